"""Which column of an in-force file holds which field."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, suggestion
from dewitt.readers.layer import DatedFileOptions, Table, key, listed, refuse
from dewitt.tables.policies import PRODUCT_ADVICE, split_product
from dewitt.tables.policy_columns import DATES, MOST_FUNDS, NUMBERS, TEXTS, Text

# The layout of Gan and Valdez (2017). Its FundValue1 and FundFee1 are already our names.
GAN_VALDEZ = {
    "id": "recordID",
    "weight": "survivorShip",
    "sex": "gender",
    "product": "productType",
    "maturity_date": "matDate",
    "valuation_date": "currentDate",
    "annual_base_fee": "baseFee",
    "annual_guarantee_fee": "riderFee",
    "guarantee_amount": "gbAmt",
    "withdrawal_balance": "gmwbBalance",
    "withdrawal_rate": "wbWithdrawalRate",
    "withdrawn": "withdrawal",
}
SPANS = ("age_at_issue", "age", "term_years", "term_months")
_FIELDS = (*TEXTS, *DATES, "valuation_date", *SPANS, *NUMBERS, "fund_fee")
_BY_FUND = re.compile(rf"fund_(value|fee|number)_([1-9]\d?|{MOST_FUNDS})")
_ONE_FUND = {"account_value": "fund_value_1", "fund": "fund_number_1"}


def _pairs(value: Any) -> Any:
    """A query string and the command line give text: `id=PolicyNo,sex=Gender`."""
    if not isinstance(value, str):
        return value
    pairs = [re.split("[=:]", entry, maxsplit=1) for entry in re.split("[,;]", value) if entry.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("write pairs with commas between them, such as id=PolicyNo,sex=Gender")
    return {name.strip(' "{'): other.strip(' "}') for name, other in pairs}


Pairs = Annotated[dict[Text, Text], Field(max_length=500), BeforeValidator(_pairs)]


class PolicyFileOptions(DatedFileOptions):
    """How an in-force file is written."""

    columns: Pairs = {}
    """The file's column for each field, as `id=PolicyNo,fund_value_1=Equity`. Columns that carry the
    fields' own names, or those of Gan and Valdez, need no entry."""
    constants: Pairs = {}
    """Fields that the file lacks and that are the same in every row, as `annual_base_fee=0.02,sex=M`."""
    products: Pairs = {}
    """The product code for each of the file's own names, as `GMDB=DBRP,GMAB=ABRP`."""
    valuation_date: Date | None = None
    """The date at which the policies stand, if no column gives it."""
    units: Literal["decimal", "percent"] = "decimal"
    """How the columns of fees and rates are written. A cell such as `2%` is always a percentage."""

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for option, names in (("columns", self.columns), ("constants", self.constants)):
            for name in names:
                if name not in _FIELDS and name not in _ONE_FUND and not _BY_FUND.fullmatch(name):
                    known = [*_FIELDS, *_ONE_FUND, "fund_value_1", "fund_fee_1", "fund_number_1"]
                    hint = suggestion(name, known)
                    raise FieldError(
                        option, f"'{name}' is no field, and the field comes first in each pair; {hint}"
                    )
        for name in self.constants:
            if name in ("id", *DATES, "valuation_date"):
                raise FieldError("constants", f"{name} needs a column, or for valuation_date its own option")
        for code in self.products.values():
            if not split_product(code)[0]:
                raise FieldError("products", f"'{code}' {PRODUCT_ADVICE}")
        return self

    def header_names(self) -> list[str]:
        return [*self.columns.values(), *_FIELDS, *GAN_VALDEZ.values(), *_ONE_FUND, "fund_value_1"]


def by_own_name(given: Mapping[str, str]) -> dict[str, str]:
    return {_ONE_FUND.get(name, name): value for name, value in given.items()}


def is_gan_valdez(table: Table) -> bool:
    return all(
        key(GAN_VALDEZ[name]) in table.keys for name in ("product", "maturity_date", "guarantee_amount")
    )


def locate(table: Table, options: PolicyFileOptions) -> dict[str, int]:
    """Each field's column. What the options name comes first, then the names that are recognised."""
    found = {
        name: table.require(column, option="columns") for name, column in by_own_name(options.columns).items()
    }
    taken, constants = set(found.values()), by_own_name(options.constants)
    if both := [name for name in constants if name in found]:
        raise refuse(f"{both[0]} is in columns too: give it once", "constants")
    spellings = {name: [name, GAN_VALDEZ.get(name, name)] for name in _FIELDS}
    for number in range(1, MOST_FUNDS + 1):
        spellings |= {name: [name] for name in (f"fund_value_{number}", f"fund_fee_{number}")}
        spellings[f"fund_number_{number}"] = [f"fund_number_{number}", f"FundNum{number}"]
    # Beside columns for each fund, one called `account_value` is their total and not a holding.
    by_fund = [name for name in (*options.columns, *table.names) if re.fullmatch(r"fundvalue\d+", key(name))]
    if not by_fund:
        spellings |= {own: [own, name] for name, own in _ONE_FUND.items()}
    for name, names in spellings.items():
        if name not in found and name not in constants and any(key(each) in table.keys for each in names):
            column = table.find(*names)
            if column is not None and column not in taken:
                found[name] = column
    others = [name for name in (*found, *constants) if re.fullmatch(r"fund_value_(?!1$)\d+", name)]
    if others and "account_value" in (*options.columns, *options.constants):
        raise refuse(
            f"account_value is the whole account, and {others[0]} would be added to it. Leave it out, or "
            "call it fund_value_1 if it is one holding",
            "columns" if "account_value" in options.columns else "constants",
        )

    needs = [
        ["product"],
        ["sex"],
        ["issue_date"],
        ["birth_date", "age_at_issue", "age"],
        ["guarantee_amount"],
        ["account_value", *(f"fund_value_{number}" for number in range(1, MOST_FUNDS + 1))],
    ]
    if lacking := [names[:3] for names in needs if not set(names) & {*found, *constants}]:
        raise refuse(
            f"no column was found for {'; '.join(' or '.join(names) for names in lacking)}. Name each, as "
            f"columns={lacking[0][0]}=COLUMN, or give one value for all rows in constants. "
            f"The file's columns are {listed(table.names, 30)}",
            "columns",
        )
    return found
