"""A book as the nesting machinery sees it.

The states of all its policies would be too many to keep. An outer state is the market's path instead, which
the policies run through again before each inner path.

The book is cut into runs of policies, and each run draws inner paths of its own. Their errors then cancel in
the total, so one pair of paths from a state tells as much as a pair for each run would on shared paths.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dewitt.core.editing import once_a_request
from dewitt.economies.scenarios import Block, Generator
from dewitt.nesting.model import Inner, Outer
from dewitt.nesting.request import STREAMS_A_RUN
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.numerics.named_rows import named
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import Measure
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.ledger import Exposure
from dewitt.products.variable_annuity.engine.market import Market, Scenarios
from dewitt.products.variable_annuity.engine.projector import Projector
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.rows import prepare
from dewitt.products.variable_annuity.projection.figures import FIGURE_WEIGHTS, SIGNS, typical_bond

_POLICIES_IN_RUN, _MOST_RUNS = 128, 32


def run_count(book: Book) -> int:
    return min(math.ceil(len(book) / _POLICIES_IN_RUN), _MOST_RUNS)


def state_size(request: AnnuityPortfolioRequest, year: int) -> int:
    """The numbers that are kept of one outer path."""
    months, economy = 12 * year, request.economy
    dates = 1 + sum(due < months for due in prepare(request).book.income_months())
    return months * (economy.fund_count + 1) + dates * len(economy.generator("real-world", 1).start)


class _Run(NamedTuple):
    book: Book
    projector: Projector
    size: float  # its accounts and guarantees today


@once_a_request
def _runs(request: AnnuityPortfolioRequest) -> list[_Run]:
    """Policies that end together need paths of one length. A book of one run is small enough to hedge."""
    book = prepare(request).book
    count, runs = run_count(book), []
    outlook = request.economy.outlook(book.months) if count == 1 else None
    for policies in np.array_split(np.argsort(book.terms["months"], kind="stable"), count):
        own = book.take(policies)
        size = own.terms["weight"] @ (own.fund_values.sum(axis=1) + own.terms["base"].max(axis=1))
        runs.append(_Run(own, Projector(own, outlook), float(size)))
    return runs


def _flat(block: Block) -> Array:
    return np.vstack([rows.reshape(-1, LANES) for rows in (block.growth, block.discount, block.states)])


def _fill(block: Block, flat: Array) -> Block:
    for rows in (block.growth, block.discount, block.states):
        count = rows.size // LANES
        rows[:], flat = flat[:count].reshape(rows.shape), flat[count:]
    return block


class BookModel:
    def __init__(self, request: AnnuityPortfolioRequest) -> None:
        self._economy, self._runs = request.economy, _runs(request)
        self._book, self._opening, *_ = prepare(request)
        self._size = sum(run.size for run in self._runs) + 1e-100
        self._markets: dict[tuple[int, int | None], tuple[Generator, Market]] = {}

    def blocks_in_batch(self, year: int) -> int:
        return max(_POLICIES_IN_RUN // len(self._book), 1)

    def _market(self, month: int, run: int | None = None) -> tuple[Generator, Market]:
        """The real world up to `month`, or a run's own market from then to its end."""
        if (month, run) not in self._markets:
            book = self._book if run is None else self._runs[run].book
            first, months = (0, max(month, 1)) if run is None else (month, book.months - month)
            record = sorted({months, *(due for due in book.income_months(first) if due < months)})
            measure: Measure = "real-world" if run is None else "risk-neutral"
            generator = self._economy.generator(measure, months, record, first)
            self._markets[month, run] = generator, Market(book, self._opening, months, first)
        return self._markets[month, run]

    def outer(self, year: int, draws: Sequence[Draws]) -> Outer:
        month = min(12 * year, self._book.months)
        generator, market = self._market(month)
        blocks = [self._outer_block(month, market.scenarios(generator.draw(each))) for each in draws]
        return Outer(*(np.concatenate(rows, axis=-1) for rows in zip(*blocks, strict=True)))

    def _outer_block(self, month: int, path: Scenarios) -> Outer:
        found = [run.projector.value_until(path, month) for run in self._runs]
        paid = FIGURE_WEIGHTS @ sum(each.before for each in found)
        held = named(np.sum([each.exposure for each in found], axis=0), Exposure)
        running, state = month < self._book.months, _flat(path.block)
        # What is paid at the valuation date itself, on a mass lapse, is part of today's value.
        exact = paid * (month == 0)
        return Outer(
            state=state,
            exact=exact,
            scale=np.full(LANES, self._size * running),
            features=self._features(month, path, held) if running and month else state[:0],
            discount=path.paths.discount[month].copy(),
            settled=(paid - exact) * SIGNS,
            observed=np.array([held.in_force / max(self._book.terms["weight"].sum(), 1e-100), held.account]),
        )

    def _features(self, month: int, path: Scenarios, held: Exposure) -> Array:
        economy = path.block.states[-1]
        bond = typical_bond(self._economy, month, economy, self._typical_end(month))
        share = held.account / (held.account + held.owed * bond + 1e-100)
        funds = np.log(path.block.growth).sum(axis=1)
        return np.vstack([share, np.log(bond), np.array(held[1:]) / self._size, funds, economy])

    def _typical_end(self, month: int) -> int:
        ends = self._book.terms["months"]
        return int(np.median(ends[ends > month]))

    def inner(self, year: int, state: Array, draws: Sequence[Draws]) -> Inner:
        month, blocks = 12 * year, []
        generator, market = self._market(month)
        for index, each in enumerate(draws):
            path = market.scenarios(_fill(generator.block, state[:, index * LANES :][:, :LANES]))
            live = [number for number, run in enumerate(self._runs) if run.book.months > month]
            found = [self._inner_run(number, month, path, each) for number in live]
            blocks.append([sum(rows) for rows in zip(*found, strict=True)])
        return Inner(*(np.hstack(rows) for rows in zip(*blocks, strict=True)))

    def _inner_run(self, number: int, month: int, path: Scenarios, draws: Draws) -> Inner:
        run, (generator, market) = self._runs[number], self._market(month, number)
        if month:
            generator.start[:] = path.block.states[-1]
        block = generator.draw(draws._replace(stream=draws.stream + number * STREAMS_A_RUN))
        found = run.projector.value_until(path, month, market.scenarios(block))
        gains = found.gains if len(self._runs) == 1 else found.gains[:0]
        return Inner(FIGURE_WEIGHTS @ found.after, np.concatenate([gains, block.controls * run.size]))
