"""What the calibrations of the indices and of a fund both take."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dewitt.core.references import Referable
from dewitt.fitting import Parameter, require_observations
from dewitt.rates.gaussian.model import Rates
from dewitt.rates.term_structure.panel import Panel
from dewitt.rates.term_structure.yields import NOISE_VARIANCE, FilteringRequest
from dewitt.tables import YieldHistory

FIELDS = ("constant", "asymmetry", "magnitude", "persistence", "initial_volatility")
MONTHS_NEEDED = 60
_LIMITS = ((-60, 0), (-5, 5), (-5, 5), (-1, 1), (1e-5, 1.5))


def variance_parameters(suffix: str = "") -> list[Parameter]:
    """With the values that may be held fixed."""
    return [Parameter(field + suffix, *limits) for field, limits in zip(FIELDS, _LIMITS, strict=True)]


class MarketRequest(FilteringRequest):
    """A calibration to returns, with the short rate and factors of a fitted model of rates taken as known."""

    rates: Annotated[Rates, Referable("rates")]
    """The model of rates, such as a stored term-structure calibration. Its `factors` are filtered anew,
    and its `floor` plays no part in the fit."""
    yield_history: Annotated[YieldHistory, Referable("yield-history")]
    """The yields to filter. Returns count from its second month to its last, which is taken as today."""
    noise_variance: float | None = Field(None, ge=NOISE_VARIANCE.low, le=NOISE_VARIANCE.high)
    """Variance of each observed yield around the model's (h); by maximum likelihood if left out."""
    fixed: dict[str, float] = Field({}, max_length=200)
    """Parameters to hold, named as in the result's `estimates`."""
    starts: int = Field(4, ge=1, le=32)
    """How many starting points to search from. They are made from the data."""

    @model_validator(mode="after")
    def _rates_can_be_filtered(self) -> Self:
        factors = len(self.rates.factors)
        self.prior(factors)
        months = f"months that each have {factors + 1} or more yields"
        require_observations("yield_history", self.panel().months_with(factors + 1), 12, months)
        return self

    def panel(self) -> Panel:
        return self.panel_of(self.yield_history, "yield_history")

    def rate_warnings(self, panel: Panel, noise_variance: float) -> list[str]:
        warnings = self.yield_warnings(self.yield_history, panel)
        if noise_variance > 0.005**2:
            warnings.append(
                f"The yields lie about {noise_variance**0.5:.2%} from the model's. Check that `rates` was "
                "fitted to them."
            )
        return warnings
