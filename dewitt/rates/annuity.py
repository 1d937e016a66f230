"""Interest rates for annuities: a curve, two-factor Hull-White or CIR, each as a `RateModel`."""

from typing import Annotated

from pydantic import Field

from dewitt.core.references import Referable
from dewitt.curves import AnyCurve
from dewitt.curves.base import BaseCurve
from dewitt.rates.base import CurveModel, RateModel, RatePaths
from dewitt.rates.cir.forward_measure import CirModel
from dewitt.rates.cir.model import CirRates
from dewitt.rates.gaussian.two_factor import TwoFactorHullWhite, TwoFactorModel

__all__ = ["AnnuityRates", "CirModel", "RateModel", "RatePaths", "rate_model"]

AnnuityRates = Annotated[
    TwoFactorHullWhite | CirRates | AnyCurve, Field(discriminator="type"), Referable("curve", "cir")
]


def rate_model(rates: TwoFactorHullWhite | CirRates | BaseCurve, months: int) -> RateModel:
    """A model that serves for `months` months from today."""
    if isinstance(rates, TwoFactorHullWhite):
        return TwoFactorModel(rates, months)
    return CirModel(rates) if isinstance(rates, CirRates) else CurveModel(rates)
