"""From the fits and the bootstrap's replicates to the calibration's result."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dewitt.core.errors import CalculationError, InputError
from dewitt.economies.copula_garch import statistics
from dewitt.economies.copula_garch.bootstrap import fisher_test, p_values
from dewitt.economies.copula_garch.copula_fit import copula_distance, parameters_of, ranks_of
from dewitt.economies.copula_garch.copulas import AnyCopula
from dewitt.economies.copula_garch.fitted import Fitted
from dewitt.economies.copula_garch.garch_fit import estimates, fit_garch
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.economies.copula_garch.request import TESTS, CopulaGarchCalibrationRequest, TestName
from dewitt.economies.copula_garch.result import (
    CopulaComparison,
    CopulaGarchCalibrationResult,
    CopulaGarchDependence,
    CopulaGarchTest,
    CopulaParameterEstimate,
    GarchMarginFit,
)
from dewitt.economies.market_history import VolatilityHistory
from dewitt.fitting import ParameterEstimate, information_criteria
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import MONTH

# [replicate, figure], by test and by the number of the fund or copula; 0 where one law serves all.
Replicates = Mapping[tuple[str, int], Array]
_LEVEL = 0.05
_CVM, _KS, _ALL = "cramer-von-mises", "kolmogorov-smirnov", "all funds"
_REJECTIONS = {
    "margin-change": "The law of the residuals of {} changes over time. Try a later start_date.",
    "copula-change": "The joint law of the residuals of {} changes over time. Try a later start_date.",
    "serial-independence": "The residuals of {} depend on those of earlier months.",
    "shock-fit": "The residuals of {} do not follow the fitted law of the shocks.",
    "copula-fit": "The chosen copula, {}, does not fit the residuals.",
}


class _Tests:
    def __init__(
        self, request: CopulaGarchCalibrationRequest, fitted: Fitted, replicates: Replicates
    ) -> None:
        self.request, self.fitted, self.replicates = request, fitted, replicates
        self.dependence: list[CopulaGarchDependence] = []

    def rows(self, copulas: list[CopulaComparison]) -> list[CopulaGarchTest]:
        return [
            CopulaGarchTest(
                test=test, subject=subject, statistic=kind, value=value, p_value=p, rejected=bool(p < _LEVEL)
            )
            for test in TESTS
            if test in self.request.tests
            for subject, kind, value, p in self._run(test, copulas)
        ]

    def _run(self, test: TestName, copulas: list[CopulaComparison]) -> Iterator[tuple[Any, ...]]:
        names, residuals = self.fitted.returns.names, self.fitted.residuals
        if test == "copula-fit":
            yield from ((row.copula, _CVM, row.distance, row.p_value) for row in copulas)
        elif test == "copula-change":
            yield _ALL, _KS, *self._change(test, residuals)
        elif test == "independence":
            labels = [", ".join(names[at] for at in each) for each in statistics.subsets(len(names))]
            yield _ALL, "fisher", *self._combined(test, labels, statistics.independence_statistics(residuals))
        else:
            for at, name in enumerate(names):
                yield from ((name, *row) for row in self._of_fund(test, at))

    def _of_fund(self, test: TestName, at: int) -> Iterator[tuple[Any, ...]]:
        residuals, lags = self.fitted.residuals[at], self.request.serial_lags
        if test == "margin-change":
            yield _KS, *self._change(test, residuals[None])
        elif test == "serial-independence":
            labels = [
                f"{self.fitted.returns.names[at]}, lag {' and '.join(map(str, each[1:]))}"
                for each in statistics.subsets(lags + 1, serial=True)
            ]
            yield "fisher", *self._combined(test, labels, statistics.serial_statistics(residuals, lags))
        elif test == "bai":
            returns = self.fitted.returns.values[at]
            found = statistics.bai_statistics(fit_garch(returns, gaussian=True).model.residuals(returns))
            yield from zip((_CVM, _KS), found, statistics.bai_p_values(found), strict=True)
        else:
            found = statistics.law_distances(residuals, self.fitted.margins[at].model.shape)
            yield from zip((_CVM, _KS), found, p_values(found, self.replicates[test, at]), strict=True)

    def _change(self, test: TestName, points: Array) -> tuple[float, float]:
        value = statistics.change_statistic(statistics.dominance(points))
        return value, p_values(value, self.replicates[test, 0])[0]

    def _combined(self, test: TestName, labels: list[str], found: Array) -> tuple[float, float]:
        null = self.replicates[test, 0]
        self.dependence += [
            CopulaGarchDependence(subject=label, value=value, p_value=p)
            for label, value, p in zip(labels, found, p_values(found, null), strict=True)
        ]
        return fisher_test(found, null)


def _compare(
    request: CopulaGarchCalibrationRequest, fitted: Fitted, replicates: Replicates
) -> tuple[list[CopulaComparison], list[CopulaParameterEstimate]]:
    ranks, found = ranks_of(fitted.residuals), []
    rows: list[dict[str, Any]] = []
    for at, (copula, height, *_) in enumerate(fitted.copulas):
        null, parameters = replicates.get(("copula-fit", at)), parameters_of(copula)
        distance = copula_distance(copula, ranks)
        rows.append(
            {
                "copula": copula.type,
                "log_likelihood": height,
                **information_criteria(height, len(parameters), ranks.shape[1]),
                "distance": distance,
                "p_value": None if null is None else p_values(distance, null[:, 0]).item(),
            }
        )
        errors = [None] * len(parameters) if null is None else null[:, 1:].std(axis=0, ddof=1).tolist()
        found += [
            CopulaParameterEstimate(copula=copula.type, name=name, value=value, std_error=error)
            for (name, value), error in zip(parameters.items(), errors, strict=True)
        ]
    by = request.choose_by
    best = min(rows, key=lambda row: (-row["p_value"] if by == "p-value" else row[by], row["aic"]))
    return [CopulaComparison(chosen=row is best, **row) for row in rows], found


def _economy(request: CopulaGarchCalibrationRequest, fitted: Fitted, copula: AnyCopula) -> CopulaGarch:
    funds = [
        {
            "name": name[:200],
            "monthly_mean": model.mean,
            "monthly_variance_constant": model.omega,
            "shock_weight": model.alpha,
            "variance_weight": model.beta,
            "volatility": math.sqrt(variance / MONTH),
            "shocks": {"type": request.shocks}
            | ({} if request.shocks == "gaussian" else {"shape": model.shape}),
        }
        for name, (model, *_), variance in zip(
            fitted.returns.names, fitted.margins, fitted.variances[:, -1], strict=True
        )
    ]
    rates = {"rate": request.rate, "initial_curve": request.initial_curve}
    try:
        return CopulaGarch.parse({**rates, "funds": funds, "copula": copula})
    except InputError as error:
        raise CalculationError(
            f"the fit ended at an economy that no valuation would accept: its {error.faults[0].field} "
            "is out of range. Check the returns for errors, the latest above all"
        ) from None


def _margin_warnings(margins: list[GarchMarginFit], found: list[ParameterEstimate]) -> Iterator[str]:
    if bounded := [each.name for each in found if each.status.endswith("bound")]:
        yield f"On a limit of the search, and so without a standard error: {', '.join(bounded)}."
    if flat := [each.name for each in found if each.status == "unidentified"]:
        yield f"The data do not determine {', '.join(flat)}: other values fit as well."
    for margin in margins:
        if not 2 / 3 < margin.long_run_volatility / margin.sample_volatility < 3 / 2:
            yield (
                f"The volatility of '{margin.fund}' reverts to {margin.long_run_volatility:.1%} a year, "
                f"while that of its returns is {margin.sample_volatility:.1%}. The data say little about "
                "this level, and long guarantees depend on it."
            )


def _mean_warnings(fitted: Fitted) -> Iterator[str]:
    for name, fit, values in zip(fitted.returns.names, fitted.margins, fitted.returns.values, strict=True):
        if abs(fit.model.mean - values.mean()) > 1.5 * values.std() / math.sqrt(len(values)):
            yield (
                f"The monthly_mean of '{name}' is {fit.model.mean:.2%}, while its returns average "
                f"{values.mean():.2%}: the fit gives little weight to extreme months. Review it before a "
                "real-world run. Risk-neutral values do not use it."
            )


def _test_warnings(tests: list[CopulaGarchTest], chosen: str, gaussian: bool) -> Iterator[str]:
    """Rejecting independence, or a copula or law that is not used, says nothing against the model."""
    texts = _REJECTIONS | ({"bai": "The residuals of {} are not normal."} if gaussian else {})
    for test, text in texts.items():
        rejected = dict.fromkeys(row.subject for row in tests if row.test == test and row.rejected)
        if subjects := [each for each in rejected if test != "copula-fit" or each == chosen]:
            yield f"The test {test} rejects at the 5% level. {text.format(' and '.join(subjects))}"


def report(
    request: CopulaGarchCalibrationRequest, fitted: Fitted, replicates: Replicates, warnings: list[str]
) -> CopulaGarchCalibrationResult:
    returns, months = fitted.returns, len(fitted.returns.dates)
    copulas, copula_estimates = _compare(request, fitted, replicates)
    chosen = next(fit for fit, row in zip(fitted.copulas, copulas, strict=True) if row.chosen)
    economy, margins, found = _economy(request, fitted, chosen.copula), [], []
    for at, (fit, fund, values) in enumerate(zip(fitted.margins, economy.funds, returns.values, strict=True)):
        found += estimates(values, fit.point, f"funds[{at}].")
        margins.append(
            GarchMarginFit(
                fund=returns.names[at],
                log_likelihood=fit.log_likelihood,
                **information_criteria(fit.log_likelihood, len(fit.point), months),
                persistence=fund.persistence,
                long_run_volatility=fund.long_run_volatility,
                sample_volatility=values.std() / math.sqrt(MONTH),
            )
        )
    tests = _Tests(request, fitted, replicates)
    rows = tests.rows(copulas)
    warnings = [*warnings, *returns.warnings, *_margin_warnings(margins, found)]
    warnings += _mean_warnings(fitted)
    if chosen.on_limit:
        warnings.append(
            f"The {chosen.copula.type} copula ended on a limit of its range. Another may fit better."
        )
    return CopulaGarchCalibrationResult(
        warnings=[*warnings, *_test_warnings(rows, chosen.copula.type, request.shocks == "gaussian")],
        parameters=economy,
        converged=not fitted.failures(),
        as_of=returns.dates[-1],
        months=months,
        log_likelihood=chosen.log_likelihood + sum(fit.log_likelihood for fit in fitted.margins),
        replicates=request.replicates,
        seed=request.seed,
        margins=margins,
        estimates=found,
        bounds_reached=[each.name for each in found if each.status.endswith("bound")]
        + ["copula"] * bool(chosen.on_limit),
        observations=returns.values.size,
        free_parameters=len(found) + len(parameters_of(chosen.copula)),
        copulas=copulas,
        copula_estimates=copula_estimates,
        tests=rows,
        dependence=tests.dependence,
        states=VolatilityHistory.of(
            returns.dates, np.sqrt(fitted.variances[:, 1:].T / MONTH), fitted.residuals.T
        ),
    )
