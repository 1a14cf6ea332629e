"""Shapes cut to the cells exactly, and only in the cells that are asked for."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from gridsim.landscape.grid import Grid

_SIDES = 8  # of a buffer's quarter circle
_AROUND = 1 / math.cos(0.75 * math.pi / 2 / _SIDES)  # so that even its longest side lies outside the circle
_POLYGON = 3  # shapely's type number. Those above it have parts.
_NOTHING = shapely.Polygon()


@lru_cache(maxsize=1)
def _tree_of(grid: Grid) -> shapely.STRtree:
    west, east = grid.west + (grid.columns + np.array([[0], [1]])) * grid.cell_width
    north, south = grid.north - (grid.rows + np.array([[0], [1]])) * grid.cell_height
    return shapely.STRtree(shapely.box(west, south, east, north))


def boxes_of(grid: Grid) -> np.ndarray:
    return _tree_of(grid).geometries


def reach_landscape(shapes: np.ndarray, metres: float, grid: Grid) -> bool:
    """A shape that only touches its edge does not."""
    parts = (shapes[first : first + 100] for first in range(0, len(shapes), 100))
    for part in map(_sound_parts, parts):
        owners, cells = _tree_of(grid).query(part, "dwithin", metres)
        if cells.size and (metres or not shapely.touches(part[owners], boxes_of(grid)[cells]).all()):
            return True
    return False


def share_of(shapes: np.ndarray, grid: Grid) -> np.ndarray:
    """Each shape's area in cells."""
    return shapely.area(shapes) / (grid.cell_width * grid.cell_height)


def _parts(shapes: Any) -> np.ndarray:
    parts = np.atleast_1d(shapes)
    while (has_parts := shapely.get_type_id(parts) > _POLYGON).any():
        parts = np.concatenate([parts[~has_parts], shapely.get_parts(parts[has_parts])])
    return parts[~shapely.is_empty(parts)]


def land_in(shape: Any) -> Any:
    """Without the lines and points that cutting leaves."""
    parts = _parts(shape)
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def _sound_parts(shapes: np.ndarray) -> np.ndarray:
    """Each part is mended alone, since mending two that overlap would leave a hole."""
    parts = _parts(shapes)
    broken = ~shapely.is_valid(parts)
    return np.concatenate([parts[~broken], _parts(shapely.make_valid(parts[broken]))])


class Shapes:
    """In the grid's projection, each with the metres around it that count too."""

    def __init__(self, grid: Grid, *layers: tuple[np.ndarray, float]) -> None:
        self._grid, parts = grid, [(_sound_parts(shapes), metres) for shapes, metres in layers]
        kept = [(one if metres else one[shapely.area(one) > 0], metres) for one, metres in parts]
        self._shapes = np.concatenate([np.empty(0, object), *(one for one, _ in kept)])
        self._metres = np.concatenate([np.empty(0), *(np.full(len(one), metres) for one, metres in kept)])
        self._widened = self._shapes.copy()
        self._widened[self._metres > 0] = None
        tree, areas = _tree_of(grid), shapely.area(self._shapes)
        large = self._shapes[areas >= 0.999 * grid.cell_width * grid.cell_height]
        self.whole = np.zeros(grid.cells, bool)  # the cells that one shape covers
        self.whole[tree.query(large, "covers")[1]] = True
        owners, cells = tree.query(self._shapes, "dwithin", self._metres * _AROUND)
        owners, cells = owners[~self.whole[cells]], cells[~self.whole[cells]]
        self.counts = np.bincount(cells, minlength=grid.cells)  # of the shapes that reach each other cell
        self._owners = np.split(owners[np.argsort(cells, kind="stable")], np.cumsum(self.counts)[:-1])

    def _wide(self, numbers: np.ndarray) -> np.ndarray:
        new = numbers[shapely.is_missing(self._widened[numbers])]
        self._widened[new] = shapely.buffer(self._shapes[new], self._metres[new] * _AROUND, quad_segs=_SIDES)
        return self._widened[numbers]

    def within(self, cells: np.ndarray) -> np.ndarray:
        """What they cover of each of these cells."""
        boxes = boxes_of(self._grid)[cells]
        found = np.where(self.whole[cells], boxes, _NOTHING)
        for place in np.flatnonzero(self.counts[cells]):
            shapes = self._wide(self._owners[cells[place]])
            is_intricate = shapely.get_num_coordinates(shapes) > 200
            shapes[is_intricate] = shapely.intersection(shapes[is_intricate], boxes[place])
            found[place] = land_in(shapely.intersection(shapely.union_all(shapes), boxes[place]))
        return found

    def wider_than(self, metres: float) -> np.ndarray:
        """Those shapes, cut to the landscape's bounds."""
        is_wide = 2 * self._metres + np.sqrt(shapely.area(self._shapes)) > metres
        shapes = _parts(shapely.clip_by_rect(self._wide(np.flatnonzero(is_wide)), *self._grid.bounds))
        return shapes[shapely.area(shapes) > 0]

    def roughly_within(self, cells: np.ndarray, side: int) -> np.ndarray:
        """The share that they cover of each of these cells, from `side`² points in each."""
        grid, count = self._grid, side * side
        down, across = (np.arange(count) + 0.5) / count, (np.arange(count) + 0.5) * (math.sqrt(5) - 1) / 2 % 1
        x = grid.west + (grid.columns[cells, None] + across) * grid.cell_width
        y = grid.north - (grid.rows[cells, None] + down) * grid.cell_height
        covered, points = np.zeros(x.size, bool), shapely.STRtree(shapely.points(x.ravel(), y.ravel()))
        covered[points.query(self._shapes, "dwithin", self._metres * _AROUND)[1]] = True
        return covered.reshape(x.shape).mean(axis=1)
