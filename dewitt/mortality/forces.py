"""A mortality assumption laid out for many lives at once. `survival` gives the same for one life."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from dewitt.mortality.assumptions import InlineMortality, LeeCarter, Makeham, Mortality, TableMortality
from dewitt.mortality.life import Life
from dewitt.mortality.tables import LIMITING_AGE
from dewitt.numerics.arrays import Array, Integers, floats

# It stands for an infinite force, which times a length of 0 would be NaN.
CERTAIN = 1e12
_AGES = np.arange(LIMITING_AGE + 1)


class Forces(NamedTuple):
    """The yearly force of mortality is a cell of `grid`, which is NaN where there is no rate.

    The grid's last calendar year, duration and age hold from then on. A law has one cell, and adds
    exp(`log_level` + `log_growth` x age) to it.
    """

    grid: Array  # [calendar year from today's, whole years since selection, age last birthday]
    year_gone: float = 0.0  # the share of today's calendar year
    log_level: float = -math.inf  # of the mean force over the month that starts at that age
    log_growth: float = 0.0
    first_year_addition: float = 0.0


def forces_of(mortality: Mortality, today: date | None, months: int) -> Forces:
    """For so many months from today. It may raise FieldError, as `survival` does."""
    years, anyone = np.arange(months // 12 + 2, dtype=np.int64), Life(0.0, 0.0, today)
    match mortality:
        case Makeham():
            found = _makeham(mortality)
        case LeeCarter():
            found = _lee_carter(mortality, mortality.years_since_index(anyone), years)
        case TableMortality() | InlineMortality():
            found = _tabulated(mortality, anyone, years)
        case _:
            return Forces(np.zeros((1, 1, 1)))
    grid = floats(np.minimum(found.grid, CERTAIN))
    return found._replace(grid=grid, first_year_addition=float(mortality.first_year_addition))


def _makeham(law: Makeham) -> Forces:
    log_c = math.log(law.c)
    level = law.multiplier * law.b * (12 * math.expm1(log_c / 12) / log_c if log_c else 1.0)
    constant = np.full((1, 1, 1), law.multiplier * law.a)
    return Forces(constant, 0.0, math.log(level) if level else -math.inf, log_c)


def _lee_carter(model: LeeCarter, since: float, years: Integers) -> Forces:
    rows = np.clip(_AGES, model.first_age, model.limiting_age - 1) - model.first_age
    level, sensitivity = (by_age[rows] for by_age in model.closed())
    index = model.index + model.drift * (math.floor(since) + years[:, None, None])
    force = model.multiplier * np.exp(np.minimum(level + sensitivity * index, 50))
    force[..., model.limiting_age :], force[..., : model.first_age] = np.inf, np.nan
    return Forces(force, since % 1)


def _tabulated(mortality: TableMortality | InlineMortality, anyone: Life, years: Integers) -> Forces:
    table = mortality.life_table()
    rates = table.ultimate(_AGES, mortality.closure)[None, :]
    if (select := table.select_rates) and mortality.use_select_rates:
        given = np.array(select.rates, np.float64)  # NaN where there is no rate
        durations = np.arange(given.shape[1])[:, None]
        rows = np.clip(_AGES - durations - select.first_age, np.isnan(given[:, 0]).argmin(), len(given) - 1)
        chosen = given[rows, durations]
        rates = np.vstack([np.where(np.isnan(chosen), rates, chosen), rates])
    now, factors = mortality._calendar_time(anyone), np.ones((1, 1, 1))
    if mortality.improvement is not None:
        factors = mortality._improvement_factors(_AGES, math.floor(now) + years[:, None, None])
    adjusted = np.where(rates == 1, 1.0, np.minimum(rates * mortality.multiplier * factors, 1))
    with np.errstate(divide="ignore"):
        return Forces(-np.log1p(-adjusted), now % 1)
