"""What every calibration's request and result have in common."""

from typing import Generic, TypeVar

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


class CalibrationResult(Result, Generic[ParametersT]):
    """A fitted model."""

    parameters: ParametersT
    """The model, as a request takes it. This is what `save_as` stores."""
    converged: bool
    """Whether the fit reached an optimum."""
