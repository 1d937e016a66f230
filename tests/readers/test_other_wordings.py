"""Files in other languages, words and orders than the publishers' that the readers were written for."""

import math
from datetime import date

import numpy as np
import pytest

from tests.readers.samples import mended, read, refusal
from tests.readers.test_meanings import ANNUAL, DAY, SEMIANNUAL, long_scenarios


@pytest.mark.parametrize(
    ("head", "rate"),
    [
        ("Taux zéro-coupon actuariels / Date;1 an;5 ans", ANNUAL),
        ("Nullkuponzinsen, jährliche Verzinsung / Datum;1 Jahr;5 Jahre", ANNUAL),
        ("Swapsätze / Datum;1J;5J", SEMIANNUAL),
        ("Datum;Rendite 1 Jahr;Rendite 5 Jahre", 0.04),
        ("Tipos cupón cero, capitalización anual / Fecha;12 meses;5 años", ANNUAL),
        ("Data;1 anno;5 anni", 0.04),
        ("Datum;12 maanden;5 jaar", 0.04),
        ("Spot rates (s.a.) / Date;1Y;5Y", SEMIANNUAL),
        ("Zero rates compounded twice a year / Date;1Y;5Y", SEMIANNUAL),
        ("Zero rates NACA / Date;1Y;5Y", ANNUAL),
        ("date;BD.CDN.1YR.DQ.YLD;BD.CDN.5YR.DQ.YLD", SEMIANNUAL),
        ("date;ANY.1YR;ANY.5YR", 0.04),
        ("Date;1Y Euribor;5Y", 0.04),
    ],
)
def test_yields(head, rate):
    history = read("yield-history", f"{head} / {DAY};4;4").table
    assert (history.tenors_months, history.rates) == ([12, 60], [pytest.approx([rate] * 2, abs=1e-12)])


@pytest.mark.parametrize(
    "name", ["7Y real", "3M turnover", "30 day average", "2Y price", "Δ 2Y", "2J Variation"]
)
def test_a_column_that_says_more_than_its_tenor_is_left_out(name):
    history, reading = read("yield-history", f"Date,1Y,5Y,{name} / {DAY},4,4,2")
    assert history.tenors_months == [12, 60]
    assert name in reading.warnings[0]
    assert (
        len(read("yield-history", f"Date,1Y,{name} / {DAY},4,2", tenors=f"1Y=1Y,{name}=9Y").table.rates[0])
        == 2
    )


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("yield-history", f"Terminzinssätze / Datum;1J / {DAY};4", "(in translation) says 'forward'"),
        ("yield-history", f"Taux à terme / Date;1 an / {DAY};4", "forwards are not read"),
        ("yield-history", f"Date,f1y,f5y / {DAY},4,4", "forwards are not read"),
        ("yield-history", f"date,curve,tenor,rate / {DAY},forward,1Y,4", "forwards are not read"),
        ("yield-history", f"Bills on a discount basis / Date,3M / {DAY},4", "discount rates are not read"),
        ("yield-history", f"Date,1Y,5Y (bp) / {DAY},4,39", "others are not"),
        ("yield-history", f"Date,1Y,5Y / Unit,bp,% / {DAY},40,3.2", "others are not"),
        ("yield-history", f"Date,1-3 years,Over 10 years / {DAY},3,4", "no column is named for a tenor"),
        ("curve", "From year,To year,Rate / 0,1,3 / 1,2,3.5", "forwards are not read"),
        ("mortality-table", "Age (months),qx / 0,0.003 / 1,0.0003", "in months"),
        ("mortality-table", "Age,Scale AA / 70,0.015", "other kinds are not read"),
        ("mortality-table", "Age,Men / 70,0.51 / 71,0.53", "at these ages"),
        ("curve", "Laufzeit (Jahre);Terminzins / 1;3,1", "forwards are not read"),
        ("mortality-table", "Age,Survival / 70,0.982 / 71,0.98", "holds=survival-probabilities"),
        ("mortality-table", "Age,Monthly mortality rate / 70,0.0015", "less than a year are not read"),
        ("mortality-table", "Age,Cumulative probability of death / 70,0.2", "cumulative"),
        ("mortality-table", "Alter;Stornoquote / 40;0,02", "other kinds are not read"),
        ("mortality-table", "Age,Disability rate / 40,0.002", "other kinds are not read"),
        ("mortality-table", "Alter;qx;qy / 60;0,01;0,005", "qx, qy"),
        ("mortality-table", "Age,qx*1000 / 10,0.04 / 11,0.045", "says per-thousand"),
        (
            "mortality-experience",
            "Death rates by year of birth / Age,1950,1951 / 60,.01,.01",
            "year of birth",
        ),
        ("price-history", "Year,Jan,Feb,Mar,Apr,May,Jun / 2022,1,2,-1,1,2,-2", "months run across"),
    ],
)
def test_what_is_not_read_is_refused(kind, text, cause):
    assert cause in refusal(kind, text)


@pytest.mark.parametrize(
    ("kind", "text", "options", "words"),
    [
        ("yield-history", f"Benchmark yields / Date,2Y / {DAY},4", {}, "may be par yields"),
        ("curve", "SOFR OIS / Tenor,Rate / 1Y,4", {"compounding": "annual"}, "may be par yields"),
        ("yield-history", f"Zero rates (annual) / Date,2Y / {DAY},4", {}, "as continuously compounded"),
        ("yield-history", f"Credit spreads / Date,2Y / {DAY},1.4", {}, "says 'credit spreads'"),
        ("yield-history", f"Date,1Y,2Y / {DAY},0.11,0.12", {}, "set units=percent"),
        ("yield-history", f"Date,1Y,30Y / {DAY},4,0", {}, "'30Y' is 0 beside"),
        ("yield-history", f"Date,US 1Y,DE 2Y / {DAY},4,2", {}, "differ in more than their tenors"),
        ("yield-history", f"date,ccy,tenor,rate / {DAY},EUR,1Y,3 / {DAY},USD,2Y,4", {}, "EUR, USD were read"),
        ("curve", "Year,Short rate / 1,3 / 2,3.5", {}, "of that year alone"),
        ("curve", "Term,Discount factor / 1Y,1.03 / 10Y,1.34", {}, "accumulation factors"),
        ("mortality-table", "Age,qx / 70,0.02 / 71,0", {}, "nobody dies"),
        ("mortality-experience", "Mortality rates / Age,2020,2021 / 93,.25,.26", {}, "holds=probabilities"),
        ("mortality-experience", "Initial exposures / Age,2020,2021 / 60,500,510", {}, "half the deaths"),
        ("price-history", f"Date,log price / {DAY},4.6", {}, "called 'log price'"),
        ("price-history", f"Date,A (USD),B (EUR) / {DAY},4,5", {}, "'B (EUR)' is in EUR"),
        ("curve", "Month,Monthly rate / 1,0.0025 / 2,0.0026", {}, "read as a year's"),
        ("mortality-table", "Age,qx,Age,qx / 60,.01,61,.02", {"column": "#2"}, "go on from age 61"),
        ("mortality-experience", "Year,Age,Rate / 2020,93,0.25", {}, "holds=probabilities"),
        ("price-history", "Date,Gross return / 202310,1.018 / 202311,0.97", {}, "read as levels"),
        (
            "price-history",
            "Date,A / 202310,0.01 / 202311,-0.9999 / 202312,0.02",
            {"holds": "simple-returns"},
            "no code",
        ),
        ("scenarios", long_scenarios("Trial,Month,Deflator,Equity,UST10", [0, 1], ",0.04"), {}, "as a rate"),
        (
            "scenarios",
            long_scenarios("Trial,Step,Deflator,Equity", [0, 1]).replace("0.96", "0.99"),
            {},
            "12%",
        ),
    ],
)
def test_what_stays_in_doubt_travels(kind, text, options, words):
    facts = read(kind, text, **options).table.facts
    assert words in facts.model_dump_json()


@pytest.mark.parametrize(
    ("title", "code"), [("", "99.99"), ("", "9999"), ("Missing values are coded -1 / ", "-1")]
)
def test_other_codes_for_no_value(title, code):
    history, reading = read("yield-history", f"{title}Date,1Y,5Y / {DAY},4,{code} / 2024-02-29,4,4")
    assert history.rates == [[0.04, None], [0.04, 0.04]]
    assert f"{code} was taken as a code" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2Y,1Y / 4,3", None),
        ("Tenor,1Y,2Y / Spot,3,4 / Forward,3,5", None),
        ("Tenor,Instrument,Rate / 1Y,Zero,3 / 18M,FRA,9 / 2Y,Zero,4", None),
        ("Tenor,Instrument,Zero rate / 1Y,FRA,3 / 2Y,Swap,4", None),
        ("Tenor,Currency,Rate / 1Y,EUR,3 / 2Y,EUR,4 / 1Y,USD,5", None),
        ("Date,1Y,2Y / 45322,3,4", date(2024, 1, 31)),
        ("KEY,TIME_PERIOD,OBS_VALUE / SR_1Y,45322,3 / SR_2Y,45322,4 / Total,,7", date(2024, 1, 31)),
        ("Stand: 31.01.2024 / Laufzeit (Jahre);Kassazins / 1;3 / 2;4", date(2024, 1, 31)),
        ("Courbe au 31/01/2024 / Maturité (années);Taux / 1;3 / 2;4", date(2024, 1, 31)),
        (f"Year,Spot {DAY} / 1,3 / 2,4", date(2024, 1, 31)),
        (f"Downloaded on {DAY} / Year,Spot / 1,3 / 2,4", None),
    ],
)
def test_curves(text, day):
    curve, reading = read("curve", text, compounding="annual", currency="EUR")
    assert (curve.years, curve.rates, reading.facts.date) == ([1, 2], [0.03, 0.04], day)


@pytest.mark.parametrize(
    ("text", "options", "rates"),
    [
        ("Alter;Überlebenswahrscheinlichkeit / 60;0,99 / 61;0,98", {}, [0.01, 0.02]),
        ("Alter;Sterberate / 60;0,01 / 61;0,02", {}, -np.expm1([-0.01, -0.02])),
        ("Age,Hazard rate / 60,0.01 / 61,0.02", {}, -np.expm1([-0.01, -0.02])),
        ("Âge;Survivants / 60;10000 / 61;9900 / 62;9702", {}, [0.01, 0.02]),
        ("Âge;Quotient de mortalité pour 100 000 / 60;1000 / 61;2000", {}, [0.01, 0.02]),
        ("Età;Sopravviventi;Probabilità di morte (per mille) / 60;9;10 / 61;8;20", {}, [0.01, 0.02]),
        ("Age last birthday,qx x 1000 / 60,10 / 61,20", {}, [0.01, 0.02]),
        ("x,qx,y,qy / 50,.1,60,.01 / 51,.1,61,.02", {"column": "qy"}, [0.01, 0.02]),
        ("age,qx / 60,.01 / Page 2 / age,qx / 61,.02", {}, [0.01, 0.02]),
    ],
)
def test_life_tables(text, options, rates):
    table = read("mortality-table", text, **options).table
    assert (table.first_age, table.rates) == (60, pytest.approx(rates))


def test_life_tables_one_under_another():
    files = mended("mortality-table", "Men / age,qx / 60,.02 / Women / age,qx / 60,.01")
    assert [file.table.rates for file in files.values()] == [[0.02], [0.01]]


@pytest.mark.parametrize(
    ("text", "holds", "sex", "value"),
    [
        ("Quotients de mortalité / Âge;2020;2021 / 60;0,1;0,1", "rates", "unstated", -math.log(0.9)),
        ("Jahr;Alter;Geschlecht;Gestorbene / 2020;60;männlich;50", "deaths", "male", 50),
        ("Year,Age,Deaths (thousands),Exposure / 2020,60,0.5,50000", "deaths", "unstated", 500),
        ("Year,Age,Deaths,Exposure (000s) / 2020,60,500,50", "exposures", "unstated", 50_000),
        ("Exposures in thousands / Age,2020,2021 / 60,50,51", "exposures", "unstated", 50_000),
    ],
)
def test_experience(text, holds, sex, value):
    assert read("mortality-experience", text).table.array(holds, sex)[0, 0] == pytest.approx(value)


def test_a_population_beside_deaths_is_not_dropped_in_silence():
    assert (
        "Lives" in read("mortality-experience", "Year,Age,Deaths,Lives / 2020,60,5,500").reading.warnings[0]
    )


def test_returns_that_all_gain_are_no_levels():
    history = read("price-history", "Date,Return (%) / 202310,1.8 / 202311,2.7 / 202312,1.2").table
    assert (history.holds, history.series) == ("returns", {"Return (%)": [0.018, 0.027, 0.012]})


@pytest.mark.parametrize(
    "text",
    [
        f"Date,1Y,5Y,2Y / ,Yield,Yield,Change / {DAY},4,3,0.1",
        f",Level,,Change / Date,1Y,5Y,2Y / {DAY},4,3,0.1",
        f"date,series,value / {DAY},1Y yield,4 / {DAY},2Y spread,0.1 / {DAY},5Y yield,3",
    ],
)
def test_changes_and_spreads_are_left_out_wherever_they_are_named(text):
    history, reading = read("yield-history", text)
    assert (history.rates, len(reading.warnings)) == ([[0.04, 0.03]], 1)


def test_a_fund_map_in_another_order_with_remarks():
    table = read("fund-map", "Equity,Bonds,Fund,Remarks / 0.25,0.75,2,new / 0.6,0.4,1,old").table
    assert (table.indices, table.blends) == (["Equity", "Bonds"], [[0.6, 0.4], [0.25, 0.75]])


@pytest.mark.parametrize(
    "text",
    [
        "Row id,Trade date,Last price / 1,2021-06-01 10:15:00,100 / 2,2021-06-02 09:00:00,101",
        "Note,Date,Last price / Day 1,2021-06-01,100 / Day 2,2021-06-02,101",
    ],
)
def test_spaces_within_cells_are_not_the_separator(text):
    assert read("price-history", text).table.series["Last price"] == [100, 101]


def test_a_series_keeps_its_own_dates():
    history = read("price-history", f"Date,A,Date,B / {DAY},10,2024-01-30,20", date_column="#3").table
    assert (history.dates, history.series) == ([date(2024, 1, 30)], {"B": [20]})


@pytest.mark.parametrize(
    "text",
    [
        long_scenarios("Szenario,Jahr,Deflator,Aktien", [0, 1, 2]),
        long_scenarios("Trial,Step,Date,Deflator,Equity", [f"{n},31/12/{2024 + n}" for n in range(3)]),
    ],
)
def test_yearly_scenarios(text):
    assert read("scenarios", text).table.discount_factors.values[0, 24] == pytest.approx(0.96**2)
