"""The charts of `calibrations/regime-switching`."""

from dewitt.core.charts import Chart, Series
from dewitt.economies.regime_switching.result import RegimeSwitchingCalibrationResult


def charts(result: RegimeSwitchingCalibrationResult) -> list[Chart]:
    history, charts = result.history, []
    if result.regimes > 1:
        chances = list(zip(*history.filtered_probabilities, strict=True))
        series = [Series(f"Regime {number}", chances[number]) for number in range(1, result.regimes)]
        title = "Filtered chance of each regime beyond the calmest"
        charts.append(Chart(title, "Date", "Probability", history.date, series, percent=True))
    units = {"index": "Monthly log return", "rates": "Rate a year", "mortality": "Force of mortality a year"}
    for name, unit in units.items():
        if errors := getattr(history, f"{name}_forecast_error"):
            points = [Series("Error", errors, "points")]
            charts.append(
                Chart(f"One-step forecast errors: {name}", "Date", unit, history.date, points, percent=True)
            )
    if len(result.candidates) > 1:
        counts = [str(each.regimes) for each in result.candidates]
        series = [
            Series(name.upper(), [getattr(each, name) for each in result.candidates])
            for name in ("aic", "bic")
        ]
        charts.append(Chart("Information criteria", "Number of regimes", "Lower is better", counts, series))
    return charts
