"""One part of a simulation, for one or several versions of a contract on the same scenarios."""

from collections.abc import Sequence

import numpy as np

from dewitt.core.editing import once_a_request
from dewitt.core.rounds import Checkpoint
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, join_samples, simulate
from dewitt.numerics.tally import Rows, Sample
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_WEIGHTS, Headlines
from dewitt.products.variable_annuity.engine.market import Market
from dewitt.products.variable_annuity.engine.slices import BookSlice
from dewitt.products.variable_annuity.preparation import Prepared, own_book
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.risk.pairing import SampleTrace

_COST = Headlines._fields.index("guarantee_cost")


@once_a_request
def prepare(request: VariableAnnuityRequest) -> Prepared:
    return Prepared.of(request, own_book(request))


def simulate_contracts(
    request: VariableAnnuityRequest, books: Sequence[Book], part: PathRange, checkpoint: Checkpoint
) -> Totals:
    """A sample for each book of one, with its present values as figures and its years as cells.

    What is added up is the number of paths on which the first one's guarantees pay.
    """
    book, opening, simulation, _ = prepare(request)
    versions = [
        BookSlice(each, request.economy, request.measure, simulation.control_variates) for each in books
    ]
    generator, market = versions[0].generator(request.economy), Market(book, opening, book.months)

    def value(batch: Batch) -> Outcomes:
        scenarios = market.scenarios(generator.draw(batch.draws[0]))
        valued = [version.value(scenarios) for version in versions]
        paying = np.count_nonzero(batch.counted(valued[0].found.each[_COST]))
        return Outcomes(
            [Rows(controls, found.values, found.years) for controls, found in valued], added=[paying]
        )

    return simulate(simulation.draws(), part, value, checkpoint)


class PolicyTracer:
    def __init__(self, request: VariableAnnuityRequest) -> None:
        self._simulation, self.covers_every_figure = request.fitted_simulation(), not request.solve_fair_fee
        self._samples: list[Sample] = []

    def see(self, partial: Totals) -> None:
        self._samples = join_samples(self._samples, partial.samples)

    def trace(self) -> SampleTrace:
        return SampleTrace(self._simulation, self._samples[0], HEADLINE_WEIGHTS._asdict(), {})
