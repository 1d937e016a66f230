"""What a published table's own description and rates show to be other than plain mortality."""

import re

import numpy as np

from dewitt.core.facts import Facts
from dewitt.mortality.tables import ImprovementScale, MortalityTable

# The repository files a few of these under mortality.
_OTHER_DECREMENTS = re.compile(
    r"\b(re-?marriage|lapse|persistency|withdrawal|turnover|recovery|incidence|disablement|retirement)"
    r" (?:table|rates?|study)\b(?!.*(?:mortality|death))",
    re.IGNORECASE,
)
_PARTIAL = {
    r"\bADB\b|AD&D|accident(al)? death|double indemnity": (
        "The table holds accidental deaths only, a small part of mortality. It is used as if it held all "
        "deaths."
    ),
    r"death plus waiver": "The table's rates count claims for disability as well as deaths.",
    r"(?<!non-)\bdisabled\b|disability death|following disability|\bill-health|\binvalide[sz]": (
        "The table is for disabled or ill lives, whose mortality is far heavier than that of others."
    ),
    r"^(insured|cso|annuitant)(?!.*\bANB\b).*\bALB\b": (
        "The table is by age last birthday at entry, so its lives are half a year older than its ages. Its "
        "rates are used from the exact age, which is about 5% too heavy unless `age` is counted likewise."
    ),
    r"pending validation": "The Society of Actuaries has not yet checked this table against its source.",
}
# Tables by convention end at 100 or later. A rate that doubles to 1 before that closes one early.
_USUAL_END = 100
# Published scales average 0.5% to 2.8% a year over these ages.
_PENSION_AGES, _SLOWEST_IMPROVEMENT = (60, 85), 0.003
# No rate of a built-in scale lies more than 0.006 outside those of the ages beside it.
_ROUGHEST_SCALE = 0.02


def other_decrement(name: str) -> str | None:
    """What a table counts, if by its name that is not deaths."""
    found = _OTHER_DECREMENTS.search(name)
    return found[1].lower() if found else None


def doubts_by_description(words: str) -> list[str]:
    return [doubt for pattern, doubt in _PARTIAL.items() if re.search(pattern, words, re.IGNORECASE)]


def doubts_by_age(table: MortalityTable) -> dict[int, str]:
    """They bear only on a life that may reach the age."""
    doubts = {}
    if table.select_rates:
        grid = np.array(table.select_rates.rates, np.float64)
        above, own, below = grid[:-2], grid[1:-1], grid[2:]
        is_odd = (own < np.minimum(above, below) / 3) | (own > 3 * np.maximum(above, below))
        for row, year in np.argwhere(is_odd).tolist():
            if (entry := table.select_rates.first_age + row + 1) + year >= 30:
                doubts[entry + year] = (
                    f"The select rate for entry age {entry}, year {year + 1}, is far from its neighbours': "
                    "check it for a misprint."
                )
    end = next((index for index, rate in enumerate(table.rates) if rate == 1), 0)
    if end and (age := table.first_age + end) < _USUAL_END and table.rates[end - 1] < 0.5:
        doubts[age] = (
            f"The table ends early: its rate jumps from {table.rates[end - 1]:.3g} to 1 at age {age}, so "
            f"nobody lives longer. This understates annuities and overstates death benefits."
        )
    return doubts


def scale_misprints(scale: ImprovementScale, ages: range) -> list[str]:
    rates = np.array(scale.rates)
    above, own, below = rates[:-2], rates[1:-1], rates[2:]
    gaps = np.maximum(own - np.maximum(above, below), np.minimum(above, below) - own)
    return [
        f"The improvement scale's rate at age {age}, {own[row, gaps[row].argmax()]:g}, is far from its "
        "neighbours'. It is used as it stands: check it for a misprint."
        for row in np.flatnonzero((gaps > _ROUGHEST_SCALE).any(axis=1)).tolist()
        if (age := scale.first_age + row + 1) in ages
    ][:3]


def table_facts(table: MortalityTable, description: str) -> Facts | None:
    doubts = doubts_by_description(description)
    by_age = {str(age): [doubt] for age, doubt in doubts_by_age(table).items()}
    return Facts(doubts=doubts, part_doubts=by_age) if doubts or by_age else None


def scale_facts(scale: ImprovementScale) -> Facts | None:
    first, last = (max(age - scale.first_age, 0) for age in _PENSION_AGES)
    rates = np.array(scale.rates[first:last])
    if not rates.size or not 0 < rates.mean() < _SLOWEST_IMPROVEMENT:
        return None
    doubt = (
        f"The scale improves mortality by {rates.mean():.2%} a year at ages 60 to 84, and seems ten times "
        f"too small beside others. It is used as published: check it against its source."
    )
    return Facts(doubts=[doubt])
