"""Holdings, totals and key-rate durations."""

import math

import numpy as np
import pytest

import dewitt
from tests.curves.helpers import flat
from tests.products.callable_bond.test_prices import COUPON, ZERO, value
from tests.products.callable_bond.test_rights import ECONOMY, result

SIX_YEARS = ZERO | {"term_years": 6, "accretion_rate": 0, "calls": [], "face_amount": 1000}
QUOTED = SIX_YEARS | {"term_years": 40, "market_clean_price": 15, "face_amount": 2000}
GOVERNMENT = SIX_YEARS | {"currency": "EUR", "rating": "Aa1", "issuer_kind": "government"}
FOREIGN = QUOTED | {"currency": "USD", "rating": "BBB-", "issuer_kind": "corporate"}
NEAR = 1000 * math.exp(-0.24)


def test_the_total_takes_market_prices_and_key_rates_share_out_the_duration():
    found = result([SIX_YEARS, QUOTED], None, rate_shift=1e-4)
    total, totals = NEAR + 300, found.totals
    assert (found.total_value.value, totals.face_amount) == pytest.approx((total, 3000))
    assert totals.effective_duration == pytest.approx((6 * NEAR + 40 * 300) / total, rel=1e-5)
    assert totals.effective_convexity == pytest.approx((36 * NEAR + 1600 * 300) / total, rel=1e-5)
    expected = dict.fromkeys(found.key_rate_years, 0) | {5: 3 * NEAR, 7: 3 * NEAR, 30: 40 * 300}
    assert {key.years: 1e4 * key.basis_point_value for key in totals.key_rates} == pytest.approx(
        expected, rel=1e-5
    )
    assert (totals.groups, found.warnings) == ([], [])


def test_a_callable_bonds_key_rate_is_its_change_on_a_curve_moved_there():
    bond, years = COUPON | {"term_years": 12}, np.arange(1, 25) / 2

    def price(move):
        rates = 0.04 + move * np.interp(years, [2, 5, 10], [0, 1, 0])
        curve = {"type": "zero-rates", "years": years.tolist(), "rates": rates.tolist()}
        return value(bond, initial_curve=curve | {"compounding": "continuous"}).price.value

    found = value(bond, initial_curve=flat(0.04), key_rate_years=[2, 5, 10])
    assert found.key_rate_durations[1] == pytest.approx((price(-0.001) - price(0.001)) / 0.002 / price(0))
    assert sum(found.key_rate_durations) == pytest.approx(found.effective_duration, rel=2e-3)


def test_currencies_are_added_only_at_an_exchange_rate():
    unconverted = result([GOVERNMENT, FOREIGN], None)
    assert (unconverted.total_value, unconverted.totals) == (None, None)
    assert "exchange_rates" in unconverted.warnings[0]
    found = result([GOVERNMENT, FOREIGN], None, currency="EUR", exchange_rates={"USD": 0.9})
    assert found.total_value.value == pytest.approx(NEAR + 270)
    assert {(group.by, group.name): group.value for group in found.totals.groups} == pytest.approx(
        {
            **dict.fromkeys(
                [("currency", "EUR"), ("credit-quality-step", "1"), ("issuer-kind", "government")], NEAR
            ),
            **dict.fromkeys(
                [("currency", "USD"), ("credit-quality-step", "3"), ("issuer-kind", "corporate")], 270
            ),
        }
    )
    (warning,) = found.warnings
    assert "USD are discounted on one curve, in EUR" in warning


def test_bonds_without_holdings_have_no_total_and_empty_ones_no_duration():
    found = result(ZERO, None)
    assert (found.total_value, found.key_rate_years, found.bonds[0].holding) == (None, [], None)
    found = result(ZERO | {"face_amount": 0}, None)
    assert (found.total_value.value, found.totals) == (0, None)


def test_a_stress_reaches_the_total():
    stresses = [{"name": "up", "shocks": [{"type": "curve", "shift": 0.01}]}]
    request = {"economy": ECONOMY, "bonds": [SIX_YEARS]}
    found = dewitt.run_stresses(
        {"calculation": "valuations/callable-bond", "base": request, "stresses": stresses}, threads=1
    )
    (change,) = [row.change.value for row in found.changes if row.figure == "total_value"]
    assert change == pytest.approx(NEAR * math.expm1(-0.06))


def test_a_quoted_bond_loses_under_a_stress_only_if_its_spread_is_held():
    stresses = [{"name": "up", "shocks": [{"type": "curve", "shift": 0.01}]}]
    base = {"economy": ECONOMY, "bonds": {"holdings": [QUOTED]}}
    request = {"calculation": "valuations/callable-bond", "base": base, "stresses": stresses}
    free, held = (dewitt.run_stresses(request | {"hold_solved": hold}, threads=1) for hold in (False, True))
    changes = [
        row.change.value for each in (free, held) for row in each.changes if row.figure == "total_value"
    ]
    assert changes == pytest.approx([0, 300 * math.expm1(-0.4)], abs=1e-7)
    assert (len(free.warnings), held.warnings) == (1, [])


def test_certain_payments_take_any_market_and_calls_one_factor():
    assert result(SIX_YEARS, None, economy=flat(0.04)).total_value.value == pytest.approx(NEAR)
    assert "no time value" in result(ZERO, None, economy=flat(0.04)).warnings[0]
    several = {"ref": "eghbalzadeh-rates", "with": {"initial_curve": flat(0.04)}}
    assert result(SIX_YEARS, None, economy=several).total_value.value == pytest.approx(NEAR)
    with pytest.raises(dewitt.InputError, match="one factor"):
        result(ZERO, None, economy=several)
