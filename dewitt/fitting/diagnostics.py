"""Tests of whether residuals are independent. statsmodels has them, but takes a second to import."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dewitt.core.schema import Schema
from dewitt.numerics.arrays import Array, floats


class ResidualDiagnostics(Schema):
    """Tests of one series of residuals. A small p-value says that the model leaves a pattern in them."""

    series: str
    """Whose residuals they are."""
    observations: int
    """How many there are. Gaps are closed up."""
    mean: float
    """Their mean; near 0 for standardised residuals."""
    standard_deviation: float
    """Their standard deviation; near 1 for standardised residuals."""
    lags: int
    """Lags in both tests, and their degrees of freedom."""
    ljung_box: float | None
    """Ljung and Box's statistic for autocorrelation; null for too few or constant residuals."""
    ljung_box_p_value: float | None
    """The chance of one as large from independent residuals."""
    arch: float | None
    """Engle's Lagrange multiplier statistic for clustered variance."""
    arch_p_value: float | None
    """The chance of one as large from independent residuals."""


def diagnose(series: str, residuals: ArrayLike, lags: int = 12) -> ResidualDiagnostics:
    """NaN marks a gap. A short series gets fewer lags: at most one for five residuals."""
    from scipy.special import chdtrc

    values = floats(residuals)
    values = values[np.isfinite(values)]
    lags = min(lags, len(values) // 5)
    ljung_box, arch = (_ljung_box(values, lags), _arch(values, lags)) if lags else (None, None)
    return ResidualDiagnostics(
        series=series,
        observations=len(values),
        mean=values.mean() if len(values) else 0.0,
        standard_deviation=values.std() if len(values) else 0.0,
        lags=lags,
        ljung_box=ljung_box,
        ljung_box_p_value=None if ljung_box is None else chdtrc(lags, ljung_box),
        arch=arch,
        arch_p_value=None if arch is None else chdtrc(lags, arch),
    )


def diagnostic_warnings(diagnostics: Sequence[ResidualDiagnostics]) -> list[str]:
    """One warning for each test that some series fails at the 1% level."""
    warnings = []
    for field, pattern in (
        ("ljung_box_p_value", "are autocorrelated (Ljung-Box"),
        ("arch_p_value", "have clustered variance (ARCH"),
    ):
        p_values = {entry.series: getattr(entry, field) for entry in diagnostics}
        failed = [series for series, p_value in p_values.items() if p_value is not None and p_value < 0.01]
        if failed:
            names = ", ".join(failed) if len(failed) <= 4 else f"{len(failed)} of {len(diagnostics)} series"
            warnings.append(
                f"The residuals of {names} {pattern} test, 1% level). The standard errors take them as "
                "independent, and may be too small."
            )
    return warnings


def _ljung_box(values: Array, lags: int) -> float | None:
    count, centred = len(values), values - values.mean()
    if np.ptp(values) == 0:
        return None
    terms = [
        (centred[k:] @ centred[:-k] / (centred @ centred)) ** 2 / (count - k) for k in range(1, lags + 1)
    ]
    return float(count * (count + 2) * sum(terms))


def _arch(values: Array, lags: int) -> float | None:
    windows = np.lib.stride_tricks.sliding_window_view(values**2, lags + 1)
    if np.ptp(windows[:, -1]) == 0:
        return None
    centred = windows - windows.mean(axis=0)
    past, present = centred[:, :-1], centred[:, -1]
    explained = past @ np.linalg.lstsq(past, present)[0]
    return float(len(present) * (explained @ explained) / (present @ present))
