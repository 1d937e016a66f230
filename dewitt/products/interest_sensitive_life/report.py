"""The charts of `valuations/interest-sensitive-life`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.interest_sensitive_life.result import HEADLINES, InterestSensitiveLifeResult

_MOST_CHARTED_FLOORS = 8


def charts(result: InterestSensitiveLifeResult) -> list[Chart]:
    floors = sorted({cell.floor for cell in result.grid})
    caps = sorted({cell.cap for cell in result.grid if cell.cap is not None})
    cells = {(cell.floor, cell.cap): cell for cell in result.grid}
    money, charts = "Amount (the premium's currency)", []
    for name in ("liability_reserve", "bonus_reserve", "net_value", "value_at_risk"):
        title = name.replace("_", " ").capitalize()
        figures = {key: getattr(cell, name) for key, cell in cells.items()}
        if None in figures.values():
            continue
        if len(caps) > 1:
            series = [
                Series(f"Floor {floor:.2%}", [figures[floor, cap].value for cap in caps])
                for floor in floors[:: -(-len(floors) // _MOST_CHARTED_FLOORS)]
            ]
            charts.append(
                Chart(f"{title} by cap", "Cap (% a year)", money, [100 * cap for cap in caps], series)
            )
        elif len(floors) > 1:
            series = [Series(title, [figures[floor, result.grid[0].cap].value for floor in floors])]
            x = [100 * floor for floor in floors]
            charts.append(Chart(f"{title} by floor", "Floor (% a year)", money, x, series))
    limits = sorted((entry.floor, entry.cap.value) for entry in result.sustainable_caps if entry.cap)
    if len(limits) > 1:
        x, series = [100 * floor for floor, _ in limits], [Series("Cap", [cap for _, cap in limits])]
        charts.append(
            Chart("Highest sustainable cap", "Floor (% a year)", "Cap a year", x, series, percent=True)
        )
    if charts:
        return charts
    shown = {name: getattr(result.grid[0], name) for name in HEADLINES if name != "policy_value"}
    bars = {name.replace("_", " ").capitalize(): figure.value for name, figure in shown.items() if figure}
    return [
        Chart("Reserves and risk", "Figure", money, list(bars), [Series("Amount", [*bars.values()], "bars")])
    ]
