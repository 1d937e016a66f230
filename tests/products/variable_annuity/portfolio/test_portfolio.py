import csv

import numpy as np
import pytest
from scipy import stats

import dewitt
from dewitt.core.errors import InputError
from dewitt.products.variable_annuity.engine import slices as tiles
from tests.economies import markets
from tests.products.variable_annuity.portfolio.books import (
    MORTALITY,
    PRODUCTS,
    as_csv,
    book,
    numbers,
    rows,
    single,
    value_book,
)

HEADLINES = ("fee_income", "guarantee_cost", "expenses", "net_value")
FLAT = {"type": "flat", "rate": 0.03, "compounding": "annual"}
RATES_ALONE = {"type": "hull-white", "initial_curve": FLAT, "mean_reversion": 0.05, "volatility": 0.01}
PLAIN = {"paths": 300, "seed": 3, "control_variates": False}


def by_policy(folder):
    with (folder / "policies.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def assert_same(result, expected, leaving_out=()):
    ours, wanted = numbers(result), numbers(expected)
    wanted = {path: number for path, number in wanted.items() if not path.startswith(leaving_out)}
    assert {path: ours[path] for path in wanted} == pytest.approx(wanted, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("row", rows(len(PRODUCTS)), ids=lambda row: row["product"])
def test_a_book_of_one_policy_equals_the_single_valuation(row):
    assert_same(value_book(book([row])), dewitt.value_variable_annuity(single(row), threads=1))


def test_so_it_does_with_random_rates_adjustments_and_greeks():
    row = rows(len(PRODUCTS))[PRODUCTS.index("DBIB")]
    changes = {
        "economy": markets.vasicek_market("rbc", "assumption", "rbc"),
        "adjustments": {"fund_factor": [0.9, 0.8, 1.1], "mass_lapse": 0.1},
        "greeks": {"kinds": ["delta", "factor-rho"]},
    }
    assert_same(value_book(book([row], **changes)), dewitt.value_variable_annuity(single(row, **changes)))


def test_each_row_is_its_single_valuation_times_its_weight(tmp_path):
    policies = [row | {"weight": 1 + at % 3} for at, row in enumerate(rows(12, seed=1))]
    policies[0]["id"] = "=SUM(A1)"
    result = value_book(book(policies, simulation=PLAIN, group_by="sex"), output=tmp_path)
    written = by_policy(tmp_path)
    assert [row["id"] for row in written] == ["'=SUM(A1)"] + [row["id"] for row in policies[1:]]
    for row, line in zip(policies, written, strict=True):
        alone = dewitt.value_variable_annuity(single(row, simulation=PLAIN), threads=1)
        for name in HEADLINES:
            expected = np.multiply(row["weight"], list(dict(getattr(alone, name)).values()))
            assert [float(line[name]), float(line[f"{name}_std_error"])] == pytest.approx(expected)
    assert result.account_value == pytest.approx(sum(r["weight"] * sum(r["fund_values"]) for r in policies))


def test_policies_groups_and_years_add_up_however_the_work_is_divided(tmp_path, monkeypatch):
    greeks = {"kinds": ["rho"]}
    data = book(
        rows(260),
        mortality=MORTALITY["female"],
        group_by=["channel", "sex"],
        simulation={"paths": 510, "seed": 3},
        greeks=greeks,
    )
    whole = value_book(data, output=tmp_path / "whole")
    monkeypatch.setattr(tiles, "_PART_SECONDS", 0.001)
    calculation = dewitt.value_variable_annuity_portfolio
    assert len(calculation.plan(calculation.request.parse(data)).parts) == 12
    divided = value_book(data, output=tmp_path, threads=2)
    assert_same(divided, whole)
    assert divided == value_book(data)
    errors = [
        [float(row["net_value_std_error"]) for row in by_policy(at)] for at in (tmp_path, tmp_path / "whole")
    ]
    assert errors[0] == pytest.approx(errors[1])

    assert [group.group for group in whole.groups][:2] == [{"channel": "bank", "sex": sex} for sex in "FM"]
    for name in HEADLINES:
        total = pytest.approx(getattr(whole, name).value)
        assert sum(float(row[name]) for row in by_policy(tmp_path)) == total
        assert sum(getattr(group, name).value for group in whole.groups) == total
    assert sum(year.net_present_value for year in whole.cash_flows) == pytest.approx(whole.net_value.value)


def test_a_group_has_the_value_and_error_of_a_book_of_its_policies():
    policies = rows(30)
    bank = value_book(book(policies, group_by="Channel", simulation=PLAIN)).groups[0]
    assert_same(value_book(book(policies[::3], simulation=PLAIN)), bank, leaving_out="policies")


def test_a_book_twice_over_and_shuffled_has_twice_the_value_and_twice_the_error():
    policies = rows(50)
    once, twice = value_book(book(policies)), value_book(book(policies[::-1] + policies))
    for name in (*HEADLINES, "conditional_tail_expectation"):
        assert dict(getattr(twice, name)) == pytest.approx({k: 2 * v for k, v in getattr(once, name)})
    assert "comes again in 50" in twice.warnings[0]


def test_a_book_takes_a_fixed_set_of_scenarios_as_it_is():
    values = [[1.0] * 120 + [end] for end in (0.5, 0.9, 1.1, 1.5)]
    scenarios = {"funds": ["index"], "fund_values": [values], "discount_factors": [[1.0] * 121] * 4}
    economy = {"type": "scenario-file", "measure": "risk-neutral", "scenarios": scenarios}
    data = puts([100, 80], seed=1) | {"economy": economy, "level": 0.5, "greeks": {"kinds": ["delta"]}}
    result = value_book(data)
    assert (result.simulation.paths, result.simulation.antithetic) == (4, False)
    assert result.guarantee_cost.value == pytest.approx((110 + 38 + 12) / 4)
    assert result.conditional_tail_expectation.value == pytest.approx((110 + 38) / 2)
    assert result.greeks[0].guarantee_cost.value == pytest.approx(-(100 * 1.4 + 80 * 2.5) / 4)
    data["policies"][0]["product"] = "IBRP"
    with pytest.raises(InputError, match=r"economy\.type: an income guarantee needs .* black-scholes"):
        value_book(data)


def test_a_changed_copy_of_a_request_is_valued_afresh():
    checked = dewitt.value_variable_annuity_portfolio.request.parse(book(rows(3)))
    assert value_book(checked.model_copy(update={"lapse": None})) == value_book(book(rows(3), lapse=None))


def puts(accounts, **simulation):
    """Ten-year maturity guarantees of 100 on one fund, with no fees and no decrements."""
    row = rows(1)[0] | {"product": "MBRP", "issue_date": "2026-01-01", "maturity_date": "2036-01-01"}
    row |= {"guarantee_amount": 100, "annual_base_fee": 0, "annual_guarantee_fee": 0, "fund_fees": None}
    return {
        "valuation_date": "2026-01-01",
        "policies": [row | {"id": at, "fund_values": [account]} for at, account in enumerate(accounts)],
        "mortality": {"type": "none"},
        "economy": {"type": "black-scholes", "rate": 0.02, "volatility": 0.15},
        "simulation": simulation,
    }


@pytest.mark.slow
def test_the_errors_of_a_large_book_match_its_spread_around_black_scholes():
    accounts, spread = np.linspace(60, 140, 40), 0.15 * np.sqrt(10)
    d = (np.log(accounts / 100) + 0.2) / spread + spread / 2
    exact = np.sum(100 * np.exp(-0.2) * stats.norm.cdf(spread - d) - accounts * stats.norm.cdf(-d))
    costs = [value_book(puts(accounts, paths=1000, seed=seed)).guarantee_cost for seed in range(60)]
    scores = np.array([(cost.value - exact) / cost.std_error for cost in costs])
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.3


@pytest.mark.parametrize("antithetic", [True, False])
def test_the_tail_of_the_loss_is_that_of_the_lognormal_fund(antithetic):
    result = value_book(puts([80, 100], paths=40_002, seed=1, antithetic=antithetic) | {"level": 0.9})
    spread, z = 0.15 * np.sqrt(10), stats.norm.ppf(0.1)
    for figure, fund in (
        (result.value_at_risk, np.exp(spread * z - spread**2 / 2)),
        (result.conditional_tail_expectation, stats.norm.cdf(z - spread) / 0.1),
    ):
        assert abs(figure.value - (200 * np.exp(-0.2) - 180 * fund)) < 4 * figure.std_error < 2.5


def test_a_valuation_date_between_anniversaries_skips_none():
    row = puts([50])["policies"][0] | {
        "product": "MBRU",
        "issue_date": "2025-01-05",
        "maturity_date": "2027-01-05",
    }
    certain = {"type": "black-scholes", "rate": 0, "volatility": 0}
    result = value_book(puts([], paths=4) | {"policies": [row], "economy": certain})
    assert result.guarantee_cost.value == pytest.approx(100 * 1.04**2 - 50)
    assert "between monthly anniversaries" in result.warnings[0]


def test_bad_rows_refuse_the_job_or_are_left_out_and_counted(tmp_path):
    policies = rows(6)
    policies[1]["guarantee_amount"] = "lots"
    policies[4]["maturity_date"], policies[4]["issue_date"] = "2025-12-01", "2020-12-01"
    data = {"book": dewitt.read_policies(as_csv(policies)).table}
    with pytest.raises(InputError, match=r"2 of the rows .*line 3: .*'lots' .*line 6: .*skip_bad_rows"):
        value_book(book({"ref": "book"}), data=data)
    result = value_book(book({"ref": "book"}, skip_bad_rows=True), data=data, output=tmp_path)
    assert (result.policies_valued, result.policies_left_out) == (4, 2)
    assert result.net_value == value_book(book([policies[at] for at in (0, 2, 3, 5)])).net_value
    assert "2 of 6 rows were left out" in result.warnings[0]
    assert [line[:2] for line in (tmp_path / "left-out.csv").read_text().splitlines()] == ["li", "3,", "6,"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fund_blends": None}, "fund_blends: the policies hold 5 funds and the economy has 3"),
        ({"fund_blends": [[1, 0]] * 5}, r"fund_blends\[0\]: .*3, not 2"),
        ({"fund_blends": [[1, 0, 0]] * 4}, "fund_blends: .*5, not 4"),
        ({"group_by": ["chanel"]}, r"group_by\[0\]: .*did you mean 'channel'"),
        ({"valuation_date": None}, "valuation_date: required"),
        ({"valuation_date": "2046-01-01", "skip_bad_rows": True}, "No row is left"),
        ({"mortality": {"male": {"type": "none"}}}, "mortality.female: this field is required"),
        (
            {"mortality": {"type": "rates", "first_age": 90, "rates": [0.2] * 12}},
            "mortality: policy 'P.' cannot",
        ),
        ({"simulation": {"paths": 4_000_000}}, "simulation.paths: a book takes at most"),
        ({"economy": RATES_ALONE}, "economy.funds: "),
        ({"policies": []}, "at least 1 item"),
        ({"policies": {"policies": {"format": 1}}}, "give a list of policies"),
    ],
)
def test_refusals_name_the_field(changes, message):
    with pytest.raises(InputError, match=message):
        value_book(book(rows(4)) | changes)


def test_blends_and_a_ratchet_that_reach_no_policy_are_reported():
    idle = {"fund_blends": [[1], [1]], "ratchet": {"trigger": 1.1, "applies_to": ["death"]}}
    blends, ratchet = value_book(puts([100], paths=1000, seed=1) | idle).warnings[:2]
    assert "after row 1 play no part" in blends
    assert "No policy has a guarantee that the ratchet lifts" in ratchet
