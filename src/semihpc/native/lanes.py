"""SIMD vectors for compiled code: eight floats ("lanes") as one value, with the usual operators.

Left to itself the compiler vectorises neither sums nor sorts. Written on lanes, a loop is one
AVX-512 instruction per operation, two with AVX2 and four with SSE2, and gives the same bits on each.
A comparison gives a mask, for `where` and `bits`.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from semihpc.native.jit import inline

_intrinsic: Any = intrinsic  # its callers leave out the first argument, which mypy cannot know
WIDTH = 8
Lanes = Any  # exists only in compiled code

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _VectorType(types.Type):
    pass


_lanes, _mask = _VectorType("lanes"), _VectorType("mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _lanes else ir.VectorType(ir.IntType(1), WIDTH))


def aligned(*shape: int, dtype: type = float) -> Any:
    """Return zeros of shape (*shape, WIDTH), aligned so that no row straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    memory: Any = np.zeros(size + 2 * WIDTH, dtype)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % 64 // memory.itemsize
    return memory[start : start + size].reshape(*shape, WIDTH)


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, _INDICES([0] * WIDTH))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *vectors)` as a numba code generator that broadcasts scalar arguments to all lanes."""
    return lambda context, builder, signature, values: emit(builder, *(_broadcast(builder, v) for v in values))


def _operator(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    pairs = [(operand, operand), (operand, types.float64), (types.float64, operand)]
    type_callable(symbol)(lambda context: lambda a, b: result if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(symbol, *pair)(_lowering(emit))


for _symbols, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv,), ir.IRBuilder.fdiv),
):
    for _symbol in _symbols:
        _operator(_symbol, _lanes, _lanes, _emit)
_operator(operator.lt, _lanes, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.le, _lanes, _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_operator(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_operator(operator.or_, _mask, _mask, ir.IRBuilder.or_)


def _function(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    """Make a numba intrinsic that takes the arguments of `emit` after the builder."""

    def typed(*arguments: Any) -> Any:
        return result(*arguments), _lowering(emit)

    by_arity = (
        lambda context, a: typed(a),
        lambda context, a, b: typed(a, b),
        lambda context, a, b, c: typed(a, b, c),
    )
    return intrinsic(by_arity[emit.__code__.co_argcount - 2])


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f64"), values)


def emit_shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, _INDICES(order))


def emit_minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _exchange(distance: int) -> Any:
    return _function(lambda builder, a: emit_shuffle(builder, a, a, [lane ^ distance for lane in range(WIDTH)]))


splat = _function(lambda builder, a: a)
sqrt = _function(lambda builder, a: _llvm(builder, "sqrt", a))
absolute = _function(lambda builder, a: _llvm(builder, "fabs", a))
power = _function(lambda builder, a, b: _llvm(builder, "pow", a, b))
where = _function(lambda builder, mask, a, b: builder.select(mask, a, b))
minimum, maximum = _function(emit_minimum), _function(emit_maximum)
first = _function(lambda builder, a: builder.extract_element(a, ir.IntType(32)(0)), types.float64)
# A mask as an integer, with bit i for lane i.
bits = _function(
    lambda builder, mask: builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64)), types.int64
)
leading_zeros: Any = numbers.leading_zeros
first_lane: Any = numbers.trailing_zeros  # the lowest bit that is set in such an integer
_exchange_1, _exchange_2, _exchange_4 = map(_exchange, (1, 2, 4))
_low_bits_as_exponent = _function(
    lambda builder, a: builder.bitcast(builder.shl(builder.bitcast(a, _WORDS), _WORDS([52] * WIDTH)), _FLOATS)
)


def row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    index = cgutils.unpack_tuple(builder, values[1]) if array_type.ndim > 2 else [values[1]]
    assert array_type.layout == "C", f"lanes need a contiguous array, not {array_type} at {index_type}"
    row = index[0]
    if array_type.ndim > 2:
        row = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), index[1])
    vector = ir.VectorType(context.get_data_type(array_type.dtype), WIDTH)
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [row])


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Load `array[index]`, where the last axis has WIDTH floats. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_pointer(context, builder, signature, values), align=8, typ=_FLOATS)

    return _lanes(array, types.unliteral(index)), emit


@_intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store `array[index] = value`, the counterpart of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], row_pointer(context, builder, signature, values), align=8)

    return types.none(array, types.unliteral(index), value), emit


@_intrinsic
def gather(typing: Any, array: Any, words: Any, row: Any, mask: Any) -> Any:
    """Load `array.flat[words[row] & mask]`, for integer `words` with WIDTH columns. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, integers = (context.make_array(signature.args[i])(context, builder, values[i]).data for i in (0, 1))
        first_word, gathered = builder.mul(values[2], ir.IntType(64)(WIDTH)), _FLOATS(ir.Undefined)
        for lane in range(WIDTH):
            word = builder.load(builder.gep(integers, [builder.add(first_word, ir.IntType(64)(lane))]))
            value = builder.load(builder.gep(floats, [builder.and_(builder.zext(word, values[3].type), values[3])]))
            gathered = builder.insert_element(gathered, value, ir.IntType(32)(lane))
        return gathered

    return _lanes(array, words, types.int64, types.int64), emit


@_intrinsic
def store_integers(typing: Any, words: Any, row: Any, value: Any) -> Any:
    """Store `words[row] = int(value)`, for values from 0 to 2³¹. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = row_pointer(context, builder, signature, values)
        builder.store(builder.zext(builder.fptosi(values[2], _INDICES), _WORDS), pointer, align=8)

    return types.none(words, types.int64, value), emit


@_intrinsic
def store_keys(typing: Any, keys: Any, row: Any, value: Any, least: Any, shift: Any, index_bits: Any) -> Any:
    """Store in the 32-bit `keys[row]` the leading bits of each value, followed by its index in the table.

    The leading bits are (bits of the value − `least`) >> `shift`, and the value must be at least the float `least`.
    With no `index_bits`, they are the whole key.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def words(value: Any) -> Any:
            return builder.bitcast(_broadcast(builder, builder.bitcast(value, ir.DoubleType())), _WORDS)

        _, row, value, least, shift, index_bits = values
        leading = builder.lshr(builder.sub(builder.bitcast(value, _WORDS), words(least)), words(shift))
        first_index, room = (builder.trunc(words(n), _INDICES) for n in (builder.mul(row, row.type(WIDTH)), index_bits))
        mask = builder.not_(builder.shl(_INDICES([-1] * WIDTH), room))
        indices = builder.and_(builder.add(first_index, _INDICES(list(range(WIDTH)))), mask)
        key = builder.or_(builder.shl(builder.trunc(leading, _INDICES), room), indices)
        builder.store(key, row_pointer(context, builder, signature, values), align=4)

    return types.none(keys, types.int64, value, types.float64, types.int64, types.int64), emit


@_intrinsic
def copy_transposed(typing: Any, source: Any, first: Any, step: Any, target: Any, row: Any) -> Any:
    """Copy `source[first::step][:8].T` to `target[row : row + 8]`. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointers(array: int, first: Any, step: Any) -> list[Any]:
            indices = [builder.add(first, builder.mul(step, step.type(i))) for i in range(WIDTH)]
            row_signature = types.none(signature.args[array], types.int64)
            return [row_pointer(context, builder, row_signature, (values[array], index)) for index in indices]

        _, first, step, _, row = values
        rows = [builder.load(pointer, align=8) for pointer in pointers(0, first, step)]
        halves = [[lane + WIDTH * side for lane in range(half, half + 4) for side in (0, 1)] for half in (0, 4)]
        for _ in range(3):  # three perfect shuffles make a transposition
            rows = [emit_shuffle(builder, rows[i], rows[i + 4], order) for i in range(4) for order in halves]
        for value, pointer in zip(rows, pointers(3, row, row.type(1)), strict=True):
            builder.store(value, pointer, align=8)

    return types.none(source, types.int64, types.int64, target, types.int64), emit


@_intrinsic
def scatter_add(typing: Any, array: Any, words: Any, row: Any, value: Any) -> Any:
    """Do `np.add.at(array.flat, words[row], value)`, in lane order. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        floats, integers = (context.make_array(signature.args[i])(context, builder, values[i]).data for i in (0, 1))
        first_word = builder.mul(values[2], ir.IntType(64)(WIDTH))
        for lane in range(WIDTH):
            word = builder.load(builder.gep(integers, [builder.add(first_word, ir.IntType(64)(lane))]))
            pointer, added = builder.gep(floats, [word]), builder.extract_element(values[3], ir.IntType(32)(lane))
            builder.store(builder.fadd(builder.load(pointer), added), pointer)

    return types.none(array, words, types.int64, value), emit


@_intrinsic
def move(typing: Any, line: Any, source: Any, target: Any, count: Any) -> Any:
    """Do `line[target:][:count] = line[source:][:count]`, where the two may overlap. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(line)(context, builder, values[0]).data
        source, target = (builder.gep(data, [index]) for index in values[1:3])
        cgutils.raw_memmove(builder, target, source, values[3], line.dtype.bitwidth // 8)

    return types.none(line, types.int64, types.int64, types.int64), emit


@inline
def total(a: Lanes) -> float:
    a += _exchange_4(a)
    a += _exchange_2(a)
    return first(a + _exchange_1(a))


@inline
def least(a: Lanes) -> float:
    a = minimum(a, _exchange_4(a))
    a = minimum(a, _exchange_2(a))
    return first(minimum(a, _exchange_1(a)))


EXP_LIMIT = 600.0  # far enough from overflow that `logistic` is never subnormal, which is slow
_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to an integer, and leaves a biased exponent in the low bits


@inline
def _exponential(z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the terms of e^z = power · (even + odd) / (even − odd), with z clipped to ±EXP_LIMIT.

    The power is 2^k, and the fraction is the (5, 5) Padé approximant.
    """
    z = minimum(maximum(z, -EXP_LIMIT), EXP_LIMIT)
    rounded = z * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (z - k * _LN2_HIGH) - k * _LN2_LOW
    square = r * r
    even = 30240.0 + square * (3360.0 + square * 30.0)
    odd = r * (15120.0 + square * (420.0 + square))
    return _low_bits_as_exponent(rounded), even, odd


@inline
def logistic(weight: Lanes, unit: float, z: Lanes) -> Lanes:
    """Return weight / (unit + e^z) with a relative error of 2e-15. One division serves the approximant too."""
    power, even, odd = _exponential(z)
    return weight * (even - odd) / (unit * (even - odd) + (even + odd) * power)


@inline
def expm1(z: Lanes) -> Lanes:
    """Return e^z − 1, without cancellation near 0."""
    power, even, odd = _exponential(z)
    return power * (2.0 * odd / (even - odd)) + (power - 1.0)
