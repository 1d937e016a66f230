"""Dates, currencies and doubts reach every result that rests on them, once, under the data's name."""

from datetime import date

import numpy as np
import pytest

from dewitt import catalog
from tests.economies.test_every_market import PRODUCTS, markets, request_for
from tests.readers.samples import read

ANNUITY = catalog.calculation("valuations/life-annuity")
LIFE = {"age": 65, "mortality": {"type": "makeham", "a": 0.0002, "b": 3e-6, "c": 1.12}}


def flat(**facts):
    return {"type": "flat", "rate": 0.03, "compounding": "annual", "facts": facts}


def annuity(curve, **more):
    request = {
        "contract": {"timing": "arrears"},
        "insured": LIFE,
        "rates": {"ref": "c"},
        "levels": [],
        **more,
    }
    return ANNUITY(request, data={"c": curve})


def test_a_curve_of_another_date_is_warned_of_with_both_dates():
    (warning,) = annuity(flat(date="2022-12-31"), valuation_date="2026-12-31").warnings
    assert all(words in warning for words in ("'c'", "2022-12-31", "2026-12-31"))
    assert annuity(flat(date="2026-12-31"), valuation_date="2026-12-31").warnings == []
    assert annuity(flat(date="2022-12-31")).warnings == []


def test_a_readers_doubt_is_repeated_under_the_datasets_name_or_its_field():
    curve, reading = read("curve", "tenor,zero / 1Y,2.5 / 100Y,2.6")
    assert annuity(curve).warnings == [f"From 'c': {reading.warnings[0]}"]
    assert annuity(None, rates=curve).warnings == [f"From rates: {reading.warnings[0]}"]


def test_two_currencies_are_warned_of():
    table = {"type": "rates", "first_age": 60, "rates": [0.1] * 60 + [1], "facts": {"currency": "USD"}}
    (warning,) = annuity(flat(currency="EUR"), insured={"age": 65, "mortality": table}).warnings
    assert "USD for insured.mortality; EUR for 'c'" in warning


def test_a_curve_inside_another_is_heard():
    curve = {
        "type": "smith-wilson",
        "market": {"type": "zero-rates", "years": [1, 20], "rates": [0.02, 0.03], "compounding": "annual"}
        | {"facts": {"name": "liquid", "doubts": ["Odd."]}},
        "ultimate_forward_rate": 0.033,
        "last_liquid_point_years": 20,
    }
    assert "From 'liquid': Odd." in annuity(curve).warnings


@pytest.fixture(scope="module")
def fit():
    """A fit to two of three funds. One that is used, and the one that is not, have a doubt."""
    returns = np.random.default_rng(1).normal(0, 0.04, (3, 120))
    history = {
        "dates": [date(2010 + month // 12, month % 12 + 1, 28) for month in range(120)],
        "series": dict(zip("ABC", returns.tolist(), strict=True)),
        "holds": "log-returns",
        "facts": {"currency": "CAD", "part_doubts": {"A": ["A is odd."], "C": ["C is odd."]}},
    }
    request = catalog.example("calibrations/copula-garch") | {
        "funds": [{"history": {"ref": "funds"}, "series": name} for name in "ab"],
        "end_date": "2019-06-30",
        "shocks": "gaussian",
    }
    return catalog.calculation("calibrations/copula-garch")(request, data={"funds": history})


def test_only_the_doubts_of_series_that_are_used_are_repeated(fit):
    assert [text for text in fit.warnings if "odd" in text] == ["From 'funds': A is odd."]


def test_parameters_keep_their_calibrations_warnings_date_and_currency(fit):
    facts = fit.parameters.facts
    assert (facts.date, facts.currency, facts.doubts) == (date(2019, 6, 28), "CAD", fit.warnings)


def test_a_set_that_holds_a_curve_does_not_repeat_it():
    economy = catalog.example("valuations/callable-bond")["economy"] | {
        "initial_curve": flat(name="c", doubts=["Odd."]),
        "facts": {"name": "fit", "doubts": ["From 'c': Odd.", "Poor fit."]},
    }
    request = catalog.example("valuations/callable-bond") | {"economy": economy}
    warnings = catalog.calculation("valuations/callable-bond")(request).warnings
    assert [text for text in warnings if "From" in text] == ["From 'fit': Poor fit.", "From 'c': Odd."]


@pytest.mark.parametrize("product", PRODUCTS)
def test_every_product_warns_of_a_curve_of_another_date(product):
    market = markets()["hull-white"]
    stale = market | {"initial_curve": market["initial_curve"] | {"facts": {"date": "2001-12-31"}}}
    calculation, request = request_for(product, stale)
    if product == "Swaption":
        request["dates"] = {"valuation_date": "2026-12-31"}
    elif product != "Claims liability":
        request["valuation_date"] = request.get("valuation_date") or "2026-12-31"
    assert any(
        "is 2001-12-31, but the valuation's is" in text for text in calculation(request, threads=1).warnings
    )
