"""The model points that a life book's valuation expects some months later."""

import numpy as np

from dewitt.core.timeline import Expected
from dewitt.numerics.arrays import Array
from dewitt.products.life_portfolio.book import Book, Cohort, book_of
from dewitt.products.life_portfolio.kernel import END, MATURITIES, POLICIES, START, Rules
from dewitt.products.life_portfolio.projection import (
    SIGNS,
    discount_factors,
    flows_when_paid,
    rules_of,
    values_of,
)
from dewitt.products.life_portfolio.request import LifePortfolioRequest
from dewitt.products.life_portfolio.terms import AnnuityProduct


def _counts(book: Book, cohort: Cohort, rules: Rules, months: int) -> Array:
    """They are the values of pure endowments of 1, at no interest.

    An annuity that goes on after its first life's death keeps its count, since the row cannot say who lives.
    """
    points, still = cohort.points.copy(), rules.months.copy()
    later, still["discount"] = points["duration"] + months, 1.0
    moves = (later > 0) & (later <= points["end"]) & (points["reversion"] == 0)
    moves &= points["guaranteed_end"] <= np.maximum(points["duration"], 0)
    points["end"], points["amount"], points["premium"] = later, 1.0, 0.0
    counting = rules._replace(is_annuity=False, maturity_share=1.0, mass_lapse=0.0, months=still)
    counts = points["count"].copy()
    if months and moves.any():
        counts[moves] = values_of(book, points[moves], counting, cohort.lives)[:, MATURITIES]
    return counts


def expected_points(request: LifePortfolioRequest, months: int) -> Expected:
    book, discount = book_of(request), discount_factors(request)
    columns, within = book.columns, min(months, book.months - 1)
    net = SIGNS @ flows_when_paid(request)[:, :POLICIES, :within]
    present_value = net[START] @ discount[:within] + net[END] @ discount[1 : within + 1]
    durations, amounts = columns["duration_months"], columns["annual_amount"].copy()
    counts, ended = np.zeros(len(columns)), np.zeros(len(columns), bool)
    for cohort in book.cohorts:
        rows, points, product = cohort.rows, cohort.points, request.products[cohort.product]
        counts[rows] = _counts(book, cohort, rules_of(request)[cohort.product][0], months)
        ended[rows] = points["duration"] + months >= points["end"]
        if isinstance(product, AnnuityProduct) and product.amount_of == "this-year":
            before, after = (np.maximum(durations[rows] + gone, 0) // 12 for gone in (0, months))
            amounts[rows] *= (1 + points["escalation"]) ** (after - before)
    cells = {"count": counts, "duration_months": durations + months, "annual_amount": amounts}
    return Expected(months / 12, float(net.sum()), float(present_value), cells, ended)
