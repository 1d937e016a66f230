"""Where a table of claims, long or wide, has its origins, ages and amounts."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array, Integers
from dewitt.readers.layer import Table, listed, refuse
from dewitt.readers.layer.evidence import Evidence, Question, plain_words
from dewitt.readers.layer.numerals import are_numbers
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.rows import is_identifier, select, value_column
from dewitt.readers.layer.sheet import Mask
from dewitt.readers.triangle_amounts import claim_amounts, crossed_numbers
from dewitt.readers.triangle_blocks import (
    AGE_HEADINGS,
    FACTORS,
    ORIGIN_HEADINGS,
    edge_columns,
    is_long,
    named,
    pieces,
)
from dewitt.readers.triangle_groups import Groups, find_groups
from dewitt.readers.triangle_labels import PRIOR, EdgeLabel, are_scattered, read_labels
from dewitt.readers.triangle_request import TriangleOptions

_DIRECTION = Question("development", {"across": "", "down": ""})
_SUMMARY = re.compile(
    rf"(?i){FACTORS}|total|\bsum\b|average|\bavg\b|mean|median|weighted|selected|ratio|latest|current|to date"
    r"|\bult|ibnr|reserve|outstanding|liabilit|provision|estimate|cumulative|premium|%"
)
_EARNED_PREMIUM = re.compile(r"(?i)(?!.*(written|ceded|ratio|%)).*prem")
_ORIGIN_WORDS = r"\b(origin|accident|underwriting|policy|occurrence|ay|uwy)\b"
_AGE_WORDS = r"\b(dev|development|lag|age|delay|maturity|dy)\b"


class Edge(NamedTuple):
    """The different labels of origins or ages, and each entry's position among them."""

    texts: list[str]
    labels: list[EdgeLabel]
    codes: Integers
    heading: str

    def values(self) -> Array:
        return np.array([label.value for label in self.labels])[self.codes]


class Amounts(NamedTuple):
    name: list[str]
    values: Array
    evidence: Evidence


@dataclass(frozen=True)
class Entries:
    """A table's cells in a row, each with its line, origin, age and group, and an amount for each measure."""

    table: Table
    lines: Integers
    origins: Edge
    ages: Edge
    amounts: list[Amounts]
    groups: Groups
    premiums: Array | None
    is_wide: bool = False


def find_entries(table: Table, options: TriangleOptions) -> Iterator[Entries]:
    """One for a long table, and one for each of the wide triangles that stand side by side."""
    if is_long(table.names) or len(edge_columns(table.names)) < 2:
        yield _long(table, options)
        return
    edge = edge_columns(table.names, read_labels(table.names, options.date_order, guess=False))
    runs, seen = defaultdict(list), defaultdict[float, int](int)
    for column, label in edge.items():
        runs[seen[label.value]].append(column)
        seen[label.value] += 1
    if any(len(run) < 2 or edge[run[0]].value != edge[runs[0][0]].value for run in runs.values()):
        raise refuse("the header has an age twice; give each triangle each age once")
    for run in runs.values():
        first = table.names[run[0]]
        words = [*table.headings(run[0]), re.sub(r"(?i)\b(dev|lag|age)\b|\d.*", "", first)]
        name = pieces("\n".join(words)) or [f"column {run[0] + 1}"]
        yield _wide(
            table, options, {column: edge[column] for column in run}, list(edge), name * (len(runs) > 1)
        )


def _has_numbers(table: Table, columns: Sequence[int]) -> Mask:
    return are_numbers(table.cells(*columns)).reshape(len(table), len(columns))


def _warn_of_prior(table: Table, text: str) -> None:
    table.report.warn(
        f"{quoted(text)} holds earlier origins together, which have no one age. It was left out, so no "
        "reserve is held for them."
    )


def _without_prior(table: Table, column: int) -> Table:
    texts, codes = table.distinct(column)
    prior = np.array([bool(PRIOR.search(text)) for text in texts])
    for place in np.flatnonzero(prior)[:1]:
        _warn_of_prior(table, texts[place])
    table = table.without(prior[codes], "earlier origins together")
    if not len(table):
        raise refuse("the file has no origin but the earlier ones together")
    return table


def _edge(table: Table, column: int, options: TriangleOptions, noun: str, within: int | None = None) -> Edge:
    """`within` is a column of the quarter, half or month of the year in `column`."""
    texts, codes = table.distinct(column)
    if within is not None:
        parts, part_codes = table.distinct(within)
        pairs, codes = np.unique(codes * len(parts) + part_codes, return_inverse=True)
        mark = "-" if "month" in table.keys[within] else "Q" if "q" in table.keys[within] else "H"
        texts = [
            f"{texts[pair // len(parts)]}{mark}{parts[pair % len(parts)].lstrip('QqHhSs')}" for pair in pairs
        ]
    labels = read_labels(texts, options.date_order)
    table.check(np.array([label is None for label in labels])[codes], column, f"is not {noun}")
    return Edge(texts, [label for label in labels if label], codes, table.names[column])


def _premium_column(table: Table, options: TriangleOptions, candidates: Sequence[int]) -> int | None:
    if options.premium_column:
        return table.require(options.premium_column, option="premium_column")
    found = [column for column in candidates if _EARNED_PREMIUM.match(table.names[column])]
    if len(found) == 1:
        table.report.choose("premium_column", table.names[found[0]])
    return found[0] if len(found) == 1 else None


def _axis_columns(table: Table, columns: list[int], stems: str) -> tuple[int, int | None]:
    """Of `accident year` and `accident quarter`, the finer; or both, if the quarter is only 1 to 4."""
    stem = re.match(rf"({stems})(year|yr)$", table.keys[columns[0]])
    finer = stem and named(table.keys, (rf"{stem[1]}(date)", rf"{stem[1]}(month|quarter|qtr|half|halfyear)"))
    if not finer:
        return columns[0], None
    first = read_labels([table.cell(0, finer[0])], guess=True)[0]
    return (columns[0], finer[0]) if first and first.kind == "number" else (finer[0], None)


def _long(table: Table, options: TriangleOptions) -> Entries:
    origin_columns, age_columns = named(table.keys, ORIGIN_HEADINGS), named(table.keys, AGE_HEADINGS)
    if not origin_columns or not age_columns:
        raise refuse(f"name one column origin and one development; the columns are {listed(table.names, 20)}")
    table = select(table, options.where)
    table.require_whole_rows()
    origin, in_origin = _axis_columns(
        table, origin_columns, "origin|accident|acc|loss|underwriting|uw|policy"
    )
    age, in_age = _axis_columns(table, age_columns, "calendar|valuation|evaluation|payment|paid|transaction")
    table = _without_prior(table, origin)
    axes = [*origin_columns, *age_columns]
    numeric = [each for each in table.numeric_columns(*axes) if not is_identifier(table, each)]
    numeric = [each for each in numeric if table.names[each]] or numeric
    if (undated := table.missing(age)).any() and not undated.all():
        # A claim that is still open may be listed with no payment and no date.
        chosen = [table.require(options.column, option="column")] if options.column else numeric
        unpaid = ~np.nan_to_num(table.parse(chosen).values).any(axis=1)
        table = table.without(undated & unpaid, "no date and no amount")
    origins = _edge(table, origin, options, "an origin", in_origin)
    ages = _edge(table, age, options, "a development age", in_age)
    is_scattered = are_scattered(origins.labels) or are_scattered(ages.labels)
    groups = find_groups(table, options, origins.codes, ages.codes, axes, numeric, is_list=is_scattered)
    premium = None if groups.is_list else _premium_column(table, options, numeric)
    numeric = [each for each in numeric if each not in groups.columns]
    numeric = [each for each in numeric if "prem" not in table.keys[each]] or numeric
    plain = [each for each in numeric if table.keys[each] in ("value", "values", "amount")]
    columns = plain or numeric
    if options.column or len(columns) < 2:
        columns = [value_column(table, options.column, columns, "amounts")]
    used = [origin, in_origin, age, in_age, premium, *columns, *groups.columns]
    table.skip_other_columns(used, "not the origin, age or amount")
    values = claim_amounts(table, columns, options)
    amounts = [
        Amounts(
            (pieces(table.label(column)) or [table.label(column)]) * (len(columns) > 1),
            own,
            table.evidence(column),
        )
        for column, own in zip(columns, values.T, strict=True)
    ]
    premiums = None if premium is None else crossed_numbers(table, [premium])[:, 0]
    return Entries(table, table.lines, origins, ages, amounts, groups, premiums)


def _side_column(table: Table, first: int, edge: list[int]) -> int:
    """The column that labels the rows: the nearest on the left that is headed so, or else that has labels."""
    others = [each for each in range(len(table.names)) if each not in edge and not table.missing(each).all()]
    if not others:
        raise refuse("found no column of origin years beside the ages")
    others = [each for each in reversed(others) if each < first][:30] or others[:30]
    sample = table.where(np.arange(min(len(table), 200)))
    labelled = [each for each in others if any(read_labels(sample.distinct(each)[0], guess=True))]
    headed = [each for each in labelled if named(table.keys[each : each + 1], ORIGIN_HEADINGS + AGE_HEADINGS)]
    unnamed = [each for each in labelled if not table.names[each] or re.search(r"[\\/]", table.names[each])]
    return (headed or unnamed or labelled[::-1] or others[::-1])[0]


def _body(table: Table, options: TriangleOptions, side: int, columns: list[int]) -> Table:
    """The rows of the triangle itself, without the codes above it and the totals and factors beneath."""
    table = _without_prior(table, side)
    texts, codes = table.distinct(side)
    labels = read_labels(texts, options.date_order)
    summaries = np.array(
        [bool(_SUMMARY.search(text)) and not label for text, label in zip(texts, labels, strict=True)]
    )
    labelled = np.array([label is not None for label in labels])[codes]
    if not labelled.any():
        return table
    rows = np.arange(len(table))
    outside = (rows < labelled.argmax()) | (rows > np.flatnonzero(labelled)[-1])
    # A label with no word in it is a mistyped origin, and is refused as one.
    worded = np.array([not text or bool(re.search(r"[^\W\d]{3}", text)) for text in texts])[codes]
    has_numbers = _has_numbers(table, columns).any(axis=1)
    left_out = ~labelled & (summaries[codes] | (outside & worded) | ~has_numbers)
    for row in np.flatnonzero(left_out & has_numbers)[:20]:
        text = texts[codes[row]]
        numbering = [str(number) for number in range(1, len(columns) + 1)]
        if table.where(rows[[row]]).cells(*columns).to_pylist() != numbering:
            table.report.warn(
                f"Line {table.lines[row]}{f' ({quoted(text)})' * bool(text)} is no origin or age, and was "
                "left out.",
                repeat=not summaries[codes[row]],
            )
    return table.without(left_out, "no origin or age: a total, factors or a note")


def _growth(values: Array) -> float:
    """The typical change from the first column to the second, as the size of its logarithm."""
    both = (values[:, :2] > 0).all(axis=1) & (values.shape[1] > 1)
    return float(np.median(np.abs(np.diff(np.log(values[both, :2]))))) if both.any() else np.nan


def _direction_by_labels(side: Edge, top: Edge, values: Array) -> tuple[str, str] | None:
    def is_age(edge: Edge) -> bool:
        kind, steps = edge.labels[0].kind, set(np.diff(np.unique(edge.values())).tolist())
        return kind == "later" or (kind == "number" and steps in ({3}, {6}, {12}))

    def is_origin(edge: Edge) -> bool:
        return edge.labels[0].kind not in ("number", "later")

    if is_origin(side) and is_origin(top):
        down, across = (edge.values() * (1 if edge.labels[0].is_dated else 12) for edge in (side, top))
        gaps, filled = across - down[:, None], np.nan_to_num(values) != 0
        is_down = (filled & (gaps <= -12)).any() and not (filled & (gaps > 0)).any()
        return "down" if is_down else "across", "no amount is dated before its origin"
    if is_origin(side) != is_origin(top):
        return "across" if is_origin(side) else "down", "the origins are dated"
    if is_age(side) != is_age(top):
        return "down" if is_age(side) else "across", "only those labels can be ages"
    return None


def _direction(table: Table, given: str | None, side: Edge, top: Edge, values: Array) -> str:
    """Where both edges are only numbered, the corner names the rows, and the line above the columns."""
    found = _direction_by_labels(side, top, values)
    if found is None:
        corner = plain_words(re.split(r"[\\/]", side.heading)[0])
        above = plain_words(table.title.rpartition("\n")[2])
        above = "" if pieces(above) else above
        said = {
            way: f"{place} says {quoted(text)}"
            for place, text, ways in (
                ("the corner", corner, ("across", "down")),
                ("the line above", above, ("down", "across")),
            )
            for way, words in zip(ways, (_ORIGIN_WORDS, _AGE_WORDS), strict=True)
            if re.search(words, text)
        }
        across, down = _growth(values), _growth(values.T)
        grows = "down" if down > max(3 * across, 0.2) else "across" if across > max(3 * down, 0.2) else None
        if grows and grows not in said and (said or grows == "down"):
            said[grows] = f"the amounts develop {grows}"
            said.setdefault("across", "nothing says that the rows are ages")
        if len(said) > 1 and not given:
            raise _DIRECTION.refusal(
                f"it is unclear which way development runs: {', but '.join(said.values())}"
            )
        found = next(iter(said.items())) if len(said) == 1 else None
    if given and found and given != found[0]:
        table.report.warn(f"The file was read with development={given}, but {found[1]}.")
    way, grounds = (given, "as given") if given else found or ("across", "the usual way")
    table.report.choose("development", way, grounds)
    return way


def _warn_of_other_columns(table: Table, used: list[int | None]) -> None:
    others = [column for column in range(len(table.names)) if column not in used]
    for column, numbers in zip(others, _has_numbers(table, others).T, strict=True):
        name = table.label(column)
        if PRIOR.search(name):
            _warn_of_prior(table, name)
        elif numbers.any():
            message = f"The column {quoted(name)} is no age or origin, and was left out."
            table.report.warn(
                message, repeat=column > min(filter(None, used), default=0) and not _SUMMARY.search(name)
            )
    table.skip_other_columns(used, "the name is not an age")


def _wide(
    whole: Table, options: TriangleOptions, edge: dict[int, EdgeLabel], all_edges: list[int], name: list[str]
) -> Entries:
    columns = list(edge)
    side_column = _side_column(whole, columns[0], all_edges)
    table = _body(select(whole, options.where), options, side_column, columns)
    side = _edge(table, side_column, options, "an origin or an age")
    texts = [table.names[column] for column in columns]
    heading = " ".join([*table.headings(columns[0]), table.title.rpartition("\n")[2][:200]])
    top = Edge(texts, list(edge.values()), np.arange(len(columns)), "" if pieces(heading) else heading)
    values = claim_amounts(table, columns, options)
    is_down = _direction(table, options.development, side, top, values) == "down"
    # The corner may name either edge, or both.
    halves = re.split(r"[\\/]", side.heading)
    names_age = [half for half in halves if re.search(_AGE_WORDS, plain_words(half))]
    origin_heading, age_heading = (
        " ".join(half for half in halves if half not in names_age),
        " ".join(names_age),
    )

    others = [each for each in range(len(table.names)) if each not in (*all_edges, side_column)]
    others = [each for each in others if table.distinct(each)[0] != table.distinct(side_column)[0]]
    numeric = [
        each for each in table.numeric_columns(*all_edges, side_column) if not is_identifier(table, each)
    ]
    axes = [each for each in range(len(table.names)) if each not in others]
    groups = find_groups(table, options, side.codes, np.zeros_like(side.codes), axes, numeric, is_wide=True)
    premium = None if is_down else _premium_column(table, options, numeric)
    _warn_of_other_columns(table, [*axes, premium, *groups.columns])

    rows, places = np.divmod(np.arange(values.size), len(columns))
    side, top = side._replace(codes=side.codes[rows]), top._replace(codes=places)
    origins, ages = (top, side) if is_down else (side, top)
    origins = origins._replace(heading=f"{origin_heading} {top.heading * is_down}")
    ages = ages._replace(heading=f"{age_heading} {top.heading * (not is_down)}")
    premiums = None if premium is None else crossed_numbers(table, [premium])[rows, 0]
    named_premium = [
        row for row, text in enumerate(whole.text(side_column)) if is_down and _EARNED_PREMIUM.match(text)
    ]
    if len(named_premium) == 1 and len(groups.names) == 1:
        premiums = crossed_numbers(whole.where(np.array(named_premium)), columns)[0, places]
        table.report.choose("premium_column", f"line {whole.lines[named_premium[0]]}")
    described = " ".join(" ".join(table.sheet.row(row, 50)) for row in table.described) * (
        len(groups.names) == 1
    )
    evidence = table.evidence(*columns).also("the corner", side.heading).also("a heading", described)
    amounts = [Amounts(name, values.ravel(), evidence)]
    return Entries(
        table,
        table.lines[rows],
        origins,
        ages,
        amounts,
        replace(groups, codes=groups.codes[rows]),
        premiums,
        is_wide=True,
    )
