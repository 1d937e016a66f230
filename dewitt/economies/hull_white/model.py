"""Hull-White rates with correlated lognormal funds.

With the one-month bond rolled over as the bank account, the model at month ends is exactly a discrete
Gaussian affine one. So the monthly steps have no discretisation error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Correlation, DecimalRange, Rate, Schema, Volatility, require_correlation
from dewitt.curves import Curve
from dewitt.economies.base import GaussianEconomy
from dewitt.economies.hull_white.kernel import HullWhiteGenerator, Steps
from dewitt.economies.sampling_limits import discount_warnings, volatility_warnings
from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, floats, lower_root
from dewitt.numerics.simulation import MONTH, Measure
from dewitt.rates.gaussian.affine import GaussianAffine
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.gaussian.hull_white import ShortRate
from dewitt.rates.gaussian.step import Step

FASTEST_REVERSION, HIGHEST_VOLATILITY = 3.0, 0.1
MeanReversion = Annotated[float, DecimalRange(-0.1, FASTEST_REVERSION)]


class HullWhiteFund(Schema):
    """A lognormal fund that earns the short rate."""

    name: Annotated[str, Field(max_length=200)] | None = None
    """A label."""
    volatility: Volatility
    """Volatility a year."""
    rate_correlation: Annotated[float, DecimalRange(-1, 1)] = 0.0
    """Correlation of its return with changes in the short rate."""
    risk_premium: Rate | None = None
    """Expected return a year above the short rate. Real-world measure only."""


class HullWhite(GaussianEconomy):
    """One-factor Gaussian rates that reprice today's curve, and correlated lognormal funds."""

    volatility_fields = ("funds.*.volatility",)

    type: Literal["hull-white"] = "hull-white"
    initial_curve: Curve
    """Today's curve."""
    mean_reversion: MeanReversion
    """Speed a year at which the short rate reverts (a); it may be 0."""
    volatility: Annotated[float, DecimalRange(0, HIGHEST_VOLATILITY)]
    """Absolute volatility a year of the short rate (sigma): 0.008 is 80 basis points."""
    days_per_year: Literal[365, 360] = 365
    """The year that `mean_reversion` and `volatility` refer to: 360 if fitted on an actual/360 time axis."""
    risk_price: float = Field(0.0, ge=-5, le=5)
    """The short rate's real-world drift a year less its risk-neutral one, over its volatility. A negative
    value gives long bonds a positive term premium."""
    funds: list[HullWhiteFund] = Field([], max_length=100)
    """The funds. Scenarios need at least one; swaptions and bonds need none."""
    correlation: Correlation | None = None
    """Correlations of the funds' log returns; required with several funds."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_correlation(self.correlation, self.fund_count, "fund")
        if np.linalg.eigvalsh(self._correlation())[0] < -1e-10:
            raise FieldError(
                "correlation",
                "no funds can have these correlations together with their rate_correlation values: the "
                "whole matrix is not positive semi-definite. Check the entries and their signs",
            )
        return self

    @property
    def fund_count(self) -> int:
        return len(self.funds)

    @property
    def seconds_per_path_month(self) -> float:
        return (1 + self.fund_count) * (2e-9 + 1e-10 * self.fund_count)

    def short_rate(self) -> ShortRate:
        return ShortRate.quoted(self.mean_reversion, self.volatility, self.days_per_year)

    def rate_model(self) -> GaussianModel:
        """In continuous time. Its factor is the short rate less a known function of time."""
        speed, volatility = self.short_rate()
        steps = [
            Step.continuous([[speed]], [drift], [volatility]) for drift in (0, self.risk_price * volatility)
        ]
        return GaussianModel(steps[0], [0.0], self.initial_curve, steps[1])

    def _monthly(self) -> GaussianAffine:
        rate = self.short_rate()
        reversion = floats([[-math.expm1(-rate.mean_reversion * MONTH)]])
        weights, shock = rate.duration([MONTH]) / MONTH, rate.spread([[MONTH]])
        return GaussianAffine(weights, np.zeros(1), reversion, reversion, shock)

    def short_rate_model(self) -> GaussianModel:
        """The same rates as scenarios have them: with the one-month bond as the bank account."""
        return GaussianModel(self._monthly().step(), [0.0], self.initial_curve)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return Effect.of({"volatility": self.volatility * factor})

    def require_measure(self, measure: Measure) -> None:
        if not self.funds:
            raise FieldError(
                "economy.funds",
                'required to draw scenarios: give at least one, such as [{"volatility": 0.15}]. A '
                "volatility of 0 is cash",
            )
        for number, fund in enumerate(self.funds):
            if measure == "real-world" and fund.risk_premium is None:
                raise FieldError(
                    f"economy.funds.{number}.risk_premium",
                    "required under the real-world measure: the fund's expected return above the short "
                    "rate, such as 0.04",
                )

    def warnings(self, months: int) -> list[str]:
        warnings = self.initial_curve.warnings(months * MONTH)
        warnings += discount_warnings(self.short_rate_model(), months)
        volatility = max((fund.volatility for fund in self.funds), default=0.0)
        return warnings + volatility_warnings("a fund's volatility", volatility, months)

    def outlook(self, months: int) -> Outlook:
        return Outlook(self.bond_prices(months), self._shock_covariance()[1:, 1:])

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> HullWhiteGenerator:
        """Its state is the factor of `short_rate_model`."""
        self.require_measure(measure)
        real_world, rate, model = measure == "real-world", self.short_rate(), self._monthly()
        drift = real_world * self.risk_price * rate.volatility * float(rate.duration(MONTH))
        premiums = real_world * floats([fund.risk_premium or 0.0 for fund in self.funds])
        covariance = self._shock_covariance()
        spreads = np.sqrt(np.diag(covariance))
        scale = np.where(spreads > 0, spreads, 1)
        shift = self.short_rate_model().rate_shift(first_month, months)
        a, b = replace(model, intercept=floats([drift])).bond_terms(months)
        a[1:] -= MONTH * np.cumsum(shift)
        times = sorted({(months + 1) // 2, months}) if self.volatility else []
        steps = Steps(
            rate_weight=float(model.rate_weights[0]),
            rate_shift=shift,
            kept=math.exp(-rate.mean_reversion * MONTH),
            drift=drift,
            loadings=spreads[:, None] * lower_root(covariance / np.outer(scale, scale)),
            excess_drift=premiums * MONTH - spreads[1:] ** 2 / 2,
            control_times=np.array(times, np.int64),
            control_a=a[times],
            control_b=b[times, 0],
        )
        return HullWhiteGenerator(steps, record)

    def _correlation(self) -> Array:
        """Of the Brownian motions: the rate's, then the funds'."""
        matrix = np.eye(1 + self.fund_count)
        matrix[0, 1:] = matrix[1:, 0] = [fund.rate_correlation for fund in self.funds]
        if self.correlation:
            matrix[1:, 1:] = self.correlation
        return matrix

    def _shock_covariance(self) -> Array:
        """Of a month's change in the factor, and the funds' log returns above the one-month bond's."""
        rate, count = self.short_rate(), 1 + self.fund_count
        nodes, weights = np.polynomial.legendre.leggauss(6)
        left = (nodes + 1) * MONTH / 2
        # [node, shock, Brownian motion]: the effect of a move with this much of the month left.
        effects = np.zeros((len(left), count, count)) + np.diag([0, *(f.volatility for f in self.funds)])
        effects[:, 0, 0] = rate.volatility * np.exp(-rate.mean_reversion * left)
        effects[:, 1:, 0] = rate.volatility * rate.duration(left)[:, None]
        covariances = effects @ self._correlation() @ effects.transpose(0, 2, 1)
        return np.tensordot(weights * MONTH / 2, covariances, 1)
