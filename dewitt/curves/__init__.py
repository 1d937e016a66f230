"""Discount curves. `Curve` is the one type that every request takes."""

from typing import Annotated

from pydantic import Field

from dewitt.core.references import Referable
from dewitt.curves.bootstrap import BootstrappedCurve
from dewitt.curves.shocked import ShockedCurve, UnshockedCurve
from dewitt.curves.smith_wilson import SmithWilsonCurve
from dewitt.curves.smoothing_point import FirstSmoothingPointCurve
from dewitt.curves.tabulated import DiscountFactorCurve, FlatCurve, ZeroCurve

__all__ = [
    "BootstrappedCurve",
    "Curve",
    "DiscountFactorCurve",
    "FirstSmoothingPointCurve",
    "FlatCurve",
    "ShockedCurve",
    "SmithWilsonCurve",
    "ZeroCurve",
]

AnyCurve = UnshockedCurve | ShockedCurve
Curve = Annotated[AnyCurve, Field(discriminator="type"), Referable("curve")]
