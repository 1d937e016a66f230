"""A fixed set of scenarios, such as one from the user's own generator."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.shocks import VolatilityShock
from dewitt.curves import Curve
from dewitt.curves.shock import CurveShock
from dewitt.economies import martingale
from dewitt.economies.base import BaseEconomy
from dewitt.economies.scenarios import Block, Outlook, new_block
from dewitt.numerics.arrays import Array, aligned_zeros
from dewitt.numerics.drawing import path_order
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import MONTH, Measure, Simulation
from dewitt.rates.base import CurveModel
from dewitt.tables.scenario_set import ScenarioSet

# Enough paths for the rough picture that an outlook is.
_OUTLOOK_PATHS = 200


class ScenarioFile(BaseEconomy):
    """Scenarios that are read, not drawn. A valuation is their plain mean, with no control variates."""

    # Files often hold six decimals.
    rounding: ClassVar[float] = 1e-5

    type: Literal["scenario-file"] = "scenario-file"
    """Names the model."""
    scenarios: Annotated[ScenarioSet, Referable("scenarios")]
    """The set. `simulation.paths` takes its first so many paths, or all of them if it has no more."""
    measure: Measure
    """The measure that the set was drawn under. A request under the other one is refused."""
    initial_curve: Curve | None = None
    """The curve that a risk-neutral set should reproduce. It is only checked against, never applied."""

    @model_validator(mode="after")
    def _curve_is_used(self) -> Self:
        if self.initial_curve is not None and self.measure != "risk-neutral":
            raise FieldError(
                "initial_curve", "only a risk-neutral set is checked against a curve: leave this out"
            )
        return self

    @property
    def fund_count(self) -> int:
        return len(self.scenarios.funds)

    def require_measure(self, measure: Measure) -> None:
        if measure != self.measure:
            raise FieldError("measure", f"the scenarios are {self.measure}, so the request must be too")

    def fit_simulation(self, simulation: Simulation, months: int) -> Simulation:
        found = self.scenarios
        if months > found.months:
            raise FieldError(
                "economy.scenarios", f"they end after {found.months} months, and {months} are needed"
            )
        paths = min(simulation.paths, found.paths)
        # Controls assume that the set is free of arbitrage, and would hide it if it were not.
        fixed = {"antithetic": found.antithetic, "control_variates": False}
        return simulation.model_copy(update={**fixed, "paths": paths - paths % 2 * found.antithetic})

    def rate_warnings(self, months: int) -> list[str]:
        """For a product that takes only today's bond prices from the set, and so has no paths of its own."""
        found, month = self.scenarios, min(months, self.scenarios.months)
        last = found.discount_factors.values[:, month]
        if found.antithetic:
            last = (last[::2] + last[1::2]) / 2
        if self.initial_curve or np.ptp(last) <= self.rounding:
            return super().rate_warnings(months)
        return [
            f"Bond prices are the means of the set's {found.paths:,} discount factors. At {month / 12:.4g} "
            f"years that has a standard error of {last.std(ddof=1) / np.sqrt(len(last)) / last.mean():.2%}, "
            "which the figures' own leave out. Give the set's curve as initial_curve.",
            *super().rate_warnings(months),
        ]

    def warnings(self, months: int) -> list[str]:
        if self.measure != "risk-neutral":
            return []
        found, horizons = self.scenarios, martingale.yearly_horizons(min(months, self.scenarios.months))
        discount = found.discount_factors.values[:, horizons]
        ratios = [discount * fund.values[:, horizons] / fund.values[:, :1] for fund in found.fund_values]
        if self.initial_curve is not None:
            ratios.append(discount / self.bond_prices(horizons[-1])[horizons])
        samples = np.hstack(ratios) - 1
        if found.antithetic:
            samples = (samples[::2] + samples[1::2]) / 2
        errors = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
        allowed = martingale.allowed_errors(samples.shape[1], len(samples))
        if martingale.within(samples.mean(axis=0), errors, allowed, self.rounding).all():
            return []
        return [
            "The scenarios are declared risk-neutral but fail the martingale test, so figures from them are "
            "not market values. `analyses/scenarios` shows where."
        ]

    def bond_prices(self, months: int) -> Array:
        if self.initial_curve is not None:
            return self.initial_curve.discount(np.arange(months + 1) * MONTH)
        return self.scenarios.discount_factors.values[:, : months + 1].mean(axis=0)

    def rate_model(self) -> "_MeanRates":
        if self.measure != "risk-neutral":
            raise FieldError("measure", "the mean of real-world discount factors is no price")
        return _MeanRates(self)

    def effect_of(self, shock: BaseShock) -> Effect:
        if isinstance(shock, CurveShock | VolatilityShock):
            raise FieldError("type", "scenarios from a file cannot be drawn again: use a shocked file")
        return Effect()

    def outlook(self, months: int) -> Outlook:
        values = [fund.values[:_OUTLOOK_PATHS, : months + 1] for fund in self.scenarios.fund_values]
        returns = np.diff(np.log(values)).reshape(self.fund_count, -1)
        return Outlook(self.bond_prices(months), np.atleast_2d(np.cov(returns)))

    def generator(
        self, measure: Measure, months: int, record: Sequence[int] = (), first_month: int = 0
    ) -> "_Replay":
        self.require_measure(measure)
        # One month more is allowed, for the short rate at the set's last date.
        if first_month or months > self.scenarios.months + 1:
            raise FieldError("economy.scenarios", f"they end after {self.scenarios.months} months, too soon")
        return _Replay(self.scenarios, months, record)


class _MeanRates(CurveModel):
    why_not_gaussian = why_no_future = "are a fixed set of paths, which prices no bond in a future state"

    def __init__(self, economy: ScenarioFile) -> None:
        super().__init__(economy.todays_curve())
        self._last_month = None if economy.initial_curve else economy.scenarios.months

    def check(self, field: str, start: int, last: int) -> list[str]:
        if self._last_month and last > self._last_month:
            raise FieldError(
                field, f"the scenarios end after {self._last_month} months, and {last} are needed"
            )
        return super().check(field, start, last)


class _Replay:
    def __init__(self, scenarios: ScenarioSet, months: int, record: Sequence[int]) -> None:
        self._scenarios = scenarios
        self._times = np.minimum(np.arange(months + 1), scenarios.months)
        self.start = aligned_zeros(0, LANES)
        self.block = new_block(len(scenarios.funds), months, 0, 0, record)

    def draw(self, draws: Draws) -> Block:
        found, block = self._scenarios, self.block
        paths = draws.block * LANES + np.argsort(path_order(LANES, found.antithetic))
        # Lanes past the set's end repeat its last path; they are not counted.
        paths = np.minimum(paths, found.paths - 1)
        discount = found.discount_factors.values[paths].T
        block.discount[:] = discount[self._times]
        for number, fund in enumerate(found.fund_values):
            values = fund.values[paths].T[self._times]
            block.growth[number] = values[1:] / values[:-1]
        rates = (
            found.short_rates.values[paths].T
            if found.short_rates
            else -np.diff(np.log(discount), axis=0) / MONTH
        )
        block.short_rate[:] = rates[np.minimum(self._times[:-1], len(rates) - 1)]
        return block
