"""`valuations/variable-annuity-projection` on a whole book."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from dewitt.core.errors import InputError
from tests.economies.markets import THREE_FUNDS
from tests.products.participating.requests import agrees
from tests.products.variable_annuity.portfolio.books import book, months_ago, rows, value_book
from tests.products.variable_annuity.projection.test_projection import PUT, project

RATE, VOLATILITY, PREMIUM, FEE = 0.03, 0.2, 0.04, 0.015
SIZES = {"outer_paths": 1000, "paths_today": 4096, "check_paths": 256, "check_states": 6}


def puts(count):
    """Maturity guarantees on one fund, with no deaths: the book is a sum of puts."""
    random = np.random.default_rng(count)
    accounts, amounts = random.uniform(70, 130, (2, count))
    months = random.integers(13, 49, count)
    policies = [
        {"id": str(at), "product": "MBRP", "sex": "F", "birth_date": "1970-01-01", "issue_date": "2020-01-01"}
        | {"maturity_date": months_ago(-int(months[at])), "guarantee_amount": amounts[at]}
        | {"annual_base_fee": FEE, "fund_values": [accounts[at]], "weight": 2}
        for at in range(count)
    ]
    economy = {"type": "black-scholes", "rate": RATE, "volatility": VOLATILITY, "risk_premium": PREMIUM}
    request = {"valuation_date": "2026-01-01", "policies": policies, "mortality": {"type": "none"}}

    def worth(growth, year):
        years = months / 12 - year
        forward = accounts * growth * (1 - FEE) ** (months / 12) * np.exp(RATE * years)
        spread = VOLATILITY * np.sqrt(years)
        score = np.log(amounts / forward) / spread + spread / 2
        each = amounts * norm.cdf(score) - forward * norm.cdf(score - spread)
        return 2 * np.exp(-RATE * years) @ each

    return request | {"economy": economy}, worth, 2 * accounts.sum()


@pytest.mark.parametrize(("count", "method"), [(5, "regression"), (300, "regression"), (5, "nested")])
def test_a_book_of_maturity_guarantees_is_a_sum_of_puts(count, method):
    request, worth, accounts = puts(count)
    sizes = SIZES | ({"inner_paths": 256} if method == "nested" else {"outer_paths": 4000})
    result = project(request, sizes, method=method)
    assert result.policies_valued == count
    assert agrees(result.guarantee_cost_today, worth(1, 0))
    low = math.exp(RATE + PREMIUM - VOLATILITY**2 / 2 + VOLATILITY * norm.ppf(0.005))
    assert agrees(result.guarantee_capital, math.exp(-RATE) * worth(low, 1) - worth(1, 0))
    assert [row.year for row in result.guarantee_cost] == [0, 1]
    # The same outer path has the lowest account and the highest cost, so this holds with no outer noise.
    cost, account = result.guarantee_cost[1], result.account_value[1]
    for own, held in ((cost.q995, account.q005), (cost.median, account.median)):
        assert own == pytest.approx(worth(held / accounts / (1 - FEE), 1), rel=0.015)
    assert bool(result.regression_check) == (method == "regression")
    assert not any("misses" in warning for warning in result.warnings)


def mixed(count, **changes):
    """Every product, and some of each that end within the year."""
    policies = rows(count)
    for at in range(0, count, 4):
        policies[at] |= {"issue_date": months_ago(55), "maturity_date": months_ago(-5 - at % 8)}
    request = book(policies, economy=THREE_FUNDS | {"risk_premium": 0}, **changes)
    return {name: value for name, value in request.items() if name != "simulation"}


@pytest.mark.parametrize(
    "adjustments",
    [None, {"fund_factor": 0.7, "mass_lapse": 0.3, "zero_rate_shifts": {"years": [1], "shifts": [0.01]}}],
)
def test_a_book_keeps_its_value_where_risk_earns_nothing(adjustments):
    request = mixed(42, adjustments=adjustments, accumulation={"max_renewals": 1})
    request["policies"] = [row for row in request["policies"] if "LW" not in row["product"]]
    result = project(request, SIZES | {"inner_paths": 4, "first_year_inner_paths": 8}, years=[1, 2])
    today = value_book(request | {"simulation": {"paths": 4096, "seed": 2}})
    assert agrees(result.guarantee_cost_today, today.guarantee_cost.value, today.guarantee_cost.std_error)
    assert agrees(result.net_value_today, today.net_value.value, today.net_value.std_error)
    for fall in (result.one_year_fall, result.guarantee_loss):
        assert agrees(fall.mean, 0)
        assert fall.mean.std_error < 0.02 * today.guarantee_cost.value
    assert result.in_force[2].mean < result.in_force[1].mean < result.in_force[0].mean


def test_threads_and_a_round_trip_change_no_digit(tmp_path):
    request, _, _ = puts(130)
    request["policies"][3]["maturity_date"] = "2025-01-01"
    request |= {"skip_bad_rows": True, "simulation": SIZES | {"outer_paths": 300, "seed": 1}}
    checked = dewitt.project_variable_annuity.request.parse(request)
    stored = checked.model_dump(mode="json")
    assert "contract" not in stored
    result = dewitt.project_variable_annuity(checked, threads=1, output=tmp_path)
    assert dewitt.project_variable_annuity(stored, threads=2) == result
    assert result.warnings[0].startswith("1 of 130 rows were left out")
    assert "maturity_date" in (tmp_path / result.files[0].name).read_text()


def test_a_stress_reaches_the_books_funds():
    request, worth, _ = puts(3)
    stress = {"name": "fall", "shocks": [{"type": "fund-values", "factor": 0.8}]}
    base = request | {"simulation": SIZES | {"outer_paths": 200, "paths_today": 16_384, "seed": 1}}
    calculation = "valuations/variable-annuity-projection"
    result = dewitt.run_stresses(
        {"calculation": calculation, "base": base, "stresses": [stress], "repeats": 0}
    )
    [change] = (row.change for row in result.changes if row.figure == "guarantee_cost_today")
    assert change.value == pytest.approx(worth(0.8, 0) - worth(1, 0), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contract": PUT["contract"]}, "contract: it is for one policy"),
        ({"mortality": None}, "mortality: .*required"),
        ({"policies": None}, "mortality: it is for a book"),
        ({"policies": None, "mortality": None}, "contract: .*required"),
        ({"fund_blends": [[0.5, 0.5]]}, r"fund_blends\[0\]: give one entry for each fund of the economy"),
        ({"years": [9]}, r"years\[0\]: .* at most"),
    ],
)
def test_a_request_of_neither_form_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        project(puts(3)[0] | changes)


def test_a_book_taken_too_far_on_too_many_paths_is_refused():
    with pytest.raises(InputError, match=r"outer_paths: to take this book to year 20, give at most"):
        project(mixed(21), {"outer_paths": 100_000}, years=[20])
