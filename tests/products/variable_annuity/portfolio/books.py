"""Synthetic books, and the single valuations that their rows stand for."""

import csv
import io
import json
from datetime import date

import numpy as np

import dewitt
from tests.economies.markets import THREE_FUNDS
from tests.products.variable_annuity.reference import CHARGES, DYNAMIC_LAPSE

PRODUCTS = [f"{benefit}{base}" for benefit in ("DB", "AB", "IB", "MB", "WB") for base in ("RP", "RU", "SU")]
PRODUCTS += ["DBAB", "DBIB", "DBMB", "DBWB", "LWRP", "DBLWRU"]
BLENDS = [[1, 0, 0], [0, 0.5, 0.5], [0.2, 0.3, 0.5], [0, 0, 1], [0.5, 0.5, 0]]
FUND_FEES = [0.003, 0.005, 0.006, 0.008, 0.001]
MORTALITY = {
    "female": {"type": "makeham", "a": 0.0003, "b": 4e-5, "c": 1.095},
    "male": {"type": "table", "table": "soa:2790", "improvement": 0.01, "base_year": 2014},
}
ASSUMPTIONS = {
    "valuation_date": "2026-01-01",
    "lapse": DYNAMIC_LAPSE,
    "expenses": {"annual_amount": 0.2, "inflation": 0.02, "annual_account_share": 0.002},
    "economy": THREE_FUNDS,
    "simulation": {"paths": 600, "seed": 3},
}


def months_ago(months):
    year, month = divmod(2026 * 12 - months, 12)
    return date(year, month + 1, 1).isoformat()


def months_since(day):
    return 2026 * 12 - int(day[:4]) * 12 - int(day[5:7]) + 1


def rows(count, seed=0):
    random = np.random.default_rng(seed)
    found = []
    for number in range(count):
        elapsed, values = int(random.integers(0, 60)), random.uniform(5, 50, 5) * (random.random(5) < 0.6)
        values[number % 5] += 20
        found.append(
            {
                "id": f"P{number}",
                "product": PRODUCTS[number % len(PRODUCTS)],
                "sex": "FM"[int(random.integers(2))],
                "birth_date": months_ago(int(random.integers(900, 960))),
                "issue_date": months_ago(elapsed),
                "maturity_date": months_ago(elapsed - 12 * int(random.integers(5, 9))),
                "fund_values": values.round(2).tolist(),
                "fund_fees": FUND_FEES,
                "annual_base_fee": 0.015,
                "annual_guarantee_fee": 0.006,
                "guarantee_amount": round(values.sum() * 1.2, 2),
                "roll_up_rate": 0.04,
                "withdrawal_rate": 0.12,
                "withdrawal_balance": round(values.sum(), 2),
                "withdrawn": 7.0,
                "labels": {"channel": ["bank", "broker", "direct"][number % 3]},
            }
        )
    return found


def book(policies, **changes):
    own = {"policies": policies, "fund_blends": BLENDS, "mortality": MORTALITY, "surrender_charges": CHARGES}
    return ASSUMPTIONS | own | changes


def single(row, **changes):
    """The request for one policy that the manual says a row stands for."""
    code, account, amount = row["product"], sum(row["fund_values"]), row["guarantee_amount"]
    elapsed = months_since(row["issue_date"])
    bases = {
        "RP": {"type": "return-of-premium"},
        "RU": {"type": "roll-up", "annual_rate": row["roll_up_rate"]},
    }
    base = bases.get(code[-2:], {"type": "ratchet"})
    withdrawal = {"amount": amount, "annual_rate": row["withdrawal_rate"]}
    living = {
        "MB": {"maturity_guarantee": amount},
        "AB": {"accumulation_guarantee": {"amount": amount}},
        "IB": {"income_guarantee": {"amount": amount}},
        "WB": {"withdrawal_guarantee": withdrawal | {"balance": row["withdrawal_balance"]}},
        "LW": {"withdrawal_guarantee": withdrawal | {"lifetime": True}, "term_months": None},
    }.get(code.removeprefix("DB")[:2], {})
    contract = {
        "account_value": account,
        "term_months": elapsed - months_since(row["maturity_date"]),
        "months_elapsed": elapsed,
        "annual_fee": row["annual_base_fee"] + row["annual_guarantee_fee"],
        "annual_guarantee_fee": row["annual_guarantee_fee"],
        "surrender_charges": CHARGES,
        "funds": [
            {"share": value / account, "blend": blend, "annual_fee": fee}
            for value, blend, fee in zip(row["fund_values"], BLENDS, row["fund_fees"], strict=True)
        ],
    }
    if living:
        contract |= living | {"living_guarantee_base": base}
    if code.startswith("DB"):
        withdrawn = row["withdrawn"] if "withdrawal_guarantee" in living else 0
        contract |= {"death_guarantee": amount - withdrawn, "death_guarantee_base": base}
    mortality = MORTALITY["female" if row["sex"] == "F" else "male"]
    insured = {"age": months_since(row["birth_date"]) / 12, "mortality": mortality}
    return ASSUMPTIONS | {"contract": contract, "insured": insured} | changes


def value_book(request, **options):
    return dewitt.value_variable_annuity_portfolio(request, **{"threads": 1} | options)


def as_csv(policies):
    """Under the table's own column names."""
    text = io.StringIO()
    flat = []
    for row in policies:
        cells = {name: value for name, value in row.items() if not isinstance(value, list | dict)}
        for name in ("fund_value", "fund_fee"):
            cells |= {f"{name}_{fund}": value for fund, value in enumerate(row[f"{name}s"], 1)}
        flat.append(cells | row["labels"])
    writer = csv.DictWriter(text, list(flat[0]))
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue().encode()


def numbers(document):
    """Every number in a result, by path."""
    document = json.loads(document.model_dump_json()) if hasattr(document, "model_dump_json") else document
    entries = document.items() if isinstance(document, dict) else enumerate(document)
    found = {}
    for key, value in entries:
        if isinstance(value, dict | list):
            found |= {f"{key}.{path}": number for path, number in numbers(value).items()}
        elif isinstance(value, int | float):
            found[str(key)] = value
    return found
