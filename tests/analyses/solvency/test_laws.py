"""What holds of any balance sheet, and of the rules themselves."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dewitt import assess_solvency_capital as capital
from dewitt.analyses.solvency.figures import losers_loss
from dewitt.analyses.solvency.rules import RULES
from dewitt.core.positions import BATCHES, Position
from dewitt.core.schema import Estimate
from tests.analyses.solvency.books import CURVE, charges, guarantee, life_book

seeded = settings(max_examples=4, derandomize=True, deadline=None, database=None)
cheap = settings(seeded, max_examples=100)
terms = st.tuples(st.integers(1, 500), st.integers(1, 20), st.integers(10_000, 300_000), st.integers(5, 300))
pensions = st.tuples(st.integers(1, 50), st.integers(2, 20), st.integers(1000, 20_000))
rules = st.sampled_from(list(RULES))
rates = st.floats(-0.01, 0.08)
LIFE_RISKS = list(RULES["2016"].life)


def sheet(rules, *liabilities, **more):
    return capital({"rules": rules, "liabilities": list(liabilities), **more}, threads=1)


@seeded
@given(rules, st.lists(terms, min_size=1, max_size=3), pensions, rates, st.floats(0, 1e6))
def test_the_parts_add_up_and_diversification_never_costs(rules, rows, pension, rate, equity):
    book = life_book(rows, pension, rates=CURVE | {"rate": rate})
    result = sheet(rules, book, guarantee(), assets={"equity": equity})
    found, basic = charges(result), result.basic_scr.value
    assert min(found.values()) >= 0
    assert found["lapse"] == max(found[risk] for risk in ("lapse-up", "lapse-down", "mass-lapse"))
    assert found["interest"] == max(found["interest-up"], found["interest-down"])
    assert max(result.market.value, result.life.value) <= basic <= result.market.value + result.life.value
    apart = sum(row.charge.value for row in result.charges if row.part_of in ("market", "life"))
    assert result.diversification.value == pytest.approx(apart - basic)
    assert 0 <= result.operational.value <= 0.3 * basic * (1 + 1e-12)
    assert result.scr.value == pytest.approx(basic + result.operational.value)
    assert sum(share.allocated for share in result.allocation) == pytest.approx(result.scr.value)
    depths = [len(line.item) - len(line.item.lstrip()) for line in result.tree]
    for at, depth in enumerate(depths):
        end = next((later for later in range(at + 1, len(depths)) if depths[later] <= depth), len(depths))
        below = [result.tree[own].amount.value for own in range(at + 1, end) if depths[own] == depth + 2]
        assert not below or sum(below) == pytest.approx(result.tree[at].amount.value)


@seeded
@given(rules, terms, terms, pensions, st.integers(2, 9))
def test_capital_is_in_proportion_and_does_not_depend_on_how_policies_are_grouped(
    rules, one, other, pension, times
):
    whole = sheet(rules, life_book([one, other], pension))
    split = sheet(rules, life_book([other], pension, "b"), life_book([one], None, "a"))
    assert charges(split) == pytest.approx(charges(whole), abs=1e-5)
    assert split.scr.value == pytest.approx(whole.scr.value)
    one, other, pension = ((times * row[0], *row[1:]) for row in (one, other, pension))
    larger = sheet(rules, life_book([one, other], pension))
    assert larger.scr.value == pytest.approx(times * whole.scr.value)
    assert larger.risk_margin.value == pytest.approx(times * whole.risk_margin.value)


@seeded
@given(terms, pensions)
def test_a_policy_that_gains_offsets_no_life_charge(term, pension):
    cover, income = (
        charges(sheet("2016", book)) for book in (life_book([term], None), life_book([], pension))
    )
    both = charges(sheet("2016", life_book([term], pension)))
    assert income["mortality"] == income["catastrophe"] == income["lapse"] == 0
    assert [both[risk] for risk in LIFE_RISKS] == pytest.approx(
        [cover[risk] + income[risk] for risk in LIFE_RISKS]
    )


@seeded
@given(terms, pensions, st.floats(1, 1e7))
def test_cash_needs_no_capital_and_the_amended_margin_is_smaller(term, pension, cash):
    bare, backed = (sheet("2016", life_book([term], pension), assets={"cash": held}) for held in (0, cash))
    assert (backed.scr, backed.risk_margin) == (bare.scr, bare.risk_margin)
    assert backed.own_funds.value - bare.own_funds.value == pytest.approx(cash)
    share = sheet("2027", life_book([term], pension)).risk_margin.value / bare.risk_margin.value
    assert 0.5 <= share / (4.75 / 6) <= 1 + 1e-12


def test_an_allocation_is_what_a_little_more_of_the_item_would_add():
    def scr(policies):
        return sheet(
            "2016", life_book(pension=None), life_book([], (policies, 20, 12_000), "pensions"), guarantee()
        )

    assert scr(10).allocation[1].allocated == pytest.approx(
        (scr(10.01).scr.value - scr(9.99).scr.value) * 500, rel=1e-5
    )


def shocked(rules, shock, years, rate):
    return float(np.expm1(RULES[rules].interest[shock].value.rates(np.array(years), np.log1p(rate))))


@cheap
@given(st.floats(0.1, 150), st.floats(-0.02, 0.1))
def test_rates_move_as_the_articles_say(years, rate):
    assert shocked("2016", "interest-up", years, rate) >= rate + 0.01 - 1e-12
    fallen = shocked("2016", "interest-down", years, rate)
    assert fallen == pytest.approx(rate) if rate <= 0 else 0.25 * rate - 1e-12 <= fallen <= 0.8 * rate + 1e-12
    assert shocked("2027", "interest-down", years, rate) >= min(rate, -0.0125) - 1e-12


def test_the_euros_one_year_rate_moves_as_in_the_published_workbook():
    found = [shocked(*case, 1.0, 0.03176) for case in product(RULES, ("interest-down", "interest-up"))]
    assert found == pytest.approx([0.00794, 0.05399, 0.00174, 0.07253], abs=5e-6)
    # At 55 years the share is an eighth of the way from 65% to 20%, and the shift half way from 0.18 to 0.
    assert shocked("2027", "interest-down", 55.0, 0.03) == pytest.approx(0.03 * (1 - 0.59375) - 0.0009)
    assert shocked("2027", "interest-down", 20.0, -0.008) == pytest.approx(-0.00893)


@cheap
@given(st.integers(0, 5), st.floats(0, 150), st.floats(0, 10))
def test_a_longer_or_worse_bond_falls_further(step, duration, longer):
    fall = RULES["2016"].spread_fall
    assert 0 < fall(step, duration) <= min(fall(step + 1, duration), fall(step, duration + longer)) <= 1


def test_correlations_can_hold_together_and_one_is_amended():
    for own in RULES.values():
        levels = [
            own.life_correlations.value,
            own.module_correlations.value,
            *own.market_correlations.value.values(),
        ]
        assert min(np.linalg.eigvalsh(level.matrix)[0] for level in levels) > 0
    first, amended = (own.market_correlations.value["interest-down"] for own in RULES.values())
    assert np.argwhere(first.matrix != amended.matrix).tolist() == [[0, 3], [3, 0]]
    assert (amended.risks[3], amended.matrix[0, 3]) == ("spread", 0.25)


def test_noise_in_the_rows_does_not_raise_the_losers_loss():
    draw, rows = np.random.default_rng(1), 100_000
    true = draw.uniform(-4, 4, rows)
    batches = true[:, None] + draw.normal(0, BATCHES**0.5, (rows, BATCHES))
    seen = batches.mean(axis=1)
    noise = (batches - seen[:, None]) / np.sqrt(BATCHES * (BATCHES - 1))
    base, shocked = (
        Position(Estimate(value=0, std_error=1), np.ones(1), share * seen, row_noise=share * noise)
        for share in (1, 0)
    )
    (loss, *_), taken_off = losers_loss(base, shocked)
    exact = np.maximum(true, 0).sum()
    assert np.maximum(seen, 0).sum() / exact > 1.05
    assert loss / exact == pytest.approx(1, abs=0.008)
    assert loss + taken_off == pytest.approx(np.maximum(seen, 0).sum())


@pytest.mark.parametrize(("day", "rules"), [("2027-01-29", "2016"), ("2027-01-30", "2027")])
def test_the_date_chooses_the_rules(day, rules):
    result = capital({"liabilities": [life_book(valuation_date=day)]})
    assert result.rules == rules
    assert ("one secondary source" in " ".join(result.warnings)) == (rules == "2027")
