"""What every economy offers to contracts."""

from collections.abc import Callable, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.schema import require_length
from dewitt.core.shocks import VolatilityShock
from dewitt.economies.risk_factors import RiskFactor, find_factors
from dewitt.economies.scenarios import Generator, Outlook
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.rates.base import RateModel
from dewitt.rates.gaussian.core import GaussianModel
from dewitt.rates.market import BaseMarket
from dewitt.tables.grids import with_nans

# By maturity in years: what is added to the continuously compounded zero rate.
CurveMove = Callable[[Array], Array]


class BaseEconomy(BaseMarket):
    """A FieldError names its field as a request does that holds the economy under `economy`."""

    # Whether `future_bond_prices` works, and a generator can be restarted from a recorded state.
    prices_future_bonds: ClassVar[bool] = False
    # A gap in a martingale test that rounding alone can explain.
    rounding: ClassVar[float] = 1e-9
    # What Greeks and shocks move. `*` stands for each entry of a list, or for a field that holds one number.
    rate_factor_fields: ClassVar[tuple[str, ...]] = ()
    volatility_fields: ClassVar[tuple[str, ...]] = ()

    fund_duration_years: list[Annotated[float, Field(ge=-100, le=100)] | None] | None = Field(
        None, max_length=100, exclude_if=lambda durations: durations is None
    )
    """For each fund: under a curve shock and in rho, its value today moves as a zero-coupon bond of this term
    does. Null leaves a fund to the economy, which may know its bonds. The scenarios do not change."""

    @model_validator(mode="after")
    def _durations_fit(self) -> Self:
        require_length("fund_duration_years", self.fund_duration_years, self.fund_count, "fund")
        return self

    @property
    def fund_count(self) -> int:
        raise NotImplementedError

    @property
    def seconds_per_path_month(self) -> float:
        """The rough cost of drawing scenarios on one core."""
        return 3e-9 * (1 + self.fund_count)

    @property
    def has_rate_floor(self) -> bool:
        """Its bond prices then differ from the mean of its discount factors."""
        return False

    def require_measure(self, measure: Measure) -> None:
        """Refuses a measure that the parameters do not define."""

    def fit_simulation(self, simulation: Simulation, months: int) -> Simulation:
        """The simulation to run over this horizon. Only a fixed set of scenarios changes or refuses it."""
        return simulation

    def warnings(self, months: int) -> list[str]:
        return []

    def outlook(self, months: int) -> Outlook:
        raise NotImplementedError

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> Generator:
        """Blocks of `months` months that start `first_month` months after the valuation date."""
        raise NotImplementedError

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        """[term, path]: prices at `month`, in `states[variable, path]`, of bonds of `terms` months."""
        return self.rate_model().future_bond_prices(month, states, terms)

    def rate_factors(self) -> list[RiskFactor]:
        """There are none under an initial curve: the model is fitted to it, whatever its factors are."""
        return [] if self.curve else find_factors(self, self.rate_factor_fields)

    def volatilities(self) -> list[RiskFactor]:
        """Those of funds and indices, not of rates."""
        return find_factors(self, self.volatility_fields)

    def effect_of(self, shock: BaseShock) -> Effect:
        if isinstance(shock, VolatilityShock) and shock.of == "funds":
            return sum((each.effect_of(self, shock) for each in self.volatilities()), Effect())
        return super().effect_of(shock)

    def equity_shares(self) -> Array:
        """By fund: the share that is in equity, or NaN where the model does not say."""
        return np.full(self.fund_count, np.nan)

    def own_bond_returns(self, move: CurveMove) -> Array:
        """By fund: the factor by which the bonds that the economy knows of change its value."""
        return np.ones(self.fund_count)

    def bond_returns(self, move: CurveMove) -> Array:
        """By fund: the factor by which a move of today's curve changes its value."""
        stated = with_nans(self.fund_duration_years or [None] * self.fund_count)
        terms = np.nan_to_num(stated)
        return np.where(np.isnan(stated), self.own_bond_returns(move), np.exp(-terms * move(np.abs(terms))))

    def after_bond_returns(self, move: CurveMove) -> Effect:
        """What else that changes in the funds, and what to know about it."""
        return Effect()


class GaussianEconomy(BaseEconomy):
    """An economy whose first state variables are the factors of `short_rate_model`."""

    prices_future_bonds: ClassVar[bool] = True

    def short_rate_model(self) -> GaussianModel:
        """Without any floor."""
        raise NotImplementedError

    def rate_model(self) -> RateModel:
        return self.short_rate_model()

    def bond_prices(self, months: int) -> Array:
        return self.short_rate_model().bond_prices(months)

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        return self.short_rate_model().future_bond_prices(month, states, terms)
