"""`dewitt validate`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pydantic_core import to_json

from app.cli.display import print_table
from app.reports.numbers import text
from dewitt import validation
from dewitt.core.errors import DewittError, InputError
from dewitt.core.schema import suggestion
from dewitt.validation.case import Case, Verdict

_COLUMNS = ("source", "case", "figure", "published", "independent", "ours", "std_error", "verdict")


def _rows(case: Case, full: bool) -> list[dict[str, Any]]:
    where = {**dict.fromkeys(_COLUMNS), "source": case.source, "case": case.id}
    try:
        comparisons = case.compare(full)
    except DewittError as error:
        return [{**where, "figure": str(error), "verdict": Verdict.OFF.value}]
    return [
        {
            **where,
            "figure": found.name,
            "published": found.published,
            "independent": found.independent,
            "ours": found.value,
            "std_error": float(f"{found.std_error:.2g}") or None,
            "verdict": case.verdict(found).value,
        }
        for found in comparisons
    ]


def _print_counts(rows: Sequence[dict[str, Any]]) -> None:
    counts = Counter((row["verdict"], row["published"] is not None) for row in rows)
    table = [[verdict, counts[verdict, True], counts[verdict, False]] for verdict in Verdict]
    columns = ("verdict", "printed in a paper", "not printed")
    print_table("Figures by verdict", columns, [list(map(str, row)) for row in table if any(row[1:])], 1)


def validate(subjects: Sequence[str], full: bool, as_json: bool) -> bool:
    """Whether every figure holds."""
    known = validation.subjects()
    for subject in subjects:
        if subject not in known:
            raise InputError.at("", f"'{subject}' is not a subject; {suggestion(subject, known, 'subjects')}")
    everything, left_out = [], 0
    for subject in subjects or known:
        paper, cases = validation.load_cases(subject)
        chosen = [case for case in cases if full or not case.slow]
        left_out += len(cases) - len(chosen)
        rows = [row for case in chosen for row in _rows(case, full)]
        everything += [{"subject": subject, "paper": paper, **row} for row in rows]
        if not as_json:
            print_table(
                f"{subject}: {paper}", _COLUMNS, [[text(cell) for cell in row.values()] for row in rows], 3
            )
    off = sum(row["verdict"] == Verdict.OFF for row in everything)
    if as_json:
        print(to_json(everything, inf_nan_mode="null").decode())
    else:
        _print_counts(everything)
        more = f" {left_out} slow case(s) were left out; --full runs them." if left_out else ""
        print(f"\n{len(everything) - off} of {len(everything)} figures hold.{more}")
        printed = [row["verdict"] for row in everything if row["published"] is not None]
        reproduced = printed.count(Verdict.AS_PUBLISHED)
        print(f"Of the {len(printed)} that a paper prints, {reproduced} are reproduced.")
    return not off
