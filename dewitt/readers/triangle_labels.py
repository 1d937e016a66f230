"""What the labels along a triangle's edge say: years, lags, quarters, dates and words."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal, NamedTuple

from dewitt.readers.layer import DateOrder, dates
from dewitt.readers.layer.numerals import whole_label
from dewitt.readers.layer.table import today
from dewitt.tables.triangle import FIRST_YEAR, months_to

# Origins that are given together, and so have no one age.
PRIOR = re.compile(
    r"(?i)^(\d\d?\.? )?(all )?(prior|previous|earlier|older|pre|before|vorjahre)(?![a-z])|^(<|≤)"
    r"|(and|&|\+|or) ?(prior|earlier|before|older|previous)"
)
_UNITS = {"m": 1, "mo": 1, "mos": 1, "mth": 1, "month": 1, "q": 3, "qtr": 3, "quarter": 3}
_UNITS |= {"h": 6, "half": 6, "y": 12, "yr": 12, "year": 12}
_NUMBERED = re.compile(
    r"(?P<before>[a-z_ ]{0,20}[a-z_ .+])?(?P<number>\d{1,4})(?:[.,]0+)?(?:st|nd|rd|th)? ?"
    r"(?P<after>m|mos?|mths?|months?|q|qtrs?|quarters?|y|yrs?|years?)?"
)
_OPEN_END = re.compile(r" ?(?:& ?\+|\+|(?:and|&|or) (?:later|over|more|after|beyond))(?= ?[a-z]*$)")
# Schedule P numbers its lines and pads them with dots; reports add marks for footnotes.
_DECORATION = re.compile(r"^\d\d?\. +(?=\d{4}\b)|\.{2,}$|\*+$| ?\([a-z\d]\)$|,? ?\(?(unaudited|restated)\)?$")
# The codes of a Solvency II template's rows and columns, and columns that sum a triangle up.
_NO_LABEL = re.compile(r"[cr]0\d{3}|.*(total|ultimate|premium|reserve|ibnr).* \d{4}")
_SPLIT_YEAR = re.compile(r"(?:[a-z]{2,3} ?)?(?:(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})|(\d\d)/(\d\d))")
_PART_YEAR = re.compile(
    r"(?:[a-z]{2,3} ?)?(?:(?P<year>\d{4}|\d\d)[-/ :]?(?P<unit>[qhs])(?P<part>[1-4])"
    r"|(?:(?P<unit2>[qhs])(?P<part2>[1-4])[-/ ']*|(?P<part3>[1-4])(?P<unit3>[qhs])[-/ ']?)"
    r"(?P<year2>\d{4}|\d\d))"
)
_SPELT = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen "
    "seventeen eighteen nineteen twenty"
)
_NUMBER_WORDS = _SPELT.split()
_SPELT_IN_ORDER = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_ORDINALS = _SPELT_IN_ORDER.split()
_MONTHS_LATER = re.compile(r"[-\u2013 ]*(\d{2,3}) months (?:later|after|on|thereafter)")
# These head the first row only where the others are so many years later.
_FIRST_ESTIMATE = re.compile(
    r"[-\u2013 ]*(?:(?:initial|original)(?: [a-z]+){0,3}|(?:in )?current year|as originally [a-z]+"
    r"|(?:as )?at (?:\d\d [a-z]+|[a-z]+ \d\d))"
)
_AGE_RANGE = re.compile(r"(\d{1,3}) ?(?:[-\u2013]|to) ?(\d{1,3}) ?(?:m|mths|months)?")
_NUMBERED_PART = re.compile(r"((?:19|20)\d\d)[-/. ]?([1-4])")
_DATE_RANGE = re.compile(r"([^-\u2013]+?) ?(?:[-\u2013]| to ) ?([^-\u2013]+)|(.+?) (?:[-\u2013]|to) (.+)")
_LATER = re.compile(r"[-\u2013 ]*(?:(\w+) years? (?:later|after|on|thereafter)|after (\w+) years?)")
_ORIGIN_YEAR_END = re.compile(
    r"[-\u2013 ]*(?:(?:(?:as )?at )?(?:the )?end of (?:the )?(?:[a-z]+ ){0,2}year(?: of [a-z ]+)?"
    r"|(?:in )?(?:the )?(?:accident|underwriting|loss|same) year end|at (?:the )?year[ -]end|same year)"
)
# Books are closed on a month's last working day.
_MONTH_END_FROM = 26

Kind = Literal["number", "year", "financial-year", "split-year", "relative", "later", "period", "day"]
YEARS = ("year", "financial-year", "split-year")


class EdgeLabel(NamedTuple):
    """`value` is the number or year as written. For a period or a day it is `months_to` its end."""

    kind: Kind
    value: float
    # The unit of a number, or the length of a period, where the label states it.
    months: int | None = None
    day: date | None = None
    is_open: bool = False

    @property
    def is_dated(self) -> bool:
        return self.kind in ("period", "day")

    @property
    def starts_month(self) -> bool:
        return self.day is not None and self.day.day == 1

    @property
    def ends_month(self) -> bool:
        return self.day is None or self.day.day >= _MONTH_END_FROM


def _full_year(digits: str) -> int:
    day = dates.Parts(int(digits), 1, 1).resolve(today() + timedelta(366))
    return day.year if day else 0


def _split_year(text: str) -> EdgeLabel | None:
    if found := _SPLIT_YEAR.fullmatch(text):
        year = _full_year(found[1] or found[3])
        if year and int(found[2] or found[4]) in (year + 1, (year + 1) % 100):
            return EdgeLabel("split-year", year)
    return None


def _in_words(text: str) -> EdgeLabel | None:
    if found := re.fullmatch(r"n(?: ?[-\u2013\u2212] ?(\d\d?))?", text):
        return EdgeLabel("relative", -int(found[1] or 0))
    if _ORIGIN_YEAR_END.fullmatch(text):
        return EdgeLabel("later", 0, 12)
    if found := _LATER.fullmatch(text):
        word = found[1] or found[2]
        if word in _NUMBER_WORDS or re.fullmatch(r"[0-9]{1,3}", word):
            return EdgeLabel("later", int(word) if word.isdigit() else _NUMBER_WORDS.index(word), 12)
    if (found := _MONTHS_LATER.fullmatch(text)) and int(found[1]) % 12 == 0:
        return EdgeLabel("later", int(found[1]) // 12, 12)
    if found := re.fullmatch(r"n ?\+ ?(\d\d?)", text):
        return EdgeLabel("later", int(found[1]), 12)
    if (found := re.fullmatch(r"([a-z]+) (year|quarter)", text)) and found[1] in _ORDINALS:
        return EdgeLabel("number", _ORDINALS.index(found[1]) + 1, _UNITS[found[2]])
    if found := _PART_YEAR.fullmatch(text):
        year = _full_year(found["year"] or found["year2"])
        months = 3 if (found["unit"] or found["unit2"] or found["unit3"]) == "q" else 6
        end = months * int(found["part"] or found["part2"] or found["part3"])
        return EdgeLabel("period", 12 * year + end, months) if year and end <= 12 else None
    return None


def _numbered(text: str) -> EdgeLabel | None:
    if (number := whole_label(text)) is not None:
        return EdgeLabel("year" if number >= FIRST_YEAR else "number", number)
    if isinstance(dates.spelling(text), dates.Parts) or not (found := _NUMBERED.fullmatch(text)):
        return None
    number, before = int(found["number"]), re.findall("[a-z]+", found["before"] or "")[-1:]
    if before == ["fy"] and (year := _full_year(found["number"])):
        return EdgeLabel("financial-year", year)
    unit = found["after"] or "".join(before)
    months = _UNITS.get(unit) or _UNITS.get(unit.removesuffix("s"))
    return EdgeLabel("year", number) if number >= FIRST_YEAR else EdgeLabel("number", number, months)


def _undated(text: str) -> EdgeLabel | None:
    if _NO_LABEL.fullmatch(text) or PRIOR.search(text):
        return None
    closed = _OPEN_END.sub("", text)
    label = _in_words(closed) or _numbered(closed)
    return label and label._replace(is_open=closed != text)


def _order(texts: Sequence[str], spellings: Sequence[dates.Spelling], *, guess: bool) -> DateOrder:
    """Periods start on a month's first day, which settles 01/04/2021."""
    unordered = [found for found in spellings if isinstance(found, dates.Unordered)]
    if all(found.first == 1 for found in unordered):
        return "day-first"
    if all(found.second == 1 for found in unordered):
        return "month-first"
    if guess:
        return "month-first" if any(found.second > 12 for found in unordered) else "day-first"
    return dates.detect_order(texts, spellings, today(), history=False)[0]


def _age_ranges(texts: Sequence[str]) -> list[EdgeLabel | None]:
    """0-12, 12-24 are ages in months. Without the first, they head factors."""
    found = [_AGE_RANGE.fullmatch(text) for text in texts]
    if not any(each and each[1] == "0" and each[2] in ("3", "6", "12") for each in found):
        return []
    return [each and EdgeLabel("number", int(each[2]), 1) for each in found]


def _numbered_parts(texts: Sequence[str]) -> list[EdgeLabel | None]:
    """20234, 2023.4 and 2023-4 are quarters or halves where each year starts again after its 4 or 2."""
    found = [_NUMBERED_PART.fullmatch(text) for text in texts]
    parts = sorted({(int(each[1]), int(each[2])) for each in found if each})
    if len(parts) < 2 or any(
        text[:4].isdigit() and not each for text, each in zip(texts, found, strict=True)
    ):
        return []
    count = max(part for _, part in parts)
    if parts[0][0] == parts[-1][0]:
        # Within one year, 2023-3 may be March.
        count = 4 * all(each[0].isdigit() for each in found if each)
    places = [count * year + part for year, part in parts]
    if count not in (2, 4) or places[-1] - places[0] != len(places) - 1:
        return []
    months = 12 // count
    return [each and EdgeLabel("period", 12 * int(each[1]) + months * int(each[2]), months) for each in found]


def _date_range(text: str) -> EdgeLabel | None:
    """Whole months, as Jan-Mar 2023 or 7/1/2022 - 6/30/2023. Their first and last days settle the order."""
    if not (found := _DATE_RANGE.fullmatch(text)):
        return None
    first, last = filter(None, found.groups())
    spellings = [dates.spelling(each) for each in (f"{first} 2000" if first.isalpha() else first, last)]
    if any(isinstance(each, int | None) for each in spellings):
        return None
    for order in ("day-first", "month-first"):
        start, end = dates.resolve(spellings, order, today() + timedelta(366))
        if start and end and months_to(end) % 1 == 0 and (start.day == 1 or months_to(start) % 1 == 0):
            months = end.month - start.month + 1
            months = (months - 1) % 12 + 1 if first.isalpha() else months + 12 * (end.year - start.year)
            if months in (3, 6, 12):
                return EdgeLabel("period", months_to(end), months)
    return None


def _with_first_estimate(texts: Sequence[str], labels: list[EdgeLabel | None]) -> list[EdgeLabel | None]:
    later = {label.value for label in labels if label and label.kind == "later"}
    if 1 in later and 0 not in later:
        for place, text in enumerate(texts):
            if text == "n" or _FIRST_ESTIMATE.fullmatch(text):
                labels[place] = EdgeLabel("later", 0, 12)
    return labels


def read_labels(
    texts: Sequence[str], order: DateOrder | None = None, *, guess: bool = False
) -> list[EdgeLabel | None]:
    """One edge's labels, read together: 2010/11 is a financial year only among others. None for no label.

    With `guess`, an order of day and month is never asked for, and five digits are never a date.
    """
    plain = [_DECORATION.sub("", " ".join(text[:80].lower().split())) for text in texts]
    splits = [_split_year(text) for text in plain]
    if any(splits) and all(
        split for split, text in zip(splits, plain, strict=True) if _SPLIT_YEAR.fullmatch(text)
    ):
        return [split or _undated(text) for split, text in zip(splits, plain, strict=True)]
    if together := _age_ranges(plain) or _numbered_parts(plain):
        return [label or _undated(text) for label, text in zip(together, plain, strict=True)]
    labels = _with_first_estimate(plain, [_undated(text) or _date_range(text) for text in plain])
    spellings = [None if label else dates.spelling(text) for label, text in zip(labels, plain, strict=True)]
    if guess or any(labels):
        spellings = [None if isinstance(found, int) else found for found in spellings]
    days = dates.resolve(spellings, order or _order(plain, spellings, guess=guess), today())
    for place, (day, found) in enumerate(zip(days, spellings, strict=True)):
        if day and isinstance(found, dates.Parts) and found.day is None:
            labels[place] = EdgeLabel("period", months_to(day))
        elif day:
            labels[place] = EdgeLabel("day", months_to(day), day=day)
    return labels


def are_scattered(labels: Sequence[EdgeLabel]) -> bool:
    """Whether these are the days of single claims or payments, and not the bounds of periods."""
    days = [label for label in labels if label.day]
    months = {(label.day.month, label.day.day) for label in days if label.day}
    are_bounds = all(each.starts_month for each in days) or all(each.ends_month for each in days)
    return not are_bounds and len(months) > 1
