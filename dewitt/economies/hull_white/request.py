"""The request of `calibrations/hull-white`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError, InputError
from dewitt.core.references import Referable
from dewitt.core.schema import Correlation
from dewitt.curves import Curve
from dewitt.curves.dates import PaymentsPerYear
from dewitt.curves.swaps import SwapDates
from dewitt.economies.hull_white.model import HullWhite, HullWhiteFund, MeanReversion
from dewitt.tables import SwaptionVolatilities

_MOST_PAYMENTS = 1_000_000


class HullWhiteCalibrationRequest(CalibrationRequest):
    """Today's curve and swaption quotes."""

    initial_curve: Curve
    """Today's curve. It both discounts and projects."""
    swaptions: Annotated[SwaptionVolatilities, Referable("swaption-volatilities")]
    """The quotes to fit. Their time to expiry counts 365 days a year."""
    payments_per_year: PaymentsPerYear = 1
    """Payments a year on the swaps' fixed legs."""
    dates: SwapDates | None = None
    """The swaps' calendar and day count. If left out, a month is 1/12 of a year."""
    objective: Literal["relative-price", "price"] = "relative-price"
    """Whose squares are minimised: the price errors over the market prices, or the errors themselves."""
    mean_reversion: MeanReversion | None = None
    """Hold the mean reversion a year at this value. If left out it is fitted, from 0 up."""
    days_per_year: Literal[365, 360] = 365
    """The year that the mean reversion and the fitted volatility refer to."""
    funds: list[HullWhiteFund] = Field([], max_length=100)
    """Not fitted: copied into `parameters`, so that the stored economy can value fund-linked contracts."""
    correlation: Correlation | None = None
    """Correlations of the funds' log returns; required with several funds."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        quotes = self.swaptions.quotes
        if self.mean_reversion is None and len({(q.expiry_months, q.tenor_months) for q in quotes}) < 2:
            raise FieldError(
                "mean_reversion",
                "one expiry and tenor cannot settle two parameters: give this, or more quotes",
            )
        if len(quotes) * self.most_payments > _MOST_PAYMENTS:
            most = _MOST_PAYMENTS // self.most_payments
            raise FieldError("swaptions.quotes", f"with swaps this long, give at most {most} quotes")
        if self.dates:
            self.dates.check(self.initial_curve, self.last_month)
        try:
            self.economy(0.0, 0.0)
        except InputError as error:
            raise FieldError(error.faults[0].field, error.faults[0].message) from None
        return self

    @property
    def most_payments(self) -> int:
        return max(quote.tenor_months for quote in self.swaptions.quotes) * self.payments_per_year // 12 + 3

    @property
    def last_month(self) -> float:
        return max(quote.expiry_months + quote.tenor_months for quote in self.swaptions.quotes)

    def economy(self, mean_reversion: float, volatility: float) -> HullWhite:
        given = {
            name: getattr(self, name) for name in ("initial_curve", "days_per_year", "funds", "correlation")
        }
        return HullWhite.parse({"mean_reversion": mean_reversion, "volatility": volatility, **given})
