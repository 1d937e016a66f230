"""The shock to interest rates."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.effects import BaseShock
from dewitt.core.errors import FieldError
from dewitt.core.schema import DecimalRange, Rate, require_length
from dewitt.core.shocks import Factor, FundValueShock
from dewitt.numerics.arrays import Array


def require_rising(field: str, years: list[float]) -> None:
    if (np.diff(years) <= 0).any():
        raise FieldError(field, "list the maturities in rising order, each once")


class CurveShock(BaseShock):
    """Today's zero rates change: by the factors, then the shifts, then the bounds. A volatility adjustment is
    taken off first, and added back as it was."""

    needs: ClassVar[str] = "interest rates"

    type: Literal["curve"] = "curve"
    shift: Rate = 0.0
    """Is added to every zero rate."""
    years: list[Annotated[float, Field(gt=0, le=200)]] = Field([], max_length=1000)
    """The maturities of `factors`, `shifts` and `floors`, rising. Each of these runs linearly between the
    maturities, and is flat outside them."""
    factors: list[Factor] = Field([], max_length=1000)
    """Multiply the zero rates."""
    shifts: list[Rate] = Field([], max_length=1000)
    """Are added to the zero rates."""
    floors: list[Rate] = Field([], max_length=1000)
    """No rate falls below these. One that is lower already does not fall."""
    negative_rates: Literal["stay", "move"] = "stay"
    """Whether the factors leave negative rates as they are, or multiply them too."""
    smallest_rise: Annotated[float, DecimalRange(0, 0.3)] | None = None
    """Every rate ends at least this far above where it was."""
    compounding: Literal["continuous", "annual"] = "continuous"
    """Of the rates that are shocked. Solvency II shocks annual ones."""
    extrapolate_again: bool = False
    """Shock only the market of a smith-wilson or first-smoothing-point curve, and extrapolate from that."""
    ultimate_forward_rate_shift: Annotated[float, DecimalRange(-0.02, 0.02)] = 0.0
    """With `extrapolate_again`: is added to the ultimate forward rate."""
    revalue_funds: bool | None = None
    """Whether today's bond funds gain or lose with the curve. If left out they do, unless the same stress has
    a `fund-values` shock."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in ("factors", "shifts", "floors") if getattr(self, name)]
        for name in given or ["factors"]:
            require_length(name, getattr(self, name), len(self.years), "maturity in years")
        require_rising("years", self.years)
        if self.ultimate_forward_rate_shift and not self.extrapolate_again:
            raise FieldError("ultimate_forward_rate_shift", "it needs extrapolate_again to be true")
        return self

    def beside(self, others: Sequence[BaseShock]) -> Self:
        if self.revalue_funds is None and any(isinstance(other, FundValueShock) for other in others):
            return self.model_copy(update={"revalue_funds": False})
        return self

    def rates(self, years: Array, zero_rates: Array) -> Array:
        """Both the rates given and those returned are continuously compounded."""
        annual = self.compounding == "annual"
        after = before = np.expm1(zero_rates) if annual else zero_rates
        if self.factors:
            moves = (before > 0) | (self.negative_rates == "move")
            after = np.where(moves, before * np.interp(years, self.years, self.factors), before)
        after = after + self.shift + (np.interp(years, self.years, self.shifts) if self.shifts else 0.0)
        if self.floors:
            after = np.maximum(after, np.minimum(np.interp(years, self.years, self.floors), before))
        if self.smallest_rise is not None:
            after = np.maximum(after, before + self.smallest_rise)
        return np.log1p(after) if annual else after
