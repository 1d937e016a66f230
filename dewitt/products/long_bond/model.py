"""Gaussian rates a year at a time, in factors that revert independently in the real world."""

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.economies.market import AnyMarket, rate_model
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.rates.gaussian.annual_vasicek import AnnualVasicekRates
from dewitt.rates.gaussian.core import as_gaussian
from dewitt.rates.gaussian.step import FACTORS

_MOST_FACTORS = 5
_WORST_CONDITION = 1e4


def _independent_factors(kept: Array) -> tuple[Array, Array]:
    """The share of each that a year keeps, and the model's factors in terms of them."""
    if np.count_nonzero(kept - np.diag(kept.diagonal())) == 0:
        return kept.diagonal().copy(), np.eye(len(kept))
    shares, basis = np.linalg.eig(kept)
    if np.iscomplexobj(shares) or np.linalg.cond(basis) > _WORST_CONDITION:
        raise FieldError(
            "rates",
            "the recursion needs factors that revert independently in the real world. These feed one another "
            "at the same speed, so that no such factors exist",
        )
    return shares, basis


class YearlyModel:
    """Before any fit to a curve, the no-arbitrage price of n years is exp(a[n] - b[n] . factors).

    In the real world, factors' = intercept + real_world_kept factors + shocks of `shock_covariance`.
    """

    def __init__(self, rates: AnyMarket, years: int) -> None:
        if isinstance(rates, AnnualVasicekRates):
            today, curve, (a, b) = (
                floats(rates.factors),
                rates.curve,
                rates.step("risk-neutral").bond_terms(years),
            )
            steps = rates.step("risk-neutral"), rates.step("real-world")
            carry, shift, covariance = steps[1][:3]
        else:
            model = as_gaussian(rate_model(rates), "rates", "the hedge's regression in closed form")
            today, curve, (a, b) = (
                model.today,
                model.curve,
                (each[::12] for each in model.own_bond_terms(12 * years)),
            )
            steps = model.step, model.real_world
            carry, shift, covariance = (each[12] for each in model.real_world.transitions(12))
        if len(today) > _MOST_FACTORS:
            raise FieldError("rates", f"the recursion's grid has room for {_MOST_FACTORS} factors at most")
        self.has_risk_premium = not all(
            np.allclose(one, other, rtol=0, atol=1e-14)
            for one, other in zip(steps[0][:2], steps[1][:2], strict=True)
        )
        self.real_world_kept, basis = _independent_factors(carry[FACTORS, FACTORS])
        inverse = np.linalg.inv(basis)
        self.factors, self.intercept = inverse @ today, inverse @ shift[FACTORS]
        self.shock_covariance = inverse @ covariance[FACTORS, FACTORS] @ inverse.T
        self.a, self.b = a, b @ basis
        self.own_log_prices = a - b @ today
        self.log_prices = curve.log_discount(floats(np.arange(years + 1))) if curve else self.own_log_prices

    def log_mean(self, exponents: Array) -> Array:
        """Of exp(-exponents . factors) a year ahead, from factors of zero."""
        return np.vecdot(exponents @ self.shock_covariance, exponents) / 2 - exponents @ self.intercept

    def covariance(self, first: Array, second: Array) -> Array:
        """Between such exponentials, each scaled to a mean of 1."""
        return np.expm1(first @ self.shock_covariance @ second.T)

    def discount_terms(self, maturities: Integers) -> tuple[Array, Array]:
        """c and d: a bond costs exp(c - d . factors) times its real-world mean price a year ahead."""
        later = maturities - 1
        constants = self.a[maturities] - self.a[later] - self.log_mean(self.b[later])
        return constants, self.b[maturities] - self.real_world_kept * self.b[later]
