"""Looks through a liability's unit funds, and says how each market shock moves them."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from dewitt.analyses.solvency.rules import Rules
from dewitt.analyses.solvency.terms import FundContents
from dewitt.core.schema import require_length
from dewitt.core.shocks import FundValueShock
from dewitt.economies.base import BaseEconomy
from dewitt.numerics.arrays import Array
from dewitt.tables.credit import credit_quality_step

_SMALL_MOVE = 1e-4
_BONDS = ("government-bonds", "corporate-bonds")


class Funds(NamedTuple):
    contents: list[FundContents]
    durations: Array  # of each whole fund, as the economy knows them
    warnings: list[str]


def _as_modelled(equity_shares: Array, durations: Array) -> tuple[list[FundContents], str]:
    equity = np.where(np.isnan(equity_shares), durations == 0, equity_shares)
    # A loading on an index may be negative or above 1, which a user's shares may not.
    contents = [FundContents.model_construct(shares={"equity-type-1": share}) for share in equity.tolist()]
    told = f"its funds are taken to hold {', '.join(f'{share:.0%}' for share in equity)} of type 1 equity"
    if len(equity) == 1:
        told = told.replace("funds are", "fund is")
    rest = ", and the rest to bear no spread risk" if (equity < 1).any() else ""
    return contents, f"With no `funds`, {told}{rest}."


def look_through(market: Any, given: list[Any] | None) -> Funds:
    """A market that is no economy has one fund."""
    equity, durations = np.array([np.nan]), np.zeros(1)
    if isinstance(market, BaseEconomy) and market.fund_count:
        equity = market.equity_shares()
        durations = -np.log(market.bond_returns(lambda years: np.full_like(years, _SMALL_MOVE))) / _SMALL_MOVE
    if given is None:
        contents, told = _as_modelled(equity, durations)
        return Funds(contents, durations, [told])
    require_length("funds", given, len(durations), "fund of the economy")
    warnings = [
        f"funds[{at}] holds bonds, but the economy knows no duration for it. It does not move with interest "
        "rates, and any spread charge is that of one year. State economy.fund_duration_years."
        for at, fund in enumerate(given)
        if _bond_share(fund) and not durations[at]
    ]
    return Funds(given, durations, warnings)


def _bond_share(fund: FundContents) -> float:
    return sum(share for name, share in fund.shares.items() if name in _BONDS)


def fund_shocks(funds: Funds, rules: Rules, adjustment: float, home: str | None) -> dict[str, FundValueShock]:
    """By the name of the run. `adjustment` is the symmetric one, and `home` the balance sheet's currency."""
    falls: dict[str, Array] = defaultdict(lambda: np.zeros(len(funds.contents)))
    for at, fund in enumerate(funds.contents):
        for name, share in fund.shares.items():
            if name in rules.equity.value:
                risk, fall, _ = rules.equity_fall(name, adjustment)
                falls[risk][at] += share * fall
            elif name == "property":
                falls[name][at] = share * rules.property_fall.value
            elif name == "corporate-bonds" and share:
                duration = funds.durations[at] / _bond_share(fund)
                falls["spread"][at] = share * rules.spread_fall(credit_quality_step(fund.rating), duration)
        if fund.currency not in (None, home):
            falls[f"currency-down {fund.currency}"][at] = rules.currency_move.value
            falls[f"currency-up {fund.currency}"][at] = -rules.currency_move.value
    factors = {risk: np.clip(1 - fall, 0.001, 10).tolist() for risk, fall in falls.items() if fall.any()}
    return {risk: FundValueShock(factor=each if len(each) > 1 else each[0]) for risk, each in factors.items()}
