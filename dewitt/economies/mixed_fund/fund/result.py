"""The result of `calibrations/fund`."""

from dewitt.core.schema import Date, Schema
from dewitt.economies.market_history import VolatilityHistory
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.fitting import LikelihoodResult, ResidualDiagnostics


class FittedFund(Schema):
    """How much of one fund the economy explains."""

    name: str
    """The fund."""
    r_squared: float
    """The share of the variance of its excess return that rates and indices explain."""
    is_index: bool
    """Whether it is one of the indices. It then has no parameters, states or diagnostics of its own."""


class FundCalibrationResult(LikelihoodResult[MixedFund]):
    """A complete economy, in its state on the last date of the yields."""

    as_of: Date
    """The date of the factors and volatilities in `parameters`."""
    r_squared: float
    """The share of the variance of the first fund's excess return that rates and indices explain."""
    funds: list[FittedFund] = []
    """Each fund."""
    states: VolatilityHistory
    """The volatility and shocks of each fund's basis risk, by month, from when all have begun."""
    diagnostics: list[ResidualDiagnostics]
    """Tests of the standardised residuals."""
