"""`valuations/claims-liability`: from triangles to a best estimate and its risk adjustment."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import PathRange
from dewitt.reserving.bootstrap import Resamples, bootstrap_parts, run_bootstrap, summarise_bootstrap
from dewitt.reserving.margins import Outcome
from dewitt.reserving.report import build_result, charts
from dewitt.reserving.request import ClaimsLiabilityRequest
from dewitt.reserving.result import ClaimsLiabilityResult
from dewitt.reserving.runs import Run, SimulatedClaims
from dewitt.reserving.terms import ModelName

_SECONDS_A_CELL = {"paid-incurred-chain": 4e-9, "mack": 4e-8}
_SECONDS_A_RESAMPLED_CELL = 6e-8


def _runs(request: ClaimsLiabilityRequest) -> Iterable[tuple[int, Run, list[Resamples]]]:
    """Each run, with its line's number and the parts of its bootstrap."""
    for number, line in enumerate(request.lines):
        for model in line.models:
            run, settings = Run(request, number, model), request.bootstrap
            wanted = model == line.models[0] == "paid-incurred-chain"
            yield number, run, bootstrap_parts(run, settings) if settings and wanted else []


class RunPart(Record):
    line: int
    model: ModelName
    share: PathRange | Resamples


# Overflow is found by `Run.require_finite`, which names the line.
@np.errstate(all="ignore")
def _plan(request: ClaimsLiabilityRequest) -> Plan:
    parts = []
    for number, run, resampling in _runs(request):
        shares: list[PathRange | Resamples] = [*run.parts(), *resampling]
        parts += [RunPart(number, run.model, share) for share in shares]
    return ClaimsRound().plan(parts)


class ClaimsRound(Round[ClaimsLiabilityRequest, RunPart, SimulatedClaims | Array]):
    """A part of a bootstrap gives an array of margins."""

    @np.errstate(all="ignore")
    def run(
        self, request: ClaimsLiabilityRequest, part: RunPart, checkpoint: Checkpoint
    ) -> SimulatedClaims | Array:
        run = Run(request, part.line, part.model)
        if isinstance(part.share, PathRange):
            return run.run_part(part.share, checkpoint)
        assert request.bootstrap is not None
        return run_bootstrap(run, request.bootstrap, part.share, checkpoint)

    @np.errstate(all="ignore")
    def combine(
        self, request: ClaimsLiabilityRequest, partials: Iterable[SimulatedClaims | Array]
    ) -> ClaimsLiabilityResult:
        remaining, outcomes, bootstrap = iter(partials), [], []
        for _, run, resampling in _runs(request):
            own = list(islice(remaining, len(run.parts()) + len(resampling)))
            outcomes.append(Outcome(run, [each for each in own if isinstance(each, SimulatedClaims)]))
            if resampling:
                margins = np.vstack([each for each in own if isinstance(each, np.ndarray)])
                bootstrap += summarise_bootstrap(run, margins)
        return build_result(request, outcomes, bootstrap)


def _work(request: ClaimsLiabilityRequest) -> float:
    seconds = 0.0
    for line in request.lines:
        periods = len(line.paid.ages) + line.tail_steps
        cells = len(line.paid.origins) * (periods - len(line.paid.ages) / 2)
        for model in line.models:
            a_cell = _SECONDS_A_CELL.get(model, _SECONDS_A_RESAMPLED_CELL)
            if model == "paid-incurred-chain" and line.parameter_uncertainty:
                a_cell, seconds = 3e-8, seconds + 3e-8 * cells**2
            a_path = cells * a_cell + 2e-8 * (periods + len(request.measures))
            seconds += 0.2 + 1.5e-4 * periods**2 + request.simulation.paths * a_path
            if request.bootstrap and model == line.models[0] == "paid-incurred-chain":
                seconds += request.bootstrap.resamples * (1e-3 + request.bootstrap.paths * a_path)
    return seconds


value_claims_liability = Calculation(
    name="valuations/claims-liability",
    summary="Discounted claims liability and IFRS 17 risk adjustment from triangles",
    request=ClaimsLiabilityRequest,
    result=ClaimsLiabilityResult,
    plan=_plan,
    work=_work,
    charts=charts,
)
