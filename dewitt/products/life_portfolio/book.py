"""A request's rows, checked and sorted into cohorts that one call of the kernel can project."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.core.editing import once_a_request
from dewitt.core.errors import FieldError
from dewitt.mortality.forces import Forces, forces_of
from dewitt.numerics.arrays import Integers
from dewitt.products.life_portfolio.contracts import Contracts
from dewitt.products.life_portfolio.lives import Assumed, Choice, check_lives, choose
from dewitt.products.life_portfolio.request import Basis, LifePortfolioRequest
from dewitt.products.life_portfolio.terms import BreakEvenPremium
from dewitt.tables.books import BadPolicyRow, RowFault, RowFaults, sound_rows
from dewitt.tables.columns import Texts
from dewitt.tables.grouping import Groups, comparable, group_rows
from dewitt.tables.model_points import ModelPointColumns, point_faults

_MOST_GROUPS = 5000
# All grids of mortality together, at 8 bytes a cell.
_MOST_GRID_CELLS = 30_000_000


class Lives(NamedTuple):
    first: Forces
    second: Forces


class Cohort(NamedTuple):
    """Rows of one product that take the same mortality."""

    product: int
    rows: Integers
    points: NDArray[Any]  # of POINT
    lives: Lives
    pricing_lives: Lives | None  # if the premium is to be solved for


class Book(NamedTuple):
    columns: ModelPointColumns  # the rows that are valued, in the file's order
    cohorts: list[Cohort]
    cover_months: int  # from today
    months: int  # that a projection may need
    groups: Groups
    left_out: list[BadPolicyRow]
    warnings: list[str]


class _Line:
    """The rows of one product."""

    def __init__(
        self, request: LifePortfolioRequest, number: int, columns: ModelPointColumns, rows: Integers
    ) -> None:
        self.number, self.rows, product, field = number, rows, request.products[number], f"products.{number}"
        own = columns if len(rows) == len(columns) else columns.take(rows)
        self.contracts = Contracts(product, field, request.policies, own)
        place = f"{field}.mortality" if product.mortality else "mortality"
        self.bases: list[tuple[Basis, str]] = [(request.basis(product), place)]
        if pricing := request.pricing_basis(product):
            is_own = isinstance(product.premium, BreakEvenPremium) and product.premium.mortality
            self.bases.append((pricing, f"{field}.premium.mortality" if is_own else place))
        # For each basis: the first life's mortality, then any second life's.
        sexes = ("sex", "second_sex") if self.contracts.has_second_life.any() else ("sex",)
        self.choices = [
            [self._chosen(choose(basis.mortality, place, request.policies, own, sex)) for sex in sexes]
            for basis, place in self.bases
        ]

    def _chosen(self, choice: Choice) -> Choice:
        if choice.sex_field == "second_sex":
            choice.taken[~self.contracts.has_second_life] = 0
        return choice

    def faults(self, count: int) -> Iterator[RowFault]:
        """As faults of all `count` rows of the book."""
        chosen = (fault for choices in self.choices for choice in choices for fault in choice.faults())
        for fault in (*self.contracts.faults(), *chosen):
            if fault.rows.any():
                yield self._in_book(fault, count)

    def _in_book(self, fault: RowFault, count: int) -> RowFault:
        rows, shown = np.zeros(count, bool), fault.shown
        rows[self.rows] = fault.rows
        return fault._replace(
            rows=rows, shown=shown and (lambda row: shown(int(self.rows.searchsorted(row))))
        )


def _named(request: LifePortfolioRequest, columns: ModelPointColumns) -> tuple[ModelPointColumns, Integers]:
    """The rows with their products' names as the request spells them, and each one's product, or -1."""
    names = [product.name for product in request.products]
    numbers = {comparable(name): at for at, name in enumerate(names)} | ({"": 0} if len(names) == 1 else {})
    written = columns.texts["product"]
    found = [numbers.get(comparable(text), -1) for text in written.values]
    spelt = Texts.of(text if at < 0 else names[at] for text, at in zip(written.values, found, strict=True))
    texts = {**columns.texts, "product": Texts(spelt.values, spelt.codes[written.codes])}
    return ModelPointColumns(columns.arrays, texts, columns.labels), np.array(found)[written.codes]


def _lines(request: LifePortfolioRequest, columns: ModelPointColumns, products: Integers) -> list[_Line]:
    counts = np.bincount(products + 1)[1:]
    return [
        _Line(request, at, columns, np.flatnonzero(products == at)) for at in np.flatnonzero(counts).tolist()
    ]


def _sound_lines(request: LifePortfolioRequest) -> tuple[ModelPointColumns, list[_Line], list[BadPolicyRow]]:
    columns = request.policies.policies
    if not request.include_future_sales:
        columns = columns.take(~(columns["duration_months"] <= 0))
        if not len(columns):
            raise FieldError("include_future_sales", "no row has a duration above 0, so none would be left")
    columns, products = _named(request, columns)
    names = ", ".join(product.name[:40] for product in request.products[:20])
    faults = [fault for fault in point_faults(columns) if fault.rows.any()]
    faults.append(RowFault(products < 0, "product", f"is none of the request's products: {names}"))
    with np.errstate(all="ignore"):
        lines = _lines(request, columns, products)
        faults += [fault for line in lines for fault in line.faults(len(columns))]
        found = RowFaults(columns, faults)
        columns, left_out = sound_rows(request.policies, columns, found, request.skip_bad_rows)
    if len(found.rows):
        lines = _lines(request, columns, np.delete(products, found.rows))
    return columns, lines, left_out


class _Grids:
    """Lays each assumption out once, and checks the lives that take it."""

    def __init__(self, columns: ModelPointColumns, months: int) -> None:
        self._columns, self._months = columns, months
        self._forces: dict[tuple[int, date | None], Forces] = {}
        self.warnings: list[str] = []

    def _laid_out(self, assumed: Assumed, today: date | None) -> Forces:
        if (key := (id(assumed.mortality), today)) not in self._forces:
            try:
                self._forces[key] = forces_of(assumed.mortality, today, self._months)
            except FieldError as error:
                raise FieldError(error.field.replace("mortality", assumed.field, 1), error.message) from None
            if sum(forces.grid.size for forces in self._forces.values()) > _MOST_GRID_CELLS:
                raise FieldError(
                    assumed.field, "too many select tables with improvement for one job: split the book"
                )
        return self._forces[key]

    def checked(
        self, assumed: Assumed, today: date | None, rows: Integers, ages: Any, first: Any, end: Any
    ) -> Forces:
        forces, covered = self._laid_out(assumed, today), np.flatnonzero(first < end)
        if len(covered):
            warnings, fault = check_lives(assumed, forces, today, ages[covered], first[covered], end[covered])
            if fault:
                name = self._columns.id_of(rows[covered[fault[0]]])
                raise FieldError(assumed.field, f"policy {name!r} cannot be valued: {fault[1]}")
            self.warnings += warnings
        return forces


def _cohorts(line: _Line, points: NDArray[Any], grids: _Grids) -> Iterator[Cohort]:
    choices = [choice for each in line.choices for choice in each]
    codes = np.ravel_multi_index(
        [choice.taken for choice in choices], [len(each.assumed) for each in choices]
    )
    is_one = codes.min() == codes.max()
    for code in codes[:1] if is_one else np.unique(codes):
        chosen = slice(None) if is_one else np.flatnonzero(codes == code)
        rows, own, lives = line.rows[chosen], points[chosen], []
        for (basis, _), pair, is_pricing in zip(line.bases, line.choices, (False, True), strict=False):
            first, forces = np.maximum(own["duration"], 0) * (not is_pricing), []
            for choice, age in zip(pair, ("age", "second_age"), strict=False):
                # A life that is not there, or whose premiums are over, needs no rates.
                needed = (own["reversion"] > 0 if age == "second_age" else True) & (
                    (own["premium"] > 0) | (not is_pricing)
                )
                assumed = choice.assumed[choice.taken[chosen][0]]
                forces.append(
                    grids.checked(assumed, basis.valuation_date, rows, own[age], first, own["end"] * needed)
                )
            lives.append(Lives(forces[0], forces[-1]))
        yield Cohort(line.number, rows, own, lives[0], lives[1] if len(lives) > 1 else None)


@once_a_request
def book_of(request: LifePortfolioRequest) -> Book:
    columns, lines, left_out = _sound_lines(request)
    cover_months = max(1, *(int((line.contracts.end - line.contracts.duration).max()) for line in lines))
    # A policy is priced from issue, and a claim may wait for the end of its policy year.
    priced = [int(line.contracts.end.max()) for line in lines if len(line.bases) > 1]
    months = max([cover_months, *priced]) + 13
    grids, cohorts, warnings = _Grids(columns, months), list[Cohort](), list[str]()
    while lines:
        # Each line's copy of its rows is freed as soon as it has served.
        line = lines.pop(0)
        cohorts += _cohorts(line, line.contracts.points(), grids)
        warnings += line.contracts.warnings()
    advice = "Choose coarser columns, or add up the file of values by row"
    groups = group_rows(request.policies, columns, request.group_by, _MOST_GROUPS, advice)
    return Book(columns, cohorts, cover_months, months, groups, left_out, warnings + grids.warnings)
