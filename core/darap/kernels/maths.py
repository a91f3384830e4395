"""float32 arithmetic that vectorises. One bare Python literal would widen a loop to float64."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from darap.kernels.jit import inline

f32 = cast(Callable[[float], float], np.float32)
f64 = cast(Callable[[float], float], np.float64)

ZERO, HALF, ONE = f32(0), f32(0.5), f32(1)


@inline
def larger(a: float, b: float) -> float:
    return a if a > b else b


@inline
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@inline
def clip(value: float, least: float, most: float) -> float:
    """NaN gives `least`."""
    return smaller(larger(value, least), most)


@intrinsic  # type: ignore[untyped-decorator]
def _low_bits_as_exponent(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        shifted = builder.shl(builder.bitcast(arguments[0], word), word(23))
        return builder.bitcast(shifted, ir.FloatType())

    return types.float32(types.float32), generate


# Adding 1.5 · 2²³ rounds to a whole number and leaves it in the low bits; 127 is the bias.
_ROUNDER = f32(1.5 * 2**23 + 127)


@inline
def exp(x: float) -> float:
    """e^x for |x| ≤ 80, as 2ⁿ times a Taylor series of the rest. A call to libm would be scalar."""
    rounded = x * f32(1.4426950408889634) + _ROUNDER
    n = rounded - _ROUNDER
    rest = (x - n * f32(0.693359375)) + n * f32(2.1219444005469057e-4)
    series = f32(1 / 24) + rest * (f32(1 / 120) + rest * f32(1 / 720))
    series = ONE + rest * (ONE + rest * (HALF + rest * (f32(1 / 6) + rest * series)))
    return f32(series * _low_bits_as_exponent(rounded))
