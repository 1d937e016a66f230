"""The cases that `dewitt validate` runs."""

from dataclasses import replace

import pytest

from dewitt import validation
from dewitt.validation.case import Case, Comparison, Verdict


def runs():
    for subject in validation.subjects():
        for case in validation.load_cases(subject)[1]:
            if not case.slow:
                yield pytest.param(case, False, id=f"{subject}:{case.id}")
            if case.slow or case.has_full_size:
                yield pytest.param(case, True, id=f"{subject}:{case.id}:full", marks=pytest.mark.slow)


@pytest.mark.parametrize(("case", "full"), list(runs()))
def test_the_reference_case_holds(case, full):
    comparisons = case.compare(full)
    assert comparisons
    assert [comparison for comparison in comparisons if not comparison.holds] == []
    for found in comparisons:
        if case.verdict(found) is Verdict.AS_PUBLISHED:
            # The independent figure is made to agree, so that the paper's alone must catch the error.
            wrong = [replace(found, value=value, independent=value) for value in wrong_values(found)]
            assert {case.verdict(each) for each in wrong} == {Verdict.OFF}, found


def wrong_values(found):
    return [0.0, 0.8 * found.value, 1.2 * found.value]


def verdict(caveat=None, **fields):
    usual = {
        "value": 1.0,
        "independent": 1.0,
        "tolerance": 0.01,
        "published": 1.0,
        "published_tolerance": 0.01,
    }
    return Case("case", "source", list, caveat=caveat).verdict(Comparison(figure="figure", **usual | fields))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, Verdict.AS_PUBLISHED),
        ({"std_error": 0.01}, Verdict.AS_PUBLISHED),
        ({"std_error": 0.06}, Verdict.TOO_NOISY),
        ({"std_error": 0.06, "published": None}, Verdict.TOO_NOISY),
        ({"published_tolerance": 0.25}, Verdict.TOO_COARSE),
        ({"value": 0.001, "independent": 0.0, "published": 0.0}, Verdict.ZERO),
        ({"published": 2.0, "published_tolerance": None}, Verdict.PAPER_DIFFERS),
        ({"published": None}, Verdict.NOT_PRINTED),
        ({"caveat": Verdict.FITTED}, Verdict.FITTED),
        ({"caveat": Verdict.FITTED, "value": 1.1}, Verdict.OFF),
        ({"value": float("nan")}, Verdict.OFF),
    ],
)
def test_a_verdict_claims_only_what_the_figures_show(fields, expected):
    assert verdict(**fields) is expected
