"""The file kind `policies`: an in-force file of variable annuities."""

from typing import Any

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.books.dates import shifted
from dewitt.readers.books.reading import BookReading, book_reader, plain, sex
from dewitt.readers.fund_map import fund_number
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import BadCell, Table, refuse
from dewitt.readers.policies_layout import PolicyFileOptions, is_gan_valdez, locate_policies
from dewitt.tables.columns import MOST_CELLS, MOST_FUNDS
from dewitt.tables.policies import Days, PolicyTable, policy_faults, products
from dewitt.tables.policy_columns import DATES, NUMBERS, InForcePolicy, PolicyColumns

_AMOUNTS = (
    "fund_value_",
    "guarantee_amount",
    "death_guarantee",
    "withdrawal_balance",
    "withdrawn",
    "annual_regular_premium",
)


class _Reading(BookReading):
    def policy_dates(self) -> dict[str, Days]:
        """Ages, terms and durations stand in for the dates that the file lacks."""
        is_known = is_gan_valdez(self.table)
        days = self.dates(
            *DATES, usual_order=("day-first", "the layout of Gan and Valdez is so") if is_known else None
        )
        issue = self.first_of("issue_date", "duration_months", "duration_years")
        if issue and issue != "issue_date":
            days["issue_date"] = shifted(self.today(issue), -self.months(issue))
        birth = self.first_of("birth_date", "age_at_issue", "age")
        if birth and birth != "birth_date":
            since = self.today(birth) if birth == "age" else days["issue_date"]
            days["birth_date"] = shifted(since, -self.months(birth))
        term = self.first_of("maturity_date", "term_months", "term_years") or "term_years"
        if term != "maturity_date":
            days["maturity_date"] = shifted(days["issue_date"], self.months(term))
        return days

    def funds(self) -> dict[str, Array]:
        """Values and fees by fund number. A file may say, row by row, which fund each column holds."""
        slots = [slot for slot in range(1, MOST_FUNDS + 1) if self.has(f"fund_value_{slot}")]
        numbers = [self._fund_numbers(slot) for slot in slots]
        shape = (len(self.table), max(int(each.max()) for each in numbers))
        if shape[0] * (2 * shape[1] + len(self.table.names)) > MOST_CELLS:
            raise refuse(
                f"the policies come to more than {MOST_CELLS:,} cells, which is the limit; split the file"
            )
        fee_names = {
            slot: f"fund_fee_{slot}" if self.has(f"fund_fee_{slot}") else "fund_fee" for slot in slots
        }
        if 0 < len(free := [slot for slot in slots if not self.has(fee_names[slot])]) < len(slots):
            self.table.report.warn(f"No column or constant gives fund_fee_{free[0]}, so it is 0.")
        values, fees, rows = np.zeros(shape), np.zeros(shape), np.arange(shape[0])
        for slot, number in zip(slots, numbers, strict=True):
            value, fee = self.numbers(f"fund_value_{slot}"), self.numbers(fee_names[slot], 0.0)
            unheld, earlier = value == 0, values[rows, number - 1] != 0
            if (column := self.found.get(f"fund_number_{slot}")) is not None:
                self.table.check(
                    earlier & ~unheld, column, "names a fund that the row already holds", self.bad
                )
            kept = ~(earlier & unheld)
            values[rows[kept], number[kept] - 1] = value[kept]
            fees[rows[kept], number[kept] - 1] = np.where(unheld & np.isnan(fee), 0, fee)[kept]
        return {"fund_values": values, "fund_fees": fees}

    def _fund_numbers(self, slot: int) -> Any:
        name = f"fund_number_{slot}"
        if not self.has(name):
            return np.full(len(self.table), slot)
        texts = self.texts(name)
        numbers = np.array([fund_number(text) or 0 for text in texts.values])[texts.codes]
        wrong, cause = (
            (numbers < 1) | (numbers > MOST_FUNDS),
            f"is not a fund's number, from 1 to {MOST_FUNDS}",
        )
        if name in self.found and wrong.any():
            self.table.check(wrong & self._holds(slot), self.found[name], cause, self.bad)
        elif wrong.any():
            raise refuse(f"{texts.values[0]!r} {cause}", "constants")
        return np.where(wrong, 1, numbers)

    def _holds(self, slot: int) -> Any:
        column = self.found.get(f"fund_value_{slot}")
        return True if column is None else self.table.parse([column]).values[:, 0] != 0

    def columns(self, own_products: dict[str, str]) -> PolicyColumns:
        defaults = {name: InForcePolicy.model_fields[name].default for name in NUMBERS}
        numbers = {
            name: self.numbers(name, each if isinstance(each, float) else None)
            for name, each in defaults.items()
        }
        renamed = {plain(name): code.upper() for name, code in own_products.items()}
        texts = {
            "id": self.ids(),
            "product": self.texts("product").recoded(lambda text: renamed.get(plain(text), plain(text))),
            "sex": self.texts("sex").recoded(sex),
        }
        arrays = {**self.policy_dates(), **numbers, **self.funds(), "line": self.table.lines.astype(np.int64)}
        return PolicyColumns(arrays, texts, self.labels())


def _describe(reading: _Reading, columns: PolicyColumns) -> None:
    report, kinds = reading.table.report, products(columns)
    if is_gan_valdez(reading.table):
        report.choose("layout", "Gan and Valdez (2017)")
    if (kinds.has_death & kinds.withdraws & np.isnan(columns["death_guarantee"])).any():
        report.choose("death_guarantee", "guarantee_amount less withdrawn", "no column gives it")
    for fee in ("annual_base_fee", "annual_guarantee_fee"):
        if not reading.has(fee):
            report.warn(f"No column or constant gives {fee}, so it is 0.")
    if unused := np.count_nonzero((columns["roll_up_rate"] > 0) & (kinds.base != "RU")):
        report.warn(f"The roll-up rate plays no part in {unused:,} of the rows, whose product has no RU.")


def _read(table: Table, options: PolicyFileOptions, bad: list[BadCell]) -> ReadFile[PolicyTable]:
    found = locate_policies(table, options)
    reading = _Reading(table, options, bad, found, lambda name: name.startswith(_AMOUNTS))
    columns = reading.columns(options.products)
    advice = {"product": ", or translate it with the option products"}
    columns, bad_rows = reading.sound_rows(columns, policy_faults(columns, reading.valued), advice)
    policies = PolicyTable(policies=columns, **reading.describe(columns, bad_rows))
    _describe(reading, columns)
    issued, kinds = columns["issue_date"], len(np.unique(columns.texts["product"].codes))
    funds = columns["fund_values"].shape[1]
    span = f"issued {issued.min()} to {issued.max()}; products: {kinds}; funds: {funds}"
    span += f"; as at {reading.valued}" if reading.valued else ""
    return ReadFile(policies, table.report.reading(len(columns), span, reading.rate_units()))


read_policies = FileKind(
    name="policies",
    summary="An in-force file of variable annuities",
    options=PolicyFileOptions,
    table=PolicyTable,
    read=book_reader(_read),
)
