"""How kernels are compiled: serial, without the GIL, and cached on disk."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Paths in a block. A month of state then fits the first-level cache, and a block the second.
LANES = 128

# Fused multiply-add only: the rest of fast-math would hide NaN and undo exact range reduction.
_FLAGS = {"contract", "nsz"}


def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


def _fingerprint(function: Any) -> str:
    """A hash of the files of a kernel and its helpers, and of the numbers and layouts that they use."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    pending, seen = [function], set()
    while pending:
        current = pending.pop()
        if current in seen:
            continue
        seen.add(current)
        digest.update(Path(current.__code__.co_filename).read_bytes())
        for name in current.__code__.co_names:
            value = current.__globals__.get(name)
            if hasattr(value, "py_func"):
                pending.append(value.py_func)
            elif isinstance(value, int | float):
                digest.update(repr(value).encode())
            elif isinstance(value, type) and hasattr(value, "_fields"):
                digest.update(_source(value.__module__))
                digest.update(Path(__file__).with_name("named_rows.py").read_bytes())
    return digest.hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba watches only the kernel's own file, so it would serve stale code after a helper changed."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), _fingerprint(self._py_func))


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # Numba raises if it can write neither beside the source nor in the user's cache folder.
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """A hot loop. It cannot allocate, and in return taking a row of an array costs nothing."""
    return _compile(function, fastmath=_FLAGS, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be regrouped into vectors. The order is fixed for a build and processor.

    Call it from Python alone: within another kernel it is optimised again, and its sums change order.
    """
    return _compile(function, fastmath=_FLAGS | {"reassoc"}, _nrt=False)


def inline(function: Function) -> Function:
    """A helper that becomes part of the calling loop, so that the loop can still be vectorised."""
    return cast(
        Function, numba.njit(forceinline=True, error_model="numpy", fastmath=_FLAGS, _nrt=False)(function)
    )


@inline
def require_lanes(array: Any) -> None:
    """Checks a block's width. It also shows the compiler that the block's rows cannot overlap."""
    if array.shape[-1] != LANES:
        raise ValueError("a block must be LANES paths wide")
