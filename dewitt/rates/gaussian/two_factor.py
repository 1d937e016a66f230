"""The two-factor Hull-White model, with a constant drift or fitted to a curve."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from dewitt.core.schema import DecimalRange, Rate, Schema
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.numerics.linear_gaussian import Transitions, block_normals, covariance_root, monthly_transitions
from dewitt.numerics.random import Draws
from dewitt.rates.base import RateModel, RatePaths
from dewitt.rates.gaussian.explosion import check_bond_prices, check_fitted
from dewitt.rates.gaussian.fitted import FittableRates

Speed = Annotated[float, Field(ge=0, le=50)]
NormalVolatility = Annotated[float, DecimalRange(0, 0.5)]
PairCorrelation = Annotated[float, DecimalRange(-1, 1)]

_FACTORS = slice(0, 2)
_INTEGRAL, _DRIVER = 2, 3


class HullWhiteSecondFactor(Schema):
    """The random part of the short rate's drift: du = -mean_reversion u dt + volatility dW2."""

    value: Rate = 0.0
    """Its value today, a year (u0). It has no effect with `initial_curve`."""
    mean_reversion: Speed
    """Speed a year at which it returns to 0 (b). It may equal the short rate's."""
    volatility: NormalVolatility
    """Volatility a year (sigma2)."""
    correlation: PairCorrelation
    """Correlation of its shocks with the short rate's (rho1)."""


class TwoFactorHullWhite(FittableRates):
    """The short rate follows dr = (drift + u - mean_reversion r) dt + volatility dW, risk-neutrally."""

    replaced_by_curve: ClassVar[tuple[str, ...]] = ("short_rate", "drift")

    type: Literal["two-factor-hull-white"] = "two-factor-hull-white"
    short_rate: Rate | None = None
    """Today's short rate a year, continuously compounded (r0). Give this and `drift`, or `initial_curve`."""
    drift: Annotated[float, DecimalRange(-1, 1)] | None = None
    """The constant part of the drift, a year (theta). The rate returns to drift / mean_reversion."""
    mean_reversion: Speed
    """Speed a year (a)."""
    volatility: NormalVolatility
    """Volatility a year (sigma1): 0.01 is 100 basis points."""
    second_factor: HullWhiteSecondFactor
    """The factor u."""

    def factors(self) -> Array:
        return floats([self.short_rate or 0, self.second_factor.value])

    def transitions(self, months: int) -> Transitions:
        """The system of the two factors, the short rate's integral and the driver is linear and Gaussian."""
        second = self.second_factor
        slopes = np.zeros((4, 4))
        slopes[_FACTORS, _FACTORS] = [[-self.mean_reversion, 1], [0, -second.mean_reversion]]
        slopes[_INTEGRAL, 0] = 1
        shocks = np.array([[self.volatility, 0], [0, second.volatility], [0, 0], [1, 0]])
        noise = shocks @ floats([[1, second.correlation], [second.correlation, 1]]) @ shocks.T
        return monthly_transitions(slopes, [self.drift or 0, 0, 0, 0], noise, months)

    def unfitted_log_prices(self, months: int) -> Array:
        return self.transitions(months).log_mean_discount(_INTEGRAL, [*self.factors(), 0, 0])[: months + 1]


class TwoFactorModel(RateModel):
    def __init__(self, rates: TwoFactorHullWhite, months: int) -> None:
        self.transitions, self.today = rates.transitions(months), rates.factors()
        self._curve, self._log_fit = rates.initial_curve, rates.log_fit(months)
        self.is_random = bool(rates.volatility or rates.second_factor.volatility)

    def bond_terms(self, start: int, terms: Integers) -> tuple[Array, Array]:
        carry, shift, covariance = self.transitions
        constant = covariance[terms, _INTEGRAL, _INTEGRAL] / 2 - shift[terms, _INTEGRAL]
        return constant + self._log_fit[start + terms] - self._log_fit[start], carry[
            terms, _INTEGRAL, _FACTORS
        ]

    def _log_variances(self, start: int, terms: Integers) -> Array:
        loadings = self.bond_terms(start, terms)[1]
        return ((loadings @ self.transitions.covariance[start, _FACTORS, _FACTORS]) * loadings).sum(axis=1)

    def log_mean_bonds(self, start: int, terms: Integers) -> Array:
        carry, shift, _ = self.transitions
        mean = carry[start, _FACTORS, _FACTORS] @ self.today + shift[start, _FACTORS]
        constant, loadings = self.bond_terms(start, terms)
        return constant - loadings @ mean + self._log_variances(start, terms) / 2

    def driver_drift(self, terms: Integers, years: int, state: Array) -> Array:
        with_integral = self.transitions.covariance[:, _DRIVER, _INTEGRAL]
        return (
            with_integral[np.maximum(terms[:, None] - 12 * np.arange(years), 0)] - with_integral[terms, None]
        )

    def driver_tilt(self, start: int, terms: Integers) -> Array:
        return -self.bond_terms(start, terms)[1] @ self.transitions.covariance[start, _FACTORS, _DRIVER]

    def paths(self, blocks: Sequence[Draws], months: Integers) -> RatePaths:
        carry, shift, covariance = self.transitions
        steps = np.diff(months).tolist()
        roots = {step: covariance_root(covariance[step]) for step in set(steps)}
        normals = block_normals(blocks, 4 * len(steps))
        system = np.zeros((len(months), 4, normals.shape[1]))
        system[0, _FACTORS] = self.today[:, None]
        for time, step in enumerate(steps):
            mean = carry[step] @ system[time] + shift[step, :, None]
            system[time + 1] = mean + roots[step] @ normals[4 * time : 4 * time + 4]
        log_discount = self._log_fit[months, None] - system[:, _INTEGRAL]
        return RatePaths(system[:, _FACTORS], log_discount, system[:, _DRIVER])

    def check(self, start: int, payments: Integers) -> list[str]:
        if self._curve is not None:
            variance = self.transitions.covariance[payments[-1], _INTEGRAL, _INTEGRAL]
            return check_fitted("rates", self._curve, int(payments[-1]), variance)

        def check_from(month: int, when: str) -> list[str]:
            terms = np.arange(payments[-1] - month + 1)
            variances = self.transitions.covariance[terms, _INTEGRAL, _INTEGRAL] + self._log_variances(
                month, terms
            )
            return check_bond_prices("rates", terms / 12, self.log_mean_bonds(month, terms), variances, when)

        today = check_from(0, "today")
        later = check_from(start, f"on average {start / 12:.4g} years from now")
        return today or later
