"""The regime-switching economy."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import expm

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Rate, Schema, Share, Volatility, require_length
from dewitt.core.shocks import CatastropheShock, MortalityShock
from dewitt.economies.base import BaseEconomy
from dewitt.economies.regime_switching.kernel import Dynamics, RegimeSwitchingGenerator
from dewitt.economies.regime_switching.rates import RegimeRates
from dewitt.economies.regime_switching.transform import Chain, bond_factors
from dewitt.economies.sampling_limits import volatility_warnings
from dewitt.economies.scenarios import Outlook
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.simulation import MONTH, WIDEST_SAMPLED_SPREAD, Measure
from dewitt.rates.market import EstimatedRates

MOST_REGIMES = 50
FASTEST_RATE_REVERSION = 12.0
_FASTEST_SWITCHING = 100.0
_Correlation = Annotated[float, DecimalRange(-1, 1)]
MortalityGrowth = Annotated[float, DecimalRange(-0.5, 0.5)]


class MarketRegime(Schema):
    """The parameters that hold while the chain is in one regime."""

    name: Annotated[str, Field(max_length=200)] | None = None
    """A label."""
    long_run_rate: Annotated[float, DecimalRange(-2, 2)]
    """The level towards which the short rate moves (b), as a rate a year."""
    rate_volatility: Annotated[float, DecimalRange(0, 0.2)]
    """Volatility of the short rate a year (sigma): 0.01 is one percentage point."""
    equity_volatility: Volatility
    """Volatility of the fund a year (eta)."""
    mortality_volatility: Annotated[float, DecimalRange(0, 0.5)] | None = None
    """Volatility of the force of mortality a year (xi); required with `mortality`."""
    expected_return: Annotated[float, DecimalRange(-2, 2)] | None = None
    """The fund's drift a year (m). Real-world measure only."""


class RegimeMortality(Schema):
    """One cohort's force of mortality: d force = growth force dt + mortality_volatility dY."""

    force: Annotated[float, DecimalRange(0, 2)]
    """Today's force of mortality a year (mu0)."""
    growth: MortalityGrowth
    """Its growth a year as the cohort ages (c)."""
    rate_correlation: _Correlation = 0.0
    """Correlation of its shocks with the rate's (rho1). That with the fund's is the product of the two."""


class RegimeSwitching(BaseEconomy, EstimatedRates):
    """A Gaussian short rate, a lognormal fund and mortality, all driven by one chain of regimes."""

    prices_future_bonds: ClassVar[bool] = True
    level_fields = ("short_rate",)
    rate_factor_fields = ("short_rate",)
    volatility_fields = ("regimes.*.equity_volatility",)

    type: Literal["regime-switching"] = "regime-switching"
    """Names the model."""
    short_rate: Rate
    """Today's short rate a year, continuously compounded (r0)."""
    rate_mean_reversion: float = Field(ge=0, le=FASTEST_RATE_REVERSION)
    """Speed a year at which the rate moves towards its regime's level (a)."""
    rate_equity_correlation: _Correlation = 0.0
    """Correlation of the rate's shocks with the fund's (rho2)."""
    regimes: list[MarketRegime] = Field(min_length=1, max_length=MOST_REGIMES)
    """The regimes."""
    switching_rates: list[list[float]] | None = None
    """Intensities a year (Q), a row for each regime that is left. Required with several regimes.

    Each diagonal entry is minus the rest of its row, or 0 to have it filled in."""
    regime_probabilities: list[Share] | None = None
    """The chance of each regime today (x0). Required with several regimes."""
    mortality: RegimeMortality | None = None
    """Random mortality, for `valuations/maturity-guarantee`. Other products use their own `insured`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.regimes)
        for field, example in (
            ("switching_rates", "[[-0.2, 0.2], [0.6, -0.6]]"),
            ("regime_probabilities", "[1, 0]"),
        ):
            if count > 1 and getattr(self, field) is None:
                raise FieldError(field, f"required with more than one regime; for two, such as {example}")
            require_length(field, getattr(self, field), count, "regime")
        if self.regime_probabilities and abs(sum(self.regime_probabilities) - 1) > 1e-6:
            total = sum(self.regime_probabilities)
            raise FieldError("regime_probabilities", f"they add up to {total:.7g}, and must add up to 1")
        for number, row in enumerate(self.switching_rates or []):
            require_length(f"switching_rates.{number}", row, count, "regime")
            _check_switching_row(number, row)
        for number, regime in enumerate(self.regimes):
            if self.mortality and regime.mortality_volatility is None:
                raise FieldError(
                    f"regimes.{number}.mortality_volatility",
                    "required with `mortality`; 0 makes mortality certain in this regime",
                )
        return self

    def probabilities(self) -> Array:
        chances = floats(self.regime_probabilities or [1.0])
        return chances / chances.sum()

    def chain(self, mortality: RegimeMortality | None = None) -> Chain:
        """Without `mortality`, nobody dies."""
        rates = floats(self.switching_rates or [[0.0]])
        np.fill_diagonal(rates, 0)
        np.fill_diagonal(rates, -rates.sum(axis=1))
        return Chain(
            tuple(map(tuple, rates.tolist())),
            self.rate_mean_reversion,
            self._each("long_run_rate"),
            self._each("rate_volatility"),
            self._each("equity_volatility"),
            self.rate_equity_correlation,
            mortality.growth if mortality else 0.0,
            self._each("mortality_volatility") if mortality else (0.0,) * len(rates),
            mortality.rate_correlation if mortality else 0.0,
        )

    @property
    def fund_count(self) -> int:
        return 1

    @property
    def seconds_per_path_month(self) -> float:
        return 1e-8 - 1e-7 * MONTH * float(np.min(self.chain().switching_rates))

    def require_measure(self, measure: Measure) -> None:
        for number, regime in enumerate(self.regimes):
            if measure == "real-world" and regime.expected_return is None:
                raise FieldError(
                    f"economy.regimes.{number}.expected_return",
                    "required under the real-world measure: the fund's drift a year in this regime, "
                    "such as 0.07",
                )

    def parameter_warnings(self) -> list[str]:
        levels = self._each("long_run_rate")
        if max(map(abs, levels)) <= 0.3:
            return []
        return [
            f"A regime's long_run_rate is {max(levels, key=abs):.0%}, so rates drift fast while it lasts. "
            "Rates are decimals: 0.05 is 5%."
        ]

    def warnings(self, months: int) -> list[str]:
        warnings = self.parameter_warnings() + self.rate_warnings(months)
        if self.mortality:
            warnings.append(
                "economy.mortality is used only by valuations/maturity-guarantee, and plays no part here."
            )
        volatility = math.sqrt(self._mean_square("equity_volatility", months))
        warnings += volatility_warnings("the regimes' mean equity_volatility", volatility, months)
        durations = self.chain().rate_duration(np.arange(months + 1) * MONTH)
        variance = self._mean_square("rate_volatility", months) * MONTH * (durations @ durations)
        if math.sqrt(variance) > WIDEST_SAMPLED_SPREAD:
            warnings.append(
                "Over this term the mean discount factor comes from negative rates too rare to sample, so "
                "the figures and their standard errors may be too small."
            )
        return warnings

    def outlook(self, months: int) -> Outlook:
        variance = self._mean_square("equity_volatility", months) * MONTH
        return Outlook(np.clip(self.bond_prices(months), 1e-12, 1e12), floats([[variance]]))

    def rate_model(self) -> RegimeRates:
        unfitted = self.model_copy(update={"initial_curve": None})
        generator = partial(unfitted.generator, "risk-neutral")
        return RegimeRates(self.chain(), self._state(), self.initial_curve, generator)

    def scaled_rate_volatility(self, factor: float) -> Effect:
        return self._scaled("rate_volatility", factor)

    def effect_on_mortality(self, shock: BaseShock) -> Effect:
        """For a valuation that uses it. To any other it is no part of the market."""
        if self.mortality and isinstance(shock, CatastropheShock):
            raise FieldError("type", "a Gaussian force of mortality takes no catastrophe: give `insured`")
        if not (self.mortality and isinstance(shock, MortalityShock)):
            return Effect()
        force = Effect.of({"mortality.force": self.mortality.force * shock.factor})
        return force + self._scaled("mortality_volatility", shock.factor)

    def _scaled(self, field: str, factor: float) -> Effect:
        return Effect([(("regimes", at, field), each * factor) for at, each in enumerate(self._each(field))])

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> RegimeSwitchingGenerator:
        """Its state is the short rate, then the chance of each regime but the first: 0 or 1 once drawn."""
        self.require_measure(measure)
        chain, real = self.chain(), measure == "real-world"
        rates = self.rate_model()
        times = np.array(sorted({(months + 1) // 2, months}) if rates.is_random else [], np.int64)
        dynamics = Dynamics(
            switching_rates=floats(chain.switching_rates),
            fitted_interest=rates.rate_shift(first_month, months) * MONTH,
            reversion=chain.rate_reversion,
            long_run_rate=floats(chain.long_run_rate),
            rate_volatility=floats(chain.rate_volatility),
            equity_volatility=floats(chain.equity_volatility),
            correlation=chain.equity_correlation,
            on_rate=0.0 if real else 1.0,
            equity_drift=floats(self._each("expected_return")) * real,
            control_times=times,
            control_factors=bond_factors(chain, months)[times]
            * np.exp(rates.forward_fit(first_month, times))[:, None],
            control_durations=chain.rate_duration(times * MONTH),
        )
        return RegimeSwitchingGenerator(dynamics, self._state(), months, record)

    def _state(self) -> Array:
        return floats([self.short_rate, *self.probabilities()[1:]])

    def _each(self, field: str) -> tuple[float, ...]:
        return tuple(getattr(regime, field) or 0.0 for regime in self.regimes)

    def _mean_square(self, field: str, months: int) -> float:
        """Of a regime's parameter, over the term."""
        count = len(self.regimes)
        augmented = np.zeros((count + 1, count + 1))
        augmented[:count, :count] = floats(self.chain().switching_rates) * months * MONTH
        augmented[:count, count] = np.square(self._each(field))
        return max(float(self.probabilities() @ expm(augmented)[:count, count]), 0.0)


def _check_switching_row(number: int, row: list[float]) -> None:
    field, others = f"switching_rates.{number}", row[:number] + row[number + 1 :]
    leaving = sum(others)
    if min(others, default=0) < 0:
        raise FieldError(field, "an intensity of switching to another regime cannot be negative")
    if leaving > _FASTEST_SWITCHING:
        raise FieldError(
            field, f"this regime is left {leaving:g} times a year; at most {_FASTEST_SWITCHING:g} is accepted"
        )
    if row[number] > 0:
        raise FieldError(
            field,
            "these are intensities a year, not transition probabilities: the diagonal entry is minus the "
            "rest of its row. For monthly probabilities P, take 12 times the matrix logarithm of P",
        )
    if row[number] and abs(row[number] + leaving) > 1e-6 * max(leaving, 1):
        raise FieldError(
            field,
            f"the row adds up to {row[number] + leaving:.3g}, not 0. A row is the regime that is left; "
            "if yours are columns, transpose the matrix",
        )
