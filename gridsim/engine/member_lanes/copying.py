"""Copy variables between a batch's memory and arrays by (slot, cell, member), for some of the cells.

A cell's variables lie together, so one pass for all of them costs little more than a pass for one.
"""

import numpy as np

from gridsim.engine.cells import Slots
from gridsim.lanes import WIDTH, cached_kernel, lanes
from gridsim.lanes.memory import item, read_lanes, write_lanes

_BLOCK = 8  # cells, whose rows of the arrays stay in the cache


@cached_kernel
def copy_vectors(
    low: int, high: int, memory: np.ndarray, slots: Slots, values: np.ndarray, is_out: bool
) -> None:
    """`memory` is by (vector, place, lane). On the way in, one member in `values` stands for all."""
    (vectors, size, _), (count, cells, members) = memory.shape, values.shape
    for first in range(low, high, _BLOCK):
        for vector in range(vectors):
            for cell in range(first, min(first + _BLOCK, high)):
                for slot in range(count):
                    here = (
                        vector * size + item(slots.starts, slot) + cell * item(slots.strides, slot)
                    ) * WIDTH
                    there = (slot * cells + cell) * members
                    if is_out:
                        write_lanes(values, there + vector * WIDTH, read_lanes(memory, here))
                    elif members == 1:
                        write_lanes(memory, here, lanes(item(values, there)))
                    else:
                        write_lanes(memory, here, read_lanes(values, there + vector * WIDTH))


@cached_kernel
def copy_chosen(
    low: int, high: int, memory: np.ndarray, slots: Slots, values: np.ndarray, chosen: np.ndarray
) -> None:
    size = memory.shape[1]
    for first in range(low, high, _BLOCK):
        for number in range(len(chosen)):
            vector, lane = divmod(chosen[number], WIDTH)
            for slot in range(len(values)):
                start, stride = vector * size + slots.starts[slot], slots.strides[slot]
                for cell in range(first, min(first + _BLOCK, high)):
                    values[slot, cell, number] = item(memory, (start + cell * stride) * WIDTH + lane)
