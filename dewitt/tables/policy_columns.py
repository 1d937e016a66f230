"""An in-force file's rows, held as columns: objects for each row would take ten times the memory."""

import base64
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import core_schema

from dewitt.core.schema import Amount, Date, Fee, Proportion, Schema

MOST_POLICIES = 2_000_000
MOST_FUNDS = 100
MOST_LABELS = 100
MOST_CELLS = 50_000_000
# A stored table with more rows than this is packed.
_MOST_WRITTEN_OUT = 1000

Text = Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)]


class InForcePolicy(Schema):
    """One row of an in-force file, as it stands at the valuation date."""

    id: Text
    """The policy's number or name."""
    product: Text
    """The benefits, then the base: `DB` death, `AB` accumulation, `IB` income, `MB` maturity, `WB` withdrawal
    or `LW` lifetime withdrawal, or `DB` and one other; then `RP` return of premium, `RU` roll-up or `SU`
    ratchet. Two benefits with no base, such as `DBAB`, have a ratchet."""
    sex: Literal["F", "M"]
    """Chooses the mortality."""
    birth_date: Date
    """Gives the exact age."""
    issue_date: Date
    """Starts the policy years."""
    maturity_date: Date | None = None
    """The next maturity; required, except under a lifetime withdrawal guarantee, which ignores it."""
    weight: float = Field(1.0, ge=0, le=1e9)
    """How many policies the row stands for. Its amounts are those of one."""
    fund_values: list[Amount] = Field(min_length=1, max_length=MOST_FUNDS)
    """Today's value of the holding in each fund."""
    fund_fees: list[Fee] | None = Field(None, max_length=MOST_FUNDS)
    """Each fund manager's fee a year, which is not income; none if left out."""
    annual_base_fee: Fee = 0.0
    """The insurer's fee a year, apart from the guarantee fee."""
    annual_guarantee_fee: Fee = 0.0
    """The fee a year that pays for the guarantees."""
    guarantee_amount: Amount
    """The benefit base today."""
    death_guarantee: Amount | None = None
    """The death guarantee today; if left out, `guarantee_amount` less `withdrawn`."""
    roll_up_rate: Fee | None = None
    """The yearly growth of a roll-up base."""
    withdrawal_rate: Proportion | None = None
    """Share of the benefit base that a withdrawal guarantee pays each year."""
    withdrawal_balance: Amount | None = None
    """What may still be withdrawn under `WB`."""
    withdrawn: Amount = 0.0
    """Guaranteed withdrawals so far."""
    labels: dict[Text, Text] = Field({}, max_length=MOST_LABELS)
    """Any other columns, to group by."""
    line: int = Field(0, ge=0, le=10**9)
    """Its line in the file; 0 if it came from none."""


TEXTS = ("id", "product", "sex")
DATES = ("birth_date", "issue_date", "maturity_date")
BY_FUND = ("fund_values", "fund_fees")
NUMBERS = tuple(
    name for name in InForcePolicy.model_fields if name not in (*TEXTS, *DATES, *BY_FUND, "labels", "line")
)
_TYPES = {"line": "<i8"} | dict.fromkeys(DATES, "<M8[D]") | dict.fromkeys(NUMBERS + BY_FUND, "<f8")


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


@dataclass(frozen=True, eq=False)
class PolicyColumns:
    """The fields of `InForcePolicy`. What a row leaves out is NaN or NaT."""

    arrays: Mapping[str, NDArray[Any]]
    texts: Mapping[str, Texts]
    labels: Mapping[str, Texts]

    def __len__(self) -> int:
        return len(self.arrays["line"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    def __eq__(self, other: object) -> bool:
        def words(columns: "PolicyColumns") -> list[dict[str, list[str]]]:
            return [
                {name: each.rows() for name, each in kind.items()} for kind in (columns.texts, columns.labels)
            ]

        return (
            isinstance(other, PolicyColumns)
            and all(np.array_equal(self[name], other[name], equal_nan=True) for name in _TYPES)
            and words(self) == words(other)
        )

    def take(self, rows: Any) -> "PolicyColumns":
        texts, labels = (
            {name: Texts(column.values, column.codes[rows]) for name, column in kind.items()}
            for kind in (self.texts, self.labels)
        )
        return PolicyColumns({name: array[rows] for name, array in self.arrays.items()}, texts, labels)

    @classmethod
    def from_rows(cls, rows: Sequence[InForcePolicy]) -> "PolicyColumns":
        funds = len(rows[0].fund_values)
        for number, row in enumerate(rows):
            if {len(row.fund_values), len(row.fund_fees or row.fund_values)} != {funds}:
                raise ValueError(
                    f"policy [{number}] must have {funds} fund_values and fund_fees, as the first has. "
                    "Write 0 for a fund that it does not hold"
                )
        columns = {name: [getattr(row, name) for row in rows] for name in _TYPES}
        columns["fund_fees"] = [fees or [0.0] * funds for fees in columns["fund_fees"]]
        names = dict.fromkeys(name for row in rows for name in row.labels)
        if len(names) > MOST_LABELS:
            raise ValueError(
                f"the policies have {len(names)} different labels, and the limit is {MOST_LABELS}"
            )
        return cls(
            {name: np.array(column, _TYPES[name]) for name, column in columns.items()},
            {name: Texts.of(getattr(row, name) for row in rows) for name in TEXTS},
            {name: Texts.of(row.labels.get(name, "") for row in rows) for name in names},
        )

    def rows(self) -> list[dict[str, Any]]:
        """As JSON values."""
        columns: dict[str, list[Any]] = {name: column.rows() for name, column in self.texts.items()}
        for name, array in self.arrays.items():
            written = array.astype(str) if name in DATES else array
            columns[name] = np.where(np.isnan(array), None, written).tolist()  # type: ignore[call-overload]
        labels = {name: column.rows() for name, column in self.labels.items()}
        columns["labels"] = [{name: labels[name][row] for name in labels} for row in range(len(self))]
        names = list(InForcePolicy.model_fields)
        return [dict(zip(names, row, strict=True)) for row in zip(*map(columns.get, names), strict=True)]

    def packed(self) -> dict[str, Any]:
        """Each array's little-endian bytes, compressed and in base 64."""

        def pack(array: NDArray[Any], dtype: str) -> str:
            return base64.b64encode(zlib.compress(array.astype(dtype, copy=False).tobytes(), 1)).decode()

        def pack_texts(kind: Mapping[str, Texts]) -> dict[str, Any]:
            return {name: [column.values, pack(column.codes, "<i8")] for name, column in kind.items()}

        return {
            "format": 1,
            "shape": list(self["fund_values"].shape),
            "arrays": {name: pack(self[name], dtype) for name, dtype in _TYPES.items()},
            "texts": pack_texts(self.texts),
            "labels": pack_texts(self.labels),
        }

    @classmethod
    def from_packed(cls, data: Mapping[str, Any]) -> "PolicyColumns":
        def unpack(text: str, dtype: str, *shape: int) -> NDArray[Any]:
            raw = zlib.decompressobj().decompress(base64.b64decode(text), 8 * int(np.prod(shape)) + 1)
            return np.frombuffer(raw, dtype).reshape(shape)

        def unpack_texts(values: list[str], codes: str) -> Texts:
            column = Texts(values, unpack(codes, "<i8", rows))
            if set(map(type, values)) != {str} or not 0 <= column.codes.min() <= column.codes.max() < len(
                values
            ):
                raise ValueError
            return column

        try:
            rows, funds = data["shape"]
            fits = (
                0 < rows <= MOST_POLICIES and 0 < funds <= MOST_FUNDS and len(data["labels"]) <= MOST_LABELS
            )
            if data["format"] != 1 or not fits or rows * (2 * funds + len(data["labels"])) > MOST_CELLS:
                raise ValueError
            shapes = {name: (rows, funds) if name in BY_FUND else (rows,) for name in _TYPES}
            return cls(
                {name: unpack(data["arrays"][name], _TYPES[name], *shape) for name, shape in shapes.items()},
                {name: unpack_texts(*data["texts"][name]) for name in TEXTS},
                {name: unpack_texts(*column) for name, column in data["labels"].items()},
            )
        except (AttributeError, LookupError, TypeError, ValueError, zlib.error):
            raise ValueError("give a list of policies") from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        def parse(data: Any, parse_rows: Any) -> PolicyColumns:
            if isinstance(data, PolicyColumns):
                return data
            return cls.from_packed(data) if isinstance(data, Mapping) else cls.from_rows(parse_rows(data))

        def dump(columns: PolicyColumns, info: core_schema.SerializationInfo) -> Any:
            is_stored = info.context == "stored" and len(columns) > _MOST_WRITTEN_OUT
            return columns.packed() if is_stored else columns.rows()

        rows = core_schema.list_schema(
            handler.generate_schema(InForcePolicy), min_length=1, max_length=200_000
        )
        serialization = core_schema.plain_serializer_function_ser_schema(dump, info_arg=True)
        return core_schema.no_info_wrap_validator_function(parse, rows, serialization=serialization)
