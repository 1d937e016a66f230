"""The likelihood of one number of regimes: its starting points, coordinates and reported parameters."""

import math

import numpy as np
from scipy.special import exprel

from dewitt.economies.regime_switching.filters import (
    STRONGEST_CORRELATION,
    HiddenModel,
    iterate,
    run_filter,
    smooth,
)
from dewitt.economies.regime_switching.series import Timeline
from dewitt.fitting import Likelihood, Parameter
from dewitt.numerics.arrays import Array, floats

# Each series' speed, level and volatility, as the economy names them.
_NAMES = {
    "index": (None, "expected_return", "equity_volatility"),
    "rates": ("rate_mean_reversion", "long_run_rate", "rate_volatility"),
    "mortality": ("mortality.growth", None, "mortality_volatility"),
}
_FEWEST_IN_REGIME = 3
# A regime's long-run rate is kept this near the rates that were seen. With a slow reversion it would
# otherwise stand for a passing trend, and run to any size.
_BEYOND_RATES_SEEN = 0.03


class Estimation:
    """A point lists the transitions off the diagonal, then any slopes, levels, deviations and correlation.

    The rate's levels are its long-run rates there, so that they can be bounded.
    """

    def __init__(self, timeline: Timeline, regimes: int) -> None:
        self.timeline, self.regimes, self._data = timeline, regimes, timeline.data
        self._names = [_NAMES[each.name] for each in timeline.series]
        self._switches = ~np.eye(regimes, dtype=bool)
        self._has_slope = np.array([names[0] is not None for names in self._names])
        self._has_level = self._data.has_level > 0
        # The rate's slope is turned round, so that its limits are those of the mean reversion.
        self._signs = floats([-1 if each.name == "rates" else 1 for each in timeline.series])
        self._rates = timeline.row("rates")
        seen = timeline.series[self._rates].lags if self._rates is not None else np.zeros(1)
        self._long_run_limits = (seen.min() - _BEYOND_RATES_SEEN, seen.max() + _BEYOND_RATES_SEEN)
        count = len(self._names)
        plain = HiddenModel(np.ones((1, 1)), np.zeros(count), np.zeros((count, 1)), np.ones((count, 1)))
        self._pooled = iterate(self._data, plain, 2, 0.0).model

    def start(self, number: int) -> HiddenModel:
        """The first spreads all volatilities evenly. The rest are scattered, but the same in every run."""
        pooled, count, random = self._pooled, self.regimes, np.random.default_rng(number)
        shape, spread = (len(self._names), count), np.linspace(-0.5, 0.5, count)
        widths, shifts, stay = spread * np.ones(shape), np.zeros(shape), np.full(count, 0.9)
        if number:
            widths = widths * random.uniform(-0.5, 3, (shape[0], 1)) + random.normal(0, 0.25, shape)
            shifts, stay = random.normal(0, 0.4, shape), 1 - 10 ** random.uniform(-2, -0.5, count)
        transition = np.diag(stay) + self._switches * ((1 - stay) / max(count - 1, 1))[:, None]
        level = (pooled.level + shifts * pooled.deviation) * self._has_level[:, None]
        deviation = pooled.deviation * np.exp(widths)
        transition /= transition.sum(axis=1, keepdims=True)
        return HiddenModel(transition, pooled.slope, level, deviation, pooled.correlation)

    def point(self, model: HiddenModel) -> Array:
        level = model.level.copy()
        if (row := self._rates) is not None:
            level[row] = np.clip(level[row] / -model.slope[row], *self._long_run_limits)
        return self._listed(model._replace(level=level))

    def _listed(self, model: HiddenModel) -> Array:
        parts = ((model.slope * self._signs)[self._has_slope], model.level[self._has_level], model.deviation)
        return np.concatenate(
            [model.transition[self._switches], *map(np.ravel, parts), [model.correlation] * self._data.paired]
        )

    def snapped(self, model: HiddenModel) -> Array:
        """The point, with the switches that EM only drives towards zero set to it."""
        return self.point(model._replace(transition=model.transition * (model.transition > 1e-7)))

    def model(self, point: Array) -> HiddenModel:
        count, series = self.regimes, len(self._names)
        sizes = [count * (count - 1), self._has_slope.sum(), self._has_level.sum() * count, series * count]
        switches, slopes, levels, deviations, correlation = np.split(point, np.cumsum(sizes))
        transition, slope, level = np.zeros((count, count)), np.zeros(series), np.zeros((series, count))
        transition[self._switches], slope[self._has_slope] = switches, slopes
        level[self._has_level] = levels.reshape(-1, count)
        if self._rates is not None:
            level[self._rates] *= slope[self._rates]
        np.fill_diagonal(transition, 1 - transition.sum(axis=1))
        return HiddenModel(
            transition,
            slope * self._signs,
            level,
            floats(deviations.reshape(series, count)),
            float(correlation.sum()),
        )

    def annual(self, model: HiddenModel) -> HiddenModel:
        """Slopes become growths a year, levels drifts or long-run rates, and deviations volatilities."""
        years = self.timeline.step_years
        growth = np.log1p(model.slope) / years
        volatility = model.deviation / np.sqrt(years * exprel(2 * growth * years))[:, None]
        level = model.level / years[:, None] + volatility**2 / 2
        if (row := self.timeline.row("rates")) is not None:
            level[row] = model.level[row] / -model.slope[row]
        return HiddenModel(model.transition, growth, level, volatility, model.correlation)

    def likelihood(self) -> Likelihood:
        data, regimes = self._data, range(self.regimes)
        parameters = [
            Parameter(f"transition_probabilities[{i}][{j}]", 0, 1, 0.2)
            for i in regimes
            for j in regimes
            if i != j
        ]
        fixed: dict[str, float] = {}
        levels, deviations = [], []
        for row, (speed, level, volatility) in enumerate(self._names):
            (low, high), scale = (
                sorted(data.slope_limits[:, row] * self._signs[row]),
                self._pooled.deviation[row, 0],
            )
            if speed:
                parameters.append(Parameter(speed, low, high, 0.05))
                fixed |= {speed: low} if low == high else {}
            limits = (*self._long_run_limits, 0.05) if row == self._rates else (-math.inf, math.inf, scale)
            levels += [Parameter(f"regimes[{k}].{level}", *limits) for k in regimes if level]
            least = data.least_deviation[row]
            deviations += [Parameter(f"regimes[{k}].{volatility}", least, math.inf, scale) for k in regimes]
        correlation = Parameter("rate_equity_correlation", -STRONGEST_CORRELATION, STRONGEST_CORRELATION, 0.3)
        return Likelihood(
            self._log_likelihood,
            parameters + levels + deviations + [correlation] * data.paired,
            fixed,
            report=lambda point: self._listed(self.annual(self.model(point))),
        )

    def _log_likelihood(self, point: Array) -> float:
        model = self.model(point)
        return run_filter(self._data, model).log_likelihood if model.transition.min() >= 0 else -math.inf

    def collapse(self, model: HiddenModel) -> str:
        """Why a regime is too thin to be estimated; empty if none is. There the likelihood has no bound."""
        counts = smooth(self._data, model, run_filter(self._data, model)).sums[0]
        for row, series in enumerate(self.timeline.series):
            if not counts[row].min() >= _FEWEST_IN_REGIME:
                return f"a regime holds fewer than {_FEWEST_IN_REGIME} observations of `{series.name}`"
            if model.deviation[row].min() <= 1.001 * self._data.least_deviation[row]:
                return f"a regime collapses onto repeated values of `{series.name}`"
        return ""
