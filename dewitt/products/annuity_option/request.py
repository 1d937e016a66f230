"""The request of `valuations/annuity-option`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, MethodChecked, Schema
from dewitt.numerics.simulation import Simulation
from dewitt.products.annuity_option.terms import AnnuityOptionContract, CohortOptionModel, GaussianOptionModel
from dewitt.products.life_annuity.terms import require_sample_fits
from dewitt.risk import ConditionalTailExpectation, RiskMeasures, ValueAtRisk
from dewitt.risk.fitting import FromMomentDensity, FromSample

AnnuityOptionMethod = Literal[
    "quadrature", "endowment-measure", "direct-simulation", "lower-bound", "upper-bound", "exact"
]
# The first of each is the default.
_METHODS: dict[str, tuple[AnnuityOptionMethod, ...]] = {
    "gaussian": ("quadrature", "endowment-measure", "direct-simulation"),
    "cohort": ("lower-bound", "upper-bound", "exact", "direct-simulation"),
}


class LossByQuadrature(Schema):
    """Measures of the exact distribution. For the Gaussian model alone."""

    type: Literal["quadrature"] = "quadrature"
    """Names the method."""


LossMethod = Annotated[LossByQuadrature | FromSample | FromMomentDensity, Field(discriminator="type")]


class AnnuityOptionLossOptions(Schema):
    """The loss is the option's gain at maturity times the share of policies still in force."""

    measures: RiskMeasures = [ValueAtRisk(), ConditionalTailExpectation()]
    """The measures wanted."""
    method: LossMethod | None = None
    """If left out, quadrature for the Gaussian model with one rate factor, and a sample otherwise. A
    moment-based density is fitted to the loss before it is floored at 0."""


class AnnuityOptionRequest(MethodChecked):
    """Prices a guaranteed annuity option."""

    valuation_date: Date | None = None
    """Today; it dates mortality improvement and a fitted Lee-Carter index."""
    contract: AnnuityOptionContract
    """The option."""
    model: Annotated[GaussianOptionModel | CohortOptionModel, Field(discriminator="type")]
    """Interest, mortality and lapse."""
    method: AnnuityOptionMethod | None = None
    """For `gaussian`: `quadrature` (if left out), `endowment-measure` or `direct-simulation`. For `cohort`,
    how the annuity rate at maturity is found: `lower-bound` (if left out), `upper-bound`, `exact` or
    `direct-simulation`."""
    loss: AnnuityOptionLossOptions | None = None
    """Asks for risk measures of the loss."""
    simulation: Simulation = Field(default_factory=Simulation)
    """Number of paths, seed and variance reduction; quadrature needs none."""

    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        if self.chosen_method not in (methods := _METHODS[self.model.type]):
            raise FieldError(
                "method",
                f"'{self.method}' does not suit the {self.model.type} model; use {', '.join(methods)}",
            )
        if isinstance(self.model, GaussianOptionModel):
            if self.contract.annuity.term_years is None:
                raise FieldError(
                    "contract.annuity.term_years",
                    "required with the gaussian model, which knows no age: give the years to age 100 or so",
                )
            self.model.rates.require_date(self.valuation_date)
            if isinstance(self.loss_method, LossByQuadrature) and not self.model.has_one_rate_factor:
                raise FieldError(
                    "loss.method.type", "the loss's quadrature has room for one rate factor: use 'sample'"
                )
        elif isinstance(self.loss_method, LossByQuadrature):
            raise FieldError("loss.method.type", "quadrature needs the gaussian model; use 'sample'")
        if self.samples_loss:
            require_sample_fits(self.simulation.paths)
        return self

    @property
    def chosen_method(self) -> AnnuityOptionMethod:
        return self.method or _METHODS[self.model.type][0]

    @property
    def loss_method(self) -> LossByQuadrature | FromSample | FromMomentDensity | None:
        if self.loss is None or self.loss.method:
            return self.loss.method if self.loss else None
        exact = isinstance(self.model, GaussianOptionModel) and self.model.has_one_rate_factor
        return LossByQuadrature() if exact else FromSample()

    @property
    def samples_loss(self) -> bool:
        return isinstance(self.loss_method, FromSample | FromMomentDensity)
