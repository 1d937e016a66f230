"""Models of rates, equity and funds. Any of them can drive any fund-linked contract."""

from typing import Annotated, get_args

from pydantic import Field

from dewitt.core.errors import FieldError
from dewitt.core.references import Referable
from dewitt.economies.base import BaseEconomy
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.copula_garch.model import CopulaGarch
from dewitt.economies.heston_cir.model import HestonCir
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.mixed_fund.model import MixedFund
from dewitt.economies.regime_switching.model import RegimeSwitching
from dewitt.economies.scenario_file.model import ScenarioFile

_AnyEconomy = BlackScholes | MixedFund | HullWhite | RegimeSwitching | HestonCir | CopulaGarch | ScenarioFile
ECONOMIES: tuple[type[BaseEconomy], ...] = get_args(_AnyEconomy)
Economy = Annotated[_AnyEconomy, Field(discriminator="type"), Referable("economy")]


def require_future_bonds(economy: BaseEconomy, needed_by: str = "this calculation") -> None:
    if not economy.prices_future_bonds:
        able = [kind.model_fields["type"].default for kind in ECONOMIES if kind.prices_future_bonds]
        raise FieldError(
            "economy.type",
            f"{needed_by} needs bond prices in a future state, and "
            f"'{type(economy).model_fields['type'].default}' cannot price bonds then. "
            f"Use one that can: {', '.join(able)}",
        )
