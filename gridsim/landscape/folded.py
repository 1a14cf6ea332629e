"""Dispersal with no wind, when the stencil is the same on all four sides: about a quarter of the multiplies.

For one row of targets, the source rows above and below are added first. Each column of the stencil then gives
one weighted sum, which serves both the target on its left and the one on its right.
"""

from typing import NamedTuple

import numpy as np

from gridsim.lanes import LaneArray, lanes, process
from gridsim.lanes.memory import item

_RUN = 8  # columns of sources that are weighted together
_FIRST_SOURCE, _SOURCES, _END_CELL = range(3)  # of a row of targets


class Folded(NamedTuple):
    heights: np.ndarray  # the rows of the stencil's quarter that each of its columns has
    rows: np.ndarray  # of targets
    down: int
    width: int  # of the field


def folded_for(quarter: np.ndarray, is_source: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Folded:
    """`quarter` says which taps are used. `rows` and `columns` place the cells in the field."""
    down, across = np.array(quarter.shape) - 1
    table, ends = [], np.flatnonzero(np.diff(rows, append=-1)) + 1
    for first, end in zip([0, *ends[:-1]], ends, strict=True):
        row, left = rows[first], columns[first] - across
        near = np.flatnonzero(
            is_source[row - down : row + down + 1, left : columns[end - 1] + across + 1].any(axis=0)
        )
        table.append((row * is_source.shape[1] + left + near[0], near[-1] + 1 - near[0], end))
    heights = (quarter * np.arange(1, down + 2)[:, None]).max(axis=0)
    used = heights[: np.flatnonzero(heights)[-1] + 1].clip(1).astype(np.intp)
    return Folded(used, np.array(table, np.intp), int(down), is_source.shape[1])


def lanes_to_fold(folded: Folded) -> int:
    return (folded.down + 1) * _RUN + (folded.width + 4 * len(folded.heights) + _RUN) * len(folded.heights)


@process
def _weigh(sums: LaneArray, pairs: LaneArray, weights: LaneArray, height: int) -> None:
    w = weights[0]
    a0, a1, a2, a3 = w * pairs[0], w * pairs[1], w * pairs[2], w * pairs[3]
    a4, a5, a6, a7 = w * pairs[4], w * pairs[5], w * pairs[6], w * pairs[7]
    for gap in range(1, height):
        w, pairs = weights[gap], pairs + _RUN
        a0, a1, a2, a3 = a0 + w * pairs[0], a1 + w * pairs[1], a2 + w * pairs[2], a3 + w * pairs[3]
        a4, a5, a6, a7 = a4 + w * pairs[4], a5 + w * pairs[5], a6 + w * pairs[6], a7 + w * pairs[7]
    sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7] = a0, a1, a2, a3, a4, a5, a6, a7


@process
def _gather(arrivals: LaneArray, sums: LaneArray, reach: int, length: int) -> None:
    """For four neighbouring targets."""
    a0 = a1 = a2 = a3 = lanes(0)
    left = right = sums
    for _ in range(reach + 1):
        a0, a1 = a0 + (left[0] + right[0]), a1 + (left[1] + right[1])
        a2, a3 = a2 + (left[2] + right[2]), a3 + (left[3] + right[3])
        left, right = left + (length - 1), right + (length + 1)
    arrivals[0], arrivals[1], arrivals[2], arrivals[3] = a0, a1, a2, a3


@process
def _neighbours(positions: np.ndarray, cell: int, end: int) -> int:
    count = 1
    while cell + count < end and positions[cell + count] == positions[cell] + count:
        count += 1
    return count


@process
def disperse_folded(
    arrivals: LaneArray,
    field: LaneArray,
    folded: Folded,
    positions: np.ndarray,
    weights: LaneArray,
    scratch: LaneArray,
) -> None:
    """`weights` are the quarter's, column by column, and those on its two axes are halved, as they count
    twice.
    """
    reach, cell, pairs = folded.heights.size - 1, 0, scratch
    length = folded.width + 4 * reach + _RUN  # of the sums for one column of the stencil
    sums = scratch + (folded.down + 1) * _RUN + 2 * reach  # the margin on the left stays zero
    for row in range(folded.rows.shape[0]):
        start, count = folded.rows[row, _FIRST_SOURCE], folded.rows[row, _SOURCES]
        for first in range(0, count, _RUN):
            for gap in range(folded.down + 1):
                above = field + (start + first - gap * folded.width)
                below = field + (start + first + gap * folded.width)
                for column in range(_RUN):
                    pairs[gap * _RUN + column] = above[column] + below[column]
            own = weights
            for gap in range(reach + 1):
                height = item(folded.heights, gap)
                _weigh(sums + (gap * length + first), pairs, own, height)
                own = own + height
        end, weighed = folded.rows[row, _END_CELL], count + -count % _RUN
        for column in range(weighed, positions[end - 1] - start + reach + 1):
            for gap in range(reach + 1):
                sums[gap * length + column] = 0
        while cell < end:  # a short run writes past its end, and the next writes over that
            _gather(arrivals + cell, sums + (item(positions, cell) - start), reach, length)
            is_whole = cell + 4 <= end and item(positions, cell + 3) == item(positions, cell) + 3
            cell += 4 if is_whole else _neighbours(positions, cell, end)
