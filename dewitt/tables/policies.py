"""An in-force file: its table, its product codes, and what makes a row unfit to value."""

import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dewitt.numerics.arrays import Array
from dewitt.tables.books import BadPolicyRow as BadPolicyRow
from dewitt.tables.books import BookTable, RowFault, RowFaults
from dewitt.tables.policy_columns import BY_FUND, SCHEDULES, PolicyColumns

Days = NDArray[np.datetime64]
Mask = NDArray[np.bool_]

_CODE = re.compile(r"(DB)?(AB|IB|MB|WB|LW)?(RP|RU|SU)?")
PRODUCT_ADVICE = (
    "is not a product code. Write DB, AB, IB, MB, WB or LW, or DB and one other, and then RP, RU or SU, "
    "as in DBRP"
)
_HIGHEST = {
    "weight": 1e9,
    **dict.fromkeys(["annual_base_fee", "annual_guarantee_fee", "fund_fees", "roll_up_rate"], 0.25),
    "withdrawal_rate": 0.999,
    **dict.fromkeys(
        ["fund_values", "guarantee_amount", "death_guarantee", "withdrawal_balance", "withdrawn"], 1e15
    ),
    "annual_regular_premium": 1e15,
    "premium_guarantee_ratio": 2,
}
_OPTIONAL = ("death_guarantee", "roll_up_rate", "withdrawal_rate", "withdrawal_balance", *SCHEDULES)
_LONGEST_MONTHS = 1500


class PolicyTable(BookTable):
    """The policies of an in-force file."""

    policies: PolicyColumns
    """The rows that could be read."""


class Products(NamedTuple):
    """Each row's product code, taken apart."""

    known: Mask
    has_death: Mask
    living: NDArray[np.str_]  # AB, IB, MB, WB, LW or blank
    base: NDArray[np.str_]  # RP, RU or SU

    @property
    def withdraws(self) -> Mask:
        return np.isin(self.living, ["WB", "LW"])


def split_product(code: str) -> tuple[bool, bool, str, str]:
    found = _CODE.fullmatch(code.upper())
    death, living, base = found.groups("") if found else ("", "", "")
    known = bool(death and living) or bool(base and (death or living))
    return known, bool(death), living, base or "SU"


def products(columns: PolicyColumns) -> Products:
    codes = columns.texts["product"]
    parts = zip(*map(split_product, codes.values), strict=True)
    return Products(*(np.array(part)[codes.codes] for part in parts))


def add_months(days: Days, months: Any) -> Days:
    """A day that the month lacks becomes its last."""
    start = days.astype("M8[M]")
    month = start + np.asarray(months, np.int64)
    return np.minimum(month.astype("M8[D]") + (days - start.astype("M8[D]")), (month + 1).astype("M8[D]") - 1)


def months_between(first: Days, last: Any) -> Array:
    """Whole months, and the share of the next that has passed. NaN where a date is missing."""
    last = np.asarray(last, "M8[D]")
    whole = np.nan_to_num((last.astype("M8[M]") - first.astype("M8[M]")) / np.timedelta64(1, "M"))
    whole -= add_months(first, whole) > last
    start = add_months(first, whole)
    return whole + (last - start) / (add_months(first, whole + 1) - start)


def _value_faults(columns: PolicyColumns, kinds: Products) -> Iterator[RowFault]:
    yield RowFault(~kinds.known, "product", PRODUCT_ADVICE)
    sexes = columns.texts["sex"]
    yield RowFault(~np.isin(sexes.values, ["F", "M"])[sexes.codes], "sex", "is not a sex; write F or M")
    needed = {
        "roll_up_rate": kinds.base == "RU",
        "withdrawal_rate": kinds.withdraws,
        "withdrawal_balance": kinds.living == "WB",
    }
    for name, highest in _HIGHEST.items():
        values = columns[name].reshape(len(columns), -1)
        missing = np.isnan(values).any(axis=1) & needed.get(name, name not in _OPTIONAL)
        yield RowFault(missing, name, "is missing, and this policy needs it. If it is zero, write 0")
        yield RowFault((values < 0).any(axis=1), name, "is negative")
        advice = ". Rates are decimals: 0.02 is 2%" if highest < 1 else ""
        yield RowFault((values > highest).any(axis=1), name, f"is above {highest:g}{advice}")
    yield RowFault(columns["guarantee_amount"] < 1e-6, "guarantee_amount", "guarantees nothing")
    empty = (columns["fund_values"].sum(axis=1) < 1e-6) & ~kinds.withdraws
    yield RowFault(empty, "fund_values", "leave the account empty, which only a withdrawal guarantee allows")


def _schedule_faults(columns: PolicyColumns) -> Iterator[RowFault]:
    unspaced = (columns["annual_regular_premium"] > 0) & np.isnan(columns["premiums_per_year"])
    yield RowFault(unspaced, "premiums_per_year", "is missing, and a regular premium needs it")
    for name in ("withdrawals_per_year", "premiums_per_year"):
        odd = ~np.isin(columns[name], [1, 2, 4, 12]) & ~np.isnan(columns[name])
        yield RowFault(odd, name, "is not 1, 2, 4 or 12")
    for name, least in (
        ("first_withdrawal_month", 1),
        ("roll_up_until_month", 0),
        ("renewal_term_months", 1),
        ("premium_term_months", 1),
    ):
        months = columns[name]
        odd = (months < least) | (months > _LONGEST_MONTHS) | (months > np.floor(months))
        yield RowFault(odd, name, f"is not a whole number of months from {least} to {_LONGEST_MONTHS}")


def _date_faults(columns: PolicyColumns, kinds: Products, today: date | None) -> Iterator[RowFault]:
    born, issued, matures = columns["birth_date"], columns["issue_date"], columns["maturity_date"]
    has_term = kinds.living != "LW"
    yield RowFault(np.isnat(born), "birth_date", "is missing")
    yield RowFault(np.isnat(issued), "issue_date", "is missing")
    yield RowFault(np.isnat(matures) & has_term, "maturity_date", "is missing")
    yield RowFault(born > issued, "birth_date", "is after the issue date")
    term = np.where(has_term, np.round(months_between(issued, matures)), 1)
    yield RowFault(term < 1, "maturity_date", "is not a month or more after the issue date")
    yield RowFault(term > _LONGEST_MONTHS, "maturity_date", "is more than 125 years after the issue date")
    if today is not None:
        day = np.datetime64(today)
        yield RowFault(issued > day, "issue_date", f"is after the valuation date, {today}")
        yield RowFault(
            (matures <= day) & has_term, "maturity_date", f"has come by the valuation date, {today}"
        )
        yield RowFault(months_between(born, day) > 1440, "birth_date", "makes the insured older than 120")


def policy_faults(columns: PolicyColumns, today: date | None) -> RowFaults:
    kinds = products(columns)
    faults = (
        *_value_faults(columns, kinds),
        *_schedule_faults(columns),
        *_date_faults(columns, kinds, today),
    )
    return RowFaults(
        columns,
        (
            fault._replace(shown=partial(_fund_at_fault, columns, fault.field))
            if fault.field in BY_FUND
            else fault
            for fault in faults
        ),
    )


def row_faults(columns: PolicyColumns, today: date | None) -> dict[int, tuple[str, str]]:
    """For each row that cannot be valued, in order: the first field at fault, and why."""
    return {row: (field, cause) for row, field, cause in policy_faults(columns, today)}


def _fund_at_fault(columns: PolicyColumns, name: str, row: int) -> str:
    values = columns[name][row]
    wrong = np.flatnonzero(~((values >= 0) & (values <= _HIGHEST[name])))
    return f"fund {wrong[0] + 1}" if len(wrong) else "these"
