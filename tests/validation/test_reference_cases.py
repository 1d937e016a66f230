"""The cases that `dewitt validate` runs."""

import pytest

from dewitt import validation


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
