"""Parts of a sorting network as straight-line code, so that up to sixteen rows of lanes stay in registers.

The functions that take a `builder` run at compile time: their loops unroll into instructions.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from semihpc.native.lanes import WIDTH, emit_maximum, emit_minimum, emit_shuffle, row_pointer

Rows = list[Any]  # vectors under construction
Network = Callable[[Any, Rows], Rows]


@functools.cache
def has_avx_512() -> bool:
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    return "+avx512f" in features


def _ordered(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Emit a compare-exchange: the lane-wise minimum and maximum.

    AVX-512 gets the maximum as a ^ b ^ minimum in one operation, on a port that comparisons leave idle. Other
    instruction sets would need two.
    """
    if isinstance(a.type.element, ir.IntType):
        is_less = builder.icmp_unsigned("<", a, b)
        return builder.select(is_less, a, b), builder.select(is_less, b, a)
    if not has_avx_512():
        return emit_minimum(builder, a, b), emit_maximum(builder, a, b)
    lesser, words = emit_minimum(builder, a, b), ir.VectorType(ir.IntType(64), WIDTH)
    a_bits, b_bits, lesser_bits = (builder.bitcast(value, words) for value in (a, b, lesser))
    return lesser, builder.bitcast(builder.xor(builder.xor(a_bits, b_bits), lesser_bits), a.type)


def _batcher_pairs(count: int) -> Iterator[tuple[int, int]]:
    """Yield the comparators of Batcher's merge exchange (Knuth's Algorithm 5.2.2M), for a power of two."""
    p = count // 2
    while p:
        q, r, d = count // 2, 0, p
        while d:
            yield from ((i, i + d) for i in range(count - d) if i & p == r)
            q, r, d = q // 2, p, q - p
        p //= 2


def sort_columns(builder: Any, rows: Rows) -> Rows:
    for i, j in _batcher_pairs(len(rows)):
        rows[i], rows[j] = _ordered(builder, rows[i], rows[j])
    return rows


def sort_bitonic(builder: Any, rows: Rows) -> Rows:
    """Sort each column, given that it rises and falls at most once."""
    half = len(rows) // 2
    if not half:
        return rows
    low, high = zip(*(_ordered(builder, rows[i], rows[i + half]) for i in range(half)), strict=True)
    return sort_bitonic(builder, list(low)) + sort_bitonic(builder, list(high))


def merge_halves(builder: Any, rows: Rows) -> Rows:
    """Sort each column, given that its halves are sorted."""
    half = len(rows) // 2
    for i in range(half):
        rows[i], rows[~i] = _ordered(builder, rows[i], rows[~i])
    return sort_bitonic(builder, rows[:half]) + sort_bitonic(builder, rows[half:])


def _fold(builder: Any, row: Any, mirror: Any, columns: int) -> tuple[Any, Any]:
    """Emit the cross-lane stages of a merge of `columns` columns, for a row and its mirror image."""
    held = list(range(2 * WIDTH))  # the value that each lane of the two vectors stands for
    bit, partner = columns // 2, WIDTH + columns - 1
    while bit:
        # Each value stays in its half of a vector where it can, since AVX2 is slow to shuffle between the halves.
        lanes = sorted(range(2 * WIDTH), key=lambda lane: lane % WIDTH // (WIDTH // 2))
        low = [held[lane] for lane in lanes if not held[lane] & bit]
        high = [value ^ partner for value in low]
        a, b = (emit_shuffle(builder, row, mirror, list(map(held.index, side))) for side in (low, high))
        (row, mirror), held = _ordered(builder, a, b), low + high
        bit = partner = bit // 2
    home = list(map(held.index, range(2 * WIDTH)))
    return emit_shuffle(builder, row, mirror, home[:WIDTH]), emit_shuffle(builder, row, mirror, home[WIDTH:])


def merge_columns(columns: int, runs: int) -> Network:
    """Merge groups of `columns` columns whose halves are sorted. The rows are `runs` strided subsets of the table."""

    def network(builder: Any, rows: Rows) -> Rows:
        for i in range(len(rows) // 2):
            rows[i], rows[~i] = _fold(builder, rows[i], rows[~i], columns)
        length = len(rows) // runs
        return [row for i in range(0, len(rows), length) for row in sort_bitonic(builder, rows[i : i + length])]

    return network


def sort_column_major(builder: Any, rows: Rows) -> Rows:
    rows = sort_columns(builder, rows)
    for columns in (2, 4, 8):
        rows = merge_columns(columns, 1)(builder, rows)
    return rows


def on_rows(count: int, network: Network) -> Any:
    """Make an intrinsic f(table, first, second, step) that applies `network` to rows of floats or keys, in place.

    Half of its `count` rows are `step` apart from row `first` on, and half from row `second` on.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        table, first, second, step = values
        offsets = [builder.mul(step, ir.IntType(64)(i)) for i in range(count // 2)]
        indices = [builder.add(start, offset) for start in (first, second) for offset in offsets]
        pointers = [row_pointer(context, builder, signature, (table, index)) for index in indices]
        rows = network(builder, [builder.load(pointer, align=4) for pointer in pointers])
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=4)

    return intrinsic(lambda typing, table, first, second, step: (types.none(table, *[types.int64] * 3), emit))
