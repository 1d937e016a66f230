"""Each cause goes to its own step of `analyses/movement`, whatever is valued."""

import math

import pytest

import dewitt
from tests.analyses.movement.test_movement import (
    BONDS,
    BOOK,
    CLOSING,
    CURVE,
    LIFE,
    OPENING,
    annuities,
    changed,
    explain,
    life_value,
)

FEW_PATHS = {"simulation": {"paths": 512, "seed": 1}}
FLAT = {"type": "flat", "rate": 0.03, "compounding": "annual"}


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def test_skipping_bad_rows_does_not_hide_new_policies_in_another_step():
    opening = OPENING | {"skip_bad_rows": True}
    products = [*OPENING["products"], {"name": "whole", "type": "whole-life", "premiums_per_year": 12}]
    new = CLOSING["policies"][2] | {"product": "whole"}
    _, steps = explain(
        LIFE, opening, opening | {"products": products, "policies": [*OPENING["policies"], new]}
    )
    alone = life_value(OPENING | {"products": products, "policies": [new]})
    assert steps == {"products": 0, "new policies": pytest.approx(alone)}


def test_a_row_that_turned_bad_is_said_to_count_as_an_exit():
    opening = OPENING | {"skip_bad_rows": True}
    result, steps = explain(LIFE, opening, changed(opening, {"policies.0.product": "unknown"}))
    assert list(steps) == ["exits"]
    assert warns(result, "closing book as bad (1) count as exits")


def test_durations_that_disagree_with_the_dates_are_warned_of():
    assert not warns(explain(LIFE, OPENING, CLOSING)[0], "months apart")
    assert warns(explain(LIFE, OPENING, CLOSING | {"valuation_date": "2027-09-30"})[0], "12 months apart")


@pytest.mark.parametrize("duration", [26.3, 26.7, 58.7])
@pytest.mark.parametrize(
    ("product", "paid"),
    [
        ({"type": "endowment", "premiums_per_year": 12}, -10),
        ({"type": "annuity", "payments_per_year": 12, "timing": "advance"}, 100),
        ({"type": "annuity", "payments_per_year": 12, "timing": "arrears"}, 100),
    ],
)
def test_a_month_between_anniversaries_expects_one_payment(duration, product, paid):
    amounts = {"sum_assured": 3000, "premium": 10} if paid < 0 else {"annual_amount": 1200}
    row = {"id": "a", "age_at_issue": 60, "duration_months": duration, "term_years": 5} | amounts
    opening = {"policies": [row], "products": [product | {"name": "it"}], "rates": FLAT}
    opening["mortality"] = {"type": "none"}
    result, _ = explain(LIFE, opening, changed(opening, {"policies.0.duration_months": duration + 1}))
    assert result.time_passing.expected_cash_flows.value == pytest.approx(paid)
    assert result.time_passing.other.value == pytest.approx(0, abs=1e-9)


def test_a_new_label_is_worth_nothing():
    opening = annuities()
    # A stale base that should have rolled up is no correction.
    opening["policies"] = [row | {"issue_date": "2020-02-01"} for row in opening["policies"]]
    labelled = [row | {"labels": {"region": "north"}} for row in opening["policies"]]
    _, steps = explain(BOOK, opening, opening | {"valuation_date": "2026-02-01", "policies": labelled})
    assert steps["data changes"] == pytest.approx(0, abs=1e-9)


def test_one_annuitys_fund_returns_are_those_beyond_the_forward_rate():
    opening = FEW_PATHS | {
        "contract": {"account_value": 100, "term_months": 60, "annual_fee": 0.02, "maturity_guarantee": 100},
        "insured": {"age": 50, "mortality": {"type": "none"}},
        "economy": {"type": "black-scholes", "rate": 0.05, "volatility": 0.2},
    }
    later = {"contract.months_elapsed": 12, "insured.age": 51, "contract.account_value": 98 * math.exp(0.05)}
    _, steps = explain("valuations/variable-annuity", opening, changed(opening, later))
    assert steps["fund returns"] == pytest.approx(0, abs=1e-9)


def test_time_passes_where_rates_have_a_floor():
    opening = dewitt.example("valuations/variable-annuity") | FEW_PATHS
    assert opening["economy"]["rates"]["floor"]
    later = {"valuation_date": "2019-02-01", "contract.months_elapsed": 1}
    assert list(explain("valuations/variable-annuity", opening, changed(opening, later))[1]) == [
        "time passing"
    ]


def test_a_life_annuity_gives_a_months_payment():
    opening = {
        "contract": {"timing": "arrears", "payments_per_year": 12, "term_years": 10},
        "insured": {"age": 70, "mortality": {"type": "none"}},
        "rates": FLAT,
    }
    later = {"insured.age": 70.25, "contract.duration_months": 3}
    result, _ = explain("valuations/life-annuity", opening, changed(opening, later))
    assert result.time_passing.expected_cash_flows.value == pytest.approx(3 / 12)
    assert result.time_passing.other.value == pytest.approx(0, abs=1e-9)


def test_a_life_that_is_no_older_a_year_later_is_warned_of():
    insured = {"age": 70, "mortality": {"type": "none"}}
    opening = {
        "valuation_date": "2026-12-31",
        "contract": {"term_years": 10},
        "insured": insured,
        "rates": FLAT,
    }
    opening["contract"]["timing"] = "arrears"
    later = opening | {"valuation_date": "2027-12-31"}
    assert warns(explain("valuations/life-annuity", opening, later)[0], "none of insured.age")
    assert not explain("valuations/life-annuity", opening, changed(later, {"insured.age": 71}))[0].warnings


def test_certain_payments_come_a_year_nearer():
    flows = [{"year": 1, "amount": 50}, {"year": 30, "amount": 100}]
    opening = dewitt.example("valuations/long-bond") | {"valuation_date": "2026-12-31", "cash_flows": flows}
    closing = opening | {"valuation_date": "2027-12-31", "cash_flows": [{"year": 29, "amount": 110}]}
    result, steps = explain("valuations/long-bond", opening, closing)
    assert list(steps) == ["time passing", "cash_flows"]
    assert result.time_passing.expected_cash_flows.value == 50
    assert steps["cash_flows"] == pytest.approx(result.closing_value.value / 11)


def test_a_cohorts_balances_move_with_its_clock():
    premiums = {"contract.credited_premium": 896.53, "contract.extra_premium": 104.91}
    opening = changed(dewitt.example("valuations/participating") | FEW_PATHS, premiums)
    later = {"contract.years_elapsed": 1, "contract.lives": 995, "contract.account": 9e5}
    result, steps = explain("valuations/participating", opening, changed(opening, later))
    assert list(steps) == ["time passing and experience"]
    assert warns(result, "contract.lives, contract.account")


BOND = {"type": "fixed-coupon", "coupon_rate": 0.05, "payments_per_year": 1, "face_amount": 100}
DATED = [BOND | {"issue_date": "2020-03-01", "maturity_date": f"{year}-03-01"} for year in (2027, 2035)]
AGED = [BOND | {"term_years": term, "age_years": age} for term, age in ((5, 4.5), (10, 1), (10, 2))]


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        (
            {"valuation_date": "2026-12-31", "bonds": DATED},
            {"valuation_date": "2027-03-31", "bonds": DATED[1:]},
        ),
        ({"bonds": AGED[:2]}, {"bonds": AGED[2:]}),
    ],
)
def test_the_first_of_some_nameless_bonds_is_redeemed(opening, closing):
    result, steps = explain(BONDS, opening | {"economy": FLAT}, closing | {"economy": FLAT})
    assert list(steps) == ["time passing"]
    assert result.time_passing.expected_cash_flows.value == pytest.approx(-110)
    assert result.time_passing.other.value == pytest.approx(0, abs=1e-6)


def test_a_curve_that_stood_still_is_no_news_of_claims():
    def reserve(known):
        values = [
            [size * share if row + age < known else None for age, share in enumerate([1, 1.5, 1.8, 1.9])]
            for row, size in enumerate([100, 120, 90, 110])
        ]
        paid = {"origins": list(range(2021, 2025)), "ages": [1, 2, 3, 4], "values": values}
        line = {"paid": paid | {"valuation_date": f"{2020 + known}-12-31"}, "model": "mack"}
        return {"lines": [line], "discount": CURVE, "simulation": {"paths": 2000, "seed": 1}}

    _, steps = explain("valuations/claims-liability", reserve(4), reserve(5))
    assert steps["data changes"] == pytest.approx(0, abs=1e-9)
    assert steps["curve"] < -1


@pytest.mark.parametrize("maturity", ["2030-02-09", "2026-02-09"])
def test_a_withdrawal_or_maturity_just_after_the_closing_date_is_not_yet_expected(maturity):
    row = {"id": "a", "product": "WBRP", "sex": "F", "birth_date": "1960-01-01", "issue_date": "2020-02-09"}
    row |= {"maturity_date": maturity, "fund_values": [100], "guarantee_amount": 100, "withdrawal_rate": 0.1}
    opening = FEW_PATHS | {
        "valuation_date": "2026-01-01",
        "policies": [row | {"withdrawal_balance": 50, "annual_guarantee_fee": 0.01}],
        "mortality": {"type": "none"},
        "economy": {"type": "black-scholes", "rate": 0, "volatility": 0.2},
    }
    closing = changed(opening, {"valuation_date": "2026-02-01", "policies.0.fund_values": [100.001]})
    _, steps = explain(BOOK, opening, closing)
    assert steps["fund returns"] == pytest.approx(0, abs=1e-3)
