from datetime import date

import numpy as np
import pytest

from dewitt.core.errors import InputError
from dewitt.readers.layer import FileOptions, Source, naming
from dewitt.readers.layer.report import Report
from dewitt.readers.layer.tenors import in_months, parse_tenor
from tests.readers.samples import as_workbook, read, refusal


def table_of(content, bad=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return Source(content, FileOptions(**options)).table(naming("a", "b"), "a and b", bad)


def column_of(*cells, separator=";", **options):
    return table_of(
        "\n".join(f'{left}{separator}"{cell}"' for left, cell in [("a", "b"), *enumerate(cells)]), **options
    )


def dates_of(*cells, order=None, **options):
    return [str(day) for day in column_of(*cells).dates([1], order, **options)[0]]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000", "-.5", "+3e2"], [1234.5, 2000, -0.5, 300]),
        (["1.234,5", "2.000", "0,25"], [1234.5, 2000, 0.25]),
        (["1.234.567", "2.000"], [1234567, 2000]),
        (["(1,200.50)", "$5.25", "7.5-", "\u22121.5", "\uff11\uff12.5"], [-1200.5, 5.25, -7.5, -1.5, 12.5]),
        (["12,34,567.5", "2.3719%"], [1234567.5, 0.023719]),
        (["0", "na", "N/A", "null", ".", "-", "", "NaN"], [0] + [np.nan] * 7),
    ],
)
def test_numbers(cells, expected):
    np.testing.assert_array_equal(column_of(*cells).numbers(1), expected)


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "12,34", "1.2.3", "#DIV/0!", "about 5", "5.2\u00b9", "0x10", "1_000"]
)
def test_a_bad_number_is_named_with_its_line(cell):
    with pytest.raises(InputError, match=r"line 4, column 'b'.* is not a number"):
        column_of("1.5", "2.5", cell).numbers(1)


def test_a_mark_that_may_group_thousands_needs_the_option():
    with pytest.raises(InputError, match="decimal_mark=point or decimal_mark=comma"):
        column_of("5.012", "106").numbers(1)
    assert column_of("5.012", "106", decimal_mark="comma").numbers(1).tolist() == [5012, 106]
    assert column_of("5,012", "106").numbers(1, small=True).tolist() == [5.012, 106]
    assert column_of("5,012", "106", separator=",").numbers(1).tolist() == [5012, 106]


def test_a_workbooks_typed_numbers_are_never_taken_for_thousands():
    content = as_workbook(Data=[["a", "b"], [1, 1.234], [2, "2,5"], [3, "1.234"]])
    assert table_of(content).numbers(1).tolist() == [1.234, 2.5, 1234]


def test_line_numbers_survive_titles_blanks_and_cells_of_several_lines():
    bad = []
    table = table_of('Title\n\na,b,note\n1,2,"two\nlines"\n\n3,x,\n4,5,6,7\n8,9,\n', bad)
    assert table.lines.tolist() == [4, 7, 9]
    np.testing.assert_array_equal(table.numbers(1, bad), [2, np.nan, 9])
    assert [(cell.line, cell.column) for cell in bad] == [(8, ""), (7, "b")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('a,b,c\n1,2,"open\n3,4,x\n5,6,y\n', "line 2: a quotation mark is never closed"),
        ("a,b\n1,2\n3,4,5\n", "line 3: it has more cells"),
        ("a,b,\n1,2,\n3,4,5,\n6,7,\n", "line 3: it has more cells"),
        ("a,b\n", "no rows under the header"),
        (" \n", "empty"),
        (b"%PDF-1.7", "PDF"),
        ("<html><body>Not found</body>", "web page"),
        (b"PK\x03\x04 cut short", "damaged"),
        ("c,d\n1,2\n", "it needs a and b"),
    ],
)
def test_what_is_no_table_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        table_of(content)


def test_units_repeated_headers_and_totals_are_skipped_and_listed():
    table = table_of("a,b\nyear,EUR\n1,2\na,b\n3,4\nTotal,6\n")
    assert table.numbers(1).tolist() == [2, 4]
    assert [skipped.what for skipped in table.report.skipped] == ["lines 2, 4", "line 6"]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Société Générale", "cp1252"), ("Индекс Московской биржи", "cp1251")]
)
def test_code_pages(name, encoding):
    assert table_of(f"a,b\n1,{name}\n".encode(encoding)).text(1) == [name]


def test_several_sheets_need_the_option():
    content = as_workbook(Notes=[["Hello"]], First=[["a", "b"], [1, 2]], Second=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match=r"First, Second.*sheet=First"):
        table_of(content)
    assert table_of(content, sheet="second").numbers(1).tolist() == [4]
    assert table_of(content, sheet=2).numbers(1).tolist() == [2]
    with pytest.raises(InputError, match="the sheets are Notes, First, Second"):
        table_of(content, sheet="Third")


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2020-03-31",
            "2020/3/31",
            "20200331",
            "31.03.2020",
            "3/31/20",
            "31 Mar 2020",
            "31MAR2020",
            "43921",
        ),
        *("Tuesday, March 31st, 2020", "31. März 2020", "2020-03-31 16:00:00+01:00", "3/31/2020 4:00 PM"),
        *("202003", "2020-03", "2020M03", "Mar-20", "03/2020", "2020Q1"),
    ],
)
def test_date_spellings(cell):
    assert dates_of(cell) == ["2020-03-31"]


def test_a_two_digit_year_is_not_after_the_latest_date():
    assert dates_of("12/30/27", "12/30/19", latest=date(2026, 6, 1)) == ["1927-12-30", "2019-12-30"]
    assert dates_of("12/30/27", latest=date(2100, 1, 1)) == ["2027-12-30"]


def test_day_or_month_first():
    with pytest.raises(
        InputError, match=r"'01/02/2020' may be 2020-02-01 or 2020-01-02.*date_order=day-first"
    ):
        dates_of("01/02/2020", "01/03/2020", history=True)
    assert dates_of("01/02/2020", order="month-first") == ["2020-01-02"]
    assert dates_of("01/02/2020", "13/02/2020")[0] == "2020-02-01"
    with pytest.raises(InputError, match="mix both orders"):
        dates_of("13/02/2020", "02/13/2020")


def test_even_spacing_settles_the_order_only_in_a_history():
    firsts = [f"01/{month:02}/{year}" for year in (2019, 2020) for month in range(1, 13)]
    assert dates_of(*firsts, history=True)[1] == "2019-02-01"
    with pytest.raises(InputError, match="date_order"):
        dates_of(*firsts)
    with pytest.raises(InputError, match="date_order"):
        dates_of(*firsts[:12], history=True)
    days = [f"19/{month:02}/{day:02}" for month in (5, 6) for day in range(1, 31)]
    assert dates_of(*days, history=True)[1] == "2019-05-02"
    with pytest.raises(InputError, match="year-first"):
        dates_of(*days[:19], history=True)


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    with pytest.raises(InputError, match="swapped their day and month"):
        dates_of("2020-10-01", "2020-11-01", "2020-12-01", "13/01/2020", "14/01/2020")


@pytest.mark.parametrize(
    ("label", "months"),
    [
        *{"ZC025YR": 3, "ZC1000YR": 120, "SVENY07": 84, "1.5 Month": 1.5, "30 Yr": 360, "  1 m": 1}.items(),
        *{
            "DGS3MO": 3,
            "DGS10": 120,
            "SR_1Y3M": 15,
            "10-year": 120,
            "Y5": 60,
            "0,0833y": 1,
            "5Y (%)": 60,
        }.items(),
    ],
)
def test_tenor_labels(label, months):
    assert in_months([parse_tenor(label)], None, "", Report()).tolist() == [months]


@pytest.mark.parametrize("label", ["1Y1Y", "ABCD25D", "TAU1", "BETA0", "Volume", "Date"])
def test_what_is_no_tenor(label):
    assert parse_tenor(label) is None


def test_an_unknown_option_is_named():
    assert "did you mean 'units'" in refusal("yield-history", "Date,1Y / 2020-01-31,2", unit="percent")
    assert read("yield-history", "Date,1Y / 2020-01-31,2", header_line="1").reading.rows == 1
