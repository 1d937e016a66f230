"""Warnings for where a request meets a limit of the model or of its sample, for one policy and for a book."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from dewitt.economies.base import BaseEconomy
from dewitt.mortality.lee_carter.model import LeeCarter
from dewitt.numerics.tally import Sample
from dewitt.products.variable_annuity.engine.book import (
    DEATH,
    INCOME,
    LIVING_CODES,
    WITHDRAWAL,
    Book,
    premiums_left,
)
from dewitt.products.variable_annuity.greeks.request import USUAL_KINDS, GreekSettings
from dewitt.products.variable_annuity.result import AnnuityValues
from dewitt.products.variable_annuity.terms import Guarantee

ENOUGH_PAYING_PATHS = 100
# Gamma comes from the paths that the shock takes into or out of the money: about this many times the shock,
# as a share of those that pay.
_CROSSING_RATE = 4
_ENOUGH_CROSSING_PATHS = 30


def guarantees_held(book: Book) -> dict[Guarantee, NDArray[np.bool_]]:
    """For each guarantee that can cost something, the policies that have it."""
    terms = book.terms
    held = {name: terms["living"] == code for name, code in LIVING_CODES.items()}
    can_rise = (terms["steps_up"][:, DEATH] > 0) | (terms["premium_cover"][:, DEATH] > 0)
    held["death"] = terms["has_death"] & ((terms["base"][:, DEATH] > 0) | can_rise)
    for mortality in set(terms["mortality"][held["death"]].tolist()):
        own = np.flatnonzero(held["death"] & (terms["mortality"] == mortality))
        longest = int(own[terms["months"][own].argmax()])
        held["death"][own] = book.survival(longest, int(terms["life_months"][longest])).monthly.min() < 1
    counted = {name: policies & (terms["weight"] > 0) for name, policies in held.items()}
    return {name: policies for name, policies in counted.items() if policies.any()}


def has_random_funds(economy: BaseEconomy, book: Book) -> bool:
    return bool(economy.outlook(book.months).covariance.any() and book.fund_values.any())


def is_sampled(sample: Sample, economy: BaseEconomy, book: Book) -> bool:
    """A sample in which nothing was paid has no scatter, however random the market."""
    return bool(sample.scatter.any()) or has_random_funds(economy, book)


def _paths_for_gamma(greeks: GreekSettings | None) -> float:
    """The paying paths that it needs."""
    if not (greeks and "gamma" in (greeks.kinds or [])):
        return 0
    return _ENOUGH_CROSSING_PATHS / (_CROSSING_RATE * greeks.fund_shock)


def enough_paying_paths(greeks: GreekSettings | None) -> float:
    return max(ENOUGH_PAYING_PATHS, _paths_for_gamma(greeks))


def paying_warnings(paying: Mapping[Guarantee, int], paths: int, greeks: GreekSettings | None) -> list[str]:
    """From the number of paths on which each guarantee paid."""
    warnings = [
        f"A guarantee paid on only {count} of {paths} paths, so its cost and standard error may both be too "
        f"low: see guarantee_cost_split.{name}. Raise simulation.paths."
        for name, count in paying.items()
        if count < ENOUGH_PAYING_PATHS
    ]
    if paying and max(paying.values()) < (needed := _paths_for_gamma(greeks)):
        crossing = _ENOUGH_CROSSING_PATHS * max(paying.values()) / needed
        warnings.append(
            f"Gamma rests on the paths that the shock takes into or out of the money, here roughly "
            f"{crossing:.0f}, so it and its standard error are unreliable. Raise simulation.paths or "
            "greeks.fund_shock."
        )
    return warnings


def rho_warnings(economy: BaseEconomy, greeks: GreekSettings | None) -> list[str]:
    """A move of the curve revalues bond funds, by durations that may not be stated."""
    if not (greeks and {"rho", "key-rate-rho"} & set(greeks.kinds or USUAL_KINDS)):
        return []
    return [f"In rho: {text}" for text in economy.after_bond_returns(np.ones_like).warnings]


def negative_claim_warnings(result: AnnuityValues) -> list[str]:
    claims = [getattr(year, f"{name}_claims") for year in result.cash_flows for name in get_args(Guarantee)]
    claims += [estimate.value for _, estimate in result.guarantee_cost_split]
    if min(claims) >= -1e-9 * max(claims):
        return []
    return [
        f"A claim that is nearly zero came out at {min(claims):.3g}. That is sampling error, which the "
        "control variates can take below zero. Raise simulation.paths."
    ]


def renews(terms: NDArray[Any]) -> NDArray[np.bool_]:
    return (terms["months"] > terms["term_months"] - terms["months_elapsed"]) & (terms["term_months"] > 0)


def assumption_warnings(book: Book) -> list[str]:
    """What the model takes as certain, where it bears on these policies."""
    terms = book.terms
    habits = {
        "withdraw exactly the guaranteed amount": terms["living"] == WITHDRAWAL,
        "always renew": renews(terms),
        "take the guaranteed annuity whenever it is worth more than the account": terms["living"] == INCOME,
        "pay every premium": premiums_left(terms, terms["months_elapsed"]) > 0,
    }
    warnings = []
    if assumed := [habit for habit, policies in habits.items() if policies.any()]:
        warnings.append(
            f"The figures assume that holders who do not lapse {'; that they '.join(assumed)}. Other "
            "behaviour changes the cost of the guarantees."
        )
    if any(isinstance(each, LeeCarter) and each.volatility for each in book.basis.mortality):
        warnings.append(
            "Mortality follows the central Lee-Carter projection. The index's volatility plays no part, so "
            "no figure counts the risk that mortality changes."
        )
    return warnings
