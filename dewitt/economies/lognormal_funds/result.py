"""The result of `calibrations/lognormal-funds`."""

from typing import Annotated

from pydantic import Field

from dewitt.core.schema import Date, Schema
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.hull_white.model import HullWhite
from dewitt.fitting import LikelihoodResult, ResidualDiagnostics

_LognormalEconomy = Annotated[BlackScholes | HullWhite, Field(discriminator="type")]


class LognormalFundFit(Schema):
    """One fund."""

    name: str
    """The fund."""
    volatility: float
    """A year, over the whole history."""
    recent_volatility: float
    """A year, over the last twelve months."""


class LognormalFundsResult(LikelihoodResult[_LognormalEconomy]):
    """The economy with its funds, in the request's order."""

    first_return: Date
    """The end of the first month that was fitted."""
    last_return: Date
    """The end of the last."""
    funds: list[LognormalFundFit]
    """Each fund's volatility."""
    diagnostics: list[ResidualDiagnostics]
    """Tests of each fund's standardised returns."""
