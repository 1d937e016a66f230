"""The figures, warnings and charts of a life book's valuation."""

from typing import Any

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.products.books import LEFT_OUT_FILE, row_warnings
from dewitt.products.life_portfolio.book import Book, book_of
from dewitt.products.life_portfolio.files import VALUES_FILE
from dewitt.products.life_portfolio.kernel import END, KINDS, POLICIES, PREMIUMS, START, TODAY, add_by_code
from dewitt.products.life_portfolio.projection import SIGNS, Projected, discount_factors, market_warnings
from dewitt.products.life_portfolio.request import LifePortfolioRequest
from dewitt.products.life_portfolio.result import LifeDurations, LifePortfolioResult

_COUNTED = (
    "What falls due at the start of a policy month on the valuation date is counted: a premium, its "
    "commission, an annuity in advance, the initial expense of that day's sales. What fell due at the end of "
    "the month before is not: a maturity, an annuity in arrears, a claim for an earlier death."
)
_MOST_GROUPS_CHARTED = 40
# A chart ends where what is left is less than this share of its largest figure.
_TOO_SMALL_TO_SEE = 1e-3


def _exact(value: float) -> Estimate:
    return Estimate(value=value + 0.0, std_error=0.0)


def _totals(book: Book, values: Array, codes: Integers, count: int) -> list[dict[str, Any]]:
    """Of the rows that have each code."""
    sums, policies, rows = np.zeros((count, len(KINDS))), np.zeros(count), np.zeros(count, np.int64)
    add_by_code(codes, values, floats(book.columns["count"]), sums, policies, rows)
    return [
        {
            **dict(zip(KINDS, own.tolist(), strict=True)),
            "net_value": _exact(float(own @ SIGNS)),
            "best_estimate": _exact(float(-own @ SIGNS)),
            "rows": rows[at],
            "policies": policies[at],
        }
        for at, own in enumerate(sums)
    ]


def _periods(name: str, length: int, flows: Array, sales: Array) -> list[dict[str, float]]:
    """`flows` [start or end, kind, month] and `sales` [month] run a month past a whole number of periods."""
    amounts = flows[:, :POLICIES, :-1].sum(axis=0).reshape(len(KINDS), -1, length).sum(axis=2)
    policies = flows[START, POLICIES]
    ends = np.maximum(policies - sales, 0)[length::length]
    table = np.vstack([amounts, SIGNS @ amounts, policies[:-1:length], ends]).T.tolist()
    names = (*KINDS, "net", "policies_at_start", "policies_at_end")
    return [{name: number, **dict(zip(names, row, strict=True))} for number, row in enumerate(table, 1)]


def _sales(book: Book) -> Array:
    sales = np.zeros(book.months + 12)
    for cohort in book.cohorts:
        points = cohort.points
        sold = np.flatnonzero(points["duration"] < 0)
        sales += np.bincount(-points["duration"][sold], points["count"][sold], len(sales))
    return sales


def _year_ends(flows: Array, discount: Array) -> list[dict[str, float]]:
    net = np.einsum("k,swkm->swm", SIGNS, flows[:, :, :POLICIES])
    values = net[:, START] * discount[:-1] + net[:, END] * discount[1:]
    in_force, sales = -np.cumsum(values[:, ::-1], axis=1)[:, ::-1][:, ::12] / discount[:-1:12] + 0.0
    return [
        {"year": year, "best_estimate": both, "in_force_best_estimate": own, "discount_factor": factor}
        for year, (both, own, factor) in enumerate(
            np.column_stack([in_force + sales, in_force, discount[:-1:12]]).tolist()
        )
    ]


def _durations(flows: Array, discount: Array) -> LifeDurations:
    years = np.arange(len(discount)) / 12
    values, timed = (
        flows[START, :POLICIES] @ weights[:-1] + flows[END, :POLICIES] @ weights[1:]
        for weights in (discount, years * discount)
    )

    def mean_time(weights: Array) -> float | None:
        cancels = abs(weights @ values) <= 1e-9 * (np.abs(weights) @ values)
        return None if cancels else float(weights @ timed / (weights @ values))

    is_premium = np.arange(len(KINDS)) == PREMIUMS
    return LifeDurations(
        premiums_years=mean_time(1.0 * is_premium),
        outgo_years=mean_time(1.0 - is_premium),
        net_years=mean_time(SIGNS),
        net_value_per_basis_point=-1e-4 * (SIGNS @ timed) + 0.0,
    )


def _warnings(request: LifePortfolioRequest, book: Book, sold: list[dict[str, Any]]) -> list[str]:
    warnings, (in_force, sales) = row_warnings(book.columns, book.left_out) + book.warnings, sold
    if sales["rows"] and (in_force["rows"] or book.columns["duration_months"].min() < 0):
        warnings.append(
            f"The headline figures include sales on the valuation date or later, in {sales['rows']:,} of the "
            "rows. A balance sheet takes in_force alone: set include_future_sales to false."
        )
    if between := sum(np.count_nonzero(cohort.points["anniversary"] != TODAY) for cohort in book.cohorts):
        warnings.append(
            f"The valuation date falls between monthly anniversaries for {between:,} of the rows, so their "
            "payments move by up to half a month. None is lost or counted again."
        )
    return list(dict.fromkeys(warnings + market_warnings(request)))


def build_result(request: LifePortfolioRequest, projected: Projected) -> LifePortfolioResult:
    """Its rows are in the file's order."""
    book, values = book_of(request), projected.values
    months = int(np.flatnonzero(projected.flows.any(axis=(0, 1, 2))).max(initial=0)) + 1
    # Whole years, and the start of the month after them.
    length = months + -months % 12 + 1
    by_sale = np.zeros((*projected.flows.shape[:-1], length))
    by_sale[..., :months] = projected.flows[..., :months]
    discount = discount_factors(request).take(np.arange(length + 1), mode="clip")
    flows, sales = by_sale.sum(axis=0), _sales(book)[:length]
    sold = _totals(book, values, (book.columns["duration_months"] <= 0).astype(np.int64), 2)
    groups = book.groups
    totals = _totals(book, values, groups.codes, len(groups.values)) if groups.values else []
    whole = np.array([sold[0][kind] + sold[1][kind] for kind in KINDS])
    figures = {
        **dict(zip(KINDS, map(_exact, whole), strict=True)),
        "net_value": _exact(whole @ SIGNS),
        "best_estimate": _exact(-whole @ SIGNS),
        "in_force": sold[0],
        "future_sales": sold[1],
        "durations": _durations(flows, discount),
        "valuation_date": request.today(),
        "counted_on_valuation_date": _COUNTED,
        "policies_valued": len(book.columns),
        "policies_left_out": len(book.left_out),
        "groups": [{"group": group, **total} for group, total in zip(groups.values, totals, strict=True)],
        "cash_flows": _periods("year", 12, flows, sales),
        "monthly_cash_flows": _periods("month", 1, flows, sales)[:months]
        if request.monthly_cash_flows
        else None,
        "year_ends": _year_ends(by_sale, discount),
        "files": [VALUES_FILE, LEFT_OUT_FILE] if book.left_out else [VALUES_FILE],
        "warnings": _warnings(request, book, sold),
    }
    return LifePortfolioResult.model_validate(figures)


def charts(result: LifePortfolioResult) -> list[Chart]:
    sizes = np.array([max(getattr(year, kind) for kind in KINDS) for year in result.cash_flows])
    shown = int(np.flatnonzero(sizes >= _TOO_SMALL_TO_SEE * sizes.max()).max()) + 1
    flows, ends = result.cash_flows[:shown], result.year_ends[: shown + 1]
    years, from_today = [year.year for year in flows], "Years from the valuation date"
    by_kind = [Series(kind.capitalize(), [getattr(year, kind) for year in flows]) for kind in KINDS]
    liabilities = [Series("All rows", [end.best_estimate for end in ends])]
    if result.in_force.rows and result.future_sales.rows:
        liabilities.append(Series("In force today", [end.in_force_best_estimate for end in ends]))
    found = [
        Chart(
            "Cash flows by year",
            from_today,
            "Undiscounted (currency)",
            years,
            [each for each in by_kind if any(each.values)] or by_kind[:1],
        ),
        Chart(
            "Best estimate at each year end",
            from_today,
            "Liability (currency)",
            [end.year for end in ends],
            liabilities,
        ),
        Chart(
            "Policies in force",
            from_today,
            "Policies",
            [0, *years],
            [Series("In force", [flows[0].policies_at_start, *(year.policies_at_end for year in flows)])],
        ),
    ]
    if 1 < len(groups := result.groups) <= _MOST_GROUPS_CHARTED:
        names = [", ".join(group.group.values()) for group in groups]
        bars = Series("Best estimate", [group.best_estimate.value for group in groups], "bars")
        found.append(
            Chart("Best estimate by group", ", ".join(groups[0].group), "Liability (currency)", names, [bars])
        )
    return found
