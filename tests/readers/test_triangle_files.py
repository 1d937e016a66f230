from datetime import date

import numpy as np
import pandas as pd
import pytest

from dewitt.tables import Triangle
from tests.readers.samples import mended, read, refusal
from tests.support.needs import data_file

VALUES = [[10, 15, 15], [0, 20, None], [30, None, None]]
SQUARE = "AY,1,2,3 / 2019,10,15,15 / 2020,0,20,22 / 2021,30,40,44"


def triangle(content, cumulative=True, **options):
    return read("triangle", content, cumulative=cumulative, **options)


def test_taylor_and_ashe_long_and_cumulative_or_wide_and_incremental():
    long, reading = triangle(data_file("claims/genins.csv"))
    wide = triangle(data_file("claims/loss_TA.csv"), "false").table
    assert (long.origins, wide.origins) == (list(range(2001, 2011)), list(range(1, 11)))
    assert (long.ages, long.values) == (wide.ages, wide.values)
    assert (long.values[0][-1], long.values[-1][:2], reading.warnings) == (3901463, [344014, None], [])


@pytest.mark.parametrize(
    ("name", "cumulative"), [("raa", True), ("genins", True), ("loss_TA", False), ("loss_BZ", False)]
)
def test_cumulative_must_be_stated_and_a_wrong_statement_is_warned_of(name, cumulative):
    path = data_file(f"claims/{name}.csv")
    assert "cumulative=true or cumulative=false" in refusal("triangle", path)
    assert triangle(path, cumulative).reading.warnings == []
    assert f"set cumulative={str(cumulative).lower()}" in triangle(path, not cumulative).reading.warnings[0]


def test_one_company_and_line_of_many():
    path = data_file("claims/clrd.csv")
    frame = pd.read_csv(path)
    code, line = frame[frame.CumPaidLoss < 0].iloc[0][["GRCODE", "LOB"]]
    rows = frame[(code == frame.GRCODE) & (line == frame.LOB)]
    found = triangle(path, column="cumpaidloss", where=f"grcode={code}, lob={line}").table
    expected = rows.pivot_table("CumPaidLoss", "AccidentYear", "DevelopmentLag")
    np.testing.assert_array_equal(found.array(), expected)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",0,1,2 / 2019,10,15,15 / 2020,0,20 / 2021,30", {}),
        (
            "Year,12m,24m,36m,Total / AY2019,10,15,15,40 / AY2020,0,20,,20 / AY2021,30 / Total,40,35,15",
            {},
        ),
        ("Origin,2019,2020,2021 / 2019,10,15,15 / 2020,,0,20 / 2021,0,0,30", {}),
        ("Origin,Dec-19,Dec-20,Dec-21 / 2019-01-01,10,15,15 / 2020-01-01,,0,20 / 2021-01-01,,,30", {}),
        ("Origin,Dev 1,Dev 2,Dev 3 / 2019,10,5,0 / 2020,0,20,- / 2021,30,-,-", {"cumulative": False}),
        ("origin,age,paid / 2019,12,10 / 2019,24,15 / 2019,36,15 / 2020,12,0 / 2020,24,20 / 2021,12,30", {}),
        ("Line,AY,1,2,3 / A,2019,1,2,3 / B,2019,10,15,15 / B,2020,0,20, / B,2021,30,,", {"where": "line=b"}),
        ("AY,1,2,3 / 2019,10,15,15 / 2020,0,20,0 / 2021,30,0,0", {}),
        (SQUARE, {}),
        (SQUARE, {"valuation_date": 2021}),
        (SQUARE + " / 2022,1,2,3", {"valuation_date": "2022-06-30"}),
        (SQUARE + " / Incurred / " + SQUARE.replace("15", "16"), {"header_line": 1}),
    ],
)
def test_layouts(text, options):
    found = triangle(text, **options).table
    assert (found.origins, found.ages, found.values) == ([2019, 2020, 2021], [1, 2, 3], VALUES)
    assert (found.closing_date, found.first_age) == (date(2021, 12, 31), 12)


def test_a_square_that_is_cut_unasked_says_so():
    assert "cut at the end of its last origin year, 2021" in triangle(SQUARE).reading.warnings[0]


def test_trapezoids():
    assert triangle(",1,2 / 1,5,6 / 2,7,8 / 3,9,").table.values == [[5, 6], [7, 8], [9, None]]
    assert triangle(",1,2,3 / 1,5,6,7 / 2,7,8,").table.values == [[5, 6, 7], [7, 8, None]]


def test_a_hole_is_kept_if_cumulative_and_refused_if_not():
    text = "AY,1,2,3 / 2019,10,,15 / 2020,5,20, / 2021,30,,"
    found, reading = triangle(text)
    assert (found.values[0], reading.warnings) == (
        [10, None, 15],
        ["There is no amount for origin 2019 at age 2."],
    )
    assert "origin 2019 at age 2" in refusal("triangle", text, cumulative=False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("AY,1,2 / 99,1,2 / 00,1,", "write years in full"),
        ("AY,1,2 / 2019,1,2 / 2019,1,3", "line 3: origin 2019 is also on line 2"),
        ("AY,1,2 / 2019,1,2 / 2O20,1,", "'2O20' is not an origin"),
        ("origin,development,paid / 2019,2018,5 / 2019,2019,5", "before its origin"),
        ("AY;1;2 / 2019;5.012;8.269 / 2020;106;", "decimal_mark="),
        ("AY,1,2,2 / 2019,1,2,3 / 2020,1,2,", "an age twice"),
    ],
)
def test_doubtful_triangles_are_refused(text, cause):
    assert cause in refusal("triangle", text, cumulative=True)


@pytest.mark.parametrize(
    ("text", "options", "offers"),
    [
        (SQUARE, {"cumulative": None}, ["cumulative=true", "cumulative=false"]),
        ("AY,1,2,3 / 2019,10,-,15 / 2020,5,20, / 2021,30,,", {"cumulative": False}, ["gaps=zero"]),
        (
            "origin,dev,paid / 2019,1,5 / 2019,1,6 / 2019,2,7 / 2020,1,8",
            {"cumulative": False},
            ["repeats=add"],
        ),
        ("AY,1,2 / 2019,5,6 / 2020,7,", {"valuation_date": 2023}, ["valuation_date=2020-12-31"]),
        ("AY,1,2,3 / 2019,5,6,7 / 2020,7,8,9", {}, ["valuation_date=2020-12-31"]),
        ("AY,1,2 / 2019,5,6 / 2020,7,", {"grain": "quarter"}, ["grain=year"]),
        ("AY,Q1,Q2,Q3 / 2019,5,6,7 / 2020,7,8, / 2021,9,,", {}, ["ages=lags", "ages=quarters"]),
        ("AQ,12,24 / 2019Q1,5,6 / 2019Q2,7,", {}, ["ages=lags"]),
        (",1,2,3 / 1,500,540,590 / 2,860,930, / 3,940,,", {}, ["development=across", "development=down"]),
        (
            "Cumulative paid / AY,1,2,3 / 2019,90,40,9 / 2020,80,30, / 2021,70,,",
            {"cumulative": None},
            ["cumulative=false", "cumulative=true"],
        ),
        (
            "origin,valuation,paid / 2019,2019-12-31,5 / 2019,2020-12-31,8 / 2019,2021-12-31,9 / "
            "2019,2022-06-30,9 / 2020,2020-12-31,6 / 2020,2021-12-31,9 / 2020,2022-06-30,10",
            {},
            ["valuation_date=2021-12-31"],
        ),
        (
            "loss date,payment date,paid / 2021-03-04,2021-06-13,100 / 2022-05-06,2022-09-09,70",
            {},
            ["cumulative=false"],
        ),
        (
            "origin,dev,paid / "
            + " / ".join(
                f"{2001 + n // 12}-{n % 12 + 1:02},{age},5" for n in range(160) for age in range(1, 161 - n)
            ),
            {},
            ["grain=year"],
        ),
    ],
    ids=range(13),
)
def test_each_option_that_a_refusal_suggests_mends_it(text, options, offers):
    assert list(mended("triangle", text, **{"cumulative": True} | options)) == offers


def test_a_triangle_written_inline_is_completed_and_checked():
    assert Triangle.parse({"values": [[1, 2], [3]]}) == Triangle(
        origins=[1, 2], ages=[1, 2], values=[[1, 2], [3, None]]
    )
    with pytest.raises(ValueError, match=r"origins\[1\]: 2021 follows 2019"):
        Triangle.parse({"origins": [2019, 2021], "values": [[1, 2], [3]]})
