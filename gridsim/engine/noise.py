"""A model's declared noise: a standard normal number for each member, cell and year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import Noise
from gridsim.core.streams import random_bits
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.smoothing import TAPS, smoothing_along
from gridsim.lanes import LaneArray, cached_kernel, lanes, process
from gridsim.lanes.memory import as_lanes
from gridsim.lanes.random import normal


class NoisePlan(NamedTuple):
    nodes: np.ndarray  # (noise, rows or columns) of its lattice; 0 if each cell draws alone
    first_rows: np.ndarray  # (noise, row): the first node that a row averages
    row_weights: np.ndarray  # (noise, row, tap)
    first_columns: np.ndarray
    column_weights: np.ndarray
    rows: np.ndarray  # of each cell
    columns: np.ndarray


def noise_plan(noises: Mapping[str, Noise], grid: Grid) -> NoisePlan:
    nodes, by_axis = np.zeros((len(noises), 2), np.intp), []
    for axis, (cells, size) in enumerate(
        zip(grid.mask.shape, (grid.cell_height, grid.cell_width), strict=True)
    ):
        first, weights = (
            np.zeros((len(noises), cells), np.uint32),
            np.zeros((len(noises), cells, TAPS), np.float32),
        )
        for number, noise in enumerate(noises.values()):
            if noise.correlation_distance:
                first[number], weights[number] = smoothing_along(cells, size / KM, noise.correlation_distance)
                nodes[number, axis] = first[number, -1] + TAPS
        by_axis += [first, weights]
    rows, columns = (
        part[: grid.cells * bool(noises)].astype(np.uint32) for part in (grid.rows, grid.columns)
    )
    return NoisePlan(nodes, by_axis[0], by_axis[1], by_axis[2], by_axis[3], rows, columns)


def lanes_needed(plan: NoisePlan) -> int:
    """The draws by (noise, cell), and room to smooth one lattice."""
    smoothing = plan.nodes @ [plan.first_columns.shape[1], 1]
    return len(plan.nodes) * plan.rows.size + int(smoothing.max(initial=1))


def noise_keys(
    noises: Mapping[str, Noise], seed: int, replicates: np.ndarray, years: np.ndarray
) -> np.ndarray:
    """By (row, noise, half, lane), where `replicates` and `years` broadcast to (row, lane)."""
    rows, width = np.broadcast_shapes(replicates.shape, years.shape)
    keys = np.zeros((rows, len(noises), 2, width), np.uint32)
    for number, name in enumerate(noises):
        bits = random_bits(seed, f"noise {name}", replicates, years)
        keys[:, number, 0], keys[:, number, 1] = bits >> np.uint64(32), bits & np.uint64(2**32 - 1)
    return keys


@process
def draw_noise(draws: LaneArray, plan: NoisePlan, keys: np.ndarray, row: int, first_lane: int) -> None:
    noises, cells, columns, width = (
        plan.nodes.shape[0],
        plan.rows.size,
        plan.first_columns.shape[1],
        keys.shape[3],
    )
    for number in range(noises):
        key, field = (row * noises + number) * 2 * width + first_lane, draws + number * cells
        node_rows, node_columns = plan.nodes[number, 0], plan.nodes[number, 1]
        if node_rows == 0:
            for cell in range(cells):
                field[cell] = normal(keys, key, key + width, cell)
            continue
        white = draws + noises * cells
        across = white + node_columns
        for node_row in range(node_rows):
            for node in range(node_columns):
                white[node] = normal(keys, key, key + width, node_row * node_columns + node)
            for column in range(columns):
                near, total = white + plan.first_columns[number, column], lanes(0)
                for tap in range(TAPS):
                    total += near[tap] * plan.column_weights[number, column, tap]
                across[node_row * columns + column] = total
        for cell in range(cells):
            place = plan.rows[cell]
            near, total = across + (plan.first_rows[number, place] * columns + plan.columns[cell]), lanes(0)
            for tap in range(TAPS):
                total += near[tap * columns] * plan.row_weights[number, place, tap]
            field[cell] = total


@cached_kernel
def draw_noise_now(draws: np.ndarray, plan: NoisePlan, keys: np.ndarray) -> None:
    draw_noise(as_lanes(draws), plan, keys, 0, 0)
