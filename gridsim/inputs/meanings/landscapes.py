"""A landscape's own grid, from a mask or polygons in a file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats.rasters import Raster, Usual, check_size, unplaced
from gridsim.inputs.formats.rule import FORMS, Purpose
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.placing.layers import flagged_rows, flags_of, open_layer
from gridsim.inputs.placing.places import Places
from gridsim.inputs.placing.resampling import resample
from gridsim.landscape import projections
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.projections import Bounds
from gridsim.landscape.settings import Landscape

_MASK = Purpose(
    "a landscape",
    {"scale": FORMS, "nodata": FORMS},
    as_is={"fill": 0, "read_as": "raster"},
    idle=["reach"],
    is_outline=True,
)


def _check_cells(source: MapFile, rows: int, columns: int) -> None:
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{source.file}: {rows:,} × {columns:,} cells are over the limit of {limits.CELLS:,}. "
            "Set a larger landscape.cell_width and cell_height."
        )


def _mask_from_table(table: Table, source: MapFile, landscape: Landscape, usual: Usual) -> Raster:
    places = Places(table, usual, source.crs).required()
    flags = flagged_rows(table, source, places)
    if places.kind == "indexed":
        places.refuse_repeats()
        rows, columns = places.indices()
        _check_cells(source, int(rows.max()) + 1, int(columns.max()) + 1)
        mask = np.zeros((1, rows.max() + 1, columns.max() + 1))
        mask[0, rows, columns] = flags
        return unplaced(mask)
    lattice = places.lattice(flags[None].astype(float), landscape.cell_size(), "raster")
    assert lattice is not None
    return lattice


def _grid_projection(own: Any, bounds: Bounds, landscape: Landscape) -> tuple[str, bool]:
    """And whether it is the file's own."""
    if landscape.crs is not None:
        return landscape.projection(), projections.transformer(own, landscape.projection()) is None
    if own.is_geographic:
        cause = "is in degrees"
    elif {axis.direction for axis in own.axis_info} & {"west", "south"}:
        cause = "has axes that do not run east and north"
    elif (error := projections.distortion(own, bounds)) > projections.MOST_DISTORTION:
        cause = f"is in {projections.name_of(own)}, which distorts areas here by up to {error:.0%}"
    else:
        return projections.in_metres(own), True
    crs = projections.equal_area_around(own, bounds)
    guess(f"{cause}, so an equal-area grid is built: {projections.name_of(crs)}.")
    return crs, False


def _cell_size(layer: Raster | Polygons, landscape: Landscape, own_projection: bool) -> tuple[float, float]:
    given = landscape.cell_width or landscape.cell_height
    if isinstance(layer, Raster) and not layer.crs.is_geographic:
        unit = projections.unit_of(layer.crs)
        if own_projection or projections.distortion(layer.crs, layer.bounds) <= projections.MOST_DISTORTION:
            return landscape.cell_size((layer.pixel[0] * unit, layer.pixel[1] * unit))
    if given:
        return landscape.cell_size((given * KM, given * KM))
    size = landscape.cell_size()
    if isinstance(layer, Raster):
        area = projections.ground_area(layer.crs, layer.x_edges.mean(), layer.y_edges.mean(), *layer.pixel)
        size = (float(f"{math.sqrt(area):.3g}"),) * 2
    guess(
        f"cells are taken to be {size[0] / KM:.4g} × {size[1] / KM:.4g} km. Set landscape.cell_width "
        "and cell_height."
    )
    return size


def _laid_over(layer: Raster | Polygons, source: MapFile, landscape: Landscape) -> Grid:
    """The cells that are at least half inside."""
    if isinstance(layer, Polygons):
        import shapely

        crs, is_own = _grid_projection(layer.crs, tuple(shapely.total_bounds(layer.shapes)), landscape)
        layer = replace(
            layer, shapes=layer.moved(crs), crs=projections.parse_projection(crs, "landscape.crs")
        )
        bounds = tuple(shapely.total_bounds(layer.shapes))
    else:
        check_size(source.file, math.prod(layer.shape))
        crs, is_own = _grid_projection(layer.crs, layer.bounds, landscape)
        bounds = projections.bounds_in(layer.bounds, layer.crs, crs)
    if not np.isfinite(bounds).all() or not np.isfinite(size := _cell_size(layer, landscape, is_own)).all():
        raise InputError(
            f"{source.file}: spans too much of the Earth for one grid. Crop it, or check its crs."
        )
    (width, height), (west, south, east, north) = size, bounds
    west = west if landscape.west is None else landscape.west
    north = north if landscape.north is None else landscape.north
    shape = [max(1, math.ceil(span - 1e-3)) for span in ((north - south) / height, (east - west) / width)]
    _check_cells(source, *shape)
    whole = Grid(np.ones(shape, bool), float(west), float(north), float(width), float(height), crs)
    raster = flags_of(
        layer.burnt(np.ones((1, len(layer.shapes))), whole) if isinstance(layer, Polygons) else layer
    )
    inside, covered = resample(raster, whole, source.file)
    shares = np.nan_to_num(inside[0]) * covered
    fact(coverage=f"{shares.sum() * whole.cell_area:,.0f} km² as drawn")
    if abs((shares >= 0.5).sum() - shares.sum()) > 0.05 * shares.sum():
        guess(
            f"covers {shares.sum() * whole.cell_area:,.0f} km², but the cells that are at least half inside "
            f"make {(shares >= 0.5).sum() * whole.cell_area:,.0f}. Smaller cells would fit it better."
        )
    return replace(whole, mask=(shares >= 0.5).reshape(shape))


@contextmanager
def landscape_layer(paths: list[Path], landscape: Landscape) -> Iterator[tuple[Raster | Polygons, MapFile]]:
    usual = Usual(landscape.projection(), chosen=landscape.crs is not None)
    with open_layer(paths, landscape.grid, _MASK, "mask", usual) as (layer, source):
        if isinstance(layer, Table):
            layer = _mask_from_table(layer, source, landscape, usual)
        elif isinstance(layer, Polygons):
            flags = flagged_rows(layer.table, source, None)
            if not flags.any():
                raise InputError(f"{source.file}: no feature is inside the landscape: all are flagged 0.")
            layer = replace(layer, shapes=layer.shapes[flags], table=layer.table.subset(flags))
        yield layer, source


def read_grid(paths: list[Path], landscape: Landscape) -> Grid:
    with landscape_layer(paths, landscape) as (layer, source):
        if isinstance(layer, Polygons) or layer.placed:
            grid = _laid_over(layer, source, landscape)
        else:
            _check_cells(source, *layer.shape[1:])
            grid = landscape.placed(flags_of(layer).whole()[0] > 0)
            if landscape.west is None or landscape.north is None:
                guess("has no coordinates, so it is placed in the middle of New Brunswick.")
    if not grid.cells:
        raise InputError(
            f"{source.file}: no cell is inside the landscape. Inside means neither zero nor NoData."
        )
    return grid
