"""However a table is saved, it reads the same."""

import csv
import unicodedata
from datetime import date

import pytest

from dewitt.core.facts import Facts
from tests.readers.samples import SAMPLES, as_text, as_workbook, read


def grouped(thousands, decimal):
    return lambda number: f"{number:,}".translate({ord(","): thousands, ord("."): decimal})


def titled(rows):
    return [["Made up, for a test"], [], *rows[:2], [], *rows[2:], [], ["Source: nobody"]]


def padded(rows):
    return [[f" {str(name).upper()} " if name else name for name in rows[0]], *rows[1:]]


def numbers_as_text(rows):
    return [
        [str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows
    ]


SAVINGS = {
    "byte-order mark and CRLF": lambda rows: as_text(rows, encoding="utf-8-sig", end="\r\n"),
    "Excel's Unicode text": lambda rows: as_text(rows, encoding="utf-16", separator="\t"),
    "UTF-16 with no mark": lambda rows: as_text(rows, encoding="utf-16-be", end="\r"),
    "German": lambda rows: as_text(
        rows,
        encoding="cp1252",
        separator=";",
        number=grouped(".", ","),
        day="{:%d.%m.%Y}".format,
        missing="-",
    ),
    "French": lambda rows: as_text(
        rows, separator=";", number=grouped("\u202f", ","), day="{:%d/%m/%Y}".format
    ),
    "Swiss": lambda rows: as_text(rows, separator="|", number=grouped("'", "."), missing="null"),
    "American": lambda rows: as_text(rows, number=grouped(",", "."), day="{:%m/%d/%y}".format, missing="N/A"),
    "quoted decimal commas": lambda rows: as_text(rows, number=grouped("", ","), day="{:%d-%b-%y}".format),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL, day="{:%B %d, %Y}".format, missing="."),
    "spaces": lambda rows: as_text(rows, separator=" ", day="{:%Y%m%d}".format, missing="na"),
    "exponents": lambda rows: as_text(rows, number="{:.12E}".format, day="{:%Y-%m-%dT23:00:00-05:00}".format),
    "day numbers": lambda rows: as_text(rows, day=lambda day: (day - date(1899, 12, 30)).days),
    "accents apart": lambda rows: unicodedata.normalize("NFD", as_text(rows).decode()).encode(),
    "sep line": lambda rows: b"sep=;\n" + as_text(rows, separator=";"),
    "trailing separators": lambda rows: as_text([[*row, None] for row in rows]),
    "titles and notes": lambda rows: as_text(titled(rows)),
    "padded capitals": lambda rows: as_text(padded(rows)),
    "rows reversed": lambda rows: as_text([rows[0], *rows[:0:-1]]),
    "columns reversed": lambda rows: as_text([row[::-1] for row in rows]),
    "workbook": lambda rows: as_workbook(Notes=[["Read me"]], Data=[[None, *row] for row in titled(rows)]),
    "workbook of text": lambda rows: as_workbook(Data=numbers_as_text(rows)),
}


def comparable(table):
    """Without the name and the source, which titles and notes give."""
    fields = table.model_dump(exclude={"name", "facts"})
    fields["facts"] = (table.facts or Facts()).model_dump(exclude={"source"})
    return fields | {"series": {name.lower(): values for name, values in fields.get("series", {}).items()}}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_sample_reads_as_its_clean_form(saving):
    # A workbook takes a process to open, so every other sample is enough there.
    for name, (kind, options, rows) in list(SAMPLES.items())[:: 2 if "workbook" in saving else 1]:
        clean = read(kind, as_text(rows), **options).table
        assert comparable(read(kind, SAVINGS[saving](rows), **options).table) == comparable(clean), name


def test_every_sample_is_stored_as_it_was_read(client):
    for number, (kind, options, rows) in enumerate(SAMPLES.values()):
        name, content = f"reader-sample-{number}", as_text(rows)
        answer = client.post("/v1/datasets", params={"kind": kind, "name": name, **options}, content=content)
        table, reading = read(kind, content, **options)
        assert answer.json()["reading"] == reading.model_dump(mode="json")
        assert client.get(f"/v1/datasets/{name}/table").json() == table.model_dump(mode="json")
