"""A policy in force, with deaths, lapses and expenses, against closed forms and plain NumPy."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import dewitt
from dewitt.core.errors import FieldError, InputError
from dewitt.numerics.random import Draws
from dewitt.products.interest_sensitive_life.result import InterestSensitiveLifeResult
from tests.analyses.test_positions import position_of
from tests.products.shocks import INPUTS, INSURED, MARKET, SHOCKS, call, stress_request, stressed

NAME = "interest-sensitive-life"
LAPSES, CHARGES = [0.02, 0.04, 0.1, 0.06], [0.07, 0.06, 0.05, 0.04]
CONTRACT = {"premium": 100, "term_months": 72, "floor": 0.01, "cap": 0.06, "spread": 0.005}
IN_FORCE = {"months_elapsed": 29, "return_so_far": 0.04, "death_benefit": 150, "surrender_charges": CHARGES}
EXPENSES = {"annual_amount": 0.6, "inflation": 0.02, "annual_account_share": 0.002, "initial_amount": 3}


def request(contract=None, **changes):
    return {
        "contract": CONTRACT | IN_FORCE | (contract or {}),
        "insured": INSURED,
        "lapse": {"type": "policy-year", "annual_rates": LAPSES},
        "expenses": EXPENSES | {"policy_year_factors": [3, 2, 1.5, 1]},
        "economy": MARKET,
        "simulation": {"paths": 40_000, "seed": 1},
    } | changes


def value(contract=None, **changes):
    return dewitt.value_interest_sensitive_life(request(contract, **changes), threads=1)


def cash_flows(credit, discount, elapsed=29, period=12, held=None, **inputs):
    """Present values, month by month. `credit(month)` is for the period that ends then. `held` is the
    interest so far, where it is paid with the premium."""
    x, unpaid = INPUTS | inputs, held or 0
    left = 1 - x["mass_lapse"]
    found = dict.fromkeys(("interest", "deaths", "surrenders", "expenses"), 0.0)
    found["expenses"] = 0.0 if elapsed else 3 * x["costs"]
    found["surrenders"] = x["mass_lapse"] * 100 * (1 - [*CHARGES, 0, 0][elapsed // 12])
    found["interest"] = x["mass_lapse"] * unpaid
    for month in range(1, 73 - elapsed):
        year, now = (elapsed + month - 1) // 12, discount(month)
        cost = 0.6 * [3, 2, 1.5, 1, 1, 1][year] * (1 + x["inflation"]) ** ((month - 1) / 12) + 0.2
        found["expenses"] += left * x["costs"] * cost / 12 * now
        deaths = left * (1 - (1 - x["q"] - x["catastrophe"] * (month <= 12)) ** (1 / 12))
        lapses = (left - deaths) * (1 - (1 - x["lapse"] * LAPSES[min(year, 3)]) ** (1 / 12))
        lapses *= elapsed + month < 72
        if (elapsed + month) % period == 0 and held is None:
            found["interest"] += left * credit(month) * now
        elif (elapsed + month) % period == 0:
            unpaid = unpaid + credit(month)
        found["interest"] += (deaths + lapses) * unpaid * now
        found["deaths"] += deaths * 150 * now
        found["surrenders"] += lapses * 100 * (1 - [*CHARGES, 0, 0][year]) * now
        left -= deaths + lapses
    found["interest"] += left * unpaid * now
    return found | {"maturity": left * 100 * now}


def exact(elapsed=29, so_far=0.04, period=12, cap=0.06, **inputs):
    """Each credit is the floor and a spread of two Black-Scholes calls."""
    x, years = INPUTS | inputs, period / 12
    grown = (1 + so_far) * x["fund"]

    def credit(month):
        time = min(month, period) / 12
        forward = (grown if month <= period else 1) * math.exp(x["rate"] * time)
        low, high = (call(forward, 1 + (k + 0.005) * years, x["volatility"] * time**0.5) for k in (0.01, cap))
        return 100 * (0.01 * years + low - high)

    found = cash_flows(credit, lambda month: math.exp(-x["rate"] * month / 12), elapsed, period, **inputs)
    return found | {"net": 100 * grown - sum(found.values())}


def assert_exact(result, expected):
    for name, figure in expected.items():
        found = result.net_value if name == "net" else getattr(result.net_value_split, name)
        assert found.value == pytest.approx(figure, abs=4 * found.std_error + 1e-9), name
        assert found.std_error < 0.02


@pytest.mark.parametrize(
    ("elapsed", "so_far", "period"), [(29, 0.04, 12), (0, 0, 12), (36, 0, 12), (71, -0.02, 12), (29, 0, 1)]
)
def test_any_date_has_its_closed_form(elapsed, so_far, period):
    crediting = "yearly" if period == 12 else "monthly"
    result = value({"months_elapsed": elapsed, "return_so_far": so_far, "crediting": crediting})
    assert_exact(result, exact(elapsed, so_far, period))


@pytest.mark.parametrize("kind", SHOCKS)
def test_each_shock_gives_the_closed_form_at_its_new_inputs(kind):
    result, expected = stressed(NAME, request(), kind), exact(**SHOCKS[kind][1])
    assert_exact(result, expected)
    assert abs(expected["net"] - exact()["net"]) > 8 * result.net_value.std_error


def test_a_fall_on_the_day_of_issue_counts_in_the_first_credit():
    new = request({"months_elapsed": 0, "return_so_far": None})
    assert_exact(stressed(NAME, new, "fund-values"), exact(0, 0, fund=0.9))


def test_the_stresses_report_the_net_value():
    result = dewitt.run_stresses(stress_request(NAME, request(), "mass-lapse"), threads=1)
    [row] = [row for row in result.changes if row.figure == "net_value"]
    assert row.change.value == pytest.approx(exact(mass_lapse=0.4)["net"] - exact()["net"], abs=0.02)


def test_the_position_owes_the_cash_flows_and_runs_off_by_years_from_today():
    position = position_of(f"valuations/{NAME}", request(simulation={"paths": 2048, "seed": 1}))
    assert position.best_estimate == pytest.approx(104 - exact()["net"], abs=4 * position.net_value.std_error)
    first = 0.98 * 0.9 ** (7 / 12) * 0.94 ** (5 / 12)
    assert position.in_force == pytest.approx([1, first, first * 0.98 * 0.94, first * (0.98 * 0.94) ** 2, 0])


def test_a_grid_is_no_position():
    with pytest.raises(FieldError, match="one cap"):
        position_of(f"valuations/{NAME}", request({"cap": [0.03, 0.04]}))


def test_a_curve_shock_revalues_the_bonds_of_a_heston_fund():
    base = request(economy={"ref": "hsuan-2021"}, simulation={"paths": 256, "seed": 1})
    assets = stressed(NAME, base, "curve").net_value_split.assets
    assert assets.value == pytest.approx(104 * (0.3 + 0.7 * math.exp(-0.1)))


def test_holdings_drift_when_one_fund_falls():
    economy = {
        "type": "black-scholes",
        "rate": 0.03,
        "volatility": [0.1, 0.2],
        "correlation": np.eye(2).tolist(),
    }
    given = stress_request(NAME, request({"allocation": [0.5, 0.5]}, economy=economy), "fund-values")
    given["stresses"][0]["shocks"][0]["factor"] = [1, 0.6]
    contract = dewitt.run_stresses.request.parse(given).runs().request(1).contract
    assert [contract.return_so_far, *contract.allocation] == pytest.approx([1.04 * 0.8 - 1, 0.625, 0.375])


@pytest.mark.parametrize("held", [None, 7.0])
def test_every_figure_matches_plain_numpy_on_the_same_paths(held):
    given = request(
        {"accrued_interest": held},
        economy={"ref": "hsuan-2021"},
        simulation={"paths": 128, "seed": 4, "antithetic": False, "control_variates": False},
        conventions={"discounting": "maturity" if held else "payment"},
        adjustments={"mass_lapse": 0.2},
    )
    result = dewitt.value_interest_sensitive_life(given, threads=1)
    economy = dewitt.value_interest_sensitive_life.request.parse(given).economy
    block = economy.generator("risk-neutral", 43).draw(Draws(4, 0, 0, False))

    def returned(month):
        """Since the start of the period to which this month belongs."""
        first = max(month - (month + 28) % 12 - 1, 0)
        return block.growth[0, first:month].prod(axis=0) * (1 if first else 1.04) - 1

    def credit(month):
        return 100 * np.clip(returned(month) - 0.005, 0.01, 0.06)

    flows = cash_flows(credit, block.discount.__getitem__, held=held, mass_lapse=0.2)
    for name, paths in flows.items():
        assert getattr(result.net_value_split, name).value == pytest.approx(np.mean(paths), rel=1e-10)
    # The fund pays out its return at each period's end, and is sold as policies end.
    left, returns, sold, loss = 0.8, 0.2 * 4, 0.2 * 100, -0.2 * 4
    for month in range(1, 44):
        lapse = LAPSES[min((28 + month) // 12, 3)]
        staying = left * (0.98 * (1 - lapse)) ** (1 / 12) * (month < 43)
        ends, now = month % 12 == 7, block.discount[month]
        returns += (left if ends else left - staying) * 100 * returned(month) * now
        loss += (left * credit(month) if ends else 0) - (left if ends else left - staying) * 100 * returned(
            month
        )
        sold, left = sold + (left - staying) * 100 * now, staying
    net = returns + sold + (held or 0) - sum(flows.values())
    assert result.net_value.value == pytest.approx(net.mean(), rel=1e-9)
    assert result.net_value.std_error == pytest.approx(net.std(ddof=1) / 128**0.5)
    assert result.value_at_risk.value == pytest.approx(np.sort(loss)[121], rel=1e-9)
    if not held:
        assert result.bonus_reserve.value == pytest.approx((returns - flows["interest"]).mean(), rel=1e-9)


@pytest.mark.parametrize("measure", ["risk-neutral", "real-world"])
def test_with_nothing_else_the_net_value_is_the_bonus_reserve(measure):
    given = {"contract": CONTRACT, "economy": MARKET | {"risk_premium": 0.04}, "measure": measure}
    result = dewitt.value_interest_sensitive_life(given | {"simulation": {"paths": 1000}}, threads=1)
    assert result.net_value.value == pytest.approx(result.bonus_reserve.value, abs=1e-9)
    stored = result.model_dump(
        exclude={"net_value": True, "net_value_split": True, "grid": {0: {"net_value"}}}
    )
    assert InterestSensitiveLifeResult.parse(stored).net_value is None


@pytest.mark.parametrize(("elapsed", "so_far"), [(29, -0.03), (59, 0.0), (70, 0.02)])
def test_the_sustainable_cap_counts_the_return_so_far(elapsed, so_far):
    def reserve(cap):
        found = exact(elapsed, so_far, cap=cap, q=0, lapse=0)
        return 100 * (1 + so_far) - found["interest"] - found["maturity"]

    contract = {"months_elapsed": elapsed, "return_so_far": so_far, "death_benefit": None}
    found = value(contract, insured=None, lapse=None).sustainable_caps[0].cap
    assert found.value == pytest.approx(brentq(reserve, 0.01, 0.5), abs=4 * found.std_error)


@pytest.mark.parametrize(
    ("today", "months", "words"),
    [
        ("2026-06-30", 29, None),
        ("2026-07-10", 29, "10 days later"),
        ("2026-07-20", 30, "11 days sooner"),
        ("2027-01-25", 35, "25 days later"),
        ("2027-02-03", 36, "3 days later"),
    ],
)
def test_a_date_goes_to_the_nearest_month_but_not_past_a_credit(today, months, words):
    simulation = {"paths": 1000, "seed": 1}
    dated = value(
        {"months_elapsed": 0, "issue_date": "2024-01-31"}, valuation_date=today, simulation=simulation
    )
    assert dated.net_value == value({"months_elapsed": months}, simulation=simulation).net_value
    moved = [text for text in dated.warnings if "whole months" in text]
    assert words in moved[0] if words else not moved


DYNAMIC = {"type": "dynamic", "min_rate": 0, "max_rate": 0.1, "low_moneyness": 1, "high_moneyness": 2}
DATED = {"months_elapsed": 0, "issue_date": "2024-01-31"}


@pytest.mark.parametrize(
    ("contract", "changes", "field", "words"),
    [
        ({"months_elapsed": 72}, {}, "contract.months_elapsed", "matured"),
        ({"return_so_far": None}, {}, "contract.return_so_far", "required"),
        ({"return_so_far": -5}, {}, "contract.return_so_far", "percentage"),
        ({"accrued_interest": 5}, {}, "contract.accrued_interest", "were paid"),
        ({}, {"conventions": {"discounting": "maturity"}}, "contract.accrued_interest", "required"),
        ({}, {"insured": None}, "insured", "death_benefit"),
        ({}, {"insured": INSURED | {"age": 20}}, "insured.age", "starts at age"),
        ({}, {"lapse": DYNAMIC}, "lapse.type", "no such account"),
        ({"issue_date": "2024-01-31"}, {}, "contract.issue_date", "leave one out"),
        (DATED, {}, "valuation_date", "required"),
        (DATED, {"valuation_date": "2023-12-31"}, "contract.issue_date", "after"),
        (DATED, {"valuation_date": "2030-01-31"}, "contract.issue_date", "matured"),
    ],
)
def test_a_state_that_cannot_be_is_refused(contract, changes, field, words):
    with pytest.raises(InputError) as refusal:
        value(contract, **changes)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message
