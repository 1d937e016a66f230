"""What the words of a file of policies say of each column's unit."""

from collections.abc import Sequence

import numpy as np

from dewitt.readers.layer import Nearness, Question, Table
from dewitt.readers.layer.evidence import Said
from dewitt.readers.layer.units import named_units

_MONEY = r"(?:[$€£¥]|eur|usd|gbp|chf|cad|aud|jpy)"
_SCALE = Question(
    "amounts_in",
    {
        "units": r"in (?:whole )?units",
        "thousands": r"in (?:\S+ )?thousands?|(?<!per )thousands"
        rf"|(?:\(|in |{_MONEY} ?|(?<!\d)['\u2019])000s?(?!\d)|(?<![\d,.])000s"
        rf"|{_MONEY} ?k|k ?{_MONEY}|\(k\)|teur",
        "millions": rf"in (?:\S+ )?millions?|millions|{_MONEY} ?(?:m|mn|mio|million)",
    },
    nearest_wins=True,
)
SCALES = {"units": 1.0, "thousands": 1e3, "millions": 1e6}
# A title that gives the scale of some amounts says nothing of the others.
_OF_SOME = (
    r"\b(sums?|assured|premiums?|funds?|accounts?|guarantees?|benefits?|face)\b[^\n,;.]{0,20}(thous|mill|000)"
)
_RATES = Question("units", dict.fromkeys(["percent", "decimal", "basis-points"], ""))
# Under a header that says percent, a spreadsheet may hold 0.02 and show it as 2%.
_SMALLEST_CLEAR = {"percent": 0.1, "basis-points": 1.0}
TIME = Question("columns", {"months": r"months?|mths?|mos?", "years": r"years?|yrs?"})
PERIOD = Question(
    "columns",
    {
        "monthly": r"monthly|(?:per|a) month|p\.m\.?",
        "quarterly": r"quarterly|(?:per|a) quarter",
        "yearly": r"annual(?:i[sz]ed)?|yearly|(?:per|a) (?:year|annum)|p\.a\.?",
    },
)


def header_says(table: Table, column: int, question: Question) -> Said | None:
    said = table.evidence(column).within(Nearness.COLUMN).said(question)
    return said[0] if len(said) == 1 else None


def _note(table: Table, option: str, found: dict[int, tuple[str, str]], given: str | None) -> None:
    """`found` has the unit that the file states for some columns, and where it does."""
    for column, (unit, place) in found.items():
        if given not in (None, unit):
            table.report.warn(
                f"The column {table.label(column)[:60]!r} was read with {option}={given}, "
                f"but {place} says {unit}."
            )
    if given:
        table.report.choose(option, given, "as given")
    elif found:
        units = [
            f"{unit} for {table.label(at)[:60]} ({place} says so)" for at, (unit, place) in found.items()
        ]
        table.report.choose(option, "; ".join(units[:12]) + "; ..." * (len(units) > 12))


def rate_units(table: Table, columns: Sequence[int], given: str | None) -> dict[int, str]:
    """For each column of fees or rates: `decimal`, `percent` or `basis-points`."""
    found, doubtful = {}, []
    for column in columns:
        headed = named_units(" ".join([table.names[column], *table.headings(column)]))
        if (unit := headed or named_units(table.title) or "") in _RATES.answers:
            found[column] = (unit, "the header" if headed else "the title")
    if given is None:
        sizes = {column: _largest_bare_number(table, column) for column in found}
        sizes = {column: size for column, size in sizes.items() if size}
        doubtful = [at for at, size in sizes.items() if size < _SMALLEST_CLEAR.get(found[at][0], 0)]
        # In text, columns that are headed alike are written alike. A workbook's each have their own format.
        are_alike = not table.sheet.name and all(place == "the header" for _, place in found.values())
        if doubtful and not (are_alike and len(doubtful) < len(sizes)):
            unit, place = found[doubtful[0]]
            raise _RATES.refusal(
                f"{place} says {unit}, but the largest number in {table.label(doubtful[0])[:60]!r} is "
                f"{sizes[doubtful[0]]:g}, which looks like a decimal",
                [unit, "decimal"],
            )
    _note(table, "units", found, given)
    return {column: given or found.get(column, ("decimal",))[0] for column in columns}


def _largest_bare_number(table: Table, column: int) -> float:
    values, _, percent = table.parse([column], small=True)
    return float(np.abs(values[~percent & ~np.isnan(values)]).max(initial=0))


def amount_scales(table: Table, columns: Sequence[int], given: str | None) -> dict[int, float]:
    """For each column of money, what its numbers are multiplied by."""
    found = {}
    for column in columns:
        evidence = table.evidence(column)
        if not (said := evidence.said(_SCALE)):
            continue
        is_vague = len(columns) > 1 and not header_says(table, column, _SCALE) and evidence.search(_OF_SOME)
        if given is None and (len(said) > 1 or is_vague):
            cause = f"but {said[1]}" if len(said) > 1 else "which may not hold for every amount"
            answers = dict.fromkeys([*(each.answer for each in said), "units"])
            raise _SCALE.refusal(
                f"{said[0]}, {cause}; a unit in a header holds for that column alone", answers
            )
        found[column] = (said[0].answer, said[0].place)
    _note(table, "amounts_in", found, given)
    return {column: SCALES[given or found.get(column, ("units",))[0]] for column in columns}
