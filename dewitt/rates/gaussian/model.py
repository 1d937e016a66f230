"""The two published parameterisations of the discrete Gaussian affine model."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import Correlation, DecimalRange, Rate, require_correlation, require_length
from dewitt.curves.base import BaseCurve
from dewitt.numerics.arrays import Array, floats, lower_root
from dewitt.rates.gaussian import affine
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.gaussian.not_for_valuation import refuse_forecast_model
from dewitt.rates.gaussian.two_factor import TwoFactorHullWhite
from dewitt.rates.market import EstimatedRates

# Factors offset one another, so one of them may be far larger than any interest rate.
Factor = Annotated[float, DecimalRange(-1, 1)]


FLOOR_BREAKS_CURVE = "a floored rate would no longer reprice the curve: leave out either initial_curve or {}"


class _GaussianRates(EstimatedRates):
    level_fields: ClassVar[tuple[str, ...]] = ("factors",)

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
        if self.initial_curve is not None and self.floor is not None:
            raise FieldError("initial_curve", FLOOR_BREAKS_CURVE.format("floor"))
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

    def rate_warnings(self, months: int) -> list[str]:
        # The bond prices that are known leave out the floor, which lifts the low rates.
        anchor = self.anchor_warnings(months if self.floor is None else 0)
        return self.warnings(months, self.initial_curve) + anchor

    def unfloored_model(self, curve: BaseCurve | None = None) -> GaussianModel:
        """`curve` takes the place of any curve of its own."""
        return self.affine().model(self.factors, curve or self.initial_curve)

    def rate_model(self) -> GaussianModel:
        if self.floor is not None:
            raise FieldError(
                "floor", "bond prices are known in closed form only for rates without a floor: leave it out"
            )
        return self.unfloored_model()

    def bond_prices(self, months: int) -> Array:
        return self.unfloored_model().bond_prices(months)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        # The price of risk times the volatility is part of a mean reversion, which must stay.
        return Effect.of(
            {
                "monthly_volatility": [each * factor for each in self.monthly_volatility],
                "risk_price": [each / factor for each in self.risk_price],
            }
        )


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
# A parameter set of the kind `rates`.
StoredRates = Annotated[
    VasicekRates | NelsonSiegelRates | TwoFactorHullWhite,
    Field(discriminator="type"),
    BeforeValidator(refuse_forecast_model),
]
