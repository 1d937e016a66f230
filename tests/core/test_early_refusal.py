from typing import Annotated

import pytest
from pydantic import AfterValidator, Field

from dewitt import InputError, catalog
from dewitt.core.schema import Rate, Schema

looked_at = []
Counted = Annotated[Rate, AfterValidator(lambda rate: looked_at.append(rate) or rate)]


class Row(Schema):
    rates: list[Counted] = Field([], min_length=2)


class Book(Schema):
    grid: list[list[Counted | None]] | None = None
    named: dict[str, Counted] = {}
    rows: list[Row] = Field([], max_length=100_000)


def faults(**data):
    looked_at.clear()
    with pytest.raises(InputError) as caught:
        Book.parse(data)
    return caught.value.faults


def test_a_few_faults_are_all_named_in_their_places():
    found = faults(
        grid=[[0.01, 2, None, 3], [0.01], [0.02, "x"]],
        named={"a": 5, "b": 0.01, "c": 6},
        rows=[{"rates": [4, 0.01]}, {}, {"rates": [0.01]}, {"rate": 1}],
    )
    assert [(fault.field, fault.value) for fault in found] == [
        ("grid[0][1]", 2),
        ("grid[0][3]", 3),
        ("grid[2][1]", "x"),
        ("named.a", 5),
        ("named.c", 6),
        ("rows[0].rates[0]", 4),
        ("rows[2].rates", None),
        ("rows[3].rate", 1),
    ]
    assert "for 2% write 0.02" in found[0].message
    assert "at least 2 items" in found[6].message


@pytest.mark.parametrize(
    "data",
    [
        {"grid": [[0.01, 2.5] * 500] * 1000},
        {"grid": [[0.01, 2.5]] * 100_000},
        {"named": {str(at): 2.5 if at % 2 else 0.01 for at in range(100_000)}},
        {"rows": [{"rates": [0.01, 2.5]}] * 100_000},
    ],
)
def test_checking_stops_after_the_first_few(data):
    assert len(faults(**data)) == len(looked_at) == 10


def test_no_entry_is_checked_twice():
    faults(grid=[[0.01] * 1000 + [2.5]] * 3)
    assert len(looked_at) == 3000


def test_a_yield_history_in_percent_is_refused_with_its_first_faults():
    history = {"dates": ["2020-01-31"] * 4000, "tenors_months": [12] * 400, "rates": [[2.75] * 400] * 4000}
    with pytest.raises(InputError) as caught:
        catalog.calculation("calibrations/cir")({"history": history})
    assert [fault.field for fault in caught.value.faults] == [f"history.rates[0][{at}]" for at in range(10)]


def containers(schema):
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "dict", "tuple", "set", "frozenset"):
            yield schema
        schema = [
            value for key, value in schema.items() if key not in ("metadata", "serialization", "default")
        ]
    for inner in schema if isinstance(schema, list | tuple) else ():
        yield from containers(inner)


def test_it_reaches_every_list_of_every_request_and_table():
    models = [catalog.calculation(name).request for name in catalog.CALCULATIONS]
    models += [catalog.file_kind(name).table for name in catalog.FILE_KINDS]
    for model in models:
        model.model_rebuild()
        assert all(found.get("fail_fast") for found in containers(model.__pydantic_core_schema__)), model
