"""A book's simulation in parts: each is a run of policies on a run of paths.

Every part regresses on the same control variates, so that policies, groups and totals add up. They are the
hedges of a few policies that stand for the book, and a small book stands for itself.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from dewitt.core.calculation import Payload
from dewitt.economies.base import BaseEconomy
from dewitt.economies.scenarios import Block
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.numerics.tally import Tally
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.market import Market
from dewitt.products.variable_annuity.engine.projector import Projector, income_months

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


def split_book(book: Book, paths: int, path_seconds: float, runs: int = 1) -> list[Payload]:
    """The parts of one run of paths follow each other. Their number is in each, as `siblings`."""
    siblings = max(math.ceil(len(book) / _MOST_POLICIES), math.ceil(LANES * path_seconds / _PART_SECONDS))
    size = max(math.ceil(len(book) / siblings), min(len(book), 4 * REPRESENTATIVES))
    firsts = range(0, len(book), size)
    shortest = 0.05 + size * _SETUP_SECONDS_A_POLICY
    seconds = min(max(paths * path_seconds / 12, shortest), _PART_SECONDS)
    most_paths = _MOST_KEPT / max(size if runs == 1 else 4 * runs, 16)
    step = LANES * max(round(min(seconds * len(firsts) / path_seconds, most_paths) / LANES), 1)
    return [
        {
            "first_path": first_path,
            "paths": min(step, paths - first_path),
            "policies": [first, min(first + size, len(book))],
            "siblings": len(firsts),
        }
        for first_path in range(0, paths, step)
        for first in firsts
    ]


def by_paths(partials: Iterable[Payload]) -> Iterator[Iterator[Payload]]:
    """The partial results of each run of paths in turn. Read each group to its end."""
    remaining = iter(partials)

    def group(first: Payload) -> Iterator[Payload]:
        yield first
        yield from islice(remaining, first["siblings"] - 1)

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


class Tile:
    """Some of a book's policies, and the book's control variates."""

    def __init__(
        self,
        book: Book,
        economy: BaseEconomy,
        measure: Measure,
        controlled: bool,
        policies: Sequence[int] | None = None,
    ) -> None:
        own = book.take(slice(*policies)) if policies else book
        outlook = economy.outlook(book.months) if controlled and measure == "risk-neutral" else None
        self.income_months = income_months(own)
        self._controlled = controlled
        self._hedged = self.projector = Projector(
            own, outlook if len(book) <= REPRESENTATIVES else None, book.months
        )
        if outlook and len(book) > REPRESENTATIVES:
            sample = representatives(book)
            self._hedged = Projector(sample, outlook)
            self.income_months = sorted({*self.income_months, *income_months(sample)})

    def control_count(self, block: Block) -> int:
        return kernel.HEDGES + (len(block.controls) if self._controlled else 0)

    def value(self, market: Market, block: Block, controls: Array) -> None:
        """The figures are then in `projector`. `controls` may have room for the hedges alone."""
        self.projector.value(market)
        if self._hedged is not self.projector:
            self._hedged.value(market)
        controls[: kernel.HEDGES] = self._hedged.hedges
        if len(controls) > kernel.HEDGES:
            controls[kernel.HEDGES :] = block.controls


def tally_blocks(controls: Array, figures: Array, paths: int, simulation: Simulation) -> Payload:
    """Reduces arrays of [block, row, lane]."""
    tally = Tally(controls.shape[1], figures.shape[1], 0, simulation.antithetic)
    for block, done in enumerate(range(0, paths, LANES)):
        tally.controls[:], tally.figures[:] = controls[block], figures[block]
        tally.add(min(LANES, paths - done))
    return tally.partial()
