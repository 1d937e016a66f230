"""The charts of `analyses/scenarios`."""

from dewitt.analyses.scenarios.result import MartingaleReport, ScenariosResult
from dewitt.core.charts import Band, Chart, Series
from dewitt.risk.fan import fan_chart

_MOST_CHARTED_VARIABLES = 6
_UNITS = {"short_rate": "Rate a year", "discount_factor": "Value today of 1"}


def _martingale_chart(name: str, report: MartingaleReport) -> list[Chart]:
    tests = [test for test in report.tests if test.variable == name and test.expected]
    room = [
        (test.simulated.std_error * report.allowed_std_errors + report.allowed_rounding) / test.expected
        for test in tests
    ]
    chart = Chart(
        f"Martingale test: {name.replace('_', ' ')}",
        "Years from the valuation date",
        "Mean over its expected value, less 1",
        [test.month / 12 for test in tests],
        [Series("Gap", [test.simulated.value / test.expected - 1 for test in tests], "points")],
        [Band("Passes", [-width for width in room], room)],
        percent=True,
    )
    return [chart] if tests else []


def charts(result: ScenariosResult) -> list[Chart]:
    names = list(result.fans)[:_MOST_CHARTED_VARIABLES]
    charts = [
        fan_chart(
            name.replace("_", " ").capitalize(),
            _UNITS.get(name, "Value of 1 invested"),
            result.fans[name],
            percent=name == "short_rate",
        )
        for name in names
    ]
    if result.martingale:
        charts += [chart for name in names for chart in _martingale_chart(name, result.martingale)]
    return charts
