"""What a file says of its numbers decides how they are read."""

import math
from datetime import date

import numpy as np
import pytest

from tests.readers.samples import as_workbook, mended, read, refusal

DAY = "2024-01-31"
# A flat par curve is the flat zero curve of the same compounding.
SEMIANNUAL, ANNUAL = 2 * math.log(1.02), math.log(1.04)
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM"
BUND = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{}X.R.A.A._Z._Z.A"


@pytest.mark.parametrize(
    ("text", "months", "rate"),
    [
        (f"Par yields / Date,1Y,5Y / {DAY},4,4", [12, 60], SEMIANNUAL),
        (f"Swap rates (annual coupons) / Date,1Y,5Y / {DAY},4,4", [12, 60], ANNUAL),
        (f"Swap zero rates / Date,1Y,5Y / {DAY},4,4", [12, 60], 0.04),
        (f"Spot rates derived from par yields / Date,1Y,5Y / {DAY},4,4", [12, 60], 0.04),
        (f"Date,1Y,5Y / {DAY},4,4 / Note: rates are semi-annually compounded", [12, 60], SEMIANNUAL),
        (f"Compounding: annual / Monthly data / Date,1Y,5Y / {DAY},4,4", [12, 60], ANNUAL),
        (f"Date,1Y,5Y / {DAY},4,4 / Source: a swap dealer", [12, 60], 0.04),
        (f"Date,1Y spot,1Y forward,5Y spot,5Y5Y,10Y-2Y spread / {DAY},4,5,4,6,30", [12, 60], 0.04),
        (f",Spot,,Forward, / Date,1Y,5Y,1Y,5Y / {DAY},4,4,5,6", [12, 60], 0.04),
        (f"Date,6M,2Y swap,5Y swap / {DAY},4,4,4", [6, 24, 60], SEMIANNUAL),
        (f"Zero rates in basis points / Date,1Y,5Y / {DAY},400,400", [12, 60], 0.04),
        (f"DATE,DGS6MO,DGS10 / {DAY},4,4", [6, 120], SEMIANNUAL),
        (
            "Series,Compounding Convention,Mnemonic(s) / Zero-coupon yield,Continuously Compounded,SVENYXX / "
            "Par yield,Coupon-Equivalent,SVENPYXX / Date,BETA0,SVENF01,SVENPY01,SVENY01,SVENY10,TAU2 / "
            f"{DAY},3.9,5,6,4,4,-999.99",
            [12, 120],
            0.04,
        ),
        (
            'Series Description,"Market yield at 6-month constant maturity","Market yield at 10-year '
            'constant maturity" / Unit:,Percent:_Per_Year,Percent:_Per_Year / Multiplier:,1,1 / '
            f"Currency:,NA,NA / Time Period,RIFLGFCM06_N.B,RIFLGFCY10_N.B / {DAY},4,4 / 2024-01-30,ND,ND",
            [6, 120],
            SEMIANNUAL,
        ),
        (
            f",{BUND.format('005')},{BUND.format('005')}_FLAGS,{BUND.format('10X')} / "
            ",residual maturity of 0.5 years,,residual maturity of 10.0 years / Decimals,2,,2 / "
            f"unit,percent,,percent / last update,2024-02-01 12:00:00,,2024-02-01 12:00:00 / {DAY},4,,4",
            [6, 120],
            ANNUAL,
        ),
        (
            f"KEY,TIME_PERIOD,OBS_VALUE / {ECB}.SR_1Y6M,{DAY},4 / {ECB}.IF_1Y6M,{DAY},5 / "
            f"{ECB}.BETA0,{DAY},1 / {ECB}.SR_10Y,{DAY},4",
            [18, 120],
            0.04,
        ),
        (
            f"Date,AB1,AB2 / Maturity,3 months,2 years / Updated,2024-02-05,2024-02-05 / {DAY},4,4",
            [3, 24],
            0.04,
        ),
        (f"Series,ABCD25D,ABCD100D / Title,Yield: 0.25 yrs,Yield: 1 yr / {DAY},4,4", [3, 12], 0.04),
        (f"date,type,tenor,rate / {DAY},zero,1Y,4 / {DAY},forward,1Y,5 / {DAY},zero,2Y,4", [12, 24], 0.04),
        (f"REF_DATE,Series name,VALUE / {DAY},Zero-coupon bond: 2 year,4", [24], 0.04),
        (f"months:,6,12 / years:,0.5,1 / {DAY},4,4", [6, 12], 0.04),
    ],
)
def test_yields(text, months, rate):
    history = read("yield-history", text).table
    assert history.tenors_months == months
    assert history.rates == [pytest.approx([rate] * len(months), abs=1e-12)]
    curve = read("curve", text, **({"compounding": "semiannual"} if rate == SEMIANNUAL else {})).table
    assert curve.discount(np.array(months) / 12) == pytest.approx(np.exp(-rate * np.array(months) / 12))
    assert curve.facts.date == date(2024, 1, 31)


@pytest.mark.parametrize(
    "text",
    [f"DATE,IUDSNZC,IUDMNZC,IUDBEDR / {DAY},4,5,6", f"date,code,value / {DAY},IUDSNZC,4 / {DAY},IUDMNZC,5"],
)
def test_an_option_gives_series_their_tenors(text):
    history = read("yield-history", text, tenors="IUDMNZC=10Y, iudsnzc=5Y").table
    assert (history.tenors_months, history.rates) == ([60, 120], [[0.04, 0.05]])


@pytest.mark.parametrize(
    ("kind", "text", "options", "words"),
    [
        ("yield-history", f"Forward rates / Date,1Y / {DAY},4", {"yields": "zero"}, "title says 'forward'"),
        ("yield-history", f"Date,1Y (bp) / {DAY},4", {"units": "percent"}, "header says 'bp'"),
        ("yield-history", f"Date,1Y,5Y / {DAY},-0.11,-0.08", {"units": "decimal"}, "down to -11.0%"),
        ("yield-history", f"Date,1M,1Y,2Y / {DAY},0.04,0.09,0.16", {}, "set units=percent"),
        ("yield-history", f"Real spot curve / Date,1Y / {DAY},1.4", {}, "used as nominal"),
        ("curve", "Annual compounding / tenor,zero / 1Y,4", {"compounding": "monthly"}, "annual compounding"),
        ("curve", "USD curve / tenor,df / 1Y,0.96", {"currency": "eur"}, "as EUR, but the file says USD"),
        ("curve", "As at 2024-12-31 / tenor,df / 1Y,0.96", {"valuation_date": DAY}, "says 2024-12-31"),
        (
            "curve",
            "tenor,zero / 1Y,2 / 2Y,-999 / 3Y,2",
            {"compounding": "annual"},
            "-999 was taken as a code",
        ),
        ("mortality-table", "age,mx / 60,0.01", {"holds": "probabilities"}, "says 'mx'"),
        ("mortality-table", "age,Death rate / 60,0.01", {}, "Set holds=central-rates"),
        ("mortality-table", "Accidental death rates / age,q / 60,0.001", {}, "accidental deaths only"),
        ("mortality-table", "age,0,1 / 60,0.01,0.02", {"column": "0"}, "one of a select table's"),
        ("price-history", f"Date,Log return / {DAY},0.01", {"holds": "simple-returns"}, "'log return'"),
        (
            "mortality-experience",
            "Females / Age,2000,2001 / 60,5,6",
            {"sex": "male", "holds": "deaths"},
            "females",
        ),
    ],
)
def test_doubts(kind, text, options, words):
    assert words in " ".join(read(kind, text, **options).table.facts.doubts)


def test_a_column_that_is_left_out_is_told_but_is_no_doubt():
    history, reading = read("yield-history", f"Date,1Y,Long / {DAY},4,5")
    assert "Long" in reading.warnings[0]
    assert history.facts is None


def test_a_code_is_missing_only_where_it_is_no_value():
    assert read("yield-history", f"Date,1Y,2Y / {DAY},-99,-85", units="basis-points").table.rates == [
        [-0.0099, -0.0085]
    ]
    history = read(
        "price-history", "Date;A;B / 202401;-9,99;-99,99 / 202402;2,5;1,5", holds="log-returns"
    ).table
    assert history.series == {"A": [-0.0999, 0.025], "B": [None, 0.015]}
    assert list(history.facts.part_doubts) == ["B"]


def test_sheets_of_other_rates_are_passed_over():
    rows = [["Date", "1Y"], [DAY, 4]]
    book = as_workbook(Forwards=rows, Spot=[rows[0], [DAY, 3]])
    assert read("yield-history", book).table.rates == [[0.03]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"Date,1Y,2Y / 2024-01-30,1,2 / {DAY},3,4", {"valuation_date": DAY}),
        (f"date,tenor,rate / 2024-01-30,1Y,1 / {DAY},1Y,3 / {DAY},2Y,4", {"valuation_date": DAY}),
        (f"tenor,2024-01-30,{DAY} / 1Y,1,3 / 2Y,2,4", {"valuation_date": DAY}),
        (f"as of,tenor,rate / {DAY},1Y,3 / {DAY},2Y,4", {}),
        ("Curve date: 31 Jan 2024 / tenor,rate,forward rate / 1Y,3,3 / 2Y,4,5", {}),
        ("Zero rates and discount factors as of 31.01.2024 / tenor,rate / 1Y,3 / 2Y,4", {}),
    ],
)
def test_a_curve_and_its_date(text, options):
    curve = read("curve", text, compounding="annual", **options).table
    assert (curve.years, curve.rates, curve.facts.date) == ([1, 2], [0.03, 0.04], date(2024, 1, 31))
    assert curve.facts.doubts == []


def test_dates_beside_an_index_are_maturities():
    text = "Date,Euribor 3M,Euribor 6M / 2025-01-30,3,4 / 2026-01-30,3,4"
    assert read("curve", text, valuation_date=DAY, column="Euribor 6M").table.years == [1, 2]


def test_rates_that_hold_in_steps():
    curve = read("curve", "year,zero / 0,0 / 1,0.01 / 2,0.02", compounding="annual", steps=True).table
    assert curve.discount(np.array([11, 12, 23, 24]) / 12) == pytest.approx(
        [1, 1 / 1.01, 1.01 ** (-23 / 12), 1.02**-2]
    )


@pytest.mark.parametrize(
    ("text", "options", "rates"),
    [
        ("age,px / 60,0.99 / 61,0.98", {}, [0.01, 0.02]),
        ("age,Survival rate (%) / 60,99 / 61,98", {}, [0.01, 0.02]),
        ("Central death rates / age,men / 60,0.01 / 61,0.02", {}, -np.expm1([-0.01, -0.02])),
        ("Deaths per 100 000 / age,men / 60,1000 / 61,2000", {}, [0.01, 0.02]),
        ("age,M,F / 60,0.01,0.1 / 61,0.02,0.2", {"column": "M"}, [0.01, 0.02]),
        ("age,Lx,lx,ex / 60,995,1000,20 / 61,980,990,19 / 62,960,970.2,18", {}, [0.01, 0.02]),
        (
            "Age,Basic,,Loaded, / ,Male,Female,Male,Female / 60,.1,.2,.3,.01 / 61,.1,.2,.3,.02",
            {"column": "loaded female"},
            [0.01, 0.02],
        ),
        (
            "Men,,Women, / age,qx,age,qx / 50,.1,60,.01 / 51,.1,61,.02 / 52,.1,,",
            {"column": "qx women"},
            [0.01, 0.02],
        ),
        ("Age,Probability of dying / 60 to 61,0.01 / 61 years,0.02", {}, [0.01, 0.02]),
    ],
)
def test_life_tables(text, options, rates):
    table = read("mortality-table", text, **options).table
    assert (table.first_age, table.rates) == (60, pytest.approx(rates))


def test_ages_at_both_ends_of_a_table():
    table = read("mortality-table", "Age,qx / Under 1 year,0.004 / 1-2,0.0003 / 2 and over,0.01").table
    assert (table.first_age, table.last_age) == (0, 2)
    assert "open group" in table.facts.part_doubts["2"][0]
    assert "single age" in refusal("mortality-table", "Age,qx / 60-64,0.04 / 65-69,0.07")


@pytest.mark.parametrize("header", ["Age,0,1,2", "Age,Duration 1,Duration 2,Ultimate", "x,q[x],q[x]+1,qx+2"])
def test_a_select_table_is_asked_about(header):
    files = mended("mortality-table", f"{header} / 60,.010,.011,.012 / 61,.020,.021,.022")
    entry, attained = (files[f"select_rows={rows}-ages"].table for rows in ("entry", "attained"))
    assert (entry.first_age, entry.select_rates.rates) == (62, [[0.01, 0.011], [0.02, 0.021]])
    assert (attained.first_age, attained.select_rates.rates) == (60, [[0.01, 0.021], [0.02, None]])
    assert entry.rates == attained.rates == [0.012, 0.022]


@pytest.mark.parametrize(
    ("text", "options", "rate"),
    [
        ("Probabilities of death / Age,2000,2001 / 60,0.1,0.1", {}, -math.log(0.9)),
        ("Age,2000,2001 / 60,0.1,0.1", {"holds": "probabilities"}, -math.log(0.9)),
        ("Year,x,q(x),l(x),D(x),M(x),N(x) / 2000,60,0.1,900,18,12,268", {}, -math.log(0.9)),
        ("Year,Age,mx,qx,lx,dx / 2000,60,0.1,0.095,900,85", {}, 0.1),
        ("Death rates per 1000 / Age,2000,2001 / 60,100,100", {}, 0.1),
    ],
)
def test_experience_becomes_central_rates(text, options, rate):
    experience = read("mortality-experience", text, **options).table
    assert (experience.holds, experience.array("rates")[0, 0]) == (["rates"], pytest.approx(rate))


@pytest.mark.parametrize(
    ("text", "series"),
    [
        ("Year,Month,A / 2023,9,10 / 2023,10,11", {"A": [10, 11]}),
        ("Year,Month,A / 2023,Sep,10 / 2023,October,11", {"A": [10, 11]}),
        ("Date,A / 2023.9,10 / 2023.10,11", {"A": [10, 11]}),
        ("Date;A / 2023,09;10 / 2023,1;11", {"A": [10, 11]}),
        (",A / 202309,10 / 202310,11 /  / Annual figures / ,A / 2022,9 / 2023,11", {"A": [10, 11]}),
        (",A / 202309,10 / 202310,11 /  / Equal weights / ,A / 202309,7 / 202310,8", {"A": [10, 11]}),
        (
            "Price,Close,Close / Ticker,7203.T,B / Date,, / 202309,1,3 / 202310,1,4",
            {"7203.T": [1, 1], "B": [3, 4]},
        ),
        (
            "Date,A,,B, / ,Open,Close,Open,Close / 202309,1,2,3,4 / 202310,1,2,3,4",
            {"A Open": [1, 1], "A Close": [2, 2], "B Open": [3, 3], "B Close": [4, 4]},
        ),
    ],
)
def test_prices(text, series):
    history = read("price-history", text).table
    assert (history.dates, history.series) == ([date(2023, 9, 30), date(2023, 10, 31)], series)


@pytest.mark.parametrize("dates", [("2023.1", "2023.2"), ("2023.25", "2023.50")])
def test_quarters_and_fractions_are_not_taken_for_months(dates):
    assert "not a date" in refusal("price-history", "Date,A / {},10 / {},11".format(*dates))


def long_scenarios(header, times, extra=""):
    rows = [
        f"{path},{time},{0.96**n},{(1 + path / 10) ** n}{extra}"
        for path in range(1, 5)
        for n, time in enumerate(times)
    ]
    return " / ".join([header, *rows])


def scenarios_across(times):
    rows = [
        f"{path},{name},{','.join(str(step**n) for n in range(3))}"
        for path in range(1, 5)
        for name, step in (("Deflator", 0.96), ("Equity", 1 + path / 10))
    ]
    return " / ".join([f"Trial,Variable,{times}", *rows])


@pytest.mark.parametrize(
    ("text", "step"),
    [
        (long_scenarios("Trial,Year,Deflator,Equity", [0, 1, 2]), 12),
        (long_scenarios("Trial,Year,Deflator,Equity", [2024, 2025, 2026]), 12),
        (long_scenarios("Trial,Month,Deflator,Equity,10Y yield", [0, 12, 24], ",0.04"), 12),
        (long_scenarios("Trial,Time (years),Deflator,Equity", [0, 0.25, 0.5]), 3),
        (long_scenarios("Trial,Time (years),Deflator,Equity", [0, 0.083, 0.167]), 1),
        (long_scenarios("Annual time steps / Trial,Step,Deflator,Equity", [0, 1, 2]), 12),
        (long_scenarios("Over 30 years / Trial,Step,Deflator,Equity", [0, 1, 2]), 1),
        (long_scenarios("Trial,Step,Year,Deflator,Equity", ["0,2024", "1,2025", "2,2025"]), 1),
        (scenarios_across("2024,2025,2026"), 12),
        (scenarios_across("M0,M1,M2"), 1),
        (scenarios_across("Year 0,Year 1,Year 2"), 12),
    ],
)
def test_scenarios_come_to_monthly_steps(text, step):
    table, reading = read("scenarios", text)
    steps = np.arange(2 * step + 1) / step
    assert table.funds == ["Equity"]
    assert table.discount_factors.values[0] == pytest.approx(0.96**steps)
    assert table.fund_values[0].values[1] == pytest.approx(1.2**steps)
    assert any("constant rate" in doubt for doubt in reading.facts.doubts) == (step > 1)


def test_yearly_short_rates_and_returns():
    rows = " / ".join(f"{path},{year},3,{0.1 * bool(year)}" for path in range(4) for year in range(3))
    table = read("scenarios", f"Trial,Year,Short rate,Equity / {rows}", holds="simple-returns").table
    assert table.discount_factors.values[0] == pytest.approx(np.exp(-0.03 * np.arange(25) / 12))
    assert table.fund_values[0].values[0, [6, 24]] == pytest.approx([1.1**0.5, 1.21])
