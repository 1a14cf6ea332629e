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

    Folding two vectors into one at each step takes three instructions a vector, where summing
    each alone takes eight.
    """
    run = WIDTH  # how many neighbours still belong to one sum
    while run > 1:
        if len(vectors) == 1:
            pairs, length = [(vectors[0], vectors[0])], vectors[0].type.count
        else:
            pairs, length = list(zip(vectors[::2], vectors[1::2], strict=True)), 2 * WIDTH
        run //= 2
        low = [place for place in range(length) if place // run % 2 == 0]
        high = [place + run for place in low]
        vectors = [
            builder.fadd(
                instructions.shuffle(builder, *pair, low), instructions.shuffle(builder, *pair, high)
            )
            for pair in pairs
        ]
    return vectors[0]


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
