"""Puts a table's origins and ages on one scale of months, and finds its periods and its closing date."""

import math
import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.layer import Report, listed, refuse
from dewitt.readers.layer.evidence import Evidence, Nearness, Question
from dewitt.readers.layer.provenance import stated_date
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.sheet import Mask
from dewitt.readers.triangle_labels import YEARS, are_scattered
from dewitt.readers.triangle_layouts import Edge, Entries
from dewitt.readers.triangle_request import GRAIN_MONTHS, TriangleOptions
from dewitt.tables.triangle import FIRST_YEAR, MAX_PERIODS, PERIOD_NAMES, day_at, months_to

# Times this close, in months, are one.
SAME = 1e-6
_ORIGIN_PERIOD = Question(
    "origin_period",
    {
        "year": r"(?<!half )(years?|yr)|ay|uwy",
        "half-year": r"half(?: ?years?)?|semesters?",
        "quarter": r"quarters?|qtr|aq",
        "month": r"months?",
    },
)
_AGE_UNIT = Question(
    "ages",
    {
        "months": r"months?|mths",
        "quarters": r"quarters?|qtrs?|dq",
        "half-years": r"half(?: ?years?)?|semesters?",
    },
)
_FORM_MONTHS = {"quarters": 3, "half-years": 6}
_FORMS = {1: "months", 3: "quarters", 6: "half-years"}


@dataclass(frozen=True)
class Timeline:
    """When each entry's origin starts, and when its amount is counted, as `months_to` has it.

    Origins that are only numbered start in year 1.
    """

    starts: Integers
    times: Array
    origin_months: int
    step_months: int
    is_dated: bool
    # The year or number that an origin of a year is known by, less that in which it starts.
    naming: int = 0
    closing: float = 0

    def number(self, start: int) -> int:
        if self.origin_months == 12:
            return start // 12 + self.naming
        return (start - 12) // self.origin_months + 1 + self.naming

    def name(self, start: int) -> str:
        if self.is_dated and self.origin_months < 12:
            return f"to {day_at(start + self.origin_months)}"
        return str(self.number(start))

    def when(self, time: float) -> str:
        """As the option `valuation_date` takes it."""
        return str(day_at(time) if self.is_dated else self.number(round(time) - self.origin_months))

    def shifted(self, months: float, *, origins_too: bool) -> "Timeline":
        starts = self.starts + math.ceil(months - SAME) * origins_too
        moved = replace(self, starts=starts, times=self.times + months, closing=self.closing + months)
        return replace(moved, naming=self.naming + self.number(self.starts[0]) - moved.number(starts[0]))


def _period(months: Array | Integers) -> int:
    """The longest period that all these months are whole numbers of apart."""
    steps = np.diff(np.unique(np.round(months)))
    return next(period for period in (12, 6, 3, 1) if not (steps % period).any())


def _require_one_kind(edge: Edge, noun: str) -> None:
    kinds = {"year" if each.kind in YEARS else "date" if each.is_dated else each.kind for each in edge.labels}
    if len(kinds) > 1:
        raise refuse(f"the {noun} {listed(edge.texts, 6)} are not all of one kind; write years in full")


def _ages_an_origin(entries: Entries, filled: Mask) -> int | None:
    """By how many ages each origin falls short of the one before, if that is the same for all."""
    origins, rows = np.unique(entries.origins.values()[filled], return_inverse=True)
    ages, columns = np.unique(entries.ages.values()[filled], return_inverse=True)
    last = np.zeros(len(origins), np.int64)
    np.maximum.at(last, rows, columns)
    # A row that fills the table's width may have been cut short by it.
    steps = -np.diff(last[np.argmax(last < len(ages) - 1) :]) if (last < len(ages) - 1).any() else last[:0]
    steps = steps if len(steps) else -np.diff(last[-2:])
    return int(steps[0]) if len(steps) and (steps == steps[0]).all() and steps[0] > 0 else None


class _Reader:
    def __init__(self, entries: Entries, options: TriangleOptions) -> None:
        self.entries, self.options, self.report = entries, options, entries.table.report
        self.origins, self.ages, self.is_list = entries.origins, entries.ages, entries.groups.is_list
        _require_one_kind(self.origins, "origins")
        _require_one_kind(self.ages, "ages")
        values = np.array([amounts.values for amounts in entries.amounts])
        self.known, self.paid = ~np.isnan(values).all(axis=0), np.nan_to_num(values).any(axis=0)
        if not self.known.any():
            raise refuse("the file has origins and ages but no amounts")
        self.stated = stated_date(entries.amounts[0].evidence.within(Nearness.TITLE))
        self.day = options.valuation_date or self.stated
        self.ratio = None if self.is_list else _ages_an_origin(entries, self.known)
        self.grain = GRAIN_MONTHS[options.grain or "year"]
        self.form = self._form()
        self.year_end = self._year_end()
        # Payments on any day are counted in periods that end on the closing date.
        on_days = any(label.day for label in self.ages.labels)
        self.on_any_day = are_scattered(self.ages.labels) or (self.is_list and on_days)

    def _words(self, edge: Edge, question: Question, answers: dict[int, str]) -> Evidence:
        units = {answers[label.months] for label in edge.labels if label.months in answers}
        return Evidence([], self.report).also("the heading", edge.heading).also("a label", " ".join(units))

    def _form(self) -> str:
        """How the ages are counted: one of the option's forms, or `dates`."""
        first, given = self.ages.labels[0], self.options.ages
        if first.is_dated or first.kind == "later":
            self.report.choose("ages", "dates" if first.is_dated else "years later")
            return "dates" if first.is_dated else "later"
        if first.kind == "relative":
            raise refuse(f"the ages {listed(self.ages.texts, 5)} are not read; number them 0, 1, 2")
        distinct = np.unique(self.ages.values()).astype(int)
        steps = np.diff(distinct)
        if first.kind in YEARS:
            form = given or "calendar-years"
        else:
            form = self._words(self.ages, _AGE_UNIT, _FORMS).settle(_AGE_UNIT, given)
            if form:
                return str(form)
            form = "months" if distinct[0] == 12 or (len(steps) and steps.min() > 2) else "lags"
        self.report.choose(
            "ages", form, "as given" if given else f"they run from {distinct[0]} to {distinct[-1]}"
        )
        return form

    def _year_end(self) -> int:
        """Financial years are taken to be whole at the dates that the file or the user gives."""
        month, grounds = self.options.year_end_month, "as given"
        if month is None and self.origins.labels[0].kind in ("split-year", "financial-year"):
            ages = self.ages.values()
            if self.form == "dates" and not self.is_list:
                month, grounds = round(ages.min()) - _period(ages), "the first amounts' date"
            elif self.day and self.day.year >= FIRST_YEAR:
                into_year = round(ages.min()) if self.form == "months" and _period(ages) == 12 else 0
                month, grounds = self.day.month - into_year, "the closing date"
            else:
                self.report.warn(
                    f"The file does not say when years such as {quoted(self.origins.texts[0])} end, so they "
                    "are dated as calendar years. Set year_end_month or valuation_date."
                )
        if month is None:
            return 12
        self.report.choose("year_end_month", (month - 1) % 12 + 1, grounds)
        return (month - 1) % 12 + 1

    def _year_starts(self, edge: Edge) -> Integers:
        years = edge.values().astype(np.int64)
        return 12 * years + (
            self.year_end % 12 if edge.labels[0].kind == "split-year" else self.year_end - 12
        )

    def _dated_origins(self) -> tuple[Integers, int]:
        labels, ends = self.origins.labels, np.ceil(self.origins.values() - SAME).astype(np.int64)
        if are_scattered(labels) or (self.is_list and any(label.day for label in labels)):
            months = self.grain if self.form == "dates" else 12
            return (ends - 1 - self.year_end) // months * months + self.year_end, months
        months = labels[0].months or _period(ends)
        is_start = labels[0].starts_month or (labels[0].day is None and ends[0] % 3 != 0)
        return ends - (1 if is_start else months), months

    def _numbered_period(self) -> int:
        words = self._words(self.origins, _ORIGIN_PERIOD, PERIOD_NAMES)
        if grain := words.settle(_ORIGIN_PERIOD, self.options.origin_period):
            return GRAIN_MONTHS[grain]
        step = _period(self.ages.values()) if self.form == "months" else _FORM_MONTHS.get(self.form, 12)
        months = step * (self.ratio or 1) if step * (self.ratio or 1) in PERIOD_NAMES else 12
        self.report.choose("origin_period", PERIOD_NAMES[months], "from the ages" if step < 12 else "")
        return months

    def origin_line(self) -> Timeline:
        """The origins' part of the timeline."""
        first, numbers = self.origins.labels[0], self.origins.values().astype(np.int64)
        is_real = self.day is not None and self.day.year >= FIRST_YEAR
        if first.is_dated:
            starts, months = self._dated_origins()
            by_end = months == 12 and starts[0] % 12 > 0 and (self.is_list or not first.starts_month)
            return Timeline(starts, np.zeros(0), months, months, True, int(by_end))
        if first.kind in YEARS:
            starts = self._year_starts(self.origins)
            return Timeline(starts, np.zeros(0), 12, 12, True, int(numbers[0] - starts[0] // 12))
        if first.kind == "later":
            raise refuse(
                f"{listed(self.origins.texts, 3)} are ages, and no origins. Set development=down",
                "development",
            )
        if first.kind == "relative" and self.day and is_real:
            end = 12 * self.day.year + (
                self.year_end if self.day.month <= self.year_end else self.year_end + 12
            )
            return Timeline(end - 12 + 12 * numbers, np.zeros(0), 12, 12, True, int(self.year_end < 12))
        numbers = numbers + (1 - numbers.min()) * (first.kind == "relative")
        months = self._numbered_period()
        return Timeline(12 + (numbers - 1) * months, np.zeros(0), months, months, False)

    def _dated_times(self, line: Timeline) -> Array:
        labels, times = self.ages.labels, self.ages.values()
        ends = np.ceil(times - SAME)
        if self.on_any_day:
            return times
        if labels[0].months is None and (labels[0].starts_month or labels[0].day is None):
            # An amount labelled with its origin's first month is labelled by its period's start.
            if (ends - 1 - line.starts)[self.paid if self.paid.any() else self.known].min() == 0:
                return ends - 1 + _period(ends)
            return ends - labels[0].starts_month
        return ends if labels[0].ends_month else ends - (ends - times)[times.argmax()]

    def with_ages(self, line: Timeline) -> Timeline:
        values, form = self.ages.values(), self.form
        if form in ("dates", "calendar-years") and not line.is_dated:
            raise refuse("the ages are dated, but the origins are not; give the origins as years", "ages")
        if form == "dates":
            return replace(line, times=self._dated_times(line))
        if form == "calendar-years":
            starts = self._year_starts(self.ages) if line.origin_months == 12 else 12 * values
            # Years are named as the origins' are.
            if self.ages.labels[0].kind == "year" and line.origin_months == 12:
                starts = 12 * (values - line.naming) + line.starts[0] % 12
            return replace(line, times=starts + 12.0, step_months=12)
        step = {"later": 12, "lags": line.origin_months, **_FORM_MONTHS}.get(form) or _period(values)
        if form == "lags" and not self.options.ages and (self.ratio or 0) > 1:
            step = self._shorter_step(line)
        from_zero = form == "later" or values.min() == 0
        ages = values + step * from_zero if form == "months" else (values + from_zero) * step
        if step > line.origin_months:
            raise refuse(
                f"the ages {listed(self.ages.texts, 4)} are further apart than the origins, so they share no "
                "closing date. If they count origin periods, set ages=lags",
                "ages",
            )
        if self.ratio and self.ratio * step != line.origin_months and step < 12 and not self.options.ages:
            raise refuse(
                f"the ages seem to be {PERIOD_NAMES[step]}s, yet each origin "
                f"{PERIOD_NAMES[line.origin_months]} has {self.ratio} fewer than the one before. Set "
                f"ages=lags or ages={form}",
                "ages",
            )
        return replace(line, times=line.starts + ages, step_months=step)

    def _shorter_step(self, line: Timeline) -> int:
        step = line.origin_months / (self.ratio or 1)
        if step not in _FORMS or len(self.origins.labels) < 3:
            return line.origin_months
        self.report.choose(
            "ages", _FORMS[int(step)], f"each origin has {self.ratio} fewer than the one before"
        )
        return int(step)


def _refuse_early_amounts(reader: _Reader, line: Timeline) -> None:
    for entry in np.flatnonzero((line.times <= line.starts + SAME) & reader.paid)[:1]:
        amount = next(
            each.values[entry] for each in reader.entries.amounts if np.nan_to_num(each.values[entry])
        )
        origin = reader.origins.texts[reader.origins.codes[entry]]
        raise refuse(f"line {reader.entries.lines[entry]}: {amount:g} is dated before its origin, {origin}")


def _list_closing(reader: _Reader, line: Timeline) -> float:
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


def _own_closing(reader: _Reader, line: Timeline, counted: Mask) -> float:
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


def _moved_to(day: date, reader: _Reader, line: Timeline) -> Timeline:
    """Lags and years do not say on which day the diagonals stand, so the closing date does."""
    latest = line.times[reader.paid].max(initial=0)
    latest = min(latest, line.closing)
    early = latest - months_to(day)
    if reader.form == "dates" or not SAME < early < line.step_months - SAME:
        return line
    if reader.form == "months" and round(line.times[0] - line.starts[0]) % line.step_months:
        return line
    is_whole = reader.form in ("months", "later") and reader.options.year_end_month is None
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


def _cut(day: date, reader: _Reader, line: Timeline, counted: Mask) -> Timeline:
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


def _dated_step(reader: _Reader, line: Timeline, counted: Mask) -> int:
    times = np.unique(np.round(line.times[counted & (line.times <= line.closing + SAME)]))
    step = reader.ages.labels[0].months or _period(times)
    if len(times) > 3 and step < _period(times[:-1]) and not reader.is_list:
        raise refuse(
            f"the amounts are a {PERIOD_NAMES[_period(times[:-1])]} apart, but for the latest, of "
            f"{day_at(times[-1])}, which no factor fits. Give every diagonal as at that day of its year, or "
            f"give quarters or payments by claim, or set valuation_date={day_at(times[-2])}",
            "valuation_date",
        )
    months_in = (line.closing - line.starts[0]) % 12
    is_plain = reader.origins.labels[0].kind == "year" and reader.options.year_end_month is None
    if is_plain and step == 12 and SAME < months_in < 12 - SAME:
        reader.report.warn(
            f"The origins are taken as calendar years, so at {day_at(line.closing)} the last is part "
            f"exposed. If they are years that end then, set year_end_month={day_at(line.closing).month}."
        )
    return step


def _closed(reader: _Reader, line: Timeline, counted: Mask) -> Timeline:
    given, day = reader.options.valuation_date, reader.day
    if reader.on_any_day:
        return replace(
            line, closing=_list_closing(reader, line), step_months=min(reader.grain, line.origin_months)
        )
    if reader.form == "dates":
        line = replace(line, step_months=_period(line.times[counted]))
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
    reader, report = _Reader(entries, options), entries.table.report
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
    return line, counted & ~later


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


def is_underwriting(entries: Entries) -> bool:
    words = f"{entries.origins.heading} {entries.origins.texts[0]}".lower().replace("_", " ")
    pattern = r"underwriting|\buw|\buy|policy ?(year|yr|quarter|period)|\byoa\b|year of account"
    if re.search(r"accident|loss|\bay", words):
        return False
    return bool(re.search(pattern, words) or re.search(r"(?i)by underwriting year", entries.table.title))
