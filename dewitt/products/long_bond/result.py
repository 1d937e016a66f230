"""The result of `valuations/long-bond`."""

from dewitt.core.schema import Estimate, Result, Schema


class HedgePosition(Schema):
    """A traded zero-coupon bond to hold for the coming year."""

    maturity_years: int
    """The bond's maturity; 0 is cash for a payment due today."""
    units: float
    """The face value to hold; negative for a short position."""
    value: float
    """Its cost today."""


class LongBondValue(Schema):
    """A zero-coupon bond with a face value of 1. Yields are continuously compounded, a year."""

    maturity_years: int
    """The bond's maturity."""
    price: Estimate
    """The best estimate: the cost of the hedge."""
    no_arbitrage_price: float
    """The price if every maturity were traded."""
    best_estimate_yield: float
    """The yield at `price`."""
    no_arbitrage_yield: float
    """The yield at `no_arbitrage_price`."""
    yield_gap: float
    """The first yield less the second. It has either sign, and is no margin for prudence."""
    gross_position: float
    """The hedge's long and short positions together, over the price."""
    hedge: list[HedgePosition]
    """The least-squares hedge. Its values add up to the price."""


class LongLiabilityValue(Schema):
    """The stream of cash flows."""

    value: Estimate
    """The best estimate, in currency: the cost of the hedge."""
    no_arbitrage_value: float
    """The value if every maturity were traded."""
    gross_value: float
    """The hedge's long and short positions together, in currency."""
    hedge: list[HedgePosition]
    """The least-squares hedge. Its values add up to the best estimate."""


class LongBondMarket(Schema):
    """The bonds that hedge, and how far the figures can be trusted."""

    used_years: list[int]
    """The traded maturities in the regressions."""
    dropped_years: list[int]
    """Traded maturities left out because the others all but replicate them."""
    condition_number: float
    """Of the covariance of the used bonds' prices a year ahead."""
    yield_error: float
    """The most that a yield moved between two grid sizes. It excludes the effect of dropping bonds."""


class LongBondResult(Result):
    """Best-estimate values beside the no-arbitrage ones."""

    bonds: list[LongBondValue]
    """In the order of `maturities_years`."""
    liability: LongLiabilityValue | None
    """The value of `cash_flows`, if any were given."""
    market: LongBondMarket
    """The hedging instruments."""
