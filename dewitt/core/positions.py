"""How a valuation tells an analysis what the insurer holds or owes, so that the analysis knows no product.

A product says so in a module `position.py` beside its `valuation.py`: a subclass of `PositionReader` that is
called `Reader`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.core.effects import Effect
from dewitt.core.records import Record
from dewitt.core.rounds import RequestT, ResultT
from dewitt.core.schema import Estimate
from dewitt.core.timeline import Timeline

Floats = NDArray[np.float64]
# The sampling error of a figure is kept as this many numbers, its noise: the scaled gaps between the figure
# and what each batch of paths alone gives. Their length is the standard error. Runs on the same random
# numbers have the same batches, so noises add and subtract as their figures do.
BATCHES = 32


class CashFlows(NamedTuple):
    """Expected amounts by year from the valuation date, not discounted. Each is positive whichever way."""

    income: Floats  # premiums; for a unit-linked policy, fees and charges
    claims: Floats  # all benefits; for a unit-linked policy, only what is paid beyond the account
    expenses: Floats  # with commission
    # Today's value of each year's income less claims and expenses. With `assets` they make the net value.
    present_values: Floats


class Schedule(NamedTuple):
    """Expected amounts by month, where they do not depend on the markets. They make the whole net value."""

    # [the month's start or its end, month], each positive: `claims`, `expenses` and `investment`, which is
    # repaid whatever happens; and, at the start alone, `premiums` and the costs of `acquisition`.
    amounts: dict[str, Floats]
    in_force: Floats  # at each month's start
    has_earlier_sales: bool
    # What to know before putting these amounts in accounts.
    warnings: list[str]


class Credit(NamedTuple):
    """A bond that is held."""

    value: float
    duration: float  # modified
    quality_step: int | None
    issuer_kind: str | None
    currency: str | None


class Position(Record):
    """Values at the valuation date. Positive is a gain to the insurer."""

    net_value: Estimate
    # The expected number of policies today and at each year's end, until none is left.
    in_force: Floats
    # A book's net value by row, in the file's order, and the rows' ids. Anything else is one row.
    rows: Floats | None = None
    ids: Sequence[str] = ()
    # [row, batch]. If a simulation leaves it out, it is found from smaller runs on further seeds.
    row_noise: Floats | None = None
    cash_flows: CashFlows | None = None
    # The reader's, for an analysis that asks for it.
    schedule: Schedule | None = None
    # The policyholders' accounts, which are in the liability and back it, and so are not in the net value.
    unit_funds: float = 0.0
    # The insurer's own assets that are counted in the net value.
    assets: float = 0.0
    credits: Sequence[Credit] = ()
    # Of the amounts, if the valuation converts into one.
    currency: str | None = None
    # What the position assumes. The analysis adds the valuation's own.
    warnings: Sequence[str] = ()

    @property
    def best_estimate(self) -> float:
        """The liability, before any margin."""
        return self.unit_funds + self.assets - self.net_value.value

    @property
    def by_row(self) -> Floats:
        return np.array([self.net_value.value]) if self.rows is None else self.rows

    @property
    def noise(self) -> Floats:
        return np.zeros(BATCHES) if self.row_noise is None else self.row_noise.sum(axis=0)

    def as_one_row(self) -> "Position":
        """Small enough to be kept from one round to the next."""
        return replace(self, rows=None, ids=(), row_noise=self.noise[None])

    def less(self, other: "Position") -> Estimate:
        """The gap in net value. Both must have run on the same seed and number of paths."""
        gap = self.net_value.value - other.net_value.value
        return Estimate(value=gap, std_error=float(np.linalg.norm(self.noise - other.noise)))


class PositionReader(Timeline, Generic[RequestT, ResultT]):
    """One is made for each round of a valuation. It sees that round's partial results go by."""

    kind: ClassVar[Literal["life", "non-life", "asset"]] = "life"

    def __init__(self, request: RequestT) -> None:
        self.request = request

    def essentials(self) -> Effect:
        """Edits that leave out what the net value does not need. Raises FieldError if there is none."""
        return Effect()

    def market(self) -> Any:
        """The curve, rate model or economy that discounts."""
        raise NotImplementedError

    def see(self, partial: Any) -> None:
        """For what the result does not hold, such as values by row."""

    def position(self, result: ResultT) -> Position:
        raise NotImplementedError

    def schedule(self, result: ResultT) -> Schedule | None:
        return None

    @classmethod
    def has_schedule(cls) -> bool:
        return cls.schedule is not PositionReader.schedule


def owed(cost: Estimate) -> Estimate:
    """The net value of a liability that costs this much."""
    return Estimate(value=-cost.value + 0.0, std_error=cost.std_error)


def columns(rows: Sequence[Any], *names: str) -> Floats:
    """For each row of a result's table, the sum of these fields."""
    return np.array([sum(getattr(row, name) for name in names) for row in rows], np.float64)


def until(years: float) -> Floats:
    """The numbers in force, for one contract that stays to its end."""
    return np.append(np.ones(max(int(np.ceil(years - 1e-9)), 1)), 0.0)
