"""The request of `valuations/variable-annuity-projection`."""

from typing import Self

from pydantic import model_validator

from dewitt.nesting.request import ProjectionSettings
from dewitt.products.variable_annuity.request import PolicyInMarket


class VariableAnnuityProjectionRequest(ProjectionSettings, PolicyInMarket):
    """Projects one variable annuity's market values along real-world paths, with no hedge."""

    @model_validator(mode="after")
    def _projection_fits(self) -> Self:
        self.check_projection(self.economy, self.months, self.last_year)
        return self

    @property
    def last_year(self) -> int:
        return max((self.months - 1) // 12, 1)
