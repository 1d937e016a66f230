"""What a fitted chain says: the economy to price with, forecasts, and the regimes' history."""

import math
from typing import Any

import numpy as np
from scipy.linalg import expm, logm

from dewitt.core.errors import CalculationError, InputError
from dewitt.economies.market_history import sample_correlation
from dewitt.economies.regime_switching.estimation import Estimation
from dewitt.economies.regime_switching.filters import run_filter, smooth
from dewitt.economies.regime_switching.model import RegimeSwitching
from dewitt.economies.regime_switching.request import RegimeSwitchingCalibrationRequest
from dewitt.economies.regime_switching.result import RegimeForecastErrors, RegimeHistory
from dewitt.economies.regime_switching.series import FEWEST_PAIRS
from dewitt.fitting import ParameterEstimate, ResidualDiagnostics, diagnose
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import MONTH


def switching_rates(transition: Array, years: float) -> tuple[Array, float]:
    """Valid intensities, and the most by which their transitions over `years` miss the given ones.

    The matrix logarithm is exact where it is valid. Otherwise it is mended, or replaced by the intensities
    that keep each regime's chance of staying, whichever comes closer.
    """
    stay = np.clip(np.diag(transition), 0.01, 1 - 1e-15)
    guesses = [transition * (np.log(stay) / (stay - 1))[:, None]]
    if np.linalg.eigvals(transition).real.min() > 1e-3:
        guesses.append(logm(transition).real)
    for guess in guesses:
        np.fill_diagonal(guess, 0)
        guess[guess < 0] = 0
        np.fill_diagonal(guess, -guess.sum(axis=1))
    gaps = [float(np.abs(expm(guess) - transition).max()) for guess in guesses]
    return guesses[int(np.argmin(gaps))] / years, min(gaps)


class Findings:
    def __init__(
        self, request: RegimeSwitchingCalibrationRequest, estimation: Estimation, point: Array
    ) -> None:
        self._request, self._timeline = request, estimation.timeline
        data, self.model = self._timeline.data, estimation.model(point)
        self._annual = estimation.annual(self.model)
        self._forward = run_filter(data, self.model)
        self._smoothed = smooth(data, self.model, self._forward).probabilities
        level, deviation, predicted = self.model.level, self.model.deviation, self._forward.predicted[:-1]
        gaps, means = data.moves - self.model.slope[:, None] * data.lags, level @ predicted.T
        self._errors = gaps - means
        self._scores = self._errors / np.sqrt((deviation**2 + level**2) @ predicted.T - means**2)
        # [series, step, regime]: the shocks, were that the regime.
        self._shocks = (gaps[:, :, None] - level[:, None]) / deviation[:, None]
        years = self._timeline.step_months * MONTH
        self.switching_rates, self.switching_gap = switching_rates(self.model.transition, years)

    def forecast_errors(self) -> list[RegimeForecastErrors]:
        table = []
        for series, errors in zip(self._timeline.series, self._errors, strict=True):
            values, absolute = series.lags + series.moves, np.nanmean(np.abs(errors))
            table.append(
                RegimeForecastErrors(
                    series=series.name,
                    root_mean_square_error=math.sqrt(np.nanmean(errors**2)),
                    mean_absolute_error=absolute,
                    relative_absolute_error=absolute / np.abs(values - values.mean()).mean(),
                )
            )
        return table

    def diagnostics(self) -> list[ResidualDiagnostics]:
        return [
            diagnose(each.name, row) for each, row in zip(self._timeline.series, self._scores, strict=True)
        ]

    def history(self) -> RegimeHistory:
        return RegimeHistory(
            date=self._timeline.dates(),
            filtered_probabilities=self._forward.filtered.tolist(),
            smoothed_probabilities=self._smoothed.tolist(),
            **{
                f"{series.name}_forecast_error": [None if math.isnan(error) else error for error in errors]
                for series, errors in zip(self._timeline.series, self._errors.tolist(), strict=True)
            },
        )

    def mortality_correlation(self) -> ParameterEstimate | None:
        """With the rate's shocks; None without enough years of both."""
        rates, mortality = self._timeline.row("rates"), self._timeline.row("mortality")
        if rates is None or mortality is None:
            return None
        monthly, yearly = (self._shocks[[rates, mortality]] * self._smoothed).sum(axis=2)
        # A year's change of mortality runs from July to June.
        sums = np.convolve(np.pad(monthly, (6, 5), constant_values=np.nan), np.ones(12), "valid")
        both = np.isfinite(sums + yearly)
        if both.sum() < FEWEST_PAIRS:
            return None
        value = sums[both] @ yearly[both] / (np.linalg.norm(sums[both]) * np.linalg.norm(yearly[both]))
        return sample_correlation("mortality.rate_correlation", value, both.sum())

    def economy(self) -> RegimeSwitching:
        request, annual, timeline = self._request, self._annual, self._timeline
        with_mortality = self.mortality_correlation()
        last = {each.name: each.lags[-1] + each.moves[-1] for each in timeline.series}
        short_rate = last["rates"] if request.short_rate is None else request.short_rate
        count = len(annual.transition)
        each: dict[str, Any] = {
            "long_run_rate": [short_rate] * count,
            "rate_volatility": [0.0] * count,
            "equity_volatility": [request.equity_volatility] * count,
        }
        fields: dict[str, Any] = {"short_rate": short_rate, "rate_mean_reversion": 0.0}
        if (row := timeline.row("index")) is not None:
            each |= {"expected_return": annual.level[row], "equity_volatility": annual.deviation[row]}
        if (row := timeline.row("rates")) is not None:
            each |= {"long_run_rate": annual.level[row], "rate_volatility": annual.deviation[row]}
            fields["rate_mean_reversion"] = round(-annual.slope[row], 12)
        if request.mortality and (row := timeline.row("mortality")) is not None:
            each["mortality_volatility"], given = annual.deviation[row], request.mortality.force_today
            fields["mortality"] = {
                "force": last["mortality"] if given is None else given,
                "growth": round(annual.slope[row], 12),
                "rate_correlation": with_mortality.value if with_mortality else 0.0,
            }
        fields |= {
            "observed_curve": request.last_curve(),
            "initial_curve": request.last_curve() if request.anchor else None,
            "rate_equity_correlation": annual.correlation,
            "regimes": [dict(zip(each, row, strict=True)) for row in zip(*each.values(), strict=True)],
            "switching_rates": (self.switching_rates + 0.0).tolist(),
            "regime_probabilities": np.clip(self._forward.predicted[-1], 0, 1).tolist(),
        }
        try:
            return RegimeSwitching.parse(fields)
        except InputError as error:
            fault = error.faults[0]
            raise CalculationError(
                f"the fitted {fault.field} is {fault.value:.3g}, beyond what the economy accepts. Check the "
                "data's units, use fewer regimes, or hold rates.mean_reversion at a higher value"
            ) from None
