"""Every workbook format gives the same cells, and a formula that was never calculated is no value.

The files in `workbooks/` are one workbook of made-up tables, saved in each format by SheetJS 0.18.5.
"""

import io
import zipfile
from datetime import date
from functools import cache
from pathlib import Path

import pytest
import xlsxwriter

from dewitt.readers.layer import FileOptions, Source
from tests.readers.samples import as_workbook, read, refusal

FORMATS = ["xlsx", "xls", "xlsb", "ods"]


def saved_as(suffix):
    return (Path(__file__).parent / "workbooks" / f"samples.{suffix}").read_bytes()


def joined(row):
    """An ods file's dates come with their time, which every reader drops."""
    return "|".join(row).rstrip("|").replace("T00:00:00.000Z", "")


@cache
def cells(suffix):
    return {
        sheet.name: {int(line): joined(sheet.row(row)) for row, line in enumerate(sheet.lines)}
        for sheet in Source(saved_as(suffix), FileOptions()).sheets()
        if sheet.name != "hidden"
    }


@pytest.mark.parametrize("suffix", FORMATS[1:])
def test_every_sheet_has_the_cells_and_lines_of_xlsx(suffix):
    assert len(cells("xlsx")) == 15
    assert cells(suffix) == cells("xlsx")


@pytest.mark.parametrize("suffix", FORMATS)
def test_dates_gaps_and_saved_formulas(suffix):
    history = read("yield-history", saved_as(suffix), sheet="wide yields").table
    assert (history.dates[2], history.rates[2]) == (date(2021, 3, 26), [0.005, 0.03125, None])
    curve, reading = read("curve", saved_as(suffix), sheet="formulas", compounding="annual")
    assert (curve.rates, reading.choices["header_line"], reading.warnings) == ([0.041, 0.043], "3", [])


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_workbook_that_is_cut_short_is_refused(suffix):
    assert "damaged" in refusal("curve", saved_as(suffix)[:2000])


CURVE = [["tenor", "base", "zero rate"], ["1Y", 0.031, "=B2+0.01"], ["5Y", 0.033, "=B3+0.01"]]


def written_with(values):
    """A program cannot calculate its formulas: it saves the values that it is given."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(CURVE):
            sheet.write_row(row, 0, cells)
        for row, value in enumerate(values, 1):
            sheet.write_formula(row, 2, CURVE[row][2], None, value)
    return content.getvalue()


@pytest.mark.parametrize("content", [as_workbook(curve=CURVE), written_with([0, 0])], ids=["none", "zero"])
def test_formulas_that_were_never_calculated_are_refused_only_where_they_are_read(content):
    assert "line 2, column 'zero rate': its formula was never calculated" in refusal("curve", content)
    curve, reading = read("curve", content, column="base", compounding="annual")
    assert (curve.rates, reading.warnings) == ([0.031, 0.033], [])


def test_values_that_are_due_to_be_calculated_again_are_doubted():
    curve = read("curve", written_with([0.041, 0]), compounding="annual").table
    assert curve.rates == [0.041, 0]
    assert "may be out of date" in curve.facts.doubts[0]


def test_a_series_of_empty_formulas_is_left_out_with_a_warning():
    rows = [["Date", "Fund", "Twice"], ["2024-01-31", 10, "=2*B2"], ["2024-02-29", 11, "=2*B3"]]
    history, reading = read("price-history", as_workbook(prices=rows))
    assert history.series == {"Fund": [10, 11]}
    assert "Twice were never calculated" in reading.warnings[0]


def ods_with(formula_cell):
    """The sample, with a curve in place of its sheets."""

    def row(*texts, last=""):
        cells = (f'<table:table-cell office:value-type="string"><text:p>{text}</text:p>' for text in texts)
        return (
            f"<table:table-row>{'</table:table-cell>'.join(cells)}</table:table-cell>{last}</table:table-row>"
        )

    blank = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = blank + row("tenor", "zero rate") + row("1Y", "0.03") + row("5Y", last=formula_cell)
    sample, content = zipfile.ZipFile(io.BytesIO(saved_as("ods"))), io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in sample.namelist():
            data = sample.read(name)
            if name == "content.xml":
                head, tail = data.partition(b"<table:table ")[0], data.rpartition(b"</table:table>")[2]
                data = head + f'<table:table table:name="curve">{rows}</table:table>'.encode() + tail
            archive.writestr(name, data)
    return content.getvalue()


@pytest.mark.parametrize("saved", ["", 'office:value-type="float" office:value="0"'], ids=["none", "zero"])
def test_a_formula_of_an_ods_file_that_was_never_calculated_is_refused(saved):
    content = ods_with(f'<table:table-cell table:formula="of:=[.B4]" {saved}/>')
    assert "line 5, column 'zero rate': its formula was never calculated" in refusal("curve", content)


def test_a_formula_of_an_ods_file_may_come_to_zero():
    cell = 'table:formula="of:=0*[.B4]" office:value-type="float" office:value="0"><text:p>0</text:p>'
    content = ods_with(f"<table:table-cell {cell}</table:table-cell>")
    assert read("curve", content, compounding="annual").table.rates == [0.03, 0]
