"""The one rule by which a file's words settle an option, and the facts that they state."""

from datetime import date

import pytest

from dewitt.core.errors import InputError
from dewitt.readers.layer import FileOptions, Question, Source, naming
from tests.readers.samples import as_workbook, mended, read

ANSWERS = {"black": "log ?normal|black", "normal": "(?<!log )normal"}
BASIS = Question("convention", ANSWERS, {"premiums": "premiums?"})
NEAREST = Question("convention", ANSWERS, nearest_wins=True)


def table(text):
    content = text if isinstance(text, bytes) else text.replace(" / ", "\n").encode()
    return Source(content, FileOptions()).table(naming("term", at_least=1), "a term")


@pytest.mark.parametrize(
    ("text", "grounds"),
    [
        ("Log-normal quotes / term,vol / 1,20", "the title says 'log normal'"),
        ("term,BlackVol / 1,20", "the header says 'black'"),
        ("term,vol / ,black_vol / 1,20", "a heading says 'black'"),
        ("term,vol / 1,20 / All are lognormal", "a note says 'lognormal'"),
        (as_workbook(Black=[["term", "vol"], [1, 20]]), "the sheet's name says 'black'"),
        ("Normal and Black quotes / term,Black / 1,20", "the header says 'black'"),
        (",Black,,Normal / term,bid,ask,bid / 1,20,21,80", "a heading says 'black'"),
        ("Black quotes, converted from normal ones / term,vol / 1,20", "the title says 'black'"),
    ],
)
def test_the_words_decide_and_the_reading_says_which(text, grounds):
    found = table(text)
    assert found.evidence(1).decide(BASIS) == "black"
    assert found.report.choices["convention"] == f"black ({grounds})"


def test_an_option_wins_with_a_warning_that_becomes_a_doubt():
    found = table("Black quotes / term,vol / 1,20")
    assert found.evidence(1).decide(BASIS, "normal") == "normal"
    assert found.report.facts().doubts == [
        "The file was read with convention=normal, but the title says 'black'."
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Black quotes / term,normal vol / 1,20", "the header says 'normal', but the title says 'black'"),
        ("Premiums / term,vol / 1,20", "premiums are not read"),
        ("term,vol / 1,20", "does not say"),
    ],
)
def test_conflict_and_silence_are_refused_with_the_option(text, cause):
    with pytest.raises(InputError, match=f"{cause}.*et convention="):
        table(text).evidence(1).decide(BASIS)


def test_a_column_may_overrule_the_title():
    assert table("Black quotes / term,normal vol / 1,20").evidence(1).decide(NEAREST) == "normal"


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ("EUR curve as at 31 December 2024", date(2024, 12, 31)),
        ("Valuation date:,12/31/2024,EUR", date(2024, 12, 31)),
        ("In euros as of 01/02/2024", None),
        ("EUR; published 2025-01-06", None),
    ],
)
def test_stated_facts(title, day):
    found = table(f"{title} / term,vol / 1,20 / Source: Treasury desk")
    found.note_facts(1)
    facts = found.report.facts()
    assert (facts.date, facts.currency, facts.source) == (day, "EUR", "Treasury desk")


def test_a_table_keeps_its_readings_doubts():
    curve, reading = read("curve", "tenor,zero / 1Y,2.5 / 2Y,2.6")
    assert reading.warnings
    assert curve.facts.doubts == reading.warnings


def test_each_suggestion_is_followed():
    files = mended("curve", "tenor,zero / 1,2.5 / 2,2.6")
    assert files["tenor_unit=months"].table.years == [1 / 12, 2 / 12]
    assert len(files) == 3
