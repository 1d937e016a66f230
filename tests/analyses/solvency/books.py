"""A small balance sheet, and its capital worked out from the regulation's text and closed forms alone."""

import numpy as np
from scipy.stats import norm

RATE, DEATHS, LAPSES, EXPENSE, INFLATION = 0.03, 0.01, 0.06, 50, 0.02
CURVE = {"type": "flat", "rate": RATE, "compounding": "annual"}
MORTALITY = {"type": "rates", "first_age": 0, "rates": [DEATHS] * 120}
# Policies, years left, sum assured and monthly premium. The first makes a profit, and the second a loss.
TERMS = [(100, 10, 100_000, 120), (50, 15, 100_000, 60)]
# Policies, years left and the yearly amount.
PENSION = (10, 20, 12_000)
ACCOUNT, GUARANTEE, YEARS, VOLATILITY = 1e6, 1.1e6, 10, 0.2

UP = [70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26]
DOWN = [75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29]
LIFE = np.array(  # mortality, longevity, expense, lapse, catastrophe
    [
        [1, -0.25, 0.25, 0, 0.25],
        [-0.25, 1, 0.25, 0.25, 0],
        [0.25, 0.25, 1, 0.5, 0.25],
        [0, 0.25, 0.5, 1, 0.25],
        [0.25, 0, 0.25, 0.25, 1],
    ]
)


def life_book(terms=TERMS, pension=PENSION, name="book", **changes):
    row = {"age_at_issue": 40, "duration_months": 12}
    policies = [
        row
        | {
            "product": "term",
            "count": count,
            "term_years": years + 1,
            "sum_assured": cover,
            "premium": premium,
        }
        for count, years, cover, premium in terms
    ]
    if pension:
        count, years, amount = pension
        policies.append(
            row | {"product": "pension", "count": count, "term_years": years + 1, "annual_amount": amount}
        )
    request = {
        "valuation_date": "2026-12-31",
        "policies": [policy | {"id": str(at)} for at, policy in enumerate(policies)],
        "products": [
            {"name": "term", "type": "term", "premiums_per_year": 12},
            {
                "name": "pension",
                "type": "annuity",
                "timing": "arrears",
                "payments_per_year": 1,
                "expenses": {},
            },
        ],
        "mortality": MORTALITY,
        "lapse": {"type": "constant", "annual_rate": LAPSES},
        "expenses": {"annual_amount": EXPENSE, "inflation": INFLATION},
        "rates": CURVE,
    }
    return {"name": name, "calculation": "valuations/life-portfolio", "request": request | changes}


def guarantee(economy=None, **terms):
    request = {
        "contract": {"account_value": ACCOUNT, "term_months": 12 * YEARS, "maturity_guarantee": GUARANTEE},
        "economy": {"type": "black-scholes", "initial_curve": CURVE, "volatility": VOLATILITY}
        | (economy or {}),
        "insured": {"age": 50, "mortality": MORTALITY},
    }
    return {"name": "guarantee", "calculation": "valuations/maturity-guarantee", "request": request, **terms}


def zero_bond(years, face, **terms):
    return {
        "type": "fixed-coupon",
        "coupon_rate": 0,
        "payments_per_year": 1,
        "term_years": years,
        "face_amount": face,
        **terms,
    }


def discount(years, shock=None):
    up, down = (np.interp(years, range(1, 21), table) / 100 for table in (UP, DOWN))
    rate = {None: RATE, "up": RATE + np.maximum(0.01, up * RATE), "down": RATE * (1 - down)}[shock]
    return (1 + rate) ** -np.asarray(years, float)


def put(account=ACCOUNT, shock=None):
    strike, spread = GUARANTEE * discount(YEARS, shock), VOLATILITY * YEARS**0.5
    upper = np.log(account / strike) / spread + spread / 2
    return strike * norm.cdf(spread - upper) - account * norm.cdf(-upper)


def net_values(rates=None, deaths=1, extra=0, lapses=1, stay=1, dearer=False, funds=1):
    """Of the two term rows, the pension and the guarantee."""

    def alive(t):
        return (1 - DEATHS * deaths - extra) ** np.minimum(t, 1) * (1 - DEATHS * deaths) ** np.maximum(
            t - 1, 0
        )

    values = []
    for count, years, cover, premium in TERMS:
        start = np.arange(12 * years) / 12
        end, kept = start + 1 / 12, count * stay * (1 - LAPSES * lapses) ** start
        cost = EXPENSE / 12 * (1 + 0.1 * dearer) * (1 + INFLATION + 0.01 * dearer) ** start
        paid_in = (premium - cost) * alive(start) * discount(start, rates)
        values.append(kept @ (paid_in - cover * (alive(start) - alive(end)) * discount(end, rates)))
    count, years, amount = PENSION
    times = np.arange(1, years + 1)
    pension = -count * amount * alive(times) @ discount(times, rates)
    return np.array([*values, pension, -alive(YEARS) * put(ACCOUNT * funds, rates)])


def life_charges():
    base = net_values()
    shocks = {
        "mortality": {"deaths": 1.15},
        "longevity": {"deaths": 0.8},
        "expense": {"dearer": True},
        "lapse-up": {"lapses": 1.5},
        "lapse-down": {"lapses": 0.5},
        "mass-lapse": {"stay": 0.6},
        "catastrophe": {"extra": 0.0015},
    }
    return {risk: np.maximum(base - net_values(**shock), 0).sum() for risk, shock in shocks.items()}


def root(amounts, correlations):
    return float(np.sqrt(np.asarray(amounts) @ np.asarray(correlations) @ amounts))


def life_module(own):
    lapse = max(own["lapse-up"], own["lapse-down"], own["mass-lapse"])
    return root([own["mortality"], own["longevity"], own["expense"], lapse, own["catastrophe"]], LIFE)


def charges(result):
    return {row.risk: row.charge.value for row in result.charges}
