"""Text to cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dewitt.numerics.arrays import Integers
from dewitt.readers.layer.report import Report, refuse
from dewitt.readers.layer.request import Separator
from dewitt.readers.layer.sheet import MAX_CELLS, Cells, Sheet

# In order of preference, where two fit equally well.
_CHARACTERS: dict[Separator, str] = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_VALUE = re.compile(
    r"[-+(]?\.?\d([\d.,/:\u00a0\u202f'eET+-]*\d)?[%)+]?|\d+ ?[a-zA-Z]{1,9}([ -]?\d+)?"
    r"|[\d./-]{8,10} \d\d?:\d\d[\d:.+Z-]*( [AP]M)?"
)
_MAX_LINES = 20_000_000


def split_text(text: str, separator: Separator | None, report: Report) -> Sheet:
    if text[:200].lstrip().startswith(("<", '{"', "{\n", "[{", "[\n")):
        raise refuse("this is a web page, XML or JSON, not a table. Give CSV, text or an Excel workbook")
    grounds = "as given" if separator else ""
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*(?=\n)', text, re.IGNORECASE):
        text = text[declared.end() :]
        named = [name for name, character in _CHARACTERS.items() if character == declared[1]]
        if named and not separator:
            separator, grounds = named[0], "declared on line 1"
    separator = separator or _detect(text)
    report.choose("separator", separator, grounds)
    character = _CHARACTERS[separator]
    if separator == "space":
        text = text.replace("\t", " ")
    if text.count("\n") > _MAX_LINES or (separator != "space" and text.count(character) > MAX_CELLS):
        raise refuse(
            f"the file has more than {_MAX_LINES:,} lines or {MAX_CELLS:,} cells, which is the limit"
        )

    # Only lines up to the last quotation mark need the slower CSV parser. Often that is the header alone.
    cut = (text.find("\n", text.rfind('"')) + 1 or len(text)) if '"' in text else 0
    parts = list(_split_quoted(text[:cut], character))
    lines = pc.split_pattern(pa.array([text[cut:]]), "\n").flatten()
    if separator == "space":
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, character)
    numbers = np.arange(len(lines)) + text.count("\n", 0, cut) + 1
    parts.append((rows.flatten(), np.diff(rows.offsets.to_numpy()), numbers))
    cells, lengths, line_numbers = zip(*parts, strict=True)
    return Sheet.of(list(cells), np.concatenate(lengths), np.concatenate(line_numbers), separator=separator)


def _split_quoted(text: str, character: str) -> Iterator[tuple[Cells, Integers, Integers]]:
    records = _records(text, character)
    while batch := list(islice(records, 5000)):
        lines, rows = zip(*batch, strict=True)
        cells = pa.array(list(chain.from_iterable(rows)), pa.string())
        yield cells, np.array([len(row) for row in rows]), np.array(lines)


def _records(text: str, character: str) -> Iterator[tuple[int, list[str]]]:
    lines = text.split("\n")
    padded = (line.strip(" ") for line in lines) if character == " " else lines
    reader = csv.reader((f"{line}\n" for line in padded), delimiter=character, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1:
                # A stray quotation mark would otherwise swallow the lines after it.
                spanned = io.StringIO("\n".join(lines[done : reader.line_num]))
                list(csv.reader(spanned, delimiter=character, skipinitialspace=True, strict=True))
            yield done + 1, row
            done = reader.line_num
    except csv.Error:
        raise refuse(
            f"line {done + 1}: a quotation mark is never closed, or a cell is far too long"
        ) from None


def _detect(text: str) -> Separator:
    """The separator that leaves most of the text in cells that look like numbers and dates."""
    lines = [line[:2000] for line in text[:200_000].split("\n") if line.strip()][:120]
    scores = dict.fromkeys(_CHARACTERS, 0.0)
    widths = [0, *(len(line.split()) for line in lines), 0]
    for name, character in _CHARACTERS.items():
        for line, above, below in zip(lines, widths, widths[2:], strict=False):
            if character in line:
                line = line.replace("\t", " ") if name == "space" else line
                cells = next(csv.reader([line], delimiter=character, skipinitialspace=True))
                values = [
                    cell for cell in map(str.strip, cells) if _VALUE.fullmatch(cell) and ",," not in cell
                ]
                # A title with a date in it is no row of a table.
                is_prose = (
                    name == "space" and 2 * len(values) < len(cells) and len(cells) not in (above, below)
                )
                scores[name] += 0 if is_prose else 0.01 + sum(map(len, values))
    # Spaces also stand inside names, dates and numbers, so they separate only where nothing else does.
    is_delimited = any(sum(mark in line.strip() for line in lines) > 0.8 * len(lines) for mark in "\t;|")
    # Commas also stand in numbers, so they count only under a header of words that has as many.
    commas = [line.count(",") for line in lines]
    is_delimited |= any(
        count > 1 and commas.count(count) > 0.7 * len(lines) and not re.search(r"\d", line)
        for line, count in zip(lines, commas, strict=True)
    )
    is_spaced = 2 * sum(width > 1 for width in widths) > len(lines)
    scores["space"] *= 0.9 if is_spaced and not is_delimited else 0
    return max(scores, key=lambda name: scores[name])
