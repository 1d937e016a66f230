"""Small requests, and Black-Scholes closed forms for them."""

import numpy as np
from scipy import integrate, stats

from dewitt.products.variable_annuity.single.valuation import value_variable_annuity

MAKEHAM = {"type": "makeham", "a": 0.0005, "b": 7.5858e-5, "c": 1.09144}
# Changes to the contract below, one for each living guarantee.
LIVING = {
    name: {"maturity_guarantee": None} | terms
    for name, terms in {
        "maturity": {"maturity_guarantee": 105},
        "accumulation": {"accumulation_guarantee": {"amount": 105, "last_age": 80}, "term_months": 66},
        "income": {"income_guarantee": {"amount": 95}},
        "withdrawal": {"withdrawal_guarantee": {"amount": 100, "annual_rate": 0.11, "balance": 95}},
        "lifetime-withdrawal": {
            "withdrawal_guarantee": {"amount": 100, "annual_rate": 0.06, "lifetime": True},
            "term_months": None,
        },
    }.items()
}


def request(contract=(), **changes):
    """A ten-year policy with closed forms."""
    terms = {"account_value": 100, "term_months": 120, "annual_fee": 0.02, "maturity_guarantee": 100}
    return {
        "contract": terms | dict(contract),
        "insured": {"age": 60, "mortality": MAKEHAM},
        "lapse": {"type": "constant", "annual_rate": 0.04},
        "economy": {"type": "black-scholes", "rate": 0.03, "volatility": 0.2},
        "simulation": {"paths": 20_000, "seed": 1},
    } | changes


def value(data, **simulation):
    return value_variable_annuity(
        data | {"simulation": {"seed": 1} | data.get("simulation", {}) | simulation}
    )


def splits(result):
    """The present values that every headline figure is a sum of."""
    return dict(result.fee_income_split) | dict(result.guarantee_cost_split) | dict(result.expenses_split)


def assert_close(estimate, expected, tolerance=1e-9):
    gap = abs(estimate.value - expected)
    assert gap <= tolerance + 4 * estimate.std_error, f"{estimate} is {gap:.3g} from {expected}"


def _put(forward, strike, deviation):
    if not strike:
        return np.zeros_like(forward)
    d = np.log(forward / strike) / deviation + deviation / 2
    return strike * stats.norm.cdf(deviation - d) - forward * stats.norm.cdf(-d)


def closed_form(data):
    """`splits` for one lognormal fund, Makeham's law, constant lapses and no ratchet."""
    contract, economy, expenses = data["contract"], data["economy"], data.get("expenses", {})
    elapsed, age, law = (
        contract.get("months_elapsed", 0),
        data["insured"]["age"],
        data["insured"]["mortality"],
    )
    month = np.arange(1, contract["term_months"] - elapsed + 1)
    t = month / 12

    def force(x):
        return law["a"] + law["b"] * law["c"] ** x

    p = np.exp([-integrate.quad(force, age + end - 1 / 12, age + end)[0] for end in t])
    stay = (1 - data["lapse"]["annual_rate"]) ** (1 / 12)
    closing = np.cumprod(p * stay)
    weight = np.r_[1, closing[:-1]] * np.exp(-economy["rate"] * t)
    fee = contract["annual_fee"]
    kept = (1 - fee) ** (1 / 12)
    drift = economy["rate"] + (economy["risk_premium"] if data.get("measure") == "real-world" else 0)
    account = contract["account_value"] * kept**month * np.exp(drift * t)
    deviation = economy["volatility"] * np.sqrt(t)
    charged = weight @ account / kept
    insurers_fee = fee - contract.get("annual_fund_fee", 0)
    guarantee_fee = contract.get("annual_guarantee_fee", insurers_fee)
    charge = np.r_[contract.get("surrender_charges", []), np.zeros(125)][(elapsed + month - 1) // 12]
    cost = expenses.get("annual_amount", 0) / 12 * (1 + expenses.get("inflation", 0)) ** (t - 1 / 12)
    return {
        "guarantee_fees": charged * (1 - kept) * guarantee_fee / fee,
        "other_fees": charged * (1 - kept) * (insurers_fee - guarantee_fee) / fee,
        "surrender_charges": weight @ (p * (1 - stay) * charge * account),
        "maturity": (weight * p * stay * _put(account, contract.get("maturity_guarantee"), deviation))[-1],
        "death": weight @ ((1 - p) * _put(account, contract.get("death_guarantee"), deviation)),
        **dict.fromkeys(["accumulation", "income", "withdrawal"], 0.0),
        "per_policy": weight @ cost,
        "account_share": charged * expenses.get("annual_account_share", 0) / 12,
    }
