"""Which of a file's series are rates of one kind, by their names, their codes and the words beside them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from dewitt.readers.layer import Evidence, Nearness, Question, Table, listed, refuse
from dewitt.readers.layer.evidence import plain_words
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.series_codes import Series, known_series, known_title
from dewitt.readers.layer.sheet import Mask
from dewitt.readers.layer.tenors import Tenor, other_words
from dewitt.readers.rate_words import HOLDS, NO_RATES

MOST_KINDS = 2000
_KIND_HEADING = re.compile(r".*(product|instrument|type|kind|measure|description|title)")
# Beside a tenor, these words still leave it a rate like the others.
_OF_A_RATE = re.compile(
    r"(rate|yield|zero|spot|par|swap|deposit|bill|bond|note|coupon|tenor|term|percent|point|bp)s?|x|t|zc|irs"
    r"|ois|depo|cash|in|pct|p|a|o|n|on|overnight|basis|cmt|treasury|maturity|constant|decimal|\w*ibor|sofr"
    r"|sonia|estr|eonia|forward|fwd|discount|factor|df"
)


def _telling_words(name: str) -> frozenset[str]:
    """Those that may set a series apart from others."""
    words = [] if known_series(name) else other_words(plain_words(name))
    return frozenset(word for word in words if not _OF_A_RATE.fullmatch(word))


def warn_if_unlike(table: Table, names: Sequence[str]) -> None:
    """`US 1Y` and `DE 2Y` are no points of one curve."""
    examples = {_telling_words(name): name for name in reversed(names[:MOST_KINDS])}
    if len(examples) > 1:
        first, second = list(examples.values())[:2]
        table.report.warn(
            f"{quoted(first)} and {quoted(second)} differ in more than their tenors, but were read as "
            "rates of one curve. The option tenors names the series to read."
        )


def series_of_one_kind(
    table: Table, tenors: dict[int, Tenor], question: Question, wanted: str | None
) -> dict[int, Tenor]:
    """Of the columns that name a tenor, those that hold the `wanted` kind of rate, or else the first kind."""
    tenors = {at: tenor for at, tenor in tenors.items() if not NO_RATES.found_in(_subject(table.names[at]))}
    headed = {
        at
        for at in tenors
        if any(len(text) < 30 and NO_RATES.found_in(plain_words(text)) for text in table.headings(at))
    }
    tenors = {at: tenor for at, tenor in tenors.items() if at not in headed} or tenors
    # Among bare tenors, one that says more, such as `7Y real` or `3M turnover`, is something else.
    odd = [at for at in tenors if _telling_words(table.names[at])]
    if len(odd) <= sum(not other_words(table.names[at]) for at in tenors):
        tenors = {at: tenors[at] for at in sorted(tenors.keys() - odd)}
    if len(tenors) > MOST_KINDS:
        return tenors
    kinds = [_kind(series_evidence(table, [column]), question) for column in tenors]
    kept = _of_one_kind(kinds, [tenor.is_within_a_year for tenor in tenors.values()], question, wanted)
    return {column: tenors[column] for column, keep in zip(tenors, kept, strict=True) if keep}


def _series_words(table: Table, found: Iterable[Series | None]) -> str:
    """What is known of a publisher's series, in words. The reading learns their source."""
    known = [series for series in found if series]
    for series in known:
        table.report.source = table.report.source or series.source or None
    return "\n".join(dict.fromkeys(f"{series.words} {series.currency}" for series in known))


def series_evidence(table: Table, columns: Sequence[int]) -> Evidence:
    texts = [text for column in columns for text in (table.names[column], *table.descriptions(column))]
    evidence = table.evidence(*columns).also(
        "the series' code", _series_words(table, map(known_series, texts))
    )
    return evidence.also("the publisher", _series_words(table, [known_title(table.title)]), Nearness.TITLE)


def _kind(evidence: Evidence, question: Question) -> str | None:
    own = evidence.within(Nearness.COLUMN)
    said = own.said(question)
    return said[0].answer if len(said) == 1 else None


def _of_one_kind(
    kinds: list[str | None], short: list[bool], question: Question, wanted: str | None
) -> list[bool]:
    """Which series to keep. Silent ones are zero rates, though `short` ones may start a par curve."""
    zero, *others = question.answers
    present = set(kinds)
    is_plain = any(kind is None and not is_short for kind, is_short in zip(kinds, short, strict=True))
    order = [wanted, *[zero] * (zero in present or is_plain), *others, None]
    for kind in order:
        if kind is not None and (kind in present or (kind == zero and None in present)):
            return [each in (kind, None) for each in kinds]
    return [each is None or None not in present for each in kinds]


def _subject(name: str) -> str:
    """A long title may go on to other matters: "... - Euro area (changing composition)"."""
    return plain_words(name[:60])


def kind_columns(table: Table, question: Question, chosen: str | None) -> list[int]:
    """Columns such as `Product`, whose words say what each row's rate is. Short labels need no such name.

    Beside a column of zero rates or discount factors, they only name the instruments that those came from.
    """
    named = (HOLDS.found_in(plain_words(name)) for name in ([chosen] if chosen else table.names[:50]))
    if any(found.keys() & {"zero-rates", "discount-factors"} for found in named):
        return []

    def is_one(column: int) -> bool:
        if _KIND_HEADING.fullmatch(table.keys[column]):
            return True
        labels = table.where(np.arange(0, len(table), len(table) // 1000 + 1)).distinct(column)[0]
        are_labels = len(labels) <= 20 and all(0 < len(label) <= 20 for label in labels)
        return are_labels and any(question.found_in(plain_words(label)) for label in labels)

    return list(filter(is_one, range(min(len(table.names), 50))))[:5]


def rows_of_one_kind(
    table: Table, columns: list[int], question: Question, wanted: str | None
) -> tuple[Mask, list[tuple[str, str]]]:
    """Which rows to keep, by the words in these columns; and the places and words of those that are kept."""
    kept, clues = np.ones(len(table), bool), []
    for column in columns:
        labels, codes = table.distinct(column)
        if len(labels) > MOST_KINDS:
            continue
        words = [_series_words(table, [known_series(label)]) or label[:500] for label in labels]
        if _KIND_HEADING.fullmatch(table.keys[column]):
            # In a column of countries, FRA is France.
            words = [re.sub(r"(?i)^(fra|fut(ure)?)s?$", "forward", text) for text in words]
        answers = [list(question.found_in(plain_words(text))) for text in words]
        kinds = [
            "other" if NO_RATES.found_in(_subject(text)) else found[0] if len(found) == 1 else None
            for text, found in zip(words, answers, strict=True)
        ]
        keep = np.array(_of_one_kind(kinds, [True] * len(kinds), question, wanted))
        if not keep.all():
            table.report.warn(
                f"The rows of {listed(np.array(labels)[~keep])} hold another kind of rate, and were left "
                f"out.",
                repeat=False,
            )
        kept &= keep[codes]
        clues.append(
            (f"the column {quoted(table.label(column))}", "\n".join(dict.fromkeys(np.array(words)[keep])))
        )
    if not kept.any():
        raise refuse(
            "the columns disagree on what each row's rate is. Choose rows with the option where", "where"
        )
    return kept, clues


def stated_in_columns(table: Table) -> list[tuple[str, str]]:
    """Columns such as `Unit` or `Currency`, each with its place and its words."""
    for column in [at for at, name in enumerate(table.keys) if name in ("currency", "ccy", "country")]:
        if len(labels := list(filter(None, table.distinct(column)[0]))) > 1:
            table.report.warn(
                f"The rates of {listed(labels)} were read as one curve's. The option where chooses rows."
            )
    return [
        (
            f"the column {quoted(table.label(column))}",
            "\n".join(f"{name} {text}" for text in table.distinct(column)[0][:20]),
        )
        for column, name in enumerate(table.keys)
        if name in ("unit", "units", "currency", "ccy", "compounding", "basis", "convention", "uom")
    ]
