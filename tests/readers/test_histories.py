import json
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest

from dewitt.core.errors import FieldError
from dewitt.tables import PriceHistory, YieldHistory
from tests.readers.samples import read, refusal
from tests.support.needs import data_file
from tests.support.service import run_command

BANK = {"na_values": "na", "skipinitialspace": True}


def yields(content, **options):
    return read("yield-history", content, **options)


def prices(content, **options):
    return read("price-history", content, **options)


@pytest.mark.parametrize(
    ("name", "dialect", "scale", "tenors"),
    [
        ("boc_zero_monthend_1986_2022.csv", BANK, 1, list(range(3, 361, 3))),
        ("boc_yield_curves_sample.csv", BANK, 1, list(range(3, 361, 3))),
        ("boc_zero_daily_9_tenors_2016_2024.csv", BANK, 1, [3, 6, 9, 12, 24, 60, 120, 240, 360]),
        ("FED-SVENY.csv", {}, 100, list(range(12, 361, 12))),
        ("FBFitted.txt", {"sep": r"\s+"}, 100, [1, *range(3, 25, 3), 30, *range(36, 121, 12)]),
        ("ecb_aaa_spot_2006_2009.csv", {}, 100, [3, 6, *range(12, 361, 12)]),
        ("daily-treasury-rates-2023.csv", {}, 100, [1, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360]),
    ],
)
def test_published_yields_agree_with_pandas(name, dialect, scale, tenors):
    path = data_file(f"yield-curves/{name}")
    frame = pd.read_csv(path, index_col=0, **dialect).dropna(how="all").iloc[:, : len(tenors)]
    frame.index = pd.to_datetime(frame.index.astype(str))
    frame = frame.sort_index()
    frame = frame.groupby(frame.index.to_period("M")).tail(1)
    history, reading = yields(path)
    assert history.dates == list(frame.index.date)
    assert history.tenors_months == tenors
    np.testing.assert_allclose(history.array(), frame.to_numpy() / scale, rtol=1e-13)
    assert reading.units == ("percent" if scale == 100 else "decimal")
    assert any("yields=par" in warning for warning in reading.warnings) == ("treasury" in name)


def test_liu_and_wus_workbook():
    path = data_file("yield-curves/LW_monthly.xlsx")
    frame = pd.read_excel(path, header=8, index_col=0, engine="calamine")
    history, reading = yields(path)
    assert (history.dates[0], history.dates[-1]) == (date(1961, 6, 30), date(2022, 12, 31))
    assert history.tenors_months == list(range(1, 361))
    np.testing.assert_allclose(history.array(), frame.to_numpy() / 100, rtol=1e-13)
    assert reading.skipped[0].what == "lines 1, 2, 3"


def test_the_command_gives_the_promised_fields(tmp_path):
    path = tmp_path / "yields.csv"
    path.write_text("Date,1Y,3M\n2020-02-28,0.5,na\n2020-01-31,0.75,0\n")
    answer = json.loads(run_command("read", "yield-history", path, "--json", "--set", "units=percent").stdout)
    assert answer["dates"] == ["2020-01-31", "2020-02-28"]
    assert answer["tenors_months"] == [3, 12]
    assert answer["rates"] == [[0, 0.0075], [None, 0.005]]


def test_the_long_form_is_the_wide_one():
    long = "maturity (years),date,yield / 2,2020-01-31,2.5 / 1,2020-02-28,1.75 / 1,2020-01-31,1.5"
    assert yields(long).table == yields("Date,1Y,2Y / 2020-01-31,1.5,2.5 / 2020-02-28,1.75,").table


def test_a_month_ends_on_its_last_day_with_a_rate():
    text = "Date,1Y / 2020-01-29,2 / 2020-01-30,3 / 2020-01-31,na / 2020-02-03,4"
    assert yields(text).table.rates == [[0.03], [0.04]]
    assert yields(text, sampling="every-date").table.rates == [[0.02], [0.03], [0.04]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,1Y,2Y / 2020-01-31,0.3,0.6", "units=percent, units=decimal"),
        ("Date,1Y,2Y / 2020-01-31,0.03,0.04 / 2020-02-28,0.03,4.1", "4.1 looks like percent"),
        ("Date,1Y (%) / 2020-01-31,0.03", "the file says percent"),
        ("Date,1Y,2Y / 2020-01-31,250,310", "basis points"),
        ("Date,1Y,2Y / 2020-01-31,2,3 / 2020-02-28,-888.88,3", "line 3, column '1Y'"),
        ("Date,1,2,5,10 / 2020-01-31,2,3,4,5", "tenor_unit=years"),
        ("Date,30,91,182 / 2020-01-31,2,3,4", "tenor_unit=days"),
        ("Date,12M,1Y / 2020-01-31,2,3", "both the 12-month tenor"),
        ("Date,1Y / 2020-01-31,2 / 2020-01-31,3", "line 3: 2020-01-31 is also on line 2"),
        ("Date,1Y / 2020-02-30,2", "line 2, column 'Date'"),
        ("Date,1Y / 2020-01-31,2 / ,3", "line 3, column 'Date'"),
        ("Date 1Y 2Y 3Y / 20200131 2 3 4 / 20200228 2 4", "line 3: it has fewer cells"),
        ("Date,1Y / 2020-01-31,na", "no rates"),
    ],
)
def test_doubtful_yields_are_refused(text, cause):
    assert cause in refusal("yield-history", text)


@pytest.mark.parametrize(
    ("text", "options", "tenors", "rates"),
    [
        ("Date,1Y,2Y / 2020-01-31,0.3,0.6", {"units": "percent"}, [12, 24], [0.003, 0.006]),
        ("Date,1Y,2Y / 2020-01-31,0.1%,0.2%", {"units": "percent"}, [12, 24], [0.001, 0.002]),
        ("Yields in percent / Date,1Y,2Y / 2020-01-31,0.3,0.6", {}, [12, 24], [0.003, 0.006]),
        ("Date,0.25,10 / 2020-01-31,0,2", {}, [3, 120], [0, 0.02]),
        ("Date;3;120 / 2020-01-31;7,734;8,019", {}, [3, 120], [0.07734, 0.08019]),
        ("Date,1,2 / 2020-01-31,-0.004,0.01", {"tenor_unit": "years"}, [12, 24], [-0.004, 0.01]),
        ("Date,2Y / 2020-01-31,5", {"compounding": "annual"}, [24], [math.log(1.05)]),
        ("Date,2Y / 2020-01-31,5", {"compounding": "simple"}, [24], [math.log(1.1) / 2]),
    ],
)
def test_units_tenors_and_compounding(text, options, tenors, rates):
    history = yields(text, **options).table
    assert history.tenors_months == tenors
    assert history.rates[0] == pytest.approx(rates, rel=1e-14)


def test_converted_par_yields_price_their_bonds_at_par():
    text = "Date,3M,9M,2Y,5Y,30Y / 2020-01-31,5.5,5.25,4.5,4,4.75 / 2020-02-28,-0.5,,-0.25,0,1.5"
    quoted, history = yields(text).table.array(), yields(text, yields="par").table
    years = np.array(history.tenors_months) / 12
    for par, zero in zip(quoted, history.array(), strict=True):
        known = ~np.isnan(par)
        assert np.isnan(zero[~known]).all()
        for maturity, coupon in zip(years[known], par[known], strict=True):
            times = np.arange(maturity, 0, -0.5)
            discounts = np.exp(-np.interp(times, [0, *years[known]], [0, *(zero * years)[known]]))
            assert coupon * np.minimum(times, 0.5) @ discounts + discounts[0] == pytest.approx(1, abs=1e-13)


def test_a_level_par_curve_is_a_level_zero_curve():
    history = yields("Date,6M,1Y,10Y / 2020-01-31,4,4,4", yields="par").table
    assert history.rates[0] == pytest.approx([2 * math.log(1.02)] * 3, rel=1e-13)


@pytest.mark.parametrize("name", ["DATA_returns_all", "GSPC", "GSPTSE", "RUT", "NASDAQCOM", "VBINX"])
def test_published_prices_agree_with_pandas(name):
    path = data_file(f"equity/{name}.csv")
    frame = pd.read_csv(path, index_col=0, parse_dates=True, na_values=".").dropna(how="all")
    history = prices(path).table
    assert history.dates == list(frame.index.date)
    assert list(history.series) == list(frame.columns)
    np.testing.assert_allclose(
        np.array([history.array(name) for name in frame]).T, frame.to_numpy(), rtol=1e-13
    )
    assert history.holds == ("returns" if "returns" in name else "levels")


def test_returns_of_an_unstated_kind_are_shown_but_not_used():
    text = "Date,A / 2020-01-31,0.02 / 2020-02-28,-0.26 / 2020-03-31,0.03"
    history, reading = prices(text)
    assert "holds=log-returns" in reading.warnings[0]
    with pytest.raises(FieldError, match="holds=log-returns"):
        history.monthly_log_returns()
    assert prices(text, holds="simple-returns").table.log_returns()[1] == pytest.approx(
        np.log([1.02, 0.74, 1.03])
    )
    assert prices(text.replace(",A", ",log return")).table.holds == "log-returns"


def test_returns_in_percent():
    history, reading = prices("Date,A / 2020-01-31,2.5 / 2020-02-28,-0.4", holds="log-returns")
    assert (history.series, reading.units) == ({"A": [0.025, -0.004]}, "percent")
    assert "units=decimal" in refusal("price-history", "Date,A / 2020-01-31,0.4 / 2020-02-28,-0.3")


def test_other_columns_are_listed_and_a_bad_cell_does_not_hide_a_series():
    text = "Date,Name,Close / 2020-01-31,Fund,10 / 2020-02-28,Fund,11 / 2020-03-31,Fund,12"
    history, reading = prices(text)
    assert (history.series, reading.skipped[0].what) == ({"Close": [10, 11, 12]}, "column Name")
    assert "line 3, column 'Close'" in refusal("price-history", text.replace("11", "1l"))


@pytest.mark.parametrize(
    ("text", "series"),
    [
        ("2020-01-31,10 / 2020-02-28,11", {"column 2": [10, 11]}),
        ("Prices /  / ,A / 2020-01-31,10 / 2020-02-28,11", {"A": [10, 11]}),
        (",Date,A / 0,2020-01-31,10 / 1,2020-02-28,11", {"A": [10, 11]}),
        (
            "Price,Close,Low / Ticker,X,X / Date,, / 2020-01-31,10,9 / 2020-02-28,11,8",
            {"Close": [10, 11], "Low": [9, 8]},
        ),
        (
            "date,ticker,close / 2020-01-31,A,10 / 2020-01-31,B,5 / 2020-02-28,A,11",
            {"A": [10, 11], "B": [5, None]},
        ),
    ],
)
def test_other_layouts_of_prices(text, series):
    assert prices(text).table.series == series


def test_a_jump_in_a_level_is_warned_of():
    assert "from 100 to 1010" in prices("Date,A / 2020-01-31,100 / 2020-02-28,1010").reading.warnings[0]


def test_monthly_returns_never_bridge_a_missing_month():
    dates = ["2020-01-31", "2020-02-03", "2020-02-28", "2020-04-30", "2020-05-29"]
    levels = PriceHistory.parse({"dates": dates, "series": {"a": [1, 2, 3, 4, 6]}})
    days, returns = levels.monthly_log_returns()
    assert (days, returns) == ([date(2020, 2, 28), date(2020, 5, 29)], pytest.approx(np.log([3, 1.5])))
    daily = PriceHistory.parse({"dates": dates[:3], "series": {"a": [0.1, 0.2, 0.3]}, "holds": "log-returns"})
    assert daily.monthly_log_returns()[1] == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dates": ["2020-02-28", "2020-01-31"]}, r"dates\[1\]: 2020-01-31 comes after"),
        ({"rates": [[0.01], [0.01, 0.02]]}, r"rates\[1\]: give one entry for each tenor"),
        ({"rates": [[0.01], [2.5]]}, "looks like a percentage"),
    ],
)
def test_a_history_written_inline_checks_itself(change, cause):
    fields = {"dates": ["2020-01-31", "2020-02-28"], "tenors_months": [12], "rates": [[0.01], [None]]}
    with pytest.raises(ValueError, match=cause):
        YieldHistory.parse(fields | change)
