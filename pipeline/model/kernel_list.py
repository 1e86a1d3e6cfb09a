"""The kernels that a first refresh calls, in its order, with their argument types.

`kernel_list.jsonl` is written by tests/model/test_kernel_list.py. If it is stale, a kernel is only compiled later.
"""

import json
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numba
import numpy as np

import pipeline
from pipeline.model.kernel_cache import Archive

LIST = Path(__file__).with_suffix(".jsonl")


class Listed(NamedTuple):
    module: str
    kernel: str
    arguments: list[Any]  # each as `spelt` gives it

    def is_wanting(self) -> bool:
        """Return whether it is yet to be cached, without importing it."""
        source = Path(pipeline.__file__).parents[1].joinpath(*self.module.split(".")).with_suffix(".py")
        return Archive(source, self.kernel).is_wanting()

    def prepare(self) -> None:
        getattr(import_module(self.module), self.kernel).prepare(_types(self.arguments))


def listed_kernels() -> list[Listed]:
    return [Listed(*json.loads(line)) for line in LIST.read_text(encoding="utf-8").splitlines()]


def spelt(kind: Any) -> Any:
    """Return a numba type as JSON can hold it. A tuple is its class, then its members."""
    if isinstance(kind, numba.types.BaseTuple):
        own = getattr(kind, "instance_class", tuple)
        return [f"{own.__module__}:{own.__name__}", *map(spelt, kind)]
    if isinstance(kind, numba.types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout} {'rw' if kind.mutable else 'r'}"
    return str(kind)


def _types(spellings: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(map(_type, spellings))


def _type(spelling: Any) -> Any:
    if isinstance(spelling, list):
        return numba.types.BaseTuple.from_types(_types(spelling[1:]), resolve_name(spelling[0]))
    name, *array = spelling.split()
    number = numba.from_dtype(np.dtype(name))
    return numba.types.Array(number, int(array[0]), array[1], readonly=array[2] == "r") if array else number
