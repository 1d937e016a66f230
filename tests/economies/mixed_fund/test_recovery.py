"""Each model finds the parameters that its data were simulated from."""

import numpy as np
import pytest
from scipy import stats

from tests.economies.markets import nelson_siegel_market
from tests.economies.mixed_fund.helpers import (
    DTAFNS,
    FORECASTING,
    calibrate,
    entry,
    errors_in_std_errors,
    term_structure_request,
    vasicek,
)
from tests.economies.mixed_fund.synthetic import next_log_variance, simulate_returns, simulate_yields

TENORS = [1, 3, 6, 12, 24, 36, 60, 120, 240]
EGARCH = ("constant", "asymmetry", "magnitude", "persistence")


def rate_errors(rates, months, seed, **fields):
    history, factors = simulate_yields(rates, months, seed, TENORS, noise_variance=1e-8)
    for row in history["rates"][:100]:
        row[-1] = None
    result = calibrate("term-structure", term_structure_request(rates, history, **fields))
    return errors_in_std_errors(result, rates | {"noise_variance": 1e-8}), result, factors


@pytest.mark.parametrize("rates", [DTAFNS, FORECASTING, *map(vasicek, (1, 2, 3, 4))])
def test_rates_are_recovered(rates):
    first = {"mean": rates["factors"], "variance": 1e-6}
    _, result, factors = rate_errors(rates, 600, 1, starts=1, initial_state=first)
    truth = {e.name: entry(rates | {"noise_variance": 1e-8}, e.name) for e in result.estimates}
    at_truth = rate_errors(rates, 600, 1, starts=1, initial_state=first, fixed=truth)[1]
    # The truth lies in the joint 99.9% confidence region, and the fit is at least as likely.
    assert 0 < 2 * (result.log_likelihood - at_truth.log_likelihood) < stats.chi2.ppf(0.999, len(truth))
    assert result.parameters.monthly_volatility == pytest.approx(rates["monthly_volatility"], rel=0.1)
    assert np.abs(result.states.smoothed - factors).mean() < 0.002


@pytest.mark.parametrize(
    ("rates", "fixed"),
    [
        (DTAFNS, {"risk_price[0]": 2.7923, "correlation[1][2]": 0.2993, "monthly_decay": 0.02332395}),
        (vasicek(2), {"risk_price[1]": 3, "monthly_mean_reversion[0]": 0.012, "noise_variance": 1e-8}),
    ],
)
def test_held_parameters_stay_and_the_rest_are_recovered(rates, fixed):
    errors, result, _ = rate_errors(rates, 300, 2, starts=1, fixed=fixed)
    assert {e.name: e.value for e in result.estimates if e.status == "fixed"} == fixed
    assert np.abs(list(errors.values())).max() < 3.5, errors


def test_a_held_correlation_far_from_the_sample_still_has_a_start():
    assert rate_errors(DTAFNS, 120, 3, starts=1, fixed={"correlation[1][2]": -0.95})[1].converged


def market(kind, months, seed):
    """The economy, what the equity and fund requests share, the fund's source, and today's volatilities."""
    economy = nelson_siegel_market() | {"rates": DTAFNS}
    (fund,) = economy["funds"]
    fund["basis_variance"]["magnitude"] = 0.3
    if kind == "vasicek":
        economy["rates"], fund["index_returns"] = vasicek(3), "total"
        del fund["level_loadings"]
    history, factors = simulate_yields(economy["rates"], months, seed, noise_variance=1e-10)
    returns, today = simulate_returns(economy, factors, history["dates"], seed + 1000)
    indices = [{"history": returns, "series": name} for name in ("index0", "index1")]
    request = {"rates": economy["rates"], "yield_history": history, "indices": indices, "starts": 1}
    own = {"equity": economy["equity"], "fund": {"history": returns, "series": "fund"}}
    return economy, request, own | {"index_returns": fund.get("index_returns", "excess")}, today, factors


def equity_truth(equity):
    indices = [index | index["variance"] for index in equity["indices"]]
    return equity | {field: [index[field] for index in indices] for field in ("risk_price", *EGARCH)}


def fund_truth(economy):
    return economy["funds"][0] | economy["funds"][0]["basis_variance"]


def test_indices_are_recovered():
    economy, request, _, today, _ = market("dtafns", 2400, 1)
    result = calibrate("equity", request)
    errors = errors_in_std_errors(result, equity_truth(economy["equity"]))
    assert np.abs(list(errors.values())).max() < 3.5, errors
    volatilities = [index.variance.volatility for index in result.parameters.indices]
    assert volatilities == pytest.approx([today["index0"], today["index1"]], rel=0.1)


@pytest.mark.parametrize("kind", ["dtafns", "vasicek"])
def test_the_fund_is_recovered_in_todays_state(kind):
    economy, request, own, today, factors = market(kind, 2400, 2)
    result = calibrate("fund", request | own)
    errors = errors_in_std_errors(result, fund_truth(economy))
    assert np.abs(list(errors.values())).max() < 3.5, errors
    fitted, (fund,) = result.parameters, result.parameters.funds
    assert fitted.rates.factors == pytest.approx(factors[-1], abs=3e-4)
    volatilities = [index.variance.volatility for index in fitted.equity.indices]
    assert volatilities == pytest.approx([today["index0"], today["index1"]], rel=1e-3)
    assert fund.basis_variance.volatility == pytest.approx(today["fund"], rel=0.1)
    stored = fund.model_dump() | fund.basis_variance.model_dump()
    assert not any(errors_in_std_errors(result, stored).values())
    lowest = np.min(result.states.volatility) ** 2 / 12
    assert fund.basis_variance.monthly_variance_floor == pytest.approx(lowest)


def test_months_without_yields_do_not_inflate_a_bond_funds_basis_risk():
    economy, request, own, _, factors = market("dtafns", 801, 2)
    economy["funds"][0]["rate_loadings"] = [-10, -4, -3]
    returns, _ = simulate_returns(economy, factors, request["yield_history"]["dates"], 1002)
    request |= own | {"fund": {"history": returns, "series": "fund"}}
    whole = calibrate("fund", request)
    for row in request["yield_history"]["rates"][2::4]:
        row[:] = [None] * len(row)
    gapped = calibrate("fund", request)
    assert np.mean(gapped.states.volatility) == pytest.approx(np.mean(whole.states.volatility), rel=0.1)
    assert gapped.observations == 400


def test_the_equity_likelihood_is_the_sum_of_normal_densities_across_gaps():
    _, request, _, _, factors = market("dtafns", 200, 3)
    series = request["indices"][0]["history"]["series"]
    series["index0"][50] = series["index1"][51] = None
    result = calibrate("equity", request)
    indices = [index.model_dump() for index in result.parameters.indices]
    first = [e.value for e in result.estimates if e.name.startswith("initial")]
    logs, total = np.log(np.square(first) / 12), 0.0
    returns = np.array([series["index0"], series["index1"]], dtype=float).T
    for excess in returns - factors[:-1, :2].sum(axis=1, keepdims=True) / 12:
        deviation = np.exp(logs / 2)
        shocks = excess / deviation + deviation / 2 - [index["risk_price"] for index in indices]
        if np.isfinite(shocks).all():
            total += (
                stats.multivariate_normal.logpdf(shocks, cov=result.parameters.correlation) - logs.sum() / 2
            )
        for at, variance in enumerate(index["variance"] for index in indices):
            average = variance["constant"] + variance["persistence"] * logs[at]
            logs[at] = average if np.isnan(shocks[at]) else next_log_variance(variance, logs[at], shocks[at])
    assert result.log_likelihood == pytest.approx(total, abs=2e-3)
    assert result.states.volatility[-1] == pytest.approx(np.sqrt(12 * np.exp(logs)), rel=1e-4)
    assert result.observations == 2 * 197


def test_the_fund_agrees_with_the_arch_package():
    from arch.univariate import EGARCH, LS

    _, request, own, _, factors = market("dtafns", 1500, 4)
    series, interest = own["fund"]["history"]["series"], factors[:-1, :2].sum(axis=1) / 12
    changes = factors[1:] - (1 - DTAFNS["monthly_decay"] * np.array([0, 1, 1])) * factors[:-1]
    regressors = np.c_[changes, factors[:-1, 2], series["index0"] - interest, series["index1"] - interest]
    model = LS(100 * (series["fund"] - interest), 100 * regressors, volatility=EGARCH(1, 1, 1), rescale=False)
    theirs = model.fit(disp="off").params.to_numpy()
    ours = {e.name: e for e in calibrate("fund", request | own).estimates}
    names = [*list(ours)[1:7], "magnitude", "asymmetry", "persistence"]
    for name, value in zip(names, [*theirs[1:7], *theirs[8:]], strict=True):
        assert ours[name].value == pytest.approx(value, abs=0.2 * ours[name].std_error), name


def test_series_are_aligned_by_date_and_levels_serve_as_returns():
    _, request, _, _, _ = market("dtafns", 160, 5)
    returns = request["indices"][0]["history"]
    levels = 100 * np.exp(np.cumsum(returns["series"]["index1"]))
    request["indices"][1] = {"history": {"dates": returns["dates"][29:], "series": {"x": list(levels[29:])}}}
    ragged = calibrate("equity", request)
    cut = {name: values[30:] for name, values in returns["series"].items()}
    cut = returns | {"dates": returns["dates"][30:], "series": cut}
    even = calibrate(
        "equity", request | {"indices": [{"history": cut, "series": f"index{i}"} for i in (0, 1)]}
    )
    assert ragged.log_likelihood == pytest.approx(even.log_likelihood, abs=1e-4)
    assert ragged.states.dates == even.states.dates


@pytest.mark.slow
def test_standard_errors_match_the_spread_of_the_estimates():
    rates, equity, fund = [], [], []
    for seed in range(60):
        economy, request, own, _, _ = market("dtafns", 2000, seed)
        equity.append(errors_in_std_errors(calibrate("equity", request), equity_truth(economy["equity"])))
        fund.append(errors_in_std_errors(calibrate("fund", request | own), fund_truth(economy)))
        first = {"mean": DTAFNS["factors"], "variance": 1e-6}
        history, _ = simulate_yields(DTAFNS, 2000, seed)
        result = calibrate(
            "term-structure", term_structure_request(DTAFNS, history, initial_state=first, starts=1)
        )
        rates.append(errors_in_std_errors(result, DTAFNS | {"noise_variance": 2.5e-7}))
    for runs in (rates, equity, fund):
        errors = np.array([list(run.values()) for run in runs])
        assert 0.92 < np.mean(np.abs(errors) < 1.96) < 0.98
