"""Where a file's swaptions are struck: at the money, at a fixed rate, or at a distance from the money."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import Nearness, Question, Table, refuse
from dewitt.readers.layer.numerals import divided
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.sheet import matches
from dewitt.readers.layer.units import DIVISORS, decimals, interest_rate_units, named_units
from dewitt.tables.swaptions import LARGEST_OFFSET

STRIKES = Question(
    "strikes",
    {
        "fixed-rates": r"(absolute|fixed) strikes?|strike rates?",
        "offsets": r"offsets?|relative( strikes?)?|moneyness|strike spreads?"
        r"|(from|to|over|vs\.?) (the )?atmf?",
    },
)
_MONEY = r"(?:atmf?|at[ -]the[ -]money)"
_SIZE = r"(\d+(?:[.,]\d+)?) ?(%|bps?)?"
_LABEL = re.compile(rf"({_MONEY})? ?(?:([-+\u2212\u2013])? ?{_SIZE})?(?: ?\((%|bps?)\))?", re.IGNORECASE)
_NUMBER, _UNIT = r"\d+(?:[.,]\d+)?", r" ?(?:%|bps?)"
# A bare number after a minus may be a date's, as in "ATM - 30 June".
_IN_WORDS = (
    rf"{_MONEY} ?(?:[-+\u2212] ?{_NUMBER}{_UNIT}|\+ ?{_NUMBER}\b(?![.,]\d)"
    rf"|[-\u2212] ?\d{{2,3}}(?![\w./-]| \w))"
    rf"|(?:(?<=strike)[ :=]+|(?<=\bk) ?= ?)[-+]?{_NUMBER}(?:{_UNIT}|(?![\w./-]))|^[-+]\d+ ?bps?$"
)
_SIGN_UNITS = {"%": "percent", "bp": "basis-points", "bps": "basis-points"}


class StrikeLabel(NamedTuple):
    """As a header writes it: `ATM`, `ATM+50`, `-25bp` or `2.5%`."""

    number: float | None  # None at the money
    units: str | None
    is_offset: bool  # by its own spelling


def strike_label(text: str) -> StrikeLabel | None:
    found = _LABEL.fullmatch(text.strip(" :="))
    if not found or not (found[1] or found[3]):
        return None
    if found[3] is None:
        return StrikeLabel(None, None, False)
    number = float(found[3].replace(",", ".")) * (1 if found[2] in (None, "+") else -1)
    units = _SIGN_UNITS.get((found[4] or found[5] or "").lower())
    return StrikeLabel(number, units, bool(found[1]) or found[2] == "+" or units == "basis-points")


def _offset_units(sizes: Array) -> tuple[str, str]:
    if sizes.max() > 10:
        return "basis-points", "some distances are above 10"
    if sizes.max() < 0.1:
        return "decimal", "all distances are under 0.1"
    if sizes.max() <= 4:
        return "percent", "the distances are from 0.1 to 4"
    units = Question("strike_units", dict.fromkeys(["percent", "basis-points"], ""))
    raise units.refusal(f"a distance of {sizes.max():g} from the money may be in percent or basis points")


class Strikes:
    """Each answer has a row for each strike: its fixed rate and its offset, NaN where it has none."""

    def __init__(self, table: Table, kind: str | None, units: str | None) -> None:
        self._table, self._kind, self._units = table, kind, units

    def _are_offsets(self, numbers: Array, spelt_so: bool, *columns: int) -> bool:
        evidence = self._table.evidence(*columns).within(Nearness.TITLE)
        if kind := evidence.also("a strike", "offset" if spelt_so else "").settle(STRIKES, self._kind):
            return bool(kind == "offsets")
        # Fixed rates can be negative too, but seldom lie evenly round zero.
        if numbers.min() < 0 and np.isin(-numbers[numbers < 0], numbers).all():
            if numbers.min() > -10:
                raise STRIKES.refusal("the strikes lie evenly round 0, as distances from the money do")
            self._table.report.choose("strikes", "offsets", "they lie evenly round 0")
            return True
        self._table.report.choose("strikes", "fixed-rates", "nothing says otherwise")
        return False

    def _placed(self, values: Array, are_offsets: bool) -> Array:
        largest = np.nanmax(np.abs(values), initial=0)
        if largest > (LARGEST_OFFSET if are_offsets else 0.2):
            if are_offsets or self._kind:
                raise refuse(
                    f"a strike of {largest:.0%} is too far out; check the options strikes and strike_units",
                    "strike_units",
                )
            raise STRIKES.refusal(f"a strike of {largest:.0%} is not a fixed rate", ["offsets"])
        placed = np.full((len(values), 2), np.nan)
        placed[:, int(are_offsets)] = np.where(are_offsets & (values == 0), np.nan, values)
        return placed

    def of_labels(self, labels: Sequence[StrikeLabel]) -> Array:
        numbers = np.array([np.nan if label.number is None else label.number for label in labels])
        if np.isnan(numbers).all():
            return np.full((len(labels), 2), np.nan)
        are_offsets = self._are_offsets(numbers[~np.isnan(numbers)], any(label.is_offset for label in labels))
        units = self._units or next((label.units for label in labels if label.units), None)
        bare = np.abs(numbers[[label.units is None for label in labels] & (np.nan_to_num(numbers) != 0)])
        if units is None and len(bare):
            units, grounds = (_offset_units if are_offsets else _fixed_units)(bare)
            self._table.report.choose("strike_units", units, grounds)
        divisors = np.array([DIVISORS[label.units or units or "decimal"] for label in labels])
        return self._placed(divided(numbers, divisors), are_offsets)

    def of_column(self, column: int) -> Array:
        table = self._table
        if matches(table.cells(column), rf".*(bps?|{_MONEY} ?[-+].*)|\+.*").any():
            texts, codes = table.distinct(column)
            labels = [strike_label(text or "ATM") for text in texts]
            table.check(
                np.array([label is None for label in labels])[codes],
                column,
                "is not a strike such as ATM, 2.5% or ATM+50bp",
            )
            return self.of_labels([label for label in labels if label])[codes]
        placed = np.full((len(table), 2), np.nan)
        struck = ~matches(table.cells(column), _MONEY) & ~table.missing(column)
        if struck.any():
            rows = table.where(struck)
            numbers = rows.parse([column], small=True).values
            in_points = bool(
                named_units(table.names[column]) == "basis-points" and np.nanmin(numbers, initial=1) <= 0
            )
            are_offsets = self._are_offsets(
                np.nan_to_num(numbers[:, 0]), in_points or table.keys[column] == "spread", column
            )
            if "moneyness" in table.keys[column] and not self._units and (numbers > 0).all():
                raise refuse(
                    f"strikes as shares of the forward rate, as in {quoted(table.names[column])}, are not "
                    "read; give fixed rates or offsets"
                )
            # The title's units are those of the volatilities.
            rule = _offset_units if are_offsets else _fixed_units
            values = decimals(replace(rows, title=""), [column], self._units, rule, "strike_units")[0][:, 0]
            placed[struck] = self._placed(values, are_offsets)
        return placed

    def of_whole_table(self, given: str | None, *columns: int) -> Array:
        """One strike for every quote: the option's, or what a header, the title or the sheet says."""
        evidence = self._table.evidence(*columns).within(Nearness.TITLE)
        found = evidence.search(f"(?m){_IN_WORDS}")
        said = strike_label(found[0][0]) if found else None
        if given is not None:
            if found and said != strike_label(given):
                self._table.report.warn(
                    f"The file was read with strike={given}, but {found[1]} says {quoted(found[0][0])}."
                )
            self._table.report.choose("strike", given, "as given")
            return self.of_labels([strike_label(given) or StrikeLabel(None, None, False)])
        if found and said:
            self._table.report.choose("strike", found[0][0].strip(" :="), f"{found[1]} says so")
            return self.of_labels([said])
        away = evidence.search(r"\b(otm|itm|(out[ -]of|in)[ -]the[ -]money|smile|skew|delta|moneyness)\b")
        if away and not evidence.search(rf"(?<![a-z]){_MONEY}(?![a-z])"):
            raise refuse(
                f"{away[1]} says {quoted(away[0][0])}, and no strike is given. Give it, such as "
                "strike=atm or strike=ATM+50bp",
                "strike",
            )
        return np.full((1, 2), np.nan)


def _fixed_units(sizes: Array) -> tuple[str, str]:
    try:
        return interest_rate_units(sizes)
    except ValueError:
        units = Question(
            "strike_units",
            dict.fromkeys(["percent", "basis-points"] if sizes.max() <= 20 else ["basis-points"], ""),
        )
        raise units.refusal(f"strikes such as {sizes.max():g} have no clear unit") from None
