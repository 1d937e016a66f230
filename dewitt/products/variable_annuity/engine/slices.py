"""A book's simulation in parts: each is a run of policies on a run of paths.

Every part regresses on the same control variates, so that policies, groups and totals add up. They are the
hedges of a few policies that stand for the book, and a small book stands for itself.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from dewitt.core.records import Record
from dewitt.economies.base import BaseEconomy
from dewitt.economies.scenarios import Generator
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import PathRange, split_blocks
from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import Measure
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.market import Scenarios
from dewitt.products.variable_annuity.engine.projector import BookValues, Projector

REPRESENTATIVES = 32
_MOST_POLICIES = 2048
# A part keeps a few numbers for each path of each policy, or of each bumped market.
_MOST_KEPT = 2**20
_PART_SECONDS = 1.0
_SETUP_SECONDS_A_POLICY = 2e-4


def seconds_a_path(book: Book, economy: BaseEconomy, runs: int = 1, economies: int = 1) -> float:
    """The rough cost of one path, when the policies run `runs` times under `economies` economies."""
    holdings = np.count_nonzero(book.fund_values, axis=1)
    policies = float(book.terms["months"] @ (1.2e-9 + 0.25e-9 * holdings))
    return runs * policies + economies * book.months * economy.seconds_per_path_month


class BookPart(Record):
    paths: PathRange
    first_policy: int
    end_policy: int
    # How many parts share these paths, this one included. They follow each other.
    siblings: int

    @property
    def policies(self) -> slice:
        return slice(self.first_policy, self.end_policy)


class BookPartial(Record):
    part: BookPart


PartialT = TypeVar("PartialT", bound=BookPartial)


def split_book(book: Book, paths: int, path_seconds: float, runs: int = 1) -> list[BookPart]:
    siblings = max(math.ceil(len(book) / _MOST_POLICIES), math.ceil(LANES * path_seconds / _PART_SECONDS))
    size = max(math.ceil(len(book) / siblings), min(len(book), 4 * REPRESENTATIVES))
    firsts = range(0, len(book), size)
    shortest = 0.05 + size * _SETUP_SECONDS_A_POLICY
    seconds = min(max(paths * path_seconds / 12, shortest), _PART_SECONDS)
    most_paths = _MOST_KEPT / max(size if runs == 1 else 4 * runs, 16)
    blocks = max(round(min(seconds * len(firsts) / path_seconds, most_paths) / LANES), 1)
    return [
        BookPart(own_paths, first, min(first + size, len(book)), len(firsts))
        for own_paths in split_blocks(paths, blocks)
        for first in firsts
    ]


def by_paths(partials: Iterable[PartialT]) -> Iterator[Iterator[PartialT]]:
    """The partial results of each run of paths in turn. Read each group to its end."""
    remaining = iter(partials)

    def group(first: PartialT) -> Iterator[PartialT]:
        yield first
        yield from islice(remaining, first.part.siblings - 1)

    return map(group, remaining)


def representatives(book: Book) -> Book:
    """An even sample by size, weighted up to the whole. The order of the book's rows plays no part."""
    terms, accounts = book.terms, book.fund_values.sum(axis=1)
    sizes = terms["weight"] * (accounts + terms["base"].max(axis=1))
    keys = (terms["age"], terms["base"].sum(axis=1), accounts, terms["months"], terms["living"])
    order = np.lexsort(keys)
    step = sizes.sum() / REPRESENTATIVES
    places = np.searchsorted(np.cumsum(sizes[order]), step * (np.arange(REPRESENTATIVES) + 0.5))
    chosen, times = np.unique(order[places], return_counts=True)
    sample = book.take(chosen)
    sample.terms["hedge_weight"] = times * step / np.maximum(sizes[chosen], 1e-300)
    return sample


class SliceValues(NamedTuple):
    controls: Array  # the hedges' gains, and then the economy's own
    found: BookValues


class BookSlice:
    """Some of a book's policies, and the whole book's control variates."""

    def __init__(
        self,
        book: Book,
        economy: BaseEconomy,
        measure: Measure,
        controlled: bool,
        policies: slice | None = None,
    ) -> None:
        own = book.take(policies) if policies else book
        outlook = economy.outlook(book.months) if controlled and measure == "risk-neutral" else None
        self._months, self._measure, self._controlled = book.months, measure, controlled
        self._income_months = own.income_months()
        self._projector = Projector(own, outlook if len(book) <= REPRESENTATIVES else None, book.months)
        self._representatives = None
        if outlook and len(book) > REPRESENTATIVES:
            sample = representatives(book)
            self._representatives = Projector(sample, outlook)
            self._income_months = sorted({*self._income_months, *sample.income_months()})

    def generator(self, economy: BaseEconomy, still_months: Iterable[int] = (0,)) -> Generator:
        """It draws what these policies need, in openings with any of these `still_months`."""
        record = {due - still for still in still_months for due in self._income_months if due > still}
        return economy.generator(self._measure, self._months, sorted(record))

    def valuer(self) -> Callable[[Scenarios], SliceValues]:
        """It reuses its arrays: one to a thread."""
        own = self._projector.valuer()
        sample = self._representatives.valuer() if self._representatives else None

        def value(scenarios: Scenarios) -> SliceValues:
            found = own(scenarios)
            gains = sample(scenarios).gains if sample else found.gains
            if self._controlled and len(scenarios.block.controls):
                gains = np.concatenate([gains, scenarios.block.controls])
            return SliceValues(gains, found)

        return value
