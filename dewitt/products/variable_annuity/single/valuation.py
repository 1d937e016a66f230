"""`valuations/variable-annuity`: the valuation, then any search for the fair fee, then any Greeks."""

from collections.abc import Iterable

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.core.schema import Estimate
from dewitt.numerics.drawing import PathRange, Totals, merge, split_paths
from dewitt.products.variable_annuity.engine.slices import BookPart
from dewitt.products.variable_annuity.greeks.differences import Slopes
from dewitt.products.variable_annuity.preparation import as_book
from dewitt.products.variable_annuity.report import charts
from dewitt.products.variable_annuity.single import fair_fee
from dewitt.products.variable_annuity.single.report import build_result
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.result import VariableAnnuityResult
from dewitt.products.variable_annuity.single.simulation import (
    PolicyTracer,
    guarantees,
    own_version,
    prepare,
    simulate_contracts,
    version,
)

# A search for the fair fee costs about this many valuations.
_FAIR_FEE_RUNS = 3
_SETUP_SECONDS = 0.005


def _work(request: VariableAnnuityRequest) -> float:
    valuation, greeks = prepare(request).seconds()
    return _SETUP_SECONDS + valuation + greeks + request.solve_fair_fee * (_FAIR_FEE_RUNS * valuation + 0.1)


def _plan(request: VariableAnnuityRequest) -> Plan:
    prepared = prepare(request)
    parts = split_paths(prepared.simulation.paths, prepared.book.months)
    return ValuationRound().plan(parts, (_SETUP_SECONDS + prepared.seconds()[0]) / _work(request))


class ValuationRound(Round[VariableAnnuityRequest, PathRange, Totals]):
    def run(self, request: VariableAnnuityRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
        return simulate_contracts(request, [own_version(request)], part, checkpoint)

    def combine(
        self, request: VariableAnnuityRequest, partials: Iterable[Totals]
    ) -> VariableAnnuityResult | Plan:
        totals = merge(partials)
        paying = dict(zip(guarantees(request), map(int, totals.added), strict=True))
        result = build_result(request, totals.samples[0], paying)
        if request.solve_fair_fee:
            return FairFeeRound(result, fair_fee.pilot_fees(request.contract), 0).plan_for(request)
        return _with_greeks(request, result)


class FairFeeRound(Round[VariableAnnuityRequest, PathRange, Totals]):
    valuation: VariableAnnuityResult
    fees: list[float]
    number: int  # 0 is the pilot

    def plan_for(self, request: VariableAnnuityRequest) -> Plan:
        paths = request.fitted_simulation().paths
        paths = paths if self.number else min(paths, fair_fee.PILOT_PATHS)
        weight = (0.6 if self.number else 0.1) * (0.3 if request.greeks else 1.0)
        return self.plan(split_paths(paths, request.months * len(self.fees)), weight)

    def run(self, request: VariableAnnuityRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
        books = [as_book(request, request.contract.with_guarantee_fee(fee)) for fee in self.fees]
        return simulate_contracts(request, [version(request, book) for book in books], part, checkpoint)

    def combine(
        self, request: VariableAnnuityRequest, partials: Iterable[Totals]
    ) -> VariableAnnuityResult | Plan:
        fees, gaps = self.fees, fair_fee.gaps(merge(partials).samples)
        fee = fair_fee.refine(fees, gaps, self.number) if self.number else fair_fee.first_guess(fees, gaps)
        if not isinstance(fee, Estimate):
            return FairFeeRound(self.valuation, fair_fee.fees_around(fee), self.number + 1).plan_for(request)
        return _with_greeks(request, self.valuation.model_copy(update={"fair_guarantee_fee": fee}))


def _with_greeks(
    request: VariableAnnuityRequest, result: VariableAnnuityResult
) -> VariableAnnuityResult | Plan:
    greeks = prepare(request).greeks
    return GreekRound(result).plan(greeks.parts()) if greeks.bumps else result


class GreekRound(Round[VariableAnnuityRequest, BookPart, Slopes]):
    valuation: VariableAnnuityResult

    def run(self, request: VariableAnnuityRequest, part: BookPart, checkpoint: Checkpoint) -> Slopes:
        return prepare(request).greeks.run(part, checkpoint)

    def combine(self, request: VariableAnnuityRequest, partials: Iterable[Slopes]) -> VariableAnnuityResult:
        return self.valuation.model_copy(update={"greeks": prepare(request).greeks.combine(partials)})


value_variable_annuity = Calculation(
    name="valuations/variable-annuity",
    summary="Value a variable annuity's fees and guarantees",
    request=VariableAnnuityRequest,
    result=VariableAnnuityResult,
    plan=_plan,
    check=prepare,
    work=_work,
    charts=charts,
    tracer=PolicyTracer,
)
