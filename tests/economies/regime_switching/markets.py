"""Economies for the tests, and prices worked out without the transform."""

import copy

import numpy as np
from scipy.special import ndtr

from dewitt.economies.regime_switching.model import RegimeSwitching
from dewitt.products.maturity_guarantee.valuation import value_maturity_guarantee

FIELDS = ("long_run_rate", "rate_volatility", "equity_volatility", "mortality_volatility", "expected_return")
THREE = {
    "type": "regime-switching",
    "short_rate": 0.02,
    "rate_mean_reversion": 0.4,
    "rate_equity_correlation": -0.5,
    "regimes": [
        dict(zip(FIELDS, row, strict=True))
        for row in [
            (0.06, 0.005, 0.1, 0.0002, 0.1),
            (0.0, 0.03, 0.35, 0.002, -0.1),
            (0.03, 0.015, 0.2, 0.001, 0.05),
        ]
    ],
    "switching_rates": [[-1.5, 1.0, 0.5], [3.0, -3.0, 0.0], [0.2, 0.6, -0.8]],
    "regime_probabilities": [0.5, 0.2, 0.3],
}
MORTALITY = {"force": 0.01, "growth": 0.09, "rate_correlation": 0.6}


def market(**changes):
    return copy.deepcopy(THREE | changes)


def single(**changes):
    return market(
        **{"regimes": THREE["regimes"][1:2], "switching_rates": None, "regime_probabilities": None} | changes
    )


def economy(**changes):
    return RegimeSwitching.parse(market(**changes))


def guarantee(market, insured=None, **contract):
    terms = {
        "account_value": 100,
        "term_months": 84,
        "maturity_guarantee": 110,
        "annual_fee": 0.01,
    } | contract
    return value_maturity_guarantee({"contract": terms, "economy": market, "insured": insured}, threads=1)


def price_given_regimes(market, regimes, years, strike, account=100, fee=0.01):
    """One price for each row of `regimes[path, step]`, from the normal law of discount and fund."""
    steps, a = regimes.shape[1], market["rate_mean_reversion"]
    life = market.get("mortality") or {"force": 0, "growth": 1e-9, "rate_correlation": 0}
    b, sigma, eta, xi = (np.array([each[name] for each in market["regimes"]])[regimes] for name in FIELDS[:4])
    xi = xi * ("mortality" in market)
    left, c = years * (1 - (np.arange(steps) + 0.5) / steps), life["growth"]
    rate, death = sigma * -np.expm1(-a * left) / a, xi * np.expm1(c * left) / c
    with_death, with_fund = life["rate_correlation"], market["rate_equity_correlation"]
    # Loadings on three independent Brownian motions.
    discount = np.stack([-rate - with_death * death, -np.sqrt(1 - with_death**2) * death, 0 * rate])
    fund = np.stack([rate + with_fund * eta, 0 * rate, np.sqrt(1 - with_fund**2) * eta])
    step = years / steps
    interest = market["short_rate"] * -np.expm1(-a * years) / a + (b * -np.expm1(-a * left)).sum(1) * step
    variance, covariance, own = (
        (x * y).sum((0, 2)) * step for x, y in [(fund, fund), (fund, discount), (discount,) * 2]
    )
    endowment = np.exp(own / 2 - interest - life["force"] * np.expm1(c * years) / c)
    forward = (
        account
        * (1 - fee) ** years
        * np.exp(interest - (eta**2).sum(1) * step / 2 + covariance + variance / 2)
    )
    score = np.log(strike / forward) / np.sqrt(variance)
    half = np.sqrt(variance) / 2
    return endowment * (strike * ndtr(score + half) - forward * ndtr(score - half))
