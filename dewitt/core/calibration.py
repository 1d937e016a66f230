"""What every calibration's request and result have in common."""

from typing import Any, Generic, Literal, TypeVar

from pydantic import model_validator

from dewitt.core.errors import CalculationError
from dewitt.core.references import Name
from dewitt.core.schema import Result, Schema

ParametersT = TypeVar("ParametersT")


class CalibrationRequest(Schema):
    """Fits a model to data."""

    save_as: Name | None = None
    """The service stores the fitted `parameters` as the next version of this parameter set."""
    accept_unconverged: bool = False
    """Return, and save if asked, a fit that did not converge. Without it such a fit is an error."""

    def convergence_warnings(self, converged: bool, cause: str) -> list[str]:
        """Raises for a fit that did not converge, unless the user accepts one."""
        if converged:
            return []
        if not self.accept_unconverged:
            raise CalculationError(
                f"the fit did not converge: {cause}. Nothing was saved. To see where it stopped, set "
                "accept_unconverged to true"
            )
        return [f"The fit did not converge: {cause}. Do not rely on these parameters."]


class ParameterEstimate(Schema):
    """One fitted parameter."""

    name: str
    """The parameter, as `fixed` would name it."""
    value: float
    """Its estimate, in the parameter's own unit."""
    std_error: float | None
    """From the curvature of the likelihood or the sum of squares; given only for the status `estimated`."""
    status: Literal["estimated", "fixed", "lower-bound", "upper-bound", "unidentified"]
    """`unidentified` means that other values of this parameter fit as well."""


class CalibrationResult(Result, Generic[ParametersT]):
    """A fitted model."""

    parameters: ParametersT
    """The model, as a request takes it. This is what `save_as` stores."""
    converged: bool
    """Whether the fit reached an optimum."""
    estimates: list[ParameterEstimate] = []
    """Each parameter with its standard error."""
    bounds_reached: list[str] = []
    """The parameters that ended on a limit of the search."""
    observations: int | None = None
    """The number of data values or quotes that were fitted."""
    free_parameters: int | None = None
    """The number of parameters that were estimated."""

    @model_validator(mode="before")
    @classmethod
    def _list_bounds_reached(cls, data: Any) -> Any:
        """The estimates say which they are, in stored results too."""
        if not isinstance(data, dict) or "bounds_reached" in data:
            return data
        estimates = map(ParameterEstimate.model_validate, data.get("estimates", []))
        return {**data, "bounds_reached": [each.name for each in estimates if each.status.endswith("bound")]}
