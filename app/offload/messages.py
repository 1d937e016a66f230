"""What the API and its own child processes send each other, over a private pair of sockets."""

import pickle
import struct
from enum import Enum, auto
from typing import Any, NamedTuple

LENGTH = struct.Struct("!I")
CHUNK_BYTES = 1 << 20


class Kind(Enum):
    # Bytes of the body before a call, or of the file before an answer.
    CHUNK = auto()
    CALL = auto()
    # The task has a value, and its work goes on until the answer.
    EARLY = auto()
    ANSWER = auto()
    ERROR = auto()
    # The process has grown, and should be replaced once its calls have ended.
    SPENT = auto()


class Message(NamedTuple):
    call: int
    kind: Kind
    content: Any = None

    def framed(self) -> bytes:
        written = pickle.dumps(self)
        return LENGTH.pack(len(written)) + written


class Call(NamedTuple):
    """A function of `tasks`, by name."""

    task: str
    arguments: dict[str, Any]
    request_id: str | None


def unframed(written: bytes) -> Message:
    return pickle.loads(written)
