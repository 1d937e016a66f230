"""What a life book is to the insurer, for the analyses."""

from datetime import date
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dewitt.core.effects import Effect
from dewitt.core.positions import CashFlows, Position, PositionReader, Schedule, columns
from dewitt.core.timeline import TIME, Cells, Expected, Rows
from dewitt.economies.market import AnyMarket
from dewitt.numerics.arrays import Array
from dewitt.products.books import as_rows, as_table
from dewitt.products.life_portfolio.book import book_of
from dewitt.products.life_portfolio.expected import expected_points
from dewitt.products.life_portfolio.kernel import KINDS, POLICIES, START
from dewitt.products.life_portfolio.projection import SIGNS, Projected, flows_when_paid, rules_of
from dewitt.products.life_portfolio.request import LifePortfolioRequest
from dewitt.products.life_portfolio.result import LifePortfolioResult
from dewitt.tables.model_points import ModelPointColumns

_INVESTMENT = (
    "Surrender values and endowments' maturities are counted as investment components. Death claims and "
    "guaranteed annuities are counted as claims in full, though a part of them may be one too."
)
_LATE_CLAIMS = (
    "Claims wait for the end of the policy year, and those of earlier deaths are in no later valuation. "
    "Their value is missing from the liability: use another claim_timing."
)


class Reader(PositionReader[LifePortfolioRequest, LifePortfolioResult]):
    def __init__(self, request: LifePortfolioRequest) -> None:
        super().__init__(request)
        self._values: list[Array] = []

    def essentials(self) -> Effect:
        return Effect.of({"group_by": [], "monthly_cash_flows": False})

    def market(self) -> AnyMarket:
        return self.request.rates

    def today(self) -> date | None:
        return self.request.today()

    def see(self, partial: Projected) -> None:
        self._values.append(partial.values @ SIGNS)

    def schedule(self, result: LifePortfolioResult) -> Schedule:
        book, request = book_of(self.request), self.request
        flows = flows_when_paid(request)
        amounts = dict(zip(KINDS, flows.swapaxes(0, 1), strict=False))
        # Accounts take premiums and their costs at the start of the month in which they are paid.
        for kind in ("premiums", "commissions"):
            amounts[kind] = np.array([amounts[kind].sum(axis=0), np.zeros(book.months)])
        initial = np.zeros((2, book.months))
        for cohort in book.cohorts:
            sold = cohort.points[cohort.points["is_future_sale"] > 0]
            costs = sold["count"] * rules_of(request)[cohort.product][0].initial_expense
            initial[START] += np.bincount(-sold["duration"], costs, book.months)
        products = [request.products[cohort.product] for cohort in book.cohorts]
        # A pure endowment pays nothing on death, so its maturity is a claim.
        is_repaid = any(each.pays_at_maturity and each.pays_on_death for each in products)
        investment = amounts["surrenders"] + amounts["maturities"] * is_repaid
        is_guaranteed = any(cohort.points["guaranteed_end"].any() for cohort in book.cohorts)
        warnings = [_INVESTMENT] * bool(investment.any() or is_guaranteed)
        if is_repaid and any(each.pays_at_maturity and not each.pays_on_death for each in products):
            warnings.append(
                "Beside endowments, the maturities of pure endowments count as investment components."
            )
        if request.claim_timing == "policy-year-end" and amounts["claims"].any():
            warnings.append(_LATE_CLAIMS)
        return Schedule(
            {
                "premiums": amounts["premiums"],
                "acquisition": amounts["commissions"] + initial,
                "claims": amounts["claims"] + amounts["annuities"] + amounts["maturities"] * (not is_repaid),
                "expenses": np.maximum(amounts["expenses"] - initial, 0),
                "investment": investment,
            },
            flows[START, POLICIES],
            bool((book.columns["duration_months"] > 0).any()),
            warnings,
        )

    def position(self, result: LifePortfolioResult) -> Position:
        book, years, ends = book_of(self.request), result.cash_flows, result.year_ends
        rows = np.empty(len(book.columns))
        rows[np.concatenate([cohort.rows for cohort in book.cohorts])] = np.concatenate(self._values)
        still_owed = columns(ends, "best_estimate") * columns(ends, "discount_factor")
        return Position(
            net_value=result.net_value,
            in_force=np.append(columns(years, "policies_at_start"), 0.0),
            rows=rows,
            ids=list(book.columns.texts["id"].rows(slice(None))),
            cash_flows=CashFlows(
                income=columns(years, "premiums"),
                claims=columns(years, "claims", "surrenders", "maturities", "annuities"),
                expenses=columns(years, "expenses", "commissions"),
                present_values=np.diff(still_owed, append=0.0)[: len(years)],
            ),
        )

    def months_to(self, later: Self) -> float:
        """The rows' durations tell the time. Where no id is in both books, the dates do."""
        before, after = (book_of(each.request).columns for each in (self, later))
        durations = dict(zip(after.texts["id"].rows(), after["duration_months"].tolist(), strict=True))
        pairs = zip(before.texts["id"].rows(), before["duration_months"].tolist(), strict=True)
        moves, by_dates = (
            [durations[name] - own for name, own in pairs if name in durations],
            super().months_to(later),
        )
        is_same_day = self.today() is not None and self.today() == later.today()
        return max(float(np.median(moves)), 0.0) if moves and not is_same_day else by_dates

    def rows(self) -> Rows:
        book = book_of(self.request)
        return as_rows(book.columns, "count", {"duration_months": TIME}, len(book.left_out))

    def with_rows(self, ids: NDArray[Any], cells: Cells) -> Effect:
        return as_table(self.request.policies, ModelPointColumns, ids, cells)

    def expected(self, months: float, until: date | None) -> Expected:
        return expected_points(self.request, round(months))
