"""A plan's land as polygons: each cell's free land, cut to size where it is sprayed in part."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from scipy.optimize import brentq

from gridsim.inputs.placing.cutting import boxes_of, land_in, share_of
from gridsim.management.settings import Blocks
from gridsim.prescribing.land import Land

_ROUNDING = 3e-7  # of a float32 share


def _window(land: Land, plan: Blocks, cell: int, is_whole: np.ndarray) -> Callable[[float], Any]:
    """A box that holds the cell once its argument is 1. It grows from the side of its block, if any."""
    grid, bounds = land.grid, np.array(boxes_of(land.grid)[cell].bounds)
    sizes = np.array([grid.cell_width, grid.cell_height] * 2)
    near = land.pairs[land.is_open & (land.pairs == cell).any(axis=1)].ravel()
    near = near[is_whole[near] & (plan.doses[near] == plan.doses[cell])]
    if near.size and not land.required[cell]:
        towards = np.sign(np.array(boxes_of(grid)[near[0]].bounds) - bounds)
        far_side = towards * (towards == [1, 1, -1, -1])
        return lambda part: shapely.box(*(bounds + (1 - part) * far_side * sizes))
    start = land.must[cell] if land.required[cell] else land.free[cell]
    middle = np.tile(shapely.point_on_surface(start).coords[0], 2)
    return lambda part: shapely.box(*(middle + part * sizes * [-1, -1, 1, 1]))


def _cut(land: Land, cell: int, share: float, window: Callable[[float], Any]) -> Any:
    def piece(part: float) -> Any:
        taken = land_in(shapely.intersection(land.free[cell], window(part))) if part else shapely.Polygon()
        return shapely.union(taken, land.must[cell])

    def excess(part: float) -> float:
        return float(share_of(piece(part), land.grid)) - share

    return piece(0 if excess(0) >= 0 else 1 if excess(1) <= 0 else brentq(excess, 0, 1, xtol=1e-10))


def pieces_of(land: Land, plan: Blocks) -> np.ndarray:
    """What is sprayed of each cell."""
    land.settle(is_sprayed := plan.shares > 0)
    is_whole = is_sprayed & (plan.shares >= land.allowed * (1 - _ROUNDING))
    pieces = np.where(is_whole, land.free, land.must)
    for cell in np.flatnonzero(~is_whole & (plan.shares > land.required * (1 + _ROUNDING))).tolist():
        pieces[cell] = _cut(land, cell, plan.shares[cell], _window(land, plan, cell, is_whole))
    return pieces


def cells_by_number(numbers: np.ndarray) -> list[np.ndarray]:
    """Of each block, from 1."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers)))[1:-1]


def outlines(pieces: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return np.array([land_in(shapely.union_all(pieces[cells])) for cells in cells_by_number(numbers)], object)
