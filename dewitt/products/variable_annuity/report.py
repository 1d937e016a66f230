"""The kernel's rows as reported figures, for one policy and for a book alike."""

from typing import Any

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.numerics.arrays import Array
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import CLAIM_ROWS
from dewitt.products.variable_annuity.result import (
    AnnuityValues,
    ExpenseSplit,
    FeeIncomeSplit,
    GuaranteeCostSplit,
    YearlyCashFlow,
)

_ROW = np.eye(kernel.FIGURES)
# Each figure is a weighted sum of the kernel's present values.
GUARANTEE_FEES = _ROW[kernel.GUARANTEE_FEES]
FEE_INCOME = GUARANTEE_FEES + _ROW[kernel.OTHER_FEES] + _ROW[kernel.SURRENDERS]
GUARANTEE_COST = _ROW[list(CLAIM_ROWS.values())].sum(axis=0)
EXPENSES = _ROW[kernel.POLICY_COSTS] + _ROW[kernel.COMMISSION]
NET_VALUE = FEE_INCOME - GUARANTEE_COST - EXPENSES
# In the order of the kernel's own headline rows.
HEADLINES = {
    "fee_income": FEE_INCOME,
    "guarantee_cost": GUARANTEE_COST,
    "expenses": EXPENSES,
    "net_value": NET_VALUE,
}


def present_values(sample: Sample) -> dict[str, Any]:
    """The headline figures and their splits, as fields of a result."""

    def rows(**named: int) -> Any:
        return {name: sample.estimate(_ROW[row]) for name, row in named.items()}

    income = rows(
        guarantee_fees=kernel.GUARANTEE_FEES,
        other_fees=kernel.OTHER_FEES,
        surrender_charges=kernel.SURRENDERS,
    )
    return {name: sample.estimate(weights) for name, weights in HEADLINES.items()} | {
        "fee_income_split": FeeIncomeSplit(**income),
        "guarantee_cost_split": GuaranteeCostSplit(**rows(**{str(k): row for k, row in CLAIM_ROWS.items()})),
        "expenses_split": ExpenseSplit(
            **rows(per_policy=kernel.POLICY_COSTS, account_share=kernel.COMMISSION)
        ),
    }


def cash_flows(cell_means: Array) -> list[YearlyCashFlow]:
    table = []
    for year, row in enumerate(cell_means.reshape(-1, kernel.YEAR_ROWS).tolist(), 1):
        claims = {f"{name}_claims": row[at] for name, at in CLAIM_ROWS.items()}
        expenses = row[kernel.POLICY_COSTS] + row[kernel.COMMISSION]
        table.append(
            YearlyCashFlow(
                year=year,
                in_force=row[kernel.CLOSING_IN_FORCE],
                fees=row[kernel.FEES],
                surrender_charges=row[kernel.SURRENDERS],
                expenses=expenses,
                net=row[kernel.FEES] + row[kernel.SURRENDERS] - sum(claims.values()) - expenses,
                net_present_value=row[kernel.NET_PRESENT_VALUE],
                **claims,
            )
        )
    return table


def charts(result: AnnuityValues) -> list[Chart]:
    years = [row.year for row in result.cash_flows]

    def column(name: str) -> list[float]:
        return [getattr(row, name) for row in result.cash_flows]

    flows = ["fees", "surrender_charges", *(f"{name}_claims" for name in CLAIM_ROWS), "expenses"]
    paid = [Series(name.replace("_", " ").capitalize(), column(name)) for name in flows if any(column(name))]
    x_label = "Year from the valuation date"
    net = Series("Net present value", column("net_present_value"), "bars")
    in_force = Series("In force", column("in_force"))
    found = [
        Chart("Expected cash flows", x_label, "Amount in the year (currency)", years, paid),
        Chart("Net value by year", x_label, "Present value (currency)", years, [net]),
        Chart("Policies in force", x_label, "Expected number of policies", years, [in_force]),
    ]
    for kind, title in (("delta", "a 1% rise of each fund"), ("key-rate-rho", "one point on each key rate")):
        rows = [row for row in result.greeks or [] if row.greek == kind]
        change = Series("Net value", [row.net_value.value / 100 for row in rows], "bars")
        moved = [row.moved for row in rows]
        if len(rows) > 1:
            found.append(Chart(f"Effect of {title}", "", "Change in net value (currency)", moved, [change]))
    return [chart for chart in found if chart.series]
