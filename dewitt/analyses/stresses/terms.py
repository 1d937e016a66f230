"""A stress: a name, and the edits and shocks that it makes."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from dewitt.core.editing import split_path
from dewitt.core.schema import Schema
from dewitt.core.shocks import (
    CatastropheShock,
    ExpenseShock,
    FundValueShock,
    LapseShock,
    MassLapseShock,
    MortalityShock,
    VolatilityShock,
)
from dewitt.curves.shock import CurveShock

Shock = Annotated[
    FundValueShock
    | CurveShock
    | VolatilityShock
    | MortalityShock
    | CatastropheShock
    | LapseShock
    | MassLapseShock
    | ExpenseShock,
    Field(discriminator="type"),
]


def _valid_paths(edits: dict[str, Any]) -> dict[str, Any]:
    for path in edits:
        if split_path(path)[-1] == "seed":
            raise ValueError("every run takes the base's seed, so that only the change differs: leave it out")
    return edits


class Stress(Schema):
    """A named change to the base request: its edits in order, then its shocks."""

    name: str = Field(min_length=1, max_length=100)
    """A label, used once."""
    edits: Annotated[dict[str, Any], Field(max_length=100), AfterValidator(_valid_paths)] = {}
    """New values by field, such as `{"economy.rate": 0.03}`. A value may be a reference."""
    shocks: list[Shock] = Field([], max_length=10)
    """Typed changes, which find their own fields and reach a book in a dataset too."""


StressGreekKind = Literal["delta", "rho", "vega"]
GREEK_MOVES: dict[StressGreekKind, float] = {"delta": 0.01, "rho": 0.001, "vega": 0.01}


def greek_shock(kind: StressGreekKind, by: float) -> Shock:
    if kind == "delta":
        return FundValueShock(factor=1 + by)
    return CurveShock(shift=by) if kind == "rho" else VolatilityShock(shift=by)
