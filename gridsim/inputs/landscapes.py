"""A landscape's own grid, from a mask in a file."""

import math
import warnings
from dataclasses import replace

import numpy as np
from pyproj import CRS

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.inputs.maps import flagged_rows, flags_of
from gridsim.inputs.places import Places
from gridsim.inputs.rasters import Raster, read_raster, with_projection
from gridsim.inputs.resampling import bounds_in, resample
from gridsim.inputs.tables import read_table
from gridsim.landscape.grid import Grid
from gridsim.landscape.settings import Landscape


def _check_size(landscape: Landscape, rows: int, columns: int) -> None:
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{landscape.grid.file}: {rows:,} × {columns:,} cells are over the limit of {limits.CELLS:,}. "
            "Set a larger landscape.cell_width and cell_height."
        )


def _mask_from_table(landscape: Landscape) -> Raster:
    source = landscape.grid
    table = read_table(source.file)
    places = Places(table).required()
    flags = flagged_rows(table, places, source)
    if places.kind == "indexed":
        places.refuse_repeats()
        rows, columns = places.indices()
        _check_size(landscape, int(rows.max()) + 1, int(columns.max()) + 1)
        mask = np.zeros((1, rows.max() + 1, columns.max() + 1))
        mask[0, rows, columns] = flags
        return Raster(mask)
    lattice = places.lattice(flags[None].astype(float), landscape.cell_size())
    if lattice is None:
        raise InputError(
            f"{source.file}: a landscape needs row and column, or evenly spaced x and y in metres, "
            "not degrees or scattered points."
        )
    return with_projection(lattice, source)


def _in_metres(crs: CRS) -> str:
    if crs.axis_info[0].unit_conversion_factor == 1:
        return crs.to_wkt()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that PROJ strings drop the datum's name
        return CRS(
            {key: value for key, value in crs.to_dict().items() if key != "to_meter"} | {"units": "m"}
        ).to_wkt()


def _laid_over(raster: Raster, landscape: Landscape) -> Grid:
    """The cells that are at least half inside."""
    crs = _in_metres(raster.crs) if raster.crs and landscape.crs is None else landscape.projection()
    unit = raster.crs.axis_info[0].unit_conversion_factor if raster.crs else 1.0
    width, height = landscape.cell_size((raster.width * unit, raster.height * unit))
    west, south, east, north = bounds_in(raster.bounds, raster.crs, crs)
    west = west if landscape.west is None else landscape.west
    north = north if landscape.north is None else landscape.north
    shape = [max(1, math.ceil(span - 1e-3)) for span in ((north - south) / height, (east - west) / width)]
    _check_size(landscape, *shape)
    whole = Grid(np.ones(shape, bool), float(west), float(north), float(width), float(height), crs)
    inside, covered = resample(raster, whole)
    return replace(whole, mask=(np.nan_to_num(inside[0]) * covered >= 0.5).reshape(shape))


def read_grid(landscape: Landscape) -> Grid:
    raster = flags_of(read_raster(landscape.grid, "mask") or _mask_from_table(landscape))
    if raster.width:
        grid = _laid_over(raster, landscape)
    else:
        _check_size(landscape, *raster.values.shape[1:])
        grid = landscape.placed(raster.values[0] > 0)
    if not grid.cells:
        raise InputError(
            f"{landscape.grid.file}: no cell is inside the landscape. Inside means neither zero nor NoData."
        )
    return grid
