"""The request of `valuations/variable-annuity-projection`."""

from typing import Self

from pydantic import model_validator

from dewitt.nesting.engine import Nesting
from dewitt.nesting.request import ProjectionSettings
from dewitt.products.variable_annuity.projection.nested_model import FIGURES
from dewitt.products.variable_annuity.request import PolicyInMarket


class VariableAnnuityProjectionRequest(ProjectionSettings, PolicyInMarket):
    """Projects one variable annuity's market values along real-world paths, with no hedge."""

    @model_validator(mode="after")
    def _projection_fits(self) -> Self:
        self.nesting().check(self.economy)
        return self

    def nesting(self) -> Nesting:
        return Nesting(self, FIGURES, self.months, max((self.months - 1) // 12, 1))
