"""Pays at a process's start for what its first job would otherwise wait for."""

import gc
from functools import cache

from app.versions import versions
from dewitt import catalog


@cache
def warm_up() -> None:
    """Loads what the calculations share. What each adds of its own takes a tenth of a second or so."""
    import numba

    versions()
    first = catalog.calculation(next(iter(catalog.CALCULATIONS)))
    first.request.parse(catalog.example(first.name))
    # Numba builds its registries on first use, even for a cached kernel.
    numba.njit(lambda: 0)()
    # All this lives as long as the process, and the collector would stall requests to go through it.
    gc.freeze()
