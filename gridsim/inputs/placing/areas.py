"""The share of each cell that polygons cover, at a cost that grows as their number does."""

from typing import Any

import numpy as np
from scipy import sparse

from gridsim.core.errors import import_extra
from gridsim.landscape.grid import Grid

_PIXELS = 16_000_000  # into which a landscape is cut
_BATCH = 2000
_MOST_CELLS = 64  # under a polygon that is cut exactly


def _is_alone(shapes: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Whether no other polygon's bounding box reaches into its own."""
    import shapely

    tree, alone = shapely.STRtree(shapes), np.ones(len(shapes), bool)
    inner = boxes + np.array([1, 1, -1, -1]) * 1e-3
    for first in range(0, len(shapes), _BATCH):
        doubtful = first + np.flatnonzero(alone[first : first + _BATCH])
        own, other = tree.query(shapely.box(*inner[doubtful].T))
        differ = doubtful[own] != other
        alone[doubtful[own][differ]] = alone[other[differ]] = False
    return alone


def _exactly(shapes: np.ndarray, spans: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shape, cell and share of each piece. `spans` are each shape's first and last row and column."""
    import shapely

    wide = spans[:, 3] - spans[:, 2] + 1
    counts = (spans[:, 1] - spans[:, 0] + 1) * wide
    owners = np.repeat(np.arange(len(shapes)), counts)
    down, across = np.divmod(
        np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts), wide[owners]
    )
    x = grid.west + (spans[owners, 2] + across) * grid.cell_width
    y = grid.north - (spans[owners, 0] + down) * grid.cell_height
    broken, shapes = ~shapely.is_valid(shapes), shapes.copy()
    shapes[broken] = shapely.make_valid(shapes[broken])
    pieces, cut = shapes[owners], counts[owners] > 1
    boxes = shapely.box(x[cut], y[cut] - grid.cell_height, x[cut] + grid.cell_width, y[cut])
    pieces[cut] = shapely.intersection(pieces[cut], boxes)
    cells = grid.cells_at(x + grid.cell_width / 2, y - grid.cell_height / 2)
    return owners, cells, shapely.area(pieces) / (grid.cell_width * grid.cell_height)


def _by_pixels(
    shapes: np.ndarray, kinds: np.ndarray, spans: np.ndarray, grid: Grid
) -> tuple[np.ndarray, ...]:
    """The kind, cell and share of each piece."""
    features, affine = import_extra("rasterio.features", "gis"), import_extra("affine", "gis")
    top, left = max(spans[:, 0].min(), 0), max(spans[:, 2].min(), 0)
    numbers = grid.numbers[top : max(spans[:, 1].max() + 1, 0), left : max(spans[:, 3].max() + 1, 0)]
    if not numbers.size:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    cuts = int(np.clip(np.sqrt(_PIXELS / grid.mask.size), 4, 200))
    west, north = grid.west + left * grid.cell_width, grid.north - top * grid.cell_height
    place = affine.Affine(grid.cell_width / cuts, 0, west, 0, -grid.cell_height / cuts, north)
    pixels = np.zeros(np.multiply(numbers.shape, cuts), np.int32)
    order = np.argsort(kinds, kind="stable")
    for first in range(0, len(order), _BATCH):
        pairs = [(shapes[n].__geo_interface__, kinds[n] + 1) for n in order[first : first + _BATCH]]
        features.rasterize(pairs, out=pixels, transform=place)
    found, size = [], kinds.max() + 2
    for row, cells in enumerate(numbers):
        strip = pixels[row * cuts : (row + 1) * cuts]
        keys, counts = np.unique(
            (np.arange(strip.shape[1]) // cuts * size + strip)[strip > 0], return_counts=True
        )
        found.append((keys % size - 1, cells[keys // size], counts / cuts**2))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def shares_covered(shapes: np.ndarray, kinds: np.ndarray, grid: Grid) -> Any:
    """A sparse array by (cell, kind). Where polygons overlap, the land goes to the highest kind.

    A polygon that lies by itself is measured exactly, however small. The others are counted in pixels.
    """
    import shapely

    size = (grid.cells + 1, int(kinds.max(initial=0)) + 1)
    if not len(shapes):
        return sparse.csr_array(size)[1:]
    boxes = shapely.bounds(shapes)
    _, distinct = np.unique(
        np.column_stack(
            [
                boxes,
                shapely.area(shapes),
                shapely.length(shapes),
                shapely.get_coordinates(shapely.centroid(shapes)),
                kinds,
            ]
        ),
        axis=0,
        return_index=True,
    )
    shapes, kinds, boxes = shapes[distinct], kinds[distinct], boxes[distinct]
    rows = (grid.north - boxes[:, [3, 1]]) / grid.cell_height
    columns = (boxes[:, [0, 2]] - grid.west) / grid.cell_width
    spans = np.floor(np.hstack([rows, columns])).astype(int)
    exact = _is_alone(shapes, boxes) & (
        (spans[:, 1] - spans[:, 0] + 1) * (spans[:, 3] - spans[:, 2] + 1) <= _MOST_CELLS
    )
    owners, cells, shares = _exactly(shapes[exact], spans[exact], grid)
    total = sparse.csr_array((shares, (cells + 1, kinds[exact][owners])), size)
    if not exact.all():
        own, cells, shares = _by_pixels(shapes[~exact], kinds[~exact], spans[~exact], grid)
        total += sparse.csr_array((shares, (cells + 1, own)), size)
    return total[1:]
