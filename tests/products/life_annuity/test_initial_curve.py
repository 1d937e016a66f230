import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from tests.curves.helpers import HUMPED, assert_refused, curve, quotes
from tests.products.life_annuity.helpers import assert_agree, changed, drawn

ANNUITY, OPTION = (dewitt.example(f"valuations/{name}") for name in ("life-annuity", "annuity-option"))
discount = curve(HUMPED).discount


def fitted(rates, initial_curve=HUMPED):
    kept = {
        name: value for name, value in rates.items() if name not in ("short_rate", "drift", "long_run_mean")
    }
    return kept | {"initial_curve": initial_curve}


def annuity(**changes):
    return dewitt.value_life_annuity(ANNUITY | {"levels": [], "simulation": drawn(4000)} | changes, threads=1)


def test_fitted_two_factor_rates_value_an_annuity_as_the_curve_does():
    on_curve, ours = annuity(rates=HUMPED), annuity(rates=fitted(ANNUITY["rates"]))
    assert ours.value.value == pytest.approx(on_curve.value.value, rel=1e-11)
    assert "The curve ends at 30 years" in ours.warnings[0]


def test_fitted_paths_agree_with_the_recursion():
    market = {"rates": fitted(ANNUITY["rates"]), "correlation": 0.7}
    exact = annuity(**market)
    simulated = annuity(**market, method="simulation", simulation=drawn(4000, control_variates=False))
    assert_agree(simulated.value, exact.value)
    assert_agree(simulated.annuity, exact.annuity)


@pytest.mark.parametrize("method", ["quadrature", "direct-simulation"])
def test_with_no_deaths_the_fitted_option_is_a_call_on_a_bond(method):
    a, sigma, years, g = 0.1, 0.015, 7, 0.51
    model = {
        "type": "gaussian",
        "rates": {"initial_curve": HUMPED, "mean_reversion": a, "volatility": sigma},
        "mortality": {"force": 0, "growth": 0, "volatility": 0},
    }
    contract = {
        "maturity_years": years,
        "guaranteed_rate": g,
        "annuity": {"timing": "advance", "term_years": 2},
    }
    request = {"contract": contract, "model": model, "method": method, "simulation": drawn(4000)}
    result = dewitt.value_annuity_option(request, threads=1)
    received, paid = g * discount(years + 1), (1 - g) * discount(years)
    spread = sigma * -np.expm1(-a) / a * np.sqrt(-np.expm1(-2 * a * years) / (2 * a))
    h = np.log(received / paid) / spread + spread / 2
    assert_agree(result.price, received * norm.cdf(h) - paid * norm.cdf(h - spread), slack=1e-12)
    assert result.pure_endowment == pytest.approx(discount(years), rel=1e-12)


DATED = {"type": "bootstrap", "valuation_date": "2026-12-31", "deposits": {"quotes": quotes({"1Y": 0.02})}}


@pytest.mark.parametrize(
    ("calculation", "request_", "place"),
    [(dewitt.value_life_annuity, ANNUITY, "rates"), (dewitt.value_annuity_option, OPTION, "model.rates")],
)
def test_what_contradicts_a_curve_is_refused(calculation, request_, place):
    rates = request_.get("model", request_)["rates"]
    for given, field, words in [
        (rates | {"initial_curve": HUMPED}, f"{place}.short_rate", "only one of the two"),
        (fitted(rates, None), f"{place}.short_rate", "required, unless initial_curve"),
        (fitted(rates) | {"volatility": 0.5, "mean_reversion": 0}, place, "explode"),
        (fitted(rates, DATED), "valuation_date", "dated 2026-12-31"),
    ]:
        bad = changed(request_, place, given) | {"valuation_date": "2027-01-04"}
        assert_refused(calculation, bad, field, words)


def test_a_fault_in_a_curve_is_named_without_its_type():
    bad = ANNUITY | {"rates": HUMPED | {"rates": [0.01]}}
    assert_refused(dewitt.value_life_annuity, bad, "rates.rates", "5, not 1")
