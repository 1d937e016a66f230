"""Why the forecasting benchmark is refused where rates are needed."""

from collections.abc import Mapping
from typing import Any

REASON = (
    "dynamic-nelson-siegel is a forecasting benchmark: its curves admit arbitrage and it has no "
    "risk-neutral measure, so it cannot value anything. Calibrate dtafns, its arbitrage-free form, or vasicek"
)


def refuse_forecast_model(rates: Any) -> Any:
    """A validator to run before the `type` of a rates model is looked up."""
    tag = rates.get("type") if isinstance(rates, Mapping) else getattr(rates, "type", None)
    if tag == "dynamic-nelson-siegel":
        raise ValueError(REASON)
    return rates
