"""What every discount curve offers."""

import dataclasses
import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from dewitt.core.conventions import SAME_TIME
from dewitt.core.effects import BaseShock, Effect, StandIn
from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import DecimalRange
from dewitt.curves.shock import CurveShock
from dewitt.numerics.arrays import Array, Integers, floats

# Leap days and settlement put a date this far, at most, past the tenor that it is named for.
SLACK_YEARS = 0.1
# A forward rate beyond this, continuously compounded, is a slip and not a market.
WILDEST_FORWARD = 1.0

Maturity = Annotated[float, Field(gt=0, le=200)]
LogDiscount = Callable[[Array], Array]


class Adjustment(DecimalRange):
    """Adjustments are published in basis points, so that is the likely slip."""

    def _check(self, value: float) -> float:
        if abs(value) >= 1:
            raise ValueError(f"{value:g} looks like basis points: write {value / 1e4:g}")
        return super()._check(value)


VolatilityAdjustment = Annotated[float, Adjustment(-0.03, 0.03)]


class BaseCurve(Sourced):
    """Times are years from the valuation date."""

    def log_discount(self, years: Array) -> Array:
        raise NotImplementedError

    def discount(self, years: ArrayLike) -> Array:
        """Today's price of 1 due at each time."""
        return np.exp(self.log_discount(floats(years)))

    def basic_log_discount(self, years: Array) -> Array:
        """Without any volatility adjustment."""
        return self.log_discount(years)

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, CurveShock):
            return Effect()
        return Effect([((), self.shocked(shock))], [], [StandIn([()], lambda _: Effect([((), self)]))])

    def shock_warnings(self, years: float) -> list[str]:
        """What to know before discounting this far on the curve once it is shocked."""
        return []

    def shocked(self, shock: CurveShock) -> dict[str, Any]:
        """A curve of the type `shocked`, as a request takes it."""
        return {"type": "shocked", "curve": self, "shocks": [shock]}

    def pillars(self) -> list[float]:
        """The maturities that were given, in order."""
        return []

    def start_date(self) -> datetime.date | None:
        """The date of time 0, if the curve was built on a calendar."""
        return None

    def warnings(self, years: float) -> list[str]:
        """What to know before discounting this far."""
        pillars = self.pillars()
        if not pillars:
            return []
        last = pillars[-1]
        times = floats([0, *pillars, last + 1, last + 2])
        forwards = -np.diff(self.log_discount(times)) / np.diff(times)
        odd = ((forwards < -0.05) | (forwards > 0.3)) & (times[:-1] < min(years, last))
        warnings = [
            f"The curve's forward rate from {times[at]:.4g} to {times[at + 1]:.4g} years is "
            f"{forwards[at]:.1%}. Check its entries there, and that rates are decimals."
            for at in np.flatnonzero(odd)[:1]
        ]
        if years > last + SLACK_YEARS:
            warnings.append(
                f"The curve ends at {last:.4g} years and is used out to {years:.4g}. Its last forward rate, "
                f"{forwards[-1]:.3%}, is held from there on; a smith-wilson or first-smoothing-point curve "
                "would lead it to an ultimate rate."
            )
        return warnings

    def require_date(self, date: datetime.date | None, field: str = "valuation_date") -> None:
        """Refuses a request's valuation date that is not the curve's own."""
        start = self.start_date()
        if start is not None and date is not None and start != date:
            raise FieldError(
                field, f"the curve's quotes are dated {start}, not {date}: use one date for both"
            )


CurveT = TypeVar("CurveT", bound=BaseCurve)
SolutionT = TypeVar("SolutionT")


@dataclasses.dataclass(frozen=True)
class _Content:
    json: str
    curve: Any = dataclasses.field(compare=False)


def solved_once(solve: Callable[[CurveT], SolutionT]) -> Callable[[CurveT], SolutionT]:
    """Remembers solutions by a curve's content. Kept on the curve, one would outlive `model_copy`."""
    remembered = lru_cache(maxsize=64)(lambda content: solve(content.curve))
    return lambda curve: remembered(_Content(curve.model_dump_json(), curve))


def require_distinct(fields: Sequence[str] | str, years: Sequence[float] | Array) -> None:
    """Refuses a maturity given twice. `fields` name the entries, or the list that holds them."""
    order = np.argsort(years, kind="stable")
    for at in np.flatnonzero(np.diff(floats(years)[order]) < SAME_TIME)[:1]:
        first, second = order[at : at + 2]
        fields = [f"{fields}.{index}" for index in range(len(years))] if isinstance(fields, str) else fields
        earlier = re.sub(r"\.(\d+).*", r"[\1]", fields[first])
        raise FieldError(
            fields[second],
            f"duplicate tenor: {earlier} also ends at {years[first]:.6g} years. Keep one of the two",
        )


def require_tame_forwards(field: str, places: Integers, years: Array, logs: Array) -> None:
    """Refuses a pillar that implies an absurd rate since the one before.

    The pillars are in order, and `places` are theirs in the list `field`.
    """
    starts = np.concatenate([[0.0], years[:-1]])
    forwards = -np.diff(logs, prepend=0.0) / (years - starts)
    for index in np.flatnonzero(~(np.abs(forwards) <= WILDEST_FORWARD))[:1]:
        raise FieldError(
            f"{field}.{places[index]}",
            f"it implies a forward rate of {forwards[index]:.0%} from {starts[index]:.6g} to "
            f"{years[index]:.6g} years. Check it and the entry before it",
        )


def annual_rates(logs: LogDiscount, years: Array) -> Array:
    """Zero rates. At time 0 they are those of the first instant."""
    years = np.maximum(years, SAME_TIME)
    return np.expm1(-logs(years) / years)
