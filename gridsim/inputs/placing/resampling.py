"""Area-weighted means of a raster in the cells of a grid, a window at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from gridsim.inputs.formats.rasters import Raster, check_size
from gridsim.landscape.grid import Grid
from gridsim.landscape.projections import bounds_in, ground_area, moved, transformer, unit_of

_SNAP = 1e-3  # of a cell: coordinates in files are rounded
_PIECES = 8_000_000  # into which the landscape is cut in another projection
_WINDOW = 4_000_000  # values
_EXACT_EVERY = 4  # pieces; between those, a change of projection is as good as linear


def _overlaps(edges: np.ndarray, start: float, step: float, cells: int, turns: tuple[int, ...] = (0,)) -> Any:
    """The length of each pixel within each cell, along one axis. Lengths are in cells."""
    total = sparse.csr_array((cells, len(edges) - 1))
    if len(turns) > 1:
        edges = edges.clip(max=edges.min() + 360)  # some global grids repeat a column
    for turn in turns:
        along = (edges + turn - start) / step
        backward = along[-1] < along[0]
        along = along[::-1] if backward else along
        near = abs(along - along.round()) < _SNAP * min(np.ptp(along) / (len(along) - 1), 1)
        along = np.where(near, along.round(), along)
        cuts = np.union1d(along, np.arange(cells + 1))
        cuts = cuts[(cuts >= max(along[0], 0)) & (cuts <= min(along[-1], cells))]
        middles = (cuts[1:] + cuts[:-1]) / 2
        pixels = np.searchsorted(along, middles) - 1
        places = (middles.astype(int), len(along) - 2 - pixels if backward else pixels)
        total += sparse.csr_array((np.diff(cuts), places), shape=total.shape)
    return total


def _used(overlaps: Any) -> slice:
    return (
        slice(int(overlaps.indices.min()), int(overlaps.indices.max()) + 1) if overlaps.nnz else slice(0, 0)
    )


def _sums(raster: Raster, down: Any, across: Any, place: object) -> Iterator[tuple[slice, np.ndarray]]:
    """For strips of a lattice: the share of each box with data, then each layer's sum over that share."""
    layers, columns, all_rows = raster.shape[0], _used(across), _used(down)
    wide = columns.stop - columns.start
    check_size(place, layers * wide * (all_rows.stop - all_rows.start))
    across = across[:, columns]
    strip_rows, window_rows = (max(1, _WINDOW // ((layers + 1) * max(n, 1))) for n in (across.shape[0], wide))
    for first in range(0, down.shape[0], strip_rows):
        strip = slice(first, min(first + strip_rows, down.shape[0]))
        mine, sums = down[strip], np.zeros((layers + 1, strip.stop - first, across.shape[0]))
        rows, mine = _used(mine), mine.tocsc()
        for top in range(rows.start, rows.stop if wide else 0, window_rows):
            window = slice(top, min(top + window_rows, rows.stop))
            values, part = raster.read(window, columns), mine[:, window]
            known, reached = np.isfinite(values).all(axis=0), _used(part)
            part = part[reached]
            for total, plane in zip(sums, (known, *np.where(known, values, 0)), strict=True):
                total[reached] += (across @ (part @ plane).T).T
        yield strip, sums


def _pieces(edges: np.ndarray, low: float, high: float, size: float) -> tuple[float, float, int]:
    """The start, step and count of pieces no larger than `size`, which share edges with the pixels."""
    pixel = np.ptp(edges) / (len(edges) - 1)
    step = pixel / math.ceil(pixel / size) if pixel > size else pixel * math.floor(size / pixel)
    start = edges.min() + math.floor((low - edges.min()) / step) * step
    return start, step, math.ceil((high - start) / step)


def _transformed(way: Any, x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """A lattice of points in the grid's projection."""

    def between(count: int) -> tuple[np.ndarray, Any]:
        exact = np.union1d(np.arange(0, count, _EXACT_EVERY), [count - 1])
        along = np.interp(np.arange(count), exact, np.arange(len(exact)))
        before, share = along.astype(int), along % 1
        places = (np.tile(np.arange(count), 2), np.concatenate([before, np.ceil(along).astype(int)]))
        return exact, sparse.csr_array((np.concatenate([1 - share, share]), places), (count, len(exact)))

    (columns, across), (rows, down) = between(len(x)), between(len(y))
    return [down @ (across @ part.T).T for part in way.transform(*np.meshgrid(x[columns], y[rows]))]


def _projected_sums(raster: Raster, grid: Grid, way: Any, place: object) -> np.ndarray:
    """Sum in pieces much smaller than a cell, and give each to the cell under its centre.

    Pieces without data are counted too, so coverage is a share of the cell whatever a map unit is worth.
    """
    sums = np.zeros((raster.shape[0] + 2, grid.cells + 1))
    west, south, east, north = bounds_in(grid.bounds, grid.crs, raster.crs)
    if not np.isfinite([west, south, east, north]).all():
        return sums[1:, 1:]
    unit = unit_of(raster.crs)
    middle_x, middle_y = moved(grid.x.mean(), grid.y.mean(), grid.crs, raster.crs)
    stretch = (
        1.0
        if raster.crs.is_geographic
        else 100
        / math.sqrt(ground_area(raster.crs, float(middle_x), float(middle_y), 100 / unit, 100 / unit))
    )
    cuts = np.clip(math.sqrt(_PIECES / grid.mask.size), 4, 64)
    size = min(grid.cell_width, grid.cell_height) / cuts / unit * (stretch if stretch > 1.2 else 1)
    x, dx, columns = _pieces(raster.x_edges, west, east, size)
    y, dy, rows = _pieces(raster.y_edges, south, north, size)
    across = _overlaps(raster.x_edges, x, dx, columns, (-360, 0, 360) if raster.crs.is_geographic else (0,))
    for strip, planes in _sums(raster, _overlaps(raster.y_edges, y, dy, rows), across, place):
        centres = x + (np.arange(columns) + 0.5) * dx, y + (np.arange(strip.start, strip.stop) + 0.5) * dy
        cells = grid.cells_at(*_transformed(way, *centres)).ravel() + 1
        for total, plane in zip(sums, (None, *planes), strict=True):
            total += np.bincount(cells, None if plane is None else plane.ravel(), len(total))
    return sums[1:, 1:] / np.maximum(sums[0, 1:], 1)


def resample(raster: Raster, grid: Grid, place: object) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the data in each cell by (layer, cell), and the share of each cell that has data."""
    if way := transformer(raster.crs, grid.crs):
        sums = _projected_sums(raster, grid, way, place)
    else:
        down = _overlaps(raster.y_edges, grid.north, -grid.cell_height, grid.mask.shape[0])
        across = _overlaps(raster.x_edges, grid.west, grid.cell_width, grid.mask.shape[1])
        strips = [planes[:, grid.mask[strip]] for strip, planes in _sums(raster, down, across, place)]
        sums = np.concatenate(strips, axis=1)
    return sums[1:] / np.where(sums[0] > 0, sums[0], np.nan), np.where(sums[0] > 1 - 1e-9, 1, sums[0])
