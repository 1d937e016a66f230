"""One part of a book's valuation, and the parts put together."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dewitt.core.rounds import Checkpoint
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.drawing import Batch, Outcomes, join_samples, path_order, simulate
from dewitt.numerics.many_means import ManyMeans
from dewitt.numerics.named_rows import height
from dewitt.numerics.noise import batched_cells
from dewitt.numerics.simulation import Simulation
from dewitt.numerics.tally import NO_ROWS, Rows, Sample, pair_means, sample_of
from dewitt.products.variable_annuity.engine.ledger import (
    COST_HEADLINE,
    HEADLINE_ROWS,
    HEADLINE_WEIGHTS,
    Headlines,
    PresentValues,
)
from dewitt.products.variable_annuity.engine.market import Market
from dewitt.products.variable_annuity.engine.slices import BookPart, BookPartial, BookSlice, by_paths
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.rows import in_force, prepare
from dewitt.risk.pairing import SampleTrace, tail_shares
from dewitt.risk.sample import LossSample


class PartValues(BookPartial):
    """Totals and groups are kept by path, since other parts hold the rest of their policies."""

    values: Array  # PresentValues, by path
    controls: Array  # by path; they are the book's, so only the first of the siblings has them
    years: Sample
    each: ManyMeans  # the Headlines of a policy after another
    paying: Integers  # for each policy, the number of paths on which a guarantee pays
    first_group: int
    groups: Array  # [group, headline, independent sample]
    nets: Sample  # each policy's net value, with its batches


def _independent(rows: Array, paths: int, antithetic: bool) -> Array:
    """[row, independent sample], from whole blocks."""
    return pair_means(rows)[:, : paths // 2] if antithetic else rows[:, :paths]


def run_part(request: AnnuityPortfolioRequest, part: BookPart, checkpoint: Checkpoint) -> PartValues:
    rows, (book, opening, simulation, _) = in_force(request), prepare(request)
    policies = BookSlice(book, request.economy, request.measure, simulation.control_variates, part.policies)
    generator, market = policies.generator(request.economy), Market(book, opening, book.months)
    valuer = policies.valuer()

    def value(batch: Batch) -> Outcomes:
        batch.checkpoint(0)
        controls, found = valuer(market.scenarios(generator.draw(batch.draws[0])))
        each = _independent(found.each, batch.paths, simulation.antithetic)
        paying = (batch.counted(found.each[COST_HEADLINE::HEADLINE_ROWS]) > 0).sum(axis=1)
        return Outcomes([Rows(controls, NO_ROWS, found.years)], [controls, found.values, each], [paying])

    totals = simulate(simulation.draws(), part.paths, value, checkpoint)
    controls, values, each = totals.kept
    first_group, groups = 0, NO_ROWS
    if rows.groups.values:
        codes, starts = np.unique(rows.groups.codes[rows.order[part.policies]], True)
        members = np.split(each.reshape(-1, HEADLINE_ROWS, each.shape[1]), starts[1:])
        with np.errstate(all="ignore"):
            first_group, groups = int(codes[0]), np.array([own.sum(axis=0) for own in members])
    samples = _independent(controls, part.paths.paths, simulation.antithetic)
    nets = batched_cells(samples, each[Headlines._fields.index("net_value") :: HEADLINE_ROWS])
    means = ManyMeans.of(samples, each)
    own_controls = NO_ROWS if part.first_policy else controls
    return PartValues(
        part, values, own_controls, totals.samples[0], means, totals.added[0], first_group, groups, nets
    )


class BookTotals:
    """The book's present values and each path's loss, from the parts in their order."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.samples: list[Sample] = []
        # For each of the PresentValues, the number of paths on which it is not zero.
        self.paying = np.zeros(height(PresentValues), np.int64)
        self._losses: list[Array] = []
        # Of the run of paths in hand.
        self._controls = self._values = NO_ROWS
        self._siblings_seen = 0

    def add(self, partial: PartValues) -> None:
        part, antithetic = partial.part, self.simulation.antithetic
        with np.errstate(all="ignore"):
            if part.first_policy == 0:
                self._controls, self._values, self._siblings_seen = partial.controls, partial.values, 1
            else:
                self._values, self._siblings_seen = self._values + partial.values, self._siblings_seen + 1
            if self._siblings_seen == part.siblings:
                sample = sample_of(Rows(self._controls, self._values), part.paths.paths, antithetic)
                self.samples = join_samples(self.samples, [sample])
                counted = path_order(part.paths.paths, antithetic)
                self._losses.append((-HEADLINE_WEIGHTS.net_value @ self._values)[counted])
                self.paying += np.count_nonzero(self._values[:, counted], axis=1)

    def loss_sample(self) -> LossSample:
        return LossSample(np.concatenate(self._losses), "adjacent" if self.simulation.antithetic else "none")


class Gathered(NamedTuple):
    totals: BookTotals
    yearly_means: Array
    policies: list[ManyMeans]  # for each run of policies
    groups: ManyMeans | None
    paying: Integers  # as in PartValues, for the whole book


def _extended(earlier: ManyMeans | None, later: ManyMeans) -> ManyMeans:
    return later if earlier is None else earlier.extended(later)


@np.errstate(all="ignore")
def gather(request: AnnuityPortfolioRequest, partials: Iterable[PartValues]) -> Gathered:
    totals, group_count = BookTotals(prepare(request).simulation), len(in_force(request).groups.values)
    # What is kept for each run of policies is under its first policy.
    years: dict[int, list[Sample]] = {}
    policies: dict[int, ManyMeans] = {}
    groups, paying = None, np.zeros(len(prepare(request).book), np.int64)
    for siblings in by_paths(partials):
        for partial in siblings:
            first = partial.part.first_policy
            if first == 0:
                controls = _independent(
                    partial.controls, partial.part.paths.paths, totals.simulation.antithetic
                )
                by_group = np.zeros((group_count, HEADLINE_ROWS, controls.shape[1]))
            totals.add(partial)
            paying[partial.part.policies] += partial.paying
            years[first] = join_samples(years.get(first, []), [partial.years])
            policies[first] = _extended(policies.get(first), partial.each)
            if group_count:
                by_group[partial.first_group :][: len(partial.groups)] += partial.groups
        groups = _extended(groups, ManyMeans.of(controls, by_group.reshape(-1, controls.shape[1])))
    yearly_means = np.sum([samples[0].cell_means for samples in years.values()], axis=0)
    return Gathered(totals, yearly_means, list(policies.values()), groups, paying)


class BookTracer:
    covers_every_figure = True

    def __init__(self, request: AnnuityPortfolioRequest) -> None:
        self._totals, self._level = BookTotals(prepare(request).simulation), request.level

    def see(self, partial: PartValues) -> None:
        self._totals.add(partial)

    def trace(self) -> SampleTrace:
        totals = self._totals
        tails = tail_shares(totals.loss_sample(), self._level)
        return SampleTrace(totals.simulation, totals.samples[0], HEADLINE_WEIGHTS._asdict(), tails)
