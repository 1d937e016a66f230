"""The requests that lead from the opening one to the closing one, a step at a time."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from dewitt.analyses.movement.differences import ASSUMPTIONS, sloping_curves, steps_of_fields
from dewitt.analyses.movement.rows import MatchedRows
from dewitt.analyses.positions import reader_of
from dewitt.analyses.seeds import on_seed, seed_of
from dewitt.core.calculation import Calculation
from dewitt.core.editing import edited, path_text, value_at
from dewitt.core.errors import FieldError, InputError, Location
from dewitt.core.positions import PositionReader
from dewitt.core.schema import Schema
from dewitt.core.timeline import CURVE, DATA, EXITS, FUNDS, NEW, SPREADS, TIME, VOLATILITY, Expected
from dewitt.curves.base import BaseCurve
from dewitt.numerics.simulation import MONTH
from dewitt.rates.market import tabulated

USUAL_ORDER = (TIME, EXITS, NEW, DATA, FUNDS, CURVE, VOLATILITY, SPREADS, *ASSUMPTIONS)
_CURVE_YEARS = MONTH * np.arange(1801)


class Stages(NamedTuple):
    """Each stage is one step, or several that cannot be taken apart."""

    steps: list[list[str]]
    warnings: list[str]


def _seen_from(curve: BaseCurve, years: float) -> BaseCurve:
    """The curve that today's implies so many years ahead. It has no date."""
    prices = curve.discount(years + _CURVE_YEARS)
    return tabulated(prices / prices[0])


class Route:
    """Every request runs on the opening one's random numbers."""

    def __init__(self, calculation: Calculation[Any, Any], opening: Schema, closing: Schema) -> None:
        self.calculation, self._reader = calculation, reader_of(calculation)
        self.opening, self.closing_as_given = self._dated(opening), self._dated(closing)
        closing = self.closing_as_given
        if getattr(opening, "simulation", None) != getattr(closing, "simulation", None):
            closing = edited(closing, [(("simulation",), value_at(opening, ("simulation",)))])
        self.closing = on_seed(closing, seed_of(opening))
        self.ends = self.reader(self.opening), self.reader(self.closing)
        self.months = self.ends[0].months_to(self.ends[1])
        self.request = lru_cache(maxsize=3)(self._request)

    def reader(self, request: Schema) -> PositionReader[Any, Any]:
        return self._reader(request)

    def _dated(self, request: Schema) -> Schema:
        """A date that the data give is written out, so that it stays when they change."""
        today = self.reader(request).today()
        is_unstated = today and getattr(request, "valuation_date", today) is None
        return edited(request, [(("valuation_date",), today)]) if is_unstated else request

    @cached_property
    def _rows(self) -> tuple[Any, Any]:
        return self.ends[0].rows(), self.ends[1].rows()

    @property
    def is_book(self) -> bool:
        return self._rows[0] is not None

    @cached_property
    def fields(self) -> dict[Location, str]:
        """For each field that differs, outside a book's rows, its step."""
        clock = self.ends[0].clock_fields() if self.months > 0 else ["valuation_date"]
        skipped = [self._rows[0].field] if self._rows[0] else []
        fields = steps_of_fields(self.opening, self.closing, clock, skipped, self.ends[0].whole_fields)
        if self.months > 0 and self.ends[0].clock_is_data:
            # Without a step of its own, a curve that stood still would count as news in the data.
            return dict.fromkeys(sloping_curves(self.opening), CURVE) | fields
        return fields

    @property
    def experience(self) -> list[str]:
        """The balances that moved with the clock, and brought more than time."""
        return [field for field in self.fields_of([TIME]) if field in self.ends[0].experience]

    def expected_of(self, request: Schema) -> Expected | None:
        return self.reader(request).expected(self.months, self.ends[1].today()) if self.months > 0 else None

    @cached_property
    def expected(self) -> Expected | None:
        return self.expected_of(self.opening)

    @cached_property
    def rows(self) -> MatchedRows | None:
        opening, closing = self._rows
        return opening and MatchedRows(opening, closing, self.expected)

    @cached_property
    def steps(self) -> list[str]:
        found = {*self.fields.values(), *(self.rows.steps if self.rows else ())}
        found |= {TIME} if self.months > 0 else set()
        return [step for step in dict.fromkeys([*USUAL_ORDER, *self.fields.values()]) if step in found]

    def fields_of(self, steps: Collection[str]) -> list[str]:
        return [path_text(path) for path, step in self.fields.items() if step in steps]

    def _value(self, path: Location, done: Collection[str]) -> Any:
        """After time has passed, and until its own step, a field is as the opening valuation expected."""
        is_done = self.fields[path] in done
        if TIME in done and not is_done and self.expected and path_text(path) in self.expected.fields:
            return self.expected.fields[path_text(path)]
        value = value_at(self.closing if is_done else self.opening, path)
        if isinstance(value, BaseCurve) and self.months > 0 and is_done != (TIME in done):
            if not is_done:
                return _seen_from(value, self.expected.years if self.expected else self.months / 12)
            return _seen_from(value, 0) if value.start_date() else value
        return value

    def _request(self, done: frozenset[str]) -> Schema:
        """Raises InputError where these steps cannot be taken without others."""
        if len(done) in (0, len(self.steps)):
            return self.closing if done else self.opening
        edits = [(path, self._value(path, done)) for path in self.fields]
        if self.rows and (TIME in done or self.rows.steps & done):
            ids, cells = self.rows.after(done, set(self.steps) - done)
            if not len(ids):
                raise InputError.at(self._rows[0].field, "no row would be left")
            edits += self.ends[0].with_rows(ids, cells).edits
        return edited(self.opening, edits)

    def _fault(self, done: Collection[str]) -> str | None:
        try:
            self.request(frozenset(done))
        except (InputError, FieldError) as error:
            return str(error)[:300]
        return None

    def _next_stages(self, done: list[str], left: list[str]) -> Iterator[list[str]]:
        for size in (1, 2):
            yield from (list(own) for own in combinations(left, size) if not self._fault([*done, *own]))
        yield left

    def stages(self, first: Sequence[str]) -> Stages:
        """The steps named come first. One that cannot be taken in its turn waits for those that it needs."""
        left = [step for step in dict.fromkeys([*first, *self.steps]) if step in self.steps]
        found, done, causes = list[list[str]](), list[str](), dict[str, str]()
        while left:
            stage = next(self._next_stages(done, left))
            if stage != left[:1]:
                causes.setdefault(left[0], self._fault([*done, left[0]]) or "")
            found.append(stage)
            done, left = done + stage, [step for step in left if step not in stage]
        warnings = [
            f"The step '{step}' could not be taken alone in its turn, so it comes later or with another. The "
            f"request would have been refused: {cause}"
            for step, cause in causes.items()
        ]
        return Stages(found, warnings)
