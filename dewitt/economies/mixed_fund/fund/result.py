"""The result of `calibrations/fund`."""

from dewitt.core.schema import Date
from dewitt.economies.market_history import VolatilityHistory
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.fitting import LikelihoodResult, ResidualDiagnostics


class FundCalibrationResult(LikelihoodResult[MixedFund]):
    """A complete economy, in its state on the last date of the yields."""

    as_of: Date
    """The date of the factors and volatilities in `parameters`."""
    r_squared: float
    """The share of the variance of the fund's excess return that rates and indices explain."""
    states: VolatilityHistory
    """The volatility and shocks of the fund's basis risk, by month."""
    diagnostics: list[ResidualDiagnostics]
    """Tests of the standardised residuals."""
