"""Fits to the public Canadian data, beside Eghbalzadeh (2023)."""

import pytest

from dewitt import catalog
from tests.economies.mixed_fund.helpers import CANADIAN_REQUEST, THESIS_TENORS, calibrate
from tests.products.variable_annuity.reference import table_5_request
from tests.support.needs import data_file

YIELDS, RETURNS = "yield-curves/boc_zero_monthend_1986_2022.csv", "equity/DATA_returns_all.csv"
INDICES = [{"history": {"ref": "canada-returns"}, "series": name} for name in ("TSX", "SP500")]
FUND = {"history": {"ref": "canada-returns"}, "series": "assumption"}
# Estimates and their standard errors.
TABLE_2_4 = {
    "risk_price[0]": (0.08443, 0.04574),
    "constant[0]": (-2.38375, 0.53917),
    "asymmetry[0]": (-0.16171, 0.06079),
    "magnitude[0]": (0.38711, 0.09043),
    "persistence[0]": (0.62836, 0.08330),
    "risk_price[1]": (0.12605, 0.04390),
    "constant[1]": (-1.92871, 0.61691),
    "asymmetry[1]": (-0.14922, 0.05631),
    "magnitude[1]": (0.32486, 0.08286),
    "persistence[1]": (0.69715, 0.09706),
    "correlation[0][1]": (0.75281, 0.02126),
}
TABLE_2_5 = {
    "monthly_intercept": 0.00404,
    "rate_loadings[0]": -1.72446,
    "rate_loadings[1]": -0.76950,
    "rate_loadings[2]": -0.44537,
    "level_loadings[2]": -0.05524,
    "index_loadings[0]": 0.40076,
    "index_loadings[1]": 0.13458,
    "constant": -1.03122,
    "asymmetry": -0.09390,
    "magnitude": 0.06653,
    "persistence": 0.89453,
}


@pytest.fixture(scope="module")
def data():
    return {
        "history": catalog.file_kind("yield-history")(data_file(YIELDS)).table,
        "canada-returns": catalog.file_kind("price-history")(data_file(RETURNS), holds="log-returns").table,
    }


def test_every_start_reaches_the_known_likelihood(data):
    result = calibrate("term-structure", CANADIAN_REQUEST, data=data)
    assert result.observations == 11_349
    assert result.converged
    assert result.bounds_reached == []
    assert min(start.log_likelihood for start in result.starts) >= 58_194.5


def test_the_thesis_rates_give_its_equity_and_fund_tables(data):
    request = {
        "rates": {"ref": "eghbalzadeh-rates"},
        "yield_history": {"ref": "history"},
        "tenors_months": THESIS_TENORS,
        "noise_variance": 3.76e-6,
        "initial_state": {"mean": [0.0491, 0.0391, 0.0291], "variance": 4.45e-6},
        "indices": INDICES,
    }
    equity = calibrate("equity", request, data=data)
    ours = {estimate.name: estimate for estimate in equity.estimates}
    assert equity.observations == 2 * 432
    for name, (value, std_error) in TABLE_2_4.items():
        assert ours[name].value == pytest.approx(value, abs=0.1 * std_error), name
        assert ours[name].std_error == pytest.approx(std_error, rel=0.15), name
    today = [index.variance.volatility for index in equity.parameters.indices]
    assert today == pytest.approx([0.1188, 0.168], abs=5e-4)
    fund = calibrate("fund", request | {"equity": equity.parameters, "fund": FUND}, data=data)
    ours = {estimate.name: estimate for estimate in fund.estimates}
    for name, value in TABLE_2_5.items():
        assert ours[name].value == pytest.approx(value, abs=0.35 * ours[name].std_error), name


def test_from_two_files_to_a_valuation_over_http(client, data):
    client.upload("yield-history", "canada-yields", data_file(YIELDS))
    client.upload("price-history", "canada-returns", data_file(RETURNS), holds="log-returns")
    request = CANADIAN_REQUEST | {"history": {"ref": "canada-yields"}}
    rates = client.calculate("calibrations/term-structure", request | {"save_as": "canada-rates"})
    assert rates["log_likelihood"] >= 58_194.5
    market = {
        "rates": {"ref": "canada-rates"},
        "yield_history": {"ref": "canada-yields"},
        "tenors_months": THESIS_TENORS,
        "indices": INDICES,
    }
    client.calculate("calibrations/equity", market | {"save_as": "canada-equity"})
    fund = market | {"equity": {"ref": "canada-equity"}, "fund": FUND, "save_as": "canada"}
    economy = client.calculate("calibrations/fund", fund)["parameters"]
    assert economy["rates"]["factors"] == pytest.approx(rates["parameters"]["factors"], abs=1e-6)

    stored = client.get("/v1/parameter-sets/canada@1").json()
    assert (stored["kind"], stored["converged"], stored["parameters"]) == ("economy", True, economy)
    annuity = table_5_request("assumption-I-ratchet") | {"simulation": {"paths": 10_000, "seed": 1}}
    by_name = client.calculate("valuations/variable-annuity", annuity | {"economy": {"ref": "canada"}})
    inline = catalog.calculation("valuations/variable-annuity")(annuity | {"economy": economy}, threads=1)
    assert by_name["guarantee_cost"] == inline.guarantee_cost.model_dump()
    assert 0 < by_name["guarantee_cost"]["value"] < by_name["fee_income"]["value"]

    benchmark = request | {"model": "dynamic-nelson-siegel", "save_as": "canada-forecast"}
    client.calculate("calibrations/term-structure", benchmark)
    unpriced = economy | {"rates": {"ref": "canada-forecast"}}
    answer = client.post("/v1/valuations/variable-annuity", json=annuity | {"economy": unpriced})
    assert answer.status_code == 422
    assert "yield-forecast" in answer.text
