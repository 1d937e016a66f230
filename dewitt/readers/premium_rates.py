"""The file kind `premium-rates`: a list of rates by age, term or any column, or a grid of ages by terms."""

import re
from typing import Literal

import numpy as np
from pydantic import Field

from dewitt.numerics.arrays import Array
from dewitt.readers.books import units
from dewitt.readers.books.reading import sex
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import FileOptions, Label, Question, Source, Table, key, listed, refuse, validated
from dewitt.readers.layer.numerals import divided, whole_label
from dewitt.readers.layer.rows import first_of_each, value_column
from dewitt.readers.model_points import SPELLINGS
from dewitt.tables.columns import LONGEST_TEXT, Texts
from dewitt.tables.grouping import as_texts, comparable
from dewitt.tables.premium_rates import MOST_KEYS, MOST_RATES, PremiumRates

_KEY_FIELDS = ("age_at_issue", "term_years", "term_months", "premium_years", "sex", "product")
_OWN_NAMES = {key(each): name for name in _KEY_FIELDS for each in (name, *SPELLINGS[name])}
_OWN_NAMES |= dict.fromkeys(["age", "ageterm"], "age_at_issue")
_SPANS = _KEY_FIELDS[:4]
_RATE = re.compile(r"rate|premium(?!.?(term|years|paying|freq))|price|tariff", re.IGNORECASE)
_TERM = re.compile(r"(?:term ?)?(\d{1,3})(?:[.,]0+)? ?(?:y|yrs?|years?)?", re.IGNORECASE)
_AMOUNT = r"per ?(?:[$€£¥] ?|[a-z]{3} )?"
_PER = Question(
    "per",
    {
        "1": rf"per unit|{_AMOUNT}1(?![,. ]?\d)",
        "100": rf"%|per ?cent|per hundred|{_AMOUNT}100(?![,. ]?\d)",
        "1000": rf"‰|per (?:mille|thousand)|{_AMOUNT}1[,. ]?000(?![,. ]?\d)",
        "10000": rf"{_AMOUNT}10[,. ]?000(?![,. ]?\d)",
        "100000": rf"{_AMOUNT}100[,. ]?000(?![,. ]?\d)",
    },
    nearest_wins=True,
)
_PERIOD = Question("period", {**units.PERIOD.answers, "payment": "per payment"}, nearest_wins=True)
# Only a single premium, or an endowment of a year or two, costs half of what it assures.
_HIGHEST_PLAIN_RATE = 0.5


class PremiumRateOptions(FileOptions):
    """How a file of premium rates is written."""

    column: Label | None = None
    """The column of rates, if several may be."""
    by: str | None = Field(None, min_length=1, max_length=1000)
    """The columns on which a rate depends, with commas between; by default all the others."""
    per: Literal["1", "100", "1000", "10000", "100000"] | Literal[1, 100, 1000, 10000, 100000] | None = None
    """The sum assured that a rate is for: as the file says, or else 1."""
    period: Literal["payment", "monthly", "quarterly", "yearly"] | None = None
    """What time a rate pays for: as the file says, or else one `payment`, however often that falls due."""


def _header_score(cells: list[str]) -> float:
    keys = sum(key(cell) in _OWN_NAMES for cell in cells)
    rates = sum(bool(_RATE.search(cell[:200]) or _TERM.fullmatch(cell)) for cell in cells)
    return keys + rates if keys and len(list(filter(None, cells))) > 1 else 0


def _key_column(table: Table, column: int) -> tuple[str, Texts]:
    """Its name among the model points' columns, and its values. A merged cell holds for the rows under it."""
    name = _OWN_NAMES.get(table.keys[column], table.label(column)[:LONGEST_TEXT])
    blank = Texts(*table.distinct(column)).among("")
    cause = "stands where the rates' first key should be. The option by names the columns that are keys"
    table.check(blank & (np.arange(len(table)) == 0), column, cause)
    above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(table))))
    if blank.any():
        table.report.choose(f"blank cells of {table.label(column)[:60]}", "as the cell above")
    if name not in _SPANS:
        texts = Texts(*table.distinct(column)).recoded(
            sex if name == "sex" else lambda text: text[:LONGEST_TEXT]
        )
        return name, Texts(texts.values, texts.codes[above])
    values = table.numbers(column)
    table.check(~blank & ~(values >= 0), column, "is not an age or a term")
    if name == "age_at_issue":
        table.check(values % 1 > 0, column, "is not a whole age")
    said = units.header_says(table, column, units.TIME)
    in_months = name == "term_months" or (said is not None and said.answer == "months")
    return name.replace("term_months", "term_years"), as_texts(values[above] / (12 if in_months else 1))


def _rate_columns(table: Table, given: str | None) -> tuple[list[int], list[int], dict[str, list[str]]]:
    """The columns of keys and of rates, and the key that several of the latter stand for."""
    filled = [at for at, name in enumerate(table.names) if name or not table.missing(at).all()]
    others = [at for at in filled if table.keys[at] not in _OWN_NAMES]
    terms = {at: found[1] for at in others if (found := _TERM.fullmatch(table.names[at]))}
    sexes = {at: sex(table.names[at]) for at in others if sex(table.names[at]) in ("F", "M")}
    for name, across in (("term_years", terms), ("sex", sexes)):
        if across and given is None:
            table.report.choose("layout", f"a grid with {name} across")
            labels = [str(whole_label(text) or text) for text in across.values()]
            return [at for at in filled if at not in across], list(across), {name: labels}
    numeric = [at for at in table.numeric_columns() if at in others]
    named = [at for at in numeric if _RATE.search(table.names[at])]
    column = value_column(table, given, named or numeric, "rates")
    rivals = [at for at in (named or numeric) + list(terms) + list(sexes) if at != column]
    table.report.skip("column", map(table.label, dict.fromkeys(rivals)), "not the rates that were chosen")
    return [at for at in filled if at != column and at not in rivals and table.names[at]], [column], {}


def _chosen_keys(table: Table, names: str, possible: list[int]) -> list[int]:
    chosen = [table.require(name.strip(), option="by") for name in names.split(",") if name.strip()]
    for column in set(chosen) - set(possible):
        raise refuse(
            f"the column {table.label(column)[:60]!r} holds rates, so they cannot depend on it", "by"
        )
    table.report.skip("column", (table.label(at) for at in possible if at not in chosen), "not named in by")
    return list(dict.fromkeys(chosen))


def _rates(table: Table, columns: list[int], given: str | int | None) -> tuple[Array, str]:
    values, wrong, percent = table.parse(columns, small=True)
    table.check(wrong, columns, table.not_a_number)
    table.check(values < 0, columns, "is negative")
    per = table.evidence(*columns).settle(_PER, given and str(given))
    largest = values[~np.isnan(values) & ~percent].max(initial=0)
    if per is None and largest > _HIGHEST_PLAIN_RATE:
        cause = f"the file does not say what sum its rates are for, and {largest:g} is high for a sum of 1"
        raise _PER.refusal(cause, ["1000", "100", *["1"] * bool(largest <= 1000)])
    if per is None:
        table.report.choose("per", per := "1", f"no rate is above {_HIGHEST_PLAIN_RATE:g}")
    return divided(values, np.where(percent, 100.0, float(per))), per


def _read(content: bytes, options: PremiumRateOptions) -> ReadFile[PremiumRates]:
    wanted = "a header with an age at issue, a term or a sex, and a premium rate"
    table = Source(content, options).table(_header_score, wanted)
    key_columns, rate_columns, across = _rate_columns(table, options.column)
    if options.by:
        key_columns = _chosen_keys(table, options.by, key_columns)
    if len(table) * len(rate_columns) > MOST_RATES:
        raise refuse(f"the file has more than {MOST_RATES:,} rates, which is the limit")
    keys = dict(_key_column(table, column) for column in key_columns[: MOST_KEYS + 1])
    if (
        not keys
        or len(keys.keys() | across) != len(key_columns) + len(across)
        or len(keys | across) > MOST_KEYS
    ):
        names = listed(map(table.label, key_columns), 12)
        raise refuse(
            f"rates may depend on 1 to {MOST_KEYS} different columns, and here they are: {names}", "by"
        )
    table.note_facts(*rate_columns)
    # A tariff keeps its date for years, which is no cause for doubt.
    table.report.date = None
    rates, per = _rates(table, rate_columns, options.per)

    def described(row: int) -> str:
        return ", ".join(f"{name} {texts.rows([row])[0][:40]}" for name, texts in keys.items())

    codes = np.column_stack([texts.recoded(comparable).codes for texts in keys.values()])
    places = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    rows = np.sort(first_of_each(table, places, rates, described))
    down, over = np.nonzero(~np.isnan(rates[rows]))
    if not len(down):
        raise refuse("the file holds no rate")
    found = {name: texts.rows(rows[down]) for name, texts in keys.items()}
    found |= {name: [labels[at] for at in over] for name, labels in across.items()}
    period = table.evidence(*rate_columns).decide(_PERIOD, options.period, "payment")
    fields = {
        "keys": found,
        "rates": rates[rows[down], over].tolist(),
        "period": None if period == "payment" else period,
    }
    span = "; ".join(f"{name} {listed(dict.fromkeys(values), 4)}" for name, values in found.items())
    return ReadFile(validated(PremiumRates, fields), table.report.reading(len(down), span, f"per {per}"))


read_premium_rates = FileKind(
    name="premium-rates",
    summary="Premium rates by age at issue, term or any other column",
    options=PremiumRateOptions,
    table=PremiumRates,
    read=_read,
)
