"""Which mortality each row takes, and whether it has rates for that row's life."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.mortality.assumptions import Life, Mortality
from dewitt.mortality.forces import Forces
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, Integers
from dewitt.products.assumptions import MortalityBySex
from dewitt.products.life_portfolio.terms import MortalityCase, MortalityRule
from dewitt.tables.books import RowFault
from dewitt.tables.grouping import column, comparable, own_name
from dewitt.tables.model_points import ModelPointColumns, ModelPointTable

_NO_CASE, _NO_SEX = -1, -2


class Assumed(NamedTuple):
    """One assumption, and the field of the request that holds it."""

    mortality: Mortality
    field: str


class Choice(NamedTuple):
    """`taken` is each row's place among `assumed`, and negative if it has none."""

    assumed: list[Assumed]
    taken: Integers
    sex_field: str

    def faults(self) -> Iterator[RowFault]:
        yield RowFault(self.taken == _NO_SEX, self.sex_field, "is no sex, and mortality depends on it")
        yield RowFault(self.taken == _NO_CASE, "mortality", "none of its cases fits this row", lambda _: "")


def choose(
    rule: MortalityRule, field: str, table: ModelPointTable, columns: ModelPointColumns, sex_field: str
) -> Choice:
    """`sex_field` is `sex` for the first life, and `second_sex` for the second."""
    cases = rule if isinstance(rule, list) else [MortalityCase.model_construct(where={}, mortality=rule)]
    sexes, assumed, taken = columns.texts[sex_field], list[Assumed](), np.full(len(columns), _NO_CASE)
    for number, case in enumerate(cases):
        fits, place = taken == _NO_CASE, f"{field}.{number}.mortality" if cases is rule else field
        for name, value in case.where.items():
            blamed = f"{field}.{number}.where"
            is_sex = own_name(table, columns, name, blamed) == "sex"
            if is_sex and value.upper() not in ("F", "M"):
                raise FieldError(blamed, f"'{value}' is not a sex; write F or M")
            found = sexes if is_sex else column(table, columns, name, blamed)
            fits &= found.recoded(comparable).among(comparable(value))
            if is_sex:
                taken[(taken == _NO_CASE) & sexes.among("")] = _NO_SEX
        if isinstance(case.mortality, MortalityBySex):
            taken[fits] = np.select(
                [sexes.among("F"), sexes.among("M")], [len(assumed), len(assumed) + 1], _NO_SEX
            )[fits]
            assumed += [Assumed(getattr(case.mortality, sex), f"{place}.{sex}") for sex in ("female", "male")]
        else:
            taken[fits] = len(assumed)
            assumed.append(Assumed(case.mortality, place))
    return Choice(assumed, taken, sex_field)


def check_lives(
    assumed: Assumed, forces: Forces, today: date | None, ages: Array, first: Integers, end: Integers
) -> tuple[list[str], tuple[int, str] | None]:
    """The warnings for lives of these ages at issue, covered between these policy months, and any life that
    has no rates, with the cause. An assumption that serves the youngest and the oldest serves the rest."""
    now = ages + first / 12
    in_select_years = np.flatnonzero(first < 12 * (forces.grid.shape[1] - 1))
    youngest, others = int(now.argmin()), {int(now.argmax())}
    if len(in_select_years):
        others |= {int(in_select_years[pick(ages[in_select_years])]) for pick in (np.argmin, np.argmax)}
    # The youngest is followed to the highest age that anyone reaches, and so meets every warning.
    reach = round(12 * (min((ages + end / 12).max(), LIMITING_AGE) - now[youngest]))
    warnings: list[str] = []
    for at in (youngest, *sorted(others - {youngest})):
        try:
            found = assumed.mortality.survival(
                Life(now[at], first[at] / 12, today), max(reach * (at == youngest), 1)
            )
        except FieldError as error:
            return [], (at, error.message)
        warnings = warnings if at != youngest else found.warnings
    return warnings, None
