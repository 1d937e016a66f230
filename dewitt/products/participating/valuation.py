"""`valuations/participating`: risk-neutral rounds for the premium or the reserve, then a real-world round."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dewitt.core.calculation import Calculation, Checkpoint, Payload, Plan
from dewitt.core.schema import Estimate
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.products.participating import real_world
from dewitt.products.participating.pricing import Price, Prices, Pricing
from dewitt.products.participating.report import charts
from dewitt.products.participating.request import ParticipatingRequest
from dewitt.products.participating.result import (
    ParticipatingGridCell,
    ParticipatingPremiumSplit,
    ParticipatingResult,
    ShadowReserveSplit,
)
from dewitt.products.participating.terms import Cell

_CELL_PATH_YEARS_IN_PART = 60_000_000
_FEW_SHORTFALLS = 30
_MOST_CELLS_EXPLAINED = 5


def _pricing(request: ParticipatingRequest) -> Pricing:
    return Pricing(request, request.fitted_simulation(), request.cells())


def _plan(request: ParticipatingRequest) -> Plan:
    pricing, simulation = _pricing(request), request.real_world_simulation()
    paths = pricing.simulation.paths
    return pricing.plan(min(paths / (paths + (simulation.paths if simulation else 0)), 0.95))


def _run(request: ParticipatingRequest, shared: Payload, part: Payload, checkpoint: Checkpoint) -> Payload:
    simulation = request.real_world_simulation()
    if "result" not in shared or simulation is None:
        return _pricing(request).run(shared, part, checkpoint)
    cells = request.cells()
    chosen = [(cells[index], credited, extra) for index, credited, extra in part["cells"]]
    with np.errstate(all="ignore"):
        found = real_world.simulate(request, simulation, chosen, part["cells"][0][0] == 0, checkpoint)
    return {**found, "cells": part["cells"]}


def _combine(
    request: ParticipatingRequest, shared: Payload, partials: Iterable[Payload]
) -> ParticipatingResult | Plan:
    if "result" in shared:
        return _with_real_world(request, shared["result"], partials)
    pricing = _pricing(request)
    prices = pricing.combine(shared, partials)
    if isinstance(prices, Plan):
        return prices
    result, simulation = _result(request, pricing, prices), request.real_world_simulation()
    if simulation is None:
        return result
    premiums = [
        [index, price.credited.value, price.extra.value]
        for index, price in enumerate(prices.cells)
        if isinstance(price, Price)
    ]
    size = max(_CELL_PATH_YEARS_IN_PART // (simulation.paths * pricing.years), 12)
    parts: list[Payload] = [
        {"cells": premiums[first : first + size]} for first in range(0, len(premiums), size)
    ]
    return Plan(parts, {"result": result.model_dump()})


def _times(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(value=estimate.value * factor, std_error=estimate.std_error * factor)


def _result(request: ParticipatingRequest, pricing: Pricing, prices: Prices) -> ParticipatingResult:
    price, contract, solved = prices.cells[0], request.contract, request.unknown is not None
    assert isinstance(price, Price)
    grid = list(zip(pricing.cells, prices.cells, strict=True))[1:]
    warnings = request.input_warnings(list(dict.fromkeys(cell.age for cell in pricing.cells)), pricing.years)
    if prices.sample.scatter.any():
        warnings += sampling_warnings(prices.sample)
    if prices.sample.controls_used and not price.bonuses.value:
        warnings.append(
            "No path earned a bonus, so the value of bonuses and its standard error show as 0. A rare one "
            "may have been missed: raise simulation.paths."
        )
    if price.extra.value < -1e-9 * contract.benefit:
        warnings.append("The credited premium is more than fair by itself, so the extra premium is negative.")
    if request.real_world_paths is None and (reason := request.why_no_real_world()):
        warnings.append(f"There are no real-world figures. {reason}.")
    return ParticipatingResult(
        fair_premium=price.total if solved else None,
        fair_premium_split=(
            ParticipatingPremiumSplit(credited=price.credited, extra=price.extra) if solved else None
        ),
        non_participating_premium=None if contract.years_elapsed else price.non_participating,
        shadow_reserve=None if solved else _times(price.reserve, contract.lives),
        shadow_reserve_per_life=None if solved else price.reserve,
        policy_reserve=Estimate(
            value=price.policy_reserve * contract.lives,
            std_error=price.credited.std_error * price.annuity * contract.lives,
        ),
        shadow_reserve_split=ShadowReserveSplit(
            guaranteed_benefits=_times(price.guaranteed, contract.lives),
            bonuses=_times(price.bonuses, contract.lives),
            premiums=_times(price.premiums, contract.lives),
        ),
        grid=[_grid_cell(cell, found, solved) for cell, found in grid],
        simulation=SimulationSummary.of(pricing.simulation, prices.sample),
        warnings=warnings + _unpriced_cells(grid),
    )


def _grid_cell(cell: Cell, price: Price | str, solved: bool) -> ParticipatingGridCell:
    contract = cell.contract
    figures: dict[str, Any] = {}
    if isinstance(price, Price):
        if solved:
            figures = {"fair_premium": price.total, "credited_premium": price.credited.value}
        else:
            figures = {"shadow_reserve": _times(price.reserve, contract.lives)}
        if not contract.years_elapsed:
            figures["non_participating_premium"] = price.non_participating.value
    return ParticipatingGridCell(
        age=cell.age,
        term_years=contract.term_years,
        guaranteed_growth=contract.guaranteed_growth,
        spread=contract.spread,
        **figures,
    )


def _unpriced_cells(grid: list[tuple[Cell, Price | str]]) -> list[str]:
    warnings = [
        f"At age {cell.age:g}, term {cell.contract.term_years}, guaranteed growth "
        f"{cell.contract.guaranteed_growth:g} and spread {cell.contract.spread:g} there is no fair premium: "
        f"{reason}."
        for cell, reason in grid
        if isinstance(reason, str)
    ]
    if (others := len(warnings) - _MOST_CELLS_EXPLAINED) > 0:
        warnings[_MOST_CELLS_EXPLAINED:] = [f"Of the other cells of the grid, {others} have none either."]
    return warnings


def _with_real_world(
    request: ParticipatingRequest, result: Payload, partials: Iterable[Payload]
) -> ParticipatingResult:
    grid, warnings, risk = list(result["grid"]), result["warnings"] + request.account_warnings(), {}
    simulation = request.real_world_simulation()
    assert simulation is not None
    for partial in partials:
        for (index, credited, extra), found in zip(partial["cells"], partial["shortfalls"], strict=True):
            premiums, amount = (credited + extra) * request.contract.lives, found.get("amount")
            in_premiums = _times(Estimate(**amount), 1 / premiums) if amount and premiums > 0 else None
            if index:
                grid[index - 1] = grid[index - 1] | {
                    "shortfall_probability": found["probability"]["value"],
                    "expected_shortfall": in_premiums and in_premiums.value,
                }
                continue
            risk = {
                "shortfall_probability": found["probability"],
                "expected_shortfall": in_premiums,
                "expected_shortfall_amount": amount,
                "paths": simulation.paths,
                **partial["tables"],
            }
            if found["paths"] < _FEW_SHORTFALLS:
                warnings.append(
                    f"Only {found['paths']} of {simulation.paths} real-world paths end in a shortfall, so "
                    "its probability and size are rough. See real_world_paths."
                )
    return ParticipatingResult.model_validate(
        {**result, "real_world": risk, "grid": grid, "warnings": warnings}
    )


def _work(request: ParticipatingRequest) -> float:
    pricing, real = _pricing(request), request.real_world_simulation()
    paths = pricing.simulation.paths + (real.paths if real else 0)
    per_path = 12 * pricing.years * (request.economy.seconds_per_path_month + pricing.years * 1e-10)
    return 0.06 + paths * (per_path + (pricing.work_per_path - 12 * pricing.years) * 6e-9)


value_participating = Calculation(
    name="valuations/participating",
    summary="Find a participating endowment's fair premium or shadow reserve",
    request=ParticipatingRequest,
    result=ParticipatingResult,
    plan=_plan,
    run=_run,
    combine=_combine,
    work=_work,
    charts=charts,
)
