"""The request of `valuations/life-annuity`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.schema import Date, MethodChecked
from dewitt.numerics.simulation import Simulation
from dewitt.products.life_annuity.terms import (
    AnnuityBasis,
    LifeAnnuityContract,
    Schedule,
    WholeMonths,
    in_months,
    require_sample_fits,
)
from dewitt.risk import Level

LifeAnnuityMethod = Literal["exact", "lower-bound", "upper-bound", "simulation"]


class LifeAnnuityRequest(AnnuityBasis, MethodChecked):
    """Values a life annuity today, and gives the distribution of its annuity rate at a future date."""

    valuation_date: Date | None = None
    """Today; it dates mortality improvement and a fitted Lee-Carter index."""
    contract: LifeAnnuityContract
    """The payments."""
    horizon_years: WholeMonths | None = None
    """The date of `annuity` and `quantiles`, in years from today; the end of the deferral if left out."""
    levels: list[Level] = Field([0.005, 0.05, 0.5, 0.95, 0.995], max_length=50)
    """The levels of the quantiles. An empty list asks for none, which spares their sampling."""
    method: LifeAnnuityMethod | None = None
    """The exact recursion, a comonotonic bound, or simulation of every payment. If left out, `exact` where
    there is one, and otherwise `lower-bound`."""
    simulation: Simulation = Field(default_factory=Simulation)
    """For the quantiles, the method `simulation`, and the mean under correlated CIR rates."""

    @model_validator(mode="after")
    def _sample_fits(self) -> Self:
        if self.levels:
            require_sample_fits(self.simulation.paths)
        return self

    def schedule(self) -> Schedule:
        start = in_months(self.contract.deferral_years)
        horizon = start if self.horizon_years is None else in_months(self.horizon_years)
        return Schedule(self.contract, start, horizon, "contract.deferral_years" if start else "insured.age")
