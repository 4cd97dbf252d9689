"""Pointers and float32 arithmetic.

Kernels use bare pointers, whose loops vectorize and which need nothing of numba at run time. They use no fast math
and no library function, so every machine gives the same bits.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ccm_cli.transform.engine.job import BLOCK

Pointer = Any
Job = Any  # a record of `job.JOB`
Real = Any  # float32: a bare literal would turn a whole loop to float64
Three = tuple[Real, Real, Real]

F = np.float32
ZERO, HALF, ONE = F(0), F(0.5), F(1)
TINY, NO_CEILING = F(1e-30), F(1e30)

_EIGHT = ir.VectorType(ir.FloatType(), 8)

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
numbers_in = _conversion(types.CPointer(types.int32), "bitcast")
doubles_in = _conversion(types.CPointer(types.float64), "bitcast")
bits_of = _conversion(types.int32, "bitcast")
_float_of_bits = _conversion(types.float32, "bitcast")


@intrinsic
def past(typing_context: Any, pointer: Pointer, count: Any) -> Pointer:
    """The pointer, moved on by `count` values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.int64), generate


@intrinsic
def fused(typing_context: Any, a: Real, b: Real, c: Real) -> Real:
    """a × b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(*[types.float64] * 3) if types.float64 in (a, b, c) else c(a, b, c), generate


@intrinsic
def prefetch(typing_context: Any, pointer: Pointer) -> Any:
    """Start fetching a cache line. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, word = builder.bitcast(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(pointer), generate


@intrinsic
def mix(typing_context: Any, target: Pointer, nodes: Any, weights: Any) -> Any:
    """`target[:4]` becomes the weighted sum of `node[:4]` over a tuple of pointers.

    Table lookups do not vectorize across pixels, so they are vectorized across channels.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four, first = ir.VectorType(ir.FloatType(), 4), ir.VectorType(ir.IntType(32), 4)([0] * 4)
        total = None
        for index in range(len(nodes)):
            node, weight = (builder.extract_value(group, index) for group in arguments[1:])
            weight = builder.insert_element(four(ir.Undefined), weight, ir.IntType(32)(0))
            values = builder.load(builder.bitcast(node, four.as_pointer()), align=4)
            term = builder.fmul(values, builder.shuffle_vector(weight, weight, first))
            total = term if total is None else builder.fadd(total, term)
        builder.store(total, builder.bitcast(arguments[0], four.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(target, nodes, weights), generate


@intrinsic
def multiply_each(typing_context: Any, colors: Pointer, table: Pointer, starts: Pointer) -> Any:
    """Eight pixels in planes, each by its own 3×3, whose columns lie at `table[start:]`.

    Gathering is slow on most processors. So pixels i and i + 4 share a vector, with their channels side by side.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        colors, table, starts = arguments
        word = ir.IntType(32)

        def vector_at(pointer: Any, offset: Any, length: int) -> Any:
            return builder.bitcast(builder.gep(pointer, [offset]), ir.VectorType(ir.FloatType(), length).as_pointer())

        def shuffled(first: Any, second: Any, order: Any) -> Any:
            return builder.shuffle_vector(first, second, ir.VectorType(word, 8)(list(order)))

        def in_both_halves(first: Any, second: Any, *order: int) -> Any:
            return shuffled(first, second, [*order, *(at + 4 for at in order)])

        fma = builder.module.declare_intrinsic("llvm.fma.v8f32", fnty=ir.FunctionType(_EIGHT, [_EIGHT] * 3))
        matrices = [builder.gep(table, [builder.load(builder.gep(starts, [word(i)]))]) for i in range(8)]
        channels = [builder.load(vector_at(colors, word(at * BLOCK), 8), align=4) for at in range(3)]
        products = []
        for i in range(4):
            total = None
            for at, channel in enumerate(channels):
                low, high = (builder.load(vector_at(each, word(3 * at), 4), align=4) for each in matrices[i::4])
                factors = [shuffled(low, high, range(8)), in_both_halves(channel, channel, i, i, i, i)]
                total = builder.fmul(*factors) if total is None else builder.call(fma, [*factors, total])
            products.append(total)
        for at in range(3):
            first = at // 2 * 2
            pairs = [
                in_both_halves(products[i], products[i + 1], first, first + 8, first + 1, first + 9) for i in (0, 2)
            ]
            plane = in_both_halves(pairs[0], pairs[1], *(at % 2 * 2 + each for each in (0, 1, 8, 9)))
            builder.store(plane, vector_at(colors, word(at * BLOCK), 8), align=4)
        return context.get_dummy_value()

    return types.void(colors, table, starts), generate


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
    y = ZERO * x + _float_of_bits(np.int32(F(bits_of(F(x))) * F(1 / 3) + F(709921077)))  # as precise as x
    cube = y * y * y
    y *= (cube + x + x) / (cube + cube + x)
    cube = y * y * y
    return y * ((cube + x + x) / (cube + cube + x))
