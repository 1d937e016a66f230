"""The cases that `dewitt validate` runs."""

from dataclasses import replace

import pytest

from dewitt import Estimate, validation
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
            for share in (0.0, 0.8, 1.2):
                wrong = Estimate(value=share * found.value, std_error=found.std_error)
                assert case.verdict(replace(found, ours=wrong, independent=wrong.value)) is Verdict.OFF, found


def verdict(value=1.0, std_error=0.0, caveat=None, **fields):
    usual = {"independent": 1.0, "tolerance": 0.01, "published": 1.0, "published_tolerance": 0.01}
    ours = Estimate(value=value, std_error=std_error) if std_error else value
    return Case("case", "source", list, caveat=caveat).verdict(Comparison("figure", ours, **usual | fields))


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
