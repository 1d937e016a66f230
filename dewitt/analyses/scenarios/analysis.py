"""`analyses/scenarios`: the plan, the combination of its parts, and its charts."""

from collections.abc import Generator, Iterable

import numpy as np

from dewitt.analyses.scenarios import checks
from dewitt.analyses.scenarios.export import Assembler
from dewitt.analyses.scenarios.report import charts
from dewitt.analyses.scenarios.request import ScenariosRequest
from dewitt.analyses.scenarios.result import MartingaleReport, ScenariosResult
from dewitt.analyses.scenarios.simulation import CheckSums, SetPart, fan_paths, sample, variables
from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Piece, Plan, Round
from dewitt.core.schema import OutputFile
from dewitt.economies.martingale import yearly_horizons
from dewitt.economies.scenario_file.model import ScenarioFile
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import PathRange, merge, split_blocks, split_paths
from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import SimulationSummary
from dewitt.risk.fan import FanRow

# A part's rows pass through memory and the database whole.
_NUMBERS_AN_EXPORTED_PART = 400_000


def _numbers_a_path(request: ScenariosRequest) -> int:
    return (request.horizon_months + 1) * len(variables(request))


def _work(request: ScenariosRequest) -> float:
    drawing = 2 * request.horizon_months * request.economy.seconds_per_path_month
    return 0.1 + request.drawn().paths * (
        drawing + _numbers_a_path(request) * (5e-7 if request.export else 5e-9)
    )


def _plan(request: ScenariosRequest) -> Plan:
    paths, months = request.drawn().paths, request.horizon_months
    if request.export:
        parts = split_blocks(paths, max(_NUMBERS_AN_EXPORTED_PART // _numbers_a_path(request) // LANES, 1))
    else:
        parts = split_paths(paths, _numbers_a_path(request))
    if request.measure != "risk-neutral":
        return SetRound(None).plan(parts)
    return SetRound(request.economy.bond_prices(months)[yearly_horizons(months)]).plan(parts)


class SetRound(Round[ScenariosRequest, PathRange, SetPart]):
    bonds: Array | None  # today's prices at the horizons, for a risk-neutral set

    def run(self, request: ScenariosRequest, part: PathRange, checkpoint: Checkpoint) -> SetPart:
        return sample(request, self.bonds, part, checkpoint)

    def combine(
        self, request: ScenariosRequest, partials: Iterable[SetPart]
    ) -> Generator[Piece, None, ScenariosResult]:
        file = Assembler(request.export) if request.export else None
        found = []
        for partial in partials:
            found.append(partial.totals)
            if file and partial.rows is not None:
                yield Piece(file.name, file.add(partial.rows))
        if file:
            yield Piece(file.name, file.finish())

        totals = merge(found)
        sums = CheckSums(*totals.added)
        with np.errstate(all="ignore"):
            report = None if self.bonds is None else checks.martingale_report(request, sums, self.bonds)
            quantiles = _fans(request, totals.kept[0])
        drawn = request.drawn()
        description = "A row for each path and month: short rate, discount factor, and each fund's value."
        return ScenariosResult(
            martingale=report,
            low_rates=checks.low_rates(request, sums.low_rates),
            fans=quantiles,
            fan_paths=fan_paths(request),
            files=[OutputFile(name=file.name, description=description)] if file else [],
            measure=request.measure,
            simulation=SimulationSummary(
                paths=drawn.paths, seed=drawn.seed, antithetic=drawn.antithetic, controls=0
            ),
            warnings=_warnings(request, report),
        )


def _warnings(request: ScenariosRequest, report: MartingaleReport | None) -> list[str]:
    economy, paths = request.economy, request.drawn().paths
    if not isinstance(economy, ScenarioFile):
        warnings = economy.warnings(request.horizon_months)
    elif paths < economy.scenarios.paths:
        warnings = [
            f"Only the first {paths:,} of the set's {economy.scenarios.paths:,} paths were used. To use all, "
            "raise simulation.paths."
        ]
    else:
        warnings = []
    if report and report.cause:
        warnings.append(f"The set fails the martingale test. {report.cause}")
    if report and not checks.has_bond_prices(request):
        warnings.append("Discount factors were not tested: give economy.initial_curve to test them against.")
    return warnings


def _fans(request: ScenariosRequest, values: Array) -> dict[str, list[FanRow]]:
    horizons = yearly_horizons(request.horizon_months)
    return {
        variable: [FanRow.of(month / 12, values[number, at]) for at, month in enumerate(horizons)]
        for number, variable in enumerate(variables(request))
    }


generate_scenarios = Calculation(
    name="analyses/scenarios",
    summary="Generate, check and export economic scenarios",
    request=ScenariosRequest,
    result=ScenariosResult,
    plan=_plan,
    work=_work,
    charts=charts,
)
