"""A life, and the stretches of time over which its force of mortality is constant."""

import calendar
from collections.abc import Iterable
from datetime import date
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.facts import Sourced
from dewitt.core.schema import DecimalRange, Proportion
from dewitt.core.shocks import CatastropheShock, MortalityShock
from dewitt.numerics.arrays import Array

Multiplier = Annotated[float, DecimalRange(0, 10)]
# Boundaries closer than this, in years, are one boundary that rounding has split.
INSTANT = 1e-7


class Life(NamedTuple):
    """A person at the valuation date."""

    age: float
    years_since_selection: float
    today: date | None


class Survival(NamedTuple):
    monthly: Array  # the probability of surviving each month, given life at its start
    warnings: list[str]


class BaseMortality(Sourced):
    """What shocks reach in any assumption under which lives die."""

    multiplier: Multiplier = 1.0
    first_year_addition: Proportion = Field(0.0, exclude_if=lambda addition: not addition)
    """Is added to the yearly probability of dying in the twelve months from the valuation date."""

    def effect_of(self, shock: BaseShock) -> Effect:
        match shock:
            case MortalityShock():
                return Effect.of({"multiplier": self.multiplier * shock.factor})
            case CatastropheShock():
                return Effect.of({"first_year_addition": self.first_year_addition + shock.addition})
        return Effect()

    def with_first_year(self, force: Array, years: Array) -> Array:
        """The force of mortality at these times from today, with `first_year_addition`."""
        if not self.first_year_addition:
            return force
        with np.errstate(divide="ignore"):
            raised = -np.log(np.maximum(np.exp(-force) - self.first_year_addition, 0))
        return np.where(years < 1, raised, force)


def calendar_time(day: date) -> float:
    """The year with its fraction, every month being a twelfth."""
    return day.year + (day.month - 1 + (day.day - 1) / calendar.monthrange(day.year, day.month)[1]) / 12


def stretches(edges: Array, clocks: Iterable[float]) -> tuple[Array, Array]:
    """The middles and lengths of the stretches between `edges`, cut again where a clock turns a year.

    Times are years from today, and a clock is its reading today: an age, or a calendar time.
    """
    turns = [edges[0] + np.arange(-(clock + edges[0]) % 1, edges[-1] - edges[0]) for clock in clocks]
    cuts = np.unique(np.concatenate([edges, *turns]))
    real = np.diff(cuts) > INSTANT
    return ((cuts[1:] + cuts[:-1]) / 2)[real], np.diff(cuts)[real]
