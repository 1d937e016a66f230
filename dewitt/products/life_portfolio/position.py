"""What a life book is to the insurer, for the analyses."""

from datetime import date

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.positions import CashFlows, Position, PositionReader, columns
from dewitt.economies.market import AnyMarket
from dewitt.numerics.arrays import Array
from dewitt.products.life_portfolio.book import book_of
from dewitt.products.life_portfolio.projection import SIGNS, Projected
from dewitt.products.life_portfolio.request import LifePortfolioRequest
from dewitt.products.life_portfolio.result import LifePortfolioResult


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
