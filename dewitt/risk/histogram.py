"""A loss distribution as a result shows it."""

from typing import Self

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.core.schema import Schema
from dewitt.risk.densities import Distribution
from dewitt.risk.sample import LossSample


class LossHistogram(Schema):
    """Bins of equal width. Up to 0.05% of the sample at each end is left out."""

    loss: list[float]
    """The middle of the bin, in the unit of the loss."""
    probability: list[float]
    """The share of the sample in the bin."""
    fitted_probability: list[float] | None = None
    """The fitted distribution's probability of the bin, if one was used."""

    @classmethod
    def of(cls, sample: LossSample, fitted: Distribution | None = None) -> Self:
        low, high = sample.quantile(0.0005), sample.quantile(0.9995)
        if high - low <= 1e-12 * abs(high):
            return cls(loss=[low], probability=[np.mean((sample.losses >= low) & (sample.losses <= high))])
        edges = np.linspace(low, high, int(np.clip(np.sqrt(sample.size), 10, 40)) + 1)
        counts = np.searchsorted(sample.ordered, edges, side="right")
        counts[0] = np.searchsorted(sample.ordered, low)
        return cls(
            loss=((edges[1:] + edges[:-1]) / 2).tolist(),
            probability=(np.diff(counts) / sample.size).tolist(),
            fitted_probability=None if fitted is None else np.diff(fitted.cdf(edges)).tolist(),
        )

    def chart(self, title: str, x_label: str) -> Chart:
        series = [Series("Sample", self.probability, "bars")]
        if self.fitted_probability is not None:
            series.append(Series("Fitted", self.fitted_probability))
        return Chart(title, x_label, "Probability of the bin", self.loss, series, percent=True)
