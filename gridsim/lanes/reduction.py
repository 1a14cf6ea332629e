"""Sums across lanes, for several cells at once."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.memory import LANE_ARRAY, advance, element
from gridsim.lanes.vector import LANES, MASK

TALLY_CELLS = 8
_FOUR_FLOATS = ir.VectorType(instructions.FLOAT, 4)
_AHEAD = 22  # tallies: the sums do not fit in the cache, so they are asked for early


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Four vectors become four others, in which each run of four lanes holds one number of each.

    Shuffles are cheapest within such runs.
    """
    for low in ((0, WIDTH, 1, WIDTH + 1), (0, 1, WIDTH, WIDTH + 1)):
        picks = [start + place for start in range(0, WIDTH, 4) for place in low]
        vectors = [
            instructions.shuffle(builder, pair[0], pair[1], [place + shift for place in picks])
            for shift in (0, 2)
            for pair in (vectors[:2], vectors[2:])
        ]
    return vectors


def _sum_of(builder: Any, vectors: list[Any]) -> Any:
    while len(vectors) > 1:
        vectors = [builder.fadd(*pair) for pair in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]


def _runs_summed(builder: Any, vectors: list[Any]) -> list[Any]:
    """The sum of each vector's runs of four lanes, one after another, in as few vectors as hold them."""
    for _ in range((WIDTH // 4).bit_length() - 1):
        pairs = list(zip(vectors[::2], vectors[1::2] or vectors, strict=True))
        lanes = range(vectors[0].type.count * min(len(vectors), 2))
        even, odd = ([lane for lane in lanes if lane // 4 % 2 == side] for side in (0, 1))
        vectors = [
            builder.fadd(
                instructions.shuffle(builder, *pair, even), instructions.shuffle(builder, *pair, odd)
            )
            for pair in pairs
        ]
    return vectors


@intrinsic
def is_all_zero(typing: Any, values: Any, stride: Any, origins: Any, at: Any) -> Any:
    """Whether TALLY_CELLS cells and their origins would add nothing. The first cell usually settles it."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start, step, origin_array, index = arguments

        def is_zero(bits: Any) -> Any:
            flags, packed = builder.icmp_unsigned("!=", bits, bits.type(None)), ir.IntType(bits.type.count)
            return builder.icmp_unsigned("==", builder.bitcast(flags, packed), packed(0))

        bits = instructions.load(builder, start, instructions.INTS)
        answer = cgutils.alloca_once_value(builder, cgutils.false_bit)
        with builder.if_then(is_zero(bits)):
            for cell in range(1, TALLY_CELLS):
                place = advance(builder, start, builder.mul(step, cgutils.intp_t(cell)))
                bits = builder.or_(bits, instructions.load(builder, place, instructions.INTS))
            pointer = element(context, builder, origins, origin_array, index)
            centres = instructions.load(builder, pointer, ir.VectorType(instructions.INT, TALLY_CELLS))
            builder.store(builder.and_(is_zero(bits), is_zero(centres)), answer)
        return builder.load(answer)

    return types.boolean(LANE_ARRAY, types.intp, origins, types.intp), emit


@intrinsic
def tally(typing: Any, values: Any, stride: Any, counted: Any, origins: Any, sums: Any, at: Any) -> Any:
    """Add TALLY_CELLS cells to their running sums, and return their total in each lane.

    `origins` is float32, from flat index `at`. `sums` is float64 with two rows of TALLY_CELLS for
    each group of cells: the values, then their squared distances from the origin.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start, step, mask, origin_array, sum_array, index = arguments
        origin = element(context, builder, origins, origin_array, index)
        instructions.prefetch(builder, origin, _AHEAD * TALLY_CELLS * 4)
        zero, cells, plain, squared = instructions.constant(0), [], [], []
        for first in (0, 4):
            places = (builder.mul(step, cgutils.intp_t(first + cell)) for cell in range(4))
            four = [instructions.load(builder, advance(builder, start, place)) for place in places]
            centres = instructions.load(builder, advance(builder, origin, first), _FOUR_FLOATS)
            centres = instructions.shuffle(builder, centres, centres, [0, 1, 2, 3] * (WIDTH // 4))
            pairs = list(zip(_transposed(builder, [mask] * 4), _transposed(builder, four), strict=True))
            plain.append(_sum_of(builder, [builder.select(counts, part, zero) for counts, part in pairs]))
            gaps = [builder.select(counts, builder.fsub(part, centres), zero) for counts, part in pairs]
            squares = [instructions.multiply(builder, gap, gap) for gap in gaps]
            squared.append(functools.reduce(functools.partial(instructions.add, builder), squares))
            cells.append(_sum_of(builder, four))
        target = element(context, builder, sums, sum_array, builder.add(index, index))
        for row in range(2):
            instructions.prefetch(builder, target, (2 * _AHEAD + row) * TALLY_CELLS * 8)
        for by_cell in _runs_summed(builder, plain + squared):
            wide = ir.VectorType(ir.DoubleType(), by_cell.type.count)
            total = builder.fadd(instructions.load(builder, target, wide), builder.fpext(by_cell, wide))
            instructions.store(builder, total, target)
            target = advance(builder, target, wide.count)
        return _sum_of(builder, cells)

    return LANES(LANE_ARRAY, types.intp, MASK, origins, sums, types.intp), emit
