"""The charts of `calibrations/copula-garch`."""

import numpy as np

from dewitt.core.charts import Chart, Series
from dewitt.economies.copula_garch import ged
from dewitt.economies.copula_garch.result import CopulaGarchCalibrationResult


def charts(result: CopulaGarchCalibrationResult) -> list[Chart]:
    names, residuals = [margin.fund for margin in result.margins], np.array(result.states.shocks).T
    levels = (np.arange(result.months) + 0.5) / result.months
    charts = result.states.charts(names, "the funds")
    for name, fund, row in zip(names, result.parameters.funds, residuals, strict=True):
        law = ged.quantile(levels, 1 - levels, fund.shocks.shape).tolist()
        series = [Series("Residuals", np.sort(row).tolist(), "points"), Series("Fitted law", law)]
        axes = ("Quantile of the law, standard deviations", "Residual, standard deviations")
        charts.append(Chart(f"Residuals of {name} against their law", *axes, law, series))
    for name, row in zip(names[1:], residuals[1:], strict=True):
        ranks = levels[row[residuals[0].argsort()].argsort().argsort()].tolist()
        axes = (f"Rank of {names[0]}, 0 to 1", f"Rank of {name}, 0 to 1")
        series = [Series("Months", ranks, "points")]
        charts.append(Chart(f"Dependence of {names[0]} and {name}", *axes, levels.tolist(), series))
    heights = [Series("Log-likelihood", [row.log_likelihood for row in result.copulas], "bars")]
    families = [row.copula for row in result.copulas]
    return [*charts, Chart("Fit of each copula", "Copula", "Log-likelihood", families, heights)]
