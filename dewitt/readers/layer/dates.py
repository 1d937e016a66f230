"""Dates as people write them. A date that names only a month, quarter or year is its last day."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from dewitt.readers.layer.numerals import whole_label
from dewitt.readers.layer.report import quoted, refuse
from dewitt.readers.layer.request import DateOrder

# English, then what German, French, Spanish, Italian and Dutch spell differently.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar février fevrier febrero febbraio februari",
    "march märz mär mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 20)
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d:?\d\d)?$")
_WORD = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/. 年] ?(?P<month>\d\d?)[-/. 月] ?(?P<day>\d\d?)[.日]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)?(?:[.,]0+)?",
        r"(?P<year>\d{4})(?:[-/:]|-?m)(?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<year>\d{4})[- :]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[- /]?(?P<year>\d{4})",
        rf"{_DAY}[-/. ]*{_WORD}[-/, ]*{_YEAR}",
        rf"{_WORD}[-/ ]*{_DAY}[-/, ]+{_YEAR}",
        rf"{_WORD}[-/, ]*{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]*{_WORD}(?:[-/ ]*{_DAY})?",
    )
]
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
# 19700130 or a day number, under a format that groups thousands.
_GROUPED = re.compile(r"\d{2,3}([,. ]\d{3}){1,2}")
_BARE_NUMBER = re.compile(r"(\d{1,5})(?:[.,]\d+)?")
_EXCEL_EPOCH = date(1899, 12, 30)
_LAST_SERIAL = 99_999


class Unordered(NamedTuple):
    """Three numbers, such as 01/02/03."""

    first: int
    second: int
    third: int
    dotted: bool

    def read(self, order: DateOrder) -> "Parts":
        if order == "year-first":
            return Parts(self.first, self.second, self.third)
        day, month = (self.first, self.second) if order == "day-first" else (self.second, self.first)
        return Parts(self.third, month, day)


class Parts(NamedTuple):
    year: int
    month: int
    day: int | None

    def resolve(self, latest: date) -> date | None:
        """A two-digit year is the last such year that does not put the date after `latest`."""
        year = self.year
        if year < 100:
            year += latest.year // 100 * 100
            year -= 100 * ((year, self.month, self.day or 1) > (latest.year, latest.month, latest.day))
        if not (1600 <= year <= 2300 and 1 <= self.month <= 12):
            return None
        try:
            return date(
                year, self.month, calendar.monthrange(year, self.month)[1] if self.day is None else self.day
            )
        except ValueError:
            return None


Spelling = Parts | Unordered | int | None


def spelling(text: str) -> Spelling:
    """What one cell says by itself. A bare number is a year or a spreadsheet's day number."""
    if len(text) > 60:
        return None
    text = text.lower().replace("\u00a0", " ")
    text = _WEEKDAY.sub("", _TIME.sub("", text) if ":" in text else text)
    if _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    if found := _THREE_NUMBERS.fullmatch(text):
        return Unordered(int(found[1]), int(found[3]), int(found[4]), found[2] == ".")
    for pattern in _SPELLINGS:
        if found := pattern.fullmatch(text):
            parts = found.groupdict()
            month = int(parts.get("month") or 0) or 3 * int(parts.get("quarter") or 0)
            month = month or _MONTHS.get(parts.get("name") or "", 0)
            return (
                Parts(int(parts["year"]), month, int(parts["day"]) if parts.get("day") else None)
                if month
                else None
            )
    found = _BARE_NUMBER.fullmatch(text)
    # 1986.25 is a year and a fraction, which has no one meaning, and is no day number.
    return int(found[1]) if found and (len(found[1]) == 5 or text == found[1]) else None


def month_number(text: str) -> int | None:
    """From 1, `01` or a month's name."""
    number = whole_label(text) or _MONTHS.get(text.lower().rstrip("."), 0)
    return number if 1 <= number <= 12 else None


def looks_like_date(text: str) -> bool:
    found = spelling(text)
    return isinstance(found, Unordered) or (
        isinstance(found, Parts) and found.resolve(date.max.replace(2100)) is not None
    )


def resolve(spellings: Sequence[Spelling], order: DateOrder, latest: date) -> list[date | None]:
    """One column's dates, None for what is no date."""
    bare = [found for found in spellings if isinstance(found, int)]
    are_serials = any(number >= 10_000 for number in bare) and 2 * len(bare) > len(spellings)
    are_years = 2 * len(bare) > len(spellings) and not are_serials

    def one(found: Spelling) -> date | None:
        if isinstance(found, int):
            if are_years:
                return date(found, 12, 31) if 1600 <= found <= 2300 else None
            return (
                _EXCEL_EPOCH + timedelta(found)
                if (61 if are_serials else 10_000) <= found <= _LAST_SERIAL
                else None
            )
        parts = found.read(order) if isinstance(found, Unordered) else found
        return parts and parts.resolve(latest)

    return [one(found) for found in spellings]


def conventions(spellings: Sequence[Spelling], latest: date) -> str:
    """What had to be supplied to make dates of a column."""
    parts = [found.read("day-first") if isinstance(found, Unordered) else found for found in spellings]
    notes = {
        f"two-digit years are not after {latest}": any(
            isinstance(each, Parts) and each.year < 100 for each in parts
        ),
        "a period stands for its last day": any(
            isinstance(each, Parts) and each.day is None for each in parts
        ),
        "numbers are Excel's day numbers": any(isinstance(each, int) and each >= 10_000 for each in parts),
    }
    return "; ".join(note for note, applies in notes.items() if applies)


def detect_order(
    texts: Sequence[str], spellings: Sequence[Spelling], latest: date, *, history: bool
) -> tuple[DateOrder, str]:
    """The one plausible order of day and month among distinct cells, and the grounds for it."""
    cells = {
        text: found for text, found in zip(texts, spellings, strict=True) if isinstance(found, Unordered)
    }
    by_day, by_month, by_year = (
        resolve(list(cells.values()), order, latest) for order in ("day-first", "month-first", "year-first")
    )
    _refuse_half_converted(cells, spellings)
    if history and _is_regular(by_year):
        if not _is_regular(by_day) and not _is_regular(by_month):
            return "year-first", "only so are the dates evenly spaced"
        if not all(found.dotted for found in cells.values()):
            orders = {"day-first": by_day, "month-first": by_month}
            others = "".join(f" or date_order={order}" for order, days in orders.items() if None not in days)
            raise refuse(
                f"the year in {quoted(next(iter(cells)))} may come first or last. "
                f"Set date_order=year-first{others}",
                "date_order",
            )
    if by_day.count(None) != by_month.count(None):
        day_first = by_day.count(None) < by_month.count(None)
        kept, other = (by_day, by_month) if day_first else (by_month, by_day)
        witness = next(text for text, good, bad in zip(cells, kept, other, strict=True) if good and not bad)
        return "day-first" if day_first else "month-first", f"{witness} can be nothing else"
    if by_day == by_month:
        return "day-first", "either order gives the same dates"
    if history and _is_regular(by_day) != _is_regular(by_month):
        return "day-first" if _is_regular(by_day) else "month-first", "only so are the dates evenly spaced"
    if all(found.dotted for found in cells.values()):
        return "day-first", "dates with dots are written so"
    text, day, month = next(each for each in zip(cells, by_day, by_month, strict=True) if each[1] != each[2])
    cause = f"{quoted(text)} may be {day} or {month}" if day and month else "the dates mix both orders"
    raise refuse(f"{cause}. Set date_order=day-first or date_order=month-first", "date_order")


def _is_regular(dates: Sequence[date | None]) -> bool:
    known = sorted(day for day in dates if day)
    if len(known) < max(len(dates), 8):
        return False
    gaps = [(later - earlier).days for earlier, later in pairwise(known)]
    return max(gaps) <= 3 * median(gaps) + 7


def _refuse_half_converted(cells: dict[str, Unordered], spellings: Sequence[Spelling]) -> None:
    """Excel in the wrong locale swaps day and month where it can, and leaves the other dates as text."""
    days = [found.day for found in spellings if isinstance(found, Parts) and found.day]
    if len(days) > 2 and max(days) <= 12 and all(max(found[:2]) > 12 for found in cells.values()):
        raise refuse(
            f"some dates are text, such as {quoted(next(iter(cells)))}, and the others have a day of 12 or "
            "less: a spreadsheet has probably swapped their day and month. Export the file again, or set "
            "date_order if the dates are right",
            "date_order",
        )
