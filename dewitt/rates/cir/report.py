"""The charts of `calibrations/cir`."""

from dewitt.core.charts import Chart, Series
from dewitt.numerics.simulation import MONTH
from dewitt.rates.cir.result import CirCalibrationResult


def charts(result: CirCalibrationResult) -> list[Chart]:
    series = [
        Series("Model", [point.model for point in result.yields]),
        Series("Observed", [point.observed for point in result.yields], "points"),
    ]
    years = [point.tenor_months * MONTH for point in result.yields]
    return [
        Chart(
            f"Yields on {result.last_date}", "Maturity (years)", "Yield a year", years, series, percent=True
        )
    ]
