"""The charts of `valuations/long-bond`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.long_bond.result import LongBondResult


def charts(result: LongBondResult) -> list[Chart]:
    bonds, charts = sorted(result.bonds, key=lambda bond: bond.maturity_years), []
    if bonds:
        years, x_label = [bond.maturity_years for bond in bonds], "Maturity (years)"
        yields = [
            Series("No-arbitrage", [bond.no_arbitrage_yield for bond in bonds]),
            Series("Best estimate", [bond.best_estimate_yield for bond in bonds], "points"),
        ]
        gaps = [Series("Gap", [1e4 * bond.yield_gap for bond in bonds], "points")]
        charts.append(Chart("Yields", x_label, "Yield a year", years, yields, percent=True))
        charts.append(Chart("Best-estimate less no-arbitrage yield", x_label, "Basis points", years, gaps))
    if result.liability:
        title, hedge = "Hedge of the liability", result.liability.hedge
    else:
        title, hedge = f"Hedge of the {bonds[-1].maturity_years}-year bond", bonds[-1].hedge
    held = [str(position.maturity_years) for position in hedge]
    money = [Series("Position", [position.value for position in hedge], "bars")]
    return [*charts, Chart(title, "Traded maturity (years)", "Value today", held, money)] if hedge else charts
