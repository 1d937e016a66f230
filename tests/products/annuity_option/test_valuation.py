"""`valuations/annuity-option`."""

import numpy as np
import pytest
from scipy.stats import ncx2, norm

import dewitt
from dewitt.core.errors import CalculationError, InputError
from dewitt.products.annuity_option.gaussian import GaussianOption
from dewitt.validation.annuity import option_request
from tests.products.life_annuity.helpers import (
    CIR,
    GAUSSIAN,
    HULL_WHITE,
    assert_agree,
    changed,
    drawn,
    option,
)

CORRELATED = GAUSSIAN | {"rho12": 0.6, "rho13": 0.5, "rho23": 0.4}
AWKWARD = [
    CORRELATED,
    GAUSSIAN | {"sigma": 0, "g": 0.115},
    GAUSSIAN | {"xi": 0, "zeta": 0, "a": 0, "sigma": 0.005},
    GAUSSIAN | {"rho12": 1, "rho13": 1, "rho23": 1},
    GAUSSIAN | {"rho12": -0.95, "sigma": 0.004, "xi": 0.0005, "g": 0.115},
    GAUSSIAN | {"g": 0.3, "sigma": 0.005, "T": 7.25},
]
MEASURES = [
    {"type": "value-at-risk", "level": 0.99},
    {"type": "value-at-risk", "level": 0.1},
    {"type": "conditional-tail-expectation", "level": 0.2},
    {"type": "wang", "level": 0.9},
    {"type": "exponential-spectral", "risk_aversion": 20},
]


def test_the_example_gives_the_reference_price():
    result = dewitt.value_annuity_option(dewitt.example("valuations/annuity-option"))
    assert (result.price.value, result.price.std_error) == (pytest.approx(0.083260799, abs=1e-9), 0)
    assert (result.simulation, result.warnings) == (None, [])


@pytest.mark.parametrize("given", [*AWKWARD, GAUSSIAN | {"rho12": -1, "sigma": 0.004, "g": 0.106}])
def test_quadrature_agrees_with_a_dense_grid_and_both_simulations(given):
    exact = option(given)
    request = dewitt.value_annuity_option.request.parse(option_request(given))
    model = GaussianOption(request.model, request.contract)
    scores = np.linspace(-7, 7, 281)
    # Turned, so that no line of the grid runs along the kink.
    grid = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ np.reshape(np.meshgrid(scores, scores), (2, -1))
    states = model.endowment_mean[:, None] + model.loss_law()[1][:2, :2] @ grid
    dense = np.maximum(given["g"] * model.annuity(states) - 1, 0) @ norm.pdf(grid).prod(axis=0) * 0.05**2
    assert exact.price.value == pytest.approx(model.endowment * dense, abs=1e-6)
    assert exact.price.value >= exact.intrinsic_value - 1e-12
    for method in ("endowment-measure", "direct-simulation"):
        assert_agree(option(given, method=method, simulation=drawn(20_000)).price, exact.price)


@pytest.mark.parametrize("given", AWKWARD)
def test_the_losss_quadrature_agrees_with_a_sample(given):
    exact = option(given, loss={"measures": MEASURES}).loss
    sampled = option(given, loss={"measures": MEASURES, "method": {"type": "sample"}}).loss
    assert_agree(sampled.mean, exact.mean)
    assert_agree(sampled.probability_of_no_loss, exact.probability_of_no_loss, slack=3e-5)
    for found, expected in zip(sampled.measures, exact.measures, strict=True):
        assert_agree(found, expected)


def test_a_moment_density_comes_close_and_reports_its_fit():
    wanted = {"measures": MEASURES[:1], "method": {"type": "moment-density", "degree": 6}}
    loss = option(GAUSSIAN, loss=wanted).loss
    assert loss.measures[0].value == pytest.approx(0.540302, rel=0.06)
    assert loss.density.ks_statistic < 0.05


def test_a_measure_beyond_a_sample_is_warned_of_and_one_beyond_doubles_refused():
    steep = {"measures": [{"type": "proportional-hazard", "exponent": 0.1}], "method": {"type": "sample"}}
    assert "cannot be estimated" in option(GAUSSIAN, loss=steep, simulation=drawn(2000)).warnings[0]
    with pytest.raises(CalculationError, match=r"proportional-hazard at 0\.01"):
        option(GAUSSIAN, loss={"measures": [{"type": "proportional-hazard", "exponent": 0.01}]})


def test_with_nothing_random_the_price_and_loss_are_the_plain_sums():
    given = GAUSSIAN | {"sigma": 0, "xi": 0, "zeta": 0, "g": 0.13}
    request = changed(option_request(given, loss={}), "contract.cash", 1000)
    result = dewitt.value_annuity_option(request)
    years = np.arange(15, 51)
    alive = np.exp(-0.06 * np.expm1(0.1 * years))
    loss = 1000 * np.exp(-0.3) * (0.13 * alive @ np.exp(-0.045 * (years - 15)) - alive[0])
    assert result.price.value == pytest.approx(loss * np.exp(-0.045 * 15), rel=1e-10)
    assert result.intrinsic_value == pytest.approx(result.price.value)
    assert [row.value for row in result.loss.measures] == pytest.approx([loss, loss])


def uncorrelated_price(given):
    """By grids: the index's law given survival, times the short rate's under the forward measure."""
    a, b, sigma, maturity = given["a"], given["b"], given["sigma"], given["T"]
    root = (a**2 + 2 * sigma**2) ** 0.5

    def bond(term, rate):
        divisor = 2 * root + (a + root) * np.expm1(root * term)
        level = (2 * root * np.exp((a + root) * term / 2) / divisor) ** (2 * a * b / sigma**2)
        return level * np.exp(-2 * np.expm1(root * term) / divisor * rate)

    shocks = given["xi"] * np.arange(-200, 201) / 4
    step = norm.pdf(np.subtract.outer(shocks, shocks), scale=given["xi"]) * given["xi"] / 4

    def alive(year):
        age = given["age"] - maturity + year - given["first_age"]
        return np.exp(
            -np.exp(given["alpha"][age] + given["beta"][age] * (given["k0"] + given["c"] * year + shocks))
        )

    density, survival = (shocks == 0) * 1.0, np.zeros((0, len(shocks)))
    for year in range(maturity):
        density = density * alive(year) @ step
    for year in range(maturity + given["n"] - 1, maturity - 1, -1):
        survival = alive(year) * np.vstack([np.ones(len(shocks)), survival @ step])
    pull = 2 * root / sigma**2 / np.expm1(root * maturity)
    scale = 2 * (pull + (a + root) / sigma**2)
    law = ncx2(
        4 * a * b / sigma**2, 4 * pull**2 * given["r0"] * np.exp(root * maturity) / scale, scale=1 / scale
    )
    edges = np.linspace(0, 0.25, 5001)
    bonds = bond(np.arange(1, given["n"] + 1), (edges[1:, None] + edges[:-1, None]) / 2)
    gains = np.maximum(given["g"] * bonds @ survival - 1, 0)
    return bond(maturity, given["r0"]) * np.diff(law.cdf(edges)) @ gains @ density


@pytest.mark.parametrize("changes", [{}, {"g": 0.08, "xi": 3.0, "sigma": 0.06}])
def test_uncorrelated_cir_prices_match_a_grid_and_the_bounds_enclose_them(changes):
    given = CIR | {"rho": 0} | changes
    lower, exact, upper = (
        option(given, method=method, simulation=drawn(40_000)).price
        for method in ("lower-bound", "exact", "upper-bound")
    )
    assert_agree(exact, uncorrelated_price(given))
    assert lower.value < exact.value < upper.value


@pytest.mark.parametrize(
    "given", [CIR | {"rho": 0.9, "g": 0.085}, HULL_WHITE | {"g": 0.085, "xi": 5, "rho2": -0.7}]
)
def test_paying_each_paths_own_annuity_gives_the_same_price(given):
    bound, direct = (option(given, method=m, simulation=drawn(20_000)) for m in (None, "direct-simulation"))
    assert_agree(direct.price, bound.price)
    assert bound.price.value > bound.intrinsic_value


def test_an_option_always_exercised_is_worth_its_intrinsic_value():
    result = option(CIR | {"g": 0.3, "rho": -0.9}, simulation=drawn(20_000))
    assert_agree(result.price, result.intrinsic_value, slack=1e-5)


def test_the_cohorts_loss_is_the_price_undiscounted_where_rates_are_certain():
    result = option(CIR | {"sigma": 0, "rho": 0, "xi": 3, "g": 0.083}, loss={}, simulation=drawn(20_000))
    assert_agree(result.loss.mean, result.price.value * np.exp(0.045 * 15))


@pytest.mark.parametrize("controls", [True, False])
def test_an_option_hardly_ever_exercised_is_warned_of(controls):
    result = option(CIR | {"g": 0.05}, simulation=drawn(2000, control_variates=controls))
    assert "exercised on only 0 of 2000" in result.warnings[-1]


def test_an_option_nearly_always_exercised_is_warned_of_where_controls_hide_the_error():
    given = GAUSSIAN | {"rho12": -1, "sigma": 0.004, "g": 0.115}
    assert "cash was taken on only" in option(given, method="endowment-measure").warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize("guaranteed_rate", [0.111, 0.08])
def test_the_standard_error_is_honest(guaranteed_rate):
    given = CIR | {"rho": 0, "g": guaranteed_rate}
    truth = uncorrelated_price(given)
    prices = [option(given, method="exact", simulation=drawn(12_000, seed)).price for seed in range(200)]
    assert 0.9 <= np.mean([abs(price.value - truth) < 1.96 * price.std_error for price in prices]) <= 0.99


@pytest.mark.parametrize(
    ("given", "path", "value", "message"),
    [
        (
            GAUSSIAN,
            "model.mortality.force",
            -0.006,
            "model.mortality.force: the force of mortality is negative",
        ),
        (
            CORRELATED,
            "model.correlation.mortality_lapse",
            -0.6,
            "model.correlation: .* between -0.3928 and 0.9928",
        ),
        (GAUSSIAN, "model.mortality.volatility", 0.003, "model.mortality.volatility: survival explodes"),
        (GAUSSIAN, "contract.annuity.term_years", 80, "model.mortality.volatility: survival explodes"),
        (GAUSSIAN, "model.rates.volatility", 0.1, "model.rates: bond prices explode"),
        (GAUSSIAN, "model.lapse.volatility", 0.2, "model.lapse.volatility: survival explodes"),
        (GAUSSIAN, "contract.annuity.term_years", None, "contract.annuity.term_years: required"),
        (GAUSSIAN, "contract.guaranteed_rate", 11.1, "guaranteed_rate: .* percentage"),
        (GAUSSIAN, "method", "lower-bound", "method: .* use quadrature"),
        (CIR, "method", "quadrature", "method: .* use lower-bound"),
        (CIR, "loss.method", {"type": "quadrature"}, "loss.method.type: quadrature needs"),
        (CIR, "model.insured.age", 10, "model.insured.age: the Lee-Carter model starts at age 25"),
        (CIR, "contract.maturity_years", 75, "contract.maturity_years: nobody aged 50"),
    ],
)
def test_bad_input_is_refused_by_name(given, path, value, message):
    with pytest.raises(InputError, match=message):
        dewitt.value_annuity_option.request.parse(changed(option_request(given), path, value))


def test_a_force_likely_to_turn_negative_is_warned_of():
    given = GAUSSIAN | {"xi": 0.0013, "last_payment": 5}
    assert "negative at maturity with probability 2%" in option(given).warnings[-1]
