"""Merz and Wüthrich's (2010) paid-incurred chain, against R's ChainLadder and brute-force conditioning."""

import json

import numpy as np
import pytest

import dewitt
from dewitt import InputError
from dewitt.reserving.posterior import PosteriorChain
from dewitt.reserving.projection import Stream
from dewitt.reserving.terms import ClaimsLine
from tests.reserving.helpers import DATA, NO_DISCOUNT, column, line, sample, value, warns


def test_the_deviation_with_error_in_the_factors_and_the_warning_without():
    asked = json.loads((DATA / "paid-incurred-no-parameter-error.json").read_text())
    result = dewitt.value_claims_liability(asked)
    assert (result.standard_deviation, result.best_estimate.value) == pytest.approx(
        (196.5, 3675.5), rel=0.015
    )
    assert result.parameter_uncertainty
    assert not warns(result, "too low")
    del asked["lines"][0]["parameter_uncertainty"]
    without = dewitt.value_claims_liability(asked)
    assert without.standard_deviation == pytest.approx(172.3, abs=0.05)
    assert warns(without, "too low")
    assert warns(without, f"deviation of {result.standard_deviation:,.8g}")


def test_usaa_as_in_rs_chainladder():
    """That package leaves one term out of the posterior, and fits its last sigma to one point more."""
    result = value(line("usaa", parameter_uncertainty=True), discount=NO_DISCOUNT)
    assert (result.best_estimate.value, result.standard_deviation) == pytest.approx(
        (1_596_954, 110_977), rel=0.015
    )


def test_means_and_variances_are_those_of_conditioning_every_link_ratio_at_once():
    data = line(parameter_uncertainty=True)
    result = value(data, payment_timing="year-end")
    paid, incurred = (np.log(ClaimsLine(**data).history(name).values) for name in ("paid", "incurred"))
    # Every log link ratio, past or future, as [triangle, origin, step], under a prior that is all but flat.
    ratios = np.array([np.diff(paid), np.diff(incurred)])
    steps = np.broadcast_to(np.arange(12).reshape(2, 1, 6), ratios.shape).ravel()
    covariance = 1e3 * np.equal.outer(steps, steps) + np.diag(
        np.square(column(result.development, "sigma"))[steps]
    )
    cells, future = np.eye(ratios.size).reshape(*ratios.shape, -1), np.isnan(ratios[0])
    latest = [(row, 6 - row) for row in range(1, 7)]
    meetings = [(cells[0, row] - cells[1, row])[future[row]].sum(axis=0) for row, _ in latest]
    seen = np.vstack([cells[~np.isnan(ratios)], meetings])
    observed = np.r_[ratios[~np.isnan(ratios)], [incurred[cell] - paid[cell] for cell in latest]]
    gain = np.linalg.solve(seen @ covariance @ seen.T, seen @ covariance).T
    sums = np.cumsum(cells[0] * future[..., None], axis=1)[future]
    logs = sums @ (covariance - gain @ seen @ covariance) @ sums.T
    starts = np.concatenate([np.full(row, paid[row, age]) for row, age in latest])
    means = np.exp(starts + sums @ gain @ observed + np.diag(logs) / 2)
    weights = means * np.concatenate(
        [-np.diff(1.03 ** -np.arange(1.0, row + 1), append=0) for row, _ in latest]
    )
    paid_so_far = sum(np.exp(paid[cell]) for cell in latest)
    assert result.best_estimate.value == pytest.approx(weights.sum() - paid_so_far / 1.03, rel=1e-5)
    assert result.standard_deviation == pytest.approx(np.sqrt(weights @ np.expm1(logs) @ weights), rel=1e-4)
    last = np.cumsum(np.arange(1, 7)) - 1
    assert column(result.origins[1:], "standard_deviation") == pytest.approx(
        (means * np.sqrt(np.expm1(np.diag(logs))))[last], rel=1e-3
    )


def test_the_simulation_has_the_exact_means_and_variances():
    tail = {"type": "given", "factor": 1.05, "years": 2, "std_error": 0.02}
    chain = PosteriorChain.fit(
        ClaimsLine(**line(tail=tail, parameter_uncertainty=True, exposed_shares=[0.7]))
    )
    weights = np.vstack([1.1 ** -np.arange(chain.periods), np.eye(chain.periods)])
    sums = weights @ chain.simulate(Stream(1, 0, 0), 100_000).by_period
    deviations = np.sqrt(chain.variances(weights)[0])
    assert sums.std(axis=1) == pytest.approx(deviations, rel=0.012)
    assert sums.mean(axis=1) / deviations == pytest.approx(0, abs=0.013)


def test_the_margins_bootstrap_and_the_fitted_density_take_the_wider_model():
    fields = {"measures": [{"type": "wang", "level": 0.9}], "distribution": {"type": "moment-density"}}
    narrow, wide = (
        value(
            line("usaa", parameter_uncertainty=flag),
            bootstrap={"resamples": 40, "paths": 2000},
            paths=20_000,
            **fields,
        )
        for flag in (False, True)
    )
    ratio = wide.standard_deviation / narrow.standard_deviation
    assert wide.risk_adjustment.value / narrow.risk_adjustment.value == pytest.approx(ratio, rel=0.03)
    assert wide.bootstrap[0].mean / narrow.bootstrap[0].mean == pytest.approx(ratio, rel=0.05)


@pytest.mark.filterwarnings("ignore:::chainladder")
def test_the_other_models_can_leave_it_out(cl):
    mack = value(line("genins", parameter_uncertainty=False), discount=NO_DISCOUNT)
    theirs = cl.MackChainladder().fit(cl.load_sample("genins")).total_process_risk_.values.ravel()[-1]
    assert mack.standard_deviation == pytest.approx(theirs)
    assert warns(mack, "too low")
    data = sample("genins", model="odp-bootstrap", parameter_uncertainty=False)
    poisson = value(data, discount=NO_DISCOUNT, paths=20_000)
    scale = poisson.development[0].sigma ** 2
    assert poisson.standard_deviation == pytest.approx(np.sqrt(scale * poisson.best_estimate.value), rel=0.02)
    with pytest.raises(InputError, match=r"tail.std_error: it has no effect"):
        value(line(tail={"type": "given", "factor": 1.05, "std_error": 0.02}))
