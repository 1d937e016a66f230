"""The balance sheet: what is owed, what is held, and what was worked out elsewhere."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from dewitt.analyses.held_requests import REQUEST_OR_JOB, HeldRequest, ValuationName, request_of
from dewitt.analyses.solvency.rules import EquityClass
from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, Amount, DecimalRange, Schema, Share
from dewitt.tables.credit import Currency, Rating

BOND_VALUATION = "valuations/callable-bond"
FundClass = Literal[EquityClass, "property", "government-bonds", "corporate-bonds", "cash"]


class FundContents(Schema):
    """What a unit fund holds."""

    shares: dict[FundClass, Share]
    """By class, such as `{"equity-type-1": 0.6, "corporate-bonds": 0.4}`. They add up to 1."""
    rating: Rating | None = None
    """Of its corporate bonds; unrated if left out. Their duration is the one that the economy knows."""
    currency: Currency | None = None
    """Of all that it holds, if that is a foreign one."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if abs((total := sum(self.shares.values())) - 1) > 1e-3:
            raise FieldError("shares", f"they add up to {total:g}, and must add up to 1. Any rest is `cash`")
        return self


_Fund = Annotated[
    Annotated[FundClass, Tag("<one>")] | Annotated[FundContents, Tag("<table>")],
    Discriminator(lambda fund: "<table>" if isinstance(fund, Mapping | FundContents) else "<one>"),
    AfterValidator(lambda fund: FundContents(shares={fund: 1.0}) if isinstance(fund, str) else fund),
]


class ValuedItem(Schema):
    """Something that one of the valuations values."""

    name: str = Field(min_length=1, max_length=100)
    """A label, used once."""
    calculation: ValuationName
    """The valuation, such as `valuations/life-portfolio`."""
    request: HeldRequest
    """Its request, as it would be sent on its own, or `{"job": "ID"}` for that of a stored job."""


class SolvencyLiability(ValuedItem):
    """A book, a policy or a line of claims."""

    funds: Annotated[list[_Fund], Field(min_length=1, max_length=100)] | None = None
    """For each fund of its economy: a class, such as `equity-type-1`, or what it holds. If left out, the
    economy's own account of its funds is used, and a fund of which it knows nothing is type 1 equity."""
    group_pension_funds: bool = False
    """Whether it is the management of group pension funds, of which 70% lapse at once and not 40%."""
    run_off: Annotated[list[Annotated[float, DecimalRange(0, 20)]], Field(max_length=300)] | None = None
    """For the risk margin: its capital after each year, as a share of today's, and none after the last. If
    left out, each risk follows the expected cash flows that drive it."""


class EquityHolding(Schema):
    """Shares that the insurer owns."""

    value: Amount
    """Their market value, in the balance sheet's currency."""
    type: EquityClass = "equity-type-1"
    """Type 1 is listed in the EEA or the OECD. Type 2 is the rest, and what cannot be looked through."""
    currency: Currency | None = None
    """The one that they are priced in, if it is foreign."""


class SolvencyAssets(Schema):
    """The insurer's own. Leave out unit funds, and any assets that a liability's valuation holds."""

    bonds: Annotated[Any, request_of(BOND_VALUATION, optional=True), REQUEST_OR_JOB] = None
    """A request of `valuations/callable-bond` whose bonds have a `face_amount` and a `rating`, or a job."""
    equity: Annotated[
        Annotated[Amount, Tag("<one>")]
        | Annotated[list[EquityHolding], Field(max_length=1000), Tag("<list>")],
        ONE_OR_LIST,
    ] = 0.0
    """The market value of type 1 equity, or a list of holdings."""
    property: Amount = 0.0
    """Its market value."""
    cash: float = Field(0.0, ge=-1e15, le=1e15)
    """With whatever else no market shock moves, less any debts besides the liabilities."""
    others: list[ValuedItem] = Field([], max_length=50)
    """Further assets that a valuation values, such as swaptions, or bonds on another curve."""

    def equities(self) -> list[EquityHolding]:
        if isinstance(self.equity, list):
            return self.equity
        return [EquityHolding(value=self.equity)] if self.equity else []


class OperationalVolumes(Schema):
    """Amounts of the last twelve months, before reinsurance."""

    premiums: Amount | None = None
    """Earned on life business that is not unit-linked. If left out, those expected in the next twelve."""
    previous_premiums: Amount | None = None
    """The same, a year before. If left out, premiums have not grown."""
    unit_linked_expenses: Amount | None = None
    """Spent on unit-linked business. If left out, those expected in the next twelve months."""
    non_life_premiums: Amount | None = None
    """Earned on non-life business; none if left out."""
    previous_non_life_premiums: Amount | None = None
    """The same, a year before. If left out, premiums have not grown."""


class OtherCharges(Schema):
    """Charges computed elsewhere. One that is left out is listed as not computed; 0 says there is none."""

    concentration: Amount | None = None
    """Market risk concentration."""
    disability: Amount | None = None
    """Life disability and morbidity."""
    revision: Amount | None = None
    """Life revision."""
    default: Amount | None = None
    """The counterparty default module."""
    health: Amount | None = None
    """The health module."""
    non_life: Amount | None = None
    """The non-life module."""
    spread: Amount = 0.0
    """Is added to the spread charge, as for securitisations."""
    currency: Amount = 0.0
    """Is added to the currency charge."""
    adjustment: float | None = Field(None, ge=-1e15, le=0)
    """For the losses that provisions and deferred taxes absorb. It is negative, or 0."""
