"""Records as bytes, which the main process stores and hands on without opening them."""

import dataclasses
import io
import pickle
import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMPY_BUILDERS = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "scalar"),
}
_RECORD_PACKAGE = "pipeline.model."


def pack(record: object) -> bytes:
    content = io.BytesIO()
    _Packer(content, protocol=5).dump(record)
    return content.getvalue()


def unpack(content: bytes | None) -> Any:
    """Return the record, or None if this is not one."""
    try:
        return None if content is None else _RecordsOnly(io.BytesIO(content)).load()
    except (pickle.UnpicklingError, KeyError):
        return None


def _plainly(array: NDArray[Any]) -> tuple[Any, ...]:
    """NumPy's own way takes several times as long for a small array."""
    return np.ndarray, (array.shape, array.dtype.str, bytearray(array.tobytes()))


class _Packer(pickle.Pickler):
    dispatch_table = {np.ndarray: _plainly}  # noqa: RUF012


@cache
def _record_builder(module: str, name: str) -> Any:
    if (module, name) in _NUMPY_BUILDERS:
        return vars(sys.modules[module])[name]
    kind = vars(sys.modules[module]).get(name) if module.startswith(_RECORD_PACKAGE) else None
    if isinstance(kind, type) and (dataclasses.is_dataclass(kind) or issubclass(kind, tuple)):
        return kind
    raise pickle.UnpicklingError(f"{module}.{name} is not a record")


class _RecordsOnly(pickle.Unpickler):
    """A workspace may come from someone else, so loading builds arrays and plain records, and runs nothing."""

    find_class = staticmethod(_record_builder)
