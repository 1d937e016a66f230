"""`valuations/participating`: risk-neutral rounds for the premium or the reserve, then a real-world round."""

from collections.abc import Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.numerics.simulation import Simulation
from dewitt.products.participating.pricing import Price, Pricing, PricingPart, PricingPartial, Search
from dewitt.products.participating.real_world import PricedCell, RealWorld, simulate_real_world
from dewitt.products.participating.report import build_result, charts, with_real_world
from dewitt.products.participating.request import ParticipatingRequest
from dewitt.products.participating.result import (
    ParticipatingResult,
)

_CELL_PATH_YEARS_IN_PART = 60_000_000


def _pricing(request: ParticipatingRequest) -> Pricing:
    return Pricing(request, request.fitted_simulation(), request.cells())


def _plan(request: ParticipatingRequest) -> Plan:
    pricing, simulation = _pricing(request), request.real_world_simulation()
    paths = pricing.simulation.paths
    search = pricing.first_search(min(paths / (paths + (simulation.paths if simulation else 0)), 0.95))
    return PricingRound(search).plan(pricing.parts(search), search.round_weight)


class PricingRound(Round[ParticipatingRequest, PricingPart, PricingPartial]):
    search: Search

    def run(self, request: ParticipatingRequest, part: PricingPart, checkpoint: Checkpoint) -> PricingPartial:
        return _pricing(request).run(self.search, part, checkpoint)

    def combine(
        self, request: ParticipatingRequest, partials: Iterable[PricingPartial]
    ) -> ParticipatingResult | Plan:
        pricing = _pricing(request)
        found = pricing.combine(self.search, partials)
        if isinstance(found, Search):
            return PricingRound(found).plan(pricing.parts(found), found.round_weight)
        result, simulation = build_result(request, pricing, found), request.real_world_simulation()
        if simulation is None:
            return result
        priced = [
            PricedCell(number, price.credited.value, price.extra.value)
            for number, price in enumerate(found.cells)
            if isinstance(price, Price)
        ]
        size = max(_CELL_PATH_YEARS_IN_PART // (simulation.paths * pricing.years), 12)
        parts = [priced[first : first + size] for first in range(0, len(priced), size)]
        return RealWorldRound(result, simulation).plan(parts)


class RealWorldRound(Round[ParticipatingRequest, list[PricedCell], RealWorld]):
    valuation: ParticipatingResult
    simulation: Simulation

    def run(self, request: ParticipatingRequest, part: list[PricedCell], checkpoint: Checkpoint) -> RealWorld:
        with np.errstate(all="ignore"):
            return simulate_real_world(request, self.simulation, part, checkpoint)

    def combine(self, request: ParticipatingRequest, partials: Iterable[RealWorld]) -> ParticipatingResult:
        return with_real_world(request, self.valuation, self.simulation.paths, partials)


def _work(request: ParticipatingRequest) -> float:
    pricing, real = _pricing(request), request.real_world_simulation()
    paths = pricing.simulation.paths + (real.paths if real else 0)
    per_path = 12 * pricing.years * (request.economy.seconds_per_path_month + pricing.years * 1e-10)
    return 0.06 + paths * (per_path + (pricing.work_per_path - 12 * pricing.years) * 6e-9)


value_participating = Calculation(
    name="valuations/participating",
    summary="Find a participating endowment's fair premium or shadow reserve",
    request=ParticipatingRequest,
    result=ParticipatingResult,
    plan=_plan,
    work=_work,
    charts=charts,
)
