"""From a set's sums to its martingale report and its frequency of low rates."""

import numpy as np

from dewitt.analyses.scenarios.request import ScenariosRequest
from dewitt.analyses.scenarios.result import LowRateFrequency, MartingaleReport, MartingaleTest
from dewitt.analyses.scenarios.simulation import FIRST_FUND, CheckSums, variables
from dewitt.core.schema import Estimate
from dewitt.economies import martingale
from dewitt.economies.scenario_file.model import ScenarioFile
from dewitt.numerics.arrays import Array


def _samples(request: ScenariosRequest) -> int:
    simulation = request.drawn()
    return simulation.paths // 2 if simulation.antithetic else simulation.paths


def _means(sums: Array, count: int) -> tuple[Array, Array]:
    """With their standard errors."""
    mean = sums[0] / count
    return mean, np.sqrt(np.maximum(sums[1] / count - mean**2, 0) / (count - 1))


def low_rates(request: ScenariosRequest, sums: Array) -> list[LowRateFrequency]:
    means, errors = _means(sums, _samples(request))
    return [
        LowRateFrequency(
            threshold=threshold,
            share_of_months=Estimate(value=means[0, at], std_error=errors[0, at]),
            share_of_paths=Estimate(value=means[1, at], std_error=errors[1, at]),
        )
        for at, threshold in enumerate(request.rate_thresholds)
    ]


def has_bond_prices(request: ScenariosRequest) -> bool:
    """A file's only bond prices are its own means, unless a curve comes with it."""
    return not isinstance(request.economy, ScenarioFile) or request.economy.initial_curve is not None


def martingale_report(request: ScenariosRequest, sums: CheckSums, bonds: Array) -> MartingaleReport:
    count, horizons = _samples(request), martingale.yearly_horizons(request.horizon_months)
    series = {"discount_factor": (sums.bond_gaps, bonds)} if has_bond_prices(request) else {}
    for number, name in enumerate(variables(request)[FIRST_FUND:]):
        series[name] = (sums.fund_gaps[:, number], np.ones(len(horizons)))
    allowed = martingale.allowed_errors(len(series) * len(horizons), count)
    tests, rounding = [], request.economy.rounding
    for name, (gap_sums, expected) in series.items():
        gaps, errors = _means(gap_sums, count)
        passed = martingale.within(gaps, errors, allowed, rounding)
        tests += [
            MartingaleTest(
                variable=name,
                month=month,
                simulated=Estimate(value=expected[at] + gaps[at], std_error=errors[at]),
                expected=expected[at],
                verdict="passed" if passed[at] else "failed",
            )
            for at, month in enumerate(horizons)
        ]
    floor_explains = (
        sums.unfloored_gaps.size
        and martingale.within(*_means(sums.unfloored_gaps, count), allowed, rounding).all()
    )
    causes = [
        _cause(failed, bool(floor_explains))
        for name in series
        if (failed := [test for test in tests if test.variable == name and test.verdict == "failed"])
    ]
    return MartingaleReport(
        verdict="failed" if causes else "passed",
        cause=" ".join(causes) or None,
        allowed_std_errors=allowed,
        allowed_rounding=rounding,
        tests=tests,
    )


def _cause(failed: list[MartingaleTest], floor_explains: bool) -> str:
    last = failed[-1]
    mean = "mean" if last.variable == "discount_factor" else "discounted mean"
    where = (
        f"{last.variable} fails from month {failed[0].month}: at month {last.month} its {mean} is "
        f"{last.simulated.value:.5g}, against {last.expected:.5g}."
    )
    if last.variable == "discount_factor" and floor_explains:
        return (
            f"{where} The rate floor (economy.rates.floor) is the cause: the model's bond prices ignore it, "
            "and the same paths pass without it."
        )
    return where
