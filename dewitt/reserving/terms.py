"""A line of business: its triangles, its model and the actuary's choices, checked against each other."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Schema
from dewitt.reserving import suitability
from dewitt.reserving.history import History
from dewitt.reserving.patterns import ClaimsTail, LastSigma
from dewitt.tables import Triangle

ModelName = Literal["paid-incurred-chain", "mack", "odp-bootstrap"]
ClaimsTriangle = Annotated[Triangle, Referable("triangle")]

_CHECKS: dict[ModelName, Callable[[History], History]] = {
    "paid-incurred-chain": suitability.for_log_model,
    "mack": suitability.for_mack,
    "odp-bootstrap": suitability.for_poisson,
}


class LinkRatioExclusion(Schema):
    """A link ratio to leave out of the estimates. The amounts themselves are kept."""

    origin: int = Field(ge=0, le=2300)
    """Its origin year."""
    age: int | None = Field(None, ge=1, le=150)
    """The age that it starts from. Left out, all the origin's link ratios."""
    triangle: Literal["paid", "incurred", "both"] = "both"
    """The triangle concerned."""


class ClaimsLine(Schema):
    """One line of business. Amounts are cumulative, in any one currency unit."""

    name: str = Field("claims", min_length=1, max_length=100)
    """Names the line in the result."""
    paid: ClaimsTriangle
    """Paid claims."""
    incurred: ClaimsTriangle | None = None
    """Paid claims plus case reserves. Only the paid-incurred chain reads it."""
    model: ModelName | None = None
    """By default the paid-incurred chain if there is an incurred triangle, and otherwise Mack's."""
    compare_with: list[ModelName] = Field([], max_length=2)
    """Other models whose figures are shown beside this one's."""
    last_sigma: LastSigma = "log-linear"
    """The rule for the deviation of a step with one link ratio: a line through the logs of the others,
    Mack's rule on the two before it, or zero. The Poisson bootstrap needs none."""
    exclusions: list[LinkRatioExclusion] = Field([], max_length=5000)
    """Link ratios to leave out."""
    tail: ClaimsTail | None = None
    """Development of the paid claims after the last age. By default there is none."""

    @property
    def models(self) -> list[ModelName]:
        """The one that is booked, then those to compare."""
        default: ModelName = "paid-incurred-chain" if self.incurred else "mack"
        return list(dict.fromkeys([self.model or default, *self.compare_with]))

    def history(self, name: str) -> History:
        """The triangle of that name, less the user's exclusions."""
        history = History.of(name, getattr(self, name))
        excluded = np.zeros_like(history.used)
        for number, exclusion in enumerate(self.exclusions):
            if exclusion.triangle not in (name, "both"):
                continue
            cells = np.outer(
                np.equal(history.origins, exclusion.origin),
                [exclusion.age in (age, None) for age in history.ages[:-1]],
            ).astype(bool)
            if not (cells & history.used).any():
                start = "" if exclusion.age is None else f" from age {exclusion.age}"
                raise FieldError(
                    f"exclusions.{number}",
                    f"origin {exclusion.origin} has no link ratio{start}. The origins are "
                    f"{history.origins[0]} to {history.origins[-1]} and the ages {history.ages[0]} to "
                    f"{history.ages[-1]}, in years; `age` is the one that the ratio starts from",
                )
            excluded |= cells
        return history.without(excluded)

    def histories(self, model: ModelName) -> list[History]:
        """What the model estimates from: the paid triangle, then the incurred if it takes one."""
        if model != "paid-incurred-chain":
            return [_CHECKS[model](self.history("paid"))]
        if self.incurred is None:
            raise FieldError("incurred", "the paid-incurred chain needs an incurred triangle")
        paid, incurred = self.history("paid"), self.history("incurred")
        suitability.require_same_shape(paid, incurred)
        return [_CHECKS[model](paid), _CHECKS[model](incurred)]

    def _suits(self, model: ModelName) -> bool:
        try:
            self.histories(model)
        except FieldError:
            return False
        return True

    @model_validator(mode="after")
    def _models_suit_the_data(self) -> Self:
        for model in self.models:
            try:
                self.histories(model)
            except FieldError as error:
                if error.field.startswith("exclusions"):
                    raise
                others = [f"'{other}'" for other in _CHECKS if self._suits(other)]
                advice = f"The model {' or '.join(others)} would work" if others else "No model can use it"
                raise FieldError(error.field, f"{error.message}. {advice} as it stands") from None
        paid = self.history("paid")
        if paid.next_steps[-1] >= paid.steps + (self.tail.years if self.tail else 0):
            raise FieldError(
                "paid",
                "every origin has reached the last age, so nothing is left to pay. Cut the square at the "
                "valuation date when you read it, or write null in the future cells",
            )
        for number, exclusion in enumerate(self.exclusions):
            if exclusion.triangle == "incurred" and "paid-incurred-chain" not in self.models:
                raise FieldError(
                    f"exclusions.{number}.triangle",
                    "no model of this line reads an incurred triangle: write 'paid', or leave this one out",
                )
        return self
