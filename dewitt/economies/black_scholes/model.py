"""Lognormal funds, and interest rates that are known in advance."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, Correlation, Rate, Volatility, require_correlation, require_length
from dewitt.curves import Curve, FlatCurve
from dewitt.curves.base import BaseCurve
from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.kernel import simulate_growth
from dewitt.economies.sampling_limits import volatility_warnings
from dewitt.economies.scenarios import Block, Outlook, new_block
from dewitt.numerics.arrays import Array, aligned_zeros, floats, lower_root
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws, normal_buffer
from dewitt.numerics.simulation import MONTH, Measure
from dewitt.rates.base import CurveModel

_Volatilities = Annotated[list[Volatility], Field(min_length=1, max_length=100), Tag("<list>")]


class BlackScholes(BaseEconomy):
    """One or several correlated lognormal funds, and a constant interest rate or a curve."""

    prices_future_bonds: ClassVar[bool] = True
    replaced_by_curve = ("rate",)
    volatility_fields = ("volatility.*",)

    type: Literal["black-scholes"] = "black-scholes"
    rate: Rate | None = None
    """Risk-free rate a year, continuously compounded (r). Give this or `initial_curve`."""
    initial_curve: Curve | None = None
    """Today's curve, in place of `rate`. Each month then earns its forward rate."""
    volatility: Annotated[Annotated[Volatility, Tag("<one>")] | _Volatilities, ONE_OR_LIST]
    """Volatility a year (sigma): a number for one fund, or a list with one for each fund."""
    correlation: Correlation | None = None
    """Correlations of the funds' log returns; required with several funds."""
    risk_premium: (
        Annotated[Annotated[Rate, Tag("<one>")] | Annotated[list[Rate], Tag("<list>")], ONE_OR_LIST] | None
    ) = None
    """Expected return a year above the risk-free rate (mu - r), for all funds or each. Real-world only."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rate is None and self.initial_curve is None:
            raise FieldError("rate", "this field is required, unless initial_curve is given in its place")
        if self.rate is not None and self.initial_curve is not None:
            raise FieldError("initial_curve", "it takes the place of rate: give only one of the two")
        require_correlation(self.correlation, self.fund_count, "fund")
        if isinstance(self.risk_premium, list):
            require_length("risk_premium", self.risk_premium, self.fund_count, "fund")
        return self

    @property
    def fund_count(self) -> int:
        return len(self.volatility) if isinstance(self.volatility, list) else 1

    @property
    def seconds_per_path_month(self) -> float:
        return self.fund_count * (2e-9 + 1e-10 * self.fund_count)

    def require_measure(self, measure: Measure) -> None:
        if measure == "real-world" and self.risk_premium is None:
            raise FieldError(
                "economy.risk_premium",
                "required under the real-world measure: the funds' expected return above the rate, "
                "such as 0.04",
            )

    def warnings(self, months: int) -> list[str]:
        warnings = self.initial_curve.warnings(months * MONTH) if self.initial_curve else []
        if self.rate is not None and abs(self.rate) > 0.15:
            warnings.append(f"economy.rate is {self.rate:.0%} a year. Rates are decimals: 0.002 is 0.2%.")
        return warnings + volatility_warnings("economy.volatility", floats(self.volatility).max(), months)

    def shock_loadings(self) -> Array:
        """[fund, draw]: what each independent draw adds to each fund's monthly log return."""
        monthly = np.atleast_1d(floats(self.volatility)) * np.sqrt(MONTH)
        return monthly[:, None] * lower_root(self.correlation or [[1.0]])

    def outlook(self, months: int) -> Outlook:
        loadings = self.shock_loadings()
        return Outlook(self.bond_prices(months), loadings @ loadings.T)

    def todays_curve(self) -> BaseCurve:
        return self.initial_curve or FlatCurve(rate=self.rate, compounding="continuous")

    def rate_model(self) -> CurveModel:
        return CurveModel(self.todays_curve())

    def short_rates(self, first_month: int, months: int) -> Array:
        """The rate earned in each of these months."""
        if self.initial_curve is None:
            return np.full(months, self.rate, np.float64)
        times = MONTH * np.arange(first_month, first_month + months + 1)
        return -np.diff(self.initial_curve.log_discount(floats(times))) / MONTH

    def bond_prices(self, months: int, first_month: int = 0) -> Array:
        return np.exp(-MONTH * np.r_[0, np.cumsum(self.short_rates(first_month, months))])

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        prices = self.bond_prices(int(max(terms, default=0)), month)[np.asarray(terms, np.int64)]
        return np.outer(prices, np.ones(states.shape[1]))

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> "_Generator":
        self.require_measure(measure)
        return _Generator(self, measure, months, record, first_month)


class _Generator:
    def __init__(
        self, economy: BlackScholes, measure: Measure, months: int, record: Sequence[int], first_month: int
    ) -> None:
        rates = economy.short_rates(first_month, months)[:, None]
        self._loadings = economy.shock_loadings()
        premium = floats(economy.risk_premium or 0.0) if measure == "real-world" else 0.0
        self._drift = (rates + premium) * MONTH - (self._loadings**2).sum(axis=1) / 2
        self._buffer = normal_buffer(economy.fund_count)
        self.start = aligned_zeros(0, LANES)
        self.block = new_block(economy.fund_count, months, 0, 0, record)
        self.block.discount[:] = economy.bond_prices(months, first_month)[:, None]
        self.block.short_rate[:] = rates

    def draw(self, draws: Draws) -> Block:
        simulate_growth(self._drift, self._loadings, draws, self._buffer, self.block.growth)
        return self.block
