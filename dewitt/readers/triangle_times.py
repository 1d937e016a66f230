"""Puts a table's origins and ages on one scale of months, and finds their periods."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from dewitt.numerics.arrays import Array, Integers, floats
from dewitt.readers.layer import listed, refuse
from dewitt.readers.layer.dates import month_number
from dewitt.readers.layer.evidence import Evidence, Nearness, Question
from dewitt.readers.layer.provenance import stated_date
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.sheet import Mask
from dewitt.readers.triangle_labels import YEARS, are_scattered
from dewitt.readers.triangle_layouts import Edge, Entries
from dewitt.readers.triangle_request import GRAIN_MONTHS, TriangleOptions
from dewitt.tables.triangle import FIRST_YEAR, PERIOD_NAMES, day_at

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
_YEARS_END = re.compile(
    r"(?i)(?:\b(?:accident|underwriting|policy|origin|loss) years?|\byears) (?:end(?:ed|ing|s)?|to)(?: on)? "
    r"(?:\d\d(?:st|th)? )?([a-z]{3,9})\b"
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


def common_period(months: Array | Integers) -> int:
    """The longest period that all these months are whole numbers of apart."""
    steps = np.diff(np.unique(np.round(floats(months))))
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


def _stated_year_end(entries: Entries) -> tuple[int, str] | None:
    """The month and the words. `The year ended 30 June 2023` dates a report, and says nothing of origins."""
    for found in _YEARS_END.finditer(f"{entries.origins.heading}\n{entries.table.title}"[:5000]):
        if month := month_number(found[1]):
            return month, quoted(found[0])
    return None


class EdgeReader:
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
        if said := _stated_year_end(self.entries):
            if month and month != said[0]:
                self.report.warn(f"The file was read with year_end_month={month}, but it says {said[1]}.")
            elif not month and self.origins.labels[0].kind in YEARS:
                month, grounds = said[0], f"the file says {said[1]}"
        self.knows_year_end = month is not None
        if month is None and self.origins.labels[0].kind in ("split-year", "financial-year"):
            ages = self.ages.values()
            if self.form == "dates" and not self.is_list:
                month, grounds = round(ages.min()) - common_period(ages), "the first amounts' date"
            elif self.day and self.day.year >= FIRST_YEAR:
                into_year = round(ages.min()) if self.form == "months" and common_period(ages) == 12 else 0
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
        months = labels[0].months or common_period(ends)
        is_start = labels[0].starts_month or (not labels[0].day and not labels[0].months and ends[0] % 3 != 0)
        return ends - (1 if is_start else months), months

    def _numbered_period(self) -> int:
        words = self._words(self.origins, _ORIGIN_PERIOD, PERIOD_NAMES)
        if grain := words.settle(_ORIGIN_PERIOD, self.options.origin_period):
            return GRAIN_MONTHS[grain]
        step = common_period(self.ages.values()) if self.form == "months" else _FORM_MONTHS.get(self.form, 12)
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
                return ends - 1 + common_period(ends)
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
            return replace(line, times=floats(starts + 12), step_months=12)
        step = {"later": 12, "lags": line.origin_months, **_FORM_MONTHS}.get(form) or common_period(values)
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


def is_underwriting(entries: Entries) -> bool:
    words = f"{entries.origins.heading} {entries.origins.texts[0]}".lower().replace("_", " ")
    pattern = r"underwriting|\buw|\buy|policy ?(year|yr|quarter|period)|\byoa\b|year of account"
    if re.search(r"accident|loss|\bay", words):
        return False
    return bool(re.search(pattern, words) or re.search(r"(?i)by underwriting year", entries.table.title))
