"""How kernels are compiled. docs/architecture.md says how to write one that compiles quickly."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32
from pipeline.model.kernel_cache import Archive

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel a bare Python number is a float64, and would widen all that it touches.
f32 = np.float32

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels allocate nothing, and counting references to their slices takes a tenth of their time. The option is private.
if hasattr(numba.core.cpu.CPUTargetOptions, "_nrt"):
    _OPTIONS["_nrt"] = False
_ANY_ORDER = {"fastmath": {"contract", "reassoc", "nsz"}}
_WRITTEN_ORDER = {"fastmath": {"contract"}}
# A plain call would leave two copies, optimised once and twice, whose last bits differ.
_HELPER = {"forceinline": True, "no_cpython_wrapper": True}
_LOADING = threading.RLock()


def compiled(function: Function) -> Function:
    """Return a kernel that Python calls: cached, free of the GIL. Sums may be reordered; NaN and infinity survive."""
    return cast(Function, Kernel(function, _ANY_ORDER, cached=True))


def merged(function: Function) -> Function:
    """Return a helper with loops, which is merged into the kernels that call it. Sums may be reordered."""
    return cast(Function, Kernel(function, _ANY_ORDER))


def inlined(function: Function) -> Function:
    """Return a scalar helper for kernels. Its arithmetic keeps the order written."""
    return cast(Function, Kernel(function, _WRITTEN_ORDER))


def kernel_array(values: ArrayLike) -> Float32:
    """Return values as the one array type that kernels are compiled for, copying only if need be."""
    array = np.asarray(values, np.float32, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


class Kernel:
    """A function compiled, or loaded, at its first call with each set of argument types."""

    def __init__(self, function: Callable[..., Any], order: dict[str, Any], *, cached: bool = False) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, _OPTIONS | order
        self._archive = Archive(Path(function.__code__.co_filename), function.__name__) if cached else None
        self._by_quick_types: dict[tuple[Any, ...], Any] = {}
        self.by_types: dict[tuple[Any, ...], Any] = {}  # numba's dispatchers

    def __call__(self, *arguments: Any) -> Any:
        quick_types = _quick_types(arguments)
        if (dispatcher := self._by_quick_types.get(quick_types)) is None:
            dispatcher = self._by_quick_types[quick_types] = self.prepare(tuple(map(numba.typeof, arguments)))
        return dispatcher(*arguments)

    def prepare(self, types: tuple[Any, ...]) -> Any:
        """Return a dispatcher that is ready for arguments of these numba types."""
        with _LOADING, _configured("DISABLE_JIT", 0):
            if types not in self.by_types:
                self.by_types[types] = self._through_cache(types) or numba.njit(types, **self._options)(
                    self._function
                )
            return self.by_types[types]

    def _through_cache(self, types: tuple[Any, ...]) -> Any:
        if not self._archive:
            return None
        # numba raises RuntimeError if it finds no folder for its cache.
        with suppress(OSError, RuntimeError), self._archive.unpacked() as draft:
            if draft:
                with _configured("CACHE_DIR", str(draft)):  # which is read when decorating
                    dispatcher = numba.njit(cache=True, **self._options)(self._function)
                if Path(dispatcher.stats.cache_path).is_relative_to(draft):
                    _spare_the_registries(dispatcher)
                    dispatcher.compile(types)
                    return dispatcher
        return None

    @property
    def _numba_type_(self) -> Any:
        """numba looks this up when it meets the function in a kernel."""
        return numba.typeof(self._helper)

    @cached_property
    def _helper(self) -> Any:
        with _LOADING, _configured("DISABLE_JIT", 0):
            return numba.njit(**self._options, **_HELPER)(self._function)


def _quick_types(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a key that tells apart all the types that `numba.typeof` does, which is too slow for every call."""
    return tuple(
        [
            (value.dtype, value.ndim, value.flags.num)
            if isinstance(value, np.ndarray)
            else (type(value), *map(type, value))
            if isinstance(value, tuple)
            else type(value)
            for value in values
        ]
    )


@contextmanager
def _configured(setting: str, value: object) -> Iterator[None]:
    """Change a setting of numba's for our kernels, and leave it to the user's own code as it was.

    That holds for NUMBA_DISABLE_JIT too: as plain Python the kernels would take far too long, and round otherwise.
    """
    users_choice = getattr(numba.config, setting)
    setattr(numba.config, setting, value)
    try:
        yield
    finally:
        setattr(numba.config, setting, users_choice)


def _spare_the_registries(dispatcher: Any) -> None:
    """Before it loads code numba imports all that it can compile, in vain. That is private, hence the version."""
    if numba.__version__.startswith("0.68."):
        cache = dispatcher._cache

        def load(signature: Any, context: Any) -> Any:
            numba.core.runtime.rtsys.initialize(context)
            return cache._load_overload(signature, context)

        cache.load_overload = load
