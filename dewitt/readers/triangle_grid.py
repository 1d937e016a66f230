"""Lays one triangle's amounts out by origin and date, adds them up, and turns the dates into ages."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.layer import Report, listed, refuse
from dewitt.readers.layer.sheet import Mask
from dewitt.readers.triangle_request import GRAIN_MONTHS, TriangleOptions
from dewitt.readers.triangle_times import SAME, Timeline
from dewitt.tables.grids import with_nulls
from dewitt.tables.triangle import FIRST_YEAR, MAX_PERIODS, PERIOD_NAMES, day_at


class Cells(NamedTuple):
    """One triangle's entries. The timeline has theirs alone."""

    line: Timeline
    values: Array
    lines: Integers
    is_list: bool
    is_wide: bool
    claims: Integers | None
    premiums: Array | None


@dataclass(frozen=True)
class Grid:
    """A row for each origin and a column for each date; the last column is the closing date."""

    line: Timeline
    first_start: int
    values: Array
    premiums: Array

    @property
    def starts(self) -> Integers:
        return self.first_start + self.line.origin_months * np.arange(len(self.values))

    @property
    def ages(self) -> Integers:
        """Each cell's development period, which is below 1 before its origin."""
        step = self.line.step_months
        times = self.line.closing - step * np.arange(self.values.shape[1])[::-1]
        return np.ceil((times - self.starts[:, None]) / step - SAME).astype(np.int64)


def _columns(line: Timeline, first_start: int) -> int:
    return math.ceil((line.closing - first_start) / line.step_months - SAME)


def size(line: Timeline) -> int:
    """The number of cells in the grid of these entries."""
    return int(np.ptp(line.starts) // line.origin_months + 1) * _columns(line, line.starts.min())


def _increments(cells: Cells) -> Array:
    """Each claim's running totals, as payments."""
    if cells.claims is None:
        raise refuse(
            "running totals on any day need a column that names the claim. If the amounts are single "
            "payments, set cumulative=false",
            "cumulative",
        )
    order = np.lexsort((cells.line.times, cells.claims))
    follows = np.diff(cells.claims[order], prepend=-1) == 0
    for entry in order[follows & (np.diff(cells.line.times[order], prepend=0) == 0)][:1]:
        raise refuse(
            f"line {cells.lines[entry]}: its claim has two running totals at one age. If the amounts are "
            "single payments, set cumulative=false",
            "cumulative",
        )
    increments = np.empty_like(cells.values)
    increments[order] = cells.values[order] - np.where(follows, np.roll(cells.values[order], 1), 0)
    return increments


def _firsts(*keys: Any) -> Integers:
    """For each entry, the first that has the same keys."""
    order = np.lexsort(keys)
    is_new = np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    firsts = np.empty_like(order)
    firsts[order] = order[is_new][np.cumsum(is_new) - 1]
    return firsts


def _counted(
    cells: Cells, places: Integers, cumulative: bool, options: TriangleOptions, report: Report
) -> Mask:
    """Leaves out the entries that repeat an earlier one, unless they are to be added."""
    own = np.arange(len(places))
    if options.repeats == "add" or np.bincount(places).max() == 1:
        return own >= 0
    if cells.is_list:
        claims = cells.line.starts if cells.claims is None else cells.claims
        again = (_firsts(claims, cells.line.times, cells.values) != own) & (cells.values != 0)
        if options.repeats == "drop":
            report.skip("line", cells.lines[again], "the same as an earlier line")
            return ~again
        if again.any() and cells.claims is not None:
            report.warn(
                f"Lines {listed(cells.lines[again])} repeat an earlier line's claim, date and amount, and "
                "were added as further payments. If they are duplicates, set repeats=drop."
            )
        return own >= 0
    twins = _firsts(places)
    for entry in np.flatnonzero(cells.values != cells.values[twins])[:1]:
        raise refuse(
            f"line {cells.lines[entry]}: origin {cells.line.name(cells.line.starts[entry])} is also on line "
            f"{cells.lines[twins[entry]]} at that age, with another amount. To add such lines up, set "
            "repeats=add",
            "repeats",
        )
    again = np.unique(cells.lines[twins != own])
    report.skip("line", again, "the same as an earlier line")
    if not cumulative and options.repeats is None:
        report.warn(
            f"Lines {listed(again)} repeat an earlier line, and were left out. If they are further payments, "
            "set repeats=add."
        )
    return twins == own


def _laid_out(cells: Cells, cumulative: bool, options: TriangleOptions, report: Report) -> Grid:
    line, first = cells.line, int(cells.line.starts.min())
    rows = (line.starts - first) // line.origin_months
    shape = rows.max() + 1, _columns(line, first)
    columns = shape[1] - 1 - np.floor((line.closing - line.times) / line.step_months + SAME).astype(np.int64)
    places = rows * shape[1] + columns
    kept = _counted(cells, places, cumulative, options, report)
    values = np.bincount(places[kept], cells.values[kept], math.prod(shape))
    values[np.bincount(places, minlength=len(values)) == 0] = np.nan
    premiums = np.full(shape[0], np.nan)
    if cells.premiums is not None:
        latest_last = np.argsort(np.where(np.isnan(cells.premiums), -np.inf, line.times), kind="stable")
        premiums[rows[latest_last]] = cells.premiums[latest_last]
    return Grid(line, first, values.reshape(shape), premiums)


def contradiction(values: Array, cumulative: bool) -> str | None:
    telling = (values[:, :-1] > 0) & ~np.isnan(values[:, 1:])
    earlier, later = values[:, :-1][telling], values[:, 1:][telling]
    falls = int((later < 0.9 * earlier).sum())
    counted = f"{falls} of {len(earlier)} amounts are over 10% below the one before"
    if len(earlier) >= 3 and cumulative and falls > len(earlier) / 4:
        return (
            f"{counted}, which cumulative amounts seldom are. If they are incremental, set cumulative=false"
        )
    if len(earlier) >= 3 and not cumulative and falls <= len(earlier) / 8:
        return f"{counted}, though increments die away. If they are cumulative, set cumulative=true"
    return None


def _cumulated(
    grid: Grid, cumulative: bool, gaps_are_zero: bool, has_last_age: bool, report: Report
) -> Array:
    """Zero before an origin starts, and NaN where the amount is unknown."""
    values, ages = grid.values, grid.ages
    known = ~np.isnan(values)
    youngest, oldest = ages[known].min(), ages[known].max() if has_last_age else ages.max()
    holes = [
        f"origin {grid.line.name(grid.starts[row])} at age {ages[row, column]}"
        for row, column in np.argwhere(~known & (ages >= youngest) & (ages <= oldest))[:1000]
        if not gaps_are_zero
    ]
    if (holes or youngest > 1) and not gaps_are_zero:
        if not cumulative:
            raise refuse(
                f"there is no increment for {listed(holes) or 'age 1'}, so the later cumulative amounts are "
                "unknown. If nothing was paid there, set gaps=zero",
                "gaps",
            )
        report.warn(f"There is no amount for {listed(holes) or 'age 1'}.")
    if not cumulative:
        values = np.nancumsum(values, axis=1)
    elif gaps_are_zero:
        latest = np.maximum.accumulate(np.where(known, np.arange(values.shape[1]), 0), axis=1)
        values = np.nan_to_num(np.take_along_axis(values, latest, axis=1))
    return np.where(ages < 1, 0, np.where(ages > oldest, np.nan, values))


def _added_up(grid: Grid, months: int, year_end: int, report: Report) -> Grid:
    """Origins are added up, and only the dates a whole number of new steps before the closing are kept."""
    line = grid.line
    step = max(months, line.step_months)
    length = max(step, line.origin_months)
    if (step, length) == (line.step_months, line.origin_months):
        return grid
    in_phase = line.is_dated and (grid.first_start - year_end) % line.origin_months == 0
    lead = (grid.first_start - year_end) % length if in_phase else 0
    first, groups = grid.first_start - lead, (grid.starts - grid.first_start + lead) // length
    if lead:
        report.warn(
            f"The first origin {PERIOD_NAMES[length]} lacks its first {lead} months, so it develops later "
            "than a whole one. Consider listing it under `exclusions`."
        )
    naming = line.naming if length == line.origin_months else int(line.is_dated and first % 12 > 0)
    coarse = replace(line, origin_months=length, step_months=step, naming=naming)
    bounds = np.flatnonzero(np.diff(groups, prepend=-1))
    dates = grid.values[:, ::-1][:, :: step // line.step_months][:, ::-1]
    values = np.add.reduceat(dates, bounds)
    if (np.isnan(values) & np.add.reduceat(np.nan_to_num(dates) != 0, bounds)).any():
        report.warn(
            f"Where only some of a {PERIOD_NAMES[length]}'s origins have an amount, as past the file's last "
            "age, their amounts were left out."
        )
    report.choose("grain", PERIOD_NAMES[step], f"added up from {PERIOD_NAMES[line.step_months]}s")
    return Grid(coarse, first, values, np.add.reduceat(grid.premiums, bounds))


def _rounded(sums: Array) -> Array:
    """So that increments in cents add up to the same numbers as a cumulative file has."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(sums.round(6) - sums) <= 16 * np.spacing(np.abs(sums)), sums.round(6), sums)


def _fields(grid: Grid) -> dict[str, Any]:
    """Dates are stated only where calendar years and whole periods do not imply them."""
    line, ages = grid.line, grid.ages
    rows, columns = np.nonzero((ages >= 1) & ~np.isnan(grid.values))
    if not len(rows):
        raise refuse("no origin has amounts for the whole of a period at this grain", "grain")
    found = ages[rows, columns]
    if max(len(ages), found.max()) > MAX_PERIODS:
        coarser = ". Set grain=year" * (line.step_months < 12)
        raise refuse(
            f"a triangle may have {MAX_PERIODS} origins and as many ages{coarser}",
            "grain" if coarser else "file",
        )
    values = np.full((len(ages), np.ptp(found) + 1), np.nan)
    values[rows, found - found.min()] = grid.values[rows, columns]
    first = 1 if line.is_dated and line.origin_months < 12 else line.number(grid.first_start)
    first_age = (line.closing - grid.first_start - SAME) % line.step_months + SAME
    fields: dict[str, Any] = {
        "origins": list(range(first, first + len(values))),
        "ages": list(range(found.min(), found.max() + 1)),
        "values": with_nulls(values),
        "origin_months": line.origin_months,
        "development_months": line.step_months,
        "premiums": None if np.isnan(grid.premiums).all() else with_nulls(grid.premiums),
    }
    is_calendar = first >= FIRST_YEAR and line.origin_months == 12 and grid.first_start == 12 * first
    is_whole = abs(first_age - line.step_months) < 2 * SAME
    if not (is_whole and (is_calendar or not line.is_dated)):
        closing = line.closing - line.step_months * (ages.shape[1] - 1 - columns.max())
        fields |= {
            "first_age_months": round(first_age, 9),
            "valuation_date": day_at(closing) if line.is_dated else None,
        }
    return fields


def triangle_fields(
    cells: Cells, cumulative: bool, is_sure: bool, options: TriangleOptions, report: Report
) -> dict[str, Any]:
    """The fields of a `Triangle`. Unless `is_sure`, amounts that belie `cumulative` are refused."""
    by_claim = cells.claims is not None or (cells.is_list and options.repeats != "add")
    if cumulative and by_claim:
        cells, cumulative = cells._replace(values=_increments(cells)), False
    grid = _laid_out(cells, cumulative, options, report)
    if not by_claim and (doubt := contradiction(grid.values, cumulative)):
        if not is_sure:
            spelt = str(cumulative).lower()
            raise refuse(
                f"the file's words mislead, or its numbers do: {doubt}; if not, set cumulative={spelt}",
                "cumulative",
            )
        report.warn(f"{doubt}.")
    gaps_are_zero = (cells.is_list and not cumulative and not cells.is_wide) or options.gaps == "zero"
    # A long file that leaves out its zeros does not show how old its oldest amounts could be.
    values = _cumulated(grid, cumulative, gaps_are_zero, cells.is_wide or not gaps_are_zero, report)
    months = GRAIN_MONTHS[options.grain] if options.grain else 12 if by_claim else 1
    if options.grain and months < cells.line.step_months:
        native = PERIOD_NAMES[cells.line.step_months]
        raise refuse(f"the file has {native}s, which cannot be divided. Set grain={native}", "grain")
    laid = _added_up(replace(grid, values=values), months, options.year_end_month or 12, report)
    if by_claim and laid.starts[-1] + laid.line.origin_months < laid.line.closing - SAME:
        report.warn(
            f"The list has no payment for any origin after {laid.line.name(laid.starts[-1])}, so no reserve "
            "is held for later ones."
        )
    is_summed = not cumulative or laid.values is not values
    return _fields(replace(laid, values=_rounded(laid.values)) if is_summed else laid)
