"""How kernels are compiled, and a float32 exp and log that vectorise (calls into libm do not)."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Float32
from pipeline.model.jit import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel a bare Python number is a float64, and would widen all that it touches.
f32 = np.float32

_LOG2_E = f32(1.4426950408889634)
_LN2_HIGH = f32(0.693359375)  # few bits, so that its product with an exponent is exact
_LN2_LOW = f32(-2.1219444005469057e-4)
_LN2 = f32(0.6931471805599453)
_ROUNDER = f32(1.5 * 2**23 + 127)  # adding it leaves a rounded, biased exponent in the low bits
_SQRT_HALF_BITS = 0x3F3504F3
_SMALLEST = f32(1e-37)


def compiled(function: Function) -> Function:
    """Compile a kernel: cached on disk, free of the GIL. Sums may be reordered; NaN and infinity survive."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    kernel = numba.njit(**options)(function)
    kernel._cache = KernelCache(kernel)  # numba has no public way to give one function a cache of its own
    return cast(Function, kernel)


def merged(function: Function) -> Function:
    """Compile a kernel that other kernels call, by merging it into them before it is optimised.

    A plain call would leave two copies, optimised once and twice, whose last bits differ. Which of them
    ran would depend on what came from the cache.
    """
    kernel: Any = compiled(function)
    kernel.targetoptions["inline"] = "always"
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """Compile a scalar helper into the kernels that call it. Its arithmetic keeps the order written."""
    return cast(Function, numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)(function))


def kernel_array(values: ArrayLike) -> Float32:
    """Return values as the one array type that kernels are compiled for, copying only if need be."""
    array = np.asarray(values, np.float32, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


@inlined
def at_least(x: np.float32, bound: np.float32) -> np.float32:
    """Return the larger value in one instruction. A NaN `x` stays NaN."""
    return bound if x < bound else x


@inlined
def at_most(x: np.float32, bound: np.float32) -> np.float32:
    """Return the smaller value in one instruction. A NaN `x` stays NaN."""
    return bound if x > bound else x


@inlined
def exp32(x: np.float32) -> np.float32:
    """Return e^x to 3e-7, with x held within −87 to 88 so that the result is a normal float32."""
    held = at_most(at_least(f32(x), f32(-87)), f32(88))
    rounded = f32(held * _LOG2_E + _ROUNDER)
    twos = rounded - _ROUNDER
    r = held - twos * _LN2_HIGH - twos * _LN2_LOW
    tail = f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720)))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * tail))
    return series * np.int32(rounded.view(np.int32) << 23).view(np.float32)


@inlined
def log32(x: np.float32) -> np.float32:
    """Return ln x to float32 precision, with x taken as at least 1e-37. NaN stays NaN."""
    held = f32(at_least(f32(x), _SMALLEST))
    bits = held.view(np.int32)
    twos = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (twos << 23)).view(np.float32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    square = s * s
    series = s * (f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7))))
    return f32(twos) * _LN2 + series + (held - held)
