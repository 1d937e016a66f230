"""`calibrations/copula-garch`: one round fits the model, and a second draws the tests' replicates."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.economies.copula_garch import bootstrap
from dewitt.economies.copula_garch.findings import report
from dewitt.economies.copula_garch.fitted import Fitted
from dewitt.economies.copula_garch.report import charts
from dewitt.economies.copula_garch.request import FAMILIES, TESTS, CopulaGarchCalibrationRequest
from dewitt.economies.copula_garch.result import CopulaGarchCalibrationResult
from dewitt.numerics.arrays import Array

_PART_SECONDS = 0.5


def _bootstraps(request: CopulaGarchCalibrationRequest, months: int) -> Iterator[tuple[str, int, float]]:
    """Each law to simulate: its test, its fund or copula, and the rough seconds that a replicate takes."""
    funds, square = len(request.funds), months**2 * 1e-9
    pairs = math.comb(funds, 2)
    fits = {"gaussian": 0.4e-3, "student": 4e-3, "clayton": 0.7e-3, "frank": 1.5e-3, "gumbel": 1.5e-3}
    seconds = {
        "margin-change": [1e-4 + 2 * square],
        "copula-change": [1e-4 + square],
        "independence": [1e-4 + 0.2 * 2**funds * square],
        "serial-independence": [2e-4 + 0.4 * 2**request.serial_lags * square],
        "shock-fit": [1e-3 + 1e-5 * months] * funds,
        "copula-fit": [
            fits[family] * (0.6 + funds * months / 1400) + pairs * (square + 1e-6 * months)
            for family in request.copulas
        ],
    }
    for test in TESTS:
        if test in request.tests:
            yield from ((test, at, each) for at, each in enumerate(seconds.get(test, [])))


def _null(request: CopulaGarchCalibrationRequest, fitted: Fitted, test: str, at: int) -> bootstrap.Null:
    funds, months = fitted.residuals.shape
    match test:
        case "margin-change":
            return bootstrap.margin_change_null(months)
        case "copula-change":
            return bootstrap.copula_change_null(fitted.residuals)
        case "independence":
            return bootstrap.independence_null(funds, months)
        case "serial-independence":
            return bootstrap.serial_null(request.serial_lags, months)
        case "shock-fit":
            model, gaussian = fitted.margins[at].model, request.shocks == "gaussian"
            return bootstrap.shock_fit_null(model, float(fitted.variances[at, 0]), months, gaussian)
    return bootstrap.copula_fit_null(fitted.copulas[at].copula, funds, months)


class Replicates(Record):
    """Some of one test's replicates, for one fund or copula."""

    test: str
    at: int
    first: int
    end: int


class Replicated(Record):
    part: Replicates
    figures: Array  # [replicate, figure]


def _parts(request: CopulaGarchCalibrationRequest, months: int) -> Iterator[Replicates]:
    for test, at, seconds in _bootstraps(request, months):
        size = math.ceil(_PART_SECONDS / seconds)
        for first in range(0, request.replicates, size):
            yield Replicates(test, at, first, min(first + size, request.replicates))


class FitRound(Round[CopulaGarchCalibrationRequest, None, Fitted]):
    def run(self, request: CopulaGarchCalibrationRequest, part: None, checkpoint: Checkpoint) -> Fitted:
        return Fitted.to(request, checkpoint)

    def combine(
        self, request: CopulaGarchCalibrationRequest, partials: Iterable[Fitted]
    ) -> CopulaGarchCalibrationResult | Plan:
        [fitted] = partials
        warnings = request.convergence_warnings(not fitted.failures(), "; ".join(fitted.failures()))
        if parts := list(_parts(request, len(fitted.returns.dates))):
            return BootstrapRound(fitted, warnings).plan(parts)
        return report(request, fitted, {}, warnings)


class BootstrapRound(Round[CopulaGarchCalibrationRequest, Replicates, Replicated]):
    fitted: Fitted
    warnings: list[str]

    def run(
        self, request: CopulaGarchCalibrationRequest, part: Replicates, checkpoint: Checkpoint
    ) -> Replicated:
        # A p-value must not depend on which other tests and copulas were asked for.
        subject = FAMILIES.index(request.copulas[part.at]) if part.test == "copula-fit" else part.at
        null, key = (
            _null(request, self.fitted, part.test, part.at),
            [TESTS.index(part.test), subject, request.seed],
        )
        return Replicated(part, bootstrap.replicate(null, key, range(part.first, part.end), checkpoint))

    def combine(
        self, request: CopulaGarchCalibrationRequest, partials: Iterable[Replicated]
    ) -> CopulaGarchCalibrationResult:
        drawn = defaultdict(list)
        for partial in partials:
            drawn[partial.part.test, partial.part.at].append(partial.figures)
        return report(
            request, self.fitted, {key: np.vstack(rows) for key, rows in drawn.items()}, list(self.warnings)
        )


def _work(request: CopulaGarchCalibrationRequest) -> float:
    each = sum(seconds for *_, seconds in _bootstraps(request, len(request.returns().dates)))
    return 0.1 * len(request.funds) + request.replicates * each


calibrate_copula_garch = Calculation(
    name="calibrations/copula-garch",
    summary="Fit GARCH funds and their copula to monthly returns, and test the model by bootstrap",
    request=CopulaGarchCalibrationRequest,
    result=CopulaGarchCalibrationResult,
    plan=lambda request: FitRound().plan([None], weight=0.02),
    work=_work,
    charts=charts,
    saves="economy",
)
