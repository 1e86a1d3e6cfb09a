"""A float32 exp and log that vectorise (calls into libm do not)."""

from typing import TypeVar

import numpy as np

from pipeline.model.jit import f32, inlined

Number = TypeVar("Number", np.float32, float, int)

_LOG2_E = f32(1.4426950408889634)
_LN2_HIGH = f32(0.693359375)  # few bits, so that its product with an exponent is exact
_LN2_LOW = f32(-2.1219444005469057e-4)
_LN2 = f32(0.6931471805599453)
_ROUNDER = f32(1.5 * 2**23 + 127)  # adding it leaves a rounded, biased exponent in the low bits
_SQRT_HALF_BITS = 0x3F3504F3
_SMALLEST = f32(1e-37)


@inlined
def at_least(x: Number, bound: Number) -> Number:
    """Return the larger value in one instruction. A NaN `x` stays NaN."""
    return bound if x < bound else x


@inlined
def at_most(x: Number, bound: Number) -> Number:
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
