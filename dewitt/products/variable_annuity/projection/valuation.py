"""`valuations/variable-annuity-projection`: the guarantee's future values, and the one-year capital."""

from collections.abc import Iterable

from dewitt.core.calculation import Calculation, Checkpoint, Payload
from dewitt.numerics.arrays import Array
from dewitt.products.variable_annuity.engine.slices import seconds_a_path
from dewitt.products.variable_annuity.projection.nested_model import ACCOUNT, IN_FORCE, AnnuityModel
from dewitt.products.variable_annuity.projection.report import charts
from dewitt.products.variable_annuity.projection.request import VariableAnnuityProjectionRequest
from dewitt.products.variable_annuity.projection.result import VariableAnnuityProjectionResult


def _run(
    request: VariableAnnuityProjectionRequest, shared: Payload, part: Payload, checkpoint: Checkpoint
) -> Payload:
    return request.nesting().run(AnnuityModel(request), part, checkpoint)


def _year(values: Array, observed: Array) -> dict[str, Array]:
    cost, net = values
    return {
        "guarantee_cost": cost,
        "net_value": net,
        "account_value": observed[ACCOUNT],
        "in_force": observed[IN_FORCE],
    }


def _combine(
    request: VariableAnnuityProjectionRequest, shared: Payload, partials: Iterable[Payload]
) -> VariableAnnuityProjectionResult:
    found = request.nesting().combine(partials, _year)
    (cost, net), (guarantee_loss, _) = found.today, found.falls
    return VariableAnnuityProjectionResult(
        guarantee_capital=guarantee_loss.value_at_risk,
        guarantee_cost_today=cost,
        net_value_today=net,
        guarantee_loss=guarantee_loss,
        **found.result_fields(request.input_warnings()),
    )


def _work(request: VariableAnnuityProjectionRequest) -> float:
    nesting = request.nesting()
    return 0.1 + nesting.path_months * seconds_a_path(request.book(), request.economy) / nesting.months


project_variable_annuity = Calculation(
    name="valuations/variable-annuity-projection",
    summary="Project a variable annuity's guarantee cost and net value, and find its one-year capital",
    request=VariableAnnuityProjectionRequest,
    result=VariableAnnuityProjectionResult,
    plan=lambda request: request.nesting().plan(),
    run=_run,
    combine=_combine,
    work=_work,
    charts=charts,
)
