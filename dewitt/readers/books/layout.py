"""Which column of a file of policies holds which field."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, suggestion
from dewitt.readers.layer import DatedFileOptions, MoneyOptions, Table, key, listed, refuse
from dewitt.tables.columns import Text

# A unit may end the name of a column of rates, as in `base_fee_bps`.
_UNIT_ENDINGS = ("", "pct", "percent", "bp", "bps")


def _pairs(value: Any) -> Any:
    """A query string and the command line give text: `id=PolicyNo,sex=Gender`."""
    if not isinstance(value, str):
        return value
    pairs = [re.split("[=:]", entry, maxsplit=1) for entry in re.split("[,;]", value) if entry.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("write pairs with commas between them, such as id=PolicyNo,sex=Gender")
    return {name.strip(' "{'): other.strip(' "}') for name, other in pairs}


Pairs = Annotated[dict[Text, Text], Field(max_length=500), BeforeValidator(_pairs)]


def is_rate(name: str) -> bool:
    return "fee" in name or name.endswith("rate") or name in ("escalation", "reversion")


class BookFileOptions(DatedFileOptions, MoneyOptions):
    """How a file of policies is written."""

    # Each field, and the other names under which its column is recognised.
    spellings: ClassVar[Mapping[str, Sequence[str]]]

    columns: Pairs = {}
    """The file's column for each field, as `id=PolicyNo,sex=Gender`. Columns with a field's own name, or a
    usual one, need no entry."""
    constants: Pairs = {}
    """Fields that the file lacks and that are the same in every row, as `sex=M`."""
    valuation_date: Date | None = None
    """The date at which the policies stand, if no column gives it."""
    units: Literal["decimal", "percent", "basis-points"] | None = None
    """How the columns of fees and rates are written: as their headers say, or else `decimal`. A cell such as
    `2%` is always a percentage."""
    amounts_in: Literal["units", "thousands", "millions"] | None = None
    """How the columns of money are written: as their headers or the title say, or else `units`."""

    @classmethod
    def own_name(cls, name: str) -> str:
        return name

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for option, names in (("columns", self.columns), ("constants", self.constants)):
            for name in names:
                if self.own_name(name) not in self.spellings:
                    hint = suggestion(name, self._field_names())
                    raise FieldError(
                        option, f"'{name}' is no field, and the field comes first in each pair; {hint}"
                    )
        if "id" in self.constants or "valuation_date" in self.constants:
            raise FieldError("constants", "id needs a column, and valuation_date has its own option")
        return self

    @classmethod
    def _field_names(cls) -> list[str]:
        """A numbered field stands for its like."""
        return [name for name in cls.spellings if not re.search(r"_(?!1$)\d+$", name)]

    def by_own_name(self, given: Mapping[str, str]) -> dict[str, str]:
        return {self.own_name(name): value for name, value in given.items()}

    def header_names(self) -> list[str]:
        known = (each for name in self._field_names() for each in (name, *self.spellings[name]))
        return [*self.columns.values(), *known]


def locate(table: Table, options: BookFileOptions, spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Each field's column. What the options name comes first, then the names that are recognised."""
    mapped, constants = options.by_own_name(options.columns), options.by_own_name(options.constants)
    found = {name: table.require(column, option="columns") for name, column in mapped.items()}
    if both := [name for name in constants if name in found]:
        raise refuse(f"{both[0]} is in columns too: give it once", "constants")
    keys = set(table.keys)
    for name, others in spellings.items():
        endings = _UNIT_ENDINGS if is_rate(name) else ("",)
        names = [
            each + ending for each in (name, *others) for ending in endings if key(each + ending) in keys
        ]
        if names and name not in found and name not in constants:
            column = table.find(*names)
            if column is not None and column not in found.values():
                found[name] = column
    return found


def require_fields(table: Table, given: Sequence[str], needs: Sequence[Sequence[str]]) -> None:
    """Each of `needs` lists fields of which one must be given."""
    if lacking := [names[:3] for names in needs if not set(names) & set(given)]:
        raise refuse(
            f"no column was found for {'; '.join(' or '.join(names) for names in lacking)}. Pair each with "
            "its column in the option columns, or with one value for all rows in constants (FIELD=COLUMN, "
            f"FIELD=VALUE). The file's columns are {listed(table.names, 30)}",
            "columns",
        )
