"""A workbook (xlsx, xlsm, xlsb, xls or ods) to sheets of cells."""

import json
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dewitt.readers.layer import workbook_process
from dewitt.readers.layer.encoding import plain
from dewitt.readers.layer.numerals import AMBIGUOUS, evident_mark
from dewitt.readers.layer.report import refuse
from dewitt.readers.layer.request import DecimalMark
from dewitt.readers.layer.sheet import UNCALCULATED, Sheet, mask, matches
from dewitt.readers.layer.workbook_process import (
    NEXT_CELL,
    NEXT_ROW,
    NO_VALUE,
    STALE,
    TOO_LARGE,
    TYPED_NUMBER,
)


class StoredSheet(NamedTuple):
    name: str
    visible: bool
    first_line: int
    text: str

    def cells(self, mark: DecimalMark | None) -> Sheet:
        """Typed numbers are written with the decimal mark of the numbers that are stored as text."""
        rows = pc.split_pattern(pc.split_pattern(pa.array([plain(self.text)]), NEXT_ROW).flatten(), NEXT_CELL)
        cells = pc.utf8_trim_whitespace(rows.flatten())
        stale = None
        if STALE in self.text:
            stale = np.append(mask(pc.starts_with(cells, STALE)), False)
            cells = pc.ascii_ltrim(cells, STALE)
        if NO_VALUE in self.text:
            cells = pc.replace_substring(cells, NO_VALUE, UNCALCULATED)
        mark = mark or evident_mark(cells) or (None if matches(cells, AMBIGUOUS).any() else "point")
        if mark == "comma":
            typed = pc.starts_with(cells, TYPED_NUMBER)
            cells = pc.if_else(typed, pc.replace_substring(cells, ".", ","), cells)
        lengths, lines = np.diff(rows.offsets.to_numpy()), np.arange(len(rows)) + self.first_line
        return Sheet.of(
            [pc.ascii_ltrim(cells, TYPED_NUMBER)],
            lengths,
            lines,
            name=self.name,
            decimal_mark=mark,
            stale=stale,
        )


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def open_workbook(content: bytes) -> list[StoredSheet]:
    seconds = 60 + len(content) // 200_000
    command = [sys.executable, "-P", workbook_process.__file__]
    try:
        process = subprocess.run(command, input=content, capture_output=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise refuse(f"the workbook was not read within {seconds} seconds; save its table as CSV") from None
    if process.returncode == 0:
        return [StoredSheet(*sheet) for sheet in json.loads(process.stdout)]
    if process.returncode == TOO_LARGE or b"alloc" in process.stderr:
        raise refuse(
            "the workbook spans far more cells than a file of its size can fill. "
            "Delete stray cells far from the table, or save the table as CSV"
        )
    if b"ModuleNotFoundError" in process.stderr:
        raise ModuleNotFoundError("python_calamine is not installed")
    raise refuse(
        "the file is damaged, locked by a password, or an archive and not a workbook. "
        "Unpack it, or save it again as .xlsx or CSV"
    )
