"""A set as a file, a part at a time: one row for each path and month."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.analyses.scenarios.request import ScenariosRequest
from dewitt.core.errors import CalculationError
from dewitt.numerics.arrays import Array


def encode(
    request: ScenariosRequest, names: Sequence[str], first_path: int, values: Array
) -> NDArray[np.uint8]:
    """`values[variable, month, path]` as CSV text, or as Arrow's own bytes on their way to Parquet."""
    import pyarrow as pa
    import pyarrow.csv

    if not np.isfinite(values).all():
        raise CalculationError("some paths overflowed. Check the economy's volatilities and their units")
    _, times, paths = values.shape
    path = np.repeat(np.arange(first_path + 1, first_path + paths + 1), times)
    columns = {"path": path, **({"antithetic_pair": (path + 1) // 2} if request.drawn().antithetic else {})}
    columns["month"] = np.tile(np.arange(times), paths)
    table = pa.table(columns | {name: series.T.ravel() for name, series in zip(names, values, strict=True)})
    buffer = io.BytesIO()
    if request.export == "csv":
        buffer.write(f"{','.join(table.column_names)}\n".encode() if first_path == 0 else b"")
        pyarrow.csv.write_csv(table, buffer, pyarrow.csv.WriteOptions(include_header=False))
    else:
        with pa.ipc.new_stream(buffer, table.schema) as stream:
            stream.write_table(table)
    return np.frombuffer(buffer.getvalue(), np.uint8)


class _Drain(io.RawIOBase):
    """A file that forgets what has been taken from it, but not its length."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self._length = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pending += data
        self._length += len(data)
        return len(data)

    def tell(self) -> int:
        return self._length

    def take(self) -> bytes:
        taken, self._pending = bytes(self._pending), bytearray()
        return taken


class Assembler:
    """Turns the encoded parts, in order, into the file's next bytes."""

    def __init__(self, file_format: str) -> None:
        self.name = f"scenarios.{file_format}"
        self._is_csv = file_format == "csv"
        self._sink = _Drain()
        self._writer: Any = None

    def add(self, encoded: NDArray[np.uint8]) -> bytes:
        if self._is_csv:
            return encoded.tobytes()
        import pyarrow as pa
        import pyarrow.parquet

        table = pa.ipc.open_stream(pa.py_buffer(encoded)).read_all()
        if self._writer is None:
            counters = [field.name for field in table.schema if pa.types.is_integer(field.type)]
            self._writer = pyarrow.parquet.ParquetWriter(self._sink, table.schema, use_dictionary=counters)
        self._writer.write_table(table)
        return self._sink.take()

    def finish(self) -> bytes:
        if self._writer is not None:
            self._writer.close()
        return self._sink.take()
