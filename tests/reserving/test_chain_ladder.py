"""Mack's model and the Poisson bootstrap against the chainladder package and a generalised linear model."""

import numpy as np
import pytest

from dewitt.reserving.chain_ladder import Mack, PoissonBootstrap
from dewitt.reserving.projection import Stream
from dewitt.reserving.terms import ClaimsLine
from tests.reserving.helpers import NO_DISCOUNT, line, value, warns

pytestmark = pytest.mark.filterwarnings("ignore:::chainladder")


@pytest.mark.parametrize("case", ["plain", "exclusion", "given tail", "fitted tail", "trapezoid"])
def test_mack_agrees_with_the_package_by_origin_and_in_total(cl, case):
    triangle, ours = cl.load_sample("genins"), line("genins")
    if case == "trapezoid":
        triangle = triangle[triangle.development <= 84]
        ours["paid"]["values"] = [row[:7] for row in ours["paid"]["values"]]
    developed = cl.Development(drop=("2003", 24) if case == "exclusion" else None).fit_transform(triangle)
    if case == "exclusion":
        ours["exclusions"] = [{"origin": 3, "age": 2}]
    if case == "given tail":
        developed = cl.TailConstant(1.05).fit_transform(developed)
        ours["tail"] = {"type": "given", "factor": 1.05, "years": 4}
    if case == "fitted tail":
        developed = cl.TailCurve("exponential").fit_transform(developed)
        ours["tail"] = {"type": "fitted", "years": 50}
    theirs, result = cl.MackChainladder().fit(developed), value(ours, discount=NO_DISCOUNT)
    # Of a trapezoid, the package lists only the last origin that is complete and those after it.
    reserves = np.nan_to_num(theirs.ibnr_.values.ravel())
    assert [row.reserve for row in result.origins[-len(reserves) :]] == pytest.approx(reserves)
    errors = np.nan_to_num(theirs.mack_std_err_.values[0, 0, :, -1])
    assert [row.standard_deviation for row in result.origins[-len(errors) :]] == pytest.approx(errors)
    assert result.standard_deviation == pytest.approx(theirs.total_mack_std_err_.values.item())
    assert result.parameter_uncertainty


def test_macks_simulation_has_his_discounted_and_yearly_variances():
    mack = Mack(ClaimsLine(**line("genins", tail={"type": "given", "factor": 1.1, "years": 2})))
    weights = np.vstack([1.1 ** -np.arange(mack.periods), np.eye(mack.periods)])
    sums = weights @ mack.simulate(Stream(1, 0, 0), 100_000).by_period
    deviations = np.sqrt(mack.variances(weights)[0])
    assert sums.std(axis=1) == pytest.approx(deviations, rel=0.012)
    assert sums.mean(axis=1) / deviations == pytest.approx(0, abs=0.013)


@pytest.mark.parametrize("with_zero", [False, True])
def test_the_bootstrap_agrees_with_the_poisson_glm_and_counts_a_zero_payment(with_zero):
    import statsmodels.api as sm

    data = line("genins", model="odp-bootstrap")
    if with_zero:
        row = data["paid"]["values"][2]
        row[3:] = [amount - row[3] + row[2] for amount in row[3:]]
    payments = np.diff(ClaimsLine(**data).paid.array(), prepend=0).ravel()
    design, past = (
        np.c_[np.repeat(np.eye(10), 10, axis=0), np.tile(np.eye(10)[:, 1:], (10, 1))],
        payments >= 0,
    )
    glm = sm.GLM(payments[past], design[past], sm.families.Poisson()).fit(scale="X2", tol=1e-12)
    future = glm.predict(design[~past])
    slope = future @ design[~past]
    result = value(data, discount=NO_DISCOUNT, paths=40_000)
    assert PoissonBootstrap(ClaimsLine(**data)).scale == pytest.approx(glm.scale)
    assert result.best_estimate.value == pytest.approx(future.sum())
    # The bootstrap also has the second-order terms that this formula drops.
    first_order = np.sqrt(glm.scale * future.sum() + slope @ glm.cov_params() @ slope)
    assert 1 <= result.standard_deviation / first_order < 1.06


def test_the_bootstrap_agrees_with_the_packages(cl):
    sample = cl.BootstrapODPSample(n_sims=4000, random_state=1).fit_transform(cl.load_sample("genins"))
    reserves = np.nan_to_num(cl.Chainladder().fit(sample).ibnr_.values[:, 0, :, 0])
    result = value(line("genins", model="odp-bootstrap"), discount=NO_DISCOUNT, paths=40_000)
    assert [row.standard_deviation for row in result.origins] == pytest.approx(reserves.std(axis=0), rel=0.08)
    total = reserves.sum(axis=1)
    assert result.risk_adjustments[0].value == pytest.approx(
        np.quantile(total, 0.75) - total.mean(), rel=0.08
    )


def test_only_the_packages_bootstrap_jumps_when_a_tiny_payment_becomes_zero(cl):
    """Why the resampling is ours. If this fails, the package has been mended."""
    import pandas as pd

    def scales(payment):
        data = line("genins", model="odp-bootstrap")
        rows = data["paid"]["values"]
        rows[2][3:] = [amount - rows[2][3] + rows[2][2] + payment for amount in rows[2][3:]]
        cells = [
            (f"{2001 + i}", f"{2001 + i + j}", x) for i, row in enumerate(rows) for j, x in enumerate(row)
        ]
        table = pd.DataFrame(cells, columns=["origin", "year", "paid"])
        triangle = cl.Triangle(table, origin="origin", development="year", columns="paid", cumulative=True)
        return PoissonBootstrap(ClaimsLine(**data)).scale, cl.BootstrapODPSample(n_sims=2).fit(
            triangle
        ).scale_

    (ours, theirs), (ours_at_zero, theirs_at_zero) = scales(0.01), scales(0)
    assert ours == pytest.approx(theirs)
    assert ours_at_zero == pytest.approx(ours)
    assert theirs_at_zero < 0.8 * theirs


def test_a_ratio_from_zero_is_left_out_by_mack_and_counted_by_the_bootstrap():
    data = line("genins")
    rows = data["paid"]["values"]
    rows[1][0] = 0
    mack, bootstrap = value(data), value(data | {"model": "odp-bootstrap"})
    before, after = sum(row[0] for row in rows[:-1]), sum(row[1] for row in rows[:-1])
    assert bootstrap.development[0].factor == pytest.approx(after / before)
    assert mack.development[0].factor == pytest.approx((after - rows[1][1]) / before)
    assert [(row.origin, row.link_ratio) for row in mack.exclusions] == [(2, None)]
    assert warns(mack, "start from zero")


def test_an_inverse_power_tail_continues_an_exact_curve():
    growth = np.cumprod(np.r_[100, 1 + 2 / np.arange(1, 6) ** 3.0])
    paid = {"values": [growth[: 6 - origin].tolist() for origin in range(6)]}
    result = value({"paid": paid, "tail": {"type": "fitted", "curve": "inverse-power", "years": 5}})
    assert result.lines[0].tail_factor == pytest.approx(np.prod(1 + 2 / np.arange(6, 11) ** 3.0))
    assert warns(result, "cut off after 5 years")


def test_origins_past_the_last_age_keep_only_the_rest_of_the_tail():
    paid = {"values": [row[:4] for row in line()["paid"]["values"]]}
    result = value({"paid": paid, "tail": {"type": "given", "factor": 1.21, "years": 2}})
    assert [row.reserve for row in result.origins[:4]] == pytest.approx([0, 0, 4416 * 0.11, 5850 * 0.21])


def test_an_exploding_bootstrap_is_warned_of_and_keeps_a_steady_value_at_risk():
    paid = {"values": [[2, 40, 41, 90, 91], [30, 32, 80, 81], [1, 60, 62], [25, 26], [5]]}
    results = [value({"paid": paid, "model": "odp-bootstrap"}, paths=20_000, seed=seed) for seed in (1, 2, 3)]
    assert warns(results[0], "total at age 1 can come near zero")
    margins = [result.risk_adjustment.value for result in results]
    assert np.ptp(margins) < 0.2 * min(margins)
    assert not warns(value(line("raa", model="odp-bootstrap")), "near zero")
