"""Finds the tables of a claims file: on several sheets, and one under another."""

import copy
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from dewitt.readers.layer import Report, Source, Table, key, refuse
from dewitt.readers.layer.numerals import are_numbers
from dewitt.readers.layer.sheet import Sheet, mask, matches
from dewitt.readers.layer.source import best_row
from dewitt.readers.triangle_labels import YEARS, EdgeLabel, read_labels

_PERIOD = "(year|yr|quarter|qtr|half|halfyear|semester|month|period|date)s?"
# Each in order of preference.
ORIGIN_HEADINGS = (
    rf"(origin|accident|acc|occurrence|loss|incurral|incident|injury|event)({_PERIOD})?|a[yq]"
    r"|(year|date)of(loss|accident|occurrence|incident|injury|event)|(ann[eé]e(de)?)?survenance"
    r"|years?incurred|incurred(year|date)|yearsinwhich.*",
    rf"(underwriting|uw|policy)({_PERIOD})?|uwy|uy|yoa|yearofaccount",
    rf"report({_PERIOD})?",
    "year|cohort|anfalljahr|schadenjahr",
)
AGE_HEADINGS = (
    r"(development|dev)?(lag|age|months?)(in)?(months|quarters|years)?|delay|maturity",
    rf"(development|dev)({_PERIOD})?|d[yq]|abwicklungsjahr|(ann[eé]e(de)?)?d[eé]veloppement",
    rf"(calendar|valuation|evaluation|payment)({_PERIOD})?|cy|(paid|pay|transaction|booking){_PERIOD}"
    r"|date(paid|ofpayment)|as(at|of)(date)?",
    rf"(settlement|posting|accounting|cheque|check){_PERIOD}",
)
FACTORS = r"factors?|link.ratios?|age.to.(age|ult)|\b[lc]dfs?\b|\bata\b"
_WANTED = "a header with origin, development and an amount, or ages such as 1, 2, 3 over rows of origins"
_STEP = r"\d{1,3} ?(-|\x{2013}|to|:|/|->) ?(\d{1,3}|ult\w*\.?)"
_AXIS_WORDS = re.compile(
    rf"(?i)\W*((development|dev|accident|origin|underwriting|calendar)\W*)?({_PERIOD}|lag|age)?"
    rf"\b(\W*(in )?{_PERIOD})?\W*"
)
_TITLE_ROWS = 5
_MOST_BLOCKS = 5000


class Block(NamedTuple):
    """A table with a report of its own. `name` tells it from the file's others, and is empty if none."""

    table: Table
    name: list[str]


def named(keys: Sequence[str], headings: tuple[str, ...]) -> list[int]:
    return [column for heading in headings for column, name in enumerate(keys) if re.fullmatch(heading, name)]


def edge_columns(
    names: Sequence[str], labels: Sequence[EdgeLabel | None] | None = None
) -> dict[int, EdgeLabel]:
    """The columns that are headed by an age or an origin: those of the commonest kind of label."""
    found = {column: label for column, label in enumerate(labels or read_labels(names, guess=True)) if label}
    kinds = Counter(_family(label) for label in found.values())
    return {column: label for column, label in found.items() if _family(label) == kinds.most_common(1)[0][0]}


def _family(label: EdgeLabel) -> str:
    return "year" if label.kind in YEARS else "date" if label.is_dated else label.kind


def is_long(names: Sequence[str]) -> bool:
    keys = [key(name) for name in names]
    return bool(named(keys, ORIGIN_HEADINGS) and named(keys, AGE_HEADINGS)) and len(edge_columns(names)) < 3


def header_score(cells: list[str]) -> float:
    labels = read_labels(cells, guess=True)
    edge = edge_columns(cells, labels)
    counts = Counter(round(label.value) for label in edge.values())
    places = sorted(counts)
    is_row_of_data = sum(map(bool, labels)) == len(cells) or any(
        label and label.kind != "number" for label in labels[: min(edge, default=0)]
    )
    if len(places) > 1 and not is_row_of_data and np.median(np.diff(places)) in (1, 3, 6, 12):
        return 2 if len(places) > 2 or named([key(cell) for cell in cells], ORIGIN_HEADINGS) else 1
    return 2 if sum(map(bool, cells)) > 2 and is_long(cells) else 0


def _first_header(sheet: Sheet) -> int | None:
    header = best_row(sheet, header_score)
    if header is not None and header + 1 < len(sheet) and header_score(sheet.row(header + 1)):
        # Schedule P numbers its columns above their years.
        upper, lower = (list(edge_columns(sheet.row(row)).values()) for row in (header, header + 1))
        if upper and lower and upper[0].kind == "number" and lower[0].kind in YEARS:
            return header + 1
    return header


def _later_headers(sheet: Sheet, first: int) -> tuple[list[int], list[int]]:
    """Rows that start another triangle, and rows that start a table of factors, as 12-24, 24-36."""
    names, below = sheet.row(first), np.arange(first + 2, len(sheet))
    columns = np.array(list(edge_columns(names))[:2])
    if is_long(names) or len(columns) < 2 or not len(below):
        return [], []
    cells = sheet.block(below, columns)
    factors = below[matches(cells, _STEP).reshape(-1, 2).all(axis=1)]
    corners, labels = sheet.block(below, np.array([0])), np.array(cells.to_pylist(), object).reshape(-1, 2)
    # Another triangle has the same first ages, or else the same corner.
    alike = (labels == [names[column] for column in columns]).all(axis=1)
    alike |= mask(pc.equal(corners, names[0])) & bool(names[0])
    headers = [row for row in below[alike].tolist() if _heads_like(sheet.row(row), names, int(columns[0]))]
    return headers, [row for row in factors.tolist() if row not in headers]


def _heads_like(cells: list[str], names: list[str], first_column: int) -> bool:
    corner = cells[:first_column]
    return bool(header_score(cells)) and (
        corner == names[:first_column] or not any(read_labels(corner, guess=True))
    )


def _title_rows(sheet: Sheet, header: int, earliest: int) -> range:
    start = header
    while start > max(earliest, header - _TITLE_ROWS):
        if are_numbers(sheet.block(np.array([start - 1]), np.arange(sheet.lengths[start - 1]))).any():
            break
        start -= 1
    return range(start, header)


def pieces(text: str) -> list[str]:
    """`Motor - paid (£000)` is `Motor` and `paid`."""
    split = re.split(r" [-\u2013\u2014] |[:,/|\n]", re.sub(r"[(\[][^()\[\]]{0,60}[)\]]|#", "", text[:500]))
    return [
        " ".join(piece.split())[:60] for piece in split if piece.strip() and not _AXIS_WORDS.fullmatch(piece)
    ]


def _rows(sheet: Sheet, rows: Sequence[int]) -> Sheet:
    return replace(sheet, starts=sheet.starts[rows], lengths=sheet.lengths[rows], lines=sheet.lines[rows])


def _stacked(source: Source, sheet: Sheet, first: int) -> Iterator[tuple[Sheet, int, list[str]]]:
    """Each triangle as a sheet of its own, with its header's row and its name."""
    headers, factors = _later_headers(sheet, first)
    bounds = sorted([first, *headers, *factors])
    if len(bounds) == 1:
        yield sheet, first, []
        return
    if len(bounds) > _MOST_BLOCKS:
        raise refuse(f"a sheet may hold {_MOST_BLOCKS:,} tables; give more in the long form")
    titles = [
        _title_rows(sheet, header, above + 1) for above, header in zip([-1, *bounds], bounds, strict=False)
    ]
    ends = [title.start for title in titles[1:]] + [len(sheet)]
    # What stands over the first block, beyond a title like the second's, speaks for all.
    shared = range(max(first - len(titles[1]), 0))
    titles[0] = range(len(shared), first)
    for header, title, end in zip(bounds, titles, ends, strict=True):
        words = "\n".join(" ".join(filter(None, sheet.row(row, 50))) for row in title)
        corner = sheet.row(header, 1)[0]
        lines = sheet.lines[header:end]
        if header in factors or (header != first and re.search(FACTORS, f"{words} {corner}", re.I)):
            source.report.skip("line", lines, "development factors")
        elif source.options.header_line and header != first:
            source.report.skip("line", lines, "another triangle")
        else:
            name = pieces(words) or ([] if named([key(corner)], ORIGIN_HEADINGS) else pieces(corner))
            rows = [*shared, *title, *range(header, end)]
            yield _rows(sheet, rows), len(shared) + len(title), name or [f"line {lines[0]}"]


def find_blocks(source: Source) -> list[Block]:
    found, header_line = [], source.options.header_line
    for sheet in source.sheets():
        given = next(map(int, np.flatnonzero(sheet.lines == header_line)), None)
        header = given if header_line else _first_header(sheet)
        if header is not None:
            stacked = list(_stacked(source, sheet, header))
            found += [(part, row, name if len(stacked) > 1 else []) for part, row, name in stacked]
    if not found:
        source.table(header_score, _WANTED)
    read = {sheet.name for sheet, _, _ in found}
    source.report.skip("sheet", [name for name in source.sheet_names if name not in read], "not read")
    blocks = []
    for sheet, header, name in found:
        own = copy.copy(source)
        own.report = Report()
        table = own.table_at(sheet, header)
        own.report.skipped[:] = [each for each in own.report.skipped if not each.what.startswith("sheet")]
        blocks.append(Block(table, (pieces(sheet.name) or [sheet.name]) * (len(read) > 1) + name))
    return blocks
