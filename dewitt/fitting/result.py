"""The fields that every fit by maximum likelihood reports."""

import math
from typing import Generic, TypeVar

from dewitt.core.calibration import CalibrationResult, ParameterEstimate, ParametersT
from dewitt.core.errors import CalculationError, InputError
from dewitt.core.schema import Schema

SchemaT = TypeVar("SchemaT", bound=Schema)


class FitStart(Schema):
    """Where the search from one starting point ended."""

    log_likelihood: float | None
    """The highest value that it reached; null if the likelihood was undefined at the start."""
    converged: bool
    """Whether it ended at a maximum."""
    iterations: int
    """The steps that it took."""


class LikelihoodResult(CalibrationResult[ParametersT], Generic[ParametersT]):
    """A model fitted by maximum likelihood."""

    log_likelihood: float
    """At the estimates, with all constants."""
    aic: float
    """Akaike's criterion, 2 k - 2 log_likelihood for k free parameters. Lower is better."""
    bic: float
    """Schwarz's criterion, k log(observations) - 2 log_likelihood. Lower is better."""
    observations: int
    """The number of data values in the likelihood."""
    free_parameters: int
    """The number of parameters that were estimated (k)."""
    estimates: list[ParameterEstimate]
    """Each parameter with its standard error."""
    bounds_reached: list[str]
    """The parameters that ended on a limit of the search."""
    starts: list[FitStart]
    """Every start that was tried. The best one is reported."""


def information_criteria(log_likelihood: float, free_parameters: int, observations: int) -> dict[str, float]:
    return {
        "aic": 2 * free_parameters - 2 * log_likelihood,
        "bic": free_parameters * math.log(observations) - 2 * log_likelihood,
    }


def fitted_model(kind: type[SchemaT], fields: dict[str, object]) -> SchemaT:
    """A model that fails its own checks is the fault of the fit, not of a field of the request."""
    try:
        return kind.parse(fields)
    except InputError as error:
        raise CalculationError(
            f"the fit ended at a model that no valuation would accept, because its {error.faults[0].field} "
            "is out of range. Check the data's units and any fixed values; or use more data, or a smaller "
            "model"
        ) from None
