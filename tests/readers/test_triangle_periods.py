"""Closing dates, financial years, and triangles by quarter and half-year."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest

from tests.readers.samples import read

VALUES = [[10, 20, 25], [12, 22, None], [14, None, None]]


def text(origins, ages, corner="Origin"):
    rows = [[corner, *ages], *([origin, *row] for origin, row in zip(origins, VALUES, strict=True))]
    return " / ".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


def triangle(content, cumulative=True, **options):
    return read("triangle", content, cumulative=cumulative, **options)


YEARS = [2024, 2025, 2026]
JUNE = date(2026, 6, 30)


@pytest.mark.parametrize(
    ("content", "options", "first_age", "warning"),
    [
        (text(YEARS, [6, 18, 30]), {}, 6, None),
        (text(YEARS, [6, 18, 30]), {"valuation_date": JUNE}, 6, None),
        (text(YEARS, [6, 18, 30]), {"valuation_date": 2026}, 6, "ends, and is valued, at 2026-06-30"),
        (text(YEARS, [1, 2, 3]), {"valuation_date": JUNE}, 6, "year_end_month=6"),
        ("Paid claims as at 30 June 2026 / " + text(YEARS, [0, 1, 2]), {}, 6, "year_end_month=6"),
        (text(YEARS, [1, 2, 3]), {"year_end_month": 6}, 12, None),
        (text(YEARS, [12, 24, 36]), {"valuation_date": JUNE}, 12, "whole years"),
        (text(["2023/24", "2024/25", "2025/26"], [1, 2, 3]), {"valuation_date": JUNE}, 12, None),
        (text(["2023/24", "2024/25", "2025/26"], [1, 2, 3]), {"year_end_month": 6}, 12, None),
        (text(["FY24", "FY25", "FY26"], [12, 24, 36]), {"valuation_date": JUNE}, 12, None),
        (text(["01/07/2023", "01/07/2024", "01/07/2025"], [12, 24, 36]), {}, 12, None),
        (text(["Jun-24", "Jun-25", "Jun-26"], [1, 2, 3]), {}, 12, None),
        (text([1, 2, 3], [6, 18, 30]), {"valuation_date": JUNE}, 6, None),
        (
            "AY,30/06/2024,30/06/2025,30/06/2026 / 2024,10,20,25 / 2025,,12,22 / 2026,,,14",
            {},
            6,
            "calendar years",
        ),
        ("AY,Jun-24,Jun-25,Jun-26 / 2023/24,10,20,25 / 2024/25,,12,22 / 2025/26,,,14", {}, 12, None),
        (
            "AY,2024,2025,2026 / 2024,10,20,25 / 2025,,12,22 / 2026,,,14",
            {"valuation_date": JUNE},
            6,
            "no factor",
        ),
    ],
)
def test_a_triangle_closed_in_june(content, options, first_age, warning):
    found, reading = triangle(content, **options)
    assert (found.values, found.closing_date, found.first_age) == (VALUES, JUNE, first_age)
    assert [warning in each for each in reading.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("origins", "ages", "months"),
    [
        (["2025Q4", "2026Q1", "2026Q2"], [1, 2, 3], 3),
        (["Q4 2025", "Q1 2026", "Q2 2026"], [3, 6, 9], 3),
        (["4Q25", "1Q26", "2Q26"], ["Q0", "Q1", "Q2"], 3),
        (["2025-10-01", "2026-01-01", "2026-04-01"], [0, 1, 2], 3),
        (["01/10/2025", "01/01/2026", "01/04/2026"], [0, 1, 2], 3),
        (["2025-12-31", "2026-03-31", "2026-06-30"], ["3m", "6m", "9m"], 3),
        (["2025-10", "2026-01", "2026-04"], [3, 6, 9], 3),
        (["2025H1", "2025 H2", "2026-H1"], [6, 12, 18], 6),
        (["H1 2025", "H2 2025", "H1 2026"], [1, 2, 3], 6),
        (["202604", "202605", "202606"], [0, 1, 2], 1),
    ],
)
def test_short_periods_are_kept(origins, ages, months):
    found, reading = triangle(text(origins, ages))
    assert (found.values, found.closing_date, reading.warnings) == (VALUES, JUNE, [])
    assert (found.origin_months, found.development_months, found.first_age) == (months,) * 3


@pytest.mark.parametrize(
    "content",
    [
        text(["Q1", "Q2", "Q3"], ["Dev Q1", "Dev Q2", "Dev Q3"], "Accident quarter"),
        text([1, 2, 3], [1, 2, 3], "Accident quarter"),
        text([1, 2, 3], [3, 6, 9]),
    ],
)
def test_quarters_with_no_year(content):
    found, reading = triangle(content)
    assert (found.values, found.origin_months, found.development_months) == (VALUES, 3, 3)
    assert "quarters of no stated year" in reading.warnings[0]
    assert triangle(content, valuation_date=JUNE).table.closing_date == JUNE


def test_years_and_quarters_in_columns_of_their_own():
    found = triangle(
        "accident_year,accident_quarter,dev_quarter,paid / 2025,4,1,10 / 2025,4,2,20 / 2025,4,3,25 / "
        "2026,1,1,12 / 2026,1,2,22 / 2026,2,1,14"
    ).table
    assert (found.values, found.origin_months, found.closing_date) == (VALUES, 3, JUNE)


def test_lags_are_quarters_where_each_year_has_four_fewer():
    lines = [",".join(map(str, [2024 + row, *range(10, 20 - 4 * row)])) for row in range(3)]
    found = triangle(" / ".join(["AY," + ",".join(map(str, range(1, 11))), *lines])).table
    assert (found.origin_months, found.development_months, found.closing_date) == (12, 3, JUNE)
    yearly = triangle(" / ".join(["AY," + ",".join(map(str, range(1, 11))), *lines]), grain="year").table
    assert (yearly.values, yearly.first_age) == ([[11, 15, 19], [11, 15, None], [11, None, None]], 6)


def test_a_first_year_that_is_not_whole_is_warned_of():
    found, reading = triangle(text(["2025Q4", "2026Q1", "2026Q2"], [1, 2, 3]), grain="year")
    assert (found.origins, found.values, found.first_age) == ([2025, 2026], [[None, 25], [36, None]], 6)
    assert "lacks its first 9 months" in reading.warnings[0]


@pytest.fixture(scope="module")
def package():
    import chainladder

    return chainladder, Path(chainladder.__file__).parent / "utils" / "data"


@pytest.mark.filterwarnings("ignore:::chainladder")
@pytest.mark.parametrize(
    ("sample", "grain", "theirs"),
    [
        ("prism_oqdq", None, "OQDQ"),
        ("prism_oqdq", "half-year", "OSDS"),
        ("prism_oqdm", "year", "OYDY"),
        ("prism_oydq", None, "OYDQ"),
        ("prism", None, "OYDY"),
        ("prism", "quarter", "OQDQ"),
    ],
)
def test_grains_agree_with_the_chainladder_package(package, sample, grain, theirs):
    chainladder, folder = package
    options = {"column": "Paid", "grain": grain, "gaps": "zero", "valuation_date": 2017}
    found = triangle(folder / f"{sample}.csv", False, **options).table
    expected = chainladder.load_sample(f"prism_{theirs.lower()}")["Paid"].incr_to_cum()
    np.testing.assert_allclose(np.nan_to_num(found.array()), np.nan_to_num(expected.values[0, 0]))


@pytest.mark.filterwarnings("ignore:::chainladder")
def test_years_by_quarter_closed_in_march_agree_with_the_package(package):
    chainladder, folder = package
    found = triangle(folder / "quarterly.csv", column="paid", grain="year").table
    expected = chainladder.load_sample("quarterly")["paid"].grain("OYDY")
    np.testing.assert_array_equal(found.array(), expected.values[0, 0])
    assert (found.closing_date, found.first_age) == (date(2006, 3, 31), 3)
