"""Fitted sets are stored, and then priced with by name."""

import pytest

from dewitt import catalog


def test_fitted_regimes_price_a_guarantee(client):
    request = catalog.example("calibrations/regime-switching") | {"regimes": 2, "starts": 2}
    fit = client.calculate("calibrations/regime-switching", request | {"save_as": "fitted-regimes"})
    guarantee = catalog.example("valuations/maturity-guarantee")
    by_name = client.calculate(
        "valuations/maturity-guarantee", guarantee | {"economy": {"ref": "fitted-regimes"}}
    )
    inline = catalog.calculation("valuations/maturity-guarantee")(guarantee | {"economy": fit["parameters"]})
    assert by_name["price"]["value"] == pytest.approx(inline.price.value, rel=1e-12)


def test_a_fitted_rate_and_stock_make_an_economy(client):
    fitted = {
        field: client.calculate(name, catalog.example(name) | {"save_as": f"fitted-{field}"})["parameters"]
        for field, name in (("rates", "calibrations/cir"), ("stock", "calibrations/heston"))
    }
    name = "valuations/interest-sensitive-life"
    policy = catalog.example(name) | {"measure": "risk-neutral", "simulation": {"paths": 12_000, "seed": 1}}
    named = {field: {"ref": f"fitted-{field}"} for field in fitted}
    by_name = client.calculate(name, policy | {"economy": policy["economy"] | named})
    inline = catalog.calculation(name)(policy | {"economy": policy["economy"] | fitted}, threads=1)
    assert by_name == inline.model_dump(mode="json")
