"""The kernel beside its plain twin, under every kind of mortality."""

import numpy as np
import pytest

import dewitt
from dewitt.products.life_portfolio import alike, projection
from tests.products.life_portfolio import twin
from tests.products.life_portfolio.books import KINDS, MAKEHAM, PRODUCTS, book, rows, with_files

RATES = [min(2e-4 * 1.09**age, 0.6) for age in range(85)]
SELECT = {
    "type": "rates",
    "first_age": 20,
    "rates": RATES,
    "select_rates": {
        "first_age": 20,
        "rates": [[0.5 * q, 0.7 * q, None if q > 0.01 else q] for q in RATES[:60]],
    },
}
SCALE = {
    "first_age": 40,
    "first_year": 2020,
    "rates": [[0.001 * (age + year) for year in range(12)] for age in range(20)],
}
LEE_CARTER = {
    "type": "lee-carter",
    "first_age": 20,
    "levels": np.linspace(-8, -1.5, 75).tolist(),
    "sensitivities": np.linspace(0.02, 0.005, 75).tolist(),
    "index": 1,
    "index_year": 2021,
    "drift": -1.2,
    "volatility": 1,
}
CATASTROPHE = {"first_year_addition": 0.01, "multiplier": 1.2}
MORTALITIES = {
    "laws": (MAKEHAM | CATASTROPHE, {"type": "none"}),
    "select": (SELECT, SELECT | {"use_select_rates": False, "closure": "certain-death"} | CATASTROPHE),
    "improving": (
        SELECT | {"improvement": SCALE, "base_year": 2022} | CATASTROPHE,
        SELECT | {"improvement": 0.015, "base_year": 2030, "closure": "last-rate"},
    ),
    "lee-carter": (LEE_CARTER | CATASTROPHE, LEE_CARTER | {"index_year": None, "closure": "certain-death"}),
}


@pytest.mark.parametrize(
    ("name", "timing"),
    list(zip(MORTALITIES, ["month-end", "month-start", "policy-year-end", "month-end"], strict=True)),
)
def test_rows_months_and_year_ends_equal_the_twins(name, timing):
    female, male = MORTALITIES[name]
    policies = [
        row for row in rows(36, seed=len(name)) if row["age_at_issue"] + row["duration_months"] / 12 < 94
    ]
    request = book(
        policies, mortality={"female": female, "male": male}, claim_timing=timing, monthly_cash_flows=True
    )
    parsed = dewitt.value_life_portfolio.request.parse(request)
    result, files = with_files(parsed)
    discount = parsed.rates.discount(np.arange(1300) / 12)
    mortalities, products = (
        {"F": parsed.mortality.female, "M": parsed.mortality.male},
        {p["name"]: p for p in PRODUCTS},
    )

    months, in_force, owed = np.zeros((1300, len(KINDS))), np.zeros(1300), np.zeros((2, 1300))
    for row, found in zip(policies, files["policies.csv"], strict=True):
        paid, counts = twin.project(
            row, products[row["product"]], request, mortalities, parsed.valuation_date
        )
        values = dict.fromkeys(KINDS, 0.0)
        for kind, month, when, amount in paid:
            values[kind] += amount * discount[when]
            months[month, KINDS.index(kind)] += amount
            owed[int(row["duration_months"] > 0), month] += (
                amount * discount[when] * (-1 if kind == "premiums" else 1)
            )
        in_force[list(counts)] += list(counts.values())
        assert {kind: float(found[kind]) for kind in KINDS} == pytest.approx(values, rel=1e-9, abs=1e-9), row

    flows = result.monthly_cash_flows
    assert not months[len(flows) :].any()
    ours = [[getattr(month, kind) for kind in KINDS] for month in flows]
    np.testing.assert_allclose(ours, months[: len(flows)], rtol=1e-8, atol=1e-7)
    np.testing.assert_allclose(
        [month.policies_at_start for month in flows], in_force[: len(flows)], atol=1e-9
    )
    for end in result.year_ends:
        later = owed[:, 12 * end.year :].sum(axis=1) / discount[12 * end.year]
        assert (end.best_estimate, end.in_force_best_estimate) == pytest.approx(
            (later.sum(), later[1]), abs=1e-4
        )


# Nobody who is sold a policy before 60 lives past it, but those who are past it go on.
GAP = {"type": "rates", "first_age": 20, "rates": [*RATES[:40], 1, *RATES[41:]]}


@pytest.mark.parametrize(
    ("mortality", "timing"), [(MAKEHAM, "month-end"), (SELECT, "month-start"), (GAP, "month-end")]
)
def test_rows_that_share_an_age_get_the_values_that_they_have_alone(mortality, timing, monkeypatch):
    policies = [row | {"age_at_issue": (40, 55, 58.5)[at % 5 % 3]} for at, row in enumerate(rows(240))]
    request = book(
        policies, mortality=mortality, claim_timing=timing, monthly_cash_flows=True, mass_lapse=0.3
    )
    left = []

    def figures(project):
        monkeypatch.setattr(projection, "project_alike", lambda *own: left.append(project(*own)) or left[-1])
        result, files = with_files(request)
        by_row = [[float(row[kind]) for kind in KINDS] for row in files["policies.csv"]]
        by_month = [list(month.model_dump().values()) for month in result.monthly_cash_flows]
        return by_row, by_month, [end.best_estimate for end in result.year_ends]

    shared = figures(alike.project_alike)
    assert sum(np.count_nonzero(~each) for each in left) > 90
    for ours, alone in zip(shared, figures(lambda points, *_: np.ones(len(points), bool)), strict=True):
        np.testing.assert_allclose(ours, alone, rtol=1e-10, atol=1e-8)
