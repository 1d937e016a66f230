"""`calibrations/regime-switching` against the thesis's recursions, statsmodels and known parameters."""

from datetime import date

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from dewitt import catalog
from dewitt.core.errors import CalculationError, InputError
from dewitt.economies.regime_switching import filters
from dewitt.economies.regime_switching.calibration import calibrate_regime_switching
from dewitt.economies.regime_switching.findings import switching_rates
from dewitt.validation.case import figures
from dewitt.validation.regime_switching import filter_inputs
from tests.economies.regime_switching.markets import guarantee
from tests.support.needs import data_file

TRUTH = {
    "transition_probabilities[0][1]": 0.02,
    "transition_probabilities[1][0]": 0.05,
    "rate_mean_reversion": 0.5,
    "rate_equity_correlation": -0.3,
    "regimes[0].expected_return": 0.1,
    "regimes[1].expected_return": -0.05,
    "regimes[0].long_run_rate": 0.05,
    "regimes[1].long_run_rate": 0.02,
    "regimes[0].equity_volatility": 0.12,
    "regimes[1].equity_volatility": 0.25,
    "regimes[0].rate_volatility": 0.005,
    "regimes[1].rate_volatility": 0.012,
}


def calibrate(**request):
    return calibrate_regime_switching(request, threads=1)


def months(count):
    return [date(1900 + month // 12, month % 12 + 1, 28) for month in range(count)]


def index(returns):
    return {
        "history": {"dates": months(len(returns)), "series": {"fund": list(returns)}, "holds": "log-returns"}
    }


def simulated(count, seed):
    """Rates and an index under TRUTH, and each month's regime. The first month has no change."""
    random, kept = np.random.default_rng(seed), np.exp(-0.5 / 12)
    rates, logs, regimes = [0.04], [0.0], [0, 0]
    for _ in range(count):
        k, (first, second) = regimes[-1], random.standard_normal(2)
        level, sigma, drift, eta = (
            TRUTH[f"regimes[{k}].{name}"]
            for name in ("long_run_rate", "rate_volatility", "expected_return", "equity_volatility")
        )
        shock = -0.3 * first + np.sqrt(1 - 0.3**2) * second
        rates.append(level + kept * (rates[-1] - level) + sigma * np.sqrt(1 - kept**2) * first)
        logs.append(logs[-1] + (drift - eta**2 / 2) / 12 + eta / np.sqrt(12) * shock)
        regimes.append(1 - k if random.random() < (0.02, 0.05)[k] else k)
    dates = months(count + 1)
    return {
        "rates": {"history": {"dates": dates, "tenors_months": [1], "rates": [[rate] for rate in rates]}},
        "index": {"history": {"dates": dates, "series": {"fund": np.exp(logs).tolist()}}},
    }, np.array(regimes[:-1])


def test_the_smoother_gives_the_statistics_of_the_recursive_filters():
    inputs = next(case for case in figures("regime_switching")["cases"] if case["id"] == "filter-short-rate")[
        "inputs"
    ]
    data, model = filter_inputs(inputs)
    state, transition = np.array([0.6, 0.4]), model.transition
    expected = filters.smooth(data, model, filters.run_filter(data, model, state))
    # Each statistic is carried forward jointly with the next step's regime, the last axis.
    jumps, sums = np.zeros((2, 2, 2)), np.zeros((6, 2, 2))
    for lag, move in zip(data.lags[0], data.moves[0], strict=True):
        step = norm.pdf(move - model.slope * lag, model.level[0], model.deviation[0])[:, None] * transition
        step /= (state @ step).sum()
        joint = state[:, None] * step
        jumps = jumps @ step + joint[:, :, None] * np.eye(2)
        sums = sums @ step + np.multiply.outer([1, lag, move, lag**2, lag * move, move**2], joint)
        state = state @ step
    assert expected.switches == pytest.approx(jumps.sum(axis=2), rel=1e-10)
    assert expected.sums[:, 0] == pytest.approx(sums.sum(axis=2), rel=1e-10)


def test_two_regimes_of_the_s_and_p_agree_with_statsmodels():
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    history = catalog.file_kind("price-history")(data_file("equity/GSPC.csv")).table
    ours = calibrate(index={"history": history}, short_rate=0.02, regimes=2)
    returns = history.monthly_log_returns()[1]
    theirs = MarkovRegression(100 * returns, 2, switching_variance=True).fit(
        start_params=[0.95, 0.1, 1, -1, 12, 80], gtol=1e-9, maxiter=300, disp=False
    )
    stay, leave, *means, calm, wild = theirs.params
    volatilities = np.sqrt(12 * np.array([calm, wild])) / 100
    regimes, errors = ours.parameters.regimes, {each.name: each.std_error for each in ours.estimates}
    assert ours.log_likelihood == pytest.approx(theirs.llf + len(returns) * np.log(100), abs=1e-5)
    assert np.array(ours.transition_probabilities)[:, 0] == pytest.approx([stay, leave], rel=1e-4)
    assert [each.equity_volatility for each in regimes] == pytest.approx(volatilities, rel=1e-4)
    assert [each.expected_return for each in regimes] == pytest.approx(
        0.12 * np.array(means) + volatilities**2 / 2, rel=1e-3
    )
    assert errors["transition_probabilities[1][0]"] == pytest.approx(theirs.bse[1], rel=0.01)
    assert errors["regimes[1].equity_volatility"] == pytest.approx(
        volatilities[1] * theirs.bse[5] / wild / 2, rel=0.01
    )
    assert ours.history.filtered_probabilities == pytest.approx(
        theirs.filtered_marginal_probabilities, abs=1e-4
    )
    assert ours.history.smoothed_probabilities == pytest.approx(
        theirs.smoothed_marginal_probabilities, abs=1e-4
    )
    forecasts = theirs.predicted_marginal_probabilities @ means / 100
    assert ours.history.index_forecast_error == pytest.approx(returns - forecasts, abs=1e-5)


def test_a_joint_fit_finds_the_truth_and_can_be_priced_with():
    request, regimes = simulated(1500, 1)
    result = calibrate(**request, starts=2)
    assert [each.chosen for each in result.candidates] == [False, True, False]
    assert result.chain_fitted_to == ["index", "rates"]
    assert {each.name for each in result.estimates} == set(TRUTH)
    for each in result.estimates:
        assert each.value == pytest.approx(TRUTH[each.name], abs=3.5 * each.std_error), each.name
    assert result.parameters.rate_equity_correlation == pytest.approx(-0.3, abs=0.08)
    assert np.mean(np.argmax(result.history.smoothed_probabilities, axis=1) == regimes[1:]) > 0.93
    assert expm(np.array(result.parameters.switching_rates) / 12) == pytest.approx(
        np.array(result.transition_probabilities)
    )
    assert result.parameters.regime_probabilities == pytest.approx(
        np.array(result.history.filtered_probabilities[-1]) @ result.transition_probabilities
    )
    assert 0 < guarantee(result.parameters).price.value < 110


def test_one_regime_of_both_has_the_bivariate_normal_likelihood():
    request, _ = simulated(200, 3)
    result = calibrate(**request, regimes=1)
    errors = np.array([result.history.index_forecast_error, result.history.rates_forecast_error])
    covariance = errors @ errors.T / 200
    assert result.log_likelihood == pytest.approx(-100 * (np.log(np.linalg.det(2 * np.pi * covariance)) + 2))
    assert result.parameters.rate_equity_correlation == pytest.approx(np.corrcoef(errors)[0, 1], abs=1e-4)


def test_one_regime_of_rates_is_the_regression():
    request, _ = simulated(300, 2)
    rates = np.ravel(request["rates"]["history"]["rates"])
    slope, intercept = np.polyfit(rates[:-1], rates[1:], 1)
    deviation, speed = np.std(rates[1:] - intercept - slope * rates[:-1]), -12 * np.log(slope)
    result = calibrate(rates=request["rates"], equity_volatility=0.2, regimes=1)
    (regime,) = result.parameters.regimes
    assert result.parameters.rate_mean_reversion == pytest.approx(speed)
    assert regime.long_run_rate == pytest.approx(intercept / (1 - slope))
    assert regime.rate_volatility == pytest.approx(deviation * np.sqrt(2 * speed / (1 - slope**2)))
    assert result.forecast_errors[0].root_mean_square_error == pytest.approx(deviation)
    assert (result.parameters.short_rate, regime.equity_volatility) == (pytest.approx(rates[-1]), 0.2)
    held = calibrate(rates=request["rates"] | {"mean_reversion": 0.0559}, equity_volatility=0.2, regimes=1)
    assert (held.parameters.rate_mean_reversion, held.free_parameters) == (0.0559, 2)


def test_a_cohort_is_followed_along_the_diagonal():
    rates = 0.002 * np.exp(
        0.09 * np.arange(30)[:, None] + 0.03 * np.random.default_rng(4).normal(size=(30, 40))
    )
    experience = {
        "ages": list(range(50, 80)),
        "years": list(range(1960, 2000)),
        "rates": {"male": rates.tolist()},
    }
    forces, rest = np.diagonal(rates[2:, 5:]), {"short_rate": 0.03, "equity_volatility": 0.2, "regimes": 1}
    result = calibrate(mortality={"experience": experience, "first_age": 52, "first_year": 1965}, **rest)
    slope = forces[1:] @ forces[:-1] / (forces[:-1] @ forces[:-1])
    variance = np.mean((forces[1:] - slope * forces[:-1]) ** 2) * 2 * np.log(slope) / (slope**2 - 1)
    assert result.parameters.mortality.growth == pytest.approx(np.log(slope))
    assert result.parameters.mortality.force == pytest.approx(forces[-1])
    assert result.parameters.regimes[0].mortality_volatility == pytest.approx(np.sqrt(variance))
    assert result.step_months == 12
    assert any("force in 1992" in warning for warning in result.warnings)
    assert (
        calibrate(mortality={"forces": forces.tolist(), "first_year": 1965}, **rest).parameters
        == result.parameters
    )


def test_mortality_takes_the_regimes_and_the_shocks_of_its_own_months():
    request, regimes = simulated(1200, 5)
    rates, random, forces = np.ravel(request["rates"]["history"]["rates"]), np.random.default_rng(6), [0.05]
    kept = np.exp(-0.5 / 12)
    shocks = (np.diff(rates) - (1 - kept) * (np.where(regimes[1:], 0.02, 0.05) - rates[:-1])) / np.sqrt(
        1 - kept**2
    )
    shocks /= np.where(regimes[1:], 0.012, 0.005)
    for january in range(12, 1200, 12):
        shock = 0.8 * shocks[january - 7 : january + 5].sum() / np.sqrt(12) + 0.6 * random.normal()
        forces.append(forces[-1] + (0.0002, 0.001)[regimes[january]] * shock)
    fitted = calibrate(
        **request, mortality={"forces": forces, "first_year": 1900}, regimes=2, starts=2
    ).parameters
    assert [each.mortality_volatility for each in fitted.regimes] == pytest.approx([0.0002, 0.001], rel=0.35)
    assert fitted.mortality.rate_correlation == pytest.approx(0.8, abs=0.1)


def test_regimes_shorter_than_mortalitys_year_are_warned_of():
    random = np.random.default_rng(2)
    history = simulated(480, 5)[0]["rates"]["history"]
    is_wild = np.arange(len(history["rates"])) // 4 % 2
    rates = 0.04 + random.normal(scale=np.where(is_wild, 2e-3, 1e-4)).cumsum()
    forces = (0.05 + 0.001 * random.normal(size=39).cumsum()).tolist()
    found = calibrate(
        rates={"history": history | {"rates": rates[:, None].tolist()}},
        mortality={"forces": forces, "first_year": 1900},
        equity_volatility=0.2,
        regimes=2,
        starts=2,
    )
    assert any("takes the regime of one month" in warning for warning in found.warnings)


def test_independent_returns_have_one_regime():
    returns = np.random.default_rng(3).normal(0.005, 0.04, 240)
    result = calibrate(index=index(returns), short_rate=0.03, max_regimes=2, starts=2)
    assert result.regimes == 1
    assert result.parameters.regimes[0].equity_volatility == pytest.approx(returns.std() * np.sqrt(12))
    assert result.parameters.bond_prices(120)[120] == pytest.approx(np.exp(-0.3))


def test_a_regime_of_repeated_values_is_no_fit():
    returns = np.r_[np.zeros(60), np.random.default_rng(3).normal(0, 0.04, 60)]
    with pytest.raises(CalculationError, match="repeated values"):
        calibrate(index=index(returns), short_rate=0.03, regimes=2, starts=2)


@pytest.mark.parametrize(
    "transition", [[[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 0.9]], [[0.3, 0.7], [0.8, 0.2]]]
)
def test_transitions_with_no_generator_get_valid_intensities(transition):
    rates, gap = switching_rates(np.array(transition), 1 / 12)
    assert rates.sum(axis=1) == pytest.approx(0, abs=1e-12)
    assert (rates - np.diag(np.diag(rates))).min() >= 0
    assert gap == pytest.approx(np.abs(expm(rates / 12) - transition).max())
    assert gap > 1e-3


NOISE = index(np.random.default_rng(1).normal(0, 0.04, 30))


@pytest.mark.parametrize(
    ("request_", "field", "words"),
    [
        ({}, "index", "at least one"),
        ({"index": NOISE}, "short_rate", "required without"),
        ({"index": NOISE, "short_rate": 0, "equity_volatility": 0.2}, "equity_volatility", "leave it out"),
        ({"index": NOISE, "short_rate": 0, "start_date": "1901-01-01"}, "index", "too little data"),
        ({"index": NOISE | {"series": "funds"}, "short_rate": 0}, "index.series", "did you mean"),
        ({"index": index([0.01] * 30), "short_rate": 0}, "index", "constant"),
        ({"mortality": {"first_year": 1990}}, "mortality.forces", "either"),
    ],
)
def test_a_bad_request_is_refused(request_, field, words):
    with pytest.raises(InputError) as refusal:
        calibrate(**request_)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message


@pytest.mark.slow
def test_the_standard_errors_cover_the_truth():
    scores = [
        (each.value - TRUTH[each.name]) / each.std_error
        for seed in range(60)
        for each in calibrate(**simulated(1200, seed)[0], regimes=2, starts=1).estimates
    ]
    assert 0.92 < np.mean(np.abs(scores) < 1.96) < 0.975
