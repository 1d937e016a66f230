"""The request of `analyses/risk-measures`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Schema
from dewitt.risk.fitting import FEWEST_FOR_DENSITY, FromSample, RiskMethod
from dewitt.risk.measures import ConditionalTailExpectation, Levels, RiskMeasures, ValueAtRisk


class RiskMeasuresRequest(Schema):
    """A sample of losses, and the measures wanted."""

    losses: list[Annotated[float, Field(ge=-1e18, le=1e18)]] = Field(min_length=2, max_length=2_000_000)
    """Equally likely outcomes in any one unit. A larger number is worse, and a gain is negative."""
    measures: RiskMeasures = [ValueAtRisk(), ConditionalTailExpectation()]
    """The measures wanted."""
    method: RiskMethod = FromSample()
    """Whether they are read from the sample or from a density fitted to its moments."""
    antithetic_pairs: Literal["none", "adjacent", "halves"] = "none"
    """Where each loss's antithetic twin is, if it has one: next to it, or at the same place in the second
    half. It changes the standard errors alone."""
    quantile_levels: Levels = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]
    """The levels of the table of quantiles."""

    @model_validator(mode="after")
    def _sample_suits_the_method(self) -> Self:
        size = len(self.losses)
        if self.antithetic_pairs != "none" and (size % 2 or size < 4):
            raise FieldError("losses", f"antithetic pairs need an even number of losses from 4, not {size}")
        if isinstance(self.method, FromSample):
            return self
        smallest = min(self.losses)
        if size < FEWEST_FOR_DENSITY or max(self.losses) - smallest <= 1e-12 * abs(smallest) + 1e-100:
            raise FieldError(
                "method",
                f"a moment-based density needs {FEWEST_FOR_DENSITY} or more losses that are not all equal: "
                "use the type 'sample'",
            )
        if self.method.origin is not None and self.method.origin >= smallest:
            raise FieldError("method.origin", f"must lie below the smallest loss, {smallest:g}")
        return self
