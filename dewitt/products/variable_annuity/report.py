"""From the engine's samples to figures, warnings and charts, for one policy and for a book alike."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.economies.base import BaseEconomy
from dewitt.numerics.arrays import Array
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.engine.book import INCOME, Book, premiums_left
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_WEIGHTS, WEIGHTS, YEAR_ROWS, Year
from dewitt.products.variable_annuity.limits import assumption_warnings
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.request import PolicyInMarket
from dewitt.products.variable_annuity.result import (
    AnnuityValues,
    ExpenseSplit,
    FeeIncomeSplit,
    GuaranteeCostSplit,
    YearlyCashFlow,
)
from dewitt.products.variable_annuity.terms import Guarantee

# How far past its purchase most of a life annuity's value lies.
_ANNUITY_MONTHS = 300
_GUARANTEES: tuple[Guarantee, ...] = get_args(Guarantee)


def present_values(sample: Sample) -> dict[str, Any]:
    """The headline figures and their splits, as fields of a result."""
    estimate = sample.estimate
    return {name: estimate(weights) for name, weights in HEADLINE_WEIGHTS._asdict().items()} | {
        "fee_income_split": FeeIncomeSplit(
            guarantee_fees=estimate(WEIGHTS.guarantee_fees),
            other_fees=estimate(WEIGHTS.other_fees),
            surrender_charges=estimate(WEIGHTS.surrender_charges),
        ),
        "guarantee_cost_split": GuaranteeCostSplit(
            **{str(name): estimate(getattr(WEIGHTS, name)) for name in _GUARANTEES}
        ),
        "expenses_split": ExpenseSplit(
            per_policy=estimate(WEIGHTS.policy_costs), account_share=estimate(WEIGHTS.commission)
        ),
    }


def cash_flows(cell_means: Array) -> list[YearlyCashFlow]:
    table = []
    years: list[Any] = cell_means.reshape(-1, YEAR_ROWS).tolist()
    for number, means in enumerate(years, 1):
        year = Year(*means)
        claims = {f"{name}_claims": getattr(year, name) for name in _GUARANTEES}
        expenses = year.policy_costs + year.commission
        table.append(
            YearlyCashFlow(
                year=number,
                in_force=year.in_force,
                fees=year.fees,
                surrender_charges=year.surrender_charges,
                expenses=expenses,
                net=year.fees + year.surrender_charges - sum(claims.values()) - expenses,
                net_present_value=year.net_present_value,
                **claims,
            )
        )
    return table


def charts(result: AnnuityValues) -> list[Chart]:
    years = [row.year for row in result.cash_flows]

    def column(name: str) -> list[float]:
        return [getattr(row, name) for row in result.cash_flows]

    flows = ["fees", "surrender_charges", *(f"{name}_claims" for name in _GUARANTEES), "expenses"]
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


def market_warnings(book: Book, economy: BaseEconomy) -> list[str]:
    income = book.terms["living"] == INCOME
    warnings = economy.warnings(int((book.terms["months"] + _ANNUITY_MONTHS * income).max()))
    if income.any() and economy.has_rate_floor:
        warnings.append(
            "An income guarantee's annuity is priced without economy.rates.floor, and so too high."
        )
    return warnings


def lifetime_warnings(book: Book, policies: Sequence[int]) -> list[str]:
    """For the policies whose benefits stop at age 120 while many are still alive."""
    for_life = (book.terms["term_months"] == 0) | (book.terms["living"] == INCOME)
    months = book.months_of_life()
    alive = [np.prod(book.survival(at, int(months[at])).monthly) for at in policies if for_life[at]]
    if max(alive, default=0) < 0.01:
        return []
    return [f"Benefits for life stop at age 120, which {max(alive):.0%} of lives reach under this mortality."]


def policy_warnings(request: PolicyInMarket) -> list[str]:
    contract, book = request.contract, own_book(request)
    survival = book.survival(0, int(book.terms["life_months"][0]))
    warnings = survival.warnings + market_warnings(book, request.economy) + lifetime_warnings(book, [0])
    warnings += [text for text in request.guaranteed_survival_warnings() if text not in warnings]
    if contract.annual_fee > 0.08:
        warnings.append(
            f"contract.annual_fee is {contract.annual_fee:.1%} a year. Fees are decimals: 0.002 is 0.2%."
        )
    for guarantee in contract.ratchet.applies_to if contract.ratchet else []:
        if not contract.amount(guarantee):
            warnings.append(
                f"The ratchet applies to the {guarantee} guarantee, which this contract does not have. "
                "See contract.ratchet.applies_to."
            )
    if contract.allocation is None and contract.funds is None and request.economy.fund_count > 1:
        warnings.append("contract.allocation is not given, so the whole account is in the first fund.")
    if contract.regular_premium and not contract.account_value:
        warnings.append("contract.regular_premium plays no part, because an empty account takes none.")
    elif contract.regular_premium and not premiums_left(book.terms[0], contract.months_elapsed):
        warnings.append(
            "contract.regular_premium plays no part, because none is still to come. Its term_months counts "
            "from issue."
        )
    return warnings + assumption_warnings(book)
