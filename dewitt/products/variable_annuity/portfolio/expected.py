"""The in-force file that a book's valuation expects at a later date."""

from datetime import date

import numpy as np

from dewitt.core.timeline import Expected
from dewitt.products.variable_annuity.engine.book import NO_GUARANTEE, WITHDRAWAL
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.rows import in_force, months_elapsed
from dewitt.products.variable_annuity.roll_forward import UNADJUSTED, roll_forward
from dewitt.tables.policies import add_months, months_between


def expected_file(request: AnnuityPortfolioRequest, months: int, until: date) -> Expected:
    valued = in_force(request)
    columns, book = valued.columns, valued.book.take(np.argsort(valued.order))
    terms = book.terms
    matures, renewal = columns["maturity_date"], terms["renewal_months"]
    has_term = terms["term_months"] > 0
    is_due = has_term & (matures <= np.datetime64(until))
    # No policy passes an anniversary or a payment that the later valuation still has before it.
    aged = months_elapsed(months_between(columns["issue_date"], until), terms) - terms["months_elapsed"]
    own_months = np.where(is_due, months, np.clip(aged, 0, months)).astype(np.int64)
    rolled = roll_forward(book, request.economy, months, own_months)
    state, has_living = rolled.state, terms["living"] != NO_GUARANTEE
    renews = is_due & (renewal > 0) & (terms["months"] > months)
    renewals = 1 + np.nan_to_num(months_between(matures, until)) // np.maximum(renewal, 1)
    cells = {
        "weight": state.in_force,
        "fund_values": rolled.fund_values,
        "guarantee_amount": np.where(has_living, state.living_base, state.death_base),
        "death_guarantee": np.where(terms["has_death"], state.death_base, columns["death_guarantee"]),
        "withdrawal_balance": np.where(
            has_term & (terms["living"] == WITHDRAWAL), state.balance, columns["withdrawal_balance"]
        ),
        "maturity_date": np.where(renews, add_months(matures, renewals * renewal * renews), matures),
        "renewal_term_months": np.where(renews, renewal, columns["renewal_term_months"]),
    }
    is_lifted = book.lifted_by(request.ratchet).any(axis=1) if request.ratchet else False
    follow = terms["steps_up"].any(axis=1) | is_lifted | renews
    bases = ("guarantee_amount", "death_guarantee", "withdrawal_balance", "withdrawn")
    flows = months / 12, rolled.cash_flow, rolled.present_value
    warnings = [UNADJUSTED] if request.adjustments else []
    return Expected(*flows, cells, is_due & ~renews, dict.fromkeys(bases, follow), warnings=warnings)
