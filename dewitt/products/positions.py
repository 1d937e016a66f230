"""What the products' positions share."""

from collections.abc import Sequence

from dewitt.core.errors import FieldError
from dewitt.core.positions import CashFlows, columns
from dewitt.numerics.simulation import Measure
from dewitt.products.variable_annuity.result import YearlyCashFlow


def require_market_value(measure: Measure) -> None:
    if measure != "risk-neutral":
        raise FieldError("measure", "a balance sheet holds market values: use the risk-neutral measure")


def annuity_flows(years: Sequence[YearlyCashFlow]) -> CashFlows:
    claims = (f"{kind}_claims" for kind in ("death", "maturity", "accumulation", "income", "withdrawal"))
    return CashFlows(
        income=columns(years, "fees", "surrender_charges"),
        claims=columns(years, *claims),
        expenses=columns(years, "expenses"),
        present_values=columns(years, "net_present_value"),
    )
