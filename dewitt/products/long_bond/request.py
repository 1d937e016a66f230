"""The request of `valuations/long-bond`."""

from typing import Annotated, Self

from pydantic import Field, Tag, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.core.schema import Date, MethodChecked
from dewitt.economies.market import MARKET_KINDS, OWN_OR_MARKET, InlineMarket
from dewitt.products.long_bond.terms import LONGEST_YEARS, LongCashFlow
from dewitt.rates.gaussian.annual_vasicek import AnnualVasicekRates

_Years = Annotated[int, Field(ge=1, le=LONGEST_YEARS)]


class LongBondRequest(MethodChecked):
    """A market in which only some maturities can be bought, and what to value in it."""

    rates: Annotated[
        Annotated[AnnualVasicekRates, Tag("<own>")] | Annotated[InlineMarket, Tag("<market>")],
        OWN_OR_MARKET,
        Referable(*MARKET_KINDS),
    ]
    """Yearly Vasicek factors, written with no `type`; or any Gaussian model, such as a stored Vasicek fit."""
    traded_years: list[Annotated[int, Field(ge=1, le=100)]] = Field(min_length=1, max_length=100)
    """Years to maturity of the zero-coupon bonds that can be bought, today and in every later year."""
    maturities_years: list[_Years] = Field([], max_length=LONGEST_YEARS)
    """Maturities of the zero-coupon bonds to value. Give these, `cash_flows`, or both."""
    cash_flows: list[LongCashFlow] = Field([], max_length=10_000)
    """A liability to value. Amounts of one year are added up."""
    valuation_date: Date | None = None
    """Today. A curve of another date is warned of."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.maturities_years and not self.cash_flows:
            raise FieldError("maturities_years", "there is nothing to value: give these, or cash_flows")
        for name in ("traded_years", "maturities_years"):
            years = getattr(self, name)
            for index, maturity in enumerate(years):
                if maturity in years[:index]:
                    raise FieldError(f"{name}.{index}", f"duplicate tenor: {maturity} years is listed twice")
        return self

    @property
    def horizon(self) -> int:
        return max(*self.traded_years, *self.maturities_years, *(flow.year for flow in self.cash_flows))
