"""`valuations/interest-sensitive-life`: the plan, and the combination of its parts."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.economies.heston_cir.model import HestonCir
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import PathRange, Totals, merge, split_paths
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.numerics.tally import Sample
from dewitt.products.in_force import return_warnings
from dewitt.products.interest_sensitive_life.report import charts
from dewitt.products.interest_sensitive_life.request import InterestSensitiveLifeRequest
from dewitt.products.interest_sensitive_life.reserves import Reserves
from dewitt.products.interest_sensitive_life.result import HEADLINES, InterestSensitiveLifeResult
from dewitt.products.interest_sensitive_life.simulation import simulate_credits, trial_caps
from dewitt.risk import ConditionalTailExpectation, sample_size_warnings


def _plan(request: InterestSensitiveLifeRequest) -> Plan:
    work = request.months_left * max(round(request.economy.seconds_per_path_month / 1e-8), 1)
    return CreditRound(trial_caps(request)).plan(split_paths(request.fitted_simulation().paths, work))


class CreditRound(Round[InterestSensitiveLifeRequest, PathRange, Totals]):
    trial_caps: Array

    def run(self, request: InterestSensitiveLifeRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
        return simulate_credits(request, self.trial_caps, part, checkpoint)

    def combine(
        self, request: InterestSensitiveLifeRequest, partials: Iterable[Totals]
    ) -> InterestSensitiveLifeResult:
        contract, totals = request.contract, merge(partials)
        [sample], [kept] = totals.samples, totals.kept
        reserves = Reserves(request, self.trial_caps, sample, kept)
        grid = [reserves.cell(floor, cap) for floor in contract.floors for cap in contract.caps]
        single = not (isinstance(contract.floor, list) or isinstance(contract.cap, list))
        return InterestSensitiveLifeResult(
            **{name: getattr(grid[0], name) if single else None for name in HEADLINES},
            liability_reserve_split=reserves.split(grid[0].floor, grid[0].cap) if single else None,
            net_value_split=reserves.net_split(grid[0]) if single else None,
            sustainable_caps=[reserves.sustainable_cap(floor) for floor in contract.floors],
            grid=grid,
            measure=request.measure,
            crediting=contract.crediting,
            rebalancing=_rebalancing(request),
            conventions=request.conventions,
            level=request.level,
            simulation=SimulationSummary.of(request.fitted_simulation(), sample),
            warnings=_warnings(request, sample),
        )


def _rebalancing(request: InterestSensitiveLifeRequest) -> Literal["constant-weights", "buy-and-hold"] | None:
    held = np.flatnonzero(request.allocation())
    if isinstance(request.economy, HestonCir) and len(held) == 1:
        return request.economy.funds[held[0]].rebalancing
    return None


def _warnings(request: InterestSensitiveLifeRequest, sample: Sample) -> list[str]:
    contract, method = request.contract, request.conventions.risk_measures
    warnings = request.economy.warnings(request.months_left) + request.survival().warnings
    warnings += request.elapsed.warnings + return_warnings("return_so_far", contract.return_so_far)
    if request.measure == "real-world":
        warnings.append("These are real-world expectations of discounted cash flows, not market values.")
    if any(cap is not None and cap < max(contract.floors) for cap in contract.caps):
        warnings.append("A cap lies below a floor. There the floor is credited, whatever the fund earns.")
    if max(contract.floors) > 0.1:
        warnings.append(
            f"contract.floor is {max(contract.floors):.0%} a year. Rates are decimals: 0.002 is 0.2%."
        )
    if contract.allocation is None and request.economy.fund_count > 1:
        warnings.append("contract.allocation is not given, so the whole premium is in the first fund.")
    if request.expenses or contract.death_benefit is not None or any(contract.surrender_charges):
        warnings.append(
            "The bonus reserve, the sustainable caps and the risk measures set credits against the fund's "
            "returns alone. Only net_value counts expenses, death benefits and surrender charges too."
        )
    if method == "cornish-fisher":
        warnings.append(
            "The Cornish-Fisher measures are approximations, and their standard errors leave that out. "
            "The empirical ones can differ by a quarter."
        )
    if not sample.scatter.any():
        return warnings
    if method == "empirical":
        tail = ConditionalTailExpectation(level=request.level)
        warnings += sample_size_warnings([tail], request.fitted_simulation().paths)
    return warnings + sampling_warnings(sample)


def _work(request: InterestSensitiveLifeRequest) -> float:
    contract = request.contract
    figures = len(contract.bounds) + 36
    path = request.months_left * (
        request.economy.seconds_per_path_month + 3e-10 * figures / contract.period_months
    )
    cells = len(contract.floors) * len(contract.caps) * (request.conventions.risk_measures != "none")
    return 0.02 + request.fitted_simulation().paths * (path + 5e-11 * figures**2 + 5e-8 * cells)


value_interest_sensitive_life = Calculation(
    name="valuations/interest-sensitive-life",
    summary="Value interest-sensitive life insurance at one floor and cap, or a grid of them",
    request=InterestSensitiveLifeRequest,
    result=InterestSensitiveLifeResult,
    plan=_plan,
    work=_work,
    charts=charts,
)
