"""The request of `valuations/participating-projection`."""

from typing import Self

from pydantic import model_validator

from dewitt.nesting.engine import Nesting
from dewitt.nesting.request import ProjectionSettings
from dewitt.products.participating.projection.nested_model import FIGURES
from dewitt.products.participating.terms import CohortInMarket


class ParticipatingProjectionRequest(ProjectionSettings, CohortInMarket):
    """Projects a participating cohort's shadow reserve. With no premium given, it uses the fair one."""

    @model_validator(mode="after")
    def _projection_fits(self) -> Self:
        self.nesting().check(self.economy)
        return self

    def nesting(self) -> Nesting:
        years = self.contract.years_left
        return Nesting(self, FIGURES, 12 * years, years)
