"""What a file's swaption volatilities mean: their convention, shift, period and strikes."""

import math
from datetime import date

import pytest

from tests.readers.samples import as_workbook, mended, read, refusal

KIND = "swaption-volatilities"
SMILE = (
    "Lognormal swaption volatilities,,,, / ,,Strike offset in basis points,, / Expiry,Tenor,-50bps,ATM,+50bps"
    " / 1Y,2Y,33.4,27.5,26.1 / 5Y,5Y,27.7,25.3,24.6"
)
MATRIX = "Expiry,1Y,5Y / 1Y,17.1,18.4 / 5Y,16.2,15.8"


def first(content, count=1, **options):
    """The convention, and each quote's volatility, fixed rate, offset and shift."""
    table = read(KIND, content, **options).table
    rows = [(each.volatility, each.strike, each.strike_offset, table.shift_of(each)) for each in table.quotes]
    return table.convention, *(pytest.approx(row) for row in rows[:count])


def test_basis_points_of_strikes_do_not_make_volatilities_normal():
    assert first(SMILE, column="ATM") == ("black", (0.275, None, None, 0))


def test_a_column_away_from_the_money_keeps_its_distance():
    assert first(SMILE, column="-50bps") == ("black", (0.334, None, -0.005, 0))
    assert "strike is -50 basis points" in read(KIND, SMILE, column="-50bps").reading.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        SMILE,
        "Black / Expiry,Tenor,-50,0,50 / 1Y,2Y,33.4,27.5,26.1",
        "Black / Expiry,Tenor,ATM-0.5%,ATMF,ATM+0.5% / 1Y,2Y,33.4,27.5,26.1",
        "Black / Expiry,Tenor,Vol -50bp,ATM vol,Vol +50bp / 1Y,2Y,33.4,27.5,26.1",
        "Black / Expiry,Tenor,-50bp,ATM,+50bp / 1Y,2Y,5.9,27.5,-1.4",
        "Expiry,Tenor,Strike,Black vol / 1Y,2Y,ATM-50bp,33.4 / 1Y,2Y,ATM,27.5 / 1Y,2Y,ATM+50bp,26.1",
        "Expiry,Tenor,Strike,Black vol / 1Y,2Y,-50,33.4 / 1Y,2Y,0,27.5 / 1Y,2Y,50,26.1",
        "Expiry,Tenor,Offset (bp),Black vol / 1Y,2Y,-50,33.4 / 1Y,2Y,0,27.5 / 1Y,2Y,50,26.1",
        "Expiry,Tenor,Moneyness,Black vol / 1Y,2Y,-0.005,33.4 / 1Y,2Y,0,27.5 / 1Y,2Y,0.005,26.1",
        "Black / Expiry,Offset,2Y,5Y / 1Y,-50,33.4,30 / 1Y,0,27.5,30 / 1Y,50,26.1,30",
    ],
)
def test_a_smile_in_any_layout(text):
    quotes = (0.334, None, -0.005, 0), (0.275, None, None, 0), (0.261, None, 0.005, 0)
    assert first(text, 3) == ("black", *quotes)


@pytest.mark.parametrize(
    ("text", "options", "strike", "offset"),
    [
        (f"Black, ATM+100bp / {MATRIX}", {}, None, 0.01),
        (f"Black, strike 2.5% / {MATRIX}", {}, 0.025, None),
        (f"Black, ATM + 100 / {MATRIX}", {}, None, 0.01),
        (f"Black, ATMF-50 / {MATRIX}", {}, None, -0.005),
        (f"Black, K=3% / {MATRIX}", {}, 0.03, None),
        (f"Black, strike 0.03 / {MATRIX}", {}, 0.03, None),
        (f"Black ATM - 30 June 2026 / {MATRIX}", {}, None, None),
        (f"Black, at the money / {MATRIX}", {}, None, None),
        (f"Black / {MATRIX}", {"strike": "ATM-25bp"}, None, -0.0025),
        ("Black / Expiry,Tenor,2%,3% / 1Y,1Y,17.1,16", {}, 0.02, None),
    ],
)
def test_strikes_that_words_give(text, options, strike, offset):
    assert first(text, **options) == ("black", (0.171, strike, offset, 0))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"Lognormal volatilities / Shift 2% / {MATRIX}", {}),
        (f"Shifted Black (2%) / {MATRIX}", {}),
        (f"2% shifted lognormal / {MATRIX}", {}),
        (f"Displacement: 200 bp / {MATRIX}", {}),
        (f"shift,0.02 / {MATRIX}", {}),
        (f"Black / {MATRIX} / Quoted with a shift of 2%.", {}),
        (f"SLN vols / {MATRIX}", {"shift": "2%"}),
        (MATRIX, {"shift": 0.02}),
        ("expiry,tenor,black vol,shift / 1Y,1Y,17.1%,2%", {}),
        ("expiry,tenor,vol,Shift (bp) / 1Y,1Y,17.1,200 / 1Y,5Y,18,100", {}),
    ],
)
def test_a_shift_wherever_it_is_stated(text, options):
    assert first(text, **options) == ("black", (0.171, None, None, 0.02))


def test_a_shift_in_words_is_told_and_an_option_overrules_it():
    text = f"Lognormal volatilities / Shift 2% / {MATRIX}"
    assert "Shift 2%" in read(KIND, text).reading.warnings[0]
    overruled = read(KIND, text, shift=0.03).table
    assert (overruled.shift, "Shift 2%" in overruled.facts.doubts[0]) == (0.03, True)
    assert first(f"Unshifted Black / {MATRIX}") == ("black", (0.171, None, None, 0))


def test_a_header_gives_the_unit_of_shifts():
    assert first("expiry,tenor,vol,Shift (%) / 1Y,1Y,17.1,0.05") == ("black", (0.171, None, None, 0.0005))


def test_a_sheet_of_shifts_is_not_passed_over():
    rows = [["Expiry", "1Y", "5Y"], ["1Y", 17.1, 18.4]]
    assert "shift=0.02" in refusal(KIND, as_workbook(Black=rows, Shifts=rows), sheet="Black")


def test_daily_volatilities_are_made_yearly():
    daily = ",1Y,5Y / 1Y,3.5,3.9"
    assert first(f"Normal vols (bp/day) / {daily}") == ("normal", (3.5e-4 * math.sqrt(252), None, None, 0))
    assert first(f"Daily normal vols (bp) / {daily}")[1] == (3.5e-4 * math.sqrt(252), None, None, 0)
    assert "'Monthly'" in read(KIND, "Monthly normal vols / ,1Y,5Y / 1Y,21,22").reading.warnings[0]
    assert "period" in read(KIND, f"Normal / {daily}").reading.warnings[0]
    assert first("Daily normal volatilities / ,1Y,5Y / 1Y,70,75")[1] == (0.007, None, None, 0)


@pytest.mark.parametrize(
    "text",
    [
        "Expiries across; tenors down / ,1Y,2Y / 5Y,0.0075,0.008",
        "Option expiry / Swap tenor,1Y,2Y / 5Y,0.0075,0.008",
    ],
)
def test_words_that_turn_a_matrix(text):
    quote = read(KIND, text).table.quotes[0]
    assert (quote.expiry_months, quote.tenor_months) == (12, 60)


@pytest.mark.parametrize(
    ("text", "options", "offers"),
    [
        (MATRIX, {}, {"convention=normal", "convention=black"}),
        ("Lognormal / Expiry,Tenor,Normal vol / 1Y,5Y,70", {}, {"convention=normal", "convention=black"}),
        (f"Swaption premiums / {MATRIX}", {}, {"convention=normal", "convention=black"}),
        ("Forward swap rates (%) / ,1Y,5Y / 1Y,2.1,2.4", {}, {"convention=normal", "convention=black"}),
        (f"Black, 25 delta / {MATRIX}", {}, {"strike=atm", "strike=ATM+50bp"}),
        ("Black / ,1Y,5Y / 1Y,0.007,0.008", {}, {"convention=normal"}),
        ("Normal / ,1Y,5Y / 1Y,22%,23%", {}, {"convention=black"}),
        (f"Shifted Black / {MATRIX}", {}, {"shift=0.02", "shift=0"}),
        ("Normal, bp/day / ,1Y,5Y / 1Y,70,75", {}, {"period=year"}),
        (f"Black, OTM / {MATRIX}", {}, {"strike=atm", "strike=ATM+50bp"}),
        ("Black / Expiry,Tenor,-1%,0%,1% / 1Y,2Y,33,27,26", {}, {"strikes=fixed-rates", "strikes=offsets"}),
        ("Black / Expiry,Tenor,-50bp,ATM / 1Y,2Y,9,27", {}, {"smile=volatilities", "smile=differences"}),
        (
            "Expiry,Tenor,Strike,Black vol / 1Y,2Y,0.5,33",
            {},
            {"strike_units=percent", "strike_units=basis-points"},
        ),
        (",1M,3M / 5Y,0.006,0.007", {}, {"rows=tenors", "rows=expiries"}),
        (
            "Expiry,Tenor,Type,Vol / 1Y,5Y,Normal,70 / 2Y,5Y,Black,20",
            {},
            {"where=Type=Normal", "where=Type=Black"},
        ),
    ],
)
def test_each_option_that_a_refusal_offers_mends_it(text, options, offers):
    assert mended(KIND, text, **options).keys() == offers


def test_facts_and_dropped_numbers_reach_the_table():
    facts = read(KIND, "EUR normal volatilities as of 2026-06-30 / ,1Y,5Y,Fwd / 1Y,70,75,2.5").table.facts
    assert (facts.currency, facts.date) == ("EUR", date(2026, 6, 30))
    assert "'Fwd' were left out" in facts.doubts[0]
    contradicted = read(KIND, f"Lognormal / {MATRIX}", convention="normal").table
    assert "the title says 'lognormal'" in contradicted.facts.doubts[0]


@pytest.mark.parametrize(
    "text",
    [
        "Swaption,Black vol / 3Mx5Y,22.5 / 2Yx10Y,21",
        "Black volatilities / Label,Mid / 3m x 5y,22.5 / 2y x 10y,21",
        "Date,Name,Black vol / 2026-06-30,3M5Y,22.5 / 2026-06-30,2Y10Y,21",
        "Label,Expiry,Tenor,Black vol / 3Mx5Y,3M,5Y,22.5 / 2Yx10Y,2Y,10Y,21",
        "3Mx5Y,22.5 / 2Yx10Y,21",
    ],
)
def test_one_label_gives_the_expiry_and_the_tenor(text):
    quotes = read(KIND, text, convention="black").table.quotes
    found = [(each.expiry_months, each.tenor_months, each.volatility) for each in quotes]
    assert found == [(3, 60, 0.225), (24, 120, 0.21)]


def test_labels_take_a_smile_and_name_their_faults():
    smile = "Black / Swaption,-50bp,ATM,+50bp / 1Yx2Y,33.4,27.5,26.1"
    assert first(smile, 2) == ("black", (0.334, None, -0.005, 0), (0.275, None, None, 0))
    assert "line 3" in refusal(KIND, "Swaption,Black vol / 1Yx5Y,22.5 / 1Yx,21 / 2Yx5Y,20")
    assert "tenor_unit=years" in refusal(KIND, "Swaption,Black vol / 1x5,22.5 / 2x5,21")


def test_a_label_over_a_matrix_is_no_quote():
    assert first(f"Black volatilities / Benchmark,5Yx5Y / {MATRIX}") == ("black", (0.171, None, None, 0))
