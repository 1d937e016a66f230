"""The figures, warnings and charts of `valuations/participating`."""

from collections.abc import Iterable
from typing import Any

from dewitt.core.charts import Chart, Series
from dewitt.core.schema import Estimate
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.products.participating.cell import Cell
from dewitt.products.participating.pricing import Price, Prices, Pricing
from dewitt.products.participating.real_world import RealWorld
from dewitt.products.participating.request import ParticipatingRequest
from dewitt.products.participating.result import (
    ParticipatingGridCell,
    ParticipatingNetSplit,
    ParticipatingPremiumSplit,
    ParticipatingResult,
    ParticipatingRisk,
    ShadowReserveSplit,
)
from dewitt.risk.fan import fan_chart

_MOST_CHART_LINES = 12
_FEW_SHORTFALLS = 30
_MOST_CELLS_EXPLAINED = 5


def _times(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(value=estimate.value * factor, std_error=estimate.std_error * factor)


def _net_value(price: Price, lives: int) -> Estimate:
    owed = _times(price.liabilities, lives)
    return Estimate(value=price.today.augmented_account - owed.value, std_error=owed.std_error)


def _net_split(price: Price, lives: int) -> ParticipatingNetSplit:
    return ParticipatingNetSplit(
        assets=Estimate(value=price.today.augmented_account, std_error=0),
        shadow_reserve=_times(price.reserve, lives),
        expense_spread=_times(price.expense_spread, lives),
    )


def build_result(request: ParticipatingRequest, pricing: Pricing, prices: Prices) -> ParticipatingResult:
    price, contract, solved = prices.cells[0], request.contract, request.unknown is not None
    assert isinstance(price, Price)
    has_outgo = pricing.cells[0].has_outgo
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
        warnings.append(
            "The credited premium is more than fair by itself, so the extra premium is negative."
            if solved
            else "contract.extra_premium is negative: a life pays less than the premium that earns bonuses."
        )
    if request.real_world_paths is None and (reason := request.why_no_real_world()):
        warnings.append(f"There are no real-world figures. {reason}.")
    return ParticipatingResult(
        fair_premium=price.total if solved else None,
        fair_premium_split=(
            ParticipatingPremiumSplit(credited=price.credited, extra=price.extra) if solved else None
        ),
        non_participating_premium=price.non_participating,
        shadow_reserve=None if solved else _times(price.reserve, contract.lives),
        shadow_reserve_per_life=None if solved else price.reserve,
        net_value=None if solved else _net_value(price, contract.lives),
        net_value_split=None if solved else _net_split(price, contract.lives),
        surrender_value_per_life=None if solved else price.today.surrender_value,
        policy_reserve=Estimate(
            value=price.today.policy_reserve * contract.lives,
            std_error=price.credited.std_error * price.annuity * contract.lives,
        ),
        shadow_reserve_split=ShadowReserveSplit(
            guaranteed_benefits=_times(price.guaranteed, contract.lives),
            bonuses=_times(price.bonuses, contract.lives),
            surrenders=_times(price.surrenders, contract.lives) if has_outgo else None,
            expenses=_times(price.expenses, contract.lives) if has_outgo else None,
            premiums=_times(price.premiums, contract.lives),
        ),
        grid=[_grid_cell(cell, found, solved) for cell, found in grid],
        simulation=SimulationSummary.of(pricing.simulation, prices.sample),
        warnings=warnings + _unpriced_cells(grid) + request.account_warnings(),
    )


def _grid_cell(cell: Cell, price: Price | str, solved: bool) -> ParticipatingGridCell:
    contract = cell.contract
    figures: dict[str, Any] = {}
    if isinstance(price, Price):
        if solved:
            figures = {"fair_premium": price.total, "credited_premium": price.credited.value}
        else:
            figures = {"shadow_reserve": _times(price.reserve, contract.lives)}
            figures["net_value"] = _net_value(price, contract.lives)
        if price.non_participating:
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


def with_real_world(
    request: ParticipatingRequest, result: ParticipatingResult, paths: int, partials: Iterable[RealWorld]
) -> ParticipatingResult:
    grid, warnings, risk = list(result.grid), result.warnings + request.real_world_warnings(), None
    for partial in partials:
        for found in partial.shortfalls:
            number, credited, extra = found.cell
            premiums = (credited + extra) * request.contract.lives
            in_premiums = _times(found.amount, 1 / premiums) if found.amount and premiums > 0 else None
            if number:
                figures = {
                    "shortfall_probability": found.probability.value,
                    "expected_shortfall": in_premiums and in_premiums.value,
                }
                grid[number - 1] = grid[number - 1].model_copy(update=figures)
                continue
            risk = ParticipatingRisk(
                shortfall_probability=found.probability,
                expected_shortfall=in_premiums,
                expected_shortfall_amount=found.amount,
                paths=paths,
                **partial.tables,
            )
            if found.paths < _FEW_SHORTFALLS:
                warnings.append(
                    f"Only {found.paths} of {paths} real-world paths end in a shortfall, so its probability "
                    "and size are rough. See real_world_paths."
                )
    return result.model_copy(update={"real_world": risk, "grid": grid, "warnings": warnings})


def _grid_chart(cells: list[ParticipatingGridCell]) -> list[Chart]:
    """Along the axis with the most values, with a line for each combination of the others."""
    labels = {
        "age": "Age (years)",
        "term_years": "Term (years)",
        "guaranteed_growth": "Guaranteed growth (a year)",
        "spread": "Spread (a year)",
    }
    values = {axis: sorted({getattr(cell, axis) for cell in cells}) for axis in labels}
    along = max(values, key=lambda axis: len(values[axis]))
    others = [axis for axis in labels if axis != along and len(values[axis]) > 1]
    solved = not any(cell.shadow_reserve for cell in cells)
    title = "Fair premium" if solved else "Shadow reserve"
    lines: dict[str, dict[float, float | None]] = {}
    for cell in cells:
        name = ", ".join(f"{axis.replace('_', ' ')} {getattr(cell, axis):g}" for axis in others) or title
        figure = cell.fair_premium or cell.shadow_reserve
        lines.setdefault(name, {})[getattr(cell, along)] = figure.value if figure else None
    if len(values[along]) < 2 or len(lines) > _MOST_CHART_LINES:
        return []
    series = [Series(name, [line[x] for x in values[along]]) for name, line in lines.items()]
    unit = "Currency a life a year" if solved else "Currency, whole cohort"
    return [Chart(f"{title} over the grid", labels[along], unit, values[along], series)]


def charts(result: ParticipatingResult) -> list[Chart]:
    split = {name: estimate.value for name, estimate in result.shadow_reserve_split if estimate}
    parts = Series("Present value", list(split.values()), "bars")
    names = [name.replace("_", " ").capitalize() for name in split]
    found = [Chart("Parts of the shadow reserve", "Part", "Currency, whole cohort", names, [parts])]
    if risk := result.real_world:
        found += [
            fan_chart("Benefit", "Currency a life", risk.benefit),
            fan_chart("Reference account", "Currency, whole cohort", risk.account),
            fan_chart("Net amount at risk", "Currency a life", risk.net_amount_at_risk),
        ]
    return found + _grid_chart(result.grid)
