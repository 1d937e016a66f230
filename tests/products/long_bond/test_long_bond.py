import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dewitt
from tests.curves.helpers import assert_refused
from tests.economies import markets
from tests.economies.mixed_fund.synthetic import state_space

EXAMPLE = dewitt.example("valuations/long-bond")
RATES = {
    "factors": [0.005, -0.0025],
    "mean_reversion": [0.136, 0.55],
    "intercept": [0.0045, 0.0005],
    "volatility": [0.008, 0.0123],
    "risk_price": [8, 15],
}


def value(**changes):
    return dewitt.value_long_bond(EXAMPLE | changes, threads=1)


def least_squares(traded, maturity, y):
    """The definition itself, on Gauss-Hermite nodes: the units to hold, and their cost."""
    k, b, g, lam = (np.array(RATES[name]) for name in list(RATES)[1:])
    points, weights = np.polynomial.hermite_e.hermegauss(5)
    shocks = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2)
    roots = np.sqrt(np.outer(weights, weights).ravel())

    def bond(years, state):
        a, exponent = 0, np.zeros(2)
        for _ in range(years):
            a, exponent = a + (g * exponent) @ (g * exponent) / 2 - b @ exponent, 1 + (1 - k) * exponent
        return np.exp(a - state @ exponent)

    states = b + (1 - k - lam * g) * y + g * shocks
    if maturity - 1 <= max(traded):
        claim = bond(maturity - 1, states)
    else:
        claim = np.array([least_squares(traded, maturity - 1, state)[1] for state in states])
    prices = np.array([bond(years - 1, states) for years in traded]).T
    units = np.linalg.lstsq(roots[:, None] * prices, roots * claim)[0]
    return units, units @ [bond(years, y) for years in traded]


def test_the_example_is_the_reference_case():
    result = value()
    assert result.bonds[-1].price.value == pytest.approx(0.02338295, abs=5e-9)
    assert result.warnings == []


@pytest.mark.parametrize("traded", [[1], [1, 4], [1, 3, 7], [5], [2, 6], [3, 5, 10]])
def test_prices_and_hedges_are_those_of_direct_least_squares(traded):
    maturity = max(traded) + 3
    result = value(rates=RATES, traded_years=traded[::-1], maturities_years=[maturity])
    units, cost = least_squares(traded, maturity, np.array(RATES["factors"]))
    assert result.bonds[0].price.value == pytest.approx(cost, abs=1e-11)
    assert [position.units for position in result.bonds[0].hedge] == pytest.approx(units, abs=1e-7)
    assert any("No one-year bond" in warning for warning in result.warnings) == (1 not in traded)


def test_up_to_the_last_traded_bond_prices_are_the_models():
    between, traded = value(rates=RATES, traded_years=[1, 4, 10], maturities_years=[7, 4]).bonds
    assert between.yield_gap == traded.yield_gap == 0
    assert [(position.maturity_years, position.units) for position in traded.hedge] == [(4, 1)]
    units, _ = least_squares([1, 4, 10], 7, np.array(RATES["factors"]))
    assert [position.units for position in between.hedge[1:]] == pytest.approx(units[1:], abs=1e-8)
    assert sum(position.value for position in between.hedge) == pytest.approx(between.no_arbitrage_price)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.sets(st.integers(2, 50), max_size=12))
def test_without_a_risk_premium_no_market_has_a_gap(traded):
    rates = EXAMPLE["rates"] | {"risk_price": [0, 0, 0]}
    bonds = value(rates=rates, traded_years=[1, *traded], maturities_years=[60, 150]).bonds
    assert [bond.yield_gap for bond in bonds] == pytest.approx([0, 0], abs=1e-9)


def test_a_liability_is_the_sum_of_its_bonds():
    flows = [(0, 5), (10, 100), (15, -30), (60, 200), (60, 50), (300, 1e4)]
    result = value(
        maturities_years=[10, 15, 60, 300],
        cash_flows=[{"year": year, "amount": paid} for year, paid in flows],
    )
    amounts, liability = np.array([100, -30, 250, 1e4]), result.liability
    assert liability.value.value == pytest.approx(5 + amounts @ [bond.price.value for bond in result.bonds])
    assert liability.no_arbitrage_value == pytest.approx(
        5 + amounts @ [b.no_arbitrage_price for b in result.bonds]
    )
    assert [position.maturity_years for position in liability.hedge] == [0, 1, 10, 20]
    assert sum(position.value for position in liability.hedge) == pytest.approx(liability.value.value)


@pytest.mark.parametrize(("last", "used"), [(10, [1, 2, 3, 5, 8, 10]), (20, [1, 2, 3, 4, 6, 11, 20])])
def test_a_nearly_singular_market_drops_bonds_and_says_so(last, used):
    result = value(traded_years=list(range(1, last + 1)))
    assert result.market.used_years == used
    assert sorted(used + result.market.dropped_years) == list(range(1, last + 1))
    assert result.market.condition_number > 1e9
    assert "nearly singular" in result.warnings[0]
    assert "long and short positions" in result.warnings[1]


def test_certain_rates_need_no_hedge():
    result = value(rates=EXAMPLE["rates"] | {"volatility": [0, 0, 0]})
    assert result.market.used_years == [1]
    assert result.bonds[-1].yield_gap == pytest.approx(0, abs=1e-12)


def test_noise_is_an_error_and_never_a_price():
    wild = RATES | {"mean_reversion": [0.2, 0.01], "volatility": [0.003, 0.02], "risk_price": [33, 5]}
    with pytest.raises(dewitt.CalculationError, match="can be trusted"):
        value(rates=wild, traded_years=[1, 14])


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"traded_years": [1, 10, 10]}, "traded_years[2]", "duplicate tenor"),
        ({"maturities_years": []}, "maturities_years", "nothing to value"),
        ({"rates": RATES | {"intercept": [0.004]}}, "rates.intercept", "2, not 1"),
        ({"rates": RATES | {"risk_price": [-80, 15]}}, "rates.risk_price[0]", "explode"),
    ],
)
def test_bad_input(changes, field, words):
    assert_refused(dewitt.value_long_bond, EXAMPLE | changes, field, words)


@pytest.mark.parametrize("rates", [markets.VASICEK, markets.NELSON_SIEGEL], ids=lambda rates: rates["type"])
def test_a_monthly_fit_with_correlated_factors_is_hedged_by_direct_least_squares(rates):
    offsets, loadings, intercept, transition, covariance = state_space(rates, [12, 48, 60])
    years, mean, spread = np.array([1, 4, 5]), np.array(rates["factors"]), 0 * covariance
    today = np.exp(-years * (offsets + loadings @ mean))
    for _ in range(12):
        mean, spread = intercept + transition @ mean, transition @ spread @ transition.T + covariance
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    grid = np.indices([12] * 3).reshape(3, -1)
    states = mean + nodes[grid].T @ np.linalg.cholesky(spread).T
    _, four, five = np.exp(-years * (offsets + states @ loadings.T)).T
    roots = np.sqrt(weights[grid].prod(axis=0))
    units = np.linalg.lstsq(np.c_[roots, roots * four], roots * five)[0]

    (bond,) = value(rates=rates, traded_years=[1, 5], maturities_years=[6]).bonds
    assert [position.units for position in bond.hedge] == pytest.approx(units, rel=1e-8)
    assert bond.price.value == pytest.approx(units @ today[[0, 2]], rel=1e-10)
    assert abs(bond.yield_gap) > 1e-7


@pytest.mark.parametrize("rates", [dewitt.example("valuations/long-bond")["rates"], markets.VASICEK])
def test_on_a_curve_the_traded_bonds_are_the_curves_and_the_gaps_the_models(rates):
    fields = {"traded_years": [1, 10], "maturities_years": [4, 10, 30]}
    own = value(rates=rates, **fields).bonds
    curve = {"type": "flat", "rate": 0.025, "compounding": "continuous"}
    fitted = value(rates=rates | {"initial_curve": curve}, **fields).bonds
    assert [bond.no_arbitrage_yield for bond in fitted] == pytest.approx([0.025] * 3)
    assert [bond.yield_gap for bond in fitted] == pytest.approx([bond.yield_gap for bond in own], abs=1e-9)
    for bond in fitted:
        assert sum(position.value for position in bond.hedge) == pytest.approx(bond.price.value)
