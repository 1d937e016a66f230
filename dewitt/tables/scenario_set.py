"""Monthly scenarios from any generator."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.facts import Sourced
from dewitt.core.schema import require_length
from dewitt.tables.packed import PackedMatrix

_FEWEST_PATHS = 4


class ScenarioSet(Sourced):
    """Each matrix has a row for each path, and a column for each month from month 0."""

    discount_factors: PackedMatrix
    """Value today of 1 paid at that month on that path; 1 at month 0."""
    short_rates: PackedMatrix | None = None
    """Rate a year from that month on, continuously compounded; from the discount factors if left out."""
    funds: list[Annotated[str, Field(max_length=200)]] = Field(min_length=1, max_length=100)
    """The funds' names, in the order that a contract's `allocation` follows."""
    fund_values: list[PackedMatrix]
    """For each fund, its total-return index; any positive value at month 0."""
    antithetic: bool = False
    """Whether rows 1 and 2, 3 and 4, and so on are mirror pairs. Standard errors allow for it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_length("fund_values", self.fund_values, len(self.funds), "fund")
        discount = self.discount_factors.values
        if self.paths < _FEWEST_PATHS or not 1 <= self.months <= 1500:
            raise FieldError("discount_factors", f"give at least {_FEWEST_PATHS} paths, of 1 to 1500 months")
        if self.antithetic and self.paths % 2:
            raise FieldError("antithetic", f"{self.paths} paths cannot be in pairs")
        positive = {"discount_factors": discount}
        positive |= {f"fund_values.{at}": fund.values for at, fund in enumerate(self.fund_values)}
        rates = {"short_rates": self.short_rates.values} if self.short_rates else {}
        for field, values in (positive | rates).items():
            if values.shape != discount.shape:
                raise FieldError(
                    field, f"give {self.paths} rows of {self.months + 1}, as in discount_factors"
                )
        for field, values in positive.items():
            if not 1e-100 < values.min() <= values.max() < 1e100:
                path, month = np.argwhere((values <= 1e-100) | (values >= 1e100))[0]
                found = f"path {path + 1} has {values[path, month]:g} at month {month}"
                raise FieldError(field, f"{found}; give positive levels, not returns")
        if np.abs(discount[:, 0] - 1).max() > 1e-9:
            raise FieldError("discount_factors", "every path must start from 1, at month 0")
        if rates and np.abs(np.median(rates["short_rates"][:, 0])) > 0.3:
            raise FieldError("short_rates", "they look like percentages: for 2% write 0.02")
        return self

    @property
    def paths(self) -> int:
        return len(self.discount_factors.values)

    @property
    def months(self) -> int:
        return self.discount_factors.values.shape[1] - 1
