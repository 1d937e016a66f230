"""Scores a model on yields that it was not fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dewitt.rates.term_structure.kalman import Filtered, log_likelihoods
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.result import OutOfSampleScores, OutOfSampleWindow, YieldForecastError


class Trial(NamedTuple):
    """The model fitted to the months before `first`, and then run over the whole panel."""

    first: int
    end: int
    filtered: Filtered
    converged: bool


def score(panel: Panel, trials: Sequence[Trial], horizons: Sequence[int]) -> OutOfSampleScores:
    windows = [_window(panel, trial) for trial in trials]
    return OutOfSampleScores(
        log_likelihood=sum(window.log_likelihood for window in windows),
        windows=windows,
        forecast_errors=[row for horizon in sorted(set(horizons)) for row in _errors(panel, trials, horizon)],
    )


def _window(panel: Panel, trial: Trial) -> OutOfSampleWindow:
    before, after = panel.first(trial.first), panel.first(trial.end)
    system, prior = trial.filtered.system, trial.filtered.prior
    return OutOfSampleWindow(
        first_date=panel.dates[trial.first],
        last_date=panel.dates[trial.end - 1],
        observations=after.observations - before.observations,
        log_likelihood=(log_likelihoods(system, after, prior) - log_likelihoods(system, before, prior))[0],
        converged=trial.converged,
    )


def _errors(panel: Panel, trials: Sequence[Trial], horizon: int) -> list[YieldForecastError]:
    """Each forecast uses the latest fit that had seen nothing after the forecast's origin."""
    ours, naive = [], []
    for first, end, filtered, _ in trials:
        origins = np.arange(first - 1, min(end - 1, len(panel.dates) - horizon))
        targets = panel.yields[origins + horizon]
        ours.append(targets - filtered.yields(filtered.ahead(filtered.means[origins], horizon)))
        naive.append(targets - panel.yields[origins])
    rows = []
    for tenor, errors, changes in zip(panel.tenors, np.vstack(ours).T, np.vstack(naive).T, strict=True):
        if (known := np.isfinite(changes)).any():
            rows.append(
                YieldForecastError(
                    horizon_months=horizon,
                    tenor_months=tenor,
                    forecasts=known.sum(),
                    mean_error=errors[known].mean(),
                    root_mean_square_error=np.sqrt(np.mean(errors[known] ** 2)),
                    random_walk_root_mean_square_error=np.sqrt(np.mean(changes[known] ** 2)),
                )
            )
    return rows
