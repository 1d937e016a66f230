"""A cohort on any date, with lapses and expenses, against cash flows worked out one by one."""

import math

import pytest
from scipy.optimize import brentq

import dewitt
from dewitt.core.errors import CalculationError, InputError
from dewitt.products.participating.result import ParticipatingResult
from tests.analyses.test_positions import position_of
from tests.products.participating.requests import IMMORTAL, REVERSIONARY, THESIS, agrees
from tests.products.shocks import INPUTS, INSURED, MARKET, SHOCKS, call, stress_request, stressed

NAME = "participating"
LAPSES, CHARGES = [0.2, 0.15, 0.1, 0.05], [0.3, 0.2, 0.1, 0.05]
CONTRACT = {"bonus": "none", "benefit": 1000, "term_years": 7, "lives": 1001, "surrender_charges": CHARGES}
IN_FORCE = {"credited_premium": 120, "extra_premium": 10, "months_elapsed": 29, "return_so_far": 0.04}
IN_FORCE |= {"interest_so_far": 0.01, "augmented_account": 5e5}
NEW = dict.fromkeys(IN_FORCE) | {"months_elapsed": 0}
PAID_UP = {"bonus": REVERSIONARY, "credited_premium": 0, "extra_premium": 0}
SOLD = NEW | {"credited_premium": 120, "extra_premium": 10}


def request(contract=None, **changes):
    return {
        "contract": CONTRACT | IN_FORCE | (contract or {}),
        "insured": INSURED,
        "lapse": {"type": "policy-year", "annual_rates": LAPSES},
        "expenses": {
            "annual_amount": 6,
            "inflation": 0.02,
            "initial_amount": 50,
            "policy_year_factors": [3, 1],
        },
        "economy": MARKET | {"risk_premium": 0.03},
        "simulation": {"paths": 8192, "seed": 1},
        "real_world_paths": 0,
    } | changes


def value(contract=None, **changes):
    return dewitt.value_participating(request(contract, **changes), threads=1)


def project(contract=None, **changes):
    sizes = {"outer_paths": 512, "paths_today": 8192, "check_paths": 256, "seed": 1}
    given = request(contract, simulation=sizes, years=[1, 3], **changes)
    del given["real_world_paths"]
    return dewitt.project_participating(given, threads=1)


def shadow_reserve(elapsed=29, premium=120, extra=10, growth=0.0, chain=False, table=None, **inputs):
    """For one life. With `chain`, each year's bonus is a call on the fund against the bank account, as it is
    for a paid-up reversionary policy on lives that do not die."""
    x, left = INPUTS | inputs, 84 - elapsed
    dying = [1 - (1 - x["q"] - x["catastrophe"] * (month < 12)) ** (1 / 12) for month in range(left)]

    def discount(months):
        return math.exp(-x["rate"] * months / 12)

    def surrender(start, benefit):
        alive, reserve, year = 1.0, 0.0, max((elapsed + start - 1) // 12, 0)
        if table:
            return table[min(year, len(table) - 1)] * benefit
        for month in range(start, left):
            reserve -= alive * premium * discount(month - start) * ((elapsed + month) % 12 == 0)
            reserve += alive * dying[month] * benefit * discount(month - start + 12 - (elapsed + month) % 12)
            alive *= 1 - dying[month]
            benefit *= 1 + growth * ((elapsed + month) % 12 == 11)
        reserve += alive * benefit * discount(left - start)
        return max(reserve, 0) * (1 - [*CHARGES, 0, 0, 0][year])

    alive, benefit = 1 - x["mass_lapse"], 1000.0
    total = x["mass_lapse"] * surrender(0, benefit) + (0 if elapsed else 50 * x["costs"])
    for month in range(left):
        year, passed = divmod(elapsed + month, 12)
        total -= alive * (premium + extra) * discount(month) * (passed == 0)
        cost = 0.5 * x["costs"] * (1 if year else 3) * (1 + x["inflation"]) ** (month / 12)
        total += alive * (cost * discount(month + 1) + dying[month] * benefit * discount(month + 12 - passed))
        alive *= 1 - dying[month]
        if passed == 11:
            ahead = 1.04 * x["fund"] / 1.01 if month < 11 else 1.0
            benefit *= 1 + (
                call(ahead, 1, x["volatility"] * min((month + 1) / 12, 1) ** 0.5) if chain else growth
            )
            lapses = alive * x["lapse"] * LAPSES[min(year, 3)] * (month + 1 < left)
            total += lapses * surrender(month + 1, benefit) * discount(month + 1)
            alive -= lapses
    return total + alive * benefit * discount(left)


@pytest.mark.parametrize("elapsed", [0, 1, 29, 36, 83])
@pytest.mark.parametrize("table", [None, [0.0, 0.2, 0.3, 0.5]])
def test_with_no_bonus_any_date_is_exact(elapsed, table):
    contract = {"months_elapsed": elapsed, "guaranteed_growth": 0.01}
    contract |= {} if elapsed % 12 else {"return_so_far": None, "interest_so_far": None}
    contract |= {"surrender_values": table, "surrender_charges": []} if table else {}
    result = value(contract, simulation={"paths": 256, "seed": 1})
    expected = 1001 * shadow_reserve(elapsed, growth=0.01, table=table)
    assert result.shadow_reserve.value == pytest.approx(expected, rel=1e-10)
    assert result.net_value.value == pytest.approx(5e5 - expected, rel=1e-10)


@pytest.mark.parametrize("kind", [kind for kind in SHOCKS if kind != "volatility"])
def test_each_shock_gives_the_cash_flows_at_its_new_inputs(kind):
    inputs = SHOCKS[kind][1]
    expected = 5e5 * inputs.get("fund", 1) - 1001 * shadow_reserve(**inputs)
    assert stressed(NAME, request(), kind).net_value.value == pytest.approx(expected, rel=1e-9)
    assert abs(expected - 5e5 + 1001 * shadow_reserve()) > 100


@pytest.mark.parametrize("kind", ["fund-values", "curve", "volatility", "lapse", "mass-lapse"])
def test_a_shock_reaches_the_reversionary_bonuses_of_a_year_under_way(kind):
    inputs, terms = SHOCKS[kind][1], {"premium": 0, "extra": 0, "chain": True, "q": 0}
    result = stressed(NAME, request(PAID_UP, insured=IMMORTAL), kind)
    expected = 1001 * shadow_reserve(**terms | inputs)
    assert agrees(result.net_value, 5e5 * inputs.get("fund", 1) - expected)
    assert abs(expected - 1001 * shadow_reserve(**terms)) > 8 * result.net_value.std_error


@pytest.mark.parametrize("kind", ["fund-values", "volatility", "mass-lapse", "expenses"])
def test_the_rest_of_the_last_year_under_the_standard_bonus_is_a_call(kind):
    x, years = INPUTS | SHOCKS[kind][1], 5 / 12
    contract = {"bonus": "standard", "months_elapsed": 79, "account": 1.02e6, "augmented_account": 1.1e6}
    contract |= {"spread": 0.01, "expense_spread": 0.01}
    result = stressed(NAME, request(contract, insured=IMMORTAL, expenses=None), kind)
    bond, grown = math.exp(-0.03 * years), 1.04 * x["fund"]
    paid, staying = x["mass_lapse"] * 1001e3 * bond, (1 - x["mass_lapse"]) * 1001e3
    account, assets = 1.02e6 * x["fund"] - paid, 1.1e6 * x["fund"] - paid
    bonus = call(account / bond, staying + 0.01 * account / grown, x["volatility"] * years**0.5)
    spent = 0.01 * x["costs"] * assets / grown * bond
    assert result.net_value_split.expense_spread.value == pytest.approx(spent, rel=1e-9)
    assert agrees(result.net_value, assets - bond * (staying + bonus) - spent)


@pytest.mark.parametrize("kind", ["curve", "mortality", "fund-values"])
def test_assets_that_are_not_given_do_not_follow_a_shocked_reserve(kind):
    base = request({"augmented_account": None})
    before, after = dewitt.value_participating(base, threads=1), stressed(NAME, base, kind)
    assert any("augmented_account is not given" in text for text in before.warnings)
    expected = before.policy_reserve.value * SHOCKS[kind][1].get("fund", 1)
    assert after.net_value_split.assets.value == pytest.approx(expected)


def test_nor_an_edited_one():
    base = request({"augmented_account": None})
    given = stress_request(NAME, base) | {"stresses": [{"name": "up", "edits": {"economy.rate": 0.05}}]}
    changes = {row.figure: row.change.value for row in dewitt.run_stresses(given, threads=1).changes}
    assert changes["net_value"] == pytest.approx(1001 * (shadow_reserve() - shadow_reserve(rate=0.05)))


@pytest.mark.parametrize("part", ["credited_premium", "extra_premium"])
def test_a_fair_premium_pays_for_surrenders_and_expenses(part):
    contract = NEW | {"surrender_values": [0.0, 0.2, 0.3, 0.5], "surrender_charges": []}
    result = value(contract, solve_for=part)
    found = result.fair_premium.value
    assert shadow_reserve(0, found, 0, table=[0.0, 0.2, 0.3, 0.5]) == pytest.approx(0, abs=1e-7)
    plain = value(contract, lapse=None, expenses=None).fair_premium.value
    assert result.non_participating_premium.value == pytest.approx(plain)


@pytest.mark.parametrize(
    ("given", "part"),
    [({}, "credited_premium"), ({}, "extra_premium"), ({"credited_premium": 200}, "extra_premium")],
)
def test_a_fair_premium_is_held_under_stress(given, part):
    table, kinds = [0.0, 0.2, 0.3, 0.5], ["lapse", "mass-lapse", "expenses", "curve"]
    base = request(NEW | {"surrender_values": table, "surrender_charges": []} | given, solve_for=part)
    result = dewitt.run_stresses(stress_request(NAME, base, *kinds) | {"hold_solved": True}, threads=1)
    fair = brentq(lambda premium: shadow_reserve(0, premium, 0, table=table), 0, 200, xtol=1e-12)
    assert sum(each.value for each in result.held if each.value) == pytest.approx(fair)
    changes = {row.stress: row.change.value for row in result.changes if row.figure == "net_value"}
    losses = {kind: -1001 * shadow_reserve(0, fair, 0, table=table, **SHOCKS[kind][1]) for kind in kinds}
    assert changes == pytest.approx(losses, abs=1e-3)


def test_a_mass_lapse_needs_the_premium_held():
    with pytest.raises(CalculationError, match=r"mass_lapse.*hold_solved"):
        dewitt.run_stresses(stress_request(NAME, request(NEW), "mass-lapse"), threads=1)


def test_a_grid_cell_is_that_contract_valued_alone():
    contract, market = {"bonus": REVERSIONARY, "deaths_so_far": 5}, {"economy": THESIS["economy"]}
    [cell] = value(contract, grid={"ages": [70], "terms_years": [5]}, **market).grid
    alone = value(contract | {"term_years": 5}, insured=INSURED | {"age": 70}, **market)
    assert cell.net_value.value == pytest.approx(alone.net_value.value, rel=1e-10)


def test_days_after_an_anniversary_the_premium_has_been_paid():
    dated = value({"months_elapsed": 0, "issue_date": "2023-12-28"}, valuation_date="2026-12-31")
    assert dated.shadow_reserve_per_life.value == pytest.approx(shadow_reserve(36) + 130)
    assert any("3 days later" in text for text in dated.warnings)


def test_deaths_since_the_anniversary_are_owed_on_the_next():
    unsaid, owed = value(), value({"deaths_so_far": 5})
    assert unsaid.net_value.value - owed.net_value.value == pytest.approx(5000 * math.exp(-0.03 * 7 / 12))
    assert [any("deaths_so_far" in text for text in each.warnings) for each in (unsaid, owed)] == [
        True,
        False,
    ]


def test_a_whole_surrender_charge_pays_nothing():
    assert value({"surrender_charges": [1] * 7}).shadow_reserve_split.surrenders.value == 0


@pytest.mark.parametrize(("account", "is_doubted"), [(500, True), (5e5, False)])
def test_one_lifes_account_in_place_of_the_cohorts_is_doubted(account, is_doubted):
    assert (
        any("not one life's" in text for text in value({"augmented_account": account}).warnings) == is_doubted
    )


def test_real_world_figures_are_dated_from_today_and_follow_a_mass_lapse():
    result = value(real_world_paths=256, adjustments={"mass_lapse": 0.4})
    rows = result.real_world.augmented_account
    assert [row.year * 12 for row in rows] == pytest.approx([0, 7, 19, 31, 43, 55])
    assert rows[0].mean == pytest.approx(5e5 - 0.4 * 1001 * result.surrender_value_per_life)


def test_the_position_owes_the_shadow_reserve_and_runs_off_by_years_from_today():
    position = position_of(f"valuations/{NAME}", request(grid={"ages": [70]}))
    assert position.best_estimate == pytest.approx(1001 * shadow_reserve())
    staying = [1, 0.9, 0.9 * 0.95, 0.9 * 0.95**2, 0.9 * 0.95**3, 0]
    assert position.in_force == pytest.approx([1001 * each * 0.98**year for year, each in enumerate(staying)])


def test_a_result_stored_without_the_net_value_is_read():
    later = {"net_value": True, "net_value_split": True, "surrender_value_per_life": True}
    stored = value().model_dump(exclude=later | {"shadow_reserve_split": {"surrenders", "expenses"}})
    [chart] = dewitt.value_participating.charts(ParticipatingResult.parse(stored))
    assert chart.x == ["Guaranteed benefits", "Bonuses", "Premiums"]


@pytest.mark.parametrize("mass_lapse", [0, 0.4])
def test_the_projection_takes_lapses_and_expenses(mass_lapse):
    contract = SOLD | {"months_elapsed": 24, "augmented_account": 5e5}
    result = project(contract, insured=IMMORTAL, adjustments={"mass_lapse": mass_lapse})
    today = 1001 * shadow_reserve(24, q=0, mass_lapse=mass_lapse)
    assert result.own_funds_today.value == pytest.approx(5e5 - today, rel=1e-9)
    # Expenses have had a year's inflation.
    later = 1001 * (1 - mass_lapse) * 0.9 * shadow_reserve(36, q=0, costs=1.02)
    row = result.shadow_reserve[1]
    assert row.mean == pytest.approx(later, abs=4 * row.standard_deviation / 512**0.5)


def test_with_no_risk_premium_own_funds_are_expected_to_stay():
    contract, economy = SOLD | {"bonus": "standard"}, MARKET | {"risk_premium": 0}
    result, valued = project(contract, economy=economy), value(contract)
    assert agrees(result.own_funds_today, valued.net_value.value, valued.net_value.std_error)
    assert agrees(result.one_year_fall.mean, 0)


def test_the_projection_warns_that_own_funds_hold_the_expense_spread():
    contract = SOLD | {"spread": 0.01, "expense_spread": 0.01}
    result, valued = project(contract), value(contract)
    spent = valued.net_value_split.expense_spread.value
    assert result.own_funds_today.value == pytest.approx(valued.net_value.value + spent, rel=1e-9)
    assert any("expense_spread" in text for text in result.warnings)


def test_the_projection_refuses_a_date_between_anniversaries():
    with pytest.raises(InputError, match=r"contract\.months_elapsed.*anniversaries only"):
        project()


@pytest.mark.parametrize(
    ("contract", "changes", "field", "words"),
    [
        ({"months_elapsed": 84}, {}, "contract.months_elapsed", "matured"),
        ({"years_elapsed": 2}, {}, "contract.months_elapsed", "leave out years_elapsed"),
        ({"return_so_far": None}, {}, "contract.return_so_far", "required"),
        ({"bonus": REVERSIONARY, "interest_so_far": None}, {}, "contract.interest_so_far", "required"),
        ({"months_elapsed": 24}, {}, "contract.return_so_far", "nothing so far"),
        ({"extra_premium": -121}, {}, "contract.extra_premium", "rebate"),
        ({"surrender_values": [0.1]}, {}, "contract.surrender_charges", "leave one out"),
        ({}, {"expenses": {"annual_account_share": 0.01}}, "expenses.annual_account_share", "expense_spread"),
        ({}, {"grid": {"terms_years": [2]}}, "grid.terms_years[0]", "from issue"),
    ],
)
def test_a_state_that_cannot_be_is_refused(contract, changes, field, words):
    with pytest.raises(InputError) as refusal:
        value(contract, **changes)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message
