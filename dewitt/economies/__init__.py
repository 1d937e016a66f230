"""Models of rates, equity and funds. Any of them can drive any fund-linked contract."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.curves import AnyCurve
from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.economies.heston_cir.model import HestonCir
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.economies.regime_switching.model import RegimeSwitching
from dewitt.economies.scenario_file.model import ScenarioFile
from dewitt.rates.cir.model import CirRates
from dewitt.rates.gaussian.model import NelsonSiegelRates, VasicekRates
from dewitt.rates.gaussian.two_factor import TwoFactorHullWhite

AnyEconomy = BlackScholes | MixedFund | HullWhite | RegimeSwitching | HestonCir | CopulaGarch | ScenarioFile
ECONOMIES: tuple[type[BaseEconomy], ...] = get_args(AnyEconomy)
# The markets that have no funds.
RatesAlone = VasicekRates | NelsonSiegelRates | TwoFactorHullWhite | CirRates | AnyCurve
_WITHOUT_FUNDS = {kind.model_fields["type"].default for kind in get_args(RatesAlone)}


def _require_funds(market: Any) -> Any:
    tag = market.get("type") if isinstance(market, Mapping) else getattr(market, "type", None)
    if isinstance(tag, str) and tag in _WITHOUT_FUNDS:
        raise FieldError(
            "type",
            f"'{tag}' describes interest rates alone, and this calculation needs the returns of funds too. "
            "Give an economy, with this as its `rates` or its `initial_curve`",
        )
    return market


Economy = Annotated[
    AnyEconomy,
    Field(discriminator="type"),
    BeforeValidator(_require_funds),
    Referable("economy"),
]


def require_future_bonds(economy: BaseEconomy, needed_by: str = "this calculation") -> None:
    if not economy.prices_future_bonds:
        able = [kind.model_fields["type"].default for kind in ECONOMIES if kind.prices_future_bonds]
        raise FieldError(
            "economy.type",
            f"{needed_by} needs bond prices in a future state, and "
            f"'{type(economy).model_fields['type'].default}' cannot price bonds then. "
            f"Use one that can: {', '.join(able)}",
        )
