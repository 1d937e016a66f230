"""The charts of `calibrations/equity`."""

from dewitt.core.charts import Chart
from dewitt.economies.mixed_fund.equity.result import EquityCalibrationResult


def charts(result: EquityCalibrationResult) -> list[Chart]:
    return result.states.charts([entry.series for entry in result.diagnostics], "the indices")
