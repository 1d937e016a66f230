"""File kind `triangle`: claims by origin and development period. One file may hold many triangles."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dewitt.core.errors import Fault, InputError
from dewitt.core.facts import MOST_DOUBTS, Facts
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import Report, Source, listed, refuse, validated
from dewitt.readers.layer.evidence import Evidence, Nearness, Question
from dewitt.readers.layer.provenance import stated_currency, stated_source
from dewitt.readers.triangle_blocks import Block, find_blocks
from dewitt.readers.triangle_closing import read_times
from dewitt.readers.triangle_grid import Cells, size, triangle_fields
from dewitt.readers.triangle_layouts import Entries, find_entries
from dewitt.readers.triangle_request import TriangleOptions
from dewitt.readers.triangle_times import is_underwriting
from dewitt.tables import Triangle
from dewitt.tables.triangle import PERIOD_NAMES, TriangleSet

_MOST_TRIANGLES = 50_000
_WARNINGS_SHOWN = 20
_CUMULATIVE = Question(
    "cumulative",
    {"true": r"cumulative|cumulated|cum|cumul|kumuliert", "false": r"incremental|increments|incr"},
    nearest_wins=True,
)
_HOLDS = Question(
    "holds",
    {
        "paid": r"paid|payments?",
        "incurred": r"(?<!year )(?<!years )(?<!were )incurred(?! year)|incur|reported(?! at)|ultimate"
        r"|estimates? of cumulative",
        "reserves": r"outstanding|case reserves?|rbns|provisions?",
        "counts": r"counts?|numbers? of claims|claim numbers",
    },
    nearest_wins=True,
)
_UNIT = Question(
    "unit",
    {
        "thousands": r"thousands?|(?<![\d,.])['\u2019]?000(?!\d)['\u2019]?s?|[$€£]k|k ?(eur|usd|gbp)|teur",
        "millions": r"millions?|mio|[$€£] ?mn?|(eur|usd|gbp|chf) ?mn?",
        "billions": r"billions?|bn",
    },
    nearest_wins=True,
)


@dataclass(frozen=True)
class _Part:
    name: list[str]
    triangle: Triangle
    cumulative: bool
    # What was noted of this triangle alone, and of the table that it is in.
    own: Report
    block: Report


@dataclass
class _Room:
    """A few lines can name far-apart dates, so the cells laid out are held to a multiple of those read."""

    cells: int = 4_000_000
    triangles: int = _MOST_TRIANGLES

    def take(self, cells: Cells) -> None:
        self.cells += 50 * len(cells.values) - size(cells.line)
        self.triangles -= 1
        if self.triangles < 0:
            raise refuse(
                f"a file may hold {_MOST_TRIANGLES:,} triangles; choose some with `where` or `column`"
            )
        if self.cells < 0:
            raise refuse(
                "the origins and dates lie so far apart that the amounts would fill little of a triangle"
            )


def _only(evidence: Evidence, question: Question) -> str | None:
    said = evidence.within(Nearness.TITLE).said(question)
    return said[0].answer if len(said) == 1 else None


def _is_cumulative(evidence: Evidence, given: bool | None, report: Report) -> bool:
    evidence = replace(evidence.within(Nearness.TITLE), report=report)
    # Solvency II's templates say what their payments are not.
    if found := evidence.search(r"\bnon[- ]?cumulative\b"):
        evidence = evidence.also(found[1], "incremental")
    answer = evidence.settle(_CUMULATIVE, given)
    if answer is None:
        raise _CUMULATIVE.refusal("the numbers cannot prove whether amounts are cumulative")
    return bool(answer)


def _parts(
    entries: Entries, block: Block, options: TriangleOptions, room: _Room, is_alone: bool
) -> Iterator[_Part]:
    timeline, counted = read_times(entries, options)
    groups, origin_type = entries.groups, "underwriting" if is_underwriting(entries) else "accident"
    is_alone = is_alone and len(groups.names) == len(entries.amounts) == 1
    order = np.flatnonzero(counted)[np.argsort(groups.codes[counted], kind="stable")]
    members = np.split(order, np.searchsorted(groups.codes[order], np.arange(1, len(groups.names))))
    for group, rows in zip(groups.names, members, strict=True):
        for amounts in entries.amounts:
            name, own = [*block.name, *group, *amounts.name], Report()
            kept = rows[~np.isnan(amounts.values[rows])]
            if not len(kept):
                block.table.report.skip("triangle", ["/".join(name)], "no amounts up to the valuation date")
                continue
            line = replace(timeline, starts=timeline.starts[kept], times=timeline.times[kept])
            line = line if groups.is_list or options.gaps else replace(line, closing=line.times.max())
            claims = None if groups.claims is None else groups.claims[kept]
            premiums = None if entries.premiums is None else entries.premiums[kept]
            cells = Cells(
                line,
                amounts.values[kept],
                entries.lines[kept],
                groups.is_list,
                entries.is_wide,
                claims,
                premiums,
            )
            room.take(cells)
            evidence = amounts.evidence.also("its label", " ".join(group))
            try:
                cumulative = _is_cumulative(evidence, options.cumulative, own)
                is_sure = options.cumulative is not None or not is_alone
                fields = triangle_fields(cells, cumulative, is_sure, options, own)
                fields |= {"holds": _only(evidence, _HOLDS), "unit": _only(evidence, _UNIT)}
                triangle = validated(Triangle, fields | {"origin_type": origin_type})
            except InputError as error:
                where = f"in '{'/'.join(name)}', " * bool(name)
                raise InputError(
                    *(Fault(each.field, where + each.message) for each in error.faults)
                ) from None
            said = stated_currency(evidence)
            if options.currency and said and said != options.currency:
                own.warn(f"The currency was taken as {options.currency}, but the file says {said}.")
            own.currency, own.source = options.currency or said, stated_source(evidence)
            yield _Part(name, triangle, cumulative, own, block.table.report)


def _read_parts(source: Source, options: TriangleOptions) -> list[_Part]:
    blocks, room = find_blocks(source), _Room()
    parts: list[_Part] = []
    for block in blocks:
        try:
            found = list(find_entries(block.table, options))
            for entries in found:
                parts += _parts(entries, block, options, room, len(blocks) == len(found) == 1)
        except InputError as error:
            sheet = block.table.sheet.name
            other = next((each.table.sheet.name for each in blocks if each.table.sheet.name != sheet), None)
            if other is None or error.faults[-1].field != "file":
                raise
            advice = Fault(
                "sheet", f"that is on the sheet '{sheet}'. To read one other alone, set sheet={other}"
            )
            raise InputError(*error.faults, advice) from None
    return parts


def _names(parts: list[_Part]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for part in parts:
        name = "/".join(part.name)[:200] or "triangle"
        seen[name.casefold()] += 1
        names.append(name if seen[name.casefold()] == 1 else f"{name} ({seen[name.casefold()]})")
    return names


def _gather(report: Report, others: list[tuple[str, Report]]) -> None:
    """Adds the accounts of tables and triangles, each under its name, to the file's."""
    choices: dict[str, dict[str, None]] = {}
    warned: dict[str, list[str]] = {}
    for name, other in others:
        for option, choice in other.choices.items():
            choices.setdefault(option, {})[choice] = None
        for warning in other.warnings:
            warned.setdefault(warning, []).append(name)
        report.skipped += other.skipped[: max(100 - len(report.skipped), 0)]
    report.choices |= {option: "; ".join(list(found)[:5]) for option, found in choices.items()}
    for warning, names in list(warned.items())[:_WARNINGS_SHOWN]:
        report.warn(f"{listed(filter(None, names), 3)}: {warning}".removeprefix(": "), repeat=False)
    if len(warned) > _WARNINGS_SHOWN:
        report.warn(
            f"There are {len(warned) - _WARNINGS_SHOWN:,} more warnings. A result repeats those of its own "
            "triangles.",
            repeat=False,
        )


def _facts(part: _Part, file: Report) -> Facts:
    doubts = [doubt for report in (file, part.block, part.own) for doubt in report.doubts.get(None, [])]
    return part.own.facts().model_copy(update={"doubts": doubts[:MOST_DOUBTS]})


def _span(triangle: Triangle) -> str:
    origins, ages, closing = triangle.origins, triangle.ages, triangle.valuation_date
    unit = "s" if triangle.origin_months == 12 else f" {PERIOD_NAMES[triangle.origin_months]}s"
    return (
        f"origin{unit} {origins[0]} to {origins[-1]}; development "
        f"{PERIOD_NAMES[triangle.development_months]}s {ages[0]} to "
        f"{ages[-1]}{f'; closed {closing}' if closing else ''}"
    )


def _read(content: bytes, options: TriangleOptions) -> ReadFile[Triangle | TriangleSet]:
    source = Source(content, options)
    parts, report = _read_parts(source, options), source.report
    names = _names(parts) if len(parts) > 1 else [""]
    blocks = {id(part.block): part.block for part in parts}
    _gather(
        report,
        [("", block) for block in blocks.values()]
        + [(name, part.own) for name, part in zip(names, parts, strict=True)],
    )
    kinds = sorted({"cumulative" if part.cumulative else "incremental" for part in parts})
    units = {part.triangle.unit for part in parts}
    written = f"{' and '.join(kinds)} amounts" + (
        f" in {units.pop()}" if len(units) == 1 and None not in units else ""
    )
    rows, first = sum(len(part.triangle.origins) for part in parts), parts[0].triangle
    if len(parts) == 1:
        reading = report.reading(rows, _span(first), written)
        return ReadFile(first, reading.model_copy(update={"facts": _facts(parts[0], report)}))
    triangles = {
        name: part.triangle.model_copy(update={"facts": None if facts == Facts() else facts})
        for name, part in zip(names, parts, strict=True)
        for facts in [_facts(part, report)]
    }
    reading = report.reading(rows, f"{len(parts):,} triangles; the first has {_span(first)}", written)
    return ReadFile(
        TriangleSet(parts=triangles), reading.model_copy(update={"parts": names, "facts": Facts()})
    )


read_triangle: FileKind[TriangleOptions, Triangle | TriangleSet] = FileKind(
    "triangle",
    "Claims by origin and development period: one triangle, or many.",
    TriangleOptions,
    Triangle,
    _read,
)
