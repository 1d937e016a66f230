"""`analyses/solvency-capital`: every item is valued under every shock that reaches it, side by side."""

import math
from dataclasses import replace

from dewitt.analyses.positions import PositionRound
from dewitt.analyses.seeds import paths_of
from dewitt.analyses.side_by_side import Nested
from dewitt.analyses.solvency.report import build_result, charts
from dewitt.analyses.solvency.request import SolvencyCapitalRequest
from dewitt.analyses.solvency.result import SolvencyCapitalResult
from dewitt.analyses.solvency.sheet import BASE, UNSHOCKED, Item, sheet_of
from dewitt.core.calculation import Calculation
from dewitt.core.effects import Edit
from dewitt.core.positions import Position
from dewitt.core.rounds import Plan
from dewitt.numerics.jit import LANES

# The item's number, and its shock.
Run = tuple[int, str]
# An item's shocks start on as many paths as these seconds allow. Fewer than these get no control variates.
_FIRST_SECONDS, _FEWEST_PATHS = 3.0, 256


def _seconds(item: Item) -> float:
    """Of one run on all its paths."""
    return item.calculation.work(item.request) + 0.01


def _work(request: SolvencyCapitalRequest) -> float:
    """At most."""
    return 0.05 + sum(
        (1 + item.solves + len(item.shocks)) * _seconds(item) for item in sheet_of(request).items
    )


def _fewer(request: SolvencyCapitalRequest, wanted: dict[int, float]) -> dict[int, int]:
    """In whole blocks. Unless it saves much, an item's shocks take all its paths, and it is left out."""
    items = sheet_of(request).items
    paths = {at: max(math.ceil(count / LANES) * LANES, _FEWEST_PATHS) for at, count in wanted.items()}
    return {at: count for at, count in paths.items() if count <= 0.6 * paths_of(items[at].request)}


class CapitalRound(PositionRound[SolvencyCapitalRequest]):
    """Terms that a valuation solves for, such as a bond's spread, are found first and held in every shock.

    A charge is a difference on common random numbers, so it needs far fewer paths than a value does. A costly
    item's shocks start on a few, and are run again on more if that leaves the SCR too uncertain.
    """

    # By item: the edits that hold what was solved for. None while it is being found.
    held: dict[int, list[Edit]] | None
    # For the costly items: the paths of their shocks, and their values on all paths once these are known.
    shock_paths: dict[int, int]
    bases: dict[Run, Position]

    def valuation(self, request: SolvencyCapitalRequest, key: Run) -> Nested:
        at, risk = key
        item, paths = sheet_of(request).items[at], None if risk == BASE else self.shock_paths.get(at)
        own = item.request if self.held is None else item.shocked(risk, self.held.get(at, []), paths)
        return Nested(item.calculation, own, f"{item.name}, {risk}")

    def shocks(self, request: SolvencyCapitalRequest) -> Plan:
        runs = [
            (at, risk)
            for at, item in enumerate(sheet_of(request).items)
            for risk in (
                BASE,
                *[UNSHOCKED] * (at in self.shock_paths or (at, BASE) in self.bases),
                *item.shocks,
            )
        ]
        return self.start(request, [run for run in runs if run not in self.bases])

    def finish(
        self, request: SolvencyCapitalRequest, positions: dict[Run, Position]
    ) -> SolvencyCapitalResult | Plan:
        if self.held is None:
            return replace(self, held={at: edits for (at, _), edits in self.solved.items()}).shocks(request)
        found = positions | self.bases
        result = build_result(request, found, self.shock_paths)
        noise = max(result.scr.std_error, *(row.noise_taken_off or 0 for row in result.charges))
        allowed = request.target_error * result.scr.value
        if not self.shock_paths or noise <= allowed:
            return result
        growth = 2 * (noise / max(allowed, noise / 1e4)) ** 2
        more = _fewer(request, {at: growth * paths for at, paths in self.shock_paths.items()})
        bases = self.bases | {(at, BASE): found[at, BASE].as_one_row() for at in self.shock_paths}
        return replace(self, shock_paths=more, bases=bases).shocks(request)


def _plan(request: SolvencyCapitalRequest) -> Plan:
    items = dict(enumerate(sheet_of(request).items))
    affordable = {
        at: paths_of(item.request) * _FIRST_SECONDS / (len(item.shocks) * _seconds(item))
        for at, item in items.items()
    }
    first = CapitalRound([], {}, {}, None, _fewer(request, affordable) if request.target_error else {}, {})
    if solving := [at for at, item in items.items() if item.solves]:
        share = sum(_seconds(items[at]) for at in solving) / _work(request)
        return first.start(request, [(at, BASE) for at in solving], share)
    return replace(first, held={}).shocks(request)


assess_solvency_capital = Calculation(
    name="analyses/solvency-capital",
    summary="Find the solvency capital requirement by the standard formula",
    request=SolvencyCapitalRequest,
    result=SolvencyCapitalResult,
    plan=_plan,
    check=sheet_of,
    work=_work,
    charts=charts,
)
