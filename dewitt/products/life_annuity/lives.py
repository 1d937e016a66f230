"""The lives on which an annuity is paid, and the share of each payment that they are expected to draw."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.mortality.assumptions import InlineMortality, Insured, TableMortality
from dewitt.mortality.lee_carter.hazard import Hazard, SurvivalMethod
from dewitt.mortality.lee_carter.model import LeeCarter
from dewitt.mortality.life import Life
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.products.life_annuity.terms import Schedule


def _limiting_age(insured: Insured) -> int:
    mortality = insured.mortality
    if isinstance(mortality, LeeCarter):
        return mortality.limiting_age
    if isinstance(mortality, TableMortality | InlineMortality):
        return max(mortality.life_table().last_age + 1, LIMITING_AGE)
    return LIMITING_AGE


class Annuitant:
    """One life, which the request holds under `field`. Building it checks its mortality."""

    def __init__(self, insured: Insured, field: str, today: date | None, schedule: Schedule) -> None:
        self.age, self.field, self._limit = insured.age, field, _limiting_age(insured)
        elapsed, selected = max(-schedule.start, 0), insured.years_since_selection
        self._life = Life(insured.age, elapsed / 12 if selected is None else selected, today)
        last = math.floor(12 * (self._limit - insured.age) + 1e-6)
        months = schedule.months(last)
        needed = max(int(months.max(initial=1)), min(max(schedule.horizon, schedule.start), last))
        try:
            monthly, warnings = insured.survival(needed, today, elapsed)
        except FieldError as error:
            raise FieldError(error.field.replace("insured", field, 1), error.message) from None
        self._survival, self.warnings = np.append(1.0, np.cumprod(monthly)), list(warnings)
        # The last month that it can reach, of those that matter.
        self.last_month = int(np.count_nonzero(self._survival > 1e-300)) - 1
        self.months = months[months <= self.last_month]
        if len(self.months) and len(schedule.months(last + 12)) > len(months):
            self._warn_if_alive(self._survival[months[-1]] / self._survival[months[0]])

        mortality = insured.mortality
        self._model = mortality if isinstance(mortality, LeeCarter) and mortality.volatility else None
        self.volatility, self.unseen_years = 0.0, 0
        if self._model is not None and len(self.months):
            self.volatility = self._model.volatility
            self.unseen_years = max(math.floor(self._model.years_since_index(self._life)), 0)
            self._check_volatility(self._model)

    def _warn_if_alive(self, share: float) -> None:
        if share > 1e-3:
            self.warnings.append(
                f"Payments stop at age {self._limit}, although {share:.1%} of those who draw the first are "
                "still alive for the last. Check the mortality assumption."
            )

    def _check_volatility(self, model: LeeCarter) -> None:
        stretches = model.stretches(self._life, floats([0, self.months[-1] / 12]))
        try:
            self.warnings += model.check_pace("volatility", stretches)
        except FieldError as error:
            raise FieldError(f"{self.field}.{error.field}", error.message) from None

    def hazard(self, start: int, ends: Integers, volatility: float) -> Hazard:
        """Against a shock of this volatility. An end beyond `last_month` is taken as that month."""
        ends = np.minimum(ends, self.last_month)
        if self._model is None or not self.volatility:
            return Hazard.certain(self._survival[ends] / self._survival[start])
        own = Hazard.of(self._model, self._life, start, ends)
        scale = self.volatility / volatility
        return replace(own, sensitivities=own.sensitivities * scale, volatility=volatility)


def both_survive(first: Hazard, second: Hazard) -> Hazard:
    """Given the index, the lives are independent, so their hazards add up."""
    readings = np.concatenate([first.readings, second.readings])
    order = np.argsort(readings, kind="stable")
    loads = np.hstack([first.loads, second.loads])[:, order]
    sensitivities = np.concatenate([first.sensitivities, second.sensitivities])[order]
    return Hazard(loads, loads, sensitivities, readings[order], max(first.volatility, second.volatility))


@dataclass(frozen=True)
class Payable:
    """What is paid at each of several ends: a weighted sum of chances of survival. It answers as a Hazard."""

    weights: list[Array]  # for each hazard, [end]
    hazards: list[Hazard]

    @property
    def years(self) -> int:
        return max(hazard.years for hazard in self.hazards)

    @property
    def steepness(self) -> float:
        return max(hazard.steepness for hazard in self.hazards)

    def _sum(self, chances: list[Array]) -> Array:
        first, *others = (each * weight[:, None] for each, weight in zip(chances, self.weights, strict=True))
        return sum(others, first)

    def central(self) -> Array:
        return self._sum([hazard.central()[:, None] for hazard in self.hazards])[:, 0]

    def drifted(self, drift: Array) -> Self:
        return replace(self, hazards=[hazard.drifted(drift) for hazard in self.hazards])

    def realised(self, shocks: Array) -> Array:
        return self._sum([hazard.realised(shocks) for hazard in self.hazards])

    def expected(self, method: SurvivalMethod, shocks: Array) -> Array:
        return self._sum([hazard.expected(method, shocks) for hazard in self.hazards])
