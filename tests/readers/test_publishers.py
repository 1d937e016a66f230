"""Publishers' own files, from upload to a valuation."""

from datetime import date

import numpy as np
import pytest

from dewitt.readers import eiopa
from dewitt.readers.eiopa_areas import area_code, area_currency
from dewitt.readers.layer import FileOptions, Source
from tests.readers.samples import read, refusal
from tests.support.needs import data_file, shared_file

EIOPA = "eiopa/EIOPA_RFR_{}1231_Term_Structures.xlsx"
DYING = {"type": "rates", "first_age": 90, "rates": [0.0] * 10 + [1.0]}


def one_payment(rates, mortality=DYING, **more):
    """1 in a year, if alive."""
    contract = {"timing": "arrears", "annual_amount": 1, "term_years": 1}
    return {
        "contract": contract,
        "insured": {"age": 90, "mortality": mortality},
        "rates": rates,
        "levels": [],
        **more,
    }


@pytest.mark.parametrize(
    ("file", "options", "currency", "value"),
    [
        ("yield-curves/ecb_data_portal_3m.csv", {"valuation_date": "2025-10-02"}, "EUR", np.exp(-0.019481)),
        # A par bond of 2.32% that pays twice, with the first coupon at the six-month yield.
        ("yield-curves/FRB_H15.csv", {"valuation_date": "2018-05-17"}, "USD", (1 - 0.0116 / 1.0105) / 1.0116),
        ("yield-curves/rba_f17hist.xlsx", {"valuation_date": "2024-03-28", "sheet": "Yields"}, "AUD", None),
        (
            "yield-curves/boe_nominal_2025_10.xlsx",
            {"valuation_date": "2025-10-09", "sheet": "4. spot curve"},
            "GBP",
            np.exp(-0.03866344),
        ),
        (EIOPA.format(2025), {"currency": "EUR"}, "EUR", 1 / 1.02076),
    ],
)
@pytest.mark.slow
def test_a_curve_is_uploaded_and_values_an_annuity(client, file, options, currency, value):
    name = f"published-{currency}-{len(options)}-{len(file)}"
    client.upload("curve", name, data_file(file), **options)
    if value is None:
        factors = read("curve", data_file(file), **options | {"sheet": "Discount factors"}).table
        value = pytest.approx(factors.discount(1.0), abs=1e-4)  # both sheets are rounded
    request = one_payment({"ref": name}, valuation_date="2026-12-31")
    result = client.calculate("valuations/life-annuity", request)
    assert result["value"]["value"] == (pytest.approx(value, abs=1e-8) if isinstance(value, float) else value)
    day = options.get("valuation_date", "2025-12-31")
    assert sum(f"'{name}' is {day}" in text and "2026-12-31" in text for text in result["warnings"]) == 1
    assert client.get(f"/v1/datasets/{name}").json()["reading"]["facts"]["currency"] == currency


@pytest.mark.parametrize(("column", "rate"), [("Males qx", 0.170648), ("Females qx", 0.135907)])
@pytest.mark.slow
def test_the_national_life_tables_are_uploaded_and_value_an_annuity(client, column, rate):
    path = data_file("mortality-tables/ons_national_life_tables.xlsx")
    client.upload("mortality-table", "national", path, sheet="2021-2023", column=column)
    request = one_payment({"type": "flat", "rate": 0, "compounding": "annual"}, {"ref": "national"})
    assert client.calculate("valuations/life-annuity", request)["value"]["value"] == pytest.approx(1 - rate)


@pytest.mark.parametrize(
    ("file", "months", "rate"), [("ecb_data_portal_3m.csv", 3, 0.019481), ("rba_f17hist.xlsx", 3, 0.0429)]
)
@pytest.mark.slow
def test_histories(file, months, rate):
    assert read("yield-history", data_file(f"yield-curves/{file}")).table.array([months])[-1, 0] == rate


def test_the_bank_of_englands_forward_sheets_are_refused():
    path = data_file("yield-curves/boe_nominal_2025_10.xlsx")
    assert "forwards are not read" in refusal("yield-history", path, sheet="1. fwds, short end")


@pytest.mark.slow
@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("direction", ["up", "down"])
def test_calculated_shocks_equal_those_that_eiopa_calculated(adjusted, direction):
    """The workbook of 2022 has its formulas' values. Japan's short rates are negative in it."""
    sheet = f"Spot_{'WITH' if adjusted else 'NO'}_VA_shock_{direction.upper()}"
    source = Source(data_file(EIOPA.format(2022)).read_bytes(), FileOptions(sheet=sheet))
    for area in ("EUR", "Japan", "Hungary", "USA"):
        published = eiopa.read_workbook(source, area, None)
        assert (
            eiopa._recalculated(source, area, adjusted, direction).curve.rates.tolist()
            == published.rates.tolist()
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sheet", "rate"),
    [
        ("Spot_NO_VA_shock_UP", 0.02076 * 1.7),
        ("Spot_NO_VA_shock_DOWN", 0.02076 * 0.25),
        ("Spot_WITH_VA_shock_UP", 0.02076 * 1.7 + 0.0014),
        ("Spot_WITH_VA_shock_DOWN", 0.02076 * 0.25 + 0.0014),
    ],
)
def test_shocked_sheets_that_were_never_calculated(sheet, rate):
    curve, reading = read("curve", data_file(EIOPA.format(2025)), sheet=sheet, country="Deutschland")
    assert (curve.rates[0], len(curve.rates), reading.warnings) == (round(rate, 5), 150, [])


def test_the_adjustment_is_kept_apart_and_zero_is_none():
    path = shared_file("faults/files/eiopa-zero-adjustment.xlsx")
    curve, reading = read("curve", path, country="Österreich")
    assert (curve.volatility_adjustment, reading.choices["volatility_adjustment"]) == (
        0,
        "false (the default)",
    )
    assert (curve.facts.date, curve.facts.currency, curve.facts.source) == (
        date(2015, 12, 31),
        "EUR",
        "EIOPA, Austria",
    )
    assert (
        read("curve", path, currency="EUR", volatility_adjustment=True).table.volatility_adjustment
        == [0.002] * 3
    )


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("GB", ["UK", "U.K.", "the United Kingdom", "Great Britain", "gbp"]),
        ("US", ["USA", "U.S.", "United States of America", "USD"]),
        ("CZ", ["Czechia", "czech republic"]),
        ("TR", ["Turkiye", "Türkiye", "TRY"]),
        ("CH", ["CHF", "Schweiz"]),
        ("EUR", ["euro area", "Eurozone", "eur"]),
    ],
)
def test_countries_as_people_type_them(code, names):
    assert {area_code(name) for name in names} == {code}


def test_a_country_changes_its_currency():
    assert [area_currency("HR", date(year, 6, 30)) for year in (2022, 2023)] == ["HRK", "EUR"]
