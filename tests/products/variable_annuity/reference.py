"""The requests of Augustyniak, Godin and Hamel (2020)."""

from tests.economies.markets import vasicek_market

COHORT = {"type": "table", "table": "soa:2790", "improvement": "soa:2798", "base_year": 2014}
CHARGES = [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01]
DYNAMIC_LAPSE = {
    "type": "dynamic",
    "min_rate": 0.02,
    "max_rate": 0.1,
    "low_moneyness": 0.4434,
    "high_moneyness": 1.742,
}
# fmt: off
COHORT_RATES = [
    0.00370518, 0.00404007, 0.00437665, 0.00469744, 0.00498653, 0.00522977, 0.00543852,
    0.00562399, 0.00584373, 0.00610505, 0.00641528, 0.00683899, 0.00733779, 0.00790979,
    0.00858259, 0.00936094, 0.01027713, 0.01131757, 0.01251531, 0.01387401,
]
# fmt: on


def table_5_request(case):
    fund, state, design = case.split("-")
    contract = {
        "account_value": 100,
        "term_months": 240,
        "annual_fee": {"rbc": 0.0206, "assumption": 0.0286}[fund],
        "maturity_guarantee": 100,
        "surrender_charges": CHARGES,
    }
    if design == "ratchet":
        contract["ratchet"] = {"trigger": 1.15, "max_per_year": 1, "until_month": 120}
    return {
        "valuation_date": "2019-01-01",
        "contract": contract,
        "insured": {"age": 55, "mortality": COHORT},
        "lapse": DYNAMIC_LAPSE,
        "economy": vasicek_market(fund, state=state),
    }
