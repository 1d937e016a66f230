"""Maximum likelihood, and what every calibration reports about its fit.

A calibration builds a `Likelihood`. Each part of its job returns `likelihood.maximise(start, checkpoint)`,
and `combine` makes the result, a `LikelihoodResult`, from `likelihood.best(partials, observations)`:

    return MyResult(parameters=model(fit.values), **fit.result_fields(request, own_warnings))
"""

from dewitt.core.calibration import ParameterEstimate
from dewitt.fitting.correlation import (
    correlation_matrix,
    correlation_pairs,
    correlation_parameters,
    correlations_from_partial,
    partial_correlations,
    starting_correlations,
)
from dewitt.fitting.diagnostics import ResidualDiagnostics, diagnose, diagnostic_warnings
from dewitt.fitting.likelihood import Climb, Fit, Likelihood, Parameter, check_fixed, require_observations
from dewitt.fitting.result import (
    FitStart,
    LikelihoodResult,
    fitted_model,
    information_criteria,
)

__all__ = [
    "Climb",
    "Fit",
    "FitStart",
    "Likelihood",
    "LikelihoodResult",
    "Parameter",
    "ParameterEstimate",
    "ResidualDiagnostics",
    "check_fixed",
    "correlation_matrix",
    "correlation_pairs",
    "correlation_parameters",
    "correlations_from_partial",
    "diagnose",
    "diagnostic_warnings",
    "fitted_model",
    "information_criteria",
    "partial_correlations",
    "require_observations",
    "starting_correlations",
]
