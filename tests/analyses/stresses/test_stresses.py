import numpy as np
import pytest

import dewitt
from dewitt import catalog
from dewitt.core.errors import CalculationError, InputError
from tests.economies import markets
from tests.products.variable_annuity.helpers import LIVING, assert_close, closed_form, request
from tests.products.variable_annuity.portfolio.books import book, rows

ANNUITY, BOOK = "valuations/variable-annuity", "valuations/variable-annuity-portfolio"
BASE = request(
    {"death_guarantee": 105},
    expenses={"annual_amount": 0.3, "inflation": 0.02},
    simulation={"paths": 2000, "seed": 1},
)
HEAVIER = {"type": "mortality", "factor": 1.15}


def job(*changes, calculation=ANNUITY, base=BASE, **fields):
    stresses = [
        {"name": f"change {at}", **({"shocks": [each]} if "type" in each else {"edits": each})}
        for at, each in enumerate(changes)
    ]
    return {"calculation": calculation, "base": base, "stresses": stresses, **fields}


def stress(*changes, data=None, **fields):
    return dewitt.run_stresses(job(*changes, **fields), threads=1, data=data)


def of(result, figure):
    return [row for row in result.changes if row.figure == figure]


def test_changes_are_those_of_the_closed_form_with_far_smaller_errors():
    result = stress({"economy.volatility": 0.21}, {"contract.maturity_guarantee": 102})
    edited = (
        BASE | {"economy": BASE["economy"] | {"volatility": 0.21}},
        BASE | {"contract": BASE["contract"] | {"maturity_guarantee": 102}},
    )
    before = closed_form(BASE)
    for row, data in zip(of(result, "guarantee_cost"), edited, strict=True):
        after = closed_form(data)
        assert_close(row.change, sum(after[name] - before[name] for name in ("maturity", "death")))
        assert 0 < row.change.std_error < row.stressed.std_error / 4
        assert row.stressed == dewitt.value_variable_annuity(data).guarantee_cost
    assert result.warnings == []


@pytest.mark.parametrize(
    ("shock", "edits"),
    [
        ({"type": "fund-values", "factor": 0.61}, {"contract.account_value": 61}),
        ({"type": "curve", "shift": -0.01}, {"economy.rate": 0.02}),
        ({"type": "curve", "years": [1, 30], "factors": [1.5, 1.5]}, {"economy.rate": 0.045}),
        (
            {"type": "curve", "years": [1], "factors": [1.1], "smallest_rise": 0.01, "compounding": "annual"},
            {"economy.rate": np.log(np.exp(0.03) + 0.01)},
        ),
        ({"type": "volatility", "factor": 1.5, "shift": -0.05}, {"economy.volatility": 0.25}),
        (HEAVIER, {"insured.mortality.multiplier": 1.15}),
        ({"type": "lapse", "factor": 0.5, "largest_fall": 0.01}, {"lapse.annual_rate": 0.03}),
        (
            {"type": "expenses", "factor": 1.1, "inflation_shift": 0.01},
            {"expenses": {"annual_amount": 0.33, "inflation": 0.03}},
        ),
    ],
    ids=lambda each: each.get("type", ""),
)
def test_a_typed_shock_is_the_edit_that_it_stands_for(shock, edits):
    base = BASE | {"simulation": BASE["simulation"] | {"control_variates": False}}
    typed, edited = of(stress(shock, edits, base=base), "net_value")
    assert dict(typed.change) == pytest.approx(dict(edited.change), abs=1e-9)
    assert abs(typed.change.value) > 0.01


def test_factors_by_maturity_give_the_shocked_curve_and_leave_negative_rates():
    curve = {
        "type": "zero-rates",
        "years": [1, 2, 10],
        "rates": [-0.004, 0.01, 0.02],
        "compounding": "annual",
    }
    shock = {"type": "curve", "years": [2, 18], "factors": [1.7, 1.3], "compounding": "annual"}
    economy = {"type": "black-scholes", "initial_curve": curve, "volatility": 0}
    for years, rate in ((1, -0.004), (10, 0.03)):
        contract = {"term_months": 12 * years, "maturity_guarantee": 500, "annual_fee": 0}
        base = request(
            contract, economy=economy, lapse=None, insured={"age": 1, "mortality": {"type": "none"}}
        )
        (cost,) = of(stress(shock, base=base), "guarantee_cost")
        assert cost.stressed.value == pytest.approx(500 / (1 + rate) ** years - 100)


def test_a_fall_in_one_fund_reaches_a_book_as_if_its_rows_were_edited():
    policies = [row | {"fund_values": row["fund_values"][:3], "fund_fees": None} for row in rows(3)]
    fallen = [
        row | {"fund_values": np.multiply(row["fund_values"], [0.6, 1, 0.9]).tolist()} for row in policies
    ]
    base = book(policies, fund_blends=None, simulation={"paths": 500, "seed": 1, "control_variates": False})
    shock = {"type": "fund-values", "factor": [0.6, 1, 0.9]}
    result = stress(shock, {"policies": fallen}, calculation=BOOK, base=base)
    for figure in ("net_value", "conditional_tail_expectation"):
        typed, edited = of(result, figure)
        assert dict(typed.change) == pytest.approx(dict(edited.change))
    assert [file.name for file in result.files] == [
        f"{run}-policies.csv" for run in ("base", "stress-1", "stress-2")
    ]


def test_cumulative_changes_explain_the_move_to_the_target():
    steps = ({"economy.rate": 0.02}, HEAVIER, {"contract.account_value": 90})
    target = BASE | {
        "economy": BASE["economy"] | {"rate": 0.02},
        "insured": {"age": 60, "mortality": BASE["insured"]["mortality"] | {"multiplier": 1.15}},
        "contract": BASE["contract"] | {"account_value": 90},
    }
    move = [dewitt.value_variable_annuity(data).net_value.value for data in (BASE, target)]
    *explained, rest = of(stress(*steps, cumulative=True, target=target), "net_value")
    assert sum(row.change.value for row in explained) == pytest.approx(move[1] - move[0])
    assert (rest.stress, rest.change.value, rest.change.std_error) == ("unexplained", 0, 0)
    assert rest.change_from_base.value == pytest.approx(move[1] - move[0])
    rest = of(stress(*steps[:2], cumulative=True, target=target), "net_value")[-1]
    assert rest.change == explained[-1].change


def spread_over_errors(figure, change, base, seeds=40, **fields):
    changes = []
    for seed in range(seeds):
        own = base | {"simulation": base["simulation"] | {"seed": seed}}
        changes.append(
            [row.change for row in stress(change, base=own, **fields).changes if row.figure in figure]
        )
    values, errors = (
        np.array([[getattr(c, name) for c in run] for run in changes]) for name in ("value", "std_error")
    )
    return values.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0))


@pytest.mark.slow
def test_errors_from_the_paths_match_the_spread_over_seeds():
    figures = ("net_value", "conditional_tail_expectation", "value_at_risk")
    base = book(rows(4), simulation={"paths": 2000})
    ratios = spread_over_errors(figures, {"type": "fund-values", "factor": 0.9}, base, calculation=BOOK)
    assert 0.65 < ratios[0] < 1.4
    assert 0.65 < ratios[1] < 1.4
    # A quantile's error is approximate, and errs on the side of caution.
    assert 0.3 < ratios[2] < 1.4


@pytest.mark.slow
def test_errors_from_repeats_match_the_spread_over_seeds():
    base = catalog.example("valuations/interest-sensitive-life")
    base["contract"]["term_months"], base["simulation"]["paths"] = 24, 8000
    fields = {"calculation": "valuations/interest-sensitive-life", "repeats": 8}
    ratios = spread_over_errors(("liability_reserve",), {"contract.cap": 0.032}, base, 25, **fields)
    assert 0.6 < ratios[0] < 1.5


def test_without_repeats_an_error_is_a_bound_and_says_so():
    base = BASE | {"solve_fair_fee": True, "contract": BASE["contract"] | {"maturity_guarantee": 60}}
    bounded, repeated = (stress(HEAVIER, base=base, repeats=repeats) for repeats in (0, 8))
    assert "For fair_guarantee_fee, a change's standard error is an upper bound" in bounded.warnings[0]
    (wide,), (narrow,) = of(bounded, "fair_guarantee_fee"), of(repeated, "fair_guarantee_fee")
    assert wide.change.value == narrow.change.value
    assert 0 < narrow.change.std_error < wide.change.std_error / 5


def small_example(name):
    base = catalog.example(name)
    if "projection" in name:
        sizes = {"outer_paths": 300, "paths_today": 1000, "check_states": 4, "check_paths": 100, "seed": 1}
        base |= {"simulation": sizes, "years": [1]}
    elif "paths" in (base.get("simulation") or {}):
        base["simulation"]["paths"] = 1000
    return base | ({"bonds": base["bonds"][:2]} if "bonds" in base else {})


RISE = {"type": "curve", "shift": 0.005}
# A change, a figure, and the way that it must move.
EXPECTED = {
    "variable-annuity": (RISE, "guarantee_cost", -1),
    "variable-annuity-projection": ({"type": "fund-values", "factor": 0.8}, "guarantee_cost_today", 1),
    "variable-annuity-portfolio": ({"type": "mass-lapse", "share": 0.4}, "fee_income", -1),
    "maturity-guarantee": (HEAVIER, "pure_endowment", -1),
    "participating": (RISE, "non_participating_premium", -1),
    "participating-projection": (HEAVIER, "shadow_reserve_today", 1),
    "interest-sensitive-life": ({"contract.floor": 0.02}, "liability_reserve", 1),
    "life-portfolio": (HEAVIER, "claims", 1),
    "life-annuity": (RISE, "value", -1),
    "annuity-option": ({"type": "lapse", "factor": 1.5}, "price", -1),
    "swaption": ({"type": "volatility", "of": "rates", "factor": 1.2}, "price", 1),
    "callable-bond": (RISE, "bonds[1].price (F03906)", -1),
    "long-bond": ({"rates.factors[0]": 0.02}, "bonds[0].price", -1),
    "claims-liability": (RISE, "best_estimate", -1),
}


@pytest.mark.parametrize("name", [name for name in catalog.CALCULATIONS if name.startswith("valuations/")])
def test_every_valuation_of_the_catalog_can_be_stressed(name):
    base = small_example(name)
    field = next(field for field in base if field != "simulation")
    checked = dewitt.run_stresses.request.parse(
        job({field: base[field]}, calculation=name, base=base, repeats=0)
    )
    assert dewitt.run_stresses.request.parse(checked.model_dump(mode="json")) == checked
    result = dewitt.run_stresses(checked, threads=1)
    assert {row.change.value for row in result.changes} == {0.0}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_change_moves_a_valuation_the_right_way(name):
    (change, figure, sign), calculation = EXPECTED[name], f"valuations/{name}"
    data = job(change, calculation=calculation, base=small_example(calculation), repeats=0)
    checked = dewitt.run_stresses.request.parse(data)
    assert dewitt.run_stresses.request.parse(checked.model_dump(mode="json")) == checked
    result = dewitt.run_stresses(checked, threads=1)
    assert sign * of(result, figure)[0].change.value > 0
    assert dewitt.run_stresses.charts(result)


@pytest.mark.parametrize(
    ("name", "figure", "years"), [("maturity-guarantee", "bond_price", 10), ("life-annuity", "value", 7)]
)
def test_a_shift_of_a_model_with_no_curve_is_parallel(name, figure, years):
    base = catalog.example(f"valuations/{name}")
    if name == "life-annuity":
        base["contract"] = {"timing": "advance", "term_years": 1, "deferral_years": years}
        base |= {"horizon_years": None, "method": "exact"}
    (row,) = of(stress(RISE, calculation=f"valuations/{name}", base=base), figure)
    assert row.stressed.value / (row.stressed.value - row.change.value) == pytest.approx(
        np.exp(-0.005 * years)
    )


def test_a_shock_to_rate_volatility_leaves_the_mean_reversions():
    base = BASE | {"economy": markets.vasicek_market("rbc")}
    runs = dewitt.run_stresses.request.parse(
        job({"type": "volatility", "of": "rates", "factor": 2}, base=base)
    ).runs()
    before, after = (runs.request(run).economy.rates.affine() for run in (0, 1))
    np.testing.assert_allclose(after.risk_neutral_reversion, before.risk_neutral_reversion)
    np.testing.assert_allclose(after.covariance, 4 * before.covariance)


def test_references_resolve_and_a_drawn_seed_is_kept_for_every_run():
    data = {"today": BASE["economy"], "later": BASE["economy"] | {"rate": 0.02}}
    changes = ({"economy": {"ref": "later"}, "simulation": {"paths": 2000}}, {"economy.rate": 0.02})
    base = BASE | {"economy": {"ref": "today"}, "simulation": {"paths": 2000}}
    checked = dewitt.run_stresses.request.parse(job(*changes, base=base), lambda name, kinds: data[name])
    result = dewitt.run_stresses(checked)
    by_reference, by_field = of(result, "net_value")
    assert by_reference.change == by_field.change
    assert dewitt.run_stresses(checked.model_dump(mode="json")) == result


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            job(HEAVIER, calculation="variable-anuity"),
            "calculation: .*did you mean 'valuations/variable-annuity'",
        ),
        (job(HEAVIER, calculation="analyses/stresses"), "calculation: .*is not a valuation"),
        (job(HEAVIER, base=request({"annual_fee": 2})), "base.contract.annual_fee: .*write 0.02"),
        (job(HEAVIER, base=[1]), "base: "),
        (job({"economy.rat": 0.02}), r"stresses\[0\].edits: economy has no field 'rat'; did you mean 'rate'"),
        (job({"economy.rate": 2}), r"stresses\[0\].edits: after these edits, economy.rate: .*write 0.02"),
        (job({"economy.rate.low": 2}), "economy.rate has no part 'low'"),
        (job({"contract.surrender_charges[3]": 0.1}), "has 0 entries"),
        (job({"economy..rate": 0.1}), "is not a field's path"),
        (job({"simulation.seed": 2}), "every run takes the base's seed"),
        (job({"economy": {"ref": "nowhere"}}), "nothing is called 'nowhere'"),
        (job({}), r"stresses\[0\]: it changes nothing"),
        (job(HEAVIER, target=BASE), "target: .*set cumulative to true"),
        (job({"type": "lapse", "factor": 2}, base=BASE | {"lapse": None}), r"shocks\[0\]: .*has no lapses"),
        (job({"type": "fund-values", "factor": 61}), "write 0.61"),
        (job({"type": "fund-values", "factor": [1, 1]}), r"shocks\[0\].factor: .*1, not 2"),
        (job({"type": "volatility", "shift": -0.3}), r"shocks\[0\]: after this shock, economy.volatility"),
    ],
)
def test_refusals_name_the_field(data, message):
    with pytest.raises(InputError, match=message):
        dewitt.run_stresses.request.parse(data)


def test_a_run_with_no_result_is_named():
    base = BASE | {"solve_fair_fee": True, "contract": BASE["contract"] | {"maturity_guarantee": 60}}
    with pytest.raises(CalculationError, match="the run 'change 0' has no result: no guarantee fee"):
        stress({"contract.maturity_guarantee": 300}, base=base)


def test_unused_greeks_and_an_edited_guaranteed_annuity_are_reported():
    base = request(LIVING["income"], greeks={}, simulation=BASE["simulation"])
    said = " ".join(stress({"insured.mortality.multiplier": 0.8}, base=base).warnings)
    assert "base.greeks is not computed" in said
    assert "understates its longevity risk" in said


def test_shocks_reach_copula_garch_and_the_long_bonds_rates():
    def shocked(shock, **fields):
        return dewitt.run_stresses.request.parse(job(shock, **fields)).runs().request(1)

    fund = {"monthly_variance_constant": 1e-4, "shock_weight": 0.1, "variance_weight": 0.8, "volatility": 0.2}
    funds, copula = [fund | {"shocks": {"type": "gaussian"}}] * 2, {"type": "clayton", "dependence": 1}
    base = catalog.example("valuations/participating")
    base["economy"] = {"type": "copula-garch", "rate": 0.03, "funds": funds, "copula": copula}
    base["contract"]["allocation"] = None
    fields = {"calculation": "valuations/participating", "base": base}
    assert shocked(RISE, **fields).economy.bond_prices(120)[-1] == pytest.approx(np.exp(-0.35))
    doubled = {"type": "volatility", "factor": 2}
    assert [each.volatility for each in shocked(doubled, **fields).economy.funds] == [0.4, 0.4]

    base = catalog.example("valuations/long-bond")
    rates = shocked(doubled | {"of": "rates"}, calculation="valuations/long-bond", base=base).rates
    assert rates.volatility == pytest.approx(np.multiply(base["rates"]["volatility"], 2))
    assert rates.risk_price == pytest.approx(np.divide(base["rates"]["risk_price"], 2))
