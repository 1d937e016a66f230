"""The charts of `valuations/variable-annuity-portfolio`."""

from dewitt.core.charts import Chart, Series
from dewitt.products.variable_annuity import report as figures
from dewitt.products.variable_annuity.portfolio.result import AnnuityPortfolioResult

_MOST_GROUPS_CHARTED = 40


def charts(result: AnnuityPortfolioResult) -> list[Chart]:
    groups = result.groups
    if not 1 < len(groups) <= _MOST_GROUPS_CHARTED:
        return figures.charts(result)
    series = [
        Series("Fee income", [group.fee_income.value for group in groups], "bars"),
        Series("Guarantee cost", [group.guarantee_cost.value for group in groups], "bars"),
    ]
    names = [", ".join(group.group.values()) for group in groups]
    by_group = Chart("Values by group", ", ".join(groups[0].group), "Present value (currency)", names, series)
    return [*figures.charts(result), by_group]
