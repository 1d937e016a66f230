"""The shocks to funds, volatilities, mortality, lapses and expenses. Each model says what they do to it."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, Tag, model_validator

from dewitt.core.effects import BaseShock
from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, DecimalRange, Proportion, Rate

Factor = Annotated[float, DecimalRange(0, 10)]
_FundFactor = Annotated[float, DecimalRange(0.001, 10)]
FundFactors = Annotated[
    Annotated[_FundFactor, Tag("<one>")] | Annotated[list[_FundFactor], Field(max_length=100), Tag("<list>")],
    ONE_OR_LIST,
]
_HIGHEST_LAPSE = 0.999


class FundValueShock(BaseShock):
    """Today's fund values change at once. Guarantees stay as they are."""

    needs: ClassVar[str] = "account that is invested today"

    type: Literal["fund-values"] = "fund-values"
    factor: FundFactors
    """Multiplies the economy's funds: one factor for all, or one for each. 0.61 is a fall of 39%."""


class VolatilityShock(BaseShock):
    """Volatilities change. Today's curve stays where it is."""

    needs: ClassVar[str] = "such volatility (`of` is `funds` or `rates`)"

    type: Literal["volatility"] = "volatility"
    of: Literal["funds", "rates"] = "funds"
    """Those of funds and indices, or those of interest rates."""
    factor: Annotated[float, DecimalRange(0.001, 10)] = 1.0
    """Multiplies each."""
    shift: Annotated[float, DecimalRange(-1, 1)] = 0.0
    """For funds: is then added to each yearly volatility."""
    lasting: bool = False
    """Where a volatility reverts, as in GARCH, EGARCH and Heston: its long-run level moves too. Otherwise
    only today's level moves, and the shock fades."""

    @model_validator(mode="after")
    def _shift_has_a_unit(self) -> Self:
        if self.of == "rates" and self.shift:
            raise FieldError(
                "shift", "rate models state their volatilities in different units: give a factor"
            )
        return self

    def volatility(self, before: float) -> float:
        return before * self.factor + self.shift


class MortalityShock(BaseShock):
    """Mortality changes at every age, for good."""

    needs: ClassVar[str] = "mortality"

    type: Literal["mortality"] = "mortality"
    factor: Factor
    """Multiplies a table's yearly probabilities, or a model's force: 1.15 is 15% heavier."""


class CatastropheShock(BaseShock):
    """More lives die in the next twelve months."""

    needs: ClassVar[str] = "mortality"

    type: Literal["catastrophe"] = "catastrophe"
    addition: Proportion
    """Is added to the yearly probability of dying, such as 0.0015."""


class LapseShock(BaseShock):
    """Lapse rates change, for good. Dynamic lapses change at both ends of their line."""

    needs: ClassVar[str] = "lapses"

    type: Literal["lapse"] = "lapse"
    factor: Factor
    """Multiplies the yearly rates, up to 0.999."""
    largest_fall: Proportion | None = None
    """The most by which a rate may fall, such as 0.2; no limit if left out."""

    def rate(self, before: float) -> float:
        lowest = 0.0 if self.largest_fall is None else before - self.largest_fall
        return min(max(before * self.factor, lowest), _HIGHEST_LAPSE)


class MassLapseShock(BaseShock):
    """A share of the policies lapses at the valuation date, on the usual terms of a surrender."""

    needs: ClassVar[str] = "policies that can lapse today"

    type: Literal["mass-lapse"] = "mass-lapse"
    share: Proportion
    """The share that lapses. Policies with an empty account stay."""

    def after(self, earlier: float) -> float:
        """The whole share that has lapsed, if `earlier` had already."""
        return earlier + (1 - earlier) * self.share


class ExpenseShock(BaseShock):
    """Expenses change, for good."""

    needs: ClassVar[str] = "expenses"

    type: Literal["expenses"] = "expenses"
    factor: Factor = 1.0
    """Multiplies the cost of a policy, and the trail commission."""
    inflation_shift: Rate = 0.0
    """Is added to the yearly inflation of the cost."""
