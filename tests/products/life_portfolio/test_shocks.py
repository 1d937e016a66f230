"""What each shock reaches, row by row, and what no stress may move."""

import csv

import numpy as np
import pytest

import dewitt
from dewitt import InputError
from tests.products.life_portfolio.books import MAKEHAM, PRODUCTS, book, by_row, flat, one, rows, value

TABLE = {"type": "rates", "first_age": 20, "rates": [0.001 * 1.06**age for age in range(100)]}
LAPSE = {"type": "policy-year", "annual_rates": [0.5, 0.1]}
COSTS = {"initial_amount": 100, "annual_amount": 30, "inflation": 0.01}


def stressed(base, folder, **stress):
    """The columns of the file by row, before and after."""
    request = {
        "calculation": "valuations/life-portfolio",
        "base": base,
        "stresses": [{"name": "it"} | stress],
    }
    dewitt.run_stresses(request, output=folder, threads=1)
    files = [
        list(csv.DictReader((folder / f"{name}-policies.csv").read_text().splitlines()))
        for name in ("base", "stress-1")
    ]
    assert [row["id"] for row in files[0]] == [row["id"] for row in files[1]]
    return [
        {name: np.array([float(row[name]) for row in file]) for name in list(file[0])[3:]} for file in files
    ]


def scattered(mortality={}, lapse=LAPSE, expenses=COSTS, **fields):  # noqa: B006
    """A book with assumptions in every place that can hold one, each changed alike."""
    law, table = MAKEHAM | mortality, TABLE | mortality
    products = [dict(product) for product in PRODUCTS]
    products[0] |= {"mortality": table, "lapse": lapse}
    products[4] |= {"mortality": {"female": law, "male": table}, "expenses": expenses}
    cases = [{"where": {"smoker": "Y"}, "mortality": table}, {"mortality": {"female": table, "male": law}}]
    return book(rows(48), products=products, mortality=cases, lapse=lapse, expenses=expenses) | fields


@pytest.mark.parametrize(
    ("shock", "by_hand"),
    [
        ({"type": "mortality", "factor": 1.15}, {"mortality": {"multiplier": 1.15}}),
        ({"type": "mortality", "factor": 0.8}, {"mortality": {"multiplier": 0.8}}),
        ({"type": "catastrophe", "addition": 0.0015}, {"mortality": {"first_year_addition": 0.0015}}),
        ({"type": "lapse", "factor": 1.5}, {"lapse": LAPSE | {"annual_rates": [0.75, 0.15]}}),
        (
            {"type": "lapse", "factor": 0.5, "largest_fall": 0.2},
            {"lapse": LAPSE | {"annual_rates": [0.3, 0.05]}},
        ),
        ({"type": "mass-lapse", "share": 0.4}, {"mass_lapse": 0.4}),
        (
            {"type": "expenses", "factor": 1.1, "inflation_shift": 0.01},
            {"expenses": {"initial_amount": 110, "annual_amount": 33, "inflation": 0.02}},
        ),
        (
            {"type": "curve", "shift": 0.01, "compounding": "annual"},
            {"rates": flat(0.04)},
        ),
    ],
    ids=lambda each: each.get("type", ""),
)
def test_a_shock_reaches_every_assumption_of_every_row(shock, by_hand, tmp_path):
    before, after = stressed(scattered(rates=flat(0.03)), tmp_path, shocks=[shock])
    assert after["net_value"] == pytest.approx(by_row(scattered(**{"rates": flat(0.03)} | by_hand)), rel=1e-9)
    assert np.count_nonzero(after["net_value"] != before["net_value"]) > 10
    assert (after["premium"] == before["premium"]).all()


def test_a_catastrophe_adds_to_the_rates_of_the_next_twelve_months_only(tmp_path):
    product, row = {"type": "term", "premium": {"type": "none"}}, {"sum_assured": 1, "term_years": 2}
    base = one(product, row, mortality=TABLE | {"rates": [0.01] * 60}, rates=flat(0))
    base["policies"].append(base["policies"][0] | {"id": "sold in a year", "duration_months": -12})
    _, after = stressed(base, tmp_path, shocks=[{"type": "catastrophe", "addition": 0.0015}])
    assert after["claims"] == pytest.approx([1 - 0.9885 * 0.99, 1 - 0.99**2], rel=1e-12)


def test_a_mass_lapse_pays_surrender_values_and_spares_annuities_and_future_sales(tmp_path):
    policies = rows(48)
    before, after = stressed(book(policies), tmp_path, shocks=[{"type": "mass-lapse", "share": 0.4}])
    for row, old, new in zip(policies, before["net_value"], after["net_value"], strict=True):
        duration, term = row["duration_months"], 12 * (row["term_years"] or 200)
        if "sum_assured" in row and 0 < duration < term:
            shares = next(each for each in PRODUCTS if each["name"] == row["product"]).get(
                "surrender_values", [0]
            )
            paid = row["count"] * row["sum_assured"] * shares[min(duration // 12, len(shares) - 1)]
            assert new == pytest.approx(0.6 * old - 0.4 * paid, rel=1e-10)
        else:
            assert new == old


@pytest.mark.parametrize(
    "stress",
    [
        {"shocks": [{"type": "mortality", "factor": 1.15}]},
        {"shocks": [{"type": "catastrophe", "addition": 0.0015}]},
        {"shocks": [{"type": "lapse", "factor": 1.5}, {"type": "expenses", "factor": 1.1}]},
        {"shocks": [{"type": "curve", "shift": 0.01}]},
        {"edits": {"mortality.multiplier": 1.15}},
        {"edits": {"rates": flat(0.01), "claim_timing": "month-start"}},
        {"edits": {"products[0].commission_rates": [0.9, 0.1], "products[0].surrender_values": [0.01]}},
        {"edits": {"products[0].lapse": LAPSE | {"annual_rates": [0.3]}, "expenses": None}},
    ],
    ids=str,
)
@pytest.mark.parametrize("own_basis", [{}, {"mortality": TABLE, "rates": flat(0.02)}], ids=["same", "own"])
def test_no_stress_reprices_a_premium_that_was_solved_for(stress, own_basis, tmp_path):
    product = {"type": "term", "premiums_per_year": 12, "premium": {"type": "break-even"} | own_basis}
    base = one(product, {"sum_assured": 1e5, "term_years": 20}, lapse=LAPSE, expenses=COSTS)
    before, after = stressed(base, tmp_path, **stress)
    assert after["premium"] == before["premium"]
    assert abs(after["net_value"] - before["net_value"]) > 1


@pytest.mark.parametrize(
    "shock", [{"type": "mass-lapse", "share": 0.4}, {"type": "fund-values", "factor": 0.6}]
)
def test_a_shock_that_reaches_nothing_is_refused(shock, tmp_path):
    base = one({"type": "annuity", "timing": "advance"}, {"annual_amount": 1, "payments_per_year": 1})
    with pytest.raises(InputError, match="the request has no"):
        stressed(base, tmp_path, shocks=[shock])


MARKETS = {
    "hull-white": {
        "type": "hull-white",
        "initial_curve": flat(0.03),
        "mean_reversion": 0.1,
        "volatility": 0.01,
    },
    "black-scholes": {"type": "black-scholes", "rate": float(np.log(1.03)), "volatility": 0.2},
}


@pytest.mark.parametrize("market", MARKETS)
def test_any_market_discounts_at_its_bond_prices_and_takes_the_curve_shock(market, tmp_path):
    shocks = [{"type": "curve", "shift": 0.01, "compounding": "annual"}]
    before, after = stressed(book(rows(12), rates=MARKETS[market]), tmp_path, shocks=shocks)
    for found, rate in ((before, 0.03), (after, 0.04)):
        assert found["net_value"] == pytest.approx(by_row(book(rows(12), rates=flat(rate))), rel=1e-9)


def test_durations_are_the_slopes_of_the_values():
    def at(rate):
        result = value(book(rows(30), rates={"type": "flat", "rate": rate, "compounding": "continuous"}))
        net, premiums = result.net_value.value, result.premiums.value
        return result.durations, np.array([premiums, premiums - net, net])

    (durations, values), step = at(0.03), 1e-6
    slopes = (at(0.03 + step)[1] - at(0.03 - step)[1]) / (2 * step)
    assert [durations.premiums_years, durations.outgo_years, durations.net_years] == pytest.approx(
        -slopes / values
    )
    assert durations.net_value_per_basis_point == pytest.approx(1e-4 * slopes[2])
