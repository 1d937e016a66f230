"""The charts of `calibrations/term-structure`."""

from dewitt.core.charts import Chart, Series
from dewitt.rates.term_structure.result import TermStructureCalibrationResult


def charts(result: TermStructureCalibrationResult) -> list[Chart]:
    states, tenors = result.states, result.tenors
    names = ["Level", "Slope", "Curvature"]
    if result.parameters.type == "vasicek":
        names = [f"Factor {number}" for number in range(len(states.smoothed[0]))]
    factors = [Series(name, [row[at] for row in states.smoothed]) for at, name in enumerate(names)]
    years, rate = [fit.tenor_months / 12 for fit in tenors], "Rate a year"
    last = [
        Series("Observed", [fit.last_observed for fit in tenors], "points"),
        Series("Model", [fit.last_fitted for fit in tenors]),
    ]
    errors = [
        Series("Root mean square", [fit.root_mean_square_error for fit in tenors]),
        Series("Mean", [fit.mean_error for fit in tenors]),
    ]
    history = [*factors, Series("Short rate", states.short_rate)]
    return [
        Chart("Smoothed factors and short rate", "Date", rate, states.dates, history, percent=True),
        Chart(f"Zero-coupon yields on {result.as_of}", "Tenor (years)", rate, years, last, percent=True),
        Chart("Observed less fitted yields", "Tenor (years)", rate, years, errors, percent=True),
    ]
