"""From the Human Mortality Database's files to a price, through the service."""

import pytest

import dewitt
from tests.products.life_annuity.helpers import FLAT
from tests.support.needs import data_file


def test_united_kingdom_data_are_uploaded_calibrated_and_priced_on(client):
    for name in ("Deaths", "Exposures"):
        client.upload(
            "mortality-experience", f"uk-{name}", data_file(f"mortality-experience/GBR.{name}_1x1.txt")
        )
    data = {"deaths": {"ref": "uk-Deaths"}, "exposures": {"ref": "uk-Exposures"}}
    choices = {"sex": "male", "first_year": 1970, "exclude_years": [2020, 2021], "save_as": "uk-men"}
    fit = client.calculate("calibrations/lee-carter", data | choices)
    assert (fit["converged"], fit["parameters"]["index_year"], fit["ages"][-1]["age"]) == (True, 2022, 119)
    at_65 = next(row for row in fit["life_expectancy"] if row["age"] == 65)
    assert 18 < at_65["period"] < at_65["cohort"] < 21

    rates = {
        "type": "cir",
        "short_rate": 0.04,
        "mean_reversion": 0.15,
        "long_run_mean": 0.045,
        "volatility": 0.05,
    }
    insured = {"age": 50, "mortality": {"ref": "uk-men"}}
    request = {
        "valuation_date": "2026-12-31",
        "contract": {"maturity_years": 15, "guaranteed_rate": 0.08, "annuity": {"timing": "advance"}},
        "model": {"type": "cohort", "insured": insured, "rates": rates, "correlation": 0.3},
        "loss": {},
        "simulation": {"paths": 20_000, "seed": 1},
    }
    priced = client.calculate("valuations/annuity-option", request)
    stored = {"uk-men": fit["parameters"]}
    assert priced == dewitt.value_annuity_option(request, data=stored, threads=1).model_dump(mode="json")
    direct = dewitt.value_annuity_option(
        request | {"method": "direct-simulation"}, data=stored, threads=1
    ).price
    assert priced["price"]["value"] == pytest.approx(direct.value, abs=4 * direct.std_error)
    assert 0 < priced["intrinsic_value"] < priced["price"]["value"]


def test_an_uploaded_table_serves_as_mortality_by_name(client):
    client.upload("mortality-table", "three-ages", b"age,qx\n70,0.1\n71,0.5\n72,1\n")
    for mortality in ({"ref": "three-ages"}, {"type": "table", "table": {"ref": "three-ages"}}):
        request = {
            "contract": {"timing": "arrears"},
            "insured": {"age": 70, "mortality": mortality},
            "rates": FLAT,
        }
        value = client.calculate("valuations/life-annuity", request)["value"]["value"]
        assert value == pytest.approx(0.9 / 1.05 + 0.45 / 1.05**2)
