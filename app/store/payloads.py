"""Parts' inputs and outputs as bytes: JSON, followed by any NumPy arrays. Nothing is pickled."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from dewitt.core.calculation import Payload


def encode(payload: Payload) -> bytes:
    arrays = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Mapping):
            return dict(value)
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a payload cannot hold a {type(value).__name__}")
        arrays.append(value)
        return {"$array": True}

    buffer = io.BytesIO()
    buffer.write(json.dumps(payload, default=set_aside).encode() + b"\n")
    for array in arrays:
        np.lib.format.write_array(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def decode(content: bytes) -> Payload:
    buffer = io.BytesIO(content)

    def restore(fields: dict[str, Any]) -> Any:
        is_array = fields.get("$array") is True and len(fields) == 1
        return np.lib.format.read_array(buffer, allow_pickle=False) if is_array else fields

    return json.loads(buffer.readline(), object_hook=restore)
