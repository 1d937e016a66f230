"""The charts of `valuations/participating`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.participating.result import ParticipatingGridCell, ParticipatingResult
from dewitt.risk.fan import fan_chart

_MOST_CHART_LINES = 12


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
    split = result.shadow_reserve_split
    parts = Series("Present value", [estimate.value for _, estimate in split], "bars")
    names = ["Guaranteed benefits", "Bonuses", "Premiums"]
    found = [Chart("Parts of the shadow reserve", "Part", "Currency, whole cohort", names, [parts])]
    if risk := result.real_world:
        found += [
            fan_chart("Benefit", "Currency a life", risk.benefit),
            fan_chart("Reference account", "Currency, whole cohort", risk.account),
            fan_chart("Net amount at risk", "Currency a life", risk.net_amount_at_risk),
        ]
    return found + _grid_chart(result.grid)
