"""Stresses that could give a plausible wrong figure, each against a closed form."""

import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from dewitt import InputError, catalog
from dewitt.mortality.soa import mortality_table
from tests.analyses.stresses.test_stresses import BASE, BOOK, job, of, stress
from tests.economies import markets
from tests.products.variable_annuity.helpers import assert_close
from tests.products.variable_annuity.portfolio.books import book, rows

NOBODY_DIES = {"age": 60, "mortality": {"type": "none"}}
TABLE = {"type": "table", "table": "soa:2790"}
POLICY = {"account_value": 100, "annual_fee": 0.02, "term_months": 120}
RISE = {"type": "curve", "shift": 0.01}
FALL = {"type": "fund-values", "factor": 0.8}
STOCK = {"variance": 0.03, "mean_reversion": 1.5, "long_run_variance": 0.03, "variance_volatility": 0.3}
CIR = {"short_rate": 0.03, "mean_reversion": 0.2, "long_run_mean": 0.03, "volatility": 0.03}
BONDS = {"bond_weight": 1, "stock_weight": 0, "bond_term_months": 120, "rebalancing": "buy-and-hold"}
LOGNORMAL = {"type": "black-scholes", "rate": 0.03, "volatility": 0.18}
FEES = 100 * (1 - 0.98**10)


def heston(fund=BONDS, **stock):
    return {
        "type": "heston-cir",
        "rates": CIR,
        "stock": STOCK | {"correlation": -0.6} | stock,
        "funds": [fund],
    }


def annuity(economy, paths=2000, insured=NOBODY_DIES, **terms):
    contract = POLICY | (terms or {"maturity_guarantee": 100})
    return {
        "contract": contract,
        "insured": insured,
        "economy": economy,
        "simulation": {"paths": paths, "seed": 1},
    }


def put(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return strike * norm.cdf(deviation - d) - forward * norm.cdf(-d)


def change(result, figure, at=0):
    return of(result, figure)[at].change


def test_a_curve_shock_revalues_a_bond_fund():
    assert_close(change(stress(RISE, base=annuity(heston())), "fee_income"), -1.7408, 1e-4)


@pytest.mark.parametrize(
    ("economy", "factor"),
    [
        (
            heston(BONDS | {"bond_weight": 0.6, "stock_weight": 0.3, "bond_term_months": 84}),
            0.4 + 0.6 * np.exp(-0.07),
        ),
        (LOGNORMAL | {"fund_duration_years": [6.5]}, np.exp(-0.065)),
        (heston() | {"fund_duration_years": [0]}, 1),
        (LOGNORMAL, 1),
    ],
)
def test_fees_follow_the_funds_duration_in_a_stress_and_in_rho(economy, factor):
    base = annuity(economy)
    assert_close(change(stress(RISE, base=base), "fee_income"), FEES * (factor - 1), 1e-9)
    greeks = {"kinds": ["rho"], "rate_shock": 0.01, "difference": "forward"}
    (rho,) = dewitt.value_variable_annuity(base | {"greeks": greeks}).greeks
    assert_close(rho.fee_income, FEES * (factor - 1) / 0.01, 1e-7)


def test_a_held_bond_and_stock_drift_apart_under_the_shock():
    """With certain rates the bond is a known amount at maturity, so the guarantee is a put on the stock."""
    fund = BONDS | {"bond_weight": 0.5, "stock_weight": 0.5}
    economy = heston(fund, variance_volatility=0) | {"rates": CIR | {"volatility": 0}}
    (cost,) = of(stress(RISE, base=annuity(economy, 20_000, maturity_guarantee=130)), "guarantee_cost")
    kept = 0.98**10
    expected = put(50 * kept, 130 * np.exp(-0.4) - 50 * kept * np.exp(-0.1), np.sqrt(0.3))
    assert_close(cost.stressed, expected)


def test_a_mixed_fund_that_is_a_bond_has_that_bonds_duration():
    economy = markets.nelson_siegel_market()
    decay = economy["rates"]["monthly_decay"]
    slope = (1 - (1 - decay) ** 84) / decay
    loadings = [-7, -slope / 12, -(slope - 84 * (1 - decay) ** 83) / 12]
    economy["funds"][0] |= {"rate_loadings": loadings, "index_loadings": [0, 0]}
    result = stress(RISE, base=annuity(economy))
    assert_close(change(result, "fee_income"), FEES * np.expm1(-0.07), 1e-3)
    assert any("imply a duration of 7 years" in text for text in result.warnings)


def test_a_stress_with_its_own_fall_of_the_funds_keeps_its_meaning_and_says_so():
    data = job(base=annuity(heston())) | {"stresses": [{"name": "both", "shocks": [RISE, FALL]}]}
    result = dewitt.run_stresses(data)
    assert_close(change(result, "fee_income"), -0.2 * FEES, 1e-9)
    assert result.warnings[-1].startswith("both: The curve shock does not revalue today's bond funds")


def income_guarantee(heavier, guaranteed=1.0, amount=100):
    """A put struck at the amount, times the market's annuity over the guaranteed one."""
    table = mortality_table("soa:2790")
    deaths = np.array(table.rates[60 - table.first_age :])

    def alive(factor):
        return np.r_[1, np.cumprod(1 - np.where(deaths < 1, factor * deaths, 1))]

    def annuity_at_70(factor, discount):
        own = alive(factor)[10:]
        return own @ discount ** np.arange(len(own)) / own[0]

    strike = amount * annuity_at_70(heavier, np.exp(-0.03)) / annuity_at_70(guaranteed, 1 / 1.05)
    return alive(heavier)[10] * put(100 * 0.98**10, strike * np.exp(-0.3), 0.18 * np.sqrt(10))


def test_longevity_leaves_the_guaranteed_annuity_on_its_table():
    base = annuity(LOGNORMAL, 20_000, {"age": 60, "mortality": TABLE}, income_guarantee={"amount": 100})
    result = stress({"type": "mortality", "factor": 0.8}, base=base)
    assert income_guarantee(0.8) - income_guarantee(1) == pytest.approx(3.925, abs=1e-3)
    assert_close(change(result, "guarantee_cost"), income_guarantee(0.8) - income_guarantee(1))


def test_the_guaranteed_table_can_be_stated_and_no_shock_reaches_it():
    terms = {"amount": 110, "guaranteed_mortality": TABLE | {"multiplier": 1.3}}
    base = annuity(LOGNORMAL, 20_000, {"age": 60, "mortality": TABLE}, income_guarantee=terms)
    result = stress({"type": "mortality", "factor": 0.7}, {"insured.mortality.multiplier": 0.7}, base=base)
    for row in of(result, "guarantee_cost"):
        assert_close(row.stressed, income_guarantee(0.7, 1.3, 110))
    assert not any("guaranteed_mortality" in warning for warning in result.warnings)


def test_a_books_guaranteed_annuities_keep_their_tables_too():
    policies = [row | {"product": "IBRP"} for row in rows(3)]
    base = book(policies, mortality=TABLE, simulation={"paths": 500, "seed": 1})
    stated = base | {"mortality": TABLE | {"multiplier": 0.8}, "income": {"guaranteed_mortality": TABLE}}
    (row,) = of(stress({"type": "mortality", "factor": 0.8}, calculation=BOOK, base=base), "guarantee_cost")
    both_move = dewitt.value_variable_annuity_portfolio(stated | {"income": {}}).guarantee_cost.value
    assert row.stressed == dewitt.value_variable_annuity_portfolio(stated).guarantee_cost
    assert row.stressed.value > 1.05 * both_move


def test_a_volatility_shock_fades_with_a_warning_unless_it_is_lasting():
    economy = heston({"stock_weight": 1}, variance_volatility=0, variance=0.04) | {
        "rates": CIR | {"volatility": 0}
    }
    shock = {"type": "volatility", "factor": 1.25}
    result = stress(shock, shock | {"lasting": True}, base=annuity(economy, 20_000))
    remembered = -np.expm1(-15) / 1.5
    for row, long_run in zip(of(result, "guarantee_cost"), (0.03, 0.03 * 1.25**2), strict=True):
        variance = 10 * long_run + (0.0625 - long_run) * remembered
        assert_close(row.stressed, put(100 * 0.98**10, 100 * np.exp(-0.3), np.sqrt(variance)))
    assert result.warnings == [
        "change 0: The shock to economy.stock.variance fades, with a half-life of 5.55 months. Set lasting "
        "to true to move its long-run level too."
    ]


def test_a_lasting_shock_to_egarch_costs_fifteen_times_a_passing_one():
    base = catalog.example("valuations/variable-annuity") | {"simulation": {"paths": 4000, "seed": 1}}
    shock = {"type": "volatility", "factor": 1.25}
    result = stress(shock, shock | {"lasting": True}, base=base)
    assert_close(change(result, "guarantee_cost", 0), 0.10, 0.005)
    assert_close(change(result, "guarantee_cost", 1), 1.53, 0.005)


def test_a_lasting_shock_moves_garchs_long_run_level():
    fund = {
        "monthly_variance_constant": 2e-4,
        "shock_weight": 0,
        "variance_weight": 0.9,
        "volatility": 0.024**0.5,
    }
    economy = {"type": "copula-garch", "rate": 0.03, "funds": [fund | {"shocks": {"type": "gaussian"}}] * 2}
    base = annuity(economy | {"copula": {"type": "clayton", "dependence": 1}}, 20_000)
    (row,) = of(stress({"type": "volatility", "shift": 0.05, "lasting": True}, base=base), "guarantee_cost")
    assert_close(row.stressed, put(100 * 0.98**10, 100 * np.exp(-0.3), (0.024**0.5 + 0.05) * np.sqrt(10)))


WILDER = {"type": "volatility", "of": "rates", "factor": 1.5}
TWO_FACTOR = {"type": "two-factor-hull-white", "short_rate": 0.03, "drift": 0.004, "mean_reversion": 0.1}
TWO_FACTOR |= {
    "volatility": 0.01,
    "second_factor": {"mean_reversion": 0.5, "volatility": 0.002, "correlation": 0},
}


@pytest.mark.parametrize(
    "rates",
    [markets.VASICEK, TWO_FACTOR, CIR | {"type": "cir"}, heston(), {"ref": "zhao-2019-regimes"}],
    ids=lambda rates: rates.get("type"),
)
def test_rate_volatility_leaves_todays_curve_and_any_model_takes_a_curve_shock(rates):
    contract = {"timing": "advance", "term_years": 1, "deferral_years": 20}
    base = {"contract": contract, "insured": NOBODY_DIES, "rates": rates, "levels": []}
    tilt = {"type": "curve", "years": [10, 30], "shifts": [0, 0.02]}
    result = stress(WILDER, tilt, calculation="valuations/life-annuity", base=base)
    wilder, tilted = of(result, "value")
    assert wilder.change.value == pytest.approx(0, abs=1e-13)
    assert tilted.stressed.value == pytest.approx(wilder.stressed.value * np.exp(-0.2), rel=1e-12)


def test_rate_volatility_scales_a_swaptions_normal_volatility():
    base = {"swaption": {"side": "payer", "expiry_months": 12, "tenor_months": 24}, "rates": markets.VASICEK}
    (row,) = of(stress(WILDER, calculation="valuations/swaption", base=base), "normal_volatility")
    assert row.stressed.value / (row.stressed.value - row.change.value) == pytest.approx(1.5, rel=1e-3)


def test_floored_rates_are_held_on_their_curve_too():
    """A guarantee on an account of next to nothing is a zero-coupon bond."""
    base = annuity(markets.vasicek_market("rbc"), 20_000, maturity_guarantee=100, account_value=1e-6)
    doubled = {
        "economy.rates.monthly_volatility": np.multiply(markets.VASICEK["monthly_volatility"], 1.5).tolist()
    }
    doubled["economy.rates.risk_price"] = np.divide(markets.VASICEK["risk_price"], 1.5).tolist()
    held, free = of(stress(WILDER, doubled, base=base), "guarantee_cost")
    assert abs(held.change.value) < 0.05 < 0.5 < abs(free.change.value)


@pytest.mark.parametrize(
    ("shock", "edit"),
    [
        (FALL, {"contract.account_value": 80}),
        (FALL, {"contract": BASE["contract"] | {"account_value": 80}}),
        (RISE, {"economy.rate": 0.04}),
        ({"type": "mortality", "factor": 1.2}, {"insured.mortality.multiplier": 1.2}),
    ],
)
@pytest.mark.parametrize("name", ["variable-annuity", "maturity-guarantee"])
def test_a_later_edit_replaces_an_earlier_shock_to_the_same_thing(name, shock, edit):
    base = BASE | {"simulation": BASE["simulation"] | {"control_variates": False}}
    figure = "guarantee_cost"
    if name == "maturity-guarantee":
        contract = POLICY | {"maturity_guarantee": 100}
        base, figure = {"contract": contract, "insured": BASE["insured"], "economy": BASE["economy"]}, "price"
        edit = {"contract": contract | {"account_value": 80}} if "contract" in edit else edit
    first, second = of(
        stress(shock, edit, calculation=f"valuations/{name}", base=base, cumulative=True), figure
    )
    assert abs(first.change.value) > 0.01
    assert second.change.value == pytest.approx(0, abs=1e-9)


def test_an_edit_of_something_else_leaves_the_shock_and_one_of_the_account_leaves_the_drift():
    base = annuity(markets.THREE_FUNDS, maturity_guarantee=100, allocation=[0.5, 0.5, 0])
    steps = [{"type": "fund-values", "factor": [0.5, 1, 1]}, RISE, {"economy.volatility[0]": 0.3}]
    runs = dewitt.run_stresses.request.parse(
        job(*steps, {"contract.account_value": 90}, base=base, cumulative=True)
    ).runs()
    assert runs.request(3).adjustments.fund_factor == [0.5, 1, 1]
    last = runs.request(4)
    assert (last.contract.account_value, last.adjustments.fund_factor) == (90, 1)
    assert last.contract.allocation == pytest.approx([1 / 3, 2 / 3, 0])
    assert last.adjustments.zero_rate_shifts.shifts == pytest.approx([0.01] * 2400)


def test_a_new_file_of_policies_replaces_an_earlier_fall_and_mass_lapse():
    base = book(rows(3), simulation={"paths": 500, "seed": 1})
    steps = (FALL, {"type": "mass-lapse", "share": 0.4}, {"policies": rows(3)})
    *_, last = of(stress(*steps, calculation=BOOK, base=base, cumulative=True), "net_value")
    assert last.change_from_base.value == 0


def test_a_strike_at_the_money_can_be_held():
    rates = {"type": "flat", "rate": 0.03, "compounding": "annual"}
    base = {"swaption": {"side": "payer", "expiry_months": 12, "tenor_months": 24}, "rates": rates}
    fields = {"calculation": "valuations/swaption", "base": base}
    rise = RISE | {"compounding": "annual"}
    free, held = stress(rise, **fields), stress(rise, hold_solved=True, **fields)
    assert change(free, "price").value == pytest.approx(0, abs=1e-15)
    assert "solves for swaption.strike again" in free.warnings[1]
    assert change(held, "price").value == pytest.approx(0.01 * (1.04**-2 + 1.04**-3))
    assert [(each.field, each.value) for each in held.held] == [("swaption.strike", pytest.approx(0.03))]
    (only,) = held.warnings
    assert "no time value" in only


def test_a_fair_premium_can_be_held_over_http(client):
    contract = {"bonus": "none", "benefit": 100, "term_years": 2, "lives": 1}
    base = {"contract": contract, "insured": NOBODY_DIES, "economy": LOGNORMAL, "real_world_paths": 0}
    data = job(RISE, calculation="valuations/participating", base=base | {"simulation": {"paths": 500}})
    result = client.ended(client.submit("analyses/stresses", data | {"hold_solved": True}))["result"]
    premium = 100 * np.exp(-0.06) / (1 + np.exp(-0.03))
    (row,) = (row for row in result["changes"] if row["figure"] == "shadow_reserve")
    assert row["change"]["value"] == pytest.approx(100 * np.exp(-0.08) - premium * (1 + np.exp(-0.04)))


@pytest.mark.parametrize(
    "mortality",
    [
        {"type": "makeham", "a": -np.log(0.99), "b": 0, "c": 1},
        {"type": "rates", "first_age": 0, "rates": [0.01] * 121},
        {"type": "lee-carter", "first_age": 0, "levels": [np.log(-np.log(0.99))] * 100}
        | {"sensitivities": [0] * 100, "index": 0, "drift": 0, "volatility": 1},
    ],
    ids=lambda mortality: mortality["type"],
)
def test_a_catastrophe_adds_to_one_years_deaths(mortality):
    contract = {"timing": "advance", "term_years": 1, "deferral_years": 3}
    rates = {"type": "flat", "rate": 0, "compounding": "annual"}
    base = {
        "contract": contract,
        "insured": {"age": 60.4, "mortality": mortality},
        "rates": rates,
        "levels": [],
    }
    result = stress(
        {"type": "catastrophe", "addition": 0.0015}, calculation="valuations/life-annuity", base=base
    )
    assert change(result, "value").value == pytest.approx(-0.0015 * 0.99**2)


def test_a_shock_that_can_reach_only_part_of_its_risk_is_refused():
    base = catalog.example("valuations/participating")
    base["economy"] = markets.vasicek_market("rbc")
    with pytest.raises(InputError, match=r"shocks\[0\].type: a floored rate"):
        stress(RISE, calculation="valuations/participating", base=base)
