"""The request of `valuations/participating-projection`."""

from typing import Self

from pydantic import model_validator

from dewitt.core.effects import Effect
from dewitt.core.errors import FieldError
from dewitt.nesting.request import ProjectionSettings
from dewitt.products.participating.in_market import CohortInMarket
from dewitt.products.participating.projection.result import ParticipatingProjectionResult


class ParticipatingProjectionRequest(ProjectionSettings, CohortInMarket):
    """Projects a participating cohort's shadow reserve. With no premium given, it uses the fair one."""

    @model_validator(mode="after")
    def _projection_fits(self) -> Self:
        if self.elapsed.is_part_way:
            raise FieldError(
                f"contract.{self.contract.clock}",
                "a projection values the cohort at whole years from today, and knows its future states on "
                "anniversaries only, so today must be one. valuations/participating and its stresses take "
                "any date",
            )
        years = self.years_left
        self.check_projection(self.economy, 12 * years, years)
        return self

    def holding(self, result: ParticipatingProjectionResult) -> Effect:
        return self.holding_premium(result.premium)
