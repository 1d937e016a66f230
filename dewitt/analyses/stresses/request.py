"""The request of `analyses/stresses`."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from dewitt import catalog
from dewitt.analyses.stresses.runs import Runs, blamed_on
from dewitt.analyses.stresses.terms import Stress
from dewitt.core.editing import CachingSchema
from dewitt.core.errors import FieldError
from dewitt.core.schema import suggestion

_VALUATIONS = [name for name in catalog.CALCULATIONS if name.startswith("valuations/")]
_NestedRequest = Annotated[Any, WithJsonSchema({"type": "object", "additionalProperties": True})]


class StressRequest(CachingSchema):
    """Runs a valuation, and runs it again after each named change, on the same seed."""

    calculation: Annotated[str, WithJsonSchema({"type": "string", "enum": _VALUATIONS})]
    """The valuation, such as `valuations/variable-annuity`."""
    base: _NestedRequest
    """Its request, as it would be sent on its own."""
    stresses: list[Stress] = Field(min_length=1, max_length=50)
    """The changes."""
    cumulative: bool = False
    """Apply each change on top of those before it, and measure it from them."""
    target: _NestedRequest = None
    """With `cumulative`: the request that the changes should lead to. What they leave is `unexplained`."""
    repeats: int = Field(20, ge=0, le=200)
    """Smaller runs on further seeds, for the standard errors of changes that the valuation's own paths cannot
    give. With fewer than 8, such errors are given as an upper bound."""

    @field_validator("calculation")
    @classmethod
    def _is_a_valuation(cls, name: str) -> str:
        if name not in _VALUATIONS:
            hint = suggestion(
                name[:100] if "/" in name else f"valuations/{name[:100]}", _VALUATIONS, "valuations"
            )
            raise ValueError(f"'{name[:100]}' is not a valuation; {hint}")
        return name

    @field_validator("base", "target")
    @classmethod
    def _parse_nested(cls, data: Any, info: ValidationInfo) -> Any:
        if "calculation" not in info.data or (data is None and info.field_name == "target"):
            return data
        request = catalog.calculation(info.data["calculation"]).request
        with blamed_on():
            return data if isinstance(data, request) else request.parse(data, info.context)

    @model_validator(mode="after")
    def _changes_apply(self, info: ValidationInfo) -> Self:
        if self.target is not None and not self.cumulative:
            raise FieldError("target", "it is where cumulative changes should lead: set cumulative to true")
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
        return Runs(valuation, self.base, self.stresses, self.cumulative, self.target, context)

    @cached_property
    def _runs(self) -> Runs:
        return self._make_runs(None)

    def runs(self) -> Runs:
        return self._runs
