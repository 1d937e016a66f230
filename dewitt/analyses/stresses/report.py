"""From the runs' figures to the result."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from dewitt.analyses.stresses.pairing import Figure, error_from_repeats
from dewitt.analyses.stresses.request import StressRequest
from dewitt.analyses.stresses.result import BaseFigure, StressedFigure, StressResult
from dewitt.analyses.stresses.runs import Runs
from dewitt.analyses.stresses.shocks import MortalityShock
from dewitt.core.calculation import Payload
from dewitt.core.charts import Chart, Series
from dewitt.core.editing import models_in, path_text, value_at
from dewitt.core.errors import Location
from dewitt.core.schema import Estimate, OutputFile
from dewitt.products.variable_annuity.request import AnnuityValuation, PolicyInMarket

FEWEST_REPEATS = 8
_MOST_CHARTS = 6


def headline_figures(result: BaseModel) -> dict[str, Figure]:
    """A result's own estimates and the prices in its lists or, if it has none of its own, all estimates."""

    def label(path: Location) -> str:
        name = getattr(value_at(result, path[:-1]), "name", None)
        return f"{path_text(path)} ({name})" if name else path_text(path)

    found = {path: each for path, each in models_in(result) if isinstance(each, Estimate)}
    if any(len(path) == 1 for path in found):
        prices = [path for path in found if path[2:] == ("price",)]
        # A list of one repeats the result's own price.
        prices = [] if len(prices) == 1 and ("price",) in found else prices
        found = {path: each for path, each in found.items() if len(path) == 1 or path in prices}
    return {label(path): [each.value, each.std_error] for path, each in found.items()}


def run_key(run: int, repeat: int | None = None) -> str:
    return str(run) if repeat is None else f"{run}/{repeat}"


def pair_key(after: int, before: int) -> str:
    return f"{after}-{before}"


def pairs(runs: Runs) -> list[tuple[int, int]]:
    """The runs whose difference is reported."""
    later = range(1, len(runs.names))
    return list(dict.fromkeys((run, before) for run in later for before in (runs.before(run), 0)))


def runs_to_repeat(runs: Runs, state: Payload) -> list[int]:
    """Those with a change whose standard error is not yet known."""
    needed = set()
    for after, before in pairs(runs):
        own, other = (state["done"][run_key(run)]["figures"] for run in (after, before))
        known = state["errors"].get(pair_key(after, before), {})
        if any(own[name][1] and other[name][1] for name in own.keys() & other.keys() - known.keys()):
            needed |= {after, before}
    return sorted(needed)


class _Changes:
    def __init__(self, request: StressRequest, state: Payload) -> None:
        self._repeats, self._state = request.repeats, state
        self.bounded: dict[str, None] = {}

    def figures(self, run: int, repeat: int | None = None) -> Mapping[str, Figure]:
        return self._state["done"].get(run_key(run, repeat), {}).get("figures", {})

    def _repeated(self, name: str, after: int, before: int) -> Iterator[tuple[Figure, Figure]]:
        for repeat in range(self._repeats):
            own, other = self.figures(after, repeat), self.figures(before, repeat)
            if name in own and name in other:
                yield own[name], other[name]

    def between(self, name: str, after: int, before: int) -> Estimate | None:
        own, other = self.figures(after)[name], self.figures(before).get(name)
        if other is None:
            return None
        error = self._state["errors"].get(pair_key(after, before), {}).get(name)
        if not (own[1] and other[1]):
            error = own[1] + other[1]
        elif error is None and len(repeats := list(self._repeated(name, after, before))) >= FEWEST_REPEATS:
            error = error_from_repeats(own, other, repeats)
        if error is None:
            error, self.bounded[name] = own[1] + other[1], None
        return Estimate(value=own[0] - other[0], std_error=error)


def _estimate(figure: Figure) -> Estimate:
    return Estimate(value=figure[0], std_error=figure[1])


def _request_warnings(request: StressRequest) -> list[str]:
    base, warnings = request.base, []
    if getattr(base, "greeks", None) is not None:
        warnings.append("base.greeks is not computed here. Send the valuation on its own for them.")
    shocked = any(isinstance(shock, MortalityShock) for stress in request.stresses for shock in stress.shocks)
    if shocked and isinstance(base, PolicyInMarket | AnnuityValuation) and base.book().has_income:
        warnings.append(
            "A mortality shock reaches an income guarantee's guaranteed annuity as well as its market one. "
            "If the contract fixes the guaranteed annuity's table, its longevity risk is understated."
        )
    return warnings


def build_result(request: StressRequest, state: Payload, files: list[OutputFile]) -> StressResult:
    runs, changes = request.runs(), _Changes(request, state)
    said: list[str] = state["done"][run_key(0)]["warnings"]
    warnings, rows = said + _request_warnings(request), []
    for run, stress in list(enumerate(runs.names))[1:]:
        own, before = changes.figures(run), runs.before(run)
        fresh = [text for text in state["done"][run_key(run)]["warnings"] if text not in said]
        warnings += [f"{stress}: {text}" for text in fresh]
        said = said + fresh if request.cumulative else said
        if unmatched := sorted(own.keys() ^ changes.figures(before).keys()):
            warnings.append(
                f"{stress}: only one of the two runs has {', '.join(unmatched[:5])}, so it has no change."
            )
        for name, figure in own.items():
            if change := changes.between(name, run, before):
                total = changes.between(name, run, 0) if request.cumulative else None
                rows.append(
                    StressedFigure(
                        stress=stress,
                        figure=name,
                        stressed=_estimate(figure),
                        change=change,
                        change_from_base=total,
                    )
                )
    if changes.bounded:
        warnings.append(
            f"For {', '.join(list(changes.bounded)[:5])}, a change's standard error is an upper bound: the "
            f"sum of the two runs' own. An estimate needs {FEWEST_REPEATS} or more repeats that succeed, on "
            "scenarios that depend on the seed."
        )
    return StressResult(
        calculation=request.calculation,
        cumulative=request.cumulative,
        base=[BaseFigure(figure=name, base=_estimate(each)) for name, each in changes.figures(0).items()],
        changes=rows,
        files=files,
        warnings=warnings,
    )


def charts(result: StressResult) -> list[Chart]:
    by_figure: dict[str, list[Any]] = {}
    for row in result.changes:
        by_figure.setdefault(row.figure, []).append(row)
    moved = [rows for rows in by_figure.values() if any(row.change.value for row in rows)]
    return [
        Chart(
            f"Change in {rows[0].figure.replace('_', ' ')}",
            "Step" if result.cumulative else "Stress",
            "Change (in the figure's unit)",
            [row.stress for row in rows],
            [Series("Change", [row.change.value for row in rows], "bars")],
        )
        for rows in moved[:_MOST_CHARTS]
    ]
