"""`valuations/long-bond`: a grid and a set of bonds that can be trusted, and the values from them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import CalculationError
from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import Estimate
from dewitt.curves.base import BaseCurve
from dewitt.economies.market import own_curve_warnings
from dewitt.numerics.arrays import Array
from dewitt.products.long_bond.model import YearlyModel
from dewitt.products.long_bond.recursion import best_estimate_holdings
from dewitt.products.long_bond.regression import Regression, independent_bonds
from dewitt.products.long_bond.report import charts
from dewitt.products.long_bond.request import LongBondRequest
from dewitt.products.long_bond.result import (
    HedgePosition,
    LongBondMarket,
    LongBondResult,
    LongBondValue,
    LongLiabilityValue,
)
from dewitt.rates.gaussian.annual_vasicek import AnnualVasicekRates

# A bond is dropped if the others explain all but this share of its variance. The later ones are fallbacks.
_LEAST_SHARES = (1e-10, 1e-8, 1e-6)
_GRIDS = (4, 6, 8, 10, 12, 16, 20)
_MOST_TERMS = 100_000
# Errors in yield: the first ends the search for a grid, and the second is the most that is accepted.
_GOOD_ERROR, _WORST_ERROR = 1e-9, 1e-7
_LARGE_GROSS_POSITION = 10


class _Solution(NamedTuple):
    regression: Regression
    holdings: Array  # [maturity, bond of the regression]
    error: float


def _solve(request: LongBondRequest, model: YearlyModel, checkpoint: Checkpoint) -> _Solution:
    """Too few nodes miss, and too many add rounding noise, so two grids must agree."""
    last = max(request.traded_years)
    years = np.arange(last + 1, request.horizon + 1)
    markets = dict.fromkeys(tuple(independent_bonds(model, request.traded_years, s)) for s in _LEAST_SHARES)
    for used in markets:
        regression, candidates, previous = Regression(model, used), [], None
        for step, nodes in enumerate(n for n in _GRIDS if n ** len(model.factors) <= _MOST_TERMS):
            share = 0.9 * (1 - 0.5**step) if used == next(iter(markets)) else 0.9
            holdings = best_estimate_holdings(model, regression, last, nodes, partial(checkpoint, share))
            yields = -np.log(holdings[years].sum(axis=1)) / years
            if previous is not None:
                error = np.nan_to_num(np.abs(yields - previous).max(initial=0), nan=np.inf)
                candidates.append(_Solution(regression, holdings, float(error)))
                if error <= _GOOD_ERROR:
                    break
            previous = yields
        best = min(candidates, key=lambda solution: solution.error)
        if best.error <= _WORST_ERROR:
            return best
    raise CalculationError(
        f"no best-estimate price out to {request.horizon} years can be trusted: it came out at or below "
        "zero, or changed with the size of the grid. Trade fewer bonds with maturities further apart, or "
        "value a shorter term, and check the volatilities and risk prices"
    )


def _all_holdings(request: LongBondRequest, model: YearlyModel, solution: _Solution) -> Array:
    """[maturity, maturity held]: the money in each hedge. Traded terms keep the model's prices."""
    regression, last, prices = solution.regression, max(request.traded_years), np.exp(model.log_prices)
    holdings = np.zeros((len(prices), last + 1))
    holdings[:, regression.maturities] = solution.holdings
    # Between traded maturities the hedge is the regression's, and the shortest bond makes up the price.
    earlier = model.b[:last]
    constants, offsets = model.discount_terms(np.arange(1, last + 1))
    returns = offsets @ model.factors - constants
    premiums = returns[np.subtract(regression.maturities, 1), None] - returns
    between = (regression.shares(earlier) * np.exp(-premiums) * prices[1 : last + 1]).T
    between[:, 0] += prices[1 : last + 1] - between.sum(axis=1)
    holdings[1 : last + 1, regression.maturities] = between
    for maturity in (0, *request.traded_years):
        holdings[maturity] = 0
        holdings[maturity, maturity] = prices[maturity]
    return holdings


def _positions(model: YearlyModel, money: Array) -> list[HedgePosition]:
    return [
        HedgePosition(
            maturity_years=held, units=money[held] / np.exp(model.log_prices[held]), value=money[held]
        )
        for held in np.flatnonzero(money).tolist()
    ]


def _bond(model: YearlyModel, maturity: int, money: Array, price: float) -> LongBondValue:
    complete = np.exp(model.log_prices[maturity])
    return LongBondValue(
        maturity_years=maturity,
        price=Estimate(value=price, std_error=0),
        no_arbitrage_price=complete,
        best_estimate_yield=-np.log(price) / maturity,
        no_arbitrage_yield=-np.log(complete) / maturity,
        yield_gap=np.log(complete / price) / maturity,
        gross_position=np.abs(money).sum() / price,
        hedge=_positions(model, money),
    )


def _liability(request: LongBondRequest, model: YearlyModel, holdings: Array) -> LongLiabilityValue:
    flows = request.cash_flows
    amounts = np.bincount([flow.year for flow in flows], [flow.amount for flow in flows], len(holdings))
    money = amounts @ holdings
    return LongLiabilityValue(
        value=Estimate(value=money.sum(), std_error=0),
        no_arbitrage_value=amounts @ np.exp(model.log_prices),
        gross_value=np.abs(money).sum(),
        hedge=_positions(model, money),
    )


def _market_warnings(request: LongBondRequest) -> list[str]:
    rates, last = request.rates, max(request.traded_years)
    curve = rates if isinstance(rates, BaseCurve) else rates.curve
    if curve:
        return curve.warnings(request.horizon)
    # The paper's own factors are there to be taken far beyond any market's maturities.
    return own_curve_warnings(
        rates, 12 * (last if isinstance(rates, AnnualVasicekRates) else request.horizon)
    )


def _check(request: LongBondRequest) -> None:
    with np.errstate(all="ignore"):
        YearlyModel(request.rates, 1)


def _warnings(
    request: LongBondRequest, model: YearlyModel, market: LongBondMarket, holdings: Array
) -> list[str]:
    warnings = _market_warnings(request)
    if not model.has_risk_premium:
        warnings.append(
            "These rates have no price of risk, so the best estimate is all but the no-arbitrage price. A "
            "gap needs a `risk_price`, which a fit to a history of yields has and one to swaptions has not."
        )
    if market.dropped_years and model.shock_covariance.any():
        warnings.append(
            f"The market is nearly singular: the bonds of {', '.join(map(str, market.dropped_years))} years "
            "are all but replicated by the others, and were left out of the regressions. The gaps are "
            "those of the remaining bonds; with every bond they would usually be nearer zero."
        )
    asked = holdings[[*request.maturities_years, *(flow.year for flow in request.cash_flows)]]
    if (gross := (np.abs(asked).sum(axis=1) / asked.sum(axis=1)).max()) > _LARGE_GROSS_POSITION:
        warnings.append(
            f"A hedge holds long and short positions of {gross:.0f} times its price. Bonds with maturities "
            "further apart would give one that is easier to trade."
        )
    if market.yield_error > _GOOD_ERROR:
        warnings.append(f"Yields and gaps are good only to about {market.yield_error:.1g}.")
    if 1 not in request.traded_years:
        warnings.append(
            "No one-year bond is traded, so no hedge has a riskless part. The paper assumes one; add 1 to "
            "traded_years if cash can be held."
        )
    if (lowest := (-np.diff(model.log_prices)).min()) < -0.05:
        warnings.append(
            f"The model's forward rates fall to {lowest:.0%} over this term. Check rates.mean_reversion "
            "and rates.volatility."
        )
    return warnings


def _value(request: LongBondRequest, checkpoint: Checkpoint) -> LongBondResult:
    with np.errstate(all="ignore"):
        model = YearlyModel(request.rates, request.horizon)
        if not np.abs(model.log_prices).max() < 300:
            raise CalculationError(
                f"the model's bond prices overflow or vanish within {request.horizon} years. Check "
                "rates.volatility, rates.intercept and rates.mean_reversion"
            )
        solution = _solve(request, model, checkpoint)
        holdings, used = _all_holdings(request, model, solution), solution.regression.maturities
        prices, traded = holdings.sum(axis=1), slice(max(request.traded_years) + 1)
        prices[traded] = np.exp(model.log_prices[traded])
        market = LongBondMarket(
            used_years=used,
            dropped_years=sorted(set(request.traded_years) - set(used)),
            condition_number=solution.regression.condition_number,
            yield_error=solution.error,
        )
        return LongBondResult(
            bonds=[_bond(model, years, holdings[years], prices[years]) for years in request.maturities_years],
            liability=_liability(request, model, holdings) if request.cash_flows else None,
            market=market,
            warnings=_warnings(request, model, market, holdings),
        )


def _work(request: LongBondRequest) -> float:
    terms = 8 ** len(YearlyModel(request.rates, 1).factors) * min(len(request.traded_years), 10)
    return 0.003 + request.horizon * (3e-4 + 1e-7 * terms)


value_long_bond = Calculation.direct(
    _value,
    name="valuations/long-bond",
    summary="Value bonds and liabilities beyond the last traded maturity",
    request=LongBondRequest,
    result=LongBondResult,
    check=_check,
    work=_work,
    charts=charts,
)
