"""From the rows of an in-force table to the book that the engine runs."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.core.editing import once_a_request
from dewitt.mortality.assumptions import InlineMortality, Mortality, TableMortality
from dewitt.numerics.arrays import Array, Integers
from dewitt.products.variable_annuity.engine.book import (
    ACCUMULATION,
    INCOME,
    MATURITY,
    NEVER,
    NO_GUARANTEE,
    TERMS,
    UNLIMITED_BALANCE,
    WITHDRAWAL,
    Basis,
    Book,
    set_horizons,
)
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.preparation import Prepared
from dewitt.products.variable_annuity.terms import IncomeTerms, RenewalTerms, by_sex
from dewitt.tables.books import BadPolicyRow
from dewitt.tables.grouping import Groups, group_rows
from dewitt.tables.policies import months_between, products
from dewitt.tables.policy_columns import PolicyColumns

_MOST_GROUPS = 5000
# A group's standard errors keep a few numbers for each path.
_MOST_GROUP_PATHS = 40_000_000
_LIVING_CODES = {
    "MB": MATURITY,
    "AB": ACCUMULATION,
    "IB": INCOME,
    "WB": WITHDRAWAL,
    "LW": WITHDRAWAL,
}


def _is_select(mortality: Mortality) -> bool:
    return (
        isinstance(mortality, TableMortality | InlineMortality)
        and mortality.use_select_rates
        and mortality.life_table().select_rates is not None
    )


def months_elapsed(exact: Array, terms: NDArray[Any]) -> Array:
    """The nearest whole month, unless that would skip an anniversary, a payment or a maturity to come."""
    nearest, term = np.round(exact), terms["term_months"]
    since_first = nearest - terms["first_withdrawal"]
    withdraws = (since_first >= 0) & (since_first % terms["withdrawal_period"] == 0)
    pays = (nearest < terms["premium_term"]) & (nearest % terms["premium_period"] == 0)
    due = (nearest % 12 == 0) | (withdraws & (terms["living"] == WITHDRAWAL)) | pays
    elapsed = np.where(due, np.floor(exact), nearest)
    return np.where(term > 0, np.minimum(elapsed, term - 1), elapsed)


def _write_schedules(
    terms: NDArray[Any], columns: PolicyColumns, held: NDArray[np.bool_], renewal: RenewalTerms
) -> None:
    """`held[policy, LIVING or DEATH]` says which guarantees each has."""

    def given(name: str, default: Any) -> Array:
        return np.where(np.isnan(columns[name]), default, columns[name])

    renewal_months = given("renewal_term_months", renewal.renewal_term_months or terms["term_months"])
    terms["renewal_months"] = renewal_months * (terms["living"] == ACCUMULATION)
    terms["roll_up_until"] = given("roll_up_until_month", NEVER)[:, None]
    terms["withdrawal_period"] = 12 // given("withdrawals_per_year", 1)
    terms["first_withdrawal"] = given("first_withdrawal_month", terms["withdrawal_period"])
    terms["premium"] = given("annual_regular_premium", 0) / given("premiums_per_year", 1)
    terms["premium_period"] = 12 // given("premiums_per_year", 1)
    terms["premium_term"] = given("premium_term_months", NEVER) * (terms["premium"] > 0)
    terms["premium_cover"] = held * (terms["premium"] * given("premium_guarantee_ratio", 1))[:, None]


def _book_from_columns(
    columns: PolicyColumns,
    blends: Array,
    basis: Basis,
    today: date,
    renewal: RenewalTerms,
    income: IncomeTerms,
) -> Book:
    """The rows must be free of faults. `basis.mortality` is that of women, then of men."""
    terms, kinds, sexes = np.zeros(len(columns), TERMS), products(columns), columns.texts["sex"]
    terms["weight"] = columns["weight"]
    terms["age"] = months_between(columns["birth_date"], today) / 12
    terms["mortality"] = np.array([sex == "M" for sex in sexes.values])[sexes.codes]
    since_issue = months_between(columns["issue_date"], today)
    # Where selection plays no part it is left out, so that more policies share a life.
    select = np.array([_is_select(mortality) for mortality in basis.mortality])
    select |= any(map(_is_select, basis.guaranteed_mortality))
    terms["years_since_selection"] = since_issue / 12 * select[terms["mortality"]]
    term = np.round(months_between(columns["issue_date"], columns["maturity_date"]))
    terms["term_months"] = np.where(kinds.living == "LW", 0, term)
    terms["living"] = NO_GUARANTEE
    for letters, code in _LIVING_CODES.items():
        terms["living"][kinds.living == letters] = code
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
    _write_schedules(terms, columns, held, renewal)
    terms["months_elapsed"] = months_elapsed(since_issue, terms)
    set_horizons(terms, renewal)
    return Book(terms, columns["fund_values"], columns["fund_fees"], blends, basis)


class InForce(NamedTuple):
    """The rows that are valued. `book` holds them by group, and `order` gives each one's row."""

    columns: PolicyColumns
    book: Book
    order: Integers
    groups: Groups
    left_out: list[BadPolicyRow]


@once_a_request
def in_force(request: AnnuityPortfolioRequest) -> InForce:
    (columns, left_out), today = request.sound_rows(), request.today()
    guaranteed = request.income.guaranteed_mortality
    basis = Basis(
        today,
        by_sex(request.mortality),
        request.lapse,
        request.expenses,
        request.surrender_charges,
        request.ratchet,
        by_sex(guaranteed) if guaranteed else [],
    )
    book = _book_from_columns(columns, request.blends(), basis, today, request.accumulation, request.income)
    most_groups = min(_MOST_GROUPS, _MOST_GROUP_PATHS // request.simulation.paths)
    advice = "It falls as the paths grow. Choose coarser columns, or add up the file of values by policy"
    groups = group_rows(request.policies, columns, request.group_by, most_groups, advice)
    # A part then meets few groups and few different lives.
    order = np.lexsort((book.terms["age"], book.terms["mortality"], groups.codes))
    return InForce(columns, book.take(order), order, groups, left_out)


@once_a_request
def prepare(request: AnnuityPortfolioRequest) -> Prepared:
    return Prepared.of(request, in_force(request).book)
