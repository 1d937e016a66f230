"""Best-estimate prices, one year of maturity at a time.

A price is a sum of terms weight exp(-exponent . factors), and each year multiplies their number by that
of the bonds. The terms are smooth in the exponent, so each year they are shared out onto a Chebyshev grid
of fixed size.
"""

from collections.abc import Callable

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.products.long_bond.model import YearlyModel
from dewitt.products.long_bond.regression import Regression

# It keeps a grid from shrinking to a point.
_MARGIN = 0.001


def best_estimate_holdings(
    model: YearlyModel, regression: Regression, last_traded: int, nodes: int, checkpoint: Callable[[], None]
) -> Array:
    """[maturity, bond]: the money to hold in each bond, for maturities past `last_traded`."""
    factors, bonds = len(model.factors), len(regression.maturities)
    angles = np.pi * (np.arange(nodes) + 0.5) / nodes
    points = np.cos(angles)
    # Turns the Chebyshev polynomials' values at a point into the Lagrange polynomials'.
    degrees = np.arange(nodes)
    to_lagrange = np.cos(np.outer(degrees, angles)) * np.where(degrees, 2, 1)[:, None] / nodes

    holdings = np.zeros((len(model.a), bonds))
    axes, weights = model.b[last_traded][:, None], np.exp(model.a[last_traded : last_traded + 1])
    constants, offsets = model.discount_terms(np.array(regression.maturities))
    grid_index = np.indices([nodes] * factors).reshape(factors, -1).T
    exponents = axes.T
    for maturity in range(last_traded + 1, len(model.a)):
        checkpoint()
        children = regression.shares(exponents) * (weights * np.exp(model.log_mean(exponents)))
        children *= np.exp(constants)[:, None]
        today = np.exp(-exponents @ (model.real_world_kept * model.factors))
        holdings[maturity] = children @ today * np.exp(-offsets @ model.factors)

        # [bond, factor, node]. The span includes the no-arbitrage exponent, which the sum lies close to.
        moved = offsets[:, :, None] + model.real_world_kept[:, None] * axes
        low = np.minimum(moved.min(axis=(0, 2)), model.b[maturity]) - _MARGIN
        high = np.maximum(moved.max(axis=(0, 2)), model.b[maturity]) + _MARGIN
        centre, half = (high + low)[:, None] / 2, (high - low)[:, None] / 2
        lagrange = np.cos(np.arccos((moved - centre) / half)[..., None] * degrees) @ to_lagrange
        for factor in range(factors):
            # Each product consumes the first axis and appends its replacement.
            children = children.reshape(bonds, axes.shape[1], -1).transpose(0, 2, 1) @ lagrange[:, factor]
        axes, weights = centre + half * points, children.reshape(bonds, -1).sum(axis=0)
        exponents = axes[np.arange(factors), grid_index]
    # A fit to a curve scales each maturity's price in every state alike, and so its hedge too.
    return holdings * np.exp(model.log_prices - model.own_log_prices)[:, None]
