"""From an in-force table to the book that the kernel runs, and to the groups that it is totalled by."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.core.errors import FieldError
from dewitt.core.schema import suggestion
from dewitt.mortality.assumptions import InlineMortality, Mortality, TableMortality
from dewitt.numerics.arrays import Array
from dewitt.products.variable_annuity.engine import month as kernel
from dewitt.products.variable_annuity.engine.book import UNLIMITED_BALANCE, Basis, Book, set_horizons
from dewitt.products.variable_annuity.terms import IncomeTerms, RenewalTerms
from dewitt.tables.policies import PolicyTable, months_between, products
from dewitt.tables.policy_columns import BY_FUND, DATES, NUMBERS, PolicyColumns, Texts

_LIVING_ROWS = {
    "MB": kernel.MATURITY,
    "AB": kernel.ACCUMULATION,
    "IB": kernel.INCOME,
    "WB": kernel.WITHDRAWAL,
    "LW": kernel.WITHDRAWAL,
}


def _is_select(mortality: Mortality) -> bool:
    return (
        isinstance(mortality, TableMortality | InlineMortality)
        and mortality.use_select_rates
        and mortality.life_table().select_rates is not None
    )


def _months_elapsed(exact: Array, term: NDArray[np.int64]) -> Array:
    """The nearest whole month, unless that would skip an anniversary or a maturity still to come."""
    nearest = np.round(exact)
    elapsed = np.where(nearest % 12 == 0, np.floor(exact), nearest)
    return np.where(term > 0, np.minimum(elapsed, term - 1), elapsed)


def book_from_columns(
    columns: PolicyColumns,
    blends: Array,
    basis: Basis,
    today: date,
    renewal: RenewalTerms,
    income: IncomeTerms,
) -> Book:
    """The rows must be free of faults. `basis.mortality` is that of women, then of men."""
    terms, kinds, sexes = np.zeros(len(columns), kernel.TERMS), products(columns), columns.texts["sex"]
    terms["weight"] = columns["weight"]
    terms["age"] = months_between(columns["birth_date"], today) / 12
    terms["mortality"] = np.array([sex == "M" for sex in sexes.values])[sexes.codes]
    since_issue = months_between(columns["issue_date"], today)
    # Where selection plays no part it is left out, so that more policies share a life.
    select = np.array([_is_select(mortality) for mortality in basis.mortality])
    terms["years_since_selection"] = since_issue / 12 * select[terms["mortality"]]
    term = np.round(months_between(columns["issue_date"], columns["maturity_date"]))
    terms["term_months"] = np.where(kinds.living == "LW", 0, term)
    terms["months_elapsed"] = _months_elapsed(since_issue, terms["term_months"])
    terms["living"] = kernel.NO_GUARANTEE
    for code, row in _LIVING_ROWS.items():
        terms["living"][kinds.living == code] = row
    terms["has_death"] = kinds.has_death

    amount, given = columns["guarantee_amount"], columns["death_guarantee"]
    worn_down = np.maximum(amount - columns["withdrawn"] * kinds.withdraws, 0)
    held = np.column_stack([kinds.living != "", kinds.has_death])
    terms["base"] = held * np.column_stack([amount, np.where(np.isnan(given), worn_down, given)])
    terms["roll_up"] = held * np.where(kinds.base == "RU", columns["roll_up_rate"], 0)[:, None]
    terms["steps_up"] = held & (kinds.base == "SU")[:, None]
    terms["balance"] = np.select(
        [kinds.living == "WB", kinds.living == "LW"], [columns["withdrawal_balance"], UNLIMITED_BALANCE]
    )
    terms["withdrawal_rate"] = np.where(kinds.withdraws, columns["withdrawal_rate"], 0)
    terms["guaranteed_rate"] = income.guaranteed_rate
    terms["guarantee_fee"], terms["other_fee"] = columns["annual_guarantee_fee"], columns["annual_base_fee"]
    set_horizons(terms, renewal)
    return Book(terms, columns["fund_values"], columns["fund_fees"], blends, basis)


class Groups(NamedTuple):
    """Each combination of the chosen columns' values, in sorted order, and each row's place among them."""

    values: list[dict[str, str]]
    codes: NDArray[np.int64]


def _sorted_texts(array: NDArray[np.generic]) -> Texts:
    values, codes = np.unique(array, return_inverse=True)
    shown = [f"{value:.15g}" if array.dtype.kind == "f" else str(value) for value in values]
    return Texts(["" if text in ("nan", "NaT") else text for text in shown], codes)


def _column(table: PolicyTable, columns: PolicyColumns, name: str, field: str) -> Texts:
    """By the table's name for it or the file's, in any spelling. Its values come sorted."""

    def key(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    arrays = {own: columns[own] for own in (*DATES, *NUMBERS)}
    for own in BY_FUND:
        arrays |= {f"{own[:-1]}_{fund}": values for fund, values in enumerate(columns[own].T, 1)}
    if table.valuation_date:
        arrays["valuation_date"] = np.full(len(columns), table.valuation_date, "M8[D]")
    texts = {**columns.labels, **columns.texts}
    names = {heading: own for own, heading in table.headings.items() if own in arrays or own in texts}
    names |= {own: own for own in (*arrays, *texts)}
    own = names.get(name) or {key(known): own for known, own in names.items()}.get(key(name), "")
    if not own:
        hint = suggestion(name, [*texts, *DATES, *NUMBERS], "columns")
        raise FieldError(field, f"the policies have no column '{name}'; {hint}")
    if own in arrays:
        return _sorted_texts(arrays[own])
    values, codes = texts[own]
    # Whole numbers come in their numerical order.
    order = sorted(range(len(values)), key=lambda at: (values[at].isdigit() * len(values[at]), values[at]))
    return Texts([values[at] for at in order], np.argsort(order)[codes])


def group_rows(table: PolicyTable, columns: PolicyColumns, names: Sequence[str], most: int) -> Groups:
    chosen = {name: _column(table, columns, name, f"group_by.{at}") for at, name in enumerate(names)}
    codes = np.zeros(len(columns), np.int64)
    if not chosen:
        return Groups([], codes)
    for column in chosen.values():
        _, firsts, codes = np.unique(codes * len(column.values) + column.codes, True, True)
    if len(firsts) > most:
        raise FieldError(
            "group_by",
            f"this makes {len(firsts):,} groups, and with these paths the limit is {most:,}. Choose coarser "
            "columns or fewer paths, or add up the file of values by policy",
        )
    values = zip(*(column.rows(firsts) for column in chosen.values()), strict=True)
    return Groups([dict(zip(chosen, each, strict=True)) for each in values], codes)
