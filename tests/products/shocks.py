"""Each shock beside the change that it should make to the inputs of a closed form."""

import math

from scipy.special import ndtr

import dewitt

# The fund is said to hold bonds of four years.
INPUTS = {"rate": 0.03, "volatility": 0.1, "fund": 1.0, "q": 0.02, "catastrophe": 0.0, "lapse": 1.0}
INPUTS |= {"mass_lapse": 0.0, "costs": 1.0, "inflation": 0.02}
MARKET = {"type": "black-scholes", "rate": 0.03, "volatility": 0.1, "fund_duration_years": [4]}
INSURED = {"age": 60.4, "mortality": {"type": "rates", "first_age": 50, "rates": [0.02] * 40}}
SHOCKS = {
    "fund-values": ({"factor": 0.9}, {"fund": 0.9}),
    "curve": ({"shift": 0.01, "compounding": "continuous"}, {"rate": 0.04, "fund": math.exp(-0.04)}),
    "volatility": ({"shift": 0.05}, {"volatility": 0.15}),
    "mortality": ({"factor": 1.5}, {"q": 0.03}),
    "catastrophe": ({"addition": 0.01}, {"catastrophe": 0.01}),
    "lapse": ({"factor": 1.5}, {"lapse": 1.5}),
    "mass-lapse": ({"share": 0.4}, {"mass_lapse": 0.4}),
    "expenses": ({"factor": 1.1, "inflation_shift": 0.01}, {"costs": 1.1, "inflation": 0.03}),
}


def call(forward, strike, deviation):
    """Not discounted."""
    score = math.log(forward / strike) / deviation
    return forward * ndtr(score + deviation / 2) - strike * ndtr(score - deviation / 2)


def stress_request(valuation, base, *kinds):
    stresses = [{"name": kind, "shocks": [{"type": kind, **SHOCKS[kind][0]}]} for kind in kinds]
    return {"calculation": f"valuations/{valuation}", "base": base, "stresses": stresses, "repeats": 0}


def stressed(valuation, base, kind):
    """The valuation's result after the shock."""
    runs = dewitt.run_stresses.request.parse(stress_request(valuation, base, kind)).runs()
    return runs.calculation(runs.request(1), threads=1)
