"""The economy `copula-garch`: GARCH(1,1) funds joined by a copula, and interest rates known in advance."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Rate, Schema, Share, Volatility, require_length
from dewitt.core.shocks import VolatilityShock
from dewitt.curves import Curve
from dewitt.curves.base import BaseCurve
from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.copula_garch import ged, kernel
from dewitt.economies.copula_garch.copulas import Copula, EllipticalCopula, FrankCopula
from dewitt.economies.sampling_limits import volatility_warnings
from dewitt.economies.scenarios import Block, Outlook, new_block
from dewitt.numerics.arrays import Array, aligned_zeros, floats
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws, normal_buffer
from dewitt.numerics.simulation import MONTH, Measure
from dewitt.rates.base import CurveModel

_TRIAL_BLOCKS, _RARELY_CUT_OFF = 8, 0.005


class GarchGaussianShocks(Schema):
    """Standard normal shocks."""

    type: Literal["gaussian"] = "gaussian"

    @property
    def shape(self) -> float:
        return ged.GAUSSIAN_SHAPE


class GarchGeneralisedErrorShocks(Schema):
    """Shocks of unit variance whose density falls as exp(-|z / s|^shape)."""

    type: Literal["generalised-error"] = "generalised-error"
    shape: float = Field(ge=0.5, le=10)
    """Nu: 2 is the normal law and 1 is Laplace's. The lower, the fatter the tails."""


class GarchFund(Schema):
    """A month's shock is e = sqrt(h) z, and the next month's variance is omega + alpha e^2 + beta h."""

    name: str | None = Field(None, max_length=200)
    """A label."""
    monthly_mean: Annotated[float, DecimalRange(-0.1, 0.1)] | None = None
    """Mean log return a month (mu), whatever the interest rate. Real-world only."""
    monthly_variance_constant: float = Field(ge=0, le=0.2)
    """The constant in the monthly variance (omega), for returns as decimals."""
    shock_weight: Share
    """The weight of last month's squared shock (alpha)."""
    variance_weight: Share
    """The weight of last month's variance (beta). With `shock_weight` it must add up to less than 1."""
    volatility: Volatility
    """Today's volatility a year: the square root of 12 h for the first month."""
    shocks: Annotated[GarchGaussianShocks | GarchGeneralisedErrorShocks, Field(discriminator="type")]
    """The law of z."""

    @model_validator(mode="after")
    def _is_stationary(self) -> Self:
        if self.persistence >= 1:
            raise FieldError(
                "variance_weight",
                f"with shock_weight it adds up to {self.persistence:g}, so the variance would grow without "
                "limit. The sum must be below 1",
            )
        return self

    @property
    def persistence(self) -> float:
        return self.shock_weight + self.variance_weight

    @property
    def long_run_volatility(self) -> float:
        return math.sqrt(self.monthly_variance_constant / (1 - self.persistence) / MONTH)

    def kept_a_month(self) -> float:
        return self.persistence

    def long_run_after(self, shock: VolatilityShock) -> Effect:
        after = shock.volatility(self.long_run_volatility)
        return Effect.of({"monthly_variance_constant": after * abs(after) * MONTH * (1 - self.persistence)})

    def mean_volatility(self, months: int) -> float:
        """A year, from the expected variance over these months."""
        remembered = np.mean(self.persistence ** np.arange(max(months, 1)))
        return math.sqrt(remembered * self.volatility**2 + (1 - remembered) * self.long_run_volatility**2)


class KnownInterest(Schema):
    """Interest rates that are known in advance."""

    rate: Rate | None = None
    """Risk-free rate a year, continuously compounded (r). Give this or `initial_curve`."""
    initial_curve: Curve | None = None
    """Today's curve, in place of `rate`. Each month then earns its forward rate."""

    @model_validator(mode="after")
    def _one_source_of_rates(self) -> Self:
        if (self.rate is None) == (self.initial_curve is None):
            raise FieldError("rate", "give either the risk-free rate or initial_curve, and not both")
        return self

    def cash(self) -> BlackScholes:
        """The same rates with a riskless fund."""
        return BlackScholes.model_construct(rate=self.rate, initial_curve=self.initial_curve, volatility=0.0)


class CopulaGarch(KnownInterest, BaseEconomy):
    """Two or more funds with GARCH(1,1) variances, whose shocks are joined by a copula."""

    prices_future_bonds: ClassVar[bool] = True
    replaced_by_curve = ("rate",)
    volatility_fields = ("funds.*.volatility",)

    type: Literal["copula-garch"] = "copula-garch"
    funds: list[GarchFund] = Field(min_length=2, max_length=100)
    """Each fund's own law."""
    copula: Copula
    """The dependence of the funds' shocks within a month."""

    @model_validator(mode="after")
    def _copula_fits(self) -> Self:
        if isinstance(self.copula, EllipticalCopula):
            require_length("copula.correlation", self.copula.correlation, self.fund_count, "fund")
        if isinstance(self.copula, FrankCopula) and self.copula.dependence < 0 and self.fund_count > 2:
            raise FieldError(
                "copula.dependence",
                "it can be negative only for two funds. For more, use the gaussian or the student copula",
            )
        return self

    @property
    def fund_count(self) -> int:
        return len(self.funds)

    @property
    def seconds_per_path_month(self) -> float:
        return 3e-9 + self.fund_count * (5e-9 + 1e-10 * self.fund_count)

    def require_measure(self, measure: Measure) -> None:
        for at, fund in enumerate(self.funds):
            if measure == "real-world" and fund.monthly_mean is None:
                raise FieldError(
                    f"economy.funds.{at}.monthly_mean",
                    "required under the real-world measure: the mean log return a month, such as 0.005",
                )

    def warnings(self, months: int) -> list[str]:
        volatilities = [fund.mean_volatility(months) for fund in self.funds]
        name = f"the mean volatility of economy.funds[{np.argmax(volatilities)}]"
        warnings = self.cash().warnings(months) + volatility_warnings(name, max(volatilities), months)
        if (share := self._share_of_paths_cut_off(months)) > _RARELY_CUT_OFF:
            warnings.append(
                f"On about {share:.0%} of paths a fund has a monthly shock beyond {kernel.LARGEST_MOVE:.0%}. "
                "Risk-neutral growth is cut off there and the variance is capped, so the tails depend on "
                "those limits, and a real-world mean on a few paths. Check the funds' parameters."
            )
        return warnings

    def _share_of_paths_cut_off(self, months: int) -> float:
        """GARCH's tails have no closed form, so a few blocks are drawn, always the same ones."""
        generator = self.generator("risk-neutral", months)
        cash = np.exp(self.cash().short_rates(0, months) * MONTH)[:, None]
        shares = []
        for block in range(_TRIAL_BLOCKS):
            growth = generator.draw(Draws(0, 0, block, False)).growth
            moves = np.maximum(growth.max(axis=0) / cash - 1, 1 - growth.min(axis=0) / cash)
            shares.append(np.mean((moves > kernel.LARGEST_MOVE - 1e-9).any(axis=0)))
        return float(np.mean(shares))

    def outlook(self, months: int) -> Outlook:
        deviations = floats([fund.mean_volatility(months) for fund in self.funds]) * math.sqrt(MONTH)
        correlation = self.copula.rough_correlation(self.fund_count)
        return Outlook(self.bond_prices(months), correlation * np.outer(deviations, deviations))

    def todays_curve(self) -> BaseCurve:
        return self.cash().todays_curve()

    def rate_model(self) -> CurveModel:
        return self.cash().rate_model()

    def bond_prices(self, months: int) -> Array:
        return self.cash().bond_prices(months)

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        return self.cash().future_bond_prices(month, states, terms)

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> "_Generator":
        self.require_measure(measure)
        return _Generator(self, measure, months, record, first_month)


class _Generator:
    def __init__(
        self, economy: CopulaGarch, measure: Measure, months: int, record: Sequence[int], first_month: int
    ) -> None:
        funds, count, cash = economy.funds, economy.fund_count, economy.cash()
        rates = cash.short_rates(first_month, months)
        garch = [
            (fund.monthly_mean or 0, fund.monthly_variance_constant, fund.shock_weight, fund.variance_weight)
            for fund in funds
        ]
        tables = kernel.shock_tables(economy.copula, [fund.shocks.shape for fund in funds])
        self._model = (tables, floats(garch), measure == "risk-neutral", np.exp(rates * MONTH))
        self._buffer = normal_buffer(economy.copula.common_draws + count)
        self._work, self._state = aligned_zeros(1 + count, LANES), aligned_zeros(count, LANES)
        self.start = aligned_zeros(count, LANES)
        self.start[:] = [[fund.volatility * math.sqrt(MONTH)] for fund in funds]
        self.block = new_block(count, months, 0, count, record)
        self.block.discount[:] = cash.bond_prices(months, first_month)[:, None]
        self.block.short_rate[:] = rates[:, None]

    def draw(self, draws: Draws) -> Block:
        self._state[:] = self.start
        kernel.simulate(*self._model, draws, self._buffer, self._work, self._state, self.block)
        return self.block
