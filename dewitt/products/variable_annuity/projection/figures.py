"""What is projected, for one policy and for a book alike."""

import numpy as np

from dewitt.economies.base import BaseEconomy
from dewitt.nesting.model import Figure
from dewitt.numerics.arrays import Array, floats
from dewitt.products.variable_annuity.engine.ledger import HEADLINE_WEIGHTS

FIGURES = (Figure("guarantee_cost", -1.0, never_negative=True), Figure("net_value", 1.0))
FIGURE_WEIGHTS = floats([getattr(HEADLINE_WEIGHTS, figure.name) for figure in FIGURES])
SIGNS = floats([[figure.sign] for figure in FIGURES])
# What is observed along the outer paths.
IN_FORCE, ACCOUNT = range(2)
_LONGEST_BOND_MONTHS = 180


def typical_bond(economy: BaseEconomy, month: int, state: Array, end: int) -> Array:
    """The price that stands for interest rates among the features, for guarantees due in month `end`."""
    term = min(end - month, _LONGEST_BOND_MONTHS)
    return economy.future_bond_prices(month, np.ascontiguousarray(state), [term])[0]
