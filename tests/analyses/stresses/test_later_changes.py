"""Where an edit or a target meets an earlier shock, or a value that is held."""

import pytest

import dewitt
from tests.analyses.stresses.test_stresses import of, stress

FLAT = {"type": "flat", "rate": 0.03, "compounding": "annual"}
RISE = {"type": "curve", "shift": 0.01}
HALF_LEAVE = {"type": "mass-lapse", "share": 0.5}
NOBODY_DIES = {"type": "none"}


def life_book(count=10, rates=FLAT):
    row = {"age_at_issue": 40, "duration_months": 12, "count": count, "sum_assured": 103, "term_years": 2}
    product = {"name": "savings", "type": "pure-endowment", "premium": {"type": "none"}}
    return {"policies": [row | {"id": "A"}], "products": [product], "mortality": NOBODY_DIES, "rates": rates}


def test_new_model_points_replace_an_earlier_mass_lapse():
    steps = HALF_LEAVE, {"policies": life_book(5)["policies"]}
    result = stress(*steps, calculation="valuations/life-portfolio", base=life_book(), cumulative=True)
    assert [row.stressed.value for row in of(result, "net_value")] == pytest.approx([-500, -500])


def test_a_cohorts_new_lives_replace_an_earlier_mass_lapse():
    contract = {"bonus": "none", "benefit": 100, "term_years": 2, "lives": 10, "years_elapsed": 1}
    base = {
        "contract": contract | {"credited_premium": 40, "account": 0},
        "insured": {"age": 40, "mortality": NOBODY_DIES},
        "economy": {"type": "black-scholes", "rate": 0, "volatility": 0.1},
        "simulation": {"paths": 500, "seed": 1},
        "real_world_paths": 0,
    }
    steps = HALF_LEAVE, {"contract.lives": 5}
    result = stress(*steps, calculation="valuations/participating", base=base, cumulative=True, repeats=0)
    assert of(result, "shadow_reserve")[-1].stressed.value == pytest.approx(5 * (100 - 40))


def bonds(**prices):
    terms = {"type": "fixed-coupon", "term_years": 5, "coupon_rate": 0.04, "payments_per_year": 1}
    held = [
        terms | {"name": name, "market_clean_price": own, "face_amount": 100} for name, own in prices.items()
    ]
    return {"bonds": held, "economy": FLAT, "key_rate_years": []}


def held_bonds(*steps, base=None, **fields):
    fields |= {"calculation": "valuations/callable-bond", "hold_solved": True, "cumulative": True}
    return stress(*steps, base=base or bonds(a=99, b=103), **fields)


@pytest.mark.parametrize(
    "prices", [{"a": 90, "b": 103}, {"b": 103}, {"c": 80, "b": 103, "a": 99}, {"c": 99, "d": 103}]
)
def test_a_target_keeps_its_own_market_prices(prices):
    result = held_bonds(RISE, target=bonds(**prices) | {"economy": FLAT | {"rate": 0.05}})
    assert of(result, "total_value")[-1].stressed.value == pytest.approx(sum(prices.values()))
    assert any(text.startswith("unexplained: This run solves") for text in result.warnings)


def test_a_target_with_the_same_bonds_keeps_the_held_spreads():
    result = held_bonds(
        {"economy.rate": 0.05}, target=bonds(a=99, b=103) | {"economy": FLAT | {"rate": 0.05}}
    )
    moved, left = (row.change.value for row in of(result, "total_value"))
    assert (moved < -10, left) == (True, 0)


def test_an_edit_that_undoes_the_holding_is_warned_of():
    result = held_bonds({"bonds": bonds(a=99, b=103)["bonds"]}, RISE)
    assert sum("This run solves for the spread" in text for text in result.warnings) == 1


def test_a_spread_that_cannot_be_held_is_not_blamed_on_the_option():
    warnings = " ".join(held_bonds(RISE, base=bonds(a=99, b=15)).warnings)
    assert "Not everything could be held" in warnings
    assert "Set hold_solved" not in warnings


def test_a_shocked_curve_does_not_repeat_its_doubts():
    base = life_book(rates=FLAT | {"facts": {"doubts": ["A doubt."]}})
    result = stress(RISE, calculation="valuations/life-portfolio", base=base)
    assert [text for text in result.warnings if "A doubt" in text] == ["From rates: A doubt."]


def test_a_change_to_a_curve_that_the_economy_overrules_is_refused():
    changes = {"initial_curve": FLAT, "rates.initial_curve": FLAT | {"rate": 0.05}}
    with pytest.raises(dewitt.InputError, match="overrules rates"):
        dewitt.value_life_portfolio(life_book(rates={"ref": "hsuan-2021", "with": changes}))
    changes["initial_curve"] = None
    result = dewitt.value_life_portfolio(life_book(rates={"ref": "hsuan-2021", "with": changes}))
    assert result.net_value.value == pytest.approx(-1030 / 1.05)
