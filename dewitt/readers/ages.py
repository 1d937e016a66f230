"""Ages in mortality files."""

import re

import numpy as np

from dewitt.numerics.arrays import Integers
from dewitt.readers.layer import Table, refuse
from dewitt.readers.layer.numerals import whole_label

AGE_NAMES = (
    *("age", "ages", "x", "age x", "attained age", "exact age", "age in years", "age last birthday"),
    *(
        "age nearest birthday",
        "age next birthday",
        "alter",
        "alter x",
        "alter in jahren",
        "vollendetes alter",
    ),
    *("âge", "âge x", "edad", "età", "leeftijd"),
)
OLDEST = 130
_BEFORE = re.compile(r"^(?:aged?[_ ]?|x|y(?:_ge)?)(?=\d)")
_OPEN = r"\+|(?:and|&|or) (?:over|older|above|more|up)|u\. ?(?:älter|mehr)|und (?:älter|mehr)"
_AFTER = re.compile(rf"(?: ?(?:years?(?: old)?|yrs?|jahre?|ans?))?(?: ?(?:{_OPEN}))?(?: years)?$")
_INTERVAL = re.compile(r"\[?(\d{1,3}) ?(?:[-\u2010-\u2015]|to(?: under)?|bis unter) ?(\d{1,3})\)?")
_INFANT = re.compile(r"(?:<|under|less than|unter|y_lt) ?(?:1|one)")


def parse_age(label: str) -> int | None:
    """A single age, also where it is written as its year of life: 60-61."""
    text = _AFTER.sub("", _BEFORE.sub("", label[:60].lower()), count=1)
    if interval := _INTERVAL.fullmatch(text):
        text = interval[1] if int(interval[2]) - int(interval[1]) in (0, 1) else ""
    age = 0 if _INFANT.fullmatch(text) else whole_label(text)
    return age if age is not None and age <= OLDEST else None


def is_open(label: str) -> bool:
    return bool(re.search(rf"^y_ge|(?:{_OPEN})(?: years)?$", label[:60].lower()))


def read_ages(table: Table, column: int) -> tuple[Integers, bool]:
    """Each row's age, and whether the last is a group such as 110+."""
    if unit := re.search(r"(?i)\b(months|weeks|days)\b", table.names[column]):
        raise refuse(f"the ages are in {unit[0].lower()}; give a row for each year of age")
    labels, codes = table.distinct(column)
    ages = np.array([-1 if (age := parse_age(label)) is None else age for label in labels])[codes]
    table.check(ages < 0, column, f"is not a single age from 0 to {OLDEST}")
    opened = np.array([is_open(label) for label in labels])[codes]
    table.check(opened & (ages < ages.max()), column, "is an open group, but not the oldest age")
    return ages, bool(opened.any())
