"""The dates of a file of policies."""

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.layer import DateOrder, Table, dates, refuse
from dewitt.tables.policies import Days, add_months


def shifted(days: Days, months: Array) -> Days:
    whole = np.floor(np.nan_to_num(months) + 1e-9)
    start = add_months(days, whole)
    length = (add_months(days, whole + 1) - start) / np.timedelta64(1, "D")
    return start + np.round((months - whole) * length).astype("m8[D]")


def evident_order(
    table: Table, columns: list[int], usual: tuple[DateOrder, str] | None
) -> tuple[DateOrder | None, str]:
    """Settles dates that are valid both ways round. Any others the reading layer settles or refuses.

    `usual` is the order of a layout that is known, with its grounds.
    """
    spelt = [dates.spelling(text) for column in columns for text in table.distinct(column)[0]]
    pairs = np.array([found[:2] for found in spelt if isinstance(found, dates.Unordered)]).reshape(-1, 2)
    pairs = pairs[(pairs.min(axis=1) <= 12) & (pairs.min(axis=1) > 0) & (pairs.max(axis=1) <= 31)]
    if not len(pairs) or pairs.max() > 12:
        return None, ""
    firsts, seconds = (len(set(numbers)) for numbers in pairs.T.tolist())
    if min(firsts, seconds) == 1 and max(firsts, seconds) >= 3:
        grounds = "read the other way, every date would fall in the first twelve days of one month"
        return "day-first" if firsts == 1 else "month-first", grounds
    return usual or (None, "")


def refuse_swapped(days: Days) -> None:
    """A spreadsheet in another locale turns the first of each month into the first days of January."""
    known = np.unique(days[~np.isnat(days)])
    day_of_year = (known - known.astype("M8[Y]").astype("M8[D]")).astype(np.int64)
    if len(set(day_of_year.tolist())) >= 4 and day_of_year.max() < 12:
        raise refuse(
            "every date falls on 1 to 12 January, so a spreadsheet has probably swapped days and months. "
            "Export the file again or, if the dates are right, set date_order=day-first",
            "date_order",
        )
