"""The figures and warnings of one policy's valuation."""

from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.report import cash_flows, policy_warnings, present_values
from dewitt.products.variable_annuity.single.request import VariableAnnuityRequest
from dewitt.products.variable_annuity.single.result import VariableAnnuityResult

_ENOUGH_PAYING_PATHS = 100


def build_result(request: VariableAnnuityRequest, sample: Sample, paying_paths: int) -> VariableAnnuityResult:
    return VariableAnnuityResult(
        **present_values(sample),
        cash_flows=cash_flows(sample.cell_means),
        measure=request.measure,
        simulation=SimulationSummary.of(request.fitted_simulation(), sample),
        warnings=_warnings(request, sample, paying_paths),
    )


def _warnings(request: VariableAnnuityRequest, sample: Sample, paying_paths: int) -> list[str]:
    warnings = policy_warnings(request) + request.measure_warnings()
    if not sample.scatter.any():
        return warnings
    contract = request.contract
    guaranteed = contract.living_guarantee or (
        contract.amount("death") and request.survival().monthly.min() < 1
    )
    if guaranteed and paying_paths < _ENOUGH_PAYING_PATHS:
        warnings.append(
            f"A guarantee paid on only {paying_paths} of {request.fitted_simulation().paths} paths, so its "
            "cost and standard error may both be too low. Raise simulation.paths."
        )
    return warnings + sampling_warnings(sample)
