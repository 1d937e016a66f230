"""Dewitt's model library. Each calculation and file kind of the catalog is a function of this package.

`__all__` is the public surface, with the `request` and `result` types that each calculation carries.
"""

from typing import Any

from dewitt import catalog
from dewitt.catalog import example
from dewitt.core.errors import CalculationError, DewittError, InputError
from dewitt.core.schema import Estimate

__version__ = "0.1.0"

_LAZY = {
    entry.partition(":")[2]: entry
    for entry in (*catalog.CALCULATIONS.values(), *catalog.FILE_KINDS.values(), "mortality.soa:search_tables")
}
__all__ = ["CalculationError", "DewittError", "Estimate", "InputError", "catalog", "example"]
__all__ += sorted(_LAZY)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'dewitt' has no attribute '{name}'")
    return catalog.load(_LAZY[name])


def __dir__() -> list[str]:
    return sorted(__all__)
