"""Finds a triangle's closing date, and which entries count up to it."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from dewitt.readers.layer import Report, listed, refuse
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.sheet import Mask
from dewitt.readers.triangle_layouts import Entries
from dewitt.readers.triangle_request import TriangleOptions
from dewitt.readers.triangle_times import SAME, EdgeReader, Timeline, common_period
from dewitt.tables.triangle import FIRST_YEAR, MAX_PERIODS, PERIOD_NAMES, day_at, months_to


def _refuse_early_amounts(reader: EdgeReader, line: Timeline) -> None:
    for entry in np.flatnonzero((line.times <= line.starts + SAME) & reader.paid)[:1]:
        amount = next(
            each.values[entry] for each in reader.entries.amounts if np.nan_to_num(each.values[entry])
        )
        origin = reader.origins.texts[reader.origins.codes[entry]]
        raise refuse(f"line {reader.entries.lines[entry]}: {amount:g} is dated before its origin, {origin}")


def _list_closing(reader: EdgeReader, line: Timeline) -> float:
    """A list of payments does not say up to when it was drawn."""
    days = np.unique(line.times[reader.known])
    if (day := reader.day) and (reader.options.valuation_date or 0 <= months_to(day) - days[-1] < 12):
        if months_to(day) - days[-1] > max(1, 3 * np.diff(days[-50:]).max(initial=12)):
            reader.report.warn(
                f"The last payment is of {day_at(days[-1])}, long before the closing date {day}."
            )
        return months_to(day)
    month_end = math.ceil(days[-1] - SAME)
    closing = month_end + (reader.year_end - month_end) % reader.grain
    if closing - days[-1] > 3 * np.diff(days[-50:]).max(initial=12):
        closing = month_end
    if closing - days[-1] > 0.25 or closing % 12 != reader.year_end % 12:
        reader.report.warn(
            f"The last payment is of {day_at(days[-1])}, and the list is taken to be complete up to "
            f"{day_at(closing)}. If it was drawn up on another day, set valuation_date."
        )
    return closing


def _own_closing(reader: EdgeReader, line: Timeline, counted: Mask) -> float:
    """The latest amounts' time; but a full square is cut at the end of its last origin."""
    starts, times = line.starts[counted], line.times[counted]
    ages, is_last = np.round(times - starts), starts == starts.max()
    count = len(np.unique(ages))
    is_square = count > 1 and not is_last.all() and len(np.unique(ages[is_last])) == count
    given = reader.options.valuation_date
    if not is_square or reader.is_list or (given and (line.is_dated or given.year < FIRST_YEAR)):
        return float(times.max())
    within = times[is_last & (times <= starts.max() + line.origin_months + SAME)]
    if not len(within) or times[starts == starts.min()].max() > within.max() + SAME:
        raise refuse(
            "the last origin has an amount at every age. Say where to cut, as "
            f"valuation_date={line.when(starts.max() + line.origin_months)}",
            "valuation_date",
        )
    reader.report.warn(
        "The file is a full square, and was cut at the end of its last origin "
        f"{PERIOD_NAMES[line.origin_months]}, {line.name(starts.max())}. Set valuation_date to cut "
        f"elsewhere; valuation_date={line.when(times.max())} keeps all of it.",
        repeat=bool((reader.paid[counted] & (times > within.max() + SAME)).any()),
    )
    return float(within.max())


def _moved_to(day: date, reader: EdgeReader, line: Timeline) -> Timeline:
    """Lags and years do not say on which day the diagonals stand, so the closing date does."""
    latest = line.times[reader.paid].max(initial=0)
    latest = min(latest, line.closing)
    early = latest - months_to(day)
    if reader.form == "dates" or not SAME < early < line.step_months - SAME:
        return line
    if reader.form == "months" and round(line.times[0] - line.starts[0]) % line.step_months:
        return line
    is_whole = reader.form in ("months", "later") and not reader.knows_year_end
    period = PERIOD_NAMES[line.step_months]
    if is_whole:
        reader.report.warn(f"The ages are whole {period}s, so the origins are taken to end as {day} does.")
    else:
        reader.report.warn(
            f"Every diagonal is taken to stand whole {period}s before {day}, and the last origin to be part "
            f"exposed. If origin years end then, set year_end_month={day.month}. If the earlier diagonals "
            f"stand at {period} ends, no factor fits the latest: set "
            f"valuation_date={day_at(latest - line.step_months)}."
        )
    return line.shifted(-early, origins_too=is_whole)


def _cut(day: date, reader: EdgeReader, line: Timeline, counted: Mask) -> Timeline:
    wanted = months_to(day) if line.is_dated else 12 + day.year * line.origin_months
    times = line.times[counted]
    if wanted > times.max() + line.step_months - SAME:
        raise refuse(
            f"the file's latest amounts are of {line.when(times.max())}, so it cannot be cut at "
            f"{line.when(wanted)}. Set valuation_date={line.when(times.max())}",
            "valuation_date",
        )
    # A month's last working day stands for its end.
    earlier = times[times <= (math.ceil(wanted) if day.day > 25 else wanted) + SAME]
    if not len(earlier):
        raise refuse(f"the file has no amount up to {line.when(wanted)}", "valuation_date")
    if wanted - earlier.max() > SAME and line.is_dated:
        reader.report.warn(
            f"The file has no amounts as at {day}, so the triangle ends, and is valued, at "
            f"{day_at(earlier.max())}."
        )
    return replace(line, closing=float(earlier.max()))


def _dated_step(reader: EdgeReader, line: Timeline, counted: Mask) -> int:
    times = np.unique(np.round(line.times[counted & (line.times <= line.closing + SAME)]))
    step = reader.ages.labels[0].months or common_period(times)
    if len(times) > 3 and step < common_period(times[:-1]) and not reader.is_list:
        raise refuse(
            f"the amounts are a {PERIOD_NAMES[common_period(times[:-1])]} apart, but for the latest, of "
            f"{day_at(times[-1])}, which no factor fits. Give every diagonal as at that day of its year, or "
            f"give quarters or payments by claim, or set valuation_date={day_at(times[-2])}",
            "valuation_date",
        )
    months_in = (line.closing - line.starts[0]) % 12
    is_plain = reader.origins.labels[0].kind == "year" and not reader.knows_year_end
    if is_plain and step == 12 and SAME < months_in < 12 - SAME:
        reader.report.warn(
            f"The origins are taken as calendar years, so at {day_at(line.closing)} the last is part "
            f"exposed. If they are years that end then, set year_end_month={day_at(line.closing).month}."
        )
    return step


def _closed(reader: EdgeReader, line: Timeline, counted: Mask) -> Timeline:
    given, day = reader.options.valuation_date, reader.day
    if reader.on_any_day:
        return replace(
            line, closing=_list_closing(reader, line), step_months=min(reader.grain, line.origin_months)
        )
    if reader.form == "dates":
        line = replace(line, step_months=common_period(line.times[counted]))
    line = replace(line, closing=_own_closing(reader, line, counted))
    if day and day.year >= FIRST_YEAR and not line.is_dated:
        return replace(line.shifted(months_to(day) - line.closing, origins_too=True), is_dated=True)
    if day and line.is_dated:
        line = _moved_to(day, reader, line)
    if given:
        line = _cut(given, reader, line, counted)
    if reader.form == "dates":
        line = replace(line, step_months=_dated_step(reader, line, counted))
    return line


def read_times(entries: Entries, options: TriangleOptions) -> tuple[Timeline, Mask]:
    """The timeline, and which entries lie between their origin's start and the closing date."""
    reader, report = EdgeReader(entries, options), entries.table.report
    line = reader.origin_line()
    given = np.unique(line.starts[reader.known])
    if not reader.is_list and np.ptp(given) >= 2 * len(given) * line.origin_months:
        raise refuse(f"the origins {listed(entries.origins.texts)} are not a run; write years in full")
    line = reader.with_ages(line)
    _refuse_early_amounts(reader, line)
    counted = reader.known & (line.times > line.starts + SAME)
    if not counted.any():
        raise refuse("the file has origins and ages but no amounts")
    if (line.times - line.starts)[counted].max() > 12 * MAX_PERIODS or line.times[counted].max() > 12 * 2500:
        raise refuse(
            f"read as {reader.form}, the ages {listed(entries.ages.texts, 5)} span more than {MAX_PERIODS} "
            "years",
            "ages",
        )
    line = _closed(reader, line, counted)
    later = counted & (line.times > line.closing + SAME)
    if not (counted & ~later).any():
        raise refuse(f"the file has no amount up to {line.when(line.closing)}", "valuation_date")
    months = np.unique(np.ceil(line.times[later] - SAME))
    report.skip("diagonal", map(line.when, months), "after the valuation date")
    report.choose("valuation_date", line.when(line.closing), "as given" if options.valuation_date else "")
    _warn_of_labels(entries, line, report)
    _warn_of_blanks(reader, line, counted & ~later)
    return line, counted & ~later


def _warn_of_blanks(reader: EdgeReader, line: Timeline, counted: Mask) -> None:
    """Those that leave no hole: a payment with no amount, and the oldest origins' last amounts."""
    entries, ages = reader.entries, line.times - line.starts
    blank = ~reader.known & (ages > SAME) & (line.times <= line.closing + SAME)
    if reader.is_list and not entries.is_wide:
        if blank.any():
            reader.report.warn(f"There is a date but no amount on line {listed(entries.lines[blank])}.")
    elif (beyond := blank & (ages > ages[counted].max() + 0.5)).any() and not reader.options.gaps:
        reader.report.warn(
            f"Origin {line.name(line.starts[beyond].min())} has no amount at its latest age, so development "
            f"is taken to end at {ages[counted].max():.0f} months."
        )


def _warn_of_labels(entries: Entries, line: Timeline, report: Report) -> None:
    for text, label in zip(entries.ages.texts, entries.ages.labels, strict=True):
        if label.is_open:
            report.warn(
                f"The age {quoted(text)} is open. All that it holds is taken as one period's development, so "
                "it is discounted for too short a time, and a tail would count it twice."
            )
    if not line.is_dated and line.origin_months < 12:
        report.warn(
            f"The origins are {PERIOD_NAMES[line.origin_months]}s of no stated year, so the triangle has no "
            "date. Set valuation_date to give it one.",
            repeat=False,
        )
