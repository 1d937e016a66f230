"""`analyses/solvency-capital`: every item is valued under every shock that reaches it, side by side."""

from dataclasses import replace

from dewitt.analyses.positions import PositionRound
from dewitt.analyses.side_by_side import Nested
from dewitt.analyses.solvency.report import build_result, charts
from dewitt.analyses.solvency.request import SolvencyCapitalRequest
from dewitt.analyses.solvency.result import SolvencyCapitalResult
from dewitt.analyses.solvency.sheet import BASE, sheet_of
from dewitt.core.calculation import Calculation
from dewitt.core.effects import Edit
from dewitt.core.positions import Position
from dewitt.core.rounds import Plan

# The item's number, and its shock.
Run = tuple[int, str]


def _seconds(request: SolvencyCapitalRequest) -> tuple[float, float]:
    """For solving, and for the shocks."""
    each = [(item, item.calculation.work(item.request)) for item in sheet_of(request).items]
    shocks = sum((1 + len(item.shocks)) * (work + 0.01) for item, work in each)
    return sum(work for item, work in each if item.solves), shocks + 0.05


class CapitalRound(PositionRound[SolvencyCapitalRequest]):
    """Terms that a valuation solves for, such as a bond's spread, are found first and held in every shock."""

    # By item: the edits that hold them. None while they are being found.
    held: dict[int, list[Edit]] | None

    def valuation(self, request: SolvencyCapitalRequest, key: Run) -> Nested:
        at, risk = key
        item = sheet_of(request).items[at]
        own = item.request if self.held is None else item.shocked(risk, self.held.get(at, []))
        return Nested(item.calculation, own, f"{item.name}, {risk}")

    def shocks(self, request: SolvencyCapitalRequest) -> Plan:
        items = sheet_of(request).items
        runs = [(at, risk) for at, item in enumerate(items) for risk in (BASE, *item.shocks)]
        return replace(self, held={at: edits for (at, _), edits in self.solved.items()}).start(request, runs)

    def finish(
        self, request: SolvencyCapitalRequest, positions: dict[Run, Position]
    ) -> SolvencyCapitalResult | Plan:
        return self.shocks(request) if self.held is None else build_result(request, positions)


def _plan(request: SolvencyCapitalRequest) -> Plan:
    first, seconds = CapitalRound([], {}, {}, None), _seconds(request)
    solving = [(at, BASE) for at, item in enumerate(sheet_of(request).items) if item.solves]
    return first.start(request, solving, seconds[0] / sum(seconds)) if solving else first.shocks(request)


assess_solvency_capital = Calculation(
    name="analyses/solvency-capital",
    summary="Find the solvency capital requirement by the standard formula",
    request=SolvencyCapitalRequest,
    result=SolvencyCapitalResult,
    plan=_plan,
    check=sheet_of,
    work=lambda request: sum(_seconds(request)),
    charts=charts,
)
