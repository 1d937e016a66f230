"""The result of `analyses/risk-measures`."""

from dewitt.core.schema import Estimate, Result
from dewitt.risk.fitting import DensityFit
from dewitt.risk.histogram import LossHistogram
from dewitt.risk.measures import RiskFigure
from dewitt.risk.sample import QuantileTable


class RiskMeasuresResult(Result):
    """Figures are in the unit of the losses."""

    mean: Estimate
    """The sample's mean."""
    standard_deviation: float
    """The sample's standard deviation."""
    size: int
    """Number of losses."""
    method: str
    """Where the measures and quantiles come from: 'sample' or 'moment-density'."""
    measures: list[RiskFigure]
    """Each measure, in the order asked."""
    quantiles: QuantileTable
    """The loss not exceeded at each level."""
    density: DensityFit | None
    """The fitted density and its goodness of fit, if one was used."""
    histogram: LossHistogram
    """The distribution of the losses."""
