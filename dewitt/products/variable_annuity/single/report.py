"""The figures and warnings of one policy's valuation."""

from collections.abc import Mapping

from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity import limits
from dewitt.products.variable_annuity.preparation import own_book
from dewitt.products.variable_annuity.report import cash_flows, policy_warnings, present_values
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.result import VariableAnnuityResult
from dewitt.products.variable_annuity.terms import Guarantee


def build_result(
    request: VariableAnnuityRequest, sample: Sample, paying_paths: Mapping[Guarantee, int]
) -> VariableAnnuityResult:
    simulation, warnings = request.fitted_simulation(), policy_warnings(request) + request.measure_warnings()
    warnings += limits.rho_warnings(request.economy, request.greeks)
    if limits.is_sampled(sample, request.economy, own_book(request)):
        warnings += limits.paying_warnings(paying_paths, simulation.paths, request.greeks)
    result = VariableAnnuityResult(
        **present_values(sample),
        cash_flows=cash_flows(sample.cell_means),
        measure=request.measure,
        simulation=SimulationSummary.of(simulation, sample),
        warnings=warnings + (sampling_warnings(sample) if sample.scatter.any() else []),
    )
    return result.model_copy(update={"warnings": result.warnings + limits.negative_claim_warnings(result)})
