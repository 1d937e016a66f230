"""`valuations/variable-annuity-projection`: the guarantees' future values, and the one-year capital."""

import math
from collections.abc import Generator, Iterable

from dewitt.core.calculation import Calculation
from dewitt.core.errors import FieldError
from dewitt.core.rounds import Checkpoint, Piece, Plan, Round
from dewitt.nesting.engine import Nesting
from dewitt.nesting.model import NestedModel
from dewitt.nesting.parts import NoisyValues, StateRange, YearValues
from dewitt.nesting.request import ProjectionSettings
from dewitt.products.books import left_out_file
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.slices import seconds_a_path
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.rows import in_force
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.projection.book_model import BookModel, run_count, state_size
from dewitt.products.variable_annuity.projection.figures import FIGURES
from dewitt.products.variable_annuity.projection.policy_model import PolicyModel
from dewitt.products.variable_annuity.projection.report import build_result, charts, yearly_amounts
from dewitt.products.variable_annuity.projection.request import VariableAnnuityProjectionRequest as Request
from dewitt.products.variable_annuity.projection.result import VariableAnnuityProjectionResult

_PART_SECONDS = 2.0
_MOST_STATE_NUMBERS = 20_000_000


def _book(request: Request) -> Book:
    subject = request.subject
    return in_force(subject).book if isinstance(subject, AnnuityPortfolioRequest) else own_book(subject)


def _model(request: Request) -> NestedModel:
    subject = request.subject
    return BookModel(subject) if isinstance(subject, AnnuityPortfolioRequest) else PolicyModel(subject)


def _seconds_a_path(request: Request) -> float:
    book = _book(request)
    return seconds_a_path(book, request.economy, economies=run_count(book))


def nesting(request: Request) -> Nesting:
    book = _book(request)
    settings: ProjectionSettings = request
    if request.policies:
        settings = settings.shared_among(run_count(book)).model_copy(update={"years": request.years or [1]})
    weight = _seconds_a_path(request) / seconds_a_path(
        book.take([book.terms["months"].argmax()]), request.economy
    )
    return Nesting(settings, FIGURES, book.months, max((book.months - 1) // 12, 1), weight)


def _check(request: Request) -> None:
    own = nesting(request)
    own.settings.check_projection(request.economy, own.months, own.last_year)
    if isinstance(subject := request.subject, AnnuityPortfolioRequest):
        year = max(request.years or [1])
        if (most := _MOST_STATE_NUMBERS // state_size(subject, year)) < request.simulation.outer_paths:
            raise FieldError(
                "simulation.outer_paths", f"to take this book to year {year}, give at most {most:,}"
            )


def _plan(request: Request) -> Plan:
    own = nesting(request)
    paths = math.ceil(_PART_SECONDS / _seconds_a_path(request))
    if request.policies and (parts := own.sampling_parts(paths)):
        return SamplingRound().plan(parts, 0.8)
    return ProjectionRound([]).plan(own.parts())


class SamplingRound(Round[Request, StateRange, NoisyValues]):
    """A book's inner paths, which one part could not draw in good time."""

    def run(self, request: Request, part: StateRange, checkpoint: Checkpoint) -> NoisyValues:
        return nesting(request).sample(_model(request), part, checkpoint)

    def combine(self, request: Request, partials: Iterable[NoisyValues]) -> Plan:
        return ProjectionRound(list(partials)).plan(nesting(request).parts())


class ProjectionRound(Round[Request, StateRange, YearValues]):
    noisy: list[NoisyValues]

    def run(self, request: Request, part: StateRange, checkpoint: Checkpoint) -> YearValues:
        return nesting(request).run(_model(request), part, checkpoint, self.noisy)

    def combine(
        self, request: Request, partials: Iterable[YearValues]
    ) -> Generator[Piece, None, VariableAnnuityProjectionResult]:
        result = build_result(request, _book(request), nesting(request).combine(partials, yearly_amounts))
        if isinstance(request.subject, AnnuityPortfolioRequest):
            yield from left_out_file(in_force(request.subject).left_out)
        return result


def _work(request: Request) -> float:
    own = nesting(request)
    return 0.1 + own.path_months * _seconds_a_path(request) / own.months


project_variable_annuity = Calculation(
    name="valuations/variable-annuity-projection",
    summary="Project the guarantee cost and net value of an annuity or a book, and find the one-year capital",
    request=Request,
    result=VariableAnnuityProjectionResult,
    plan=_plan,
    check=_check,
    work=_work,
    charts=charts,
)
