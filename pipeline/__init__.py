"""Ageing-related failure rates of distribution transformers. The names in `__all__` are the public API."""

import time

from pipeline.errors import AfrError, Busy, CheckFailed, DiskFull, InputError, PassingFault

__version__ = "0.1.0"
_IMPORTED_AT = time.time()  # a source file changed since may differ from the code that is running
__all__ = [
    "AfrError",
    "Busy",
    "CheckFailed",
    "DiskFull",
    "InputError",
    "PassingFault",
    "RefreshResult",
    "read_table",
    "refresh",
    "simulate_unit",
]


def __getattr__(name: str) -> object:
    """Load the API when it is first used, so that importing the package stays instant."""
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("pipeline.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
