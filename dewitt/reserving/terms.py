"""A line of business: its triangles, its model and the actuary's choices, checked against each other."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import ONE_OR_LIST, Amount, DecimalRange, Schema, Share, require_length
from dewitt.numerics.arrays import Array
from dewitt.reserving import suitability
from dewitt.reserving.history import History
from dewitt.reserving.patterns import ClaimsTail, LastSigma, SelectedFactor
from dewitt.reserving.picking import TrianglePart
from dewitt.tables import Triangle
from dewitt.tables.grids import with_nans
from dewitt.tables.triangle import MAX_PERIODS, PERIOD_NAMES

ModelName = Literal["paid-incurred-chain", "mack", "odp-bootstrap", "bornhuetter-ferguson", "cape-cod"]
LossRatio = Annotated[float, DecimalRange(0, 5)]

PREMIUM_MODELS = ("bornhuetter-ferguson", "cape-cod")
_MOST_STEPS = 200

_CHECKS: dict[ModelName, Callable[[History], History]] = {
    "paid-incurred-chain": suitability.for_log_model,
    "mack": suitability.for_mack,
    "odp-bootstrap": suitability.for_poisson,
    "bornhuetter-ferguson": suitability.for_poisson,
    "cape-cod": suitability.for_poisson,
}


class Choices(NamedTuple):
    """What the actuary chose, as far as one model takes it."""

    selections: list[SelectedFactor]
    tail_sigma: float | None
    tail_error: float | None
    parameter_uncertainty: bool


class LinkRatioExclusion(Schema):
    """A link ratio to leave out of the estimates. The amounts themselves are kept."""

    origin: int = Field(ge=0, le=2300)
    """Its origin year, or the number of its shorter origin period."""
    age: int | None = Field(None, ge=1, le=150)
    """The age that it starts from. Left out, all the origin's link ratios."""
    triangle: Literal["paid", "incurred", "both"] = "both"
    """The triangle concerned."""


class ClaimsLine(Schema):
    """One line of business. Amounts are cumulative, in any one currency unit."""

    name: str = Field("claims", min_length=1, max_length=100)
    """Names the line in the result."""
    paid: Annotated[Triangle, TrianglePart("paid")]
    """Paid claims."""
    incurred: Annotated[Triangle, TrianglePart("incurred")] | None = None
    """Paid claims plus case reserves. Only the paid-incurred chain reads it."""
    model: ModelName | None = None
    """By default the paid-incurred chain if there is an incurred triangle, and otherwise Mack's."""
    compare_with: list[ModelName] = Field([], max_length=4)
    """Other models whose figures are shown beside this one's."""
    last_sigma: LastSigma = "log-linear"
    """The rule for the deviation of a step with one link ratio: a line through the logs of the others,
    Mack's rule on the two before it, or zero. The Poisson bootstrap needs none."""
    exclusions: list[LinkRatioExclusion] = Field([], max_length=5000)
    """Link ratios to leave out."""
    tail: ClaimsTail | None = None
    """Development of the paid claims after the last age. By default there is none."""
    parameter_uncertainty: bool | None = None
    """Allow for error in the estimated development. By default every model does but the paid-incurred
    chain."""
    selected_factors: list[SelectedFactor] = Field([], max_length=2 * MAX_PERIODS)
    """Development factors and sigmas that replace the estimates."""
    exposed_shares: list[Share] | None = Field(None, min_length=1, max_length=MAX_PERIODS)
    """For the latest origins, oldest first: the share of their claims that have happened, and are reserved
    for. By default it is the share of the origin period that has passed."""
    premiums: list[Amount | None] | None = Field(None, max_length=MAX_PERIODS)
    """For Bornhuetter-Ferguson and Cape Cod: each origin's premium, as earned by the valuation date. Null
    leaves an origin to the chain ladder. By default, those that the paid triangle carries."""
    expected_loss_ratio: (
        Annotated[
            Annotated[LossRatio, Tag("<one>")]
            | Annotated[list[LossRatio], Field(max_length=MAX_PERIODS), Tag("<list>")],
            ONE_OR_LIST,
        ]
        | None
    ) = None
    """For Bornhuetter-Ferguson: ultimate claims over premium, such as 0.7. One for all, or one an origin."""
    loss_ratio_variation: Share | None = None
    """For Bornhuetter-Ferguson: the standard error of the expected loss ratio, as a share of it. One error
    moves all origins. By default there is none."""

    @property
    def models(self) -> list[ModelName]:
        """The one that is booked, then those to compare."""
        default: ModelName = "paid-incurred-chain" if self.incurred else "mack"
        return list(dict.fromkeys([self.model or default, *self.compare_with]))

    @property
    def tail_steps(self) -> int:
        return self.tail.years * 12 // self.paid.development_months if self.tail else 0

    @property
    def periods_left(self) -> int:
        """Until the last origin has paid everything."""
        paid = History.of("paid", self.paid)
        return int(paid.steps + self.tail_steps - paid.next_steps[-1])

    def choices(self, model: ModelName) -> Choices:
        """Each model measures sigma in its own way, so only the booked one takes a chosen sigma."""
        is_booked, uncertain = model == self.models[0], self.parameter_uncertainty
        return Choices(
            [
                each if is_booked else each.model_copy(update={"sigma": None})
                for each in self.selected_factors
            ],
            self.tail.sigma if self.tail and is_booked else None,
            self.tail.std_error if self.tail else None,
            model != "paid-incurred-chain" if uncertain is None else uncertain,
        )

    def earned_premiums(self) -> Array:
        """NaN for an origin that is left to the chain ladder."""
        return with_nans(self.premiums or self.paid.premiums or [])

    def history(self, name: str) -> History:
        """The triangle of that name, less the user's exclusions."""
        history = History.of(name, getattr(self, name))
        if shares := self.exposed_shares:
            if len(shares) > len(history.origins):
                raise FieldError("exposed_shares", f"there are only {len(history.origins)} origins")
            history = replace(history, exposed=np.append(history.exposed[: -len(shares)], shares))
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
                    f"{history.ages[-1]}, in {PERIOD_NAMES[history.clock.step_months]}s; `age` "
                    "is the one that the ratio starts from",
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
                if error.field.startswith(("exclusions", "exposed_shares")):
                    raise
                usable = [other for other in _CHECKS if other in self.models or other not in PREMIUM_MODELS]
                others = [f"'{other}'" for other in usable if self._suits(other)]
                advice = f"The model {' or '.join(others)} would work" if others else "No model can use it"
                raise FieldError(error.field, f"{error.message}. {advice} as it stands") from None
        paid = self.history("paid")
        if paid.steps + self.tail_steps > _MOST_STEPS:
            raise FieldError(
                "tail.years",
                f"the triangle and its tail may have {_MOST_STEPS} steps together: give "
                f"{(_MOST_STEPS - paid.steps) // paid.clock.steps_a_year} or fewer, or use grain=year",
            )
        if self.periods_left < 1:
            raise FieldError(
                "paid",
                "every origin has reached the last age, so nothing is left to pay. Cut the square at the "
                "valuation date when you read it, or write null in the future cells",
            )
        return self

    @model_validator(mode="after")
    def _choices_are_used(self) -> Self:
        for field in ("exclusions", "selected_factors"):
            for number, choice in enumerate(getattr(self, field)):
                if choice.triangle == "incurred" and "paid-incurred-chain" not in self.models:
                    raise FieldError(
                        f"{field}.{number}.triangle",
                        "no model of this line reads an incurred triangle: write 'paid', or leave it out",
                    )
        ages, seen = self.history("paid").ages, set()
        for number, choice in enumerate(self.selected_factors):
            field = f"selected_factors.{number}"
            if choice.age not in ages[:-1]:
                raise FieldError(
                    f"{field}.age",
                    f"the steps start from the ages {ages[0]} to {ages[-2]}, in "
                    f"{PERIOD_NAMES[self.paid.development_months]}s. Later development is the `tail`",
                )
            if choice.factor is None and choice.sigma is None:
                raise FieldError(field, "give a `factor`, a `sigma` or both")
            if (choice.triangle, choice.age) in seen:
                raise FieldError(field, f"the {choice.triangle} step from age {choice.age} is given twice")
            seen.add((choice.triangle, choice.age))
        if self.tail and self.tail.std_error and not self.choices(self.models[0]).parameter_uncertainty:
            raise FieldError("tail.std_error", "it has no effect unless `parameter_uncertainty` is true")
        return self

    @model_validator(mode="after")
    def _premiums_suit_the_models(self) -> Self:
        for field in ("expected_loss_ratio", "loss_ratio_variation"):
            if getattr(self, field) is not None and "bornhuetter-ferguson" not in self.models:
                raise FieldError(field, "only 'bornhuetter-ferguson' reads it: set `model`, or leave it out")
        if not set(self.models) & set(PREMIUM_MODELS):
            if self.premiums is not None:
                raise FieldError(
                    "premiums",
                    "only 'bornhuetter-ferguson' and 'cape-cod' read them: set `model`, or leave them out",
                )
            return self
        premiums, origins = self.earned_premiums(), self.paid.origins
        require_length("premiums", self.premiums, len(origins), "origin")
        exposed = self.history("paid").exposed
        if np.isnan(premiums[: len(exposed)]).all():
            raise FieldError("premiums", f"required by this model: give one for each origin, {len(origins)}")
        for row in np.flatnonzero((premiums[: len(exposed)] <= 0) & (exposed > 0))[:1]:
            raise FieldError(
                "premiums",
                f"origin {origins[row]} has a premium of {premiums[row]:g}, which would leave it no reserve. "
                "Give a positive one, or null to leave it to the chain ladder",
            )
        if "bornhuetter-ferguson" in self.models and self.expected_loss_ratio is None:
            raise FieldError(
                "expected_loss_ratio", "required by 'bornhuetter-ferguson'; 'cape-cod' finds one"
            )
        if isinstance(self.expected_loss_ratio, list):
            require_length("expected_loss_ratio", self.expected_loss_ratio, len(origins), "origin")
        return self
