"""The policy and its guarantee."""

from typing import Annotated

from pydantic import Field, Tag

from dewitt.core.schema import ONE_OR_LIST, Fee, Schema

_Money = Annotated[float, Field(ge=1e-6, le=1e15)]
_Levels = Annotated[list[_Money], Field(min_length=1, max_length=1000), Tag("<list>")]


class MaturityGuaranteeContract(Schema):
    """At maturity a survivor's account is topped up to the guarantee. There are no lapses."""

    account_value: _Money
    """The account today (S0)."""
    term_months: float = Field(ge=0.01, le=1200)
    """Months to maturity; it may be fractional."""
    maturity_guarantee: Annotated[Annotated[_Money, Tag("<one>")] | _Levels, ONE_OR_LIST]
    """The least that is paid at maturity (G): one amount, or a list of amounts to price together."""
    annual_fee: Fee = 0.0
    """Effective share of the account taken each year: after t years (1 - fee)^t is left."""

    @property
    def years(self) -> float:
        return self.term_months / 12
