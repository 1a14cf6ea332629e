"""Compiled passes over one member's map. Each takes a range of its work, so that threads can share it."""

import numpy as np

from gridsim.lanes import WIDTH, cached_kernel, lanes, process
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import read_lanes, write_lanes

TILE_ROWS, TILE_COLUMNS = 4, 2 * WIDTH


@cached_kernel
def copy_runs(low: int, high: int, runs: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """Runs are rows of the place in `source`, the place in `target`, and the length."""
    for run in range(low, high):
        before, after = source[runs[run, 0] :], target[runs[run, 1] :]
        for place in range(runs[run, 2]):
            after[place] = before[place]


@cached_kernel
def gather(
    low: int,
    high: int,
    tiles: np.ndarray,
    strips: np.ndarray,
    weights: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    folds: bool,
) -> None:
    """A tile is four rows of two vectors, so each load serves four sums."""
    mode, width = flush_denormals(), target.shape[1]
    for tile in range(low, high):
        a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = lanes(0)
        for strip in range(strips.shape[0]):
            place, mirror = tiles[tile, 0] + strips[strip, 0], tiles[tile, 0] + strips[strip, 3]
            for tap in range(np.uintp(strips[strip, 1]), np.uintp(strips[strip, 2])):
                left, right = read_lanes(source, place), read_lanes(source, place + WIDTH)
                if folds:
                    left = left + read_lanes(source, mirror)
                    right = right + read_lanes(source, mirror + WIDTH)
                a0, a1 = a0 + left * weights[tap, 0], a1 + right * weights[tap, 0]
                b0, b1 = b0 + left * weights[tap, 1], b1 + right * weights[tap, 1]
                c0, c1 = c0 + left * weights[tap, 2], c1 + right * weights[tap, 2]
                d0, d1 = d0 + left * weights[tap, 3], d1 + right * weights[tap, 3]
                place, mirror = place + 1, mirror - 1
        place = tiles[tile, 1]
        for left, right in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
            write_lanes(target, place, left)
            write_lanes(target, place + WIDTH, right)
            place += width
    restore_denormals(mode)


@cached_kernel
def restrict(
    low: int, high: int, fine: np.ndarray, coarse: np.ndarray, corners: np.ndarray, columns: int
) -> None:
    """Coarse node n takes fine node 2n, and half of each neighbour. `corners` place node 0 in each."""
    mode, half = flush_denormals(), np.float32(0.5)
    for row in range(low, high):
        line, start = corners[0] + 2 * row, corners[1] - 1
        above, level, below = fine[line - 1][start:], fine[line][start:], fine[line + 1][start:]
        sums = coarse[corners[2] + row][corners[3] :]
        for column in range(columns):
            left, middle, right = np.uintp(2 * column), np.uintp(2 * column + 1), np.uintp(2 * column + 2)
            sums[column] = level[middle] + half * (
                (above[middle] + below[middle] + level[left] + level[right])
                + half * (above[left] + above[right] + below[left] + below[right])
            )
    restore_denormals(mode)


@cached_kernel
def prolong(low: int, high: int, coarse: np.ndarray, fine: np.ndarray, columns: int) -> None:
    """The transpose of `restrict`, over 4. It adds to `fine`, whose node 2n lies on coarse node n."""
    mode, eighth, sixteenth = flush_denormals(), np.float32(1 / 8), np.float32(1 / 16)
    for row in range(low, high):
        upper, lower, sums = coarse[row // 2], coarse[(row + 1) // 2], fine[row]
        for column in range((columns + 1) // 2):
            here, beside = upper[column] + lower[column], np.uintp(column + 1)
            sums[np.uintp(2 * column)] += eighth * here
            sums[np.uintp(2 * column + 1)] += sixteenth * (here + (upper[beside] + lower[beside]))
    restore_denormals(mode)


@process
def _some_source(nearest_left: np.ndarray, reach: np.ndarray, row: int, column: int) -> tuple[int, int]:
    """Some source that can reach this place, or row -1."""
    rows, columns = nearest_left.shape
    top, bottom = max(row + reach[0, 0], 0), min(row + reach[-1, 0] + 1, rows)
    for turn in range(bottom - top):
        source_row = top + (turn + (bottom - top) // 2) % (bottom - top)  # the widest rows first
        span = reach[source_row - row - reach[0, 0]]
        first, last = max(column + span[1], 0), min(column + span[2], columns - 1)
        if first <= last and nearest_left[source_row, last] >= first:
            return source_row, nearest_left[source_row, last]
    return -1, -1


@cached_kernel
def clear_unreached(
    source: np.ndarray, target: np.ndarray, inside: np.ndarray, reach: np.ndarray, nearest_left: np.ndarray
) -> bool:
    """Empty each place that no source can reach, and say whether any held eggs.

    `reach` has a row for each row of the stencil: its offset, and its first and last column's.
    """
    rows, columns = source.shape
    for row in range(rows):
        latest = -1
        for column in range(columns):
            latest = column if source[row, column] > 0 else latest
            nearest_left[row, column] = latest
    taken, witness_row, witness_column = False, -1, -1
    for row in range(rows):
        for column in range(columns):
            if target[row, column] == 0 or not inside[row, column]:
                continue
            line = witness_row - row - reach[0, 0]
            if (
                witness_row >= 0
                and 0 <= line < len(reach)
                and reach[line, 1] <= witness_column - column <= reach[line, 2]
            ):
                continue
            witness_row, witness_column = _some_source(nearest_left, reach, row, column)
            if witness_row < 0:
                taken, target[row, column] = True, 0
    return taken
