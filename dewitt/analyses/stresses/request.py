"""The request of `analyses/stresses`."""

from functools import cached_property
from typing import Any, Self

from pydantic import Field, ValidationInfo, model_validator

from dewitt import catalog
from dewitt.analyses.held_requests import HeldRequest, OptionalHeldRequest, ValuationName
from dewitt.analyses.stresses.runs import Runs
from dewitt.analyses.stresses.terms import Stress, StressGreekKind
from dewitt.core.editing import CachingSchema, edited, value_at
from dewitt.core.effects import Edit, Solves
from dewitt.core.errors import FieldError


class StressRequest(CachingSchema):
    """Runs a valuation, and runs it again after each named change, on the same seed."""

    calculation: ValuationName
    """The valuation, such as `valuations/variable-annuity`."""
    base: HeldRequest
    """Its request, as it would be sent on its own, or `{"job": "ID"}` for that of a stored job."""
    stresses: list[Stress] = Field(default_factory=list, max_length=50)
    """The changes. Give these, `greeks`, or both."""
    greeks: list[StressGreekKind] = Field([], max_length=3)
    """Slopes of each headline figure, by central differences: in all funds' values, in all zero rates, and
    in today's volatilities of the funds."""
    hold_solved: bool = False
    """Hold what the base solves for (a fair premium, a strike at the money, a spread) at the base's value.
    Otherwise every run solves for it again, which hides the loss."""
    cumulative: bool = False
    """Apply each change on top of those before it, and measure it from them."""
    target: OptionalHeldRequest = None
    """With `cumulative`: the request that the changes should lead to. What they leave is `unexplained`."""
    repeats: int = Field(20, ge=0, le=200)
    """Smaller runs on further seeds, for the standard errors of changes that the valuation's own paths cannot
    give. With fewer than 8, such errors are given as an upper bound."""

    @model_validator(mode="after")
    def _changes_apply(self, info: ValidationInfo) -> Self:
        if self.target is not None and not self.cumulative:
            raise FieldError("target", "it is where cumulative changes should lead: set cumulative to true")
        if not self.stresses and not self.greeks:
            raise FieldError("stresses", "give at least one, or ask for greeks")
        taken = {"base", "unexplained"}
        for number, stress in enumerate(self.stresses):
            if stress.name in taken:
                raise FieldError(f"stresses.{number}.name", f"'{stress.name}' is taken: choose another name")
            if not stress.edits and not stress.shocks:
                raise FieldError(f"stresses.{number}", "it changes nothing: give edits or shocks")
            taken.add(stress.name)
        self.__dict__["_runs"] = self._make_runs(info.context)
        return self

    def _make_runs(self, context: Any) -> Runs:
        valuation = catalog.calculation(self.calculation)
        greeks = list(dict.fromkeys(self.greeks))
        return Runs(valuation, self.base, self.stresses, self.cumulative, self.target, greeks, context)

    @cached_property
    def _runs(self) -> Runs:
        return self._make_runs(None)

    def runs(self) -> Runs:
        return self._runs

    def solved_for(self) -> list[str]:
        return self.base.solved_for() if isinstance(self.base, Solves) else []

    @property
    def is_held(self) -> bool:
        """Whether `with_held` made it."""
        return "_is_held" in self.__dict__

    def _target_solves_alike(self, edits: list[Edit]) -> bool:
        """A target with other bonds, or other market prices, keeps what it states."""
        if not isinstance(self.target, Solves) or self.target.solved_for() != self.solved_for():
            return False

        def stated(request: Any) -> list[Any]:
            holders = [(value_at(request, path[:-1]), path[-1:]) for path, _ in edits]
            return [(getattr(holder, "name", None), value_at(holder, field)) for holder, field in holders]

        try:
            return stated(self.target) == stated(self.base)
        except (AttributeError, LookupError, TypeError):
            return False

    def with_held(self, edits: list[Edit]) -> "StressRequest":
        """The same stresses, on a base that has these values for what it would solve for."""
        if self.__dict__.get("_held", (None,))[0] != edits:
            target = edited(self.target, edits) if self._target_solves_alike(edits) else self.target
            changes = {"base": edited(self.base, edits), "target": target, "hold_solved": False}
            held = self.parse(dict(self) | changes)
            held.__dict__["_is_held"] = True
            self.__dict__["_held"] = edits, held
        return self.__dict__["_held"][1]
