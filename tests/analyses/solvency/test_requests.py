"""Every product as a liability or an asset, simulated books, refusals, and the service."""

import numpy as np
import pytest
from scipy.stats import norm

import dewitt
from app.reports.report import Record, render_report
from dewitt import assess_solvency_capital as capital
from dewitt import catalog
from dewitt.analyses.solvency import analysis
from tests.analyses.solvency.books import CURVE, MORTALITY, charges, guarantee, life_book, zero_bond
from tests.analyses.test_positions import has_position, held_example

NAME = "analyses/solvency-capital"


@pytest.mark.slow
@pytest.mark.parametrize("name", list(filter(has_position, catalog.CALCULATIONS)))
def test_every_valuation_of_something_held_or_owed_takes_part(name):
    item = {"name": "item", "calculation": name, "request": held_example(name, paths=512)}
    is_asset = has_position(name).kind == "asset"
    given = (
        {"liabilities": [life_book()], "assets": {"others": [item]}} if is_asset else {"liabilities": [item]}
    )
    result = capital(given | {"rules": "2016"})
    moved = {row.risk for row in result.losses if row.name == "item"}
    assert {"interest-up", "interest-down"} <= moved
    assert result.scr.value > 0
    assert sum(share.allocated for share in result.allocation) == pytest.approx(result.scr.value)
    # Random forces of mortality take no catastrophe, and the option's lapses no mass lapse.
    left_out = {"valuations/maturity-guarantee": 1, "valuations/annuity-option": 2}.get(name, 0)
    assert sum("of item" in text for text in result.not_computed) == left_out
    assert sum("left out of" in text for text in result.warnings) == left_out
    assert capital.charts(result)


def annuities(paths, seed):
    """Their fees and guarantees nearly cancel, so that noise decides which of them seem to lose."""
    dates = {
        "sex": "F",
        "birth_date": "1970-01-01",
        "issue_date": "2020-01-01",
        "maturity_date": "2031-01-01",
    }
    policies = [
        dates
        | {
            "id": str(at),
            "product": "MBRP",
            "fund_values": [100],
            "guarantee_amount": level,
            "annual_guarantee_fee": 0.02,
        }
        for at, level in enumerate(np.linspace(80, 100, 40).tolist())
    ]
    request = {
        "valuation_date": "2026-01-01",
        "policies": policies,
        "mortality": MORTALITY,
        "economy": {"type": "black-scholes", "initial_curve": CURVE, "volatility": 0.2},
        "simulation": {"paths": paths, "seed": seed, "control_variates": False},
    }
    return {
        "liabilities": [
            {"name": "book", "calculation": "valuations/variable-annuity-portfolio", "request": request}
        ]
    }


@pytest.mark.slow
def test_a_simulated_books_charges_centre_on_the_closed_form_and_their_errors_are_its_spread():
    levels, months = np.linspace(80, 100, 40), np.arange(60)
    account, strike, spread = 100 * (1 - 0.02 / 12) ** 60, levels * 1.03**-5, 0.2 * 5**0.5
    upper = np.log(account / strike) / spread + spread / 2
    puts = strike * norm.cdf(spread - upper) - account * norm.cdf(-upper)
    fees = 100 * 0.02 / 12 * ((1 - 0.02 / 12) ** months) @ 0.99 ** (months / 12)
    exact = 0.4 * np.maximum(fees - 0.99**5 * puts, 0).sum()

    results = [capital(annuities(128, seed), threads=1) for seed in range(100)]
    rows = [row for result in results for row in result.charges if row.risk == "mass-lapse"]
    found, error = (
        np.array([row.charge.value for row in rows]),
        np.std([row.charge.value for row in rows]) / 100**0.5,
    )
    assert found.mean() == pytest.approx(exact, abs=3 * error)
    for figures in (
        [row.charge for row in rows],
        [result.scr for result in results],
        [result.risk_margin for result in results],
    ):
        stated = np.sqrt(np.mean([each.std_error**2 for each in figures]))
        assert stated == pytest.approx(np.std([each.value for each in figures]), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("target", "paths"), [(0.1, [256]), (0.02, range(384, 4916)), (1e-4, [None])])
def test_a_costly_books_shocks_take_only_the_paths_that_they_need(target, paths, monkeypatch):
    monkeypatch.setattr(analysis, "_FIRST_SECONDS", 1e-6)
    whole, result = (capital(annuities(8192, 1) | {"target_error": own}) for own in (0, target))
    assert result.allocation[0].shock_paths in paths
    assert result.best_estimate == whole.best_estimate
    if paths == [None]:
        assert result.charges == whole.charges
    else:
        assert whole.scr.std_error < result.scr.std_error <= target * result.scr.value
        assert result.scr.value == pytest.approx(whole.scr.value, abs=3 * result.scr.std_error)


def test_an_economy_that_knows_its_funds_says_how_much_is_equity():
    fund = {"stock_weight": 0.5, "bond_weight": 0.4, "bond_term_months": 120}
    request = held_example("valuations/variable-annuity", paths=512)
    economy = dewitt.example("valuations/interest-sensitive-life")["economy"] | {"funds": [fund]}
    item = {
        "name": "policy",
        "calculation": "valuations/variable-annuity",
        "request": request | {"economy": economy},
    }
    stated = {"shares": {"equity-type-1": 0.5, "government-bonds": 0.4, "cash": 0.1}}
    assumed, given = (capital({"liabilities": [item | funds]}) for funds in ({}, {"funds": [stated]}))
    assert charges(assumed) == charges(given)
    assert "50% of type 1 equity" in " ".join(assumed.warnings)
    assert "type 1 equity" not in " ".join(given.warnings)


def test_the_amended_rules_extrapolate_again_where_the_curve_says_how():
    curve = {"type": "first-smoothing-point", "market": CURVE, "ultimate_forward_rate": 0.03}
    curve |= {"first_smoothing_point_years": 20, "convergence_speed": 0.11}
    curve |= {"liquid_forwards": [{"years": 15, "weight": 1}]}
    flat, again = (
        capital({"rules": 2027, "liabilities": [life_book([], (10, 70, 12_000), rates=own)]})
        for own in (CURVE, curve)
    )
    assert again.best_estimate.value == pytest.approx(flat.best_estimate.value, rel=1e-6)
    assert charges(again)["interest"] < 0.9 * charges(flat)["interest"]
    assert "cannot be extrapolated again" in " ".join(flat.warnings)
    assert "last liquid forward rate" in " ".join(again.warnings)


def test_other_dates_and_curves_are_warned_of():
    other = life_book(name="other", valuation_date="2026-11-30", rates=CURVE | {"rate": 0.035})
    warnings = " ".join(capital({"liabilities": [life_book(), other]}).warnings)
    assert "other is valued at 2026-11-30" in warnings
    assert "differ by up to 0.48 points" in warnings


BONDS = {"economy": CURVE, "bonds": [zero_bond(5, 100, currency="USD"), zero_bond(5, 100, currency="EUR")]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"liabilities": [life_book(), life_book()]}, r"liabilities\[1\].name: 'book' is used twice"),
        (
            {"liabilities": [life_book(lapse={"type": "constant"})]},
            r"liabilities\[0\].request.lapse.annual_rate",
        ),
        (
            {"liabilities": [life_book() | {"funds": ["cash"]}]},
            "funds: this liability is invested in no fund",
        ),
        (
            {"liabilities": [guarantee(funds=["cash", "cash"])]},
            r"liabilities\[0\].funds: give one entry for each",
        ),
        ({"liabilities": [guarantee(funds=[{"shares": {"cash": 0.5}}])]}, "shares: they add up to 0.5"),
        (
            {"liabilities": [{"name": "b", "calculation": "valuations/callable-bond", "request": BONDS}]},
            "an asset",
        ),
        ({"assets": {"others": [guarantee()]}}, r"assets.others\[0\].calculation: .* a liability"),
        ({"assets": {"bonds": BONDS}}, "assets.bonds.exchange_rates: the bonds must add up"),
        (
            {"symmetric_adjustment": 0.12},
            "symmetric_adjustment: the rules of 2016 keep it between -0.1 and 0.1",
        ),
        ({"symmetric_adjustment": 5}, "looks like a percentage"),
        ({"other_charges": {"adjustment": 100}}, "other_charges.adjustment"),
    ],
)
def test_refusals_name_the_field(changes, message):
    with pytest.raises(dewitt.InputError, match=message):
        capital.request.parse({"liabilities": [life_book()]} | changes)


def test_an_adjustment_cannot_absorb_more_than_the_loss():
    with pytest.raises(dewitt.CalculationError, match="cannot absorb more"):
        capital({"liabilities": [life_book()], "other_charges": {"adjustment": -1e9}})


@pytest.mark.slow
def test_the_service_gives_the_same_figures_from_stored_jobs(client):
    request = dewitt.example(NAME)
    expected = capital(request).model_dump(mode="json")
    for liability in request["liabilities"]:
        liability["request"] = {
            "job": client.ended(client.submit(liability["calculation"], liability["request"]))["id"]
        }
    job = client.ended(client.submit(NAME, request))
    assert job["result"] == expected
    assert client.ended(client.post(job["links"]["rerun"]).json())["identical"]
    assert "How the charges add up" in client.get(job["links"]["report"]).text


def test_the_report_shows_the_tree_and_each_held_request_by_field():
    request = {"liabilities": [life_book(name="<b>$x$")]}
    provenance = {"finished_at": "2026-12-31T00:00:00", "versions": {"dewitt": "0"}}
    page = render_report(Record(NAME, capital(request).model_dump(mode="json"), request, provenance))
    assert "\u2003\u2003Basic SCR</td>" in page
    assert "liabilities[0] › request › valuation date" in page  # noqa: RUF001
    assert "<b>$x$" not in page
