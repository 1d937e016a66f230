"""Whatever is uploaded, the answer is a table that survives storage, or an InputError."""

import io
import itertools
import re
import tracemalloc
import warnings
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dewitt import catalog
from dewitt.core.errors import InputError
from tests.readers.samples import SAMPLES, as_text, as_workbook, read, refusal
from tests.readers.test_mortality_files import xtbml

KINDS = sorted({kind for kind, _, _ in SAMPLES.values()})
EXPORT = [
    *(["Table Name:", "Made up"], ["Content Type:", "CSO"], ["Table # ", 1], ["Scaling Factor:", 0]),
    *(["Row->AxisName:", "Age", "Duration"], ["Row\\Column", 1, 2], [60, 0.01, 0.02], [61, 0.02, 0.03]),
    *(["Table # ", 2], ["Row->AxisName:", "Age"], ["Row\\Column", 1], [62, 0.03], [63, 0.04], [64, 0.05]),
]
EIOPA = [
    [None, "Main menu", "Euro"],
    [None, None, "EUR_31_12_2022_SWP_LLP_20_EXT_40"],
    [None, "LLP", 20],
    [None, 1, 0.03],
    [None, 2, 0.04],
]
SEEDS = [*SAMPLES.values(), ("mortality-table", {}, EXPORT), ("curve", {"currency": "EUR"}, EIOPA)]
ODD_TEXTS = [
    *(
        None,
        "na",
        "0",
        "-1",
        "1",
        "12",
        "2020",
        "9999",
        "1e308",
        "-1e308",
        "1e-320",
        "inf",
        "9" * 400,
        "5%",
    ),
    *(
        "1,000",
        "1.000",
        "0M",
        "1e99Y",
        "9999Y",
        "1D",
        "2Y",
        "110+",
        "2021-01-29",
        "01/02/03",
        "0001-01-01",
    ),
    *(
        "31/31/31",
        "99999",
        "Total",
        "Date",
        "Age",
        "Year",
        "tenor",
        "origin",
        '"',
        "\n",
        "é",
        "\u0663",
        "\u00b2",
        "ATM",
    ),
]
ODD_CELLS = st.sampled_from(ODD_TEXTS) | st.text(st.characters(codec="utf-8"), max_size=4)


@st.composite
def spoilt_tables(draw):
    kind, options, rows = draw(st.sampled_from(SEEDS))
    rows = [list(row) for row in rows]
    for _ in range(draw(st.integers(1, 3))):
        row, column, cell = draw(st.integers(0, len(rows) - 1)), draw(st.integers(0, 4)), draw(ODD_CELLS)
        change = draw(
            st.sampled_from(["cell", "cell", "cell", "column", "no column", "repeat", "end", "short"])
        )
        for cells in {"cell": [rows[row]], "column": rows[1:], "no column": rows}.get(change, []):
            cells[column : column + 1] = [] if change == "no column" else [cell]
        if change == "repeat":
            rows.insert(column, list(rows[row]))
        elif change == "end":
            del rows[row + 1 :]
        elif change == "short":
            del rows[row][column:]
    if draw(st.integers(0, 5)) == 5:
        kind, options = draw(st.sampled_from(KINDS)), {}
    if draw(st.integers(0, 5)) == 5:
        options = {"header_line": draw(st.integers(1, 3)), **(options if draw(st.booleans()) else {})}
    return kind, as_text(rows, separator=draw(st.sampled_from(",;\t "))), options


@st.composite
def spoilt_bytes(draw, seeds):
    kind, content, options = draw(st.sampled_from(seeds))
    start = draw(st.integers(0, len(content)))
    junk = draw(st.binary(max_size=6) | st.sampled_from([b"-", b"9999999", b"e999", b"<Axis>", b"nan"]))
    return kind, content[:start] + junk + content[start + draw(st.integers(0, 12)) :], options


TEXTS = [(kind, as_text(rows), options) for kind, options, rows in SEEDS] + [
    ("mortality-table", xtbml(), {})
] * 4
NOISE = st.tuples(st.sampled_from(KINDS), st.binary(max_size=60), st.just({}))
UPLOADS = spoilt_tables() | spoilt_tables() | spoilt_bytes(TEXTS) | NOISE


def check(kind, content, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            table, reading = read(kind, content, **options)
        except InputError as error:
            faults = error.faults
        else:
            assert type(table).model_validate_json(table.model_dump_json()) == table
            assert reading.rows > 0
            assert reading.model_dump_json()
            return
    assert 0 < len(faults) < 15
    assert all(0 < len(fault.message.encode()) < 3000 for fault in faults)


@settings(max_examples=200)
@given(UPLOADS)
def test_spoilt_text(upload):
    check(*upload)


@pytest.mark.slow
@settings(max_examples=1500)
@given(UPLOADS)
def test_spoilt_text_at_length(upload):
    check(*upload)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "options", "rows"), SEEDS, ids=[*SAMPLES, "export", "EIOPA"])
def test_every_odd_cell_in_every_column(kind, options, rows):
    for cell, column in itertools.product(ODD_TEXTS, range(max(map(len, rows)))):
        for changed in ([0], [len(rows) - 1], range(1, len(rows))):
            spoilt = [
                [*row[:column], cell, *row[column + 1 :]] if n in changed else row
                for n, row in enumerate(rows)
            ]
            check(kind, as_text(spoilt), options)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "options", "rows"), SEEDS, ids=[*SAMPLES, "export", "EIOPA"])
def test_every_option_on_every_file(kind, options, rows):
    odd = ["", "1", "0", "9999", "true", "Date", "=", "a=b", "\0", "utf-7", "hex", "2021-03-01", "0001-01-01"]
    for name, field in catalog.file_kind(kind).options.model_fields.items():
        for value in re.findall(r"'([a-z-]+)'", str(field.annotation)) or odd:
            check(kind, as_text(rows), options | {name: value})


def with_sheet_changed(change):
    original, changed = zipfile.ZipFile(io.BytesIO(as_workbook(Data=SAMPLES["wide yields"][2]))), io.BytesIO()
    with zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in original.namelist():
            archive.writestr(name, change(original.read(name)) if "sheet1" in name else original.read(name))
    return changed.getvalue()


@settings(max_examples=15)
@given(st.integers(0, 1500), st.binary(max_size=5))
def test_spoilt_workbooks(start, junk):
    check("yield-history", with_sheet_changed(lambda xml: xml[:start] + junk + xml[start + 3 :]), {})


def test_a_sheet_that_only_claims_to_be_enormous_is_read():
    content = with_sheet_changed(lambda xml: xml.replace(b'ref="A1:D7"', b'ref="A1:XFD1048576"'))
    assert b"XFD1048576" in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert read("yield-history", content).reading.rows == 6


@pytest.mark.parametrize("column", ["XFD", "CA"])  # past the parser's own limit, and 2.6 GB within it
def test_a_far_off_cell_is_refused(column):
    corner = f'<row r="1048576"><c r="{column}1048576"><v>1</v></c></row></sheetData>'.encode()
    content = with_sheet_changed(lambda xml: xml.replace(b"</sheetData>", corner))
    assert "stray cells" in refusal("yield-history", content)


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        (
            "price-history",
            "Date," + ",".join(f"s{n}" for n in range(9000)) + "\n2020-01-31,1" * 9000,
            "far more columns",
        ),
        (
            "yield-history",
            "date,tenor,rate\n" + "".join(f"{20000 + n},{n + 1}D,2\n" for n in range(9000)),
            "very little",
        ),
    ],
    ids=["wide header", "sparse long form"],
)
def test_a_small_file_cannot_ask_for_a_huge_table(kind, text, cause):
    read(kind, "Date,1Y / 2020-01-31,2")
    tracemalloc.start()
    try:
        assert cause in refusal(kind, text.encode())
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
