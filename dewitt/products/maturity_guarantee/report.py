"""The charts of `valuations/maturity-guarantee`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.maturity_guarantee.result import MaturityGuaranteeResult


def charts(result: MaturityGuaranteeResult) -> list[Chart]:
    levels = sorted(result.guarantees, key=lambda level: level.maturity_guarantee)
    if len(levels) == 1:
        values = [result.surviving_account.value, levels[0].price.value]
        series = [Series("Present value", values, "bars")]
        return [
            Chart(
                "What a survivor receives", "Part", "Present value (currency)", ["Account", "Top-up"], series
            )
        ]
    amounts, label = [level.maturity_guarantee for level in levels], "Guarantee (currency)"
    prices = Series("Price", [level.price.value for level in levels])
    deltas = Series("Delta", [level.greeks.delta for level in levels])
    return [
        Chart("Price by level of guarantee", label, "Price (currency)", amounts, [prices]),
        Chart(
            "Delta by level of guarantee", label, "Price change for 1 more in the account", amounts, [deltas]
        ),
    ]
