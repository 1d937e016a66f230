"""The figures, warnings and charts of `valuations/variable-annuity-projection`."""

import math

from dewitt.core.charts import Chart
from dewitt.core.schema import Estimate
from dewitt.nesting.engine import Projected
from dewitt.nesting.result import projection_charts
from dewitt.numerics.arrays import Array
from dewitt.products.books import LEFT_OUT_FILE
from dewitt.products.variable_annuity.engine.book import Book
from dewitt.products.variable_annuity.limits import ENOUGH_PAYING_PATHS, guarantees_held, has_random_funds
from dewitt.products.variable_annuity.portfolio.report import input_warnings
from dewitt.products.variable_annuity.portfolio.request import AnnuityPortfolioRequest
from dewitt.products.variable_annuity.portfolio.rows import in_force
from dewitt.products.variable_annuity.projection.figures import ACCOUNT, IN_FORCE
from dewitt.products.variable_annuity.projection.request import VariableAnnuityProjectionRequest
from dewitt.products.variable_annuity.projection.result import VariableAnnuityProjectionResult
from dewitt.products.variable_annuity.report import policy_warnings
from dewitt.risk.fan import fan_chart


def yearly_amounts(values: Array, observed: Array) -> dict[str, Array]:
    cost, net = values
    return {
        "guarantee_cost": cost,
        "net_value": net,
        "account_value": observed[ACCOUNT],
        "in_force": observed[IN_FORCE],
    }


def _rare_claim_warnings(request: VariableAnnuityProjectionRequest, book: Book, cost: Estimate) -> list[str]:
    """Paths are not counted here. A cost that comes from n of them has a relative error near 1 / sqrt(n)."""
    is_sure = cost.value > math.sqrt(ENOUGH_PAYING_PATHS) * cost.std_error
    if is_sure or not (guarantees_held(book) and has_random_funds(request.economy, book)):
        return []
    return [
        "The guarantees paid on too few of today's paths, so their costs, their capital and the standard "
        "errors may all be too low. Raise simulation.paths_today and simulation.inner_paths."
    ]


def build_result(
    request: VariableAnnuityProjectionRequest, book: Book, found: Projected
) -> VariableAnnuityProjectionResult:
    subject, (cost, net), (guarantee_loss, _) = request.subject, found.today, found.falls
    is_book = isinstance(subject, AnnuityPortfolioRequest)
    if isinstance(subject, AnnuityPortfolioRequest):
        warnings, left_out = input_warnings(subject), in_force(subject).left_out
    else:
        warnings, left_out = policy_warnings(subject), []
    return VariableAnnuityProjectionResult(
        guarantee_capital=guarantee_loss.value_at_risk,
        guarantee_cost_today=cost,
        net_value_today=net,
        guarantee_loss=guarantee_loss,
        policies_valued=len(book) if is_book else None,
        files=[LEFT_OUT_FILE] if left_out else [],
        **found.result_fields(warnings + _rare_claim_warnings(request, book, cost)),
    )


def charts(result: VariableAnnuityProjectionResult) -> list[Chart]:
    unit = "Currency" if result.policies_valued else "Currency, one policy today"
    return [
        fan_chart("Cost of the guarantees", unit, result.guarantee_cost),
        fan_chart("Net value", unit, result.net_value),
        *projection_charts("net value", unit, result.one_year_fall, result.regression_check),
    ]
