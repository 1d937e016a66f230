"""A fit to history is no pricing basis until it is put on today's curve."""

import numpy as np
import pytest

import dewitt
from tests.economies.mixed_fund.helpers import DTAFNS
from tests.economies.mixed_fund.synthetic import simulate_yields
from tests.support.needs import data_file

POLICY = {
    "valuation_date": "2022-01-31",
    "contract": {"account_value": 100, "annual_fee": 0.02, "term_months": 240, "maturity_guarantee": 100},
    "insured": {"age": 60, "mortality": {"type": "table", "table": "soa:2790"}},
    "simulation": {"paths": 4000, "seed": 1},
}
SWAPTION = {"side": "payer", "expiry_months": 12, "tenor_months": 60}


def said(result, words):
    return [text for text in result.warnings if words in text]


def test_the_regime_fit_to_canada_is_plausible_and_values_on_that_days_curve():
    yields = dewitt.read_yield_history(data_file("yield-curves/boc_zero_monthend_1986_2022.csv")).table
    index = dewitt.read_price_history(data_file("equity/DATA_returns_all.csv"), holds="log-returns").table
    request = {"rates": {"history": yields}, "index": {"history": index, "series": "TSX"}, "regimes": 2}
    fit = dewitt.calibrate_regime_switching(request)
    assert all(-0.05 < regime.long_run_rate < 0.2 for regime in fit.parameters.regimes)
    assert fit.parameters.initial_curve == fit.initial_curve
    assert fit.parameters.bond_prices(240)[-1] == pytest.approx(0.656, abs=5e-4)
    anchored = dewitt.value_variable_annuity(POLICY | {"economy": fit.parameters})
    assert 9 < anchored.guarantee_cost.value < 15
    assert not said(anchored, "no pricing basis")
    loose = {"economy": {"ref": "fit", "with": {"initial_curve": None}}}
    assert said(
        dewitt.value_variable_annuity(POLICY | loose, data={"fit": fit.parameters}), "no pricing basis"
    )


def test_a_model_whose_own_curve_is_absurd_is_warned_of():
    regimes = [
        {"long_run_rate": 0.2036, "rate_volatility": 0.003414, "equity_volatility": 0.1038},
        {"long_run_rate": -0.7778, "rate_volatility": 0.018217, "equity_volatility": 0.1863},
    ]
    economy = {"type": "regime-switching", "short_rate": 0.0035843, "rate_mean_reversion": 0.01}
    economy |= {"regimes": regimes, "switching_rates": [[0, 0.307], [0.2784, 0]]}
    economy["regime_probabilities"] = [0.954, 0.046]
    assert said(dewitt.value_variable_annuity(POLICY | {"economy": economy}), "after 20 years at 1.94")


def test_a_term_structure_fit_offers_its_last_curve_and_is_held_to_it():
    history, _ = simulate_yields(DTAFNS, 60, 1, year=2000)
    request = {"model": "vasicek", "factors": 1, "history": history, "starts": 2}
    last = dict(zip(history["tenors_months"], history["rates"][-1], strict=True))
    plain, anchored = (dewitt.calibrate_term_structure(request | {"anchor": on}) for on in (False, True))
    assert plain.initial_curve.rates == list(last.values())
    assert plain.parameters.initial_curve is None
    assert anchored.parameters.bond_prices(60)[-1] == pytest.approx(np.exp(-5 * last[60]))
    annuity = {"contract": {"timing": "advance", "term_years": 5}, "insured": POLICY["insured"], "levels": []}
    for value, product in (
        (dewitt.value_swaption, {"swaption": SWAPTION}),
        (dewitt.value_life_annuity, annuity),
    ):
        assert said(value(product | {"rates": plain.parameters}), "no pricing basis")
        assert not said(value(product | {"rates": anchored.parameters}), "no pricing basis")
