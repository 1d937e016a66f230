"""Made-up books, and the values of their rows."""

import csv
import random
import tempfile
from pathlib import Path

import dewitt

MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
KINDS = ("premiums", "claims", "surrenders", "maturities", "annuities", "expenses", "commissions")
PRODUCTS = [
    {"name": "term", "type": "term", "commission_rates": [0.6, 0.1, 0.02]},
    {"name": "whole-life", "type": "whole-life", "surrender_values": [0, 0.01, 0.1, 0.2]},
    {"name": "endowment", "type": "endowment", "surrender_values": [0, 0.3, 0.6], "commission_rates": [0.03]},
    {"name": "pure-endowment", "type": "pure-endowment"},
    {"name": "advance", "type": "annuity", "timing": "advance", "premium": {"type": "given"}},
    {
        "name": "arrears",
        "type": "annuity",
        "timing": "arrears",
        "commission_rates": [0.02],
        "premium": {"type": "given"},
    },
]


def flat(rate):
    return {"type": "flat", "rate": rate, "compounding": "annual"}


def rows(count, seed=1):
    """Of every product. Some are not yet sold, and some have just ended."""
    draw, found = random.Random(seed), []
    for number in range(count):
        product, term = PRODUCTS[number % len(PRODUCTS)], draw.choice([1, 5, 12, 30])
        row = {
            "id": f"P{number}",
            "product": product["name"],
            "sex": draw.choice("FM"),
            "age_at_issue": draw.choice([draw.randint(30, 70), round(draw.uniform(30, 70), 3)]),
            "duration_months": draw.choice(
                [0, 12 * term, -draw.randint(1, 30), *draw.sample(range(12 * term), 4)]
            ),
            "count": draw.randint(1, 50),
            "premium": draw.randint(10, 900),
            "labels": {"smoker": draw.choice("YN")},
        }
        if product["type"] == "annuity":
            row |= {
                "annual_amount": draw.randint(1000, 9000),
                "payments_per_year": draw.choice([1, 2, 4, 12]),
                "term_years": draw.choice([None, None, term]),
                "escalation": draw.choice([0, 0.03]),
                "guaranteed_years": draw.choice([0, 2.5, 10]),
            }
            if draw.random() < 0.5:
                row |= {
                    "second_age_at_issue": draw.uniform(30, 70),
                    "second_sex": draw.choice("FM"),
                    "reversion": 0.6,
                }
        else:
            row |= {
                "sum_assured": draw.randint(10, 500) * 1000,
                "term_years": None if product["type"] == "whole-life" else term,
                "premiums_per_year": draw.choice([1, 3, 4, 12]),
                "premium_years": draw.choice([None, 1, 7]),
            }
        found.append(row)
    return found


def book(policies, **fields):
    return {
        "valuation_date": "2026-03-20",
        "policies": policies,
        "products": PRODUCTS,
        "rates": {
            "type": "zero-rates",
            "years": [1, 10, 150],
            "rates": [0.01, 0.03, 0.035],
            "compounding": "annual",
        },
        "mortality": MAKEHAM,
        "lapse": {"type": "policy-year", "annual_rates": [0.1, 0.07, 0.03]},
        "expenses": {
            "initial_amount": 200,
            "annual_amount": 50,
            "inflation": 0.02,
            "policy_year_factors": [2, 1.5, 1],
        },
    } | fields


def one(product, row, **fields):
    """A request for one new policy on Makeham's law at 5%, with no lapses or expenses."""
    row = {"id": "1", "age_at_issue": 50, "duration_months": 0} | row
    usual = {
        "policies": [row],
        "products": [{"name": "it"} | product],
        "rates": flat(0.05),
        "mortality": MAKEHAM,
    }
    return usual | fields


def value(request, **options):
    return dewitt.value_life_portfolio(request, **{"threads": 1} | options)


def with_files(request, **options):
    """The result, and the rows of each file."""
    with tempfile.TemporaryDirectory() as folder:
        result = value(request, output=folder, **options)
        files = {file.name: file.read_bytes().decode() for file in Path(folder).iterdir()}
    return result, {
        name: list(csv.DictReader(text.splitlines(keepends=True))) for name, text in files.items()
    }


def by_row(request, column="net_value", **options):
    return [float(row[column]) for row in with_files(request, **options)[1]["policies.csv"]]
