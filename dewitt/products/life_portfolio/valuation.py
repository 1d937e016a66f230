"""`valuations/life-portfolio`: each part projects a stretch of the rows."""

from collections.abc import Generator, Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Piece, Plan, Round
from dewitt.products.books import left_out_file
from dewitt.products.life_portfolio.book import book_of
from dewitt.products.life_portfolio.files import values_file
from dewitt.products.life_portfolio.kernel import KINDS
from dewitt.products.life_portfolio.projection import (
    ROWS_A_PART,
    Projected,
    market_warnings,
    project_rows,
    rules_of,
)
from dewitt.products.life_portfolio.report import build_result, charts
from dewitt.products.life_portfolio.request import LifePortfolioRequest
from dewitt.products.life_portfolio.result import LifePortfolioResult

_SECONDS_A_ROW, _SECONDS_A_MONTH = 1e-6, 8e-9


def _check(request: LifePortfolioRequest) -> None:
    market_warnings(request)
    rules_of(request)


def _work(request: LifePortfolioRequest) -> float:
    book = book_of(request)
    months = sum(int(each.points["end"].sum()) * (2 if each.pricing_lives else 1) for each in book.cohorts)
    return 0.005 + _SECONDS_A_ROW * len(book.columns) + _SECONDS_A_MONTH * months


def _plan(request: LifePortfolioRequest) -> Plan:
    return LifeRound().plan(list(range(0, len(book_of(request).columns), ROWS_A_PART)))


class LifeRound(Round[LifePortfolioRequest, int, Projected]):
    """A part is its first row, in the order of the cohorts."""

    def run(self, request: LifePortfolioRequest, part: int, checkpoint: Checkpoint) -> Projected:
        return project_rows(request, part, checkpoint)

    def combine(
        self, request: LifePortfolioRequest, partials: Iterable[Projected]
    ) -> Generator[Piece, None, LifePortfolioResult]:
        book = book_of(request)
        order, first = np.concatenate([cohort.rows for cohort in book.cohorts]), 0
        flows, values, premiums = np.zeros(1), np.empty((len(order), len(KINDS))), np.empty(len(order))
        for part in partials:
            stretch, first = slice(first, first + len(part.values)), first + len(part.values)
            # The rows of a lone cohort are in the file's order.
            rows = stretch if len(book.cohorts) == 1 else order[stretch]
            flows, values[rows], premiums[rows] = flows + part.flows, part.values, part.premiums
        whole = Projected(flows, values, premiums)
        result = build_result(request, whole)
        yield from values_file(book, whole)
        yield from left_out_file(book.left_out)
        return result


value_life_portfolio = Calculation(
    name="valuations/life-portfolio",
    summary="Value a book of term, whole life, endowment and annuity policies",
    request=LifePortfolioRequest,
    result=LifePortfolioResult,
    plan=_plan,
    check=_check,
    work=_work,
    charts=charts,
)
