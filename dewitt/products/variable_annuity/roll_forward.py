"""What becomes of policies over some months in which every fund earns exactly the forward rate."""

from typing import NamedTuple

import numpy as np

from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.named_rows import height, named
from dewitt.numerics.random import Draws
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_WEIGHTS, State
from dewitt.products.variable_annuity.engine.market import Market, Opening
from dewitt.products.variable_annuity.engine.projector import Projector

UNADJUSTED = (
    "The period's expected cash flows leave out `adjustments`, which are made again at each date. Their "
    "effect is in time_passing.other."
)


class Rolled(NamedTuple):
    cash_flow: float
    present_value: float
    state: State  # each field has an entry for each policy
    fund_values: Array


def roll_forward(book: Book, economy: BaseEconomy, months: int, own_months: Integers | None = None) -> Rolled:
    """`own_months` stops some policies earlier."""
    funds, length = economy.fund_count, max(months, 1)
    market = {"initial_curve": economy.todays_curve(), "correlation": np.eye(funds).tolist()}
    still = BlackScholes.parse(market | {"volatility": [0.0] * funds})
    block = still.generator("risk-neutral", length, range(1, length + 1)).draw(Draws(0, 0, 0, False))
    projector, path = Projector(book), Market(book, Opening.of(still, book), length).scenarios(block)
    undiscounted = path._replace(paths=path.paths._replace(discount=np.ones_like(path.paths.discount)))
    states, fund_values = np.zeros((height(State), len(book))), np.zeros_like(book.fund_values)
    cash_flow = present_value = 0.0
    for policy, holdings in enumerate(projector.policies.holdings["fund"]):
        opening = projector.opening_state(policy)
        last = months if own_months is None else int(own_months[policy])
        found = projector.advance(path, opening, 0, last, policy)
        paid = projector.advance(undiscounted, opening, 0, last, policy)
        present_value += float(HEADLINE_WEIGHTS.net_value @ found.values[:, 0])
        cash_flow += float(HEADLINE_WEIGHTS.net_value @ paid.values[:, 0])
        states[:, policy], held = found.state[: height(State), 0], found.state[height(State) :, 0]
        count = max(int(np.count_nonzero(book.fund_values[policy])), 1)
        fund_values[policy, holdings[:count]] = (
            held[:count] if count > 1 else named(found.state, State).account[0]
        )
    return Rolled(cash_flow, present_value, named(states, State), fund_values)
