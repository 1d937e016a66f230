"""What a valuation's position says of a group, and what it cannot say."""

import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from dewitt.analyses.ifrs_17.group import ROWS, no_flows, padded
from dewitt.analyses.ifrs_17.outline import OWN_LIABILITY
from dewitt.analyses.solvency.result import SolvencyCapitalResult
from dewitt.analyses.solvency.risk_margin import cost_of_capital
from dewitt.core.positions import Position, columns
from dewitt.numerics.arrays import Array

# Market risk, operational risk and assets are no part of a risk adjustment [B89].
_OF_OTHER_RISKS = re.compile(
    "no `assets`|symmetric adjustment|[Oo]perational|^Not computed|^The risk margin|^Bonds|equity|under "
    "(interest|spread)"
)


class CapitalCost(NamedTuple):
    """A risk adjustment from the capital analysis."""

    amount: float
    std_error: float
    confidence_level: float
    run_off: list[float]  # the share that is left after each year
    warnings: list[str]


def capital_cost(result: SolvencyCapitalResult, share: float, day: date | None) -> CapitalCost:
    prices = columns(result.run_off, "discount_factor")
    costs = cost_of_capital(columns(result.run_off, "life_capital"), prices, 1.0)
    left = costs[::-1].cumsum()[::-1] / np.append(1.0, prices[:-1])
    liabilities = sum(each.kind == "liability" for each in result.allocation)
    others = [risk for risk in result.not_computed if risk in ("disability", "revision") or " of " in risk]
    warnings = [
        "The risk adjustment is the cost of the standard formula's life capital, which is assumed to run "
        "off with the cash flows that drive it. Its confidence level takes yearly losses as normal and "
        f"independent. Not computed, and counted as 0: {', '.join(others) or 'nothing'}."
    ]
    warnings += [
        f"In the capital, {text[0].lower()}{text[1:]}"
        for text in result.warnings
        if not _OF_OTHER_RISKS.search(text) and not text.startswith(f"{OWN_LIABILITY}: ")
    ]
    if day and result.valuation_date not in (None, day):
        warnings.append(f"The capital is that of {result.valuation_date}, and is used for {day}.")
    if liabilities > 1 and share == 1:
        warnings.append(
            f"The capital is that of {liabilities} liabilities, and all its cost is put on this group. Give "
            "its part in risk_adjustment.share."
        )
    return CapitalCost(
        share * result.life_margin.value,
        share * result.life_margin.std_error,
        result.life_margin_confidence_level,
        np.append(left[1:] / (left[0] or 1.0), 0.0).tolist(),
        warnings,
    )


def flows_and_units(position: Position) -> tuple[Array, Array]:
    """By month."""
    if schedule := position.schedule:
        flows = padded(no_flows(), len(schedule.in_force))
        for name, (at_start, at_end) in schedule.amounts.items():
            if f"{name}_at_start" in ROWS:
                flows[ROWS.index(f"{name}_at_start")], flows[ROWS.index(name)] = at_start, at_end
            else:
                flows[ROWS.index(name)] = at_start
        return flows, schedule.in_force
    units = np.repeat(np.maximum(position.in_force[:-1], 0), 12)
    if not (yearly := position.cash_flows):
        return no_flows(), units
    flows = padded(no_flows(), 12 * len(yearly.claims))
    income = "fees" if position.unit_funds else "premiums"
    for name, amounts in ((income, yearly.income), ("claims", yearly.claims), ("expenses", yearly.expenses)):
        flows[ROWS.index(name)] = np.repeat(amounts / 12, 12)
    return flows, units


def of_new_group(position: Position, premium: float) -> Iterator[str]:
    """`premium` is what is received on the first day, beside the valuation's cash flows."""
    if position.schedule and position.schedule.has_earlier_sales:
        yield (
            "Policies that were sold earlier are recognised as if they were taken over today for nothing, "
            "so their past premiums and costs are in neither the margin nor the loss. For a group that is "
            "already on the books, give its balances in brought_forward."
        )
    elif not premium and not (position.schedule and np.any(position.schedule.amounts.get("premiums", 0))):
        yield (
            "No premium is counted on the day of recognition beyond those in the valuation. Give any other "
            "in on_recognition, or the group's balances in brought_forward."
        )
    rows = position.by_row
    if (rows < 0).any() and (rows > 0).any():
        yield (
            f"{np.count_nonzero(rows < 0):,} rows lose {-rows[rows < 0].sum():,.0f} before any risk "
            "adjustment, and are netted against those that gain. Contracts that are onerous when they are "
            "sold belong in a group of their own (paragraph 16): the valuation's file of values by row "
            "lists them."
        )
