"""`valuations/participating-projection`: the shadow reserve in each future year, and the one-year capital."""

from collections.abc import Iterable

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.core.schema import Estimate
from dewitt.nesting.engine import Nesting
from dewitt.nesting.parts import StateRange, YearValues
from dewitt.numerics.arrays import Array
from dewitt.numerics.simulation import Simulation
from dewitt.products.participating.pricing import Price, Pricing, PricingPart, PricingPartial, Search
from dewitt.products.participating.projection.nested_model import (
    AUGMENTED_ACCOUNT,
    FIGURES,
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


def nesting(request: ParticipatingProjectionRequest) -> Nesting:
    years = request.years_left
    return Nesting(request, FIGURES, 12 * years, years)


def _plan(request: ParticipatingProjectionRequest) -> Plan:
    if request.unknown:
        pricing = _pricing(request)
        work = pricing.simulation.paths * pricing.work_per_path
        search = pricing.first_search(work / (work + nesting(request).path_months))
        return PremiumRound(search).plan(pricing.parts(search), search.round_weight)
    contract = request.contract
    credited, extra = (
        Estimate(value=given or 0.0, std_error=0)
        for given in (contract.credited_premium, contract.extra_premium)
    )
    return _plan_projection(request, credited, extra)


def _plan_projection(request: ParticipatingProjectionRequest, credited: Estimate, extra: Estimate) -> Plan:
    return ProjectionRound(ParticipatingPremiumSplit(credited=credited, extra=extra)).plan(
        nesting(request).parts()
    )


class PremiumRound(Round[ParticipatingProjectionRequest, PricingPart, PricingPartial]):
    search: Search

    def run(
        self, request: ParticipatingProjectionRequest, part: PricingPart, checkpoint: Checkpoint
    ) -> PricingPartial:
        return _pricing(request).run(self.search, part, checkpoint)

    def combine(self, request: ParticipatingProjectionRequest, partials: Iterable[PricingPartial]) -> Plan:
        pricing = _pricing(request)
        found = pricing.combine(self.search, partials)
        if isinstance(found, Search):
            return PremiumRound(found).plan(pricing.parts(found), found.round_weight)
        price = found.cells[0]
        assert isinstance(price, Price)
        return _plan_projection(request, price.credited, price.extra)


def _year(values: Array, observed: Array) -> dict[str, Array]:
    shadow, policy, account = values[0], observed[POLICY_RESERVE], observed[AUGMENTED_ACCOUNT]
    return {
        "shadow_reserve": shadow,
        "policy_reserve": policy,
        "augmented_account": account,
        "own_funds": account - shadow,
        "reserve_gap": shadow - policy,
    }


class ProjectionRound(Round[ParticipatingProjectionRequest, StateRange, YearValues]):
    premium: ParticipatingPremiumSplit

    def run(
        self, request: ParticipatingProjectionRequest, part: StateRange, checkpoint: Checkpoint
    ) -> YearValues:
        model = CohortModel(request, self.premium.credited.value, self.premium.extra.value)
        return nesting(request).run(model, part, checkpoint)

    def combine(
        self, request: ParticipatingProjectionRequest, partials: Iterable[YearValues]
    ) -> ParticipatingProjectionResult:
        found = nesting(request).combine(partials, _year)
        warnings = request.input_warnings([request.insured.age], request.years_left)
        if request.contract.expense_spread:
            warnings.append(
                "The shadow reserve leaves out contract.expense_spread, so own funds include what it will "
                "yet take, and the one-year fall includes a year of it. The net_value of "
                "valuations/participating is today's own funds without it."
            )
        return ParticipatingProjectionResult(
            own_funds_today=Estimate(
                value=found.tables["own_funds"][0].mean, std_error=found.today[0].std_error
            ),
            shadow_reserve_today=found.today[0],
            premium=self.premium,
            **found.result_fields(warnings + request.account_warnings() + request.real_world_warnings()),
        )


def _work(request: ParticipatingProjectionRequest) -> float:
    each = request.economy.seconds_per_path_month + request.years_left * 1e-10
    return 0.1 + nesting(request).path_months * each


project_participating = Calculation(
    name="valuations/participating-projection",
    summary="Project a participating cohort's shadow reserve, and find its one-year capital",
    request=ParticipatingProjectionRequest,
    result=ParticipatingProjectionResult,
    plan=_plan,
    work=_work,
    charts=charts,
)
