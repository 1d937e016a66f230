"""Sudden changes at the valuation date, which a product applies to any economy's scenarios."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.editing import CachingSchema, edited, split_path
from dewitt.core.effects import BaseShock, Effect, StandIn
from dewitt.core.errors import Location
from dewitt.core.schema import Proportion, Rate, Schema, require_length
from dewitt.core.shocks import FundFactors, MassLapseShock, VolatilityShock
from dewitt.curves.shock import CurveShock, require_rising
from dewitt.economies import Economy
from dewitt.economies.base import BaseEconomy
from dewitt.economies.exposure import bond_funds, curve_move, effect_when_invested, shocked_curve
from dewitt.numerics.arrays import Array, floats
from dewitt.numerics.drawing import Batch, Outcomes, PathRange, simulate
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import MONTH, Measure

# In years, month by month, past the end of any policy and of any annuity that it buys.
CURVE_YEARS = floats(np.arange(3001) * MONTH)
_SHOCKED_YEARS = CURVE_YEARS[1:2401]
_PATHS_TO_HOLD_CURVE = 16_384


class ZeroRateShifts(Schema):
    """A move of today's zero curve: linear between the maturities, and flat outside them."""

    years: list[Annotated[float, Field(gt=0, le=250)]] = Field(min_length=1, max_length=3000)
    """Maturities in years, rising."""
    shifts: list[Rate]
    """What is added to the continuously compounded zero rate at each."""

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        require_length("shifts", self.shifts, len(self.years), "maturity")
        require_rising("years", self.years)
        return self

    def at(self, years: Array) -> Array:
        return np.interp(years, self.years, self.shifts)


class OpeningAdjustments(Schema):
    """Sudden changes at the valuation date. The typed shocks of `analyses/stresses` set them."""

    fund_factor: FundFactors = 1.0
    """Multiplies the value of the economy's funds: one factor for all, or one for each."""
    zero_rate_shifts: ZeroRateShifts | None = None
    """Moves every scenario's discounting, fund growth and bond prices. Today's fund values stay."""
    mass_lapse: Proportion = 0.0
    """Share of policies that lapse at once and pay the surrender charge. Empty accounts stay."""


class AdjustableValuation(CachingSchema):
    """A valuation that applies `adjustments` itself, so that shocks to funds, curves and lapses reach it."""

    economy: Economy
    """The market model and its state today."""
    measure: Measure = "risk-neutral"
    """`risk-neutral` gives market-consistent values; `real-world` gives expected discounted cash flows."""
    adjustments: OpeningAdjustments | None = None
    """Sudden changes of funds, rates and lapses at the valuation date; none if left out."""

    def check_market(self) -> None:
        """For a subclass's validator."""
        self.economy.require_measure(self.measure)
        if self.adjustments and isinstance(factors := self.adjustments.fund_factor, list):
            require_length("adjustments.fund_factor", factors, self.economy.fund_count, "fund of the economy")

    def adjustments_so_far(self) -> OpeningAdjustments:
        return self.adjustments or OpeningAdjustments()

    def horizon_months(self) -> int:
        raise NotImplementedError

    def holdings_fields(self) -> list[str]:
        """Those that say what is held today."""
        raise NotImplementedError

    def holdings_after(self, factors: Array) -> Effect:
        """Writes a move of the funds into those fields, if they can be edited one by one."""
        return Effect()

    def effect_of(self, shock: BaseShock) -> Effect:
        """The scenarios themselves move, so that any economy will do."""
        if isinstance(shock, MassLapseShock):
            lapsed = shock.after(self.adjustments_so_far().mass_lapse)
            return self._adjusted("mass_lapse", lapsed, ["policies"])
        if isinstance(shock, CurveShock):
            curve = self.economy.todays_curve()
            if earlier := self.adjustments_so_far().zero_rate_shifts:
                curve = shocked_curve(curve, CurveShock.model_construct(**dict(earlier)))
            move = curve_move(curve, shock)
            shifted = self._shifted(_SHOCKED_YEARS, move(_SHOCKED_YEARS))
            return shifted + bond_funds(self.economy, shock, move, self._funds_moved)
        if isinstance(shock, VolatilityShock) and shock.of == "rates" and self.economy.has_rate_floor:
            return self._scaled_floored_rates(shock.factor)
        return effect_when_invested(self, self.economy, shock, self._funds_moved)

    def _adjusted(
        self, name: str, value: Any, about: Sequence[str], written: Callable[[Any], Effect] | None = None
    ) -> Effect:
        field = f"adjustments.{name}"
        restored = Effect.of({field: getattr(self.adjustments_so_far(), name)})

        def undo(request: Any) -> Effect:
            return restored + written(request) if written else restored

        places: list[Location] = list(map(split_path, about))
        return Effect.of({field: value}) + Effect(stand_ins=[StandIn(places, undo)])

    def _funds_moved(self, factors: Array) -> Effect:
        whole = (factors * self.adjustments_so_far().fund_factor).tolist()
        fields = self.holdings_fields()
        return self._adjusted("fund_factor", whole, fields, lambda later: later.holdings_after(factors))

    def _shifted(self, years: Array, shifts: Array) -> Effect:
        earlier, economy = self.adjustments_so_far().zero_rate_shifts, self.economy
        whole = {"years": years.tolist(), "shifts": (shifts + (earlier.at(years) if earlier else 0)).tolist()}
        levels = ("initial_curve", *economy.level_fields, *economy.replaced_by_curve)
        return self._adjusted("zero_rate_shifts", whole, [f"economy.{name}" for name in levels])

    def _scaled_floored_rates(self, factor: float) -> Effect:
        """No curve can be fitted under a floor, so the scenarios are moved back by what simulation shows."""
        scaled, months = self.economy.scaled_rate_volatility(factor), self.horizon_months()
        before, after = (_mean_discount(edited(self.economy, edits), months) for edits in ([], scaled.edits))
        years = CURVE_YEARS[1 : months + 1]
        shifts = np.log(after / before) / years
        later = np.maximum(_SHOCKED_YEARS, years[-1])
        held = self._shifted(_SHOCKED_YEARS, np.interp(_SHOCKED_YEARS, years, shifts) * years[-1] / later)
        note = (
            f"The floored rates are held on today's curve by a simulation of {_PATHS_TO_HOLD_CURVE:,} paths."
        )
        return scaled.at("economy") + held + Effect(warnings=[note])

    def measure_warnings(self) -> list[str]:
        if self.measure == "risk-neutral":
            return []
        return ["These are real-world expectations of discounted cash flows, not market values."]


def _mean_discount(economy: BaseEconomy, months: int) -> Array:
    generator = economy.generator("risk-neutral", months)

    def value(batch: Batch) -> Outcomes:
        return Outcomes(added=[generator.draw(batch.draws[0]).discount[1:].sum(axis=1)])

    paths = PathRange(0, _PATHS_TO_HOLD_CURVE)
    return simulate(Draws(0, 0, 0, True), paths, value, lambda share: None).added[0] / paths.paths
