"""Runs the kernel over a stretch of a book's rows, and solves for premiums that break even."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.editing import once_a_request
from dewitt.core.errors import CalculationError
from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.economies.market import check_market, rate_model
from dewitt.numerics.arrays import Array, floats
from dewitt.products.assumptions import by_policy_year
from dewitt.products.life_portfolio import kernel
from dewitt.products.life_portfolio.alike import project_alike
from dewitt.products.life_portfolio.book import Book, Cohort, Lives, book_of
from dewitt.products.life_portfolio.kernel import COMMISSIONS, KINDS, PREMIUMS, Rules
from dewitt.products.life_portfolio.request import Basis, LifePortfolioRequest
from dewitt.products.life_portfolio.terms import AnnuityProduct, LifeProduct
from dewitt.tables.model_points import MOST_YEARS

ROWS_A_PART = 50_000
# What each kind of cash flow adds to the net value.
SIGNS = np.where(np.arange(len(KINDS)) == PREMIUMS, 1.0, -1.0)
_POLICY_YEARS = MOST_YEARS + 2
_TIMINGS = {
    "month-start": kernel.MONTH_START,
    "month-end": kernel.MONTH_END,
    "policy-year-end": kernel.POLICY_YEAR_END,
}


class Projected(Record):
    """What some rows come to. They are in the order of the book's cohorts."""

    flows: Array  # [is a future sale, start or end, kind, month]
    values: Array  # [row, kind]
    premiums: Array  # [row]: one payment of one policy


@once_a_request
def discount_factors(request: LifePortfolioRequest) -> Array:
    return floats(rate_model(request.rates).bond_prices(book_of(request).months))


@once_a_request
def market_warnings(request: LifePortfolioRequest) -> list[str]:
    return check_market(request.rates, request.today(), book_of(request).cover_months)


def _rules(product: LifeProduct, basis: Basis, discount: Array, mass_lapse: float) -> Rules:
    expenses = basis.expenses
    by_year = {
        "lapse": -np.expm1(np.log1p(-floats(basis.lapse.rates_by_year())) / 12),
        "commission": floats(basis.commission_rates),
        "surrender": floats(basis.surrender_values),
        "upkeep": floats(expenses.policy_year_factors or [1.0]) * expenses.annual_amount / 12,
    }
    years, months = np.empty(_POLICY_YEARS, kernel.POLICY_MONTH), np.empty(len(discount), kernel.MONTH)
    for name, entries in by_year.items():
        years[name] = by_policy_year(entries, _POLICY_YEARS)
    months["inflation"], months["discount"] = (
        (1 + expenses.inflation) ** (np.arange(len(months)) / 12),
        discount,
    )
    return Rules(
        is_annuity=isinstance(product, AnnuityProduct),
        in_arrears=isinstance(product, AnnuityProduct) and product.timing == "arrears",
        death_share=float(product.pays_on_death),
        maturity_share=float(product.pays_at_maturity),
        claim_timing=_TIMINGS[basis.claim_timing],
        initial_expense=float(expenses.initial_amount),
        mass_lapse=float(mass_lapse),
        policy_months=np.repeat(years, 12),
        months=months,
    )


@once_a_request
def rules_of(request: LifePortfolioRequest) -> dict[int, tuple[Rules, Rules | None]]:
    """For each product that has rows: the rules of its valuation, and of its pricing if it has any."""
    book, discount, found = book_of(request), discount_factors(request), {}
    for at in dict.fromkeys(cohort.product for cohort in book.cohorts):
        product, pricing = request.products[at], None
        if basis := request.pricing_basis(product):
            prices = discount
            if basis.rates is not request.rates:
                field = f"products.{at}.premium.rates"
                check_market(basis.rates, None, book.months, field)
                prices = floats(rate_model(basis.rates, field).bond_prices(book.months))
            pricing = _rules(product, basis, prices, 0.0)
        found[at] = _rules(product, request.basis(product), discount, request.mass_lapse), pricing
    return found


def _no_flows(book: Book) -> Array:
    return np.zeros((2, book.months, 2, len(KINDS) + 1))


def _values(points: NDArray[Any], rules: Rules, lives: Lives, flows: Array) -> Array:
    values = np.zeros((len(points), len(KINDS)))
    is_left = project_alike(points, rules, lives.first, flows, values)
    rows = slice(None) if is_left.all() else np.flatnonzero(is_left)
    own, work = values[rows], np.zeros(flows.shape[:2])
    kernel.project(points[rows], rules, *lives, work, flows.reshape(2, -1), own)
    values[rows] = own
    return values


def values_of(book: Book, points: NDArray[Any], rules: Rules, lives: Lives) -> Array:
    """[point, kind], where the cash flows are not wanted."""
    return _values(points, rules, lives, _no_flows(book))


def _break_even(book: Book, cohort: Cohort, rules: Rules, lives: Lives) -> NDArray[Any]:
    """The value at issue is linear in the premium, so one run with a premium of 1 gives it."""
    points, paying = cohort.points.copy(), np.flatnonzero(cohort.points["premium"])
    new = points[paying]
    new["duration"] = np.minimum(new["duration"], 0)
    new["count"], new["anniversary"], new["is_future_sale"] = 1.0, kernel.TODAY, True
    values = values_of(book, new, rules, lives)
    kept = values[:, PREMIUMS] - values[:, COMMISSIONS]
    for at in np.flatnonzero(kept <= 1e-9 * values[:, PREMIUMS])[:1]:
        raise CalculationError(
            f"no premium breaks even for policy {book.columns.id_of(cohort.rows[paying[at]])!r}: commission "
            "takes all that it brings in. The last of commission_rates goes on for every later year"
        )
    points["premium"][paying] = np.delete(values, [PREMIUMS, COMMISSIONS], axis=1).sum(axis=1) / kept
    return points


def _within(book: Book, first: int, last: int) -> Iterator[Cohort]:
    for cohort in book.cohorts:
        if first < len(cohort.rows) and last > 0:
            rows = slice(max(first, 0), last)
            yield cohort._replace(rows=cohort.rows[rows], points=cohort.points[rows])
        first, last = first - len(cohort.rows), last - len(cohort.rows)


def _priced(request: LifePortfolioRequest, cohort: Cohort) -> tuple[Rules, NDArray[Any]]:
    rules, pricing = rules_of(request)[cohort.product]
    if pricing and cohort.pricing_lives:
        return rules, _break_even(book_of(request), cohort, pricing, cohort.pricing_lives)
    return rules, cohort.points


def flows_when_paid(request: LifePortfolioRequest) -> Array:
    """[start or end, kind, month], with each payment on its true side of a month end.

    The valuation rounds a row's anniversaries to month ends. A later valuation has lost the premium of one
    that was just before its date, and still owes the benefit of one just after it, so a period's cash flows
    must say the same. No payment changes its time.
    """
    book = book_of(request)
    flows = {side: _no_flows(book) for side in (kernel.TODAY, kernel.JUST_PAST, kernel.JUST_AHEAD)}
    for cohort in book.cohorts:
        rules, points = _priced(request, cohort)
        for side, own in flows.items():
            if (chosen := points["anniversary"] == side).any():
                _values(points[chosen], rules, cohort.lives, own)
    on_time, past, ahead = (np.moveaxis(own.sum(axis=0), 0, -1) for own in flows.values())
    for kind in (PREMIUMS, COMMISSIONS, kernel.ANNUITIES):
        past[kernel.END, kind, :-1] += past[kernel.START, kind, 1:]
        past[kernel.START, kind, 1:] = 0
    for kind in (kernel.MATURITIES, kernel.ANNUITIES):
        ahead[kernel.START, kind, 1:] += ahead[kernel.END, kind, :-1]
        ahead[kernel.END, kind, :-1] = 0
    return on_time + past + ahead


def project_rows(request: LifePortfolioRequest, first: int, checkpoint: Checkpoint) -> Projected:
    book = book_of(request)
    flows, values, premiums = _no_flows(book), list[Array](), []
    for cohort in _within(book, first, first + ROWS_A_PART):
        rules, points = _priced(request, cohort)
        values.append(_values(points, rules, cohort.lives, flows))
        premiums.append(points["premium"])
        checkpoint(sum(map(len, values)) / ROWS_A_PART)
    return Projected(np.moveaxis(flows, 1, -1).copy(), np.concatenate(values), np.concatenate(premiums))
