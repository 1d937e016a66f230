"""A fund map: what each fund that policies hold is made of."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import Share, require_length
from dewitt.tables.columns import MOST_FUNDS, Text


class FundMap(Sourced):
    """The weight of each of the economy's funds in each fund of the policies."""

    indices: list[Text] = Field(min_length=1, max_length=MOST_FUNDS)
    """Names for the economy's funds, in the economy's order."""
    blends: list[Annotated[list[Share], Field(max_length=MOST_FUNDS)]] = Field(
        min_length=1, max_length=MOST_FUNDS
    )
    """A row for each fund of the policies, from fund 1, with a weight for each of `indices`."""

    @model_validator(mode="after")
    def _whole_blends(self) -> Self:
        for number, blend in enumerate(self.blends):
            require_length(f"blends.{number}", blend, len(self.indices), "index")
            if abs(sum(blend) - 1) > 1e-6:
                raise FieldError(f"blends.{number}", f"the shares must add up to 1, not {sum(blend):g}")
        return self
