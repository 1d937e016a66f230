from datetime import date

import pytest

import dewitt
from tests.readers.samples import mended, read, refusal

KIND = "option-quotes"
VOLATILITIES = [(6, 90, 0.25), (6, 110, 0.18), (12, 90, 0.24), (12, 110, 0.19)]


def quotes(text, **options):
    found = read(KIND, text, **options).table.quotes
    return [
        pytest.approx((each.expiry_months, each.strike, each.price or each.implied_volatility))
        for each in found
    ]


@pytest.mark.parametrize(
    "text",
    [
        "expiry_months,strike,implied_volatility / 6,90,0.25 / 6,110,0.18 / 12,90,0.24 / 12,110,0.19",
        "Maturity;K;IV (%);Price / 1Y;110;19;3,1 / 6M;90;25;12,9 / 6M;110;18;1,9 / 1Y;90;24;15",
        "Strike,6M,1Y / 90,25,24 / 110,18,19",
        "Strike,6M,1Y,Note / 90,25,24,wide / 110,18,19,firm",
        "6M,1Y,Strike / 25,24,90 / 18,19,110",
        "Expiry,90,110 / 6M,25%,18% / 1Y,24%,19%",
        "Spot 100 / ,90%,110% / 6M,25,18 / 1Y,24,19",
        "Spot: 100 / Moneyness,6M,12M / 0.9,25,24 / 1.1,18,19",
    ],
)
def test_volatilities_in_any_layout(text):
    assert quotes(text) == VOLATILITIES


@pytest.mark.parametrize(
    "text",
    [
        "Date,Expiry,Strike,Type,Price / 2026-01-01,2027-01-01,90,C,15 / 2026-01-01,2027-01-01,90,Put,4",
        "As of 1 January 2026 / Expiration,Strike,Call,Put / 2027-01-01,90,15,4",
        "Days to expiry,Strike,Call bid,Call ask,Put bid,Put ask / 365,90,14.5,15.5,3.9,4.1",
        ",,Calls,,,Puts,, / DTE,Strike,Bid,Ask,Vol,Bid,Ask,Vol / 365,90,14.5,15.5,20,3.9,4.1,31",
    ],
)
def test_prices_in_any_layout(text):
    assert quotes(text) == [(12, 90, 15), (12, 90, 4)]
    assert [each.option for each in read(KIND, text).table.quotes] == ["call", "put"]


def test_quotes_that_cannot_be_used_are_told_and_facts_kept():
    text = (
        "quote_date,expiry,strike,cp_flag,bid,ask,underlying_price / 2026-01-02,2026-01-02,90,C,10,11,100.5"
        " / 2026-01-02,2026-07-01,90,C,12,13,100.5 / 2026-01-02,2026-07-01,200,C,0,0.05,100.5"
    )
    table = read(KIND, text).table
    assert (len(table.quotes), table.spot, table.facts.date) == (1, 100.5, date(2026, 1, 2))
    assert [doubt[-8:] for doubt in table.facts.doubts] == ["lines 2.", "lines 4."]


@pytest.mark.parametrize(
    "text",
    [
        "Expiry,Strike,Price / 1Y,90,15",
        "Expiry,Strike,IV / 1,90,25 / 2,90,24",
        "Expiry,Strike,IV / 1Y,90,2",
        "Expiry,Strike,Call bid / 1Y,90,15",
        "Expiry,Strike,IV,Implied vol / 1Y,90,25,26",
        ",90%,110% / 6M,25,18",
        "Strike,3M,1Y / 90,12.2,15.1 / 100,4.6,9.1 / 110,1.1,4.9",
        "Local volatility / Strike,6M,1Y / 90,25,24",
        "Spot 4000 / Strike,6M,1Y / 90,25,24",
        "Date,Expiry,Strike,IV / 2026-01-01,1Y,90,25 / 2026-01-02,1Y,90,26",
    ],
)
def test_each_option_that_a_refusal_offers_mends_it(text):
    assert all(found.table.quotes for found in mended(KIND, text).values())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Expiry,Strike,Type,Price / 1Y,90,future,15", "line 2, column 'Type'"),
        ("Expiry,Strike,IV / 2027-01-01,90,25", "valuation_date: the expiries are dates"),
        ("Expiry,Strike,Type,Bid,Ask / 1Y,90,C,15,14", "below its bid"),
        ("Expiry,Strike,IV / 1Y,90,25 / 1Y,90,26", "also on line 2"),
        ("Volatility by delta / Expiry,25,50,75 / 1Y,25,22,21", "delta"),
        ("Delta,3M,1Y / 25,25,24 / 50,22,21", "delta"),
        ("Spot 100 / % of forward / Expiry,90%,110% / 1Y,25,22", "forward"),
        ("Total variance / Strike,3M,1Y / 90,0.015,0.06", "variance"),
    ],
)
def test_a_bad_file_is_refused(text, cause):
    assert cause in refusal(KIND, text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Expiry,Strike,IV,Dividend yield / 1Y,90,24,2%", "`dividend_yield` from the request"),
        ("Strike,3M,6M,1Y,Volume / 90,26,25,24,300", "'Volume' were left out"),
    ],
)
def test_numbers_that_are_not_read_are_told(text, words):
    (doubt,) = read(KIND, text).table.facts.doubts
    assert words in doubt


def test_a_file_gives_the_fit_of_its_quotes():
    request = dewitt.example("calibrations/heston")
    inline = dewitt.calibrate_heston(request, threads=1)
    rows = [f"{each.expiry_months},{each.strike},{each.option},{each.market_price}" for each in inline.quotes]
    text = " / ".join(
        [f"Spot {request.pop('spot')}", "expiry_months,strike,option,price", *rows, "12,1,call,0.5"]
    )
    request["quotes"], data = {"ref": "chain"}, {"chain": read(KIND, text).table}
    with pytest.raises(dewitt.InputError, match=r"the call at 1 for 12 months.*skip_unusable_quotes"):
        dewitt.calibrate_heston(request, data=data)
    fit = dewitt.calibrate_heston(request | {"skip_unusable_quotes": True}, data=data, threads=1)
    assert [each.value for each in fit.estimates] == pytest.approx(
        [each.value for each in inline.estimates], rel=1e-4
    )
    assert f"1 of {len(rows) + 1} quotes were left out" in fit.warnings[-1]
