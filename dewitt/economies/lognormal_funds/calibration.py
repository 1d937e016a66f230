"""`calibrations/lognormal-funds`. The normal likelihood peaks at the sample's own moments."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint
from dewitt.economies.black_scholes.model import BlackScholes
from dewitt.economies.hull_white.model import HullWhite
from dewitt.economies.lognormal_funds.report import charts
from dewitt.economies.lognormal_funds.request import LognormalFundsRequest
from dewitt.economies.lognormal_funds.result import LognormalFundFit, LognormalFundsResult
from dewitt.economies.market import todays_curve
from dewitt.economies.market_history import sample_correlation
from dewitt.fitting import Fit, ParameterEstimate, diagnose, diagnostic_warnings, fitted_model
from dewitt.numerics.arrays import Array


def _estimates(field: str, values: Array, errors: Array) -> list[ParameterEstimate]:
    return [
        ParameterEstimate(name=f"{field}[{at}]", value=value, std_error=error, status="estimated")
        for at, (value, error) in enumerate(zip(values, errors, strict=True))
    ]


def _economy(request: LognormalFundsRequest, funds: list[dict[str, Any]], correlation: Array) -> Any:
    shared = {"correlation": correlation.tolist(), "fund_duration_years": None}
    if isinstance(request.rates, HullWhite):
        return fitted_model(HullWhite, dict(request.rates) | shared | {"funds": funds})
    premiums = [fund["risk_premium"] for fund in funds] if request.yield_history else None
    own = {"volatility": [fund["volatility"] for fund in funds], "risk_premium": premiums}
    return fitted_model(BlackScholes, shared | own | {"initial_curve": todays_curve(request.rates)})


def _fit(request: LognormalFundsRequest, checkpoint: Checkpoint) -> LognormalFundsResult:
    returns = request.returns()
    rates, (count, months) = request.rate_moves(returns), returns.values.shape
    excess = returns.values - (rates.interest if rates else 0)
    volatility, correlation = excess.std(axis=1) * math.sqrt(12), np.atleast_2d(np.corrcoef(excess))
    estimates = _estimates("volatility", volatility, volatility / math.sqrt(2 * months)) + [
        sample_correlation(f"correlation[{i}][{j}]", correlation[i, j], months)
        for i, j in combinations(range(count), 2)
    ]
    funds = [{"name": name, "volatility": own} for name, own in zip(returns.names, volatility, strict=True)]
    warnings = [
        "The funds' volatilities are those of history, not those that today's prices of options imply.",
        *returns.warnings,
    ]
    if rates:
        premium = 12 * excess.mean(axis=1) + volatility**2 / 2
        estimates += _estimates(
            "risk_premium", premium, np.sqrt((12 + volatility**2 / 2) / months) * volatility
        )
        funds = [fund | {"risk_premium": own} for fund, own in zip(funds, premium, strict=True)]
    if isinstance(request.rates, HullWhite) and rates:
        for at, own in enumerate(np.corrcoef(rates.changes, excess)[0, 1:]):
            funds[at]["rate_correlation"] = own
            estimates.append(sample_correlation(f"rate_correlation[{at}]", own, months))
    elif isinstance(request.rates, HullWhite):
        warnings.append("With no yield_history, each fund's rate_correlation is set to 0.")
    scores = (excess - excess.mean(axis=1, keepdims=True)) / excess.std(axis=1, keepdims=True)
    diagnostics = [diagnose(name, own) for name, own in zip(returns.names, scores, strict=True)]
    spread = np.linalg.slogdet(correlation * np.outer(volatility, volatility) / 12)[1]
    height, nothing = -months / 2 * (count * math.log(2 * math.pi * math.e) + spread), np.zeros(0)
    fit = Fit(nothing, nothing, nothing, height, excess.size, estimates, [], "")
    recent = excess[:, -12:].std(axis=1, ddof=1) * math.sqrt(12)
    return LognormalFundsResult(
        parameters=_economy(request, funds, correlation),
        first_return=returns.dates[0],
        last_return=returns.dates[-1],
        funds=[
            LognormalFundFit(name=name, volatility=volatility[at], recent_volatility=recent[at])
            for at, name in enumerate(returns.names)
        ],
        diagnostics=diagnostics,
        **fit.result_fields(request, warnings + diagnostic_warnings(diagnostics)),
    )


calibrate_lognormal_funds = Calculation.direct(
    _fit,
    name="calibrations/lognormal-funds",
    summary="Give a curve or hull-white rates their funds' volatilities and correlations, from prices",
    request=LognormalFundsRequest,
    result=LognormalFundsResult,
    work=lambda request: 0.06 + 0.01 * len(request.funds),
    charts=charts,
    saves="economy",
)
