"""`valuations/variable-annuity`: the valuation, then any search for the fair fee, then any Greeks."""

from collections.abc import Iterable

from dewitt.core.calculation import Calculation, Checkpoint, Payload, Plan
from dewitt.core.schema import Estimate
from dewitt.numerics.simulation import SimulationSummary, merge_tallies, sampling_warnings, split_paths
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity import report as figures
from dewitt.products.variable_annuity.single import fair_fee
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.result import VariableAnnuityResult
from dewitt.products.variable_annuity.single.simulation import ENOUGH_PAYING_PATHS, simulate

# A search for the fair fee costs about this many valuations.
_FAIR_FEE_RUNS = 3
_SETUP_SECONDS = 0.005


def _work(request: VariableAnnuityRequest) -> float:
    valuation, greeks = request.seconds()
    return _SETUP_SECONDS + valuation + greeks + request.solve_fair_fee * (_FAIR_FEE_RUNS * valuation + 0.1)


def _plan(request: VariableAnnuityRequest) -> Plan:
    parts = split_paths(request.fitted_simulation().paths, request.months)
    return Plan(parts, weight=(_SETUP_SECONDS + request.seconds()[0]) / _work(request))


def _plan_fees(request: VariableAnnuityRequest, valuation: Payload, fees: list[float], rounds: int) -> Plan:
    paths = request.fitted_simulation().paths
    parts = split_paths(paths if rounds else min(paths, fair_fee.PILOT_PATHS), request.months * len(fees))
    weight = (0.6 if rounds else 0.1) * (0.3 if request.greeks else 1.0)
    return Plan(parts, {"valuation": valuation, "fees": fees, "rounds": rounds}, weight)


def _run(request: VariableAnnuityRequest, shared: Payload, part: Payload, checkpoint: Checkpoint) -> Payload:
    if "finding_greeks" in shared and (greeks := request.greek_round()):
        return greeks.run(part, checkpoint)
    contracts = [request.contract.with_guarantee_fee(fee) for fee in shared.get("fees", [])]
    return simulate(request, contracts or [request.contract], part, checkpoint)


def _combine(
    request: VariableAnnuityRequest, shared: Payload, partials: Iterable[Payload]
) -> VariableAnnuityResult | Plan:
    greeks = request.greek_round()
    if greeks and "finding_greeks" in shared:
        return VariableAnnuityResult.model_validate(
            {**shared["valuation"], "greeks": greeks.combine(partials)}
        )
    samples: list[Sample] = []
    paying_paths = 0
    for partial in partials:
        samples = merge_tallies(samples, partial["tallies"])
        paying_paths += partial["paying_paths"]
    if not shared:
        result = _result(request, samples[0], paying_paths)
        if request.solve_fair_fee:
            return _plan_fees(request, result.model_dump(), fair_fee.pilot_fees(request.contract), 0)
    else:
        fees, rounds, gaps = shared["fees"], shared["rounds"], fair_fee.gaps(samples)
        fee = fair_fee.refine(fees, gaps, rounds) if rounds else fair_fee.first_guess(fees, gaps)
        if not isinstance(fee, Estimate):
            return _plan_fees(request, shared["valuation"], fair_fee.fees_around(fee), rounds + 1)
        result = VariableAnnuityResult.model_validate({**shared["valuation"], "fair_guarantee_fee": fee})
    return (
        Plan(greeks.parts(), {"valuation": result.model_dump(), "finding_greeks": True}) if greeks else result
    )


def _result(request: VariableAnnuityRequest, sample: Sample, paying_paths: int) -> VariableAnnuityResult:
    return VariableAnnuityResult(
        **figures.present_values(sample),
        cash_flows=figures.cash_flows(sample.cell_means),
        measure=request.measure,
        simulation=SimulationSummary.of(request.fitted_simulation(), sample),
        warnings=_warnings(request, sample, paying_paths),
    )


def _warnings(request: VariableAnnuityRequest, sample: Sample, paying_paths: int) -> list[str]:
    warnings = request.input_warnings() + request.measure_warnings()
    if not sample.scatter.any():
        return warnings
    contract = request.contract
    guaranteed = contract.living_guarantee or (
        contract.amount("death") and request.survival().monthly.min() < 1
    )
    if guaranteed and paying_paths < ENOUGH_PAYING_PATHS:
        warnings.append(
            f"A guarantee paid on only {paying_paths} of {request.fitted_simulation().paths} paths, so its "
            "cost and standard error may both be too low. Raise simulation.paths."
        )
    return warnings + sampling_warnings(sample)


value_variable_annuity = Calculation(
    name="valuations/variable-annuity",
    summary="Value a variable annuity's fees and guarantees",
    request=VariableAnnuityRequest,
    result=VariableAnnuityResult,
    plan=_plan,
    run=_run,
    combine=_combine,
    work=_work,
    charts=figures.charts,
)
