"""How a call that is sent again is recognised by its `Idempotency-Key`."""

import hashlib
import json
from typing import Any, NamedTuple

from dewitt.core.errors import InputError


class Origin(NamedTuple):
    """Who asked, and how a retry of the same call is recognised."""

    caller: str = ""
    idempotency_key: str | None = None
    body_hash: str | None = None

    @classmethod
    def of(cls, caller: str, key: str | None, *call: Any) -> "Origin":
        if key is None:
            return cls(caller)
        return cls(caller, key, hashlib.sha256(json.dumps(call, sort_keys=True).encode()).hexdigest())

    def require_same_call(self, body_hash: str | None, outcome: str) -> None:
        """`outcome` is what the key has already done."""
        if body_hash != self.body_hash:
            raise InputError.at(
                "Idempotency-Key",
                f"this key {outcome} with another request; use a new key for a new request",
                self.idempotency_key,
            )
