"""The result of `valuations/callable-bond`."""

from typing import Literal

from dewitt.core.schema import Date, Estimate, Result, Schema
from dewitt.products.callable_bond.request import Method
from dewitt.tables.credit import IssuerKind


class BondAtMarketPrice(Schema):
    """A bond's figures at its option-adjusted spread, where the model gives the quoted price."""

    straight_value: float
    """The value without calls and puts, accrued interest included."""
    option_value: float
    """The straight value less the quoted price with accrued interest."""
    effective_duration: float
    """The price's relative fall for each unit that all rates rise, in years."""
    effective_convexity: float
    """The price's second derivative in that move, over the price, in years squared."""
    key_rate_durations: list[float]
    """The duration's parts, one for each of the result's `key_rate_years`."""


class BondHolding(Schema):
    """What is held of a bond: at its market price if it has one, and otherwise at its credit spread."""

    face_amount: float
    """As given."""
    value: float
    """Today's value in the bond's currency, with payments that are due to the holder and not to a buyer."""
    value_in_total: float | None
    """The same in the currency of the totals; null without an exchange rate."""
    effective_duration: float
    """Of that value, in years. It is also its duration in the credit spread."""
    currency: str | None
    """The bond's, or else the request's."""
    rating: str | None
    """As given."""
    credit_quality_step: int | None
    """The rating as a step, from 0 for AAA to 6 for CCC and below; null if there is none."""
    issuer_kind: IssuerKind | None
    """As given."""


class CallableBondValue(Schema):
    """One bond. Amounts are for each 100 of issue price or face value, on the settlement date."""

    name: str | None
    """The bond's label."""
    price: Estimate
    """The value to a buyer, accrued interest included."""
    clean_price: float
    """The price less accrued interest."""
    accrued_interest: float
    """The coupon earned and not yet paid; negative ex coupon."""
    straight_value: float
    """The value of the same bond without calls and puts, accrued interest included."""
    option_value: float
    """The straight value less the price: the issuer's right to call, less the holder's to put."""
    effective_duration: float
    """The price's relative fall for each unit that all rates rise, in years."""
    effective_convexity: float
    """The price's second derivative in that move, over the price, in years squared."""
    option_adjusted_spread: float | None
    """The whole spread over the curve, continuously compounded, that gives `market_clean_price`."""
    settlement_date: Date | None = None
    """The day that the prices are for, where that is not the valuation date."""
    key_rate_durations: list[float] = []
    """The duration's parts, one for each of the result's `key_rate_years`."""
    at_market_price: BondAtMarketPrice | None = None
    """For a bond with a `market_clean_price`."""
    holding: BondHolding | None = None
    """For a bond with a `face_amount`."""


class KeyRate(Schema):
    """Zero rates rise at one maturity, and by less and less up to its neighbours."""

    years: float
    """The maturity. The first stands for all shorter ones, and the last for all longer ones."""
    duration: float
    """The portfolio's relative fall for each unit of that rise, in years."""
    basis_point_value: float
    """Its fall for a rise of one basis point, as an amount."""


class BondGroup(Schema):
    """The holdings that share a currency, a credit quality step or a kind of issuer."""

    by: Literal["currency", "credit-quality-step", "issuer-kind"]
    """What they share."""
    name: str
    """Its value, or `none`."""
    value: float
    """Their value, in the currency of the totals."""
    effective_duration: float
    """Their duration, in years."""


class BondTotals(Schema):
    """The holdings together."""

    currency: str | None
    """Of every amount here, and of `total_value`."""
    face_amount: float
    """Their face amounts."""
    accrued_interest: float
    """Their accrued interest on their settlement dates."""
    effective_duration: float
    """Of `total_value`, in years."""
    effective_convexity: float
    """Of `total_value`, in years squared."""
    key_rates: list[KeyRate]
    """The duration by maturity."""
    groups: list[BondGroup]
    """Subtotals, by whatever the bonds state."""


class CallableBondResult(Result):
    """The bonds' values."""

    total_value: Estimate | None = None
    """Today's value of the holdings, accrued interest included. Null without `face_amount`s, or without an
    exchange rate for each other currency."""
    totals: BondTotals | None = None
    """The portfolio behind `total_value`, if it is worth anything."""
    method: Method
    """The method used."""
    key_rate_years: list[float] = []
    """The maturities of each bond's `key_rate_durations`."""
    bonds: list[CallableBondValue]
    """In the order given."""
