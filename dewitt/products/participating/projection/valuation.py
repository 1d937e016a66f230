"""`valuations/participating-projection`: the shadow reserve in each future year, and the one-year capital."""

from collections.abc import Iterable

from dewitt.core.calculation import Calculation, Checkpoint, Payload, Plan
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.participating.pricing import Price, Pricing
from dewitt.products.participating.projection.nested_model import (
    AUGMENTED_ACCOUNT,
    POLICY_RESERVE,
    CohortModel,
)
from dewitt.products.participating.projection.report import charts
from dewitt.products.participating.projection.request import ParticipatingProjectionRequest
from dewitt.products.participating.projection.result import ParticipatingProjectionResult
from dewitt.products.participating.result import ParticipatingPremiumSplit


def _pricing(request: ParticipatingProjectionRequest) -> Pricing:
    simulation = Simulation(paths=request.simulation.paths_today, seed=request.simulation.seed)
    return Pricing(request, simulation, [request.cell()])


def _plan(request: ParticipatingProjectionRequest) -> Plan:
    if request.unknown:
        pricing = _pricing(request)
        work = pricing.simulation.paths * pricing.work_per_path
        return pricing.plan(work / (work + request.nesting().path_months))
    contract = request.contract
    given = {"credited": contract.credited_premium, "extra": contract.extra_premium or 0.0}
    return request.nesting().plan({"premium": {k: {"value": v, "std_error": 0} for k, v in given.items()}})


def _run(
    request: ParticipatingProjectionRequest, shared: Payload, part: Payload, checkpoint: Checkpoint
) -> Payload:
    if "premium" not in shared:
        return _pricing(request).run(shared, part, checkpoint)
    model = CohortModel(request, shared["premium"]["credited"]["value"], shared["premium"]["extra"]["value"])
    return request.nesting().run(model, part, checkpoint)


def _year(values: Array, observed: Array) -> dict[str, Array]:
    shadow, policy, account = values[0], observed[POLICY_RESERVE], observed[AUGMENTED_ACCOUNT]
    return {
        "shadow_reserve": shadow,
        "policy_reserve": policy,
        "augmented_account": account,
        "own_funds": account - shadow,
        "reserve_gap": shadow - policy,
    }


def _combine(
    request: ParticipatingProjectionRequest, shared: Payload, partials: Iterable[Payload]
) -> ParticipatingProjectionResult | Plan:
    if "premium" not in shared:
        prices = _pricing(request).combine(shared, partials)
        if isinstance(prices, Plan):
            return prices
        price = prices.cells[0]
        assert isinstance(price, Price)
        premium = ParticipatingPremiumSplit(credited=price.credited, extra=price.extra)
        return request.nesting().plan({"premium": premium.model_dump()})
    found = request.nesting().combine(partials, _year)
    warnings = request.input_warnings([request.insured.age], request.contract.years_left)
    return ParticipatingProjectionResult(
        own_funds_today=Estimate(value=found.tables["own_funds"][0].mean, std_error=found.today[0].std_error),
        shadow_reserve_today=found.today[0],
        premium=shared["premium"],
        **found.result_fields(warnings + request.account_warnings()),
    )


def _work(request: ParticipatingProjectionRequest) -> float:
    each = request.economy.seconds_per_path_month + request.contract.years_left * 1e-10
    return 0.1 + request.nesting().path_months * each


project_participating = Calculation(
    name="valuations/participating-projection",
    summary="Project a participating cohort's shadow reserve, and find its one-year capital",
    request=ParticipatingProjectionRequest,
    result=ParticipatingProjectionResult,
    plan=_plan,
    run=_run,
    combine=_combine,
    work=_work,
    charts=charts,
)
