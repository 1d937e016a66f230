"""One part of a simulation, for one or several versions of a contract on the same scenarios."""

from collections.abc import Sequence

import numpy as np

from dewitt.core.editing import once_a_request
from dewitt.core.rounds import Checkpoint
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, join_samples, simulate
from dewitt.numerics.tally import Rows, Sample
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.ledger import CLAIM_ROWS, HEADLINE_WEIGHTS
from dewitt.products.variable_annuity.engine.market import Market
from dewitt.products.variable_annuity.engine.slices import BookSlice
from dewitt.products.variable_annuity.limits import enough_paying_paths, guarantees_held
from dewitt.products.variable_annuity.preparation import Prepared, own_book
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.terms import Guarantee
from dewitt.risk.pairing import SampleTrace


@once_a_request
def prepare(request: VariableAnnuityRequest) -> Prepared:
    return Prepared.of(request, own_book(request))


@once_a_request
def guarantees(request: VariableAnnuityRequest) -> list[Guarantee]:
    return list(guarantees_held(own_book(request)))


def version(request: VariableAnnuityRequest, book: Book) -> BookSlice:
    return BookSlice(book, request.economy, request.measure, prepare(request).simulation.control_variates)


@once_a_request
def own_version(request: VariableAnnuityRequest) -> BookSlice:
    return version(request, own_book(request))


def simulate_contracts(
    request: VariableAnnuityRequest, versions: Sequence[BookSlice], part: PathRange, checkpoint: Checkpoint
) -> Totals:
    """A sample for each version, with its present values as figures and its years as cells.

    What is added up is, for each of `guarantees`, the number of paths on which it pays in the first version,
    up to `enough_paying_paths`.
    """
    book, opening, simulation, _ = prepare(request)
    generator, market = versions[0].generator(request.economy), Market(book, opening, book.months)
    valuers = [each.valuer() for each in versions]
    paying = {CLAIM_ROWS[name]: 0 for name in guarantees(request)}
    # Counting takes a twentieth of a simple policy's time, so it stops when no warning can come of it.
    counting, enough = list(paying), enough_paying_paths(request.greeks)

    def value(batch: Batch) -> Outcomes:
        scenarios = market.scenarios(generator.draw(batch.draws[0]))
        tallied = []
        for valuer in valuers:
            controls, found = valuer(scenarios)
            tallied.append(Rows(controls, found.values, found.years))
        if counting:
            for row in counting:
                paying[row] += int(np.count_nonzero(batch.counted(tallied[0].figures[row])))
            counting[:] = [row for row in counting if paying[row] < enough]
        return Outcomes(tallied)

    return Totals(simulate(simulation.draws(), part, value, checkpoint).samples, [], list(paying.values()))


class PolicyTracer:
    def __init__(self, request: VariableAnnuityRequest) -> None:
        self._simulation, self.covers_every_figure = request.fitted_simulation(), not request.solve_fair_fee
        self._samples: list[Sample] = []

    def see(self, partial: Totals) -> None:
        self._samples = join_samples(self._samples, partial.samples)

    def trace(self) -> SampleTrace:
        return SampleTrace(self._simulation, self._samples[0], HEADLINE_WEIGHTS._asdict(), {})
