"""One part of a book's valuation, and the parts put together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dewitt.core.calculation import Checkpoint, Payload
from dewitt.numerics.arrays import Array
from dewitt.numerics.jit import LANES
from dewitt.numerics.jit import kernel as compiled
from dewitt.numerics.many_means import ManyMeans
from dewitt.numerics.random import PAIRS
from dewitt.numerics.simulation import Simulation, blocks, lanes_by_path, merge_tallies
from dewitt.numerics.tally import Sample, Tally
from dewitt.products.variable_annuity import report as figures
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.slices import Tile, by_paths, tally_blocks
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.risk import LossSample


@compiled
def _fold(lanes: Array, antithetic: bool, first: int, samples: Array) -> None:
    """Writes a block's rows as independent samples, from column `first` on, for as far as there is room."""
    count = min(PAIRS if antithetic else LANES, samples.shape[1] - first)
    twin = PAIRS if antithetic else 0
    for row in range(len(lanes)):
        own, twins, out = lanes[row], lanes[row, twin:], samples[row, first:]
        for i in range(count):
            out[i] = 0.5 * (own[i] + twins[i])


def _control_samples(controls: Array, paths: int, antithetic: bool) -> Array:
    samples = np.empty((controls.shape[1], paths // 2 if antithetic else paths))
    for number, block in enumerate(controls):
        _fold(block, antithetic, number * (PAIRS if antithetic else LANES), samples)
    return samples


def run_part(request: AnnuityPortfolioRequest, part: Payload, checkpoint: Checkpoint) -> Payload:
    """Totals and groups are kept by path, since other parts hold the rest of their policies."""
    prepared, economy, simulation = request.prepared(), request.economy, request.fitted_simulation()
    book, antithetic = prepared.book, simulation.antithetic
    tile = Tile(book, economy, request.measure, simulation.control_variates, part["policies"])
    projector = tile.projector
    generator = economy.generator(request.measure, book.months, tile.income_months)
    market = Market(book, Opening.of(economy, book, request.adjustments), generator.block)
    block_count, width = -(-part["paths"] // LANES), PAIRS if antithetic else LANES
    controls = np.zeros((block_count, tile.control_count(generator.block), LANES))
    totals = np.zeros((block_count, kernel.FIGURES, LANES))
    headlines = projector.each.reshape(-1, LANES)
    each = np.empty((len(headlines), part["paths"] * width // LANES))
    years = Tally(controls.shape[1], 0, len(projector.years) * kernel.YEAR_ROWS, antithetic)
    projector.write_years_to(years.cells)
    for number, (draws, paths) in enumerate(blocks(simulation, part, lambda share: None)):
        checkpoint(number / block_count)
        block = generator.draw(draws)
        market.refresh()
        tile.value(market, block, controls[number])
        totals[number], years.controls[:] = projector.figures, controls[number]
        years.add(paths)
        _fold(headlines, antithetic, number * width, each)

    samples = _control_samples(controls, part["paths"], antithetic)
    partial = {**part, "totals": totals, "years": years.partial()}
    if part["policies"][0] == 0:
        partial["controls"] = controls
    if prepared.groups.values:
        codes, starts = np.unique(prepared.groups.codes[prepared.order[slice(*part["policies"])]], True)
        members = np.split(each.reshape(len(projector.each), kernel.HEADLINES, -1), starts[1:])
        with np.errstate(all="ignore"):
            partial |= {
                "first_group": int(codes[0]),
                "groups": np.array([own.sum(axis=0) for own in members]),
            }
    return partial | {"each": ManyMeans.of(samples, each).partial()}


def _extended(earlier: ManyMeans | None, later: ManyMeans) -> ManyMeans:
    return later if earlier is None else earlier.extended(later)


@dataclass
class BookTotals:
    """The book's present values so far, and each path's loss, with antithetic twins side by side."""

    simulation: Simulation
    samples: list[Sample] = field(default_factory=list)
    losses: list[Array] = field(default_factory=list)

    def add(self, siblings: Sequence[Payload]) -> None:
        """Takes the parts of one run of paths, or their `totals_only`."""
        first = siblings[0]
        with np.errstate(all="ignore"):
            totals = sum((other["totals"] for other in siblings[1:]), first["totals"])
            losses = -figures.NET_VALUE @ totals
        tally = tally_blocks(first["controls"], totals, first["paths"], self.simulation)
        self.samples = merge_tallies(self.samples, [tally])
        self.losses.append(
            losses[:, lanes_by_path(LANES, self.simulation.antithetic)].ravel()[: first["paths"]]
        )

    def loss_sample(self) -> LossSample:
        return LossSample(np.concatenate(self.losses), "adjacent" if self.simulation.antithetic else "none")


def totals_only(partial: Payload) -> Payload:
    return {name: partial.get(name) for name in ("paths", "siblings", "totals", "controls")}


@dataclass
class Gathered:
    """The parts so far. What is kept for each run of policies is under its first policy."""

    totals: BookTotals
    group_count: int
    years: dict[int, Sequence[Sample]] = field(default_factory=dict)
    policies: dict[int, ManyMeans] = field(default_factory=dict)
    groups: ManyMeans | None = None

    def add(self, partials: Iterable[Payload]) -> None:
        with np.errstate(all="ignore"):
            for siblings in by_paths(partials):
                self._add_paths(siblings)

    def _add_paths(self, siblings: Iterable[Payload]) -> None:
        totals = []
        for partial in siblings:
            first = partial["policies"][0]
            if first == 0:
                antithetic = self.totals.simulation.antithetic
                controls = _control_samples(partial["controls"], partial["paths"], antithetic)
                groups = np.zeros((self.group_count, kernel.HEADLINES, controls.shape[1]))
            totals.append(totals_only(partial))
            self.years[first] = merge_tallies(self.years.get(first, []), [partial["years"]])
            self.policies[first] = _extended(self.policies.get(first), ManyMeans(**partial["each"]))
            if self.group_count:
                groups[partial["first_group"] :][: len(partial["groups"])] += partial["groups"]
        self.totals.add(totals)
        self.groups = _extended(self.groups, ManyMeans.of(controls, groups.reshape(-1, controls.shape[1])))

    def yearly_means(self) -> Array:
        return np.sum([samples[0].cell_means for samples in self.years.values()], axis=0)
