"""Pointers and float32 arithmetic.

Kernels use bare pointers, whose loops vectorize and which need nothing of numba at run time. They use no fast math
and no library function, so every machine gives the same bits.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

Pointer = Any
Job = Any  # a record of `job.JOB`
Real = Any  # float32: a bare literal would turn a whole loop to float64

F = np.float32
ZERO, HALF, ONE = F(0), F(0.5), F(1)
TINY, NO_CEILING = F(1e-30), F(1e30)

OPTIONS = {"error_model": "numpy", "_nrt": False}
kernel = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
inline = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **OPTIONS)


def _conversion(result: Any, instruction: str) -> Any:
    def convert(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(arguments[0], context.get_value_type(result))

        return result(value), generate

    return intrinsic(convert)


floats_at = _conversion(types.CPointer(types.float32), "inttoptr")
words_at = _conversion(types.CPointer(types.uint16), "inttoptr")
_bits_of = _conversion(types.int32, "bitcast")
_float_of_bits = _conversion(types.float32, "bitcast")


@intrinsic
def past(typing_context: Any, pointer: Pointer, count: Any) -> Pointer:
    """The pointer, moved on by `count` values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.int64), generate


@inline
def at_most(value: Real, bound: Real) -> Real:
    """NaN gives the bound, here and in `at_least`, so that a table index is always in range."""
    return value if value < bound else bound


@inline
def at_least(value: Real, bound: Real) -> Real:
    return value if value > bound else bound


@inline
def clamp(value: Real, low: Real, high: Real) -> Real:
    return at_most(at_least(value, low), high)


@inline
def cube_root(value: Real) -> Real:
    """A third of the exponent as the first guess, then two of Halley's steps."""
    x = at_least(value, F(1e-24))
    y = _float_of_bits(np.int32(F(_bits_of(x)) * F(1 / 3) + F(709921077)))
    cube = y * y * y
    y *= (cube + x + x) / (cube + cube + x)
    cube = y * y * y
    return y * ((cube + x + x) / (cube + cube + x))
