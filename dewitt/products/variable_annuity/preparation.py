"""From a request to what the engine runs, for one policy and for a book alike."""

from typing import NamedTuple, Self

from dewitt.core.editing import once_a_request
from dewitt.numerics.simulation import Simulation
from dewitt.products.variable_annuity.engine.book import Basis, Book, book_of_one
from dewitt.products.variable_annuity.engine.market import Opening
from dewitt.products.variable_annuity.engine.slices import seconds_a_path
from dewitt.products.variable_annuity.greeks.bumps import bumps
from dewitt.products.variable_annuity.greeks.differences import Greeks
from dewitt.products.variable_annuity.request import AnnuityValuation, PolicyInMarket
from dewitt.products.variable_annuity.terms import Contract


def as_book(request: PolicyInMarket, contract: Contract) -> Book:
    """The request's policy, under this version of its contract."""
    guaranteed = contract.income_guarantee and contract.income_guarantee.guaranteed_mortality
    basis = Basis(
        request.valuation_date,
        [request.insured.mortality],
        request.lapse,
        request.expenses,
        contract.surrender_charges,
        contract.ratchet,
        [guaranteed] if guaranteed else [],
    )
    return book_of_one(contract, request.insured, basis, request.economy.fund_count)


@once_a_request
def own_book(request: PolicyInMarket) -> Book:
    return as_book(request, request.contract)


class Prepared(NamedTuple):
    book: Book
    opening: Opening
    simulation: Simulation
    greeks: Greeks  # with no bumps, if none is asked for

    @classmethod
    def of(cls, request: AnnuityValuation, book: Book) -> Self:
        """Raises FieldError if the economy cannot give these paths or these Greeks."""
        opening = Opening.of(request.economy, book, request.adjustments)
        simulation = request.economy.fit_simulation(request.simulation, book.months)
        moves = bumps(request.greeks, book, opening) if request.greeks else []
        return cls(book, opening, simulation, Greeks(book, opening, moves, request.measure, simulation))

    def seconds(self) -> tuple[float, float]:
        """The rough cost of the valuation, and of its Greeks."""
        valuation = self.simulation.paths * seconds_a_path(self.book, self.opening.economy)
        return valuation, self.greeks.seconds() if self.greeks.bumps else 0.0
