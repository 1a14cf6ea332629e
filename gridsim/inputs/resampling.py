"""Area-weighted means of a raster in the cells of a grid, which conserve totals."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from scipy import sparse

from gridsim.inputs.rasters import Raster
from gridsim.landscape.grid import Grid

_SNAP = 1e-3  # of a cell: coordinates in files are rounded
_PIECES = 8_000_000  # into which pixels of another projection are cut, at least


def _transformer(source: Any, target: Any) -> Transformer | None:
    same = source is None or target is None or CRS(source).equals(CRS(target), ignore_axis_order=True)
    return None if same else Transformer.from_crs(source, target, always_xy=True)


def bounds_in(bounds: tuple[float, ...], source: Any, target: Any) -> tuple[float, ...]:
    transformer = _transformer(source, target)
    return transformer.transform_bounds(*bounds) if transformer else bounds  # type: ignore[call-overload,arg-type]


def cropped(raster: Raster, grid: Grid) -> tuple[Raster, int, int]:
    """The part that lies over the grid, and its first row and column."""
    west, south, east, north = np.nan_to_num(
        bounds_in(grid.bounds, grid.crs, raster.crs), posinf=1e12, neginf=-1e12
    )
    top = max(0, math.floor((raster.north - north) / raster.height + 1e-6))
    left = max(0, math.floor((west - raster.west) / raster.width + 1e-6))
    bottom = max(top, math.ceil((raster.north - south) / raster.height - 1e-6))
    right = max(left, math.ceil((east - raster.west) / raster.width - 1e-6))
    corner = {"west": raster.west + left * raster.width, "north": raster.north - top * raster.height}
    return replace(raster, values=raster.values[:, top:bottom, left:right], **corner), top, left


def _overlaps(start: float, step: float, pixels: int, cells: int) -> Any:
    """The length of each pixel within each cell, along one axis. Lengths are in cells."""
    edges = start + step * np.arange(pixels + 1)
    edges = np.where(abs(edges - edges.round()) < _SNAP * min(step, 1), edges.round(), edges)
    cuts = np.union1d(edges, np.arange(cells + 1))
    cuts = cuts[(cuts >= max(edges[0], 0)) & (cuts <= min(edges[-1], cells))]
    middles = (cuts[1:] + cuts[:-1]) / 2
    places = (middles.astype(int), np.searchsorted(edges, middles) - 1)
    return sparse.csr_array((np.diff(cuts), places), shape=(cells, pixels))


def _exact_sums(planes: list[np.ndarray], raster: Raster, grid: Grid) -> np.ndarray:
    (rows, columns), (high, wide) = planes[0].shape, (grid.cell_height, grid.cell_width)
    down = _overlaps((grid.north - raster.north) / high, raster.height / high, rows, grid.mask.shape[0])
    across = _overlaps((raster.west - grid.west) / wide, raster.width / wide, columns, grid.mask.shape[1])
    return np.array([(across @ (down @ plane).T).T[grid.mask] for plane in planes])


def _projected_sums(
    planes: list[np.ndarray], raster: Raster, grid: Grid, transformer: Transformer
) -> np.ndarray:
    """Cut pixels into pieces much smaller than a cell, and give each to the cell under its centre."""
    rows, columns = planes[0].shape
    unit = raster.crs.axis_info[0].unit_conversion_factor
    piece = min(grid.cell_width, grid.cell_height) / np.clip(math.sqrt(_PIECES / grid.mask.size), 4, 64)
    down, across = (math.ceil(size * unit / piece) for size in (raster.height, raster.width))
    x = raster.west + (np.arange(columns * across) + 0.5) * raster.width / across
    sums = np.zeros((len(planes), grid.cells + 1))
    for strip in np.array_split(np.arange(rows * down), 1 + rows * down * len(x) // 1_000_000):
        y = raster.north - (strip + 0.5) * raster.height / down
        cells = grid.cells_at(*transformer.transform(*np.meshgrid(x, y))).ravel() + 1
        for total, plane in zip(sums, planes, strict=True):
            total += np.bincount(cells, np.repeat(plane[strip // down], across, axis=1).ravel(), len(total))
    return (
        sums[:, 1:]
        * (raster.width * raster.height * unit**2 / (down * across))
        / (grid.cell_width * grid.cell_height)
    )


def resample(raster: Raster, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the data in each cell by (layer, cell), and the share of each cell that has data."""
    known = np.isfinite(raster.values).all(axis=0)
    if not known.size:
        return np.full((len(raster.values), grid.cells), np.nan), np.zeros(grid.cells)
    planes = [known, *(np.where(known, layer, 0) for layer in raster.values)]
    transformer = _transformer(raster.crs, grid.crs)
    sums = (
        _projected_sums(planes, raster, grid, transformer)
        if transformer
        else _exact_sums(planes, raster, grid)
    )
    return sums[1:] / np.where(sums[0] > 0, sums[0], np.nan), np.minimum(sums[0], 1)
