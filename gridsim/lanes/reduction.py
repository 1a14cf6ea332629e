"""Sums across lanes, for several cells at once."""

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
_AHEAD = 16  # tallies: the sums do not fit in the cache, so they are asked for early


def _sum_each(builder: Any, vectors: list[Any]) -> Any:
    """One vector whose i-th element is the sum of the i-th vector.

    Folding two vectors into one at each step takes three instructions a vector, where summing each alone
    takes eight. The first two folds stay within groups of four lanes, where shuffles are cheapest.
    """
    for low in ((0, WIDTH, 1, WIDTH + 1), (0, 1, WIDTH, WIDTH + 1)):
        picks = [start + place for start in range(0, WIDTH, 4) for place in low]
        vectors = [
            builder.fadd(
                instructions.shuffle(builder, *pair, picks),
                instructions.shuffle(builder, *pair, [place + 2 for place in picks]),
            )
            for pair in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    quads = [
        instructions.shuffle(
            builder, vectors[0], vectors[1], [side + start + n for side in (0, WIDTH) for n in range(4)]
        )
        for start in range(0, WIDTH, 4)
    ]
    while len(quads) > 1:
        quads = [builder.fadd(*pair) for pair in zip(quads[::2], quads[1::2], strict=True)]
    return quads[0]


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
        zero = instructions.constant(0)
        cells, plain, squared = [], [], []
        for cell in range(TALLY_CELLS):
            value = instructions.load(
                builder, advance(builder, start, builder.mul(step, cgutils.intp_t(cell)))
            )
            centre = instructions.broadcast(builder, builder.load(advance(builder, origin, cell)))
            distance = builder.select(mask, builder.fsub(value, centre), zero)
            cells.append(value)
            plain.append(builder.select(mask, value, zero))
            squared.append(builder.fmul(distance, distance))
        wide = ir.VectorType(ir.DoubleType(), TALLY_CELLS)
        for row, vectors in enumerate((plain, squared)):
            place = builder.add(builder.add(index, index), cgutils.intp_t(row * TALLY_CELLS))
            target = element(context, builder, sums, sum_array, place)
            instructions.prefetch(builder, target, _AHEAD * TALLY_CELLS * 16)
            added = builder.fpext(_sum_each(builder, vectors), wide)
            instructions.store(builder, builder.fadd(instructions.load(builder, target, wide), added), target)
        while len(cells) > 1:
            cells = [builder.fadd(*pair) for pair in zip(cells[::2], cells[1::2], strict=True)]
        return cells[0]

    return LANES(LANE_ARRAY, types.intp, MASK, origins, sums, types.intp), emit
