"""The two published parameterisations of the discrete Gaussian affine model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Correlation, DecimalRange, Rate, Schema, require_correlation, require_length
from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, floats, lower_root
from dewitt.rates.gaussian import affine
from dewitt.rates.gaussian.not_for_valuation import refuse_forecast_model

# Factors offset one another, so one of them may be far larger than any interest rate.
Factor = Annotated[float, DecimalRange(-1, 1)]


class _GaussianRates(Schema):
    factors: list[Factor] = Field(min_length=1, max_length=10)
    """Today's value of each factor (x0), as a rate a year."""
    monthly_volatility: list[Annotated[float, DecimalRange(0, 0.1)]]
    """Standard deviation of each factor's monthly shock (sigma)."""
    risk_price: list[Annotated[float, Field(ge=-1e4, le=1e4)]]
    """Each factor's price of risk: real-world less risk-neutral reversion, over its volatility."""
    correlation: Correlation | None = None
    """Correlations of the factors' shocks; required with several factors."""
    floor: Rate | None = None
    """Lowest short rate a year, in both growth and discounting. The factors are never floored."""

    def _check(self, *own_lists: str) -> None:
        for name in ("monthly_volatility", "risk_price", *own_lists):
            require_length(name, getattr(self, name), len(self.factors), "factor")
        require_correlation(self.correlation, len(self.factors), "factor")
        model = self.affine()
        for reversion in (model.risk_neutral_reversion, model.real_world_reversion):
            for index, speed in enumerate(np.diag(reversion)):
                if not -0.05 <= speed <= 1.95:
                    raise FieldError(
                        f"risk_price.{index}",
                        f"it gives this factor a monthly mean reversion of {speed:.3g}, under which rates "
                        "explode. Check its sign, and that volatilities and reversions are monthly",
                    )
        short_rate = model.rate_weights @ self.factors
        if abs(short_rate) > 0.3:
            raise FieldError(
                "factors", f"they give a short rate of {short_rate:.0%}. Factors are decimals: 0.02 is 2%"
            )

    def _premium(self) -> Array:
        return floats(self.monthly_volatility) * self.risk_price

    def _shock_root(self) -> Array:
        return floats(self.monthly_volatility)[:, None] * lower_root(self.correlation or [[1.0]])

    def affine(self) -> affine.GaussianAffine:
        raise NotImplementedError

    def warnings(self, months: int, curve: BaseCurve | None = None) -> list[str]:
        """`curve` is the initial curve that the rates are fitted to, if any."""
        warnings = curve.warnings(months / 12) if curve else []
        model = self.affine()
        slowest = min(np.diag(model.risk_neutral_reversion).min(), np.diag(model.real_world_reversion).min())
        if (growth := (1 - slowest) ** months) > 2:
            warnings.append(
                f"A rate factor has a monthly mean reversion of {slowest:.3g} under one of the measures, "
                f"so it grows {growth:.3g}-fold over the term. Check the signs in economy.rates."
            )
        if isinstance(self, NelsonSiegelRates) and curve is None and months > 360:
            warnings.append(
                "The Nelson-Siegel level is a risk-neutral random walk, which drags long forward rates "
                "down, often below zero. Treat figures beyond 30 years with care."
            )
        return warnings

    def bond_prices(self, months: int) -> Array:
        """Today's zero-coupon prices for 0 to `months` months, without the floor."""
        return self.affine().bond_prices(floats(self.factors), months)


class VasicekRates(_GaussianRates):
    """The short rate is the sum of mean-reverting factors (Augustyniak, Godin and Hamel)."""

    type: Literal["vasicek"] = "vasicek"
    monthly_mean_reversion: list[Annotated[float, DecimalRange(-0.05, 1)]]
    """Real-world share of the gap to its mean that each factor closes in a month (kappa)."""
    long_run_mean: list[Factor]
    """Real-world mean of each factor (mu), as a rate a year."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check("monthly_mean_reversion", "long_run_mean")
        return self

    def affine(self) -> affine.GaussianAffine:
        speed = floats(self.monthly_mean_reversion)
        return affine.vasicek(speed, speed * self.long_run_mean, self._premium(), self._shock_root())


class NelsonSiegelRates(_GaussianRates):
    """Discrete-time arbitrage-free Nelson-Siegel: level, slope and curvature (Eghbalzadeh)."""

    type: Literal["dtafns"] = "dtafns"
    factors: list[Factor] = Field(min_length=3, max_length=3)
    """Today's level, slope and curvature (X0), as rates a year. The short rate is level plus slope."""
    monthly_decay: Annotated[float, DecimalRange(0, 1)]
    """Risk-neutral monthly reversion of slope and curvature (lambda)."""
    risk_neutral_mean: list[Factor]
    """Risk-neutral mean of each factor (theta), as a rate a year. The level has none: give 0 first."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check("risk_neutral_mean")
        if self.risk_neutral_mean[0] != 0:
            raise FieldError("risk_neutral_mean.0", "the level is a risk-neutral random walk: write 0")
        return self

    def affine(self) -> affine.GaussianAffine:
        return affine.nelson_siegel(
            self.monthly_decay, floats(self.risk_neutral_mean), self._premium(), self._shock_root()
        )


Rates = Annotated[
    VasicekRates | NelsonSiegelRates, Field(discriminator="type"), BeforeValidator(refuse_forecast_model)
]
