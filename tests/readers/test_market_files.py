import math

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from dewitt.curves import Curve
from tests.readers.samples import read, refusal
from tests.support.needs import data_file

EIOPA = "eiopa/EIOPA_RFR_20221231_Term_Structures.xlsx"
VOLATILITIES = "swaption-volatilities"


def curve(content, **options):
    """As a stored dataset reaches a request."""
    return TypeAdapter(Curve).validate_json(read("curve", content, **options).table.model_dump_json())


def quotes(content, **options):
    found = read(VOLATILITIES, content, **options).table
    return found.convention, [tuple(quote.model_dump().values()) for quote in found.quotes]


def test_eiopas_euro_curve():
    euro = curve(data_file(EIOPA), currency="EUR")
    assert (euro.years, euro.compounding) == (list(range(1, 151)), "annual")
    assert euro.discount([1, 20, 150]) == pytest.approx([1.03176**-1, 1.02765**-20, 1.03284**-150], rel=1e-13)


@pytest.mark.parametrize(
    ("options", "sheet", "column"),
    [
        ({"currency": "gbp", "volatility_adjustment": "true"}, "RFR_spot_with_VA", "United Kingdom"),
        (
            {"country": "czech republic", "sheet": "Spot_NO_VA_shock_UP"},
            "Spot_NO_VA_shock_UP",
            "Czech Republic",
        ),
    ],
)
def test_eiopas_other_curves(options, sheet, column):
    frame = pd.read_excel(data_file(EIOPA), sheet, header=1, engine="calamine")
    assert curve(data_file(EIOPA), **options).rates == frame[column][8:].tolist()
    saved = frame.to_csv(sep=";", index=False).encode()
    assert curve(saved, country=column).rates == frame[column][8:].tolist()


def test_eiopas_workbook_needs_a_country():
    assert "Euro, Austria" in refusal("curve", data_file(EIOPA))
    assert "did you mean 'germany'" in refusal("curve", data_file(EIOPA), country="Germny")
    assert "Term_Structures" in refusal("curve", data_file("eiopa/EIOPA_RFR_20221231_Qb_SW.xlsx"))


def test_a_vendors_discount_factors_start_at_settlement():
    path = data_file("swaptions/swaption_termStructure.xlsx")
    assert "sheet=2019-07-05" in refusal("curve", path)
    found = curve(path, sheet="2019-07-05")
    # The first quote is one night at 2.42%, from 9 July, on a year of 360 days.
    assert found.years[0] == 1 / 365
    assert found.discount(1 / 365) == pytest.approx(1 / (1 + 0.0242 / 360), abs=1e-12)
    assert "2019-07-09" in read("curve", path, sheet=1, valuation_date="2019-07-05").reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "discount"),
    [
        ("Tenor,Rate / 1Y,2 / 2Y,3", {}, math.exp(-0.06)),
        ("1Y,-0.5% / 24M,-0.25%", {"compounding": "annual"}, 0.9975**-2),
        ("Annually compounded / Years,Spot / 1,0.02 / 2,0.03", {}, 1.03**-2),
        ("Months,Zero rate,DF / 0,,1 / 24,9,0.95", {}, 0.95),
        ("Years,EUR,USD / 1,2,4 / 2,3,5", {"currency": "usd"}, math.exp(-0.1)),
        ("Years,Swap rate / 1,2 / 2,3", {"compounding": "annual"}, (1 - 0.03 / 1.02) / 1.03),
        ("Maturity,Discount factor / 2023-01-01,0.95", {"valuation_date": "2021-01-01"}, 0.95),
    ],
)
def test_plain_curves(text, options, discount):
    assert curve(text, **options).discount(2) == pytest.approx(discount, rel=1e-13)


def test_an_unstated_compounding_is_warned_of():
    assert "compounding=annual" in read("curve", "Tenor,Rate / 1Y,2").reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Tenor,Rate / 12M,2 / 1Y,3", "line 3: the maturity '1Y' is also on line 2"),
        ("Maturity,Rate / 1,2 / 5,3", "tenor_unit=years"),
        ("Maturity,Rate / " + " / ".join(f"{year},2" for year in range(1, 151)), "tenor_unit=years"),
        ("Years,EUR,USD / 1,2,4", "column=EUR"),
        ("Years,Value / 1,0.98 / 2,0.95", "holds=discount-factors"),
        ("Years,Forward rate / 1,2", "forwards are not read"),
        ("Years,Swap rate / 1,2", "compounding=annual"),
        ("Date,Discount / 2030-01-01,0.9", "valuation_date="),
        ("Years,Discount / 1,98.5", "not a discount factor"),
    ],
)
def test_doubtful_curves_are_refused(text, cause):
    assert cause in refusal("curve", text)


def test_published_volatilities():
    path = data_file("swaptions/swaption_atm_vols.csv")
    convention, found = quotes(path)
    assert (convention, found[1][:2]) == ("normal", (12, 24))
    np.testing.assert_allclose(
        [quote[2] for quote in found], pd.read_csv(path, index_col=0).to_numpy().ravel(), rtol=1e-13
    )

    path = data_file("swaptions/swaption_vols.xlsx")
    assert "convention=normal or convention=black" in refusal(VOLATILITIES, path, sheet=1)
    _, found = quotes(path, sheet=1, convention="normal")
    assert (len(found), found[10]) == (130, (3, 12, 0.003557, None))


@pytest.mark.parametrize(
    ("text", "options", "convention", "volatility"),
    [
        (",5Y,10Y / 1Y,20%,", {}, "black", 0.2),
        (",5Y,10Y / 1Y,0.2,", {"convention": "black"}, "black", 0.2),
        (",5Y,10Y / 1Y,0.75,", {"convention": "normal"}, "normal", 0.0075),
        (",5Y,10Y / 1Y,75,", {"units": "basis-points"}, "normal", 0.0075),
        ("Normal volatilities / ,5Y,10Y / 1Y,75,", {}, "normal", 0.0075),
        ("Tenor\\Expiry,1Y,2Y / 5Y,0.0075,", {}, "normal", 0.0075),
        (",1,2 / 5,0.0075,", {"rows": "tenors", "tenor_unit": "years"}, "normal", 0.0075),
        (
            "Option tenor,Swap tenor,Lognormal vol,Normal vol / 1Y,5Y,20,75",
            {"convention": "black"},
            "black",
            0.2,
        ),
    ],
)
def test_layouts_and_units_of_volatilities(text, options, convention, volatility):
    assert quotes(text, **options) == (convention, [(12, 60, volatility, None)])


def test_strikes():
    _, found = quotes("expiry,tenor,strike,black vol / 1Y,5Y,ATM,20 / 1Y,5Y,2.5,22")
    assert found == [(12, 60, 0.22, 0.025), (12, 60, 0.2, None)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",5Y,10Y / 1Y,0.6,0.7", "convention=normal or convention=black"),
        (",5Y,10Y / 1Y,0.006,0", "line 2, column '10Y'"),
        (",1M,3M / 5Y,0.006,0.007", "rows=tenors"),
        ("Shifted Black / ,5Y,10Y / 1Y,20,21", "shifted"),
        ("date,expiry,tenor,vol / 2020-01-02,1Y,5Y,0.006 / 2020-01-03,1Y,5Y,0.007", "where=date=2020-01-02"),
    ],
)
def test_doubtful_volatilities_are_refused(text, cause):
    assert cause in refusal(VOLATILITIES, text)
