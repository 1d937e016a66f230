"""Identities of life contingencies, over many ages, terms, rates and mortalities."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dewitt
from tests.products.life_portfolio.books import MAKEHAM, by_row, flat, one, value

quick = settings(max_examples=25, deadline=None, derandomize=True)
ages, terms, interest = st.floats(20, 90), st.integers(2, 29), st.floats(-0.01, 0.12)
TABLE = {"type": "rates", "first_age": 20, "rates": [min(3e-4 * 1.085**age, 0.5) for age in range(100)]}
mortalities = st.builds(
    lambda base, multiplier: base | {"multiplier": multiplier},
    st.sampled_from([MAKEHAM, TABLE]),
    st.floats(0.5, 2),
)
UNPAID = {"premium": {"type": "none"}}
TEXTBOOK = {"claim_timing": "policy-year-end"}


def cost(kind, row, **fields):
    return value(one({"type": kind} | UNPAID, {"sum_assured": 1} | row, **fields)).best_estimate.value


def annuity(row, timing="advance", **fields):
    row = {"annual_amount": 1, "payments_per_year": 1} | row
    return value(one({"type": "annuity", "timing": timing}, row, **fields)).annuities.value


@quick
@given(ages, interest, mortalities)
def test_whole_life_is_one_less_the_discount_on_an_annuity_due(age, rate, mortality):
    row, basis = {"age_at_issue": age}, {"rates": flat(rate), "mortality": mortality} | TEXTBOOK
    assert cost("whole-life", row, **basis) == pytest.approx(
        1 - rate / (1 + rate) * annuity(row, **basis), abs=1e-11
    )


@quick
@given(ages, st.integers(-24, 300), mortalities | st.just({"type": "none"}))
def test_whole_life_at_zero_interest_is_the_sum_assured(age, duration, mortality):
    row = {"age_at_issue": age, "duration_months": duration, "sum_assured": 1000}
    assert cost("whole-life", row, rates=flat(0), mortality=mortality) == pytest.approx(1000, rel=1e-12)


@quick
@given(ages, terms, st.integers(-12, 23), interest, mortalities, st.floats(0, 0.3))
def test_an_endowment_is_term_and_a_pure_endowment(age, term, duration, rate, mortality, lapse):
    row = {"age_at_issue": age, "term_years": term, "duration_months": duration}
    basis = {"rates": flat(rate), "mortality": mortality, "lapse": {"type": "constant", "annual_rate": lapse}}
    parts = [cost(kind, row, **basis) for kind in ("term", "pure-endowment")]
    assert parts[0] > 0
    assert cost("endowment", row, **basis) == pytest.approx(sum(parts), rel=1e-12)


@quick
@given(st.integers(20, 80), terms, interest, st.sampled_from(["term", "endowment"]))
def test_a_reserve_rolls_forward(age, term, rate, kind):
    product = {"type": kind, "term_years": term, "premiums_per_year": 1, "premium": {"type": "break-even"}}
    request = one(product, {}, rates=flat(rate), mortality=TABLE, **TEXTBOOK)
    row = {"age_at_issue": age, "sum_assured": 1000}
    request["policies"] = [row | {"id": str(year), "duration_months": 12 * year} for year in range(term)]
    reserves = [*(-net for net in by_row(request)), 1000 * (kind == "endowment")]
    premium = by_row(request, "premium")[0]
    assert reserves[0] == pytest.approx(0, abs=1e-8)
    year_ends, alive = value(request | {"policies": request["policies"][:1]}).year_ends, 1
    for year in range(term):
        q = TABLE["rates"][age + year - 20]
        assert (reserves[year] + premium) * (1 + rate) == pytest.approx(
            q * 1000 + (1 - q) * reserves[year + 1]
        )
        assert year_ends[year].best_estimate == pytest.approx(alive * reserves[year], abs=1e-7)
        alive *= 1 - q


@quick
@given(
    ages,
    interest,
    mortalities,
    st.sampled_from([1, 2, 4, 12]),
    st.sampled_from(["advance", "arrears"]),
    st.none() | terms,
)
def test_one_life_gives_the_life_annuity(age, rate, mortality, frequency, timing, term):
    terms = {"payments_per_year": frequency, "term_years": term}
    single = {"insured": {"age": age, "mortality": mortality}, "rates": flat(rate), "levels": []}
    single["contract"] = terms | {"timing": timing}
    ours = annuity({"age_at_issue": age} | terms, timing, rates=flat(rate), mortality=mortality)
    assert ours == pytest.approx(dewitt.value_life_annuity(single, threads=1).value.value, rel=1e-9)
