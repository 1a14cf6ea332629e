"""Open a map of any format as one of three things: a raster, polygons or a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact, guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats.cf import open_raw
from gridsim.inputs.formats.files import one_of
from gridsim.inputs.formats.gdal_rasters import open_gdal_raster, raster_driver
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.netcdf_maps import netcdf_layer
from gridsim.inputs.formats.rasters import Raster, Usual, without_codes
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons, read_vectors, vector_format
from gridsim.inputs.placing.places import Places

Layer = Raster | Polygons | Table


@contextmanager
def open_layer(
    paths: list[Path], source: MapFile, name: str, usual: Usual, layers: int = 0
) -> Iterator[tuple[Layer, MapFile]]:
    """With the source that is left to apply: its `file` is the path, and its `layer` can only be a column."""
    path = one_of(paths, source.layer)
    named_file = len(paths) > 1 and source.layer in (path.stem, path.name)
    source = source.model_copy(update={"file": path} | ({"layer": None} if named_file else {}))

    def cleaned(layer: Layer) -> Layer:
        if not isinstance(layer, Raster):
            return layer
        return layer.changed(lambda values, *_: without_codes(values, source.nodata))

    if is_netcdf(path):
        with open_raw(path) as file:
            yield cleaned(netcdf_layer(path, file, source, name, layers, usual)), source
    elif raster_driver(path):
        if source.where:
            raise InputError(f"{path}: is a raster, so it has no features for where to choose.")
        with open_gdal_raster(path, source, name, layers, usual) as raster:
            yield cleaned(raster), source
    elif vector_format(path):
        yield read_vectors(path, source, name, usual)
    else:
        whole = read_table(path, source.sheet)
        table = whole.where(source.where)
        fact(read=f"table, {len(table.rows):,} of {len(whole.rows):,} rows")
        yield table, source


def named_column(table: Table, source: MapFile) -> str | None:
    name = source.column or source.layer
    return None if name is None else table.require(str(name))


def flagged_rows(table: Table, source: MapFile, places: Places | None) -> np.ndarray:
    """Which rows are in a mask or zone: all, unless a column of flags says otherwise."""
    column = named_column(table, source)
    if column is None and places is not None and table.crs is None:
        others = [name for name in places.other_columns() if table.is_numeric(name)]
        column = table.find("mask", "inside", "zone", "spray", "value")
        if column is None and len(others) == len(places.other_columns()) == 1:
            column = others[0]
            guess(f'rows count where column "{column}" is not 0. Set column for another.')
    if column is None:
        return np.ones(len(table.rows), bool)
    return np.nan_to_num(without_codes(table.numbers(column), source.nodata)) != 0


def flags_of(raster: Raster) -> Raster:
    return raster.changed(lambda values, *_: ((values != 0) & ~np.isnan(values)).astype(np.float32))
