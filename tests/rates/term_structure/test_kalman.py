"""The collapsed filter against a textbook one, and against the joint density of all the yields."""

import numpy as np
import pytest
from scipy import linalg, stats

from dewitt.rates.term_structure.families import FAMILIES
from dewitt.rates.term_structure.request import TermStructureCalibrationRequest
from tests.economies.mixed_fund.helpers import (
    DTAFNS,
    FORECASTING,
    calibrate,
    entry,
    term_structure_request,
    vasicek,
)
from tests.economies.mixed_fund.synthetic import TENORS, simulate_yields, state_space

NOISE, FIRST_VARIANCE = 1e-6, 1e-4
EQUAL_SPEEDS = vasicek(2) | {"monthly_mean_reversion": [0.02, 0.02], "risk_price": [0, 0]}
MODELS = [DTAFNS, FORECASTING, *map(vasicek, (1, 2, 3, 4)), EQUAL_SPEEDS]


def held(rates, history):
    names = [each.name for each in FAMILIES[rates["type"]](len(rates["factors"]), {}).parameters]
    fixed = {name: entry(rates | {"noise_variance": NOISE}, name) for name in names}
    first = {"mean": rates["factors"], "variance": FIRST_VARIANCE}
    return term_structure_request(rates, history, fixed=fixed, initial_state=first, starts=1)


def textbook_filter(rates, yields):
    """Each month's log density, filtered mean and standardised errors."""
    offset, loadings, intercept, transition, shocks = state_space(rates, TENORS)
    mean, covariance = np.array(rates["factors"]), FIRST_VARIANCE * np.eye(len(intercept))
    densities, means, errors = [], [], []
    for row in yields:
        seen = np.isfinite(row)
        error, design = row - offset - loadings @ mean, loadings[seen]
        errors.append(error / np.sqrt(np.diag(loadings @ covariance @ loadings.T) + NOISE))
        variance = design @ covariance @ design.T + NOISE * np.eye(seen.sum())
        densities.append(stats.multivariate_normal.logpdf(error[seen], cov=variance) if seen.any() else 0)
        gain = covariance @ design.T @ np.linalg.inv(variance)
        means.append(mean + gain @ error[seen])
        mean = intercept + transition @ means[-1]
        covariance = transition @ (covariance - gain @ design @ covariance) @ transition.T + shocks
    return np.array(densities), np.array(means), np.array(errors)


@pytest.mark.parametrize("missing", [0, 0.4])
@pytest.mark.parametrize("rates", MODELS)
def test_it_equals_the_textbook_filter(rates, missing):
    history, _ = simulate_yields(rates, 150, 1, missing=missing)
    history["rates"][90] = [None] * len(TENORS)
    history["rates"][120][0] = None
    result = calibrate("term-structure", held(rates, history))
    densities, means, errors = textbook_filter(rates, np.array(history["rates"], dtype=float))
    assert result.log_likelihood == pytest.approx(densities.sum(), abs=1e-8)
    assert result.states.filtered == pytest.approx(means, abs=1e-11)
    assert result.parameters.factors == result.states.filtered[-1]
    assert [found.standard_deviation for found in result.diagnostics] == pytest.approx(
        np.nanstd(errors, axis=0)
    )
    assert result.parameters.model_dump().items() >= (rates | {"factors": result.parameters.factors}).items()


def test_likelihood_and_smoother_follow_from_the_joint_density():
    history, _ = simulate_yields(DTAFNS, 14, 2, missing=0.2)
    offset, loadings, intercept, transition, shocks = state_space(DTAFNS, TENORS)
    path = np.linalg.inv(np.eye(42) - np.kron(np.eye(14, k=-1), transition))
    mean = path @ np.r_[DTAFNS["factors"], np.tile(intercept, 13)]
    covariance = path @ linalg.block_diag(FIRST_VARIANCE * np.eye(3), *[shocks] * 13) @ path.T
    yields = np.array(history["rates"], dtype=float).ravel()
    seen = np.isfinite(yields)
    design = np.kron(np.eye(14), loadings)[seen]
    errors = (yields - np.tile(offset, 14))[seen] - design @ mean
    variance = design @ covariance @ design.T + NOISE * np.eye(seen.sum())
    smoothed = (mean + covariance @ design.T @ np.linalg.solve(variance, errors)).reshape(14, 3)
    result = calibrate("term-structure", held(DTAFNS, history))
    assert result.log_likelihood == pytest.approx(stats.multivariate_normal.logpdf(errors, cov=variance))
    assert result.states.smoothed == pytest.approx(smoothed, abs=1e-11)
    assert result.states.short_rate == pytest.approx(smoothed[:, 0] + smoothed[:, 1], abs=1e-11)


def test_an_absent_month_is_a_gap_and_a_month_has_its_last_curve():
    history, _ = simulate_yields(DTAFNS, 20, 3)
    history["rates"][5] = [None] * len(TENORS)
    expected = calibrate("term-structure", held(DTAFNS, history))
    history["dates"][5], history["rates"][5] = history["dates"][6][:8] + "15", [0.2] * len(TENORS)
    result = calibrate("term-structure", held(DTAFNS, history))
    assert result == expected
    assert "1 months have no yields" in result.warnings[0]


def test_out_of_sample_scores_of_a_known_model():
    history, _ = simulate_yields(DTAFNS, 61, 4)
    design = {"first_test_date": "1903-01-01", "horizons_months": [2]}
    scores = calibrate("term-structure", held(DTAFNS, history) | {"out_of_sample": design}).out_of_sample
    yields = np.array(history["rates"])
    densities, means, _ = textbook_filter(DTAFNS, yields)
    assert [window.log_likelihood for window in scores.windows] == pytest.approx(
        [densities[36:48].sum(), densities[48:].sum()]
    )
    offset, loadings, intercept, transition, _ = state_space(DTAFNS, TENORS)
    ahead = intercept + (intercept + means[35:-2] @ transition.T) @ transition.T
    errors = yields[37:] - offset - ahead @ loadings.T
    rows = scores.forecast_errors
    assert [row.mean_error for row in rows] == pytest.approx(errors.mean(axis=0))
    assert [row.root_mean_square_error**2 for row in rows] == pytest.approx((errors**2).mean(axis=0))
    changes = yields[37:] - yields[35:-2]
    assert [row.random_walk_root_mean_square_error**2 for row in rows] == pytest.approx(
        (changes**2).mean(axis=0)
    )


def test_a_window_is_scored_by_a_fit_to_the_earlier_months_alone():
    history, _ = simulate_yields(DTAFNS, 72, 5)
    request = term_structure_request(DTAFNS, history, starts=1)
    earlier = calibrate("term-structure", request | {"end_date": "1904-12-31"})
    fixed = {estimate.name: estimate.value for estimate in earlier.estimates}
    whole = calibrate("term-structure", request | {"fixed": fixed})
    scored = request | {"out_of_sample": {"first_test_date": "1905-01-01"}}
    assert calibrate("term-structure", scored).out_of_sample.log_likelihood == pytest.approx(
        whole.log_likelihood - earlier.log_likelihood
    )
    parsed = TermStructureCalibrationRequest.parse(scored)
    assert TermStructureCalibrationRequest.parse(parsed.model_dump(mode="json")) == parsed
