"""The option's contract, and its two models."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, Tag, model_validator

from dewitt.core.effects import BaseShock, Effect
from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Amount, DecimalRange, Schema
from dewitt.core.shocks import CatastropheShock, LapseShock, MortalityShock
from dewitt.economies.market import MARKET_KINDS, OWN_OR_MARKET, InlineMarket, rate_model
from dewitt.numerics.arrays import Array, floats
from dewitt.products.life_annuity.terms import AnnuityBasis, AnnuityPayments, WholeMonths, in_months
from dewitt.rates.gaussian.core import GaussianModel, as_gaussian
from dewitt.rates.gaussian.one_factor import OptionGaussianRates
from dewitt.rates.gaussian.two_factor import NormalVolatility, PairCorrelation, Speed

# The option is priced at these multiples of its guaranteed rate too.
RATE_MULTIPLES = floats([0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3])
OWN_RATE = 3


class AnnuityOptionContract(Schema):
    """A survivor at maturity may take the cash, or an annuity of `guaranteed_rate` times it a year."""

    maturity_years: WholeMonths
    """From today to the choice (T), in whole months: 7.25 is 87 months."""
    guaranteed_rate: Annotated[float, DecimalRange(0.001, 0.7)]
    """The yearly annuity for each unit of cash (g): 0.111 is about one ninth."""
    cash: Amount = 1.0
    """The amount due at maturity."""
    annuity: AnnuityPayments
    """The annuity, which starts at maturity."""

    @property
    def maturity(self) -> int:
        return in_months(self.maturity_years)

    @property
    def guaranteed_rates(self) -> Array:
        return self.guaranteed_rate * RATE_MULTIPLES


class CohortOptionModel(AnnuityBasis):
    """A life of a given age, under Lee-Carter or other mortality, and CIR or other rates. Nobody lapses."""

    type: Literal["cohort"] = "cohort"


def _not_negative(force: float) -> float:
    if force < 0:
        raise ValueError(
            f"the force of mortality is negative, {force:g}, so survival would exceed 1. Check its sign"
        )
    return force


class OptionGaussianMortality(Schema):
    """The life's force of mortality: dmu = growth mu dt + volatility dY."""

    force: Annotated[float, AfterValidator(_not_negative), DecimalRange(0, 1)]
    """The force of mortality today, a year (mu0)."""
    growth: Annotated[float, DecimalRange(-0.3, 0.3)]
    """Its rate of growth a year, as the life ages (c)."""
    volatility: Annotated[float, DecimalRange(0, 0.1)]
    """Volatility a year (xi)."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if isinstance(shock, CatastropheShock):
            raise FieldError(
                "type", "a Gaussian force of mortality takes no catastrophe: use the cohort model"
            )
        if not isinstance(shock, MortalityShock):
            return Effect()
        return Effect.of({"force": self.force * shock.factor, "volatility": self.volatility * shock.factor})


class OptionGaussianLapse(Schema):
    """The force of lapse before maturity: dl = mean_reversion (long_run_mean - l) dt + volatility dZ."""

    force: Annotated[float, DecimalRange(0, 0.999)]
    """The force of lapse today, a year (l0)."""
    mean_reversion: Speed
    """Speed a year (h)."""
    long_run_mean: Annotated[float, DecimalRange(0, 0.999)]
    """Its mean (m)."""
    volatility: NormalVolatility
    """Volatility a year (zeta)."""

    def effect_of(self, shock: BaseShock) -> Effect:
        if not isinstance(shock, LapseShock):
            return Effect()
        names = ("force", "long_run_mean", "volatility")
        return Effect.of({name: shock.rate(getattr(self, name)) for name in names})


class OptionGaussianCorrelation(Schema):
    """Between the shocks. Not every three numbers can hold together."""

    rates_mortality: PairCorrelation = 0.0
    """Of the short rate with the force of mortality (rho12)."""
    rates_lapse: PairCorrelation = 0.0
    """Of the short rate with the force of lapse (rho13)."""
    mortality_lapse: PairCorrelation = 0.0
    """Of the two forces (rho23)."""

    @model_validator(mode="after")
    def _hold_together(self) -> Self:
        first, second, third = self.rates_mortality, self.rates_lapse, self.mortality_lapse
        room = ((1 - first**2) * (1 - second**2)) ** 0.5
        if abs(third - first * second) > room + 1e-10:
            raise ValueError(
                "no three variables can have these correlations (their matrix is not positive "
                f"semi-definite). With rates_mortality {first:g} and rates_lapse {second:g}, mortality_lapse "
                f"must lie between {first * second - room:.4g} and {first * second + room:.4g}, not {third:g}"
            )
        return self

    def matrix(self) -> Array:
        first, second, third = self.rates_mortality, self.rates_lapse, self.mortality_lapse
        return floats([[1, first, second], [first, 1, third], [second, third, 1]])


class GaussianOptionModel(Schema):
    """Correlated Gaussian interest, mortality and lapse, under the risk-neutral measure. None is floored."""

    type: Literal["gaussian"] = "gaussian"
    rates: Annotated[
        Annotated[OptionGaussianRates, Tag("<own>")] | Annotated[InlineMarket, Tag("<market>")],
        OWN_OR_MARKET,
        Referable(*MARKET_KINDS),
    ]
    """One Vasicek factor, written with no `type`; or any curve, Gaussian model, or economy that has one."""
    mortality: OptionGaussianMortality
    """The force of mortality."""
    lapse: OptionGaussianLapse | None = None
    """The force of lapse; none if left out."""
    correlation: OptionGaussianCorrelation = Field(default_factory=OptionGaussianCorrelation)
    """All 0 if left out."""

    def rate_model(self) -> GaussianModel:
        rates = rate_model(self.rates, "model.rates")
        return as_gaussian(rates, "model.rates", "the gaussian model", "Use the cohort model")

    @property
    def has_one_rate_factor(self) -> bool:
        return len(self.rate_model().today) == 1
