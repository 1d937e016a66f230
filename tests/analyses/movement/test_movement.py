"""`analyses/movement`, against values worked out one request at a time."""

import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dewitt
from dewitt import InputError, catalog
from dewitt.core.editing import split_path, with_value
from tests.products.variable_annuity.portfolio.books import book, months_ago, rows, value_book

LIFE, BOOK, BONDS = (
    f"valuations/{name}" for name in ("life-portfolio", "variable-annuity-portfolio", "callable-bond")
)
EXAMPLE = dewitt.example("analyses/movement")
OPENING, CLOSING = EXAMPLE["opening"], EXAMPLE["closing"]
CURVE = {"type": "zero-rates", "years": [1, 10], "rates": [0.01, 0.04], "compounding": "continuous"}


def changed(request, changes):
    for path, value in changes.items():
        request = with_value(request, split_path(path), value)
    return request


def explain(calculation, opening, closing, **fields):
    request = {"calculation": calculation, "opening": opening, "closing": closing} | fields
    result = dewitt.explain_movement(request, threads=1)
    total = result.opening_value.value + sum(step.change.value for step in result.steps)
    assert total == pytest.approx(result.closing_value.value, rel=1e-10, abs=1e-9)
    assert result.unexplained.value == 0
    return result, {step.name: step.change.value for step in result.steps}


def life_value(request):
    return dewitt.value_life_portfolio(request).net_value.value


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"policies": OPENING["policies"][:2]}, "exits"),
        ({"policies.0.count": 700}, "exits"),
        ({"policies.0.count": 900}, "new policies"),
        ({"policies": [CLOSING["policies"][2], *OPENING["policies"][::-1]]}, "new policies"),
        ({"policies.2.sum_assured": 1}, "data changes"),
        ({"policies.2.duration_months": 37}, "data changes"),
        ({"rates": CURVE}, "curve"),
        ({"rates.rates.1": 0.03}, "curve"),
        ({"mortality.a": 0.001, "mortality.c": 1.12}, "mortality"),
        ({"lapse": None}, "lapse"),
        ({"expenses.inflation": 0.02}, "expenses"),
        ({"products.0.commission_rates": [0.05]}, "products[0].commission_rates"),
        ({"claim_timing": "month-start"}, "claim_timing"),
    ],
)
def test_one_changed_input_gives_one_step(changes, name):
    closing = changed(OPENING, changes)
    _, steps = explain(LIFE, OPENING, closing)
    assert steps == {name: pytest.approx(life_value(closing) - life_value(OPENING))}


def test_the_same_rows_in_another_order_are_no_change():
    result, steps = explain(
        LIFE, OPENING, OPENING | {"policies": OPENING["policies"][::-1], "group_by": ["id"]}
    )
    assert not steps
    assert "do not differ" in result.warnings[-1]


def test_a_period_that_goes_as_expected_is_all_time_passing():
    """Premiums of 10 a month against a force of death of 2%, worked out month by month."""
    months, force, lapse = 5, 0.02, 0.1
    staying = math.exp(-force / 12) * (1 - lapse) ** (1 / 12)
    row = {"id": "a", "age_at_issue": 40, "duration_months": 7, "count": 100, "term_years": 10}
    opening = OPENING | {
        "policies": [row | {"sum_assured": 3000, "premium": 10}],
        "rates": CURVE,
        "mortality": {"type": "makeham", "a": force, "b": 1e-300, "c": 1.01},
        "lapse": {"type": "constant", "annual_rate": lapse},
        "expenses": None,
    }
    years = np.arange(130) / 12
    discount = np.exp(-np.interp(years, [0, 1, 10, 20], [0, 0.01, 0.4, 0.4 + 3.9 / 9]))
    forward = {"type": "discount-factors", "years": years[1:-months].tolist()}
    forward["discount_factors"] = (discount[months + 1 :] / discount[months]).tolist()
    closing = changed(
        opening,
        {"valuation_date": "2027-02-28", "rates": forward}
        | {"policies.0.duration_months": 7 + months, "policies.0.count": 100 * staying**months},
    )
    result, steps = explain(LIFE, opening, closing)
    assert list(steps) == ["time passing", "exits", "curve"]
    assert [steps["exits"], steps["curve"], result.time_passing.other.value] == pytest.approx(
        [0] * 3, abs=1e-6
    )
    counts = 100 * staying ** np.arange(months)
    premiums, claims = 10 * counts, -3000 * counts * math.expm1(-force / 12)
    assert result.time_passing.expected_cash_flows.value == pytest.approx(claims.sum() - premiums.sum())
    kept = life_value(opening) - premiums @ discount[:months] + claims @ discount[1 : months + 1]
    assert result.closing_value.value == pytest.approx(kept / discount[months])

    fewer = changed(closing, {"policies.0.count": 90})
    _, steps = explain(LIFE, opening, fewer)
    assert steps["exits"] == pytest.approx(life_value(fewer) - life_value(closing))


STEPS = ["time passing", "exits", "new policies", "curve", "lapse"]


def test_the_example_has_its_steps_and_counts_its_rows():
    result, steps = explain(LIFE, OPENING, CLOSING)
    assert list(steps) == STEPS
    assert result.rows.model_dump() == {"opening": 3, "ended": 1, "exits": 0, "new": 1, "closing": 3}
    assert result.time_passing.other.value == pytest.approx(0, abs=1e-4)
    assert steps["lapse"] == pytest.approx(
        life_value(CLOSING) - life_value(CLOSING | {"lapse": OPENING["lapse"]})
    )


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.permutations(STEPS))
def test_any_order_leads_from_the_opening_value_to_the_closing_one(order):
    result, steps = explain(LIFE, OPENING, CLOSING, order=[name.replace(" ", "-") for name in order])
    assert list(steps) == order
    assert result.opening_value.value == life_value(OPENING)
    assert result.closing_value.value == life_value(CLOSING)


def test_a_step_waits_for_one_that_it_needs():
    products = [*OPENING["products"], {"name": "whole", "type": "whole-life", "premiums_per_year": 12}]
    new = CLOSING["policies"][2] | {"product": "whole"}
    result, steps = explain(
        LIFE, OPENING, OPENING | {"products": products, "policies": [*OPENING["policies"], new]}
    )
    assert steps == {
        "products": 0,
        "new policies": pytest.approx(life_value(OPENING | {"products": products, "policies": [new]})),
    }
    assert "'new policies' could not be taken alone" in result.warnings[-1]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"order": ["exit"]}, r"order\[0\]: 'exit' is no step .* did you mean 'exits'"),
        ({"order": ["time", "time passing"]}, r"order\[1\]: 'time passing' is named twice"),
        ({"opening": CLOSING, "closing": OPENING}, "closing: its date, 2026-09-30, is before"),
        ({"closing": CLOSING | {"lapse": 3}}, r"closing\.lapse"),
    ],
)
def test_a_bad_request_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        dewitt.explain_movement(EXAMPLE | fields)


def annuities():
    economy = {"type": "black-scholes", "initial_curve": CURVE, "volatility": [0.2, 0.1, 0.05]}
    economy["correlation"] = (0.3 + 0.7 * np.eye(3)).tolist()
    return book([row for row in rows(21) if "LW" not in row["product"]], economy=economy)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"valuation_date": "2026-02-01"}, "time passing"),
        ({"policies.3.fund_values": [9, 9, 9, 9, 9]}, "fund returns"),
        ({"policies.2.guarantee_amount": 200}, "data changes"),
        ({"economy.volatility.0": 0.25}, "volatility"),
        ({"economy.initial_curve": None, "economy.rate": 0.02}, "curve"),
        ({"mortality.male.improvement": 0.03}, "mortality"),
        ({"surrender_charges": []}, "surrender_charges"),
    ],
)
def test_one_changed_input_of_an_annuity_book_gives_one_step(changes, name):
    opening = annuities()
    closing = changed(opening, changes)
    result, steps = explain(BOOK, opening, closing | {"simulation": {"paths": 700, "seed": 9}})
    before, after = (value_book(each).net_value for each in (opening, closing))
    assert steps == {name: pytest.approx(after.value - before.value)}
    assert result.steps[0].change.std_error < math.hypot(before.std_error, after.std_error)
    assert (
        result.closing_value_as_sent
        == value_book(closing | {"simulation": {"paths": 700, "seed": 9}}).net_value
    )


def test_with_no_volatility_an_annuity_books_expected_file_keeps_its_value():
    """Every product rolls up, withdraws, renews or matures as its own valuation foresaw."""
    opening = changed(annuities(), {"economy.volatility": [0, 0, 0], "expenses.inflation": 0})
    opening["mortality"] = opening["mortality"]["female"]
    for at in range(0, 19, 3):
        opening["policies"][at] |= {"issue_date": months_ago(55), "maturity_date": months_ago(-5)}
    opening["accumulation"] = {"max_renewals": None}
    stay = [row for row in opening["policies"] if row["maturity_date"] > "2027" or "AB" in row["product"]]
    moved = {"fund_values": [20] * 5, "guarantee_amount": 90, "maturity_date": "2033-01-01"}
    closing = opening | {"valuation_date": "2026-10-01", "policies": [row | moved for row in stay[1:]]}
    result, steps = explain(BOOK, opening, changed(closing, {"economy.initial_curve.rates.0": 0.02}))
    assert list(steps) == ["time passing", "exits", "data changes", "fund returns", "curve"]
    assert (result.rows.ended, result.rows.exits) == (19 - len(stay), 1)
    assert abs(result.time_passing.expected_cash_flows.value) > 1
    assert result.time_passing.other.value == pytest.approx(0, abs=1e-6)


def test_a_changes_standard_error_is_its_spread_over_seeds():
    opening = dewitt.example("analyses/stresses")["base"]
    closing = changed(opening, {"contract.account_value": 92})
    changes = []
    for seed in range(30):
        on_seed = opening | {"simulation": {"paths": 2048, "seed": seed}}
        [step] = explain(
            "valuations/variable-annuity", on_seed, closing | {"simulation": on_seed["simulation"]}
        )[0].steps
        changes.append((step.change.value, step.change.std_error))
    assert step.name == "fund returns"
    values, errors = np.transpose(changes)
    assert 0.65 < values.std(ddof=1) / errors.mean() < 1.4


def test_a_bond_keeps_its_spread_until_the_step_of_spreads():
    bond = {"type": "fixed-coupon", "coupon_rate": 0.05, "payments_per_year": 1, "issue_date": "2020-03-01"}
    held = [
        bond
        | {"name": "long", "maturity_date": "2029-03-01", "face_amount": 1000, "market_clean_price": 101},
        bond
        | {"name": "short", "maturity_date": "2027-03-01", "face_amount": 500, "market_clean_price": 100.1},
    ]
    flat = {"type": "flat", "rate": 0.03, "compounding": "continuous"}
    opening = {"valuation_date": "2026-12-31", "bonds": held, "economy": flat}
    closing = {"valuation_date": "2027-03-31", "bonds": [held[0]], "economy": flat | {"rate": 0.04}}
    result, steps = explain(BONDS, opening, closing)
    assert list(steps) == ["time passing", "curve", "spreads"]
    assert result.time_passing.expected_cash_flows.value == pytest.approx(-50 - 525)
    assert result.closing_value.value == pytest.approx(dewitt.value_callable_bond(closing).total_value.value)
    spread = dewitt.value_callable_bond(opening).bonds[0].option_adjusted_spread
    years = np.array([(date(year, 3, 1) - date(2027, 3, 31)).days / 365 for year in (2028, 2029)])
    after, before = (np.exp(-(rate + spread) * years) @ [50, 1050] for rate in (0.04, 0.03))
    assert steps["curve"] == pytest.approx(after - before)


def test_claims_that_develop_as_the_chain_ladder_foresaw_bring_no_news():
    def reserve(values, last):
        paid = {"origins": list(range(2021, 2025)), "ages": [1, 2, 3, 4], "values": values}
        line = {"paid": paid | {"valuation_date": f"{last}-12-31"}, "model": "mack"}
        discount = {"type": "flat", "rate": 0.05, "compounding": "annual"}
        return {"lines": [line], "discount": discount, "simulation": {"paths": 2000, "seed": 1}}

    square = np.outer([100, 120, 90, 110], [1, 1.5, 1.8, 1.9])
    opening, closing = (
        reserve(
            [
                [x if row + age < known else None for age, x in enumerate(own)]
                for row, own in enumerate(square.tolist())
            ],
            last,
        )
        for known, last in ((4, 2024), (5, 2025))
    )
    result, steps = explain("valuations/claims-liability", opening, closing)
    assert list(steps) == ["time passing", "data changes"]
    assert result.time_passing.expected_cash_flows.value == pytest.approx(120 * 0.1 + 90 * 0.3 + 110 * 0.5)
    assert steps["data changes"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "changes", "steps"),
    [
        ("life-annuity", {"insured.age": 1}, ["time passing"]),
        (
            "maturity-guarantee",
            {"contract.term_months": -3, "contract.account_value": 5},
            ["time passing", "fund returns"],
        ),
        (
            "swaption",
            {"swaption.expiry_months": -1, "swaption.notional": 1},
            ["time passing", "swaption.notional"],
        ),
    ],
)
def test_a_contract_with_no_dates_tells_the_time_by_its_own_clock(name, changes, steps):
    calculation = catalog.calculation(f"valuations/{name}")
    opening = calculation.request.parse(catalog.example(calculation.name)).model_dump(mode="json")
    if name == "maturity-guarantee":
        opening["contract"]["maturity_guarantee"] = 100
    if name == "swaption":
        opening["swaption"]["strike"] = 0.03
    own = {path: opening[path.split(".")[0]][path.split(".")[1]] + by for path, by in changes.items()}
    assert list(explain(calculation.name, opening, changed(opening, own))[1]) == steps
