"""How shocks reach a request whose contract is invested in an economy's funds today."""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel

from dewitt.core.conventions import SAME_TIME
from dewitt.core.effects import BaseShock, Effect, effect_within
from dewitt.core.errors import FieldError, InputError
from dewitt.core.schema import require_length
from dewitt.core.shocks import FundValueShock
from dewitt.curves import ShockedCurve
from dewitt.curves.base import BaseCurve
from dewitt.curves.shock import CurveShock
from dewitt.economies.base import BaseEconomy, CurveMove
from dewitt.numerics.arrays import Array, floats

# Takes a factor for each of the economy's funds, and says what becomes of the request's accounts.
MoveFunds = Callable[[Array], Effect]


def effect_when_invested(
    request: BaseModel, economy: BaseEconomy, shock: BaseShock, move_funds: MoveFunds
) -> Effect:
    """The request's `effect_of`. It holds the economy under `economy`."""
    if isinstance(shock, FundValueShock):
        if isinstance(shock.factor, list):
            require_length("factor", shock.factor, economy.fund_count, "fund of the economy")
        return move_funds(floats(np.broadcast_to(shock.factor, economy.fund_count)))
    effect = effect_within(request, shock)
    if isinstance(shock, CurveShock):
        effect += bond_funds(economy, shock, curve_move(economy.todays_curve(), shock), move_funds)
    return effect


def shocked_curve(curve: BaseCurve, shock: CurveShock) -> BaseCurve:
    try:
        return ShockedCurve.parse(curve.shocked(shock))
    except InputError as error:
        raise FieldError("type", error.faults[0].message) from None


def curve_move(curve: BaseCurve, shock: CurveShock) -> CurveMove:
    after = shocked_curve(curve, shock)

    def move(years: Array) -> Array:
        years = np.maximum(years, SAME_TIME)
        return (curve.log_discount(years) - after.log_discount(years)) / years

    return move


def bond_funds(economy: BaseEconomy, shock: CurveShock, move: CurveMove, move_funds: MoveFunds) -> Effect:
    """What the curve's move does to today's bond funds."""
    returns = economy.bond_returns(move)
    moved = move_funds(returns) if (returns != 1).any() else Effect()
    if not moved.edits:
        return Effect()
    if shock.revalue_funds is False:
        kept = (
            "The curve shock does not revalue today's bond funds, because the stress has a fund-values shock "
            "of its own, or revalue_funds is false."
        )
        return Effect(warnings=[kept])
    return moved + economy.after_bond_returns(move).at("economy")
