"""A netCDF variable as a raster, or as points if only latitudes and longitudes place it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import fact, guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats import cf
from gridsim.inputs.formats.rasters import UNPLACED, Raster, Usual, projection_for
from gridsim.inputs.formats.tables import Table, table_of_columns
from gridsim.landscape.projections import DEGREES, moved

_AGREEMENT = 0.05  # degrees


def _chosen(path: Path, file: Any, source: MapFile, name: str) -> Any:
    bounds = {variable.attrs.get("bounds") for variable in file.variables.values()}
    maps = [
        str(key)
        for key, values in file.data_vars.items()
        if values.ndim >= 2
        and values.dtype.kind in "iufb"
        and not (key in bounds or cf.in_degrees(values, "x") or cf.in_degrees(values, "y"))
    ]
    chosen = source.column or source.layer or (maps[0] if len(maps) == 1 else name)
    if chosen not in maps:
        raise InputError(
            f'{path}: has no map "{chosen}". Name one with layer. {suggestion(str(chosen), maps)}'
        )
    return file[chosen]


def _axes(layer: Any) -> tuple[Any, Any]:
    x, y = cf.axis_of(layer, "x"), cf.axis_of(layer, "y")
    rest = [dimension for dimension in layer.dims if dimension not in (x, y)]
    if (x is None or y is None) and rest[-1] in layer.coords:
        guess(f"does not say which axis is which, so {rest[-1]} is taken for {'x' if x is None else 'y'}.")
    x = rest.pop() if x is None else x
    return x, rest.pop() if y is None else y


def _is_placed(coordinate: Any) -> bool:
    is_index = np.array_equal(coordinate.values, np.arange(coordinate.size)) and not coordinate.attrs
    return coordinate.size > 1 and coordinate.dtype.kind in "iuf" and not is_index


def lies_at(crs: Any, x_edges: np.ndarray, y_edges: np.ndarray, degrees: Any, x: Any, y: Any) -> bool:
    """Whether a projection puts the first pixel where the file's own latitudes and longitudes do."""
    ours = moved(x_edges[:2].mean(), y_edges[:2].mean(), crs, DEGREES)
    theirs = [float(part.isel({x: 0, y: 0}).values.flat[0]) for part in degrees]
    return bool((abs((np.subtract(ours, theirs) + 180) % 360 - 180) < _AGREEMENT).all())


def netcdf_layer(
    path: Path, file: Any, source: MapFile, name: str, layers: int, usual: Usual
) -> Raster | Table:
    file = cf.with_axes(cf.selected(path, file, source.where))
    layer = _chosen(path, file, source, name)
    x, y = _axes(layer)
    layer = layer.transpose(..., y, x)
    shape = (math.prod(layer.shape[:-2]), layer.sizes[y], layer.sizes[x])
    if shape[0] not in (layers, 1):
        mend = "" if layers else " Choose one with where, as in where = { year = 2020 }."
        raise InputError(
            f'{path}: "{layer.name}" has {shape[0]} layers along {layer.dims}, not {layers or 1}.{mend}'
        )
    units = str(layer.attrs.get("units", ""))
    fact(
        read=f'netCDF, "{layer.name}", {shape[1]:,} × {shape[2]:,} pixels',
        **({"units": units} if units else {}),
    )

    def read(rows: slice, columns: slice) -> np.ndarray:
        values = cf.decoded(layer.variable[..., rows, columns], source.nodata).astype(float)
        return values.reshape(shape[0], *values.shape[-2:])

    raster = Raster(read, shape, UNPLACED, UNPLACED, unit=units)
    degrees = cf.longitude_latitude(file, layer)
    if _is_placed(layer[x]) and _is_placed(layer[y]):
        stated = None if source.crs else cf.stated_projection(path, file, layer, layer[x])
        known = source.crs or stated or degrees is None
        across, down = cf.edges(path, layer[x], "x"), cf.edges(path, layer[y], "y")
        if "units" in layer[x].attrs and not cf.is_angle(layer[x], "x"):
            usual = Usual(usual.crs, near_origin=True, chosen=usual.chosen)
        bounds = (across.min(), down.min(), across.max(), down.max())
        crs = projection_for(path, source.crs, lambda: stated, bounds, usual) if known else None
        assumed = crs or projection_for(path, usual.crs, lambda: None, bounds, usual)
        across, down = cf.edges(path, layer[x], "x", assumed), cf.edges(path, layer[y], "y", assumed)
        if known or lies_at(assumed, across, down, degrees, x, y):
            return Raster(read, shape, across, down, assumed, units)
    if degrees is None or set(degrees[0].dims) != {x, y} or shape[0] > 1:
        return raster
    if shape[1] * shape[2] > limits.CELLS:
        raise InputError(f"{path}: states no projection, and has too many pixels to read as points. Set crs.")
    guess("only latitudes and longitudes place it, so its pixels are read as points.")
    longitude, latitude = (part.transpose(y, x).values.ravel() for part in degrees)
    columns = {"longitude": longitude, "latitude": latitude, str(layer.name): raster.whole().ravel()}
    return replace(table_of_columns(path, columns, "pixel"), units={str(layer.name): units})
