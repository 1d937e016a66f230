"""Single policies of a life book: the Standard Ultimate Life Table, and contracts with lapses and costs."""

from functools import partial
from typing import Any

from dewitt.products.life_portfolio.kernel import KINDS
from dewitt.products.life_portfolio.projection import project_rows
from dewitt.products.life_portfolio.valuation import value_life_portfolio
from dewitt.validation.case import Case, Comparison, figures

PAPER = "Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, 2009"
_OF_THE_PRODUCT = ("product", "timing", "surrender_values")


def _request(basis: dict[str, Any], policy: dict[str, Any]) -> dict[str, Any]:
    row = {name: value for name, value in policy.items() if name not in _OF_THE_PRODUCT}
    product = {"name": "product", "type": policy["product"], "commission_rates": basis.get("commission", [])}
    if policy["product"] == "annuity":
        product |= {"timing": policy.get("timing", "advance"), "payments_per_year": 1}
    else:
        product |= {"surrender_values": policy.get("surrender_values", []), "premiums_per_year": 1}
        if not isinstance(row.get("premium"), int | float):
            product["premium"] = {"type": row.pop("premium", "none")}
    return {
        "policies": [{"id": "1", "duration_months": 0, **row}],
        "products": [product],
        "rates": {"type": "flat", "rate": basis["rate"], "compounding": "annual"},
        "mortality": {"type": "makeham", **basis["mortality"]},
        "lapse": {"type": "policy-year", "annual_rates": basis.get("lapse", [0])},
        "expenses": {
            "initial_amount": basis.get("initial_expense", 0),
            "annual_amount": basis.get("annual_expense", 0),
            "inflation": basis.get("inflation", 0),
        },
        "claim_timing": basis.get("claim_timing", "month-end"),
    }


def _compare(basis: dict[str, Any], case: dict[str, Any], full: bool) -> list[Comparison]:
    request = value_life_portfolio.request.parse(_request(basis, case["inputs"]["policy"]))
    result = value_life_portfolio(request, threads=1)
    ours = {kind: getattr(result, kind).value for kind in KINDS} | {"net": result.net_value.value}
    ours["premium"] = project_rows(request, 0, lambda share: None).premiums[0]
    tolerance, printed = case["tolerance"], case["published"] or {}
    return [
        Comparison(
            name,
            ours[name],
            value,
            tolerance["absolute"],
            printed.get(name),
            tolerance.get("published_absolute"),
        )
        for name, value in case["independent"].items()
    ]


def cases() -> list[Case]:
    reference = figures("traditional_life")
    return [
        Case(case["id"], case["source"], partial(_compare, reference["bases"][case["inputs"]["basis"]], case))
        for case in reference["cases"]
    ]
