"""The forecasting benchmark of Eghbalzadeh's appendix A.1."""

from typing import Annotated, Literal

from pydantic import Field

from dewitt.core.facts import Sourced
from dewitt.core.schema import Correlation, DecimalRange
from dewitt.rates.gaussian.model import Factor, NelsonSiegelRates, VasicekRates


class DynamicNelsonSiegel(Sourced):
    """Nelson-Siegel curves whose factors move as in `dtafns`. It admits arbitrage, so it values nothing."""

    type: Literal["dynamic-nelson-siegel"] = "dynamic-nelson-siegel"
    factors: list[Factor] = Field(min_length=3, max_length=3)
    """Today's level, slope and curvature, as rates a year."""
    monthly_decay: Annotated[float, DecimalRange(1e-4, 1)]
    """Decay of the loadings for each month of tenor, and the pull of the curvature on the slope (lambda)."""
    monthly_mean_reversion: list[Annotated[float, DecimalRange(-0.05, 1.95)]] = Field(
        min_length=3, max_length=3
    )
    """Each factor's reversion on itself (the diagonal of kappa)."""
    monthly_drift: list[Factor] = Field(min_length=3, max_length=3)
    """The constant in each factor's monthly change (kappa theta). The fit holds the level's at 0."""
    monthly_volatility: list[Annotated[float, DecimalRange(0, 0.1)]] = Field(min_length=3, max_length=3)
    """Standard deviation of each factor's monthly shock (sigma)."""
    correlation: Annotated[Correlation, Field(min_length=3, max_length=3)]
    """Correlations of the factors' shocks."""


FittedRates = VasicekRates | NelsonSiegelRates | DynamicNelsonSiegel
