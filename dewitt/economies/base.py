"""What every economy offers to contracts."""

from collections.abc import Sequence
from datetime import date
from typing import ClassVar

from dewitt.core.facts import Sourced
from dewitt.economies.scenarios import Generator, Outlook
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Measure, Simulation
from dewitt.rates.gaussian.short_rate import ShortRateModel


class BaseEconomy(Sourced):
    """A FieldError names its field as a request does that holds the economy under `economy`."""

    # Whether `future_bond_prices` works, and a generator can be restarted from a recorded state.
    prices_future_bonds: ClassVar[bool] = False
    # A gap in a martingale test that rounding alone can explain.
    rounding: ClassVar[float] = 1e-9
    # What Greeks and shocks move. `*` stands for each entry of a list, or for a field that holds one number.
    rate_factor_fields: ClassVar[tuple[str, ...]] = ()
    volatility_fields: ClassVar[tuple[str, ...]] = ()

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

    def require_date(self, today: date | None) -> None:
        """Refuses a curve of another day."""
        if curve := getattr(self, "initial_curve", None):
            curve.require_date(today)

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

    def bond_prices(self, months: int) -> Array:
        """Today's zero-coupon prices for 0 to `months` months, without any rate floor."""
        raise NotImplementedError

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        """[term, path]: prices at `month`, in `states[variable, path]`, of bonds of `terms` months."""
        raise NotImplementedError


class GaussianEconomy(BaseEconomy):
    """An economy whose first state variables are the factors of a `ShortRateModel`."""

    prices_future_bonds: ClassVar[bool] = True

    def short_rate_model(self) -> ShortRateModel:
        raise NotImplementedError

    def bond_prices(self, months: int) -> Array:
        return self.short_rate_model().bond_prices(months)

    def future_bond_prices(self, month: int, states: Array, terms: Sequence[int]) -> Array:
        return self.short_rate_model().future_bond_prices(month, states, terms)
