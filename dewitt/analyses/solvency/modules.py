"""From the losses under each shock up to the basic SCR."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dewitt.analyses.solvency.figures import Figure, correlated, floored, total
from dewitt.analyses.solvency.rules import Rules

LAPSE_SHOCKS = ("lapse-up", "lapse-down", "mass-lapse")


class Modules(NamedTuple):
    charges: dict[str, Figure]  # by shock, risk and module
    basic_scr: Figure
    interest_shock: Any
    lapse_shock: Any


def add_up(losses: Mapping[str, Figure], rules: Rules) -> Modules:
    """`losses` gives zeros for a shock that reaches nothing."""
    market = rules.market_correlations.value
    levels = (market["interest-up"], rules.life_correlations.value, rules.module_correlations.value)
    names = [*rules.interest, *LAPSE_SHOCKS, *rules.equity_correlations.value.risks]
    names += [risk for level in levels for risk in level.risks]
    charges = {name: floored(losses[name]) for name in names}

    interest = max(rules.interest, key=lambda shock: total(losses[shock]))
    lapse = max(LAPSE_SHOCKS, key=lambda shock: total(losses[shock]))
    charges["interest"], charges["lapse"] = charges[interest], charges[lapse]
    charges["equity"] = correlated(charges, rules.equity_correlations.value)
    for fall in [shock for shock in losses if shock.startswith("currency-down")]:
        worse = max(losses[fall], losses[fall.replace("down", "up")], key=total)
        charges["currency"] = charges["currency"] + floored(worse)
    charges["market"] = correlated(charges, market[interest])
    charges["life"] = correlated(charges, rules.life_correlations.value)
    return Modules(charges, correlated(charges, rules.module_correlations.value), interest, lapse)
