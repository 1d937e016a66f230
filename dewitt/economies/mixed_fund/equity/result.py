"""The result of `calibrations/equity`."""

from dewitt.core.schema import Date
from dewitt.economies.market_history import VolatilityHistory
from dewitt.economies.mixed_fund.model import Equity
from dewitt.fitting import LikelihoodResult, ResidualDiagnostics


class EquityCalibrationResult(LikelihoodResult[Equity]):
    """The indices, with their volatilities on the last date of the yields."""

    as_of: Date
    """The date of the volatilities in `parameters`."""
    states: VolatilityHistory
    """Each index's volatility and shocks by month."""
    diagnostics: list[ResidualDiagnostics]
    """Tests of each index's standardised residuals."""
