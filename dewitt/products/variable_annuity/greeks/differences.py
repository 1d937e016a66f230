"""Finds the Greeks in one round, for one policy and for a book alike."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dewitt.core.rounds import Checkpoint, stage
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, join_samples, simulate
from dewitt.numerics.named_rows import height, named
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.numerics.tally import Rows, Sample, sample_of
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.ledger import (
    HEADLINE_ROWS,
    HEADLINE_WEIGHTS,
    Headlines,
    HedgeGains,
)
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.slices import (
    BookPart,
    BookPartial,
    BookSlice,
    by_paths,
    seconds_a_path,
    split_book,
)
from dewitt.products.variable_annuity.greeks.bumps import Bump
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek

_TO_HEADLINES = floats(HEADLINE_WEIGHTS)


class Slopes(BookPartial):
    """For each bump. A part that has only some of the book's policies cannot tally, and keeps its paths."""

    samples: list[Sample]
    controls: list[Array]
    slopes: list[Array]  # Headlines, by path


class Greeks(NamedTuple):
    book: Book
    base: Opening
    bumps: list[Bump]
    measure: Measure
    simulation: Simulation

    def _by_economy(self) -> list[list[Opening]]:
        """Every market to be valued, with those that can share their scenarios together."""
        groups: dict[int, dict[int, Opening]] = {}
        for opening in (self.base, *(side for bump in self.bumps for side in bump.openings)):
            groups.setdefault(id(opening.economy), {})[id(opening)] = opening
        return [list(group.values()) for group in groups.values()]

    def _size(self) -> tuple[float, int]:
        groups = self._by_economy()
        runs = sum(map(len, groups))
        return seconds_a_path(self.book, self.base.economy, runs, len(groups)), runs

    def seconds(self) -> float:
        return self.simulation.paths * self._size()[0]

    def parts(self) -> list[BookPart]:
        return split_book(self.book, self.simulation.paths, *self._size())

    def run(self, part: BookPart, checkpoint: Checkpoint) -> Slopes:
        # The controls are the book's, so one part of each run of paths is enough to find them.
        controlled = self.simulation.control_variates and part.first_policy == 0
        policies = BookSlice(self.book, self.base.economy, self.measure, controlled, part.policies)
        values: dict[int, Rows] = {}
        groups = self._by_economy()
        total = sum(map(len, groups))
        for group in groups:
            report = stage(checkpoint, len(values) / total, (len(values) + len(group)) / total)
            values |= self._value(policies, group, part.paths, report)

        controls, slopes, hedges = [], [], slice(height(HedgeGains))
        for bump in self.bumps:
            up, down = values[id(bump.up)], values[id(bump.down)]
            if bump.middle:
                up, down = _sum(up, down), _sum(values[id(bump.middle)], values[id(bump.middle)])
            moved_hedges = _difference(up.controls[hedges], down.controls[hedges])
            controls.append(np.concatenate([values[id(self.base)].controls, moved_hedges]))
            slopes.append(_difference(up.figures, down.figures) / bump.span)
        if part.siblings == 1:
            return Slopes(part, self._samples(controls, slopes, part), [], [])
        return Slopes(part, [], controls if part.first_policy == 0 else [], slopes)

    def _value(
        self, policies: BookSlice, openings: list[Opening], paths: PathRange, checkpoint: Checkpoint
    ) -> dict[int, Rows]:
        """Controls and headline figures by path, for openings of one economy."""
        generator = policies.generator(openings[0].economy, {each.still_months for each in openings})
        valuer = policies.valuer()
        markets = [Market(self.book, opening, self.book.months) for opening in openings]

        def value(batch: Batch) -> Outcomes:
            block, kept = generator.draw(batch.draws[0]), []
            for at, market in enumerate(markets):
                batch.checkpoint(at / len(markets))
                controls, found = valuer(market.scenarios(block))
                kept.append(np.concatenate([controls, _TO_HEADLINES @ found.values]))
            return Outcomes(kept=kept)

        kept, headlines = simulate(self.simulation.draws(), paths, value, checkpoint).kept, HEADLINE_ROWS
        return {
            id(opening): Rows(rows[:-headlines], rows[-headlines:])
            for opening, rows in zip(openings, kept, strict=True)
        }

    def _samples(self, controls: list[Array], slopes: list[Array], part: BookPart) -> list[Sample]:
        paths, antithetic = part.paths.paths, self.simulation.antithetic
        return [sample_of(Rows(*each), paths, antithetic) for each in zip(controls, slopes, strict=True)]

    def combine(self, partials: Iterable[Slopes]) -> list[AnnuityGreek]:
        samples: list[Sample] = []
        for siblings in by_paths(partials):
            first = next(siblings)
            slopes = first.slopes
            for other in siblings:
                slopes = [own + more for own, more in zip(slopes, other.slopes, strict=True)]
            samples = join_samples(
                samples, first.samples or self._samples(first.controls, slopes, first.part)
            )
        units = named(np.eye(HEADLINE_ROWS), Headlines)._asdict()
        return [
            AnnuityGreek(
                greek=bump.greek,
                moved=bump.moved,
                **{name: sample.estimate(unit) for name, unit in units.items()},
            )
            for bump, sample in zip(self.bumps, samples, strict=True)
        ]


@np.errstate(all="ignore")
def _sum(first: Rows, second: Rows) -> Rows:
    return Rows(first.controls + second.controls, first.figures + second.figures)


def _difference(up: Array, down: Array) -> Array:
    """A row that differs by rounding alone does not differ: its noise must not be taken for a signal."""
    with np.errstate(all="ignore"):
        gap = up - down
        rounding = np.abs(gap).max(axis=1) <= 1e-12 * np.abs(up).max(axis=1)
    gap[rounding & np.isfinite(gap).all(axis=1)] = 0
    return gap
