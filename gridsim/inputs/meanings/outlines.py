"""A map file as exact shapes in the landscape's projection, for land that is drawn and not only counted."""

import importlib.util
from pathlib import Path

import numpy as np
import shapely

from gridsim.core.notes import guess
from gridsim.core.settings import BufferedFile, MapFile
from gridsim.inputs.formats.rasters import Raster, check_size
from gridsim.inputs.formats.rule import FORMS, Purpose
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons, shapes_moved
from gridsim.inputs.meanings.landscapes import landscape_layer
from gridsim.inputs.meanings.zones import ZONE, raster_or_cells, zone_shares
from gridsim.inputs.placing.cutting import boxes_of
from gridsim.inputs.placing.layers import flagged_rows, flags_of, open_layer
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Grid
from gridsim.landscape.projections import bounds_in, parse_projection, unit_of
from gridsim.landscape.settings import Landscape

_LIMIT = Purpose(
    "a limit on spraying", {**ZONE.keys, "buffer": FORMS}, ZONE.as_is, ZONE.idle, is_outline=True
)
_ROWS_AT_ONCE = 256
_FINE_SIDE = 500.0  # metres: so short a side bends by under a centimetre in another projection
_STRAIGHT_SIDE = 100_000.0  # metres: nobody takes a longer one to stay straight
_NO_SHAPES = np.empty(0, object)


def _around(grid: Grid, metres: float) -> tuple[float, float, float, float]:
    west, south, east, north = grid.bounds
    return west - metres, south - metres, east + metres, north + metres


def _between(edges: np.ndarray, low: float, high: float) -> slice:
    inside = np.flatnonzero(
        (np.maximum(edges[:-1], edges[1:]) > low) & (np.minimum(edges[:-1], edges[1:]) < high)
    )
    return slice(int(inside[0]), int(inside[-1]) + 1) if inside.size else slice(0, 0)


def _patches(flags: np.ndarray) -> np.ndarray:
    """Polygons whose coordinates are columns and rows. GDAL is far quicker, where it is installed."""
    if importlib.util.find_spec("rasterio"):
        from rasterio.features import shapes

        return np.array(
            [shapely.geometry.shape(one) for one, _ in shapes(flags.view(np.uint8), flags)], object
        )
    rows, ends = np.nonzero(np.diff(flags, prepend=False, append=False))
    return shapely.get_parts(shapely.union_all(shapely.box(ends[::2], rows[::2], ends[1::2], rows[::2] + 1)))


def _of_raster(raster: Raster, source: MapFile, grid: Grid, metres: float) -> np.ndarray:
    west, south, east, north = bounds_in(_around(grid, metres), grid.crs, raster.crs)
    turn = 360 if raster.crs.is_geographic and east < raster.x_edges.min() else 0
    down, across = _between(raster.y_edges, south, north), _between(raster.x_edges - turn, west, east)
    check_size(source.file, size := (down.stop - down.start) * (across.stop - across.start))
    if not size:
        return _NO_SHAPES
    strips = (
        slice(top, min(top + _ROWS_AT_ONCE, down.stop)) for top in range(down.start, down.stop, _ROWS_AT_ONCE)
    )
    flags = np.concatenate([flags_of(raster).read(rows, across)[0] > 0 for rows in strips])

    def placed(corners: np.ndarray) -> np.ndarray:
        columns, rows = corners.astype(int).T
        return np.column_stack([raster.x_edges[across.start + columns], raster.y_edges[down.start + rows]])

    return shapes_moved(shapely.transform(_patches(flags), placed), raster.crs, grid.crs, _FINE_SIDE)


def _points(places: Places, source: MapFile, grid: Grid) -> np.ndarray:
    x, y = places.points(grid)
    flags = flagged_rows(places.table, source, places)
    known = places.table.leave_out(flags & ~np.isfinite(x + y), "have no place")
    return shapely.points(x[flags & known], y[flags & known])


def _of_features(layer: Polygons, source: BufferedFile, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    bent, numbers = layer.near(grid, _around(grid, source.buffer or 0), _FINE_SIDE)
    flags = flagged_rows(layer.table, source, None)[numbers]
    straight = shapes_moved(layer.shapes[numbers[flags]], layer.crs, grid.crs, _STRAIGHT_SIDE)
    differ = shapely.get_num_coordinates(straight) < shapely.get_num_coordinates(bent[flags])
    return bent[flags], straight[differ]


def read_outlines(paths: list[Path], source: BufferedFile, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Those that may come within its buffer of the landscape. Without one, a point claims its whole cell.

    Long sides bend in another projection. Shapes that have any are also given as a GIS moves them, by their
    corners alone.
    """
    metres = source.buffer or 0
    if 0 < metres < 5:
        guess(f"its buffer is in metres, and so only {metres:g} m.")
    with open_layer(paths, source, _LIMIT, "zone", usual_for(grid)) as (layer, source):
        if isinstance(layer, Polygons):
            return _of_features(layer, source, grid)
        if isinstance(layer, Table):
            places = Places(layer, usual_for(grid), source.crs).required()
            if metres and places.kind != "indexed" and source.read_as != "raster":
                return _points(places, source, grid), _NO_SHAPES
            found = raster_or_cells(places, source, grid)
        else:
            found = layer if layer.placed else zone_shares(layer, source, grid)
        if isinstance(found, Raster):
            return _of_raster(found, source, grid, metres), _NO_SHAPES
        return boxes_of(grid)[found > 0], _NO_SHAPES


def outline_of(fine: Grid) -> np.ndarray:
    corner, pixel = np.array([fine.west, fine.north]), np.array([fine.cell_width, -fine.cell_height])
    return shapely.transform(_patches(fine.mask), lambda corners: corner + corners * pixel)


def read_coast(paths: list[Path], landscape: Landscape, grid: Grid) -> np.ndarray | None:
    """The landscape as its file draws it, if that is finer than its cells."""
    with landscape_layer(paths, landscape) as (layer, source):
        if isinstance(layer, Polygons):
            return layer.near(grid)[0]
        if not layer.placed:
            return None
        is_same = layer.crs == parse_projection(grid.crs, "landscape.crs")
        cell = np.array([grid.cell_width, grid.cell_height]) / (unit_of(layer.crs) if is_same else 1)
        return None if is_same and np.allclose(layer.pixel, cell) else _of_raster(layer, source, grid, 0)
