"""The charts of `calibrations/hull-white`."""

from dewitt.core.charts import Chart
from dewitt.economies.hull_white.result import HullWhiteCalibrationResult
from dewitt.rates.swaption_fit.report import quote_charts


def charts(result: HullWhiteCalibrationResult) -> list[Chart]:
    return quote_charts(result.quotes, result.convention)
