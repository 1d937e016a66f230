"""The request of `valuations/participating-projection`."""

from typing import Self

from pydantic import model_validator

from dewitt.core.effects import Effect
from dewitt.nesting.request import ProjectionSettings
from dewitt.products.participating.projection.result import ParticipatingProjectionResult
from dewitt.products.participating.terms import CohortInMarket


class ParticipatingProjectionRequest(ProjectionSettings, CohortInMarket):
    """Projects a participating cohort's shadow reserve. With no premium given, it uses the fair one."""

    @model_validator(mode="after")
    def _projection_fits(self) -> Self:
        years = self.contract.years_left
        self.check_projection(self.economy, 12 * years, years)
        return self

    def holding(self, result: ParticipatingProjectionResult) -> Effect:
        return self.holding_premium(result.premium)
