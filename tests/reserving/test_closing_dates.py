"""Any closing date, and development by quarters and half-years."""

from datetime import date

import numpy as np
import pytest
from scipy import stats

from dewitt import InputError
from tests.reserving.helpers import MODELS, NO_DISCOUNT, column, line, value, warns

pytestmark = pytest.mark.filterwarnings("ignore:::chainladder")
ROWS = [[10, 60, 90, 100], [12, 70, 107], [11, 68], [13]]


def dated(day, **fields):
    return {"origins": [2023, 2024, 2025, 2026], "values": ROWS, "valuation_date": day} | fields


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("day", "share"), [("2026-06-30", 0.5), ("2026-09-15", 8.5 / 12)])
def test_the_last_origin_is_reserved_for_the_part_that_has_happened(model, day, share):
    def valued(closing):
        incurred = dated(closing, values=[[40, 95, 99, 100], [45, 115, 118], [44, 110], [50]])
        return value({"paid": dated(closing), "incurred": incurred, "model": model}, paths=20_000)

    whole, part = valued("2026-12-31"), valued(day)
    assert part.origins[-1].ultimate == pytest.approx(share * whole.origins[-1].ultimate)
    assert column(part.origins[:-1], "reserve") == column(whole.origins[:-1], "reserve")
    kept = part.origins[-1].reserve / whole.origins[-1].reserve
    assert part.origins[-1].standard_deviation == pytest.approx(kept * whole.origins[-1].standard_deviation)
    assert warns(part, f"to {kept:.0%} of a whole origin's")
    assert (part.valuation_date, part.origins[-1].start_date) == (date.fromisoformat(day), date(2026, 1, 1))
    assert (warns(part, "yet to happen"), warns(whole, "yet to happen")) == (True, False)
    assert not warns(part, "extreme outcomes")


def test_years_that_end_in_june_are_whole():
    result = value({"paid": dated("2026-06-30", first_age_months=12)})
    assert result.best_estimate == value({"paid": dated(None)}).best_estimate
    assert (result.origins[0].start_date, result.payments[0].end_date) == (
        date(2022, 7, 1),
        date(2027, 6, 30),
    )


def test_a_premium_is_that_of_the_part_that_has_happened():
    data = {"paid": dated("2026-06-30"), "premiums": [150, 150, 150, 80], "expected_loss_ratio": 0.75}
    result = value(data | {"model": "bornhuetter-ferguson"})
    to_ultimate = 198 / 33 * 197 / 130 * 100 / 90
    assert result.origins[-1].reserve == pytest.approx(60 * (1 - 1 / (0.5 * to_ultimate)))


def test_the_exposed_share_can_be_given():
    whole = value({"paid": dated(None, origin_type="underwriting")})
    half = value({"paid": dated(None, origin_type="underwriting"), "exposed_shares": [0.5]})
    assert half.origins[-1].ultimate == pytest.approx(whole.origins[-1].ultimate / 2)
    assert (warns(whole, "underwriting periods"), warns(half, "underwriting periods")) == (True, False)
    early = value({"paid": dated("2026-01-31")})
    assert (early.origins[-1].reserve, warns(early, "no reserve is held for it")) == (0, True)


@pytest.mark.parametrize(("grain", "origin", "step"), [("OQDQ", 3, 3), ("OSDS", 6, 6), ("OYDQ", 12, 3)])
def test_short_periods_agree_with_the_package(cl, grain, origin, step):
    triangle = cl.load_sample(f"prism_{grain.lower()}")["Paid"].incr_to_cum()
    triangle = triangle[triangle.development <= 60]
    rows = [row[~np.isnan(row)].tolist() for row in triangle.values[0, 0]]
    paid = {"values": rows, "origin_months": origin, "development_months": step}
    result = value({"paid": paid, "compare_with": ["odp-bootstrap"]}, discount=NO_DISCOUNT, paths=200)
    theirs = cl.MackChainladder().fit(triangle)
    assert column(result.comparison, "best_estimate") == pytest.approx([np.nansum(theirs.ibnr_.values)] * 2)
    assert result.standard_deviation == pytest.approx(theirs.total_mack_std_err_.values.item())


def test_quarterly_payments_are_discounted_and_charged_for_by_their_own_dates():
    rows = [[10, 20, 30, 40, 44, 48, 50], [10, 20, 30]]
    paid = {"origins": [2025, 2026], "values": rows, "development_months": 3}
    chosen = [{"age": 6, "sigma": 0.5}]
    data = {"paid": paid, "tail": {"type": "given", "factor": 1}, "selected_factors": chosen}
    capital = [{"type": "cost-of-capital", "basis": "single-year"}]
    result = value(data, measures=capital, distribution={"type": "normal"})
    # Three quarters of 2026 have happened: 37.5 less 30 is owed, in the proportions 10, 4, 4, 2.
    payments = np.array([10, 4, 4, 2]) * 7.5 / 20
    assert result.best_estimate.value == pytest.approx(payments @ 1.03 ** -((np.arange(4) + 0.5) / 4))
    assert [(row.calendar_year, row.end_date) for row in result.payments[:2]] == [
        (2026, date(2026, 12, 31)),
        (2027, date(2027, 3, 31)),
    ]
    assert (result.valuation_date, result.development_months, len(result.payments)) == (
        date(2026, 9, 30),
        3,
        8,
    )
    deviation = 7.5 / 20 * 0.5 * np.sqrt(48 + 48)
    assert result.risk_adjustment.value == pytest.approx(0.06 * stats.norm.ppf(0.995) * deviation / 1.03)
    assert result.one_year_standard_deviation == pytest.approx(deviation)


def test_a_tail_lasts_its_years_at_any_grain():
    paid = {"values": ROWS, "origin_months": 6}
    result = value({"paid": paid, "tail": {"type": "given", "factor": 1.21, "years": 1}})
    assert column(result.development[3:], "factor") == pytest.approx([1.1, 1.1])
    with pytest.raises(InputError, match=r"tail.years: .* give 16 or fewer"):
        value({"paid": paid | {"origin_months": 1}, "tail": {"type": "fitted"}})


def test_dates_and_grains_must_agree():
    with pytest.raises(
        InputError, match=r"valuation_date: .*year to 2026-12-31, and 2027-06-30 is not in it"
    ):
        value({"paid": dated("2027-06-30")})
    with pytest.raises(InputError, match="incurred: it is closed at 2026-12-31"):
        value({"paid": dated("2026-06-30"), "incurred": dated(None)})
    two = {"correlation": [[1, 0], [0, 1]]}
    with pytest.raises(InputError, match="at 2026-12-31, and the first line's at 2026-06-30"):
        value({"paid": dated("2026-06-30")}, {"paid": dated(None), "name": "other"}, **two)
    quarterly = {"values": ROWS, "origin_months": 3, "valuation_date": "2026-12-31"}
    with pytest.raises(InputError, match="grain=year"):
        value({"paid": dated(None)}, {"paid": quarterly, "name": "other"}, **two)


def test_incurred_claims_given_as_paid_are_warned_of():
    assert warns(value({"paid": line()["incurred"] | {"holds": "incurred"}}), "leaves out the case reserves")
