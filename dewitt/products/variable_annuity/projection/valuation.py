"""`valuations/variable-annuity-projection`: the guarantee's future values, and the one-year capital."""

import math
from collections.abc import Iterable

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Round
from dewitt.core.schema import Estimate
from dewitt.nesting.engine import Nesting
from dewitt.nesting.parts import StateRange, YearValues
from dewitt.numerics.arrays import Array
from dewitt.products.variable_annuity.engine.slices import seconds_a_path
from dewitt.products.variable_annuity.limits import ENOUGH_PAYING_PATHS, guarantees_held, has_random_funds
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.projection.nested_model import ACCOUNT, FIGURES, IN_FORCE, AnnuityModel
from dewitt.products.variable_annuity.projection.report import charts
from dewitt.products.variable_annuity.projection.request import VariableAnnuityProjectionRequest
from dewitt.products.variable_annuity.projection.result import VariableAnnuityProjectionResult
from dewitt.products.variable_annuity.report import policy_warnings


def _year(values: Array, observed: Array) -> dict[str, Array]:
    cost, net = values
    return {
        "guarantee_cost": cost,
        "net_value": net,
        "account_value": observed[ACCOUNT],
        "in_force": observed[IN_FORCE],
    }


def nesting(request: VariableAnnuityProjectionRequest) -> Nesting:
    return Nesting(request, FIGURES, request.months, request.last_year)


def _rare_claim_warnings(request: VariableAnnuityProjectionRequest, cost: Estimate) -> list[str]:
    """Paths are not counted here. A cost that comes from n of them has a relative error near 1 / sqrt(n)."""
    book = own_book(request)
    is_sure = cost.value > math.sqrt(ENOUGH_PAYING_PATHS) * cost.std_error
    if is_sure or not (guarantees_held(book) and has_random_funds(request.economy, book)):
        return []
    return [
        "The guarantees paid on too few of today's paths, so their costs, their capital and the standard "
        "errors may all be too low. Raise simulation.paths_today and simulation.inner_paths."
    ]


class ProjectionRound(Round[VariableAnnuityProjectionRequest, StateRange, YearValues]):
    def run(
        self, request: VariableAnnuityProjectionRequest, part: StateRange, checkpoint: Checkpoint
    ) -> YearValues:
        return nesting(request).run(AnnuityModel(request), part, checkpoint)

    def combine(
        self, request: VariableAnnuityProjectionRequest, partials: Iterable[YearValues]
    ) -> VariableAnnuityProjectionResult:
        found = nesting(request).combine(partials, _year)
        (cost, net), (guarantee_loss, _) = found.today, found.falls
        return VariableAnnuityProjectionResult(
            guarantee_capital=guarantee_loss.value_at_risk,
            guarantee_cost_today=cost,
            net_value_today=net,
            guarantee_loss=guarantee_loss,
            **found.result_fields(policy_warnings(request) + _rare_claim_warnings(request, cost)),
        )


def _work(request: VariableAnnuityProjectionRequest) -> float:
    return (
        0.1
        + nesting(request).path_months * seconds_a_path(own_book(request), request.economy) / request.months
    )


project_variable_annuity = Calculation(
    name="valuations/variable-annuity-projection",
    summary="Project a variable annuity's guarantee cost and net value, and find its one-year capital",
    request=VariableAnnuityProjectionRequest,
    result=VariableAnnuityProjectionResult,
    plan=lambda request: ProjectionRound().plan(nesting(request).parts()),
    work=_work,
    charts=charts,
)
