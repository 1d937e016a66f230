"""From the runs' figures to the result."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from dewitt.analyses.stresses.changes import FEWEST_REPEATS, Changes, Figure, Findings
from dewitt.analyses.stresses.request import StressRequest
from dewitt.analyses.stresses.result import BaseFigure, StressedFigure, StressGreek, StressResult
from dewitt.analyses.stresses.runs import Greek
from dewitt.core.charts import Chart, Series
from dewitt.core.editing import models_in, path_text, value_at
from dewitt.core.errors import Location
from dewitt.core.schema import Estimate, OutputFile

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
    return {label(path): Figure(each.value, each.std_error) for path, each in found.items()}


def _estimate(figure: Figure) -> Estimate:
    return Estimate(value=figure.value, std_error=figure.std_error)


def _solving_warnings(request: StressRequest) -> list[str]:
    runs = request.runs()
    if solved := ", ".join(runs.solved[0]):
        if request.is_held:
            return [
                f"Not everything could be held: every run still solves for {solved}, where `held` has no "
                "value for it. That hides its loss."
            ]
        return [
            f"Every run solves for {solved} again, which hides the loss on a contract that is "
            "already written. Set hold_solved to true to keep the base's value."
        ]
    return [
        f"{runs.names[run]}: This run solves for {', '.join(runs.solved[run])} afresh. Nothing of that is "
        "held, so a change of the market shows no loss on it."
        for run in runs.reported
        if runs.solved[run] and not runs.solved[runs.before(run)]
    ]


def _without_shocked_level(warning: str) -> str:
    """A shock puts a curve one level deeper, under `curve`, and its warnings are no news for that."""
    return re.sub(r"\.curve\b", "", warning)


def _request_warnings(request: StressRequest) -> list[str]:
    base, warnings = request.base, []
    if getattr(base, "greeks", None) is not None:
        warnings.append("base.greeks is not computed here. Send the valuation on its own for them.")
    return warnings + _solving_warnings(request)


def _slopes(greek: Greek, changes: Changes) -> Iterator[StressGreek]:
    for name in changes.figures(greek.up):
        if change := changes.between(name, greek.up, greek.down):
            slope = Estimate(value=change.value / greek.span, std_error=change.std_error / greek.span)
            yield StressGreek(greek=greek.kind, figure=name, slope=slope)


def build_result(request: StressRequest, findings: Findings, files: list[OutputFile]) -> StressResult:
    runs, changes = request.runs(), Changes(request, findings)
    said = findings.warnings[0]
    warnings, rows = said + _request_warnings(request), []
    for run in runs.reported:
        stress, own, before = runs.names[run], changes.figures(run), runs.before(run)
        known = set(map(_without_shocked_level, said))
        fresh = [text for text in findings.warnings[run] if _without_shocked_level(text) not in known]
        warnings += [f"{stress}: {text}" for text in runs.warnings[run] + fresh]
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
    greeks = [row for greek in runs.greeks for row in _slopes(greek, changes)]
    warnings += [
        f"{greek.kind}: {text}" for greek in runs.greeks for text in runs.warnings[greek.up or greek.down]
    ]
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
        greeks=greeks,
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
