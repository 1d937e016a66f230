"""The charts of `calibrations/fund`."""

from dewitt.core.charts import Chart
from dewitt.economies.mixed_fund.fund.result import FundCalibrationResult


def charts(result: FundCalibrationResult) -> list[Chart]:
    return result.states.charts([result.diagnostics[0].series], "the fund's basis risk")
