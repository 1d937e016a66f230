"""One part of a simulation, for one or several versions of a contract on the same scenarios."""

from collections.abc import Sequence

import numpy as np

from dewitt.core.editing import once_a_request
from dewitt.core.rounds import Checkpoint
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, Totals, join_samples, simulate
from dewitt.numerics.tally import Rows, Sample
from dewitt.products.variable_annuity.engine.ledger import CLAIM_ROWS, HEADLINE_WEIGHTS
from dewitt.products.variable_annuity.engine.market import Market
from dewitt.products.variable_annuity.engine.slices import BookSlice
from dewitt.products.variable_annuity.limits import guarantees_held
from dewitt.products.variable_annuity.preparation import Prepared, as_book, own_book
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.terms import Contract, Guarantee
from dewitt.risk.pairing import SampleTrace


@once_a_request
def prepare(request: VariableAnnuityRequest) -> Prepared:
    return Prepared.of(request, own_book(request))


@once_a_request
def guarantees(request: VariableAnnuityRequest) -> list[Guarantee]:
    return list(guarantees_held(own_book(request)))


def version(request: VariableAnnuityRequest, contract: Contract) -> BookSlice:
    controlled = prepare(request).simulation.control_variates
    return BookSlice(as_book(request, contract), request.economy, request.measure, controlled)


@once_a_request
def own_version(request: VariableAnnuityRequest) -> BookSlice:
    return version(request, request.contract)


def simulate_contracts(
    request: VariableAnnuityRequest, versions: Sequence[BookSlice], part: PathRange, checkpoint: Checkpoint
) -> Totals:
    """A sample for each version, with its present values as figures and its years as cells.

    What is added up is, for each of `guarantees`, the number of paths on which it pays in the first version.
    """
    book, opening, simulation, _ = prepare(request)
    generator, market = versions[0].generator(request.economy), Market(book, opening, book.months)
    claims = [CLAIM_ROWS[name] for name in guarantees(request)]

    def value(batch: Batch) -> Outcomes:
        scenarios = market.scenarios(generator.draw(batch.draws[0]))
        tallied = []
        for each in versions:
            controls, found = each.value(scenarios)
            tallied.append(Rows(controls, found.values, found.years))
        values = batch.counted(tallied[0].figures)
        return Outcomes(tallied, added=[np.count_nonzero(values[row]) for row in claims])

    return simulate(simulation.draws(), part, value, checkpoint)


class PolicyTracer:
    def __init__(self, request: VariableAnnuityRequest) -> None:
        self._simulation, self.covers_every_figure = request.fitted_simulation(), not request.solve_fair_fee
        self._samples: list[Sample] = []

    def see(self, partial: Totals) -> None:
        self._samples = join_samples(self._samples, partial.samples)

    def trace(self) -> SampleTrace:
        return SampleTrace(self._simulation, self._samples[0], HEADLINE_WEIGHTS._asdict(), {})
