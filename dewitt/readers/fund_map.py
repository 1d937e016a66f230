"""The file kind `fund-map`: the weights of the economy's funds in each fund that policies hold."""

import re
from typing import Literal

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import FileOptions, Question, Source, Table, key, listed, refuse, validated
from dewitt.readers.layer.numerals import are_numbers, divided
from dewitt.readers.layer.rows import pivot
from dewitt.tables.columns import LONGEST_TEXT, MOST_FUNDS, Texts
from dewitt.tables.fund_map import FundMap

_FUND = re.compile(r"(policy)?funds?(id|no|num|number|code|name|index)?")
_INDEX = re.compile(r"(index|indices|benchmark|asset|assetclass)(id|no|number|name|fund)?")
_WEIGHT = ("weight", "share", "allocation", "proportion")
_TOTAL = ("total", "sum")
# Weights that were printed to whole percents miss 1 by no more than this.
_ROUNDING = 0.0101
_ROWS = Question("rows", {"funds": "", "indices": ""})


class FundMapOptions(FileOptions):
    """How a fund map is written."""

    rows: Literal["funds", "indices"] | None = None
    """What the rows of a grid are: as its corner says, or else whichever way the weights add up to 1."""


def fund_number(text: str) -> int | None:
    """6, 6.0 or FUND6."""
    found = re.fullmatch(r"[^\d-]*(\d{1,3})(?:[.,]0*)?", text, re.ASCII)
    return int(found[1]) if found else None


def _is_corner(name: str) -> bool:
    return bool(_FUND.fullmatch(name) or _INDEX.fullmatch(name))


def _header_score(cells: list[str]) -> float:
    keys = [key(cell) for cell in cells]
    if sum(map(bool, cells)) < 2 - (not cells[0]):
        return 0
    return 2 if _is_corner(keys[0]) or "fund" in keys else 1 if not cells[0] else 0


def _weights(table: Table, columns: list[int]) -> Array:
    weights = table.matrix(columns, small=True)
    table.check(weights < 0, columns, "is negative")
    return weights


def _adds_up(sums: Array) -> bool:
    return bool((np.minimum(abs(sums - 1), abs(sums / 100 - 1)) <= _ROUNDING).all())


def _listed(table: Table, weight: int) -> tuple[list[str], list[str], Array]:
    """A row for each fund and index."""
    found = [
        next((at for at, name in enumerate(table.keys) if pattern.fullmatch(name)), None)
        for pattern in (_FUND, _INDEX)
    ]
    funds, indices = (Texts(*table.distinct(at)) for at in found if at is not None)
    table.skip_other_columns([*found, weight], "no fund, index or weight")

    def described(row: int) -> str:
        return f"the weight of {indices.rows([row])[0][:40]!r} in {funds.rows([row])[0][:40]!r}"

    grid = pivot(table, funds.codes, indices.codes, _weights(table, [weight])[:, 0], described)
    return funds.values, indices.values, np.nan_to_num(grid)


def _grid(table: Table, given: str | None) -> tuple[list[str], list[str], Array]:
    side = table.keys.index("fund") if "fund" in table.keys and not _is_corner(table.keys[0]) else 0
    written = [
        at for at, name in enumerate(table.names) if at != side and (name or not table.missing(at).all())
    ]
    # A column of weights that is passed over shows in their sum.
    words = [at for at in written if not table.missing(at).all() and not are_numbers(table.cells(at)).any()]
    is_label = [at for at in written if table.keys[at] in _TOTAL or at in words]
    columns = [at for at in written if at not in is_label]
    table.skip_other_columns([side, *columns], "words or a total")
    if not columns:
        raise refuse("no column holds weights")
    weights = np.nan_to_num(_weights(table, columns))
    by_sums = [name for name, axis in (("funds", 1), ("indices", 0)) if _adds_up(weights.sum(axis=axis))]
    corner = table.keys[side]
    by_corner = "funds" if _FUND.fullmatch(corner) else "indices" if _INDEX.fullmatch(corner) else None
    if given and by_corner not in (None, given):
        table.report.warn(f"The file was read with rows={given}, but its corner says {table.names[side]!r}.")
    rows = given or by_corner
    if rows is None and len(by_sums) == 2 and not np.array_equal(weights, weights.T):
        raise _ROWS.refusal("the weights add up both ways, and the corner does not say what the rows are")
    grounds = "as given" if given else "the corner says so" if rows else "the weights add up that way"
    table.report.choose("rows", rows := rows or [*by_sums, "funds"][0], grounds)
    down, across = table.text(side), [table.label(at) for at in columns]
    return (down, across, weights) if rows == "funds" else (across, down, weights.T)


def _order(names: list[str]) -> list[int] | None:
    """By their numbers, if these are 1, 2, 3 and so on."""
    numbers = [fund_number(name) or 0 for name in names]
    return np.argsort(numbers).tolist() if sorted(numbers) == list(range(1, len(names) + 1)) else None


def _fund_order(table: Table, funds: list[str]) -> list[int]:
    if order := _order(funds):
        return order
    if all(fund_number(name) is not None for name in funds) or len(set(funds)) < len(funds):
        raise refuse(f"the funds must be numbered 1 to {len(funds)}, each once, and are {listed(funds, 20)}")
    table.report.warn(
        f"The funds have no numbers, so they are taken as fund 1, 2, ... in this order: {listed(funds)}."
    )
    return list(range(len(funds)))


def _read(content: bytes, options: FundMapOptions) -> ReadFile[FundMap]:
    table = Source(content, options).table(_header_score, "a header such as fund, equity, bonds")
    weight = table.find(*_WEIGHT)
    is_list = all(any(map(pattern.fullmatch, table.keys)) for pattern in (_FUND, _INDEX))
    funds, indices, weights = (
        _listed(table, weight) if is_list and weight is not None else _grid(table, options.rows)
    )
    if max(weights.shape) > MOST_FUNDS:
        raise refuse(f"a fund map has at most {MOST_FUNDS} funds and {MOST_FUNDS} indices")
    in_percent = np.median(weights.sum(axis=1)) > 10
    weights = divided(weights, 100.0) if in_percent else weights
    sums = weights.sum(axis=1)
    for at in np.flatnonzero(abs(sums - 1) > _ROUNDING)[:1]:
        raise refuse(
            f"the weights of fund {funds[at][:40]!r} add up to {sums[at]:.2%}, and must come to 100%"
        )
    if (rounded := abs(sums - 1) > 1e-6).any():
        weights[rounded] /= sums[rounded, None]
        table.report.warn(
            f"The weights of funds {listed(np.array(funds)[rounded])} were scaled to add up to 1."
        )
    across = _order(indices) or list(range(len(indices)))
    names = [indices[at][:LONGEST_TEXT] for at in across]
    table.report.choose("indices", listed(names, 20), "the economy's funds, in its order")
    table.note_facts()
    table.report.date = table.report.currency = None
    blends = weights[_fund_order(table, funds)][:, across].tolist()
    span = f"{len(funds)} funds on {len(names)} indices"
    reading = table.report.reading(len(funds), span, "percent" if in_percent else "decimal")
    return ReadFile(validated(FundMap, {"indices": names, "blends": blends}), reading)


read_fund_map = FileKind(
    name="fund-map",
    summary="The weights of the economy's funds in each fund that policies hold",
    options=FundMapOptions,
    table=FundMap,
    read=_read,
)
