import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import dewitt
from dewitt import InputError
from tests.support.needs import data_file

YEARS = [*range(1, 21), 90]
UP = [70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20]
DOWN = [75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20]
ANNUAL = {"type": "curve", "compounding": "annual"}
SOLVENCY = {
    "UP": ANNUAL | {"years": YEARS, "factors": [1 + each / 100 for each in UP], "smallest_rise": 0.01},
    "DOWN": ANNUAL | {"years": YEARS, "factors": [1 - each / 100 for each in DOWN]},
}
WORKBOOK = "eiopa/EIOPA_RFR_20221231_Term_Structures.xlsx"


def spot_rates(curve, *shocks, years):
    shocked = {"type": "shocked", "curve": curve, "shocks": list(shocks)} if shocks else curve
    points = dewitt.analyse_yield_curve({"curve": shocked, "years": list(map(float, years))}).points
    return np.array([point.spot_rate for point in points])


def zero_curve(years, rates, **fields):
    return {
        "type": "zero-rates",
        "years": list(years),
        "rates": list(rates),
        "compounding": "annual",
        **fields,
    }


@pytest.fixture(scope="module")
def sheet():
    book = CalamineWorkbook.from_path(data_file(WORKBOOK))

    def column(name, country):
        rows = book.get_sheet_by_name(name).to_python()
        at = next(row.index(country) for row in rows if country in row)
        return np.array([row[at] for row in rows[-150:]], float)

    return column


@pytest.mark.parametrize("country", ["Euro", "Japan", "Switzerland", "Denmark", "United Kingdom"])
@pytest.mark.parametrize("way", SOLVENCY)
def test_shocked_curves_are_eiopas_own(sheet, country, way):
    years = range(1, 151)
    for adjusted, name in ((False, "NO_VA"), (True, "WITH_VA")):
        options = {"sheet": "RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA", "country": country}
        curve = dewitt.read_curve(data_file(WORKBOOK), **options).table
        published = sheet(f"Spot_{name}_shock_{way}", country)
        # The sheets round to a tenth of a basis point.
        assert spot_rates(curve, SOLVENCY[way], years=years) == pytest.approx(published, abs=5.1e-6)


@pytest.mark.parametrize("by_maturity", [True, False])
def test_an_annuity_on_a_curve_that_states_its_adjustment_moves_as_on_eiopas_sheets(sheet, by_maturity):
    adjusted, basic = sheet("RFR_spot_with_VA", "Euro"), sheet("RFR_spot_no_VA", "Euro")
    stated = (adjusted - basic).tolist() if by_maturity else 0.0019
    base = {
        "contract": {"timing": "arrears", "annual_amount": 1000},
        "insured": {"age": 65, "mortality": {"type": "table", "table": "soa:2790"}},
        "rates": zero_curve(range(1, 151), adjusted, volatility_adjustment=stated),
        "levels": [],
    }
    stresses = [{"name": way, "shocks": [shock]} for way, shock in SOLVENCY.items()]
    result = dewitt.run_stresses(
        {"calculation": "valuations/life-annuity", "base": base, "stresses": stresses}
    )
    changes = [row.change.value for row in result.changes if row.figure == "value"]
    # The figures come from the shocked sheets, whose rounding is worth up to 0.8.
    assert changes == pytest.approx([-1613, 1495], abs=0.8)


MARKET = zero_curve([1, 10, 15, 20, 30], [0.01, 0.02, 0.024, 0.025, 0.022])
SMOOTHED = {
    "type": "first-smoothing-point",
    "market": MARKET,
    "first_smoothing_point_years": 20,
    "ultimate_forward_rate": 0.033,
    "convergence_speed": 0.11,
    "liquid_forwards": [{"years": 15, "weight": 0.4}, {"years": 30, "weight": 0.6}],
}
WILSON = {
    "type": "smith-wilson",
    "market": MARKET,
    "last_liquid_point_years": 20,
    "ultimate_forward_rate": 0.033,
}


@pytest.mark.parametrize("curve", [SMOOTHED, WILSON], ids=["smoothing-point", "smith-wilson"])
def test_no_shock_scales_the_adjustment(curve):
    years, adjusted = [1, 10, 20, 40, 100], curve | {"volatility_adjustment": 0.003}
    halving = ANNUAL | {"years": [1], "factors": [0.5]}
    add_on = spot_rates(adjusted, years=years) - spot_rates(curve, years=years)
    assert add_on[:3] == pytest.approx(0.003, abs=1e-4)
    assert 0 < add_on[4] < add_on[3] < 0.003
    expected = spot_rates(curve, years=years) / 4 + add_on
    assert spot_rates(adjusted, halving, halving, years=years) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "curve",
    [
        {"type": "flat", "rate": 0.032, "compounding": "annual"},
        {"type": "discount-factors", "years": [5], "discount_factors": [1.032**-5]},
    ],
)
def test_an_inline_curve_includes_the_adjustment_that_it_states(curve):
    stated, doubling = curve | {"volatility_adjustment": 0.002}, ANNUAL | {"years": [1], "factors": [2]}
    assert spot_rates(stated, years=[5]) == pytest.approx(0.032)
    assert spot_rates(stated, doubling, years=[5]) == pytest.approx(0.062)


def test_the_rules_of_2027_move_negative_rates_down_to_their_floors():
    terms = {"years": [1, 7, 20], "negative_rates": "move"}
    down = ANNUAL | terms | {"factors": [0.42, 0.63, 0.5], "shifts": [-0.0116, -0.0063, -0.005]}
    down["floors"] = [-0.0125, -0.0125, -0.00893]
    up = ANNUAL | terms | {"factors": [1.61, 1.37, 1.25], "shifts": [0.0214, 0.013, 0.0088]}
    curve = zero_curve([1, 7, 20], [0.03176, -0.002, -0.0085])
    assert spot_rates(curve, down, years=[1, 7, 20]) == pytest.approx([0.0017392, -0.00756, -0.00893])
    assert spot_rates(curve, up, years=[1, 7]) == pytest.approx([0.0725336, 0.01026])
    assert spot_rates(zero_curve([20], [-0.02]), down | {"factors": [1, 1, 1]}, years=[20]) == pytest.approx(
        -0.02
    )


@pytest.mark.parametrize("curve", [SMOOTHED, WILSON], ids=["smoothing-point", "smith-wilson"])
def test_a_curve_is_extrapolated_again_from_its_shocked_market(curve):
    shock = ANNUAL | {"years": [1], "factors": [1.3], "shift": 0.008}
    again = shock | {"extrapolate_again": True, "ultimate_forward_rate_shift": 0.0015}
    market = MARKET | {"rates": [1.3 * rate + 0.008 for rate in MARKET["rates"]]}
    expected, years = curve | {"market": market, "ultimate_forward_rate": 0.0345}, [1, 10, 20, 25, 60, 150]
    assert spot_rates(curve, again, years=years) == pytest.approx(
        spot_rates(expected, years=years), abs=1e-12
    )


@pytest.mark.parametrize(
    ("curve", "shock", "message"),
    [
        (MARKET, {"extrapolate_again": True}, r"shocks\[0\].extrapolate_again: .*does not say how"),
        (
            SMOOTHED | {"liquid_forwards": None, "last_liquid_forward_rate": 0.02},
            {"extrapolate_again": True},
            "give liquid_forwards",
        ),
        (MARKET, {"ultimate_forward_rate_shift": 0.001}, "needs extrapolate_again"),
        (MARKET, {"years": [1, 2], "shifts": [0.01]}, "shifts: .*2, not 1"),
        (MARKET | {"volatility_adjustment": 19}, {}, "write 0.0019"),
        (MARKET | {"volatility_adjustment": [0.001]}, {}, "5, not 1"),
    ],
)
def test_a_shock_that_cannot_be_made_is_refused(curve, shock, message):
    with pytest.raises(InputError, match=message):
        spot_rates(curve, ANNUAL | shock, years=[1])


@pytest.mark.parametrize(
    ("country", "within"),
    # Sterling's curve is Smith-Wilson's from 25 years as much as from its true 30.
    [("Euro", 2e-5), ("Japan", 2e-5), ("Switzerland", 2e-5), ("Denmark", 2e-5), ("United Kingdom", 1e-4)],
)
def test_one_number_for_the_adjustment_fades_as_it_does_in_eiopas_curve(sheet, country, within):
    years, adjusted = range(1, 151), sheet("RFR_spot_with_VA", country)
    stated = adjusted[0] - sheet("RFR_spot_no_VA", country)[0]
    shocked = spot_rates(
        zero_curve(years, adjusted, volatility_adjustment=stated), SOLVENCY["DOWN"], years=years
    )
    assert shocked == pytest.approx(sheet("Spot_WITH_VA_shock_DOWN", country), abs=within)


def test_on_any_other_long_curve_it_stays_level():
    years = np.arange(1, 151)
    for rates in (0.03 + 0 * years, 0.03 - 0.01 * np.exp(-years / 30)):
        curve = zero_curve(years.tolist(), rates, volatility_adjustment=0.002)
        assert spot_rates(curve, ANNUAL | {"years": [1], "factors": [0]}, years=[1, 150]) == pytest.approx(
            0.002
        )
