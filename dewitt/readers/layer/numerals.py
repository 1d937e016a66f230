"""Numbers as people write them."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dewitt.numerics.arrays import Array
from dewitt.readers.layer.request import DecimalMark
from dewitt.readers.layer.sheet import UNCALCULATED, Cells, Mask, mask, matches

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "n.a", "nan", "null", "none", "nd", "#n/a", "#na", "#nv", "#n/a n/a", "<na>")
) | {".", "..", "...", "-", "--", "\u2013", "\u2014"}
# A thousand and something, or one and a bit.
AMBIGUOUS = r"[-+(]?[$€£¥]? ?[1-9]\d{0,2}[.,]\d{3}\)? ?[$€£¥]?"
_GAPS = " \u00a0\u202f\u2009'\u2019"
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_SAMPLE = 100_000
_ABSURD = 1e100  # refused like infinity, so that no later sum overflows


class Numbers(NamedTuple):
    values: Array  # as written, whether or not a percent sign follows; NaN where missing or bad
    bad: Mask
    percent: Mask


def _pattern(mark: DecimalMark) -> str:
    decimal, group = _MARKS[mark]
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{gap}]\d{{2,3}})*[{gap}]\d{{3}}" for gap in (group, _GAPS))
    body = rf"(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    amount = rf"(?:[$€£¥] ?)?{body}(?:[{_GAPS}]?[%$€£¥])?"
    return rf"[-+]?{amount}|{body}-|[$€£¥] ?-{body}|(?:[$€£¥] ?)?\({amount}\)"


def is_missing(cells: Cells) -> Mask:
    return mask(pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING))))


def are_numbers(cells: Cells) -> Mask:
    """Under either decimal mark. A formula with no value counts, so that its column is not passed over."""
    return matches(cells, "|".join([*map(_pattern, _MARKS), UNCALCULATED]))


def evident_mark(cells: Cells) -> DecimalMark | None:
    """The mark under which more cells are numbers, if there is one."""
    for start in range(0, len(cells), _SAMPLE):
        sample = cells.slice(start, _SAMPLE)
        sample = sample.filter(pc.or_(pc.match_substring(sample, "."), pc.match_substring(sample, ",")))
        point, comma = (matches(sample, _pattern(mark)).sum() for mark in _MARKS)
        if point != comma:
            return "point" if point > comma else "comma"
    return None


def parse_numbers(cells: Cells, mark: DecimalMark) -> Numbers:
    nowhere = np.zeros(len(cells), bool)
    if mark == "point":
        try:
            values = _cast(cells)
        except pa.ArrowInvalid:
            pass
        else:
            if (np.abs(values) < _ABSURD).all():
                return Numbers(values, nowhere, nowhere)
    decimal, group = _MARKS[mark]
    valid = matches(cells, _pattern(mark))
    written = cells.filter(valid)
    digits = pc.replace_substring_regex(written, f"[{group}{_GAPS}%$€£¥)]", "")
    digits = pc.replace_substring(pc.replace_substring(digits, "(", "-"), decimal, ".")
    digits = (
        pc.replace_substring_regex(digits, "^(.+)-$", r"-\1")
        if mask(pc.ends_with(digits, "-")).any()
        else digits
    )
    values, percent = np.full(len(cells), np.nan), nowhere
    values[valid] = _cast(digits)
    percent[valid] = mask(pc.match_substring(written, "%"))
    values[np.abs(values) >= _ABSURD] = np.nan
    return Numbers(values, np.isnan(values) & ~is_missing(cells), percent)


def _cast(cells: Cells) -> Array:
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def whole_label(text: str) -> int | None:
    """An age, a lag or a year, also as a spreadsheet's number format leaves it: 12.0, 1.2E+01 or 1,981."""
    if found := re.fullmatch(rf"([12])[.,{_GAPS}]((?<=1.)[6-9]\d\d|(?<=2.)[0-2]\d\d)", text):
        return int(found[1] + found[2])
    if not re.fullmatch(r"\d{1,4}([.,]\d{0,20})?([eE][-+]?0?\d)?", text):
        return None
    number = float(text.replace(",", "."))
    return int(number) if number.is_integer() and number < 10_000 else None


def divided(values: Array, divisor: float | Array) -> Array:
    """2.3719 percent becomes 0.023719, the number that a file in decimals would give, to the last bit."""
    with np.errstate(over="ignore", invalid="ignore"):
        exact = values / divisor
        short = np.round(exact, 14)
        return np.where(
            (np.abs(short - exact) <= 2 * np.spacing(np.abs(exact))) & (divisor != 1), short, exact
        )
