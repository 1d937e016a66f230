"""The charts of `calibrations/fund`."""

from dewitt.core.charts import Chart
from dewitt.economies.mixed_fund.fund.result import FundCalibrationResult


def charts(result: FundCalibrationResult) -> list[Chart]:
    names = [each.series for each in result.diagnostics]
    subject = "the fund's basis risk" if len(names) == 1 else "the funds' basis risks"
    return result.states.charts(names, subject) if names else []
