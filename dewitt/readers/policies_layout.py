"""Which column of an in-force file of variable annuities holds which field."""

import re
from typing import Self

from pydantic import model_validator

from dewitt.core.errors import FieldError
from dewitt.readers.books.layout import BookFileOptions, Pairs, locate, require_fields
from dewitt.readers.layer import Table, key, refuse
from dewitt.tables.columns import MOST_FUNDS
from dewitt.tables.policies import PRODUCT_ADVICE, split_product
from dewitt.tables.policy_columns import DATES, NUMBERS, TEXTS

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
_SPANS = ("age_at_issue", "age", "term_years", "term_months", "duration_months", "duration_years")
_FIELDS = (*TEXTS, *DATES, "valuation_date", *_SPANS, *NUMBERS, "fund_fee")
_FUNDS = range(1, MOST_FUNDS + 1)
_SPELLINGS = {
    **{name: [GAN_VALDEZ[name]] if name in GAN_VALDEZ else [] for name in _FIELDS},
    "duration_months": ["duration_mth", "months_in_force"],
    **{f"fund_{what}_{number}": [] for number in _FUNDS for what in ("value", "fee")},
    **{f"fund_number_{number}": [f"FundNum{number}"] for number in _FUNDS},
}
_ONE_FUND = {"account_value": "fund_value_1", "fund": "fund_number_1"}
_NEEDS = [
    ["product"],
    ["sex"],
    ["issue_date", "duration_months", "duration_years"],
    ["birth_date", "age_at_issue", "age"],
    ["guarantee_amount"],
    ["account_value", *(f"fund_value_{number}" for number in _FUNDS)],
]


class PolicyFileOptions(BookFileOptions):
    """How an in-force file of variable annuities is written."""

    spellings = _SPELLINGS

    products: Pairs = {}
    """The product code for each of the file's own names, as `GMDB=DBRP,GMAB=ABRP`."""

    @model_validator(mode="after")
    def _known_products(self) -> Self:
        for code in self.products.values():
            if not split_product(code)[0]:
                raise FieldError("products", f"'{code}' {PRODUCT_ADVICE}")
        return self

    @classmethod
    def own_name(cls, name: str) -> str:
        return _ONE_FUND.get(name, name)

    def header_names(self) -> list[str]:
        return [*super().header_names(), *_ONE_FUND]


def is_gan_valdez(table: Table) -> bool:
    return all(
        key(GAN_VALDEZ[name]) in table.keys for name in ("product", "maturity_date", "guarantee_amount")
    )


def locate_policies(table: Table, options: PolicyFileOptions) -> dict[str, int]:
    spellings = dict(_SPELLINGS)
    # Beside columns for each fund, one called `account_value` is their total and not a holding.
    if not any(re.fullmatch(r"fundvalue\d+", key(name)) for name in (*options.columns, *table.names)):
        spellings |= {own: [name] for name, own in _ONE_FUND.items()}
    found = locate(table, options, spellings)
    given = [*found, *options.by_own_name(options.constants)]
    others = [name for name in given if re.fullmatch(r"fund_value_(?!1$)\d+", name)]
    if others and "account_value" in (*options.columns, *options.constants):
        raise refuse(
            f"account_value is the whole account, and {others[0]} would be added to it. Leave it out, or "
            "call it fund_value_1 if it is one holding",
            "columns" if "account_value" in options.columns else "constants",
        )
    require_fields(table, given, _NEEDS)
    return found
