"""A model's declared noise: a standard normal number for each member, cell and year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import Noise
from gridsim.core.streams import random_bits
from gridsim.engine.setup import Setup
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.smoothing import TAPS, matrix_along, smoothing_along
from gridsim.lanes import LaneArray, Lanes, cached_kernel, lanes, process
from gridsim.lanes.memory import as_lanes, item, read_lanes
from gridsim.lanes.random import normal_from, uniform

_AT_ONCE = 256
_ROWS, _COLUMNS = _FIRST, _END = range(2)


class NoiseTables(NamedTuple):
    """A smooth noise is drawn on a lattice of nodes, and averaged along its rows and then its columns."""

    nodes: np.ndarray  # (noise, rows or columns) of its lattice; 0 if each cell draws alone
    first_rows: np.ndarray  # (noise, row): the first node that a row averages
    row_weights: np.ndarray  # (noise, row, tap)
    first_columns: np.ndarray
    column_weights: np.ndarray
    used_rows: np.ndarray  # (noise, column, first or end): the rows of nodes that its cells need
    used_nodes: np.ndarray  # (noise, row of nodes, first or end)
    row_ends: np.ndarray  # the number of cells up to each row's end
    columns: np.ndarray  # of each cell
    pulls: np.ndarray  # (noise, cell): a cell's covariance with the standardised mean. Only if that is even.
    sum_sds: np.ndarray  # of each noise over the landscape


class NoiseKeys(NamedTuple):
    bits: np.ndarray  # (row, noise, half, lane)
    means: np.ndarray  # (row, noise, lane): over the landscape, standardised. Only under even sampling.


def _covariances(grid: Grid, km: float) -> np.ndarray:
    """Of each cell with the sum over all of them."""
    sides = zip(grid.mask.shape, (grid.cell_height, grid.cell_width), strict=True)
    down, along = (matrix_along(cells, size / KM, km) for cells, size in sides)
    return (down @ (down.T @ grid.mask.astype(float) @ along) @ along.T)[grid.mask]


def _extents(is_used: np.ndarray) -> np.ndarray:
    """The first and the end of what is true in each row."""
    ends = is_used.shape[1] - is_used[:, ::-1].argmax(axis=1)
    return np.column_stack([is_used.argmax(axis=1), ends * is_used.any(axis=1)])


def noise_tables(noises: Mapping[str, Noise], setup: Setup) -> NoiseTables:
    grid, is_even = setup.grid, setup.sections.weather.is_even
    count, (rows, columns) = len(noises), grid.mask.shape
    tables = NoiseTables(
        np.zeros((count, 2), np.intp),
        np.zeros((count, rows), np.intp),
        np.zeros((count, rows, TAPS), np.float32),
        np.zeros((count, columns), np.intp),
        np.zeros((count, columns, TAPS), np.float32),
        np.zeros((count, columns, 2), np.intp),
        np.zeros((count, 2 * rows + TAPS, 2), np.intp),
        grid.mask.sum(axis=1).cumsum(),
        grid.columns[: grid.cells * bool(noises)].astype(np.int32),
        np.zeros((count, grid.cells * is_even), np.float32),
        np.ones(count),
    )
    for number, noise in enumerate(noises.values()):
        if km := noise.correlation_distance:
            down, tables.row_weights[number] = smoothing_along(rows, grid.cell_height / KM, km)
            along, tables.column_weights[number] = smoothing_along(columns, grid.cell_width / KM, km)
            tables.first_rows[number], tables.first_columns[number] = down, along
            tables.nodes[number] = down[-1] + TAPS, along[-1] + TAPS
            (top, end), node_rows = _extents(grid.mask.T).T, np.arange(down[-1] + TAPS)[:, None]
            tables.used_rows[number] = used = np.column_stack([down[top], (down[end - 1] + TAPS) * (end > 0)])
            left, end = _extents((used[:, _FIRST] <= node_rows) & (node_rows < used[:, _END])).T
            tables.used_nodes[number, : len(left)].T[...] = along[left], (along[end - 1] + TAPS) * (end > 0)
            if is_even:
                tables.sum_sds[number] = np.sqrt((covariances := _covariances(grid, km)).sum())
                tables.pulls[number] = covariances / tables.sum_sds[number]
    return tables


def lanes_needed(tables: NoiseTables) -> int:
    """The draws by (noise, cell), and room to smooth one lattice."""
    smoothing = tables.nodes[:, _ROWS] * (tables.nodes[:, _COLUMNS] + tables.first_columns.shape[1])
    return len(tables.nodes) * tables.columns.size + int(smoothing.max(initial=1))


def noise_keys(
    noises: Mapping[str, Noise], setup: Setup, replicates: np.ndarray, years: np.ndarray
) -> NoiseKeys:
    """`replicates` and `years` broadcast to (row, lane)."""
    rows, width = np.broadcast_shapes(replicates.shape, years.shape)
    keys = np.zeros((rows, len(noises), 2, width), np.uint32)
    means = np.zeros((rows * setup.sections.weather.is_even, len(noises), width), np.float32)
    for number, name in enumerate(noises):
        bits = random_bits(setup.seed, f"noise {name}", replicates, years)
        keys[:, number, 0], keys[:, number, 1] = bits >> np.uint64(32), bits & np.uint64(2**32 - 1)
        if means.size:
            from scipy.special import ndtri

            means[:, number] = ndtri(setup.yearly_shares(f"noise {name}", replicates, years))
    return NoiseKeys(keys, means)


@process
def _draw(draws: LaneArray, keys: np.ndarray, key: int, first: int, end: int) -> None:
    """In two short loops, so that the processor can work on several numbers at once."""
    for start in range(first, end, _AT_ONCE):
        stop = min(start + _AT_ONCE, end)
        for counter in range(start, stop):
            draws[counter] = uniform(keys, key, key + keys.shape[3], counter)
        for counter in range(start, stop):
            draws[counter] = normal_from(draws[counter])


@process
def _taps(weights: np.ndarray) -> tuple[Lanes, ...]:
    w0, w1, w2 = lanes(weights[0]), lanes(weights[1]), lanes(weights[2])
    return w0, w1, w2, lanes(weights[3]), lanes(weights[4]), lanes(weights[5])


@process
def _averaged(near: LaneArray, w: tuple[Lanes, ...]) -> Lanes:
    return (near[0] * w[0] + near[1] * w[1] + near[2] * w[2]) + (
        near[3] * w[3] + near[4] * w[4] + near[5] * w[5]
    )


@process
def _give_mean(field: LaneArray, tables: NoiseTables, number: int, mean: Lanes) -> None:
    """A Gaussian field that is given another standard normal mean in this way keeps its distribution."""
    cells, total = tables.columns.size, lanes(0)
    for cell in range(cells):
        total += field[cell]
    shift = mean - total * (1 / tables.sum_sds[number])
    for cell in range(cells):
        field[cell] += shift * item(tables.pulls, number * cells + cell)


@process
def draw_noise(draws: LaneArray, tables: NoiseTables, own: NoiseKeys, year: int, first_lane: int) -> None:
    noises, cells, keys = tables.nodes.shape[0], tables.columns.size, own.bits
    for number in range(noises):
        key, field = (year * noises + number) * 2 * keys.shape[3] + first_lane, draws + number * cells
        node_rows, node_columns = tables.nodes[number, _ROWS], tables.nodes[number, _COLUMNS]
        white = draws + noises * cells if node_rows else field
        for row in range(node_rows or 1):
            first, end = tables.used_nodes[number, row, _FIRST], tables.used_nodes[number, row, _END]
            _draw(
                white, keys, key, row * node_columns + first, row * node_columns + end if node_rows else cells
            )
        if not node_rows:
            continue
        across, first_cell = white + node_rows * node_columns, 0  # by (column, row of nodes)
        for column in range(tables.first_columns.shape[1]):
            near = white + tables.first_columns[number, column]
            weights = _taps(tables.column_weights[number, column])
            first, end = tables.used_rows[number, column, _FIRST], tables.used_rows[number, column, _END]
            for row in range(first, end):
                across[column * node_rows + row] = _averaged(near + row * node_columns, weights)
        for row in range(tables.row_ends.size):
            near, weights = across + tables.first_rows[number, row], _taps(tables.row_weights[number, row])
            for cell in range(first_cell, tables.row_ends[row]):
                field[cell] = _averaged(near + item(tables.columns, cell) * node_rows, weights)
            first_cell = tables.row_ends[row]
        if tables.pulls.size:
            mean = read_lanes(own.means, (year * noises + number) * keys.shape[3] + first_lane)
            _give_mean(field, tables, number, mean)


@cached_kernel
def draw_noise_now(draws: np.ndarray, tables: NoiseTables, keys: NoiseKeys) -> None:
    draw_noise(as_lanes(draws), tables, keys, 0, 0)
