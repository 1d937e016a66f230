"""The round of a valuation that finds its Greeks, for one policy and for a book alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dewitt.core.calculation import Checkpoint, Payload
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import Measure, Simulation, blocks, merge_tallies
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.slices import (
    Tile,
    by_paths,
    seconds_a_path,
    split_book,
    tally_blocks,
)
from dewitt.products.variable_annuity.greeks.bumps import Bump
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek
from dewitt.products.variable_annuity.report import HEADLINES

_TO_HEADLINES = floats(list(HEADLINES.values()))


class GreekRound(NamedTuple):
    book: Book
    base: Opening
    bumps: list[Bump]
    measure: Measure
    simulation: Simulation

    def _by_economy(self) -> list[list[Opening]]:
        """Every market to be valued, with those that can share their scenarios together."""
        groups: dict[int, dict[int, Opening]] = {}
        for opening in (self.base, *(side for bump in self.bumps for side in (bump.up, bump.down))):
            groups.setdefault(id(opening.economy), {})[id(opening)] = opening
        return [list(group.values()) for group in groups.values()]

    def _size(self) -> tuple[float, int]:
        groups = self._by_economy()
        runs = sum(map(len, groups))
        return seconds_a_path(self.book, self.base.economy, runs, len(groups)), runs

    def seconds(self) -> float:
        return self.simulation.paths * self._size()[0]

    def parts(self) -> list[Payload]:
        return split_book(self.book, self.simulation.paths, *self._size())

    def run(self, part: Payload, checkpoint: Checkpoint) -> Payload:
        # The controls are the book's, so one part of each run of paths is enough to find them.
        controlled = self.simulation.control_variates and part["policies"][0] == 0
        tile = Tile(self.book, self.base.economy, self.measure, controlled, part["policies"])
        values: dict[int, tuple[Array, Array]] = {}
        groups = self._by_economy()
        for group in groups:
            done, total = len(values), sum(map(len, groups))

            def report(share: float, done: int = done, size: int = len(group), total: int = total) -> None:
                checkpoint((done + share * size) / total)

            values |= self._value(tile, group, part, report)

        base_controls = values[id(self.base)][0]
        controls, slopes = [], []
        for bump in self.bumps:
            (up_controls, up), (down_controls, down) = values[id(bump.up)], values[id(bump.down)]
            hedges = _difference(up_controls[:, : kernel.HEDGES], down_controls[:, : kernel.HEDGES])
            controls.append(np.concatenate([base_controls, hedges], axis=1))
            slopes.append(_difference(up, down) / bump.span)
        if part["siblings"] == 1:
            return {**part, "tallies": self._tallies(controls, slopes, part["paths"])}
        return {**part, "controls": controls if part["policies"][0] == 0 else None, "slopes": floats(slopes)}

    def _value(
        self, tile: Tile, openings: list[Opening], part: Payload, checkpoint: Checkpoint
    ) -> dict[int, tuple[Array, Array]]:
        """Controls and headline figures, each [block, row, lane], for openings of one economy."""
        generator = openings[0].economy.generator(self.measure, self.book.months, tile.income_months)
        room = aligned_zeros(len(self.book.blends), self.book.months, LANES)
        markets = [Market(self.book, opening, generator.block, room=room) for opening in openings]
        shape = (len(openings), -(-part["paths"] // LANES))
        controls = np.zeros((*shape, tile.control_count(generator.block), LANES))
        figures = np.zeros((*shape, kernel.HEADLINES, LANES))
        for number, (draws, _) in enumerate(blocks(self.simulation, part, lambda share: None)):
            block = generator.draw(draws)
            for at, market in enumerate(markets):
                checkpoint((number + at / len(markets)) / shape[1])
                market.refresh()
                tile.value(market, block, controls[at, number])
                figures[at, number] = _TO_HEADLINES @ tile.projector.figures
        return {id(opening): (controls[at], figures[at]) for at, opening in enumerate(openings)}

    def _tallies(self, controls: Iterable[Array], slopes: Iterable[Array], paths: int) -> list[Payload]:
        return [tally_blocks(*pair, paths, self.simulation) for pair in zip(controls, slopes, strict=True)]

    def combine(self, partials: Iterable[Payload]) -> list[AnnuityGreek]:
        samples: list[Sample] = []
        for siblings in by_paths(partials):
            first = next(siblings)
            tallies = first.get("tallies")
            if tallies is None:
                slopes = sum((other["slopes"] for other in siblings), first["slopes"])
                tallies = self._tallies(first["controls"], slopes, first["paths"])
            samples = merge_tallies(samples, tallies)
        rows = dict(zip(HEADLINES, np.eye(kernel.HEADLINES), strict=True))
        return [
            AnnuityGreek(
                greek=bump.greek,
                moved=bump.moved,
                **{name: sample.estimate(row) for name, row in rows.items()},
            )
            for bump, sample in zip(self.bumps, samples, strict=True)
        ]


def _difference(up: Array, down: Array) -> Array:
    """A row that differs by rounding alone does not differ: its noise must not be taken for a signal."""
    with np.errstate(all="ignore"):
        gap = up - down
        rounding = np.abs(gap).max(axis=(0, 2)) <= 1e-12 * np.abs(up).max(axis=(0, 2))
    gap[:, rounding & np.isfinite(gap).all(axis=(0, 2))] = 0
    return gap
