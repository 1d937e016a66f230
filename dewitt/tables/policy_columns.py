"""The rows of an in-force file of variable annuities."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from dewitt.core.schema import Amount, Date, Fee, Proportion, Schema
from dewitt.tables.columns import MOST_FUNDS, MOST_LABELS, Columns, Text, Texts

__all__ = [
    "BY_FUND",
    "DATES",
    "MOST_FUNDS",
    "NUMBERS",
    "TEXTS",
    "InForcePolicy",
    "PolicyColumns",
    "Text",
    "Texts",
]


class InForcePolicy(Schema):
    """One row of an in-force file, as it stands at the valuation date."""

    id: Text
    """The policy's number or name."""
    product: Text
    """The benefits, then the base: `DB` death, `AB` accumulation, `IB` income, `MB` maturity, `WB` withdrawal
    or `LW` lifetime withdrawal, or `DB` and one other; then `RP` return of premium, `RU` roll-up or `SU`
    ratchet. Two benefits with no base, such as `DBAB`, have a ratchet."""
    sex: Literal["F", "M"]
    """Chooses the mortality."""
    birth_date: Date
    """Gives the exact age."""
    issue_date: Date
    """Starts the policy years."""
    maturity_date: Date | None = None
    """The next maturity; required, except under a lifetime withdrawal guarantee, which ignores it."""
    weight: float = Field(1.0, ge=0, le=1e9)
    """How many policies the row stands for. Its amounts are those of one."""
    fund_values: list[Amount] = Field(min_length=1, max_length=MOST_FUNDS)
    """Today's value of the holding in each fund."""
    fund_fees: list[Fee] | None = Field(None, max_length=MOST_FUNDS)
    """Each fund manager's fee a year, which is not income; none if left out."""
    annual_base_fee: Fee = 0.0
    """The insurer's fee a year, apart from the guarantee fee."""
    annual_guarantee_fee: Fee = 0.0
    """The fee a year that pays for the guarantees."""
    guarantee_amount: Amount
    """The benefit base today."""
    death_guarantee: Amount | None = None
    """The death guarantee today; if left out, `guarantee_amount` less `withdrawn`."""
    roll_up_rate: Fee | None = None
    """The yearly growth of a roll-up base."""
    withdrawal_rate: Proportion | None = None
    """Share of the benefit base that a withdrawal guarantee pays each year."""
    withdrawal_balance: Amount | None = None
    """What may still be withdrawn under `WB`."""
    withdrawn: Amount = 0.0
    """Guaranteed withdrawals so far."""
    withdrawals_per_year: int | None = Field(None, ge=1, le=12)
    """1, 2, 4 or 12; 1 if left out."""
    first_withdrawal_month: int | None = Field(None, ge=1, le=1500)
    """The month, counted from issue, at whose end withdrawals start; one period after issue if left out."""
    roll_up_until_month: int | None = Field(None, ge=0, le=1500)
    """Last month, counted from issue, at whose end a roll-up base can grow; no limit if left out."""
    renewal_term_months: int | None = Field(None, ge=1, le=1500)
    """The length of each renewal under `AB`; if left out, the request's, or that from issue to maturity."""
    annual_regular_premium: Amount | None = None
    """What regular premiums add to the account in a year; none if left out."""
    premiums_per_year: int | None = Field(None, ge=1, le=12)
    """1, 2, 4 or 12; required with a regular premium."""
    premium_term_months: int | None = Field(None, ge=1, le=1500)
    """Premiums are paid for this many months from issue; until the policy ends if left out."""
    premium_guarantee_ratio: float | None = Field(None, ge=0, le=2)
    """What each 1 of premium adds to the guarantees; 1 if left out."""
    labels: dict[Text, Text] = Field({}, max_length=MOST_LABELS)
    """Any other columns, to group by."""
    line: int = Field(0, ge=0, le=10**9)
    """Its line in the file; 0 if it came from none."""


TEXTS = ("id", "product", "sex")
DATES = ("birth_date", "issue_date", "maturity_date")
BY_FUND = ("fund_values", "fund_fees")
# Optional numbers that say when withdrawals, roll-ups, renewals and premiums fall due.
SCHEDULES = (
    "withdrawals_per_year",
    "first_withdrawal_month",
    "roll_up_until_month",
    "renewal_term_months",
    "annual_regular_premium",
    "premiums_per_year",
    "premium_term_months",
    "premium_guarantee_ratio",
)
NUMBERS = tuple(
    name for name in InForcePolicy.model_fields if name not in (*TEXTS, *DATES, *BY_FUND, "labels", "line")
)


class PolicyColumns(Columns):
    """The fields of `InForcePolicy`."""

    row = InForcePolicy
    text_names = TEXTS
    array_types = {"line": "<i8"} | dict.fromkeys(DATES, "<M8[D]") | dict.fromkeys(NUMBERS + BY_FUND, "<f8")
    by_fund = BY_FUND
    added_later = SCHEDULES

    @classmethod
    def _listed(cls, rows: Sequence[Any]) -> dict[str, list[Any]]:
        funds = len(rows[0].fund_values)
        for number, row in enumerate(rows):
            if {len(row.fund_values), len(row.fund_fees or row.fund_values)} != {funds}:
                raise ValueError(
                    f"policy [{number}] must have {funds} fund_values and fund_fees, as the first has. "
                    "Write 0 for a fund that it does not hold"
                )
        return super()._listed(rows) | {"fund_fees": [row.fund_fees or [0.0] * funds for row in rows]}
