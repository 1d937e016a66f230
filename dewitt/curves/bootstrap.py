"""A curve that reprices deposits, swaps and par bonds."""

import datetime
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from dewitt.core.conventions import LAST_DATE, Calendar, CalendarDate
from dewitt.core.errors import FieldError
from dewitt.curves.base import WILDEST_FORWARD, BaseCurve, require_distinct, solved_once
from dewitt.curves.interpolation import Interpolant, Interpolation
from dewitt.curves.quotes import DepositQuotes, ParBondQuotes, QuoteGroup, RateQuote, SwapQuotes
from dewitt.numerics.arrays import Array, floats


class BootstrappedCurve(BaseCurve):
    """Discount factors at which every quoted instrument is worth par."""

    type: Literal["bootstrap"] = "bootstrap"
    valuation_date: CalendarDate | None = None
    """The day of the quotes. Without it there is no calendar: a month is 1/12 of a year, a day 1/360."""
    calendar: Calendar = "weekends"
    """Whose holidays apply; `target` is the euro's. It needs `valuation_date`."""
    deposits: DepositQuotes | None = None
    """Deposit rates."""
    swaps: SwapQuotes | None = None
    """Par swap rates."""
    bonds: ParBondQuotes | None = None
    """Par bond yields."""
    interpolation: Interpolation = "log-linear"
    """`log-linear`: constant forward rates between maturities. `log-cubic`: a natural cubic spline of the
    log discount factor. `linear-zero`: linear in the continuously compounded zero rate."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        quotes = self.quotes()
        if not quotes:
            raise FieldError("swaps", "there are no quotes: give deposits, swaps or bonds")
        require_distinct([f"{field}.tenor" for field in quotes], [q.years for _, q in quotes.values()])
        if self.valuation_date is None:
            needing = ["calendar"] * (self.calendar != "weekends")
            for field, (group, _) in quotes.items():
                needing += [f"{field.partition('.')[0]}.{name}" for name in group.changed_conventions()]
            if needing:
                raise FieldError("valuation_date", f"required with {needing[0]}: give the day of the quotes")
        elif self.valuation_date.year + self.pillars()[-1] > LAST_DATE.year:
            raise FieldError(
                "valuation_date", f"the longest quote would end after {LAST_DATE}, where calendars end"
            )
        _solve(self)
        return self

    def quotes(self) -> dict[str, tuple[QuoteGroup, RateQuote]]:
        """By the field that holds each."""
        groups = {"deposits": self.deposits, "swaps": self.swaps, "bonds": self.bonds}
        return {
            f"{name}.quotes.{index}": (group, quote)
            for name, group in groups.items()
            if group is not None
            for index, quote in enumerate(group.quotes)
        }

    def pillars(self) -> list[float]:
        return sorted(quote.years for _, quote in self.quotes().values())

    def start_date(self) -> datetime.date | None:
        return self.valuation_date

    def warnings(self, years: float) -> list[str]:
        warnings = super().warnings(years)
        if self.swaps and self.bonds:
            warnings.append(
                "The curve joins swap rates and bond yields with no spread between them, so any spread shows "
                "as a jump in its forward rates. Give one kind, or take the spread out of the quotes."
            )
        return warnings

    def log_discount(self, years: Array) -> Array:
        return _solve(self)(years)


class _Instrument(NamedTuple):
    field: str
    quote: RateQuote
    times: Array
    amounts: Array

    def refusal(self, cause: str) -> FieldError:
        quote = f"the {self.quote.tenor} quote of {100 * self.quote.rate:g}%"
        return FieldError(f"{self.field}.rate", f"{quote} cannot be bootstrapped: {cause}")


def _one_by_one(instruments: Sequence[_Instrument]) -> Array:
    """Log discount factors under constant forward rates, where each quote settles one."""
    from scipy.optimize import brentq

    def value(forward: float, present: Array, spans: Array) -> float:
        return float(present @ np.exp(-forward * spans))

    knots, logs = [0.0], [0.0]
    for instrument in instruments:
        present = instrument.amounts * np.exp(np.interp(instrument.times, knots, logs))
        flows = present, np.maximum(instrument.times - knots[-1], 0)
        if not value(-WILDEST_FORWARD, *flows) > 0 > value(WILDEST_FORWARD, *flows):
            raise instrument.refusal(
                f"no forward rate within {WILDEST_FORWARD:.0%} of zero after {knots[-1]:.4g} years brings it "
                "to par. Check it and the quote before it"
            )
        forward = brentq(value, -WILDEST_FORWARD, WILDEST_FORWARD, flows, xtol=1e-15)
        logs.append(logs[-1] - forward * flows[1].max())
        knots.append(instrument.times.max())
    return floats(logs[1:])


@solved_once
def _solve(curve: BootstrappedCurve) -> Interpolant:
    instruments = [
        _Instrument(field, quote, *group.leg(quote, curve.valuation_date, curve.calendar).flows(quote.rate))
        for field, (group, quote) in curve.quotes().items()
    ]
    instruments.sort(key=lambda instrument: instrument.times.max())
    pillars = floats([instrument.times.max() for instrument in instruments])
    require_distinct([f"{instrument.field}.tenor" for instrument in instruments], pillars.tolist())
    logs = _one_by_one(instruments)

    # A spline is not local, so all pillars are then solved together, by Newton's method.
    times, columns = np.unique(np.concatenate([each.times for each in instruments]), return_inverse=True)
    rows = np.repeat(np.arange(len(instruments)), [len(each.times) for each in instruments])
    flows = np.zeros((len(instruments), len(times)))
    np.add.at(flows, (rows, columns), np.concatenate([each.amounts for each in instruments]))
    weights = Interpolant(pillars, np.eye(len(pillars)), curve.interpolation)(times)
    suspect = None
    with np.errstate(all="ignore"):
        for _ in range(30):
            present = flows * np.exp(weights @ logs)
            misses = np.abs(present.sum(axis=1)) / np.abs(present).sum(axis=1)
            if misses.max() < 1e-14:
                return Interpolant(pillars, logs, curve.interpolation)
            suspect = suspect or instruments[int(misses.argmax())]
            try:
                logs = logs - np.linalg.solve(present @ weights, present.sum(axis=1))
            except np.linalg.LinAlgError:
                break
    assert suspect is not None
    raise suspect.refusal(
        f"no {curve.interpolation} curve brings it and its neighbours to par. Check them, or use log-linear "
        "interpolation"
    )
