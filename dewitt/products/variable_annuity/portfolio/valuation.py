"""`valuations/variable-annuity-portfolio`: any Greeks, then the valuation of the book."""

from collections.abc import Generator, Iterable

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Piece, Plan, Round
from dewitt.products.variable_annuity.engine.slices import BookPart, seconds_a_path, split_book
from dewitt.products.variable_annuity.greeks.differences import Slopes
from dewitt.products.variable_annuity.greeks.result import AnnuityGreek
from dewitt.products.variable_annuity.portfolio.files import write_files
from dewitt.products.variable_annuity.portfolio.report import build_result, charts, mortality_warnings
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.result import AnnuityPortfolioResult
from dewitt.products.variable_annuity.portfolio.rows import in_force, prepare
from dewitt.products.variable_annuity.portfolio.simulation import (
    BookTracer,
    PartValues,
    gather,
    run_part,
)


def _check(request: AnnuityPortfolioRequest) -> None:
    mortality_warnings(request)
    mortality_warnings(request, guaranteed=True)
    prepare(request)


def _work(request: AnnuityPortfolioRequest) -> float:
    prepared = prepare(request)
    return 0.01 + 5e-5 * len(prepared.book) + sum(prepared.seconds())


def _plan(request: AnnuityPortfolioRequest) -> Plan:
    """The valuation comes last, because only the last round's files are kept."""
    greeks = prepare(request).greeks
    if not greeks.bumps:
        return ValuationRound(None).plan_for(request)
    return GreekRound().plan(greeks.parts(), greeks.seconds() / _work(request))


class GreekRound(Round[AnnuityPortfolioRequest, BookPart, Slopes]):
    def run(self, request: AnnuityPortfolioRequest, part: BookPart, checkpoint: Checkpoint) -> Slopes:
        return prepare(request).greeks.run(part, checkpoint)

    def combine(self, request: AnnuityPortfolioRequest, partials: Iterable[Slopes]) -> Plan:
        return ValuationRound(prepare(request).greeks.combine(partials)).plan_for(request)


class ValuationRound(Round[AnnuityPortfolioRequest, BookPart, PartValues]):
    greeks: list[AnnuityGreek] | None

    def plan_for(self, request: AnnuityPortfolioRequest) -> Plan:
        book, _, simulation, _ = prepare(request)
        return self.plan(split_book(book, simulation.paths, seconds_a_path(book, request.economy)))

    def run(self, request: AnnuityPortfolioRequest, part: BookPart, checkpoint: Checkpoint) -> PartValues:
        return run_part(request, part, checkpoint)

    def combine(
        self, request: AnnuityPortfolioRequest, partials: Iterable[PartValues]
    ) -> Generator[Piece, None, AnnuityPortfolioResult]:
        gathered = gather(request, partials)
        result = build_result(request, gathered, self.greeks)
        yield from write_files(in_force(request), gathered.policies)
        return result


value_variable_annuity_portfolio = Calculation(
    name="valuations/variable-annuity-portfolio",
    summary="Value an in-force book of variable annuities",
    request=AnnuityPortfolioRequest,
    result=AnnuityPortfolioResult,
    plan=_plan,
    check=_check,
    work=_work,
    charts=charts,
    tracer=BookTracer,
)
