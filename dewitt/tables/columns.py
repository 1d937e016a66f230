"""The rows of a book of policies, held as columns: objects for each row would take ten times the memory."""

import base64
import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import core_schema

from dewitt.core.schema import Schema

MOST_POLICIES = 2_000_000
MOST_FUNDS = 100
MOST_LABELS = 100
MOST_CELLS = 50_000_000
LONGEST_TEXT = 200
# A stored table with more rows than this is packed.
_MOST_WRITTEN_OUT = 1000

Text = Annotated[str, Field(max_length=LONGEST_TEXT, coerce_numbers_to_str=True)]


class Texts(NamedTuple):
    """A column of text: its different values, and each row's position among them."""

    values: list[str]
    codes: NDArray[np.int64]

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Texts":
        positions: dict[str, int] = {}
        codes = [positions.setdefault(text, len(positions)) for text in texts]
        return cls(list(positions), np.array(codes, np.int64))

    def rows(self, chosen: Any = slice(None)) -> list[str]:
        return [self.values[code] for code in self.codes[chosen].tolist()]

    def recoded(self, change: Callable[[str], str]) -> "Texts":
        changed = Texts.of(map(change, self.values))
        return Texts(changed.values, changed.codes[self.codes])

    def among(self, *texts: str) -> NDArray[np.bool_]:
        """Which rows hold one of these."""
        return np.array([value in texts for value in self.values])[self.codes]


def compact(array: NDArray[Any]) -> NDArray[Any]:
    """A column of 8-byte values that are all the same, as most that a file lacks are, takes no memory."""
    bits = array.view(np.int64)
    is_level = array.ndim == 1 and len(array) > _MOST_WRITTEN_OUT and bits.min() == bits.max()
    return np.broadcast_to(array[:1].copy(), array.shape) if is_level else array


@dataclass(frozen=True, eq=False)
class Columns:
    """A subclass names the type of a row. What a row leaves out is NaN, NaT or blank."""

    row: ClassVar[type[Schema]]
    text_names: ClassVar[tuple[str, ...]]
    array_types: ClassVar[Mapping[str, str]]
    # The arrays that have a column for each fund.
    by_fund: ClassVar[tuple[str, ...]] = ()
    # Optional numbers that a table stored by an earlier release lacks.
    added_later: ClassVar[tuple[str, ...]] = ()

    arrays: Mapping[str, NDArray[Any]]
    texts: Mapping[str, Texts]
    labels: Mapping[str, Texts]

    def __len__(self) -> int:
        return len(self.arrays["line"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def __eq__(self, other: object) -> bool:
        def words(columns: Columns) -> list[dict[str, list[str]]]:
            return [
                {name: each.rows() for name, each in kind.items()} for kind in (columns.texts, columns.labels)
            ]

        return (
            isinstance(other, type(self))
            and all(np.array_equal(self[name], other[name], equal_nan=True) for name in self.array_types)
            and words(self) == words(other)
        )

    def take(self, rows: Any) -> Self:
        texts, labels = (
            {name: Texts(column.values, column.codes[rows]) for name, column in kind.items()}
            for kind in (self.texts, self.labels)
        )
        shape = self["line"][rows].shape
        arrays = {
            name: np.broadcast_to(array[0], shape) if array.strides == (0,) else array[rows]
            for name, array in self.arrays.items()
        }
        return type(self)(arrays, texts, labels)

    def id_of(self, row: int) -> str:
        return self.texts["id"].rows([row])[0][:100]

    def repeated_ids(self) -> int:
        """How many rows have the id of an earlier one."""
        return len(self) - int(np.count_nonzero(np.bincount(self.texts["id"].codes)))

    @classmethod
    def _listed(cls, rows: Sequence[Any]) -> dict[str, list[Any]]:
        return {name: [getattr(row, name) for row in rows] for name in cls.array_types}

    @classmethod
    def from_rows(cls, rows: Sequence[Any]) -> Self:
        arrays = {name: np.array(column, cls.array_types[name]) for name, column in cls._listed(rows).items()}
        names = dict.fromkeys(name for row in rows for name in row.labels)
        if len(names) > MOST_LABELS:
            raise ValueError(
                f"the policies have {len(names)} different labels, and the limit is {MOST_LABELS}"
            )
        return cls(
            arrays,
            {name: Texts.of(getattr(row, name) or "" for row in rows) for name in cls.text_names},
            {name: Texts.of(row.labels.get(name, "") for row in rows) for name in names},
        )

    def rows(self) -> list[dict[str, Any]]:
        """As JSON values."""
        columns: dict[str, list[Any]] = {}
        for name, column in self.texts.items():
            blank = "" if self.row.model_fields[name].is_required() else None
            columns[name] = [text or blank for text in column.rows()]
        for name, array in self.arrays.items():
            written = array.astype(str) if array.dtype.kind == "M" else array
            columns[name] = np.where(np.isnan(array), None, written).tolist()  # type: ignore[call-overload]
        labels = {name: column.rows() for name, column in self.labels.items()}
        columns["labels"] = [{name: labels[name][row] for name in labels} for row in range(len(self))]
        names = list(self.row.model_fields)
        return [dict(zip(names, row, strict=True)) for row in zip(*map(columns.get, names), strict=True)]

    def packed(self) -> dict[str, Any]:
        """Each array's little-endian bytes, compressed and in base 64."""

        def pack(array: NDArray[Any], dtype: str) -> str:
            return base64.b64encode(zlib.compress(array.astype(dtype, copy=False).tobytes(), 1)).decode()

        def pack_texts(kind: Mapping[str, Texts]) -> dict[str, Any]:
            return {name: [column.values, pack(column.codes, "<i8")] for name, column in kind.items()}

        return {
            "format": 1,
            "shape": list(self[self.by_fund[0]].shape) if self.by_fund else [len(self)],
            "arrays": {name: pack(self[name], dtype) for name, dtype in self.array_types.items()},
            "texts": pack_texts(self.texts),
            "labels": pack_texts(self.labels),
        }

    @classmethod
    def from_packed(cls, data: Mapping[str, Any]) -> Self:
        def unpack(text: str, dtype: str, *shape: int) -> NDArray[Any]:
            raw = zlib.decompressobj().decompress(base64.b64decode(text), 8 * math.prod(shape) + 1)
            return compact(np.frombuffer(raw, dtype).reshape(shape))

        def unpack_texts(values: list[str], codes: str) -> Texts:
            found = unpack(codes, "<i8", rows)
            if set(map(type, values)) != {str} or not 0 <= found.min() <= found.max() < len(values):
                raise ValueError
            return Texts(values, found)

        try:
            rows, funds = data["shape"] if cls.by_fund else (*data["shape"], 1)
            width = len(cls.by_fund) * funds + len(data["labels"])
            fits = (
                0 < rows <= MOST_POLICIES and 0 < funds <= MOST_FUNDS and len(data["labels"]) <= MOST_LABELS
            )
            if data["format"] != 1 or not fits or rows * width > MOST_CELLS:
                raise ValueError
            return cls(
                {
                    name: np.full(rows, np.nan)
                    if name in cls.added_later and name not in data["arrays"]
                    else unpack(data["arrays"][name], dtype, rows, *[funds] * (name in cls.by_fund))
                    for name, dtype in cls.array_types.items()
                },
                {name: unpack_texts(*data["texts"][name]) for name in cls.text_names},
                {name: unpack_texts(*column) for name, column in data["labels"].items()},
            )
        except (AttributeError, LookupError, TypeError, ValueError, zlib.error):
            raise ValueError("give a list of policies") from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        def parse(data: Any, parse_rows: Any) -> Columns:
            if isinstance(data, cls):
                return data
            return cls.from_packed(data) if isinstance(data, Mapping) else cls.from_rows(parse_rows(data))

        def dump(columns: Columns, info: core_schema.SerializationInfo) -> Any:
            is_stored = info.context == "stored" and len(columns) > _MOST_WRITTEN_OUT
            return columns.packed() if is_stored else columns.rows()

        rows = core_schema.list_schema(handler.generate_schema(cls.row), min_length=1, max_length=200_000)
        serialization = core_schema.plain_serializer_function_ser_schema(dump, info_arg=True)
        return core_schema.no_info_wrap_validator_function(parse, rows, serialization=serialization)
