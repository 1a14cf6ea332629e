"""Dispersal kernels, and the share of a cell's emigrants that lands in each cell around it."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.curves import by_member, height_at
from gridsim.core.errors import InputError
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.settings import Dispersal
from gridsim.lanes import cached_kernel, process

_FARTHEST_KM = 200.0
_RINGS = 64  # at least
_POINTS_PER_CELL = 4  # along a ring

# Each gives the share that flies farther than r mean distances, and the r that 0.5% exceed.
_SHAPES = {
    "exponential": (lambda r: (1 + 2 * r) * np.exp(-2 * r), 3.72),
    "gaussian": (lambda r: np.exp(-math.pi / 4 * r**2), 2.6),
    "fat-tailed": (lambda r: 1 / (1 + (math.pi / 2 * r) ** 2), 9.0),
}


def _stretch(table: list[list[Any]], mean_distance: Any) -> Any:
    """A table's own mean is the area under it."""
    own_mean = sum((x1 - x0) * (y0 + y1) / 2 for (x0, y0), (x1, y1) in pairwise(table))
    return 1.0 if mean_distance is None else mean_distance / own_mean


def flies_farther(dispersal: Dispersal, km: np.ndarray) -> np.ndarray:
    """The share of flights longer than each distance, before any cut."""
    if dispersal.table is not None:
        return height_at(dispersal.table, km / _stretch(dispersal.table, dispersal.mean_distance))
    return _SHAPES[dispersal.kernel][0](km / dispersal.mean_distance)


def longest_flight(dispersal: Dispersal) -> np.ndarray:
    if dispersal.table is not None:
        end = dispersal.table[-1][0] * _stretch(dispersal.table, dispersal.mean_distance)
        return end if dispersal.max_distance is None else np.minimum(end, dispersal.max_distance)
    if dispersal.max_distance is not None:
        return np.asarray(dispersal.max_distance)
    return np.minimum(_SHAPES[dispersal.kernel][1] * np.asarray(dispersal.mean_distance), _FARTHEST_KM)


@process
def _land(weights: np.ndarray, member: int, row: float, column: float, share: float) -> None:
    """A cell moved by a flight overlaps four cells, each by a bilinear share. That is area to area."""
    top, left = int(row), int(column)
    down, right = row - top, column - left
    weights[member, top, left] += share * (1 - down) * (1 - right)
    weights[member, top, left + 1] += share * (1 - down) * right
    weights[member, top + 1, left] += share * down * (1 - right)
    weights[member, top + 1, left + 1] += share * down * right


@cached_kernel
def _land_rings(
    weights: np.ndarray, shares: np.ndarray, flights: np.ndarray, wide: float, high: float
) -> None:
    """Spread each ring's share of the flights evenly around it. Lengths are km."""
    for member in range(weights.shape[0]):
        ring_width, wind_east, wind_north = flights[0, member], flights[1, member], flights[2, member]
        row, column = weights.shape[1] // 2 - wind_north / high, weights.shape[2] // 2 + wind_east / wide
        for ring in range(shares.shape[0]):
            if shares[ring, member] <= 0:
                continue
            radius = (ring + 0.5) * ring_width
            quarter = 4 + int(math.pi / 2 * radius / min(wide, high) * _POINTS_PER_CELL)
            share = shares[ring, member] / (4 * quarter)
            half_turn = complex(math.cos(math.pi / 4 / quarter), math.sin(math.pi / 4 / quarter))
            point = radius * half_turn
            for _ in range(quarter):
                across, up = point.real / wide, point.imag / high
                _land(weights, member, row - up, column - across, share)
                _land(weights, member, row - up, column + across, share)
                _land(weights, member, row + up, column - across, share)
                _land(weights, member, row + up, column + across, share)
                point *= half_turn * half_turn


def share_leaving(dispersal: Dispersal, grid: Grid) -> float:
    """Roughly, of flights from all cells alike. Of an ensemble's flights it takes the longest."""
    km = np.linspace(0, 1, 65)[:, None] * longest_flight(dispersal)
    farther, random = flies_farther(dispersal, km)[:, -1], np.random.default_rng(0)
    cells, (along, turn, east, north) = random.integers(grid.cells, size=2000), random.random((4, 2000))
    flights = np.interp(-(farther[-1] + along * (farther[0] - farther[-1])), -farther, km[:, -1]) * np.exp(
        2j * np.pi * turn
    )
    flights = KM * (flights + np.mean(dispersal.wind_east) + 1j * np.mean(dispersal.wind_north))
    x = grid.x[grid.columns[cells]] + (east - 0.5) * grid.cell_width + flights.real
    y = grid.y[grid.rows[cells]] + (north - 0.5) * grid.cell_height + flights.imag
    return float((grid.cells_at(x, y) < 0).mean())


def reach_in_cells(dispersal: Dispersal, grid: Grid) -> tuple[int, int]:
    """How many rows and columns the longest flight of any member spans."""
    if dispersal.kernel == "none":
        return 0, 0
    longest = longest_flight(dispersal)
    rows = np.max(longest + np.abs(dispersal.wind_north)) * KM / grid.cell_height
    columns = np.max(longest + np.abs(dispersal.wind_east)) * KM / grid.cell_width
    most = limits.EXACT_REACH if dispersal.method == "exact" else limits.DISPERSAL_REACH
    if max(rows, columns) > most:
        raise InputError(
            f"dispersal: flights span {max(rows, columns):,.0f} cells, over the limit of "
            f"{most:,} for method = {dispersal.method}. Use larger cells, or a shorter max_distance or wind."
        )
    return int(rows) + 1, int(columns) + 1


def landing_shares(dispersal: Dispersal, grid: Grid) -> np.ndarray:
    """Shares by (member or 1, row, column), with the source cell in the middle. They sum to 1."""
    if dispersal.kernel == "none":
        return np.ones((1, 1, 1))
    rows, columns = reach_in_cells(dispersal, grid)
    wide, high = grid.cell_width / KM, grid.cell_height / KM
    longest = np.atleast_1d(longest_flight(dispersal))
    rings = np.maximum(_RINGS, np.ceil(longest / min(wide, high) * 2 * _POINTS_PER_CELL))
    edges = np.minimum(np.arange(rings.max() + 1)[:, None], rings) * (longest / rings)
    farther = flies_farther(dispersal, edges)
    inside = farther[0] - farther[-1]
    if not (inside > 1e-9).all():
        raise InputError("dispersal.max_distance: it cuts off every flight.")
    flights = by_member([longest / rings, dispersal.wind_east, dispersal.wind_north, inside])
    shares = -np.diff(farther, axis=0) / flights[3]
    _, distinct, owners = np.unique(
        np.vstack([flights, shares]), axis=1, return_index=True, return_inverse=True
    )
    weights = np.zeros((len(distinct), 2 * rows + 1, 2 * columns + 1))
    own_shares, own_flights = (np.ascontiguousarray(one[:, distinct]) for one in (shares, flights))
    _land_rings(weights, own_shares, own_flights, wide, high)
    return weights[owners.ravel()]
