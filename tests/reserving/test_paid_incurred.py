"""The paid-incurred chain against Gaussian conditioning done by brute force."""

import itertools

import numpy as np
import pytest

from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws, draw_normals, normal_buffer
from dewitt.reserving.paid_incurred import PaidIncurredChain
from dewitt.reserving.projection import Stream
from dewitt.reserving.terms import ClaimsLine
from tests.reserving.helpers import NO_DISCOUNT, line, value, warns


def fit(**fields):
    return PaidIncurredChain.fit(ClaimsLine(**line(**fields)))


def conditional_logs(chain, origin):
    """Mean and covariance of an origin's future log amounts, given that paid and incurred meet."""
    (paid, incurred), ahead = chain.patterns, chain.future[origin]
    count = ahead.sum()
    mean = np.log(np.r_[paid.factors[ahead], incurred.factors[ahead]])
    covariance = np.diag(np.r_[paid.sigmas[ahead], incurred.sigmas[ahead]] ** 2)
    meet = np.repeat([1, -1], count)
    gain = covariance @ meet / (meet @ covariance @ meet)
    mean += gain * (np.log(chain.histories[1].latest[origin] / chain.paid.latest[origin]) - meet @ mean)
    covariance -= np.outer(gain, meet @ covariance)
    sums = np.tri(count, 2 * count)
    return np.log(chain.paid.latest[origin]) + sums @ mean, sums @ covariance @ sums.T


@pytest.mark.parametrize("tail", [None, {"type": "given", "factor": 1.1, "years": 2}])
def test_cumulants_are_those_of_the_raw_lognormal_moments(tail):
    chain = fit(tail=tail)
    discounts, cumulants = 1.05 ** -np.arange(1.0, chain.periods + 1), np.zeros(4)
    for origin in np.flatnonzero(chain.future.any(axis=1)):
        mean, covariance = conditional_logs(chain, origin)
        weights, raw = -np.diff(discounts[: len(mean)], append=0), []
        for power in range(1, 5):
            picks = np.eye(len(mean))[list(itertools.product(range(len(mean)), repeat=power)), :].sum(axis=1)
            exponents = picks @ mean + np.sum(picks @ covariance * picks, axis=1) / 2
            raw.append(np.prod(weights**picks, axis=1) @ np.exp(exponents))
        m1, m2, m3, m4 = raw
        cumulants += [
            m1 - discounts[0] * chain.paid.latest[origin],
            m2 - m1**2,
            m3 - 3 * m2 * m1 + 2 * m1**3,
            m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4,
        ]
    ours, deviation = chain.moments(discounts, 4), cumulants[1] ** 0.5
    expected = [cumulants[0], deviation, cumulants[2] / deviation**3, 3 + cumulants[3] / deviation**4]
    assert [ours.mean, ours.deviation, *ours.higher] == pytest.approx(expected, rel=1e-8)


def test_the_kernel_is_the_cholesky_factor_on_the_same_normals():
    chain, buffer = fit(), normal_buffer(6)
    draw_normals(Draws(7, 2, 3, False), 4 * 5, buffer)
    normals, expected = (
        iter(buffer.normals.reshape(-1, LANES).astype(float)),
        np.zeros((chain.periods, LANES)),
    )
    for origin in range(1, 7):
        mean, covariance = conditional_logs(chain, origin)
        amounts = np.exp(mean[:, None] + np.linalg.cholesky(covariance) @ [next(normals) for _ in mean])
        expected[: len(mean)] += np.diff(amounts, axis=0, prepend=chain.paid.latest[origin])
    surprises = chain.simulate(Stream(7, 2, 2 * LANES, 5), LANES + 100).by_period[:, LANES:]
    assert surprises + chain.expected_by_period[:, None] == pytest.approx(expected[:, :100], abs=1e-7)


def test_a_tail_takes_the_oldest_origin_to_its_factor():
    result = value(line(tail={"type": "given", "factor": 1.04, "years": 3}), discount=NO_DISCOUNT)
    assert result.origins[0].reserve == pytest.approx(0.04 * 2131, rel=1e-3)
    assert result.origins[0].standard_deviation > 0
    assert (result.lines[0].tail, result.lines[0].tail_factor) == ("given", pytest.approx(1.04))
    assert len(result.payments) == 9
    assert warns(value(line()), "holds no reserve for the difference")


def test_an_exclusion_leaves_one_triangles_ratio_out_and_is_recorded():
    result = value(line(exclusions=[{"origin": 1, "age": 1, "triangle": "paid"}]))
    logs = [np.log(row[1] / row[0]) for row in line()["paid"]["values"][1:-1]]
    first = result.development[0]
    assert (first.factor, first.sigma) == pytest.approx((np.exp(np.mean(logs)), np.std(logs, ddof=1)))
    assert [step.link_ratios for step in result.development if step.from_age == 1] == [5, 6]
    [row] = result.exclusions
    assert (row.triangle, row.origin, row.from_age, row.link_ratio) == ("paid", 1, 1, 1804 / 576)


def test_rescaled_residuals_remove_most_of_the_bootstraps_bias():
    fields = {"measures": [{"type": "wang", "level": 0.9}], "distribution": {"type": "moment-density"}}
    ratios = []
    for rescale in (False, True):
        settings = {"resamples": 200, "paths": 2000, "rescale_residuals": rescale}
        result = value(line("standin_bodily_injury"), bootstrap=settings, **fields)
        ratios.append(result.bootstrap[0].mean / result.risk_adjustment.value)
    assert ratios == pytest.approx([0.915, 0.98], abs=0.02)


def test_a_wild_link_ratio_fails_the_normality_tests():
    wild = line("standin_bodily_injury")
    assert not warns(value(wild), "look normal")
    wild["paid"]["values"][3][0] /= 50
    result = value(wild)
    assert warns(result, "paid from age 1")
    assert max(result.normality[0].shapiro_wilk_p_value, result.normality[0].lilliefors_p_value) < 0.01


def test_a_tail_smaller_than_the_oldest_case_reserves_is_pointed_out():
    data = line()
    paid, incurred = (data[name]["values"][0][-1] for name in ("paid", "incurred"))
    small, enough = (value(data | {"tail": {"type": "given", "factor": x}}) for x in (1.001, incurred / paid))
    assert warns(small, f"{1 - 1.001 * paid / incurred:.1%} below the incurred claims")
    assert not warns(enough, "below the incurred claims")
