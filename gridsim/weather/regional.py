"""Regional weather: a smooth Gaussian field, cut so that each cell keeps the stated frequencies.

The field is defined in float64. A kernel works it out in float32, for a vector of members at a time, and
leaves to float64 the few summers in which a cell is so near a cut that rounding could decide its class.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.streams import GOLDEN, MIXING, as_uniform, mixed
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.smoothing import matrix_along
from gridsim.lanes import WIDTH, LaneArray, Lanes, cached_kernel, lanes, minimum, process, where
from gridsim.lanes.memory import as_lanes, item, read_lanes, write_classes, write_lanes, zeroed_lanes
from gridsim.lanes.random import normal_beyond
from gridsim.lanes.tables import by_vector

_MOST_MODES = 2048  # cells along an axis: eigenvectors cost their cube, so a longer one takes moving averages
_MOST_KERNEL_SIDE = 128
_DOUBT = 2e-5  # of the field. Rounding is some thirty times smaller.
_FARTHEST = 1e-7  # a rarer draw is past the range of the float32 quantile
_VALUES_AT_ONCE = 2**18
(_SHIFT_1, _FACTOR_1), (_SHIFT_2, _FACTOR_2), (_SHIFT_3, _) = np.array(MIXING, np.uint64)


class Summers(NamedTuple):
    """All are by (year, member)."""

    keys: np.ndarray  # uint64, from which each mode's number is drawn
    broadest: np.ndarray  # the uniform number of the broadest mode
    poor_below: np.ndarray
    good_from: np.ndarray


def _eigenmodes(start: float, step: float, cells: int, distances: np.ndarray) -> np.ndarray:
    """By (distance, cell, mode). A matrix times its transpose is the correlation exp(-(d / distance)²)."""
    metres = start + (np.arange(cells) + 0.5) * step
    gaps = (metres[:, None] - metres) / (distances[:, None, None] * KM)
    variance, shapes = (one[..., ::-1] for one in np.linalg.eigh(np.exp(-(gaps**2))))
    is_kept = variance > 1e-4 * variance[:, :1]
    modes = shapes * np.sqrt(variance * is_kept)[:, None] * np.where(shapes[:, :1] < 0, -1, 1)
    modes = modes[..., : is_kept.sum(axis=1).max()]
    return modes / np.linalg.norm(modes, axis=2, keepdims=True)


@lru_cache(maxsize=8)
def _modes(start: float, step: float, cells: int, distance: float) -> Any:
    if cells > _MOST_MODES:
        return matrix_along(cells, abs(step) / KM, distance)
    return _eigenmodes(start, step, cells, np.array([distance]))[0]


def _axes(grid: Grid) -> list[tuple[float, float, int]]:
    return [
        (grid.north, -grid.cell_height, grid.mask.shape[0]),
        (grid.west, grid.cell_width, grid.mask.shape[1]),
    ]


def _exactly(down: Any, across: Any, summers: Summers, mask: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """By (summer, cell), for a flat list of summers. The modes are the same for all, or each one's own."""
    from scipy.special import ndtri

    rows, columns = np.ogrid[: down.shape[-1], : across.shape[-1]]
    shares = as_uniform(mixed(mixed(summers.keys[:, None, None], rows), columns))
    shares[:, 0, 0] = summers.broadest
    if isinstance(down, np.ndarray) and isinstance(across, np.ndarray):
        fields = down @ ndtri(shares) @ across.mT
    else:
        fields = np.array([down @ one @ across.T for one in ndtri(shares)])
    field = fields.reshape(len(fields), -1).take(np.flatnonzero(mask), axis=1) + shifts
    return (field >= summers.poor_below[:, None]).astype(np.int8) + (field >= summers.good_from[:, None])


@process
def _mixed(state: np.uint64, counter: int) -> np.uint64:
    bits = state + np.uint64(counter) * np.uint64(GOLDEN)
    bits = (bits ^ (bits >> _SHIFT_1)) * _FACTOR_1
    bits = (bits ^ (bits >> _SHIFT_2)) * _FACTOR_2
    return bits ^ (bits >> _SHIFT_3)


@process
def _draw_tails(tails: np.ndarray, keys: np.ndarray, first: int, rows: int, columns: int) -> None:
    """The chance of a draw beyond each one, on its own side of 0, and with its sign. They are by lane."""
    flat = tails.reshape(tails.size)
    for lane in range(WIDTH):
        for row in range(rows):
            key = _mixed(item(keys, first + lane), row)
            for column in range(columns):
                top = np.int64(_mixed(key, column)) >> 11 | 1
                flat[np.uintp((row * columns + column) * WIDTH + lane)] = np.float32(top) * np.float32(
                    -(2.0**-53)
                )


@process
def _dot(weights: LaneArray, values: LaneArray, count: int, stride: int) -> Lanes:
    total = lanes(0)
    for number in range(count):
        total += weights[number] * values[number * stride]
    return total


@cached_kernel
def _cut_fields(
    classes: np.ndarray,
    nearest: np.ndarray,
    summers: Summers,
    down: np.ndarray,
    across: np.ndarray,
    row_ends: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray | None,
    scratch: np.ndarray,
) -> None:
    """All are by vector, and last by lane. `nearest` gets each summer's least gap from a cut."""
    vectors, years, cells, _ = classes.shape
    (sets, rows, tall, _), (_, width, wide, _) = down.shape, across.shape
    noise = as_lanes(scratch)
    of_row = noise + tall * wide
    for vector in range(vectors):
        own_down = as_lanes(down) + vector % sets * rows * tall
        own_across = as_lanes(across) + vector % sets * width * wide
        for summer in range(vector * years, (vector + 1) * years):
            _draw_tails(scratch, summers.keys, summer * WIDTH, tall, wide)
            noise[0], gap = read_lanes(summers.broadest, summer * WIDTH), lanes(1)
            for mode in range(tall * wide):
                gap = where(abs(noise[mode]) < _FARTHEST, 0, gap)
                noise[mode] = normal_beyond(noise[mode])
            low, high = (
                read_lanes(summers.poor_below, summer * WIDTH),
                read_lanes(summers.good_from, summer * WIDTH),
            )
            for row in range(rows):
                for mode in range(wide):
                    of_row[mode] = _dot(own_down + row * tall, noise + mode, tall, wide)
                for cell in range(item(row_ends, row), item(row_ends, row + 1)):
                    field = _dot(own_across + item(columns, cell) * wide, of_row, wide, 1)
                    if shifts is not None:  # the compiler settles this
                        field += item(shifts, (summer - vector * years) * cells + cell)
                    kind = where(field >= high, 2, where(field >= low, 1, 0))
                    write_classes(classes, (summer * cells + cell) * WIDTH, kind)
                    gap = minimum(gap, minimum(abs(field - low), abs(field - high)))
            write_lanes(nearest, summer * WIDTH, gap)


def _in_vectors(distance: Any, summers: Summers, grid: Grid, shifts: np.ndarray) -> np.ndarray:
    (years, members), (distinct, owners) = summers.keys.shape, np.unique(distance, return_inverse=True)
    if len(distinct) == 1:
        modes, owners = [_modes(*axis, float(distinct[0]))[None] for axis in _axes(grid)], np.zeros(1, int)
    else:
        modes = [_eigenmodes(*axis, distinct) for axis in _axes(grid)]
    down, across = (by_vector(np.moveaxis(one[owners], 0, -1), len(owners), np.float32) for one in modes)
    tails = np.where(summers.broadest < 0.5, -summers.broadest, 1 - summers.broadest)
    rounded = (by_vector(one, members, np.float32) for one in (tails, *summers[2:]))
    classes = np.empty((-(-members // WIDTH), years, grid.cells, WIDTH), np.int8)
    nearest, scratch = (
        np.empty((len(classes), years, WIDTH), np.float32),
        zeroed_lanes((down.shape[2] + 1) * across.shape[2]),
    )
    row_ends = np.cumsum([0, *grid.mask.sum(axis=1)])
    own = Summers(by_vector(summers.keys, members, np.uint64), *rounded)
    by_cell = shifts.astype(np.float32, "C") if shifts.shape[1] > 1 else None
    _cut_fields(classes, nearest, own, down, across, row_ends, grid.columns.copy(), by_cell, scratch)
    doubtful = np.argwhere(nearest < _DOUBT)
    for some in np.array_split(doubtful, 1 + len(doubtful) * grid.mask.size // _VALUES_AT_ONCE):
        vector, year, lane = some.T
        member = np.minimum(vector * WIDTH + lane, members - 1)
        of_rows, of_columns = (one[owners[member]] if len(distinct) > 1 else one for one in modes)
        if len(some):
            flat = Summers(*(one[year, member] for one in summers))
            classes[vector, year, :, lane] = _exactly(of_rows, of_columns, flat, grid.mask, shifts[year])
    return classes


def regional_classes(distance: Any, summers: Summers, grid: Grid, shifts: np.ndarray | None) -> np.ndarray:
    """By (vector, year, cell, lane). A lone member has one lane. `shifts` are by (year, cell)."""
    years, members = summers.keys.shape
    shifts = np.zeros((years, 1)) if shifts is None else shifts
    if members > 1 and max(grid.mask.shape) <= _MOST_KERNEL_SIDE:
        return _in_vectors(distance, summers, grid, shifts)
    classes, step = np.empty((members, years, grid.cells), np.int8), max(1, _VALUES_AT_ONCE // grid.mask.size)
    for member, km in enumerate(np.broadcast_to(distance, members)):
        down, across = (_modes(*axis, float(km)) for axis in _axes(grid))
        for first in range(0, years, step):
            some = Summers(*(one[first : first + step, member] for one in summers))
            classes[member, first : first + step] = _exactly(
                down, across, some, grid.mask, shifts[first : first + step]
            )
    return classes[..., None] if members == 1 else by_vector(classes.transpose(1, 2, 0), members, np.int8)
