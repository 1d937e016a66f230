"""The request of `valuations/life-annuity`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, MethodChecked
from dewitt.mortality.assumptions import Insured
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
    second_life: Insured | None = None
    """A life, alive today, who draws `contract.reversion` of each payment after the insured's death."""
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

    @model_validator(mode="after")
    def _lives_fit(self) -> Self:
        if self.second_life and self.contract.reversion is None:
            raise FieldError(
                "contract.reversion", "required with a second_life: the share that goes on to it, such as 0.5"
            )
        if self.contract.reversion and not self.second_life:
            raise FieldError("second_life", "required with contract.reversion: give its age and mortality")
        if self.contract.duration_months > 12 * self.insured.age + 1:
            raise FieldError(
                "contract.duration_months",
                f"the annuity cannot have started before the insured, now {self.insured.age:g}, was born",
            )
        return self

    def schedule(self) -> Schedule:
        contract = self.contract
        deferral = in_months(contract.deferral_years)
        return Schedule(
            contract,
            start=deferral - contract.duration_months,
            horizon=deferral if self.horizon_years is None else in_months(self.horizon_years),
            field="contract.deferral_years" if deferral else "insured.age",
            guaranteed_months=in_months(contract.guaranteed_years),
            escalation=contract.escalation,
            unit_year=contract.duration_months // 12 if contract.amount_of == "this-year" else 0,
        )
