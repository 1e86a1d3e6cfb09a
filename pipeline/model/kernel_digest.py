"""A digest of all that the compiler builds into a kernel: its code, its helpers' and every constant they read.

It is taken from the loaded code, not from the files, which may be updated under a running process.
"""

import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted

from pipeline.fingerprint import digest

_VERSIONED = ("builtins", "math", "cmath", "operator", "_operator", "numpy", "numba")
_PLAIN = (type(None), type(...), int, float, complex, str, bytes, np.generic, np.dtype)


class Untraceable(Exception):
    """A kernel reads something whose changes could go unseen, so it must not be cached."""


def kernel_digest(kernel: Any) -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return digest(versions, *_parts(kernel, (), [])).hex()


def argument_layout(kind: Any) -> Any:
    """Describe argument types. numba's name for a named tuple leaves out the order of its fields."""
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return getattr(kind, "fields", None), [argument_layout(member) for member in kind]
    return str(kind)


def _parts(value: Any, names: tuple[str, ...], seen: list[Any]) -> Iterator[Any]:
    """Yield what identifies a value. `names` are those that the code reading it mentions."""
    if isinstance(value, _PLAIN):
        yield type(value).__name__, value.item() if isinstance(value, np.generic) else value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.strides
        yield value
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for member in value:
            yield from _parts(member, names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount, value.co_exceptiontable
        yield from _parts(value.co_consts, names, seen)
    elif is_jitted(value):
        yield from _function_parts(value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _VERSIONED and (value, names) not in seen:
            seen.append((value, names))
            yield from _named_parts(vars(value), names, seen)
    elif isinstance(value, type) and hasattr(value, "_field_defaults"):
        yield value.__module__, value.__qualname__, value._fields  # type: ignore[attr-defined]
        yield from _parts(tuple(value._field_defaults.items()), names, seen)
    elif isinstance(value, np.ufunc) and any(value is known for known in vars(np).values()):
        yield "numpy", value.__name__
    elif getattr(value, "__module__", "").partition(".")[0] in _VERSIONED and _is_exported(value):
        yield value.__module__, value.__name__
    else:
        raise Untraceable(repr(value))


def _is_exported(value: Any) -> bool:
    return getattr(sys.modules.get(value.__module__), getattr(value, "__name__", ""), None) is value


def _function_parts(kernel: Any, seen: list[Any]) -> Iterator[Any]:
    if kernel in seen:
        yield "again", seen.index(kernel)
        return
    seen.append(kernel)
    function = kernel.py_func
    options = {**kernel.targetoptions, "locals": kernel.locals}
    yield sorted((name, sorted(on) if isinstance(on, set) else on) for name, on in options.items())
    names = tuple(sorted(set(_names(function.__code__))))
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _parts((function.__code__, function.__defaults__, enclosed), names, seen)
    yield from _named_parts(function.__globals__, names, seen)


def _named_parts(namespace: dict[str, Any], names: tuple[str, ...], seen: list[Any]) -> Iterator[Any]:
    for name in names:
        if name in namespace:
            yield name
            yield from _parts(namespace[name], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
