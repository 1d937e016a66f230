import numpy as np
import pytest

from dewitt import catalog
from dewitt.core.errors import InputError
from tests.economies import markets
from tests.products.variable_annuity.helpers import LIVING, assert_close, closed_form, request, value
from tests.products.variable_annuity.reference import DYNAMIC_LAPSE

DATA = request({"death_guarantee": 110})


def exact_cost(account=100, rate=0.03, volatility=0.2):
    economy = {"rate": rate, "volatility": volatility}
    values = closed_form(
        DATA | {"contract": DATA["contract"] | {"account_value": account}, "economy": economy}
    )
    return values["maturity"] + values["death"]


def exact_greeks():
    return {
        "delta": (exact_cost(account=101) - exact_cost(account=99)) / 0.02,
        "rho": (exact_cost(rate=0.031) - exact_cost(rate=0.029)) / 0.002,
        "vega": (exact_cost(volatility=0.21) - exact_cost(volatility=0.19)) / 0.02,
    }


def greeks(data, paths=4000, seed=1, **settings):
    return value(data | {"greeks": settings}, paths=paths, seed=seed).greeks


def test_greeks_are_the_slopes_of_the_closed_form():
    found = {row.greek: row for row in greeks(DATA, 40_000, kinds=["delta", "rho", "vega"])}
    for name, exact in exact_greeks().items():
        assert_close(found[name].guarantee_cost, exact)
        assert found[name].guarantee_cost.std_error < 0.01 * abs(exact)
    assert found["delta"].fee_income.value == pytest.approx(closed_form(DATA)["guarantee_fees"])
    assert found["rho"].fee_income.value == pytest.approx(0, abs=1e-7)


@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds():
    exact = exact_greeks()
    runs = [greeks(DATA, 1000, seed, kinds=list(exact)) for seed in range(60)]
    for at, slope in enumerate(exact.values()):
        scores = [(run[at].guarantee_cost.value - slope) / run[at].guarantee_cost.std_error for run in runs]
        assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_a_maturity_guarantee_feels_only_the_rate_at_its_maturity():
    rows = greeks(request(), kinds=["key-rate-rho", "rho"], key_rate_years=[2, 8, 16], rate_shock=1e-6)
    early, before, after, whole = (row.guarantee_cost.value for row in rows)
    assert [before, after] == pytest.approx([0.75 * whole, 0.25 * whole], rel=2e-3)
    assert early == 0


def test_rho_is_the_effect_of_the_rate_on_an_income_guarantee_too():
    data = request(LIVING["income"], lapse=DYNAMIC_LAPSE)
    data["simulation"]["control_variates"] = False
    (rho,) = greeks(data, kinds=["rho"], difference="forward")
    low, high = (value(data | {"economy": data["economy"] | {"rate": r}}, paths=4000) for r in (0.03, 0.031))
    assert rho.net_value.value == pytest.approx((high.net_value.value - low.net_value.value) / 0.001)


def test_deltas_by_policy_fund_add_up_to_those_by_economy_fund():
    blends = np.array([[0.6, 0.4, 0], [0, 0.3, 0.7]])
    funds = [{"share": 0.5, "blend": blend} for blend in blends.tolist()]
    data = request({"funds": funds}, economy=markets.THREE_FUNDS)
    by_economy, by_policy = (
        [row.net_value.value for row in greeks(data, kinds=["delta"], delta_funds=funds, fund_shock=1e-6)]
        for funds in ("economy", "policy")
    )
    assert by_economy == pytest.approx(by_policy @ blends, rel=5e-3)


@pytest.mark.parametrize(
    ("example", "moved"),
    [
        ("maturity-guarantee", {"economy.short_rate", "economy.regimes[1].equity_volatility"}),
        ("interest-sensitive-life", {"economy.rates.short_rate", "economy.stock.variance"}),
        ("participating", {"economy.rates.factors[2]", "economy.equity.indices[0].variance.volatility"}),
    ],
)
def test_other_economies_have_their_factors_and_volatilities(example, moved):
    rows = greeks(request(economy=catalog.example(f"valuations/{example}")["economy"]), 1000)
    assert moved <= {row.moved for row in rows if row.guarantee_cost.value}
    assert all(row.guarantee_cost.value < 0 for row in rows if row.greek in ("delta", "rho"))


def test_a_volatility_of_zero_moves_only_up():
    data = request(economy={"type": "black-scholes", "rate": 0.02, "volatility": 0})
    (vega,) = greeks(data, kinds=["vega"])
    assert vega.guarantee_cost.value > 0


def test_a_greek_that_the_economy_lacks_is_refused():
    with pytest.raises(InputError, match=r"greeks\.kinds: this economy has no rate factors"):
        greeks(DATA, kinds=["factor-rho"])


def test_garch_and_hull_white_funds_with_constant_volatility_have_the_black_scholes_delta():
    fund = {
        "monthly_variance_constant": 0.04 / 12,
        "shock_weight": 0,
        "variance_weight": 0,
        "volatility": 0.2,
    }
    fund["shocks"] = {"type": "gaussian"}
    copula = {"type": "gaussian", "correlation": [[1, 0.5], [0.5, 1]]}
    curve = {"type": "flat", "rate": 0.03, "compounding": "continuous"}
    rates = {"initial_curve": curve, "mean_reversion": 0.1, "volatility": 0}
    for economy in (
        {"type": "copula-garch", "rate": 0.03, "funds": [fund, fund], "copula": copula},
        {"type": "hull-white", "funds": [{"volatility": 0.2}], **rates},
    ):
        rows = {row.moved: row for row in greeks(DATA | {"economy": economy}, kinds=["delta", "vega"])}
        assert_close(rows["economy fund 1"].guarantee_cost, exact_greeks()["delta"])
        assert rows["economy.funds[0].volatility"].guarantee_cost.value > 0
