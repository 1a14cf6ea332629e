"""Open a map of any format as one of three things: a raster, polygons or a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats.cf import open_raw
from gridsim.inputs.formats.files import one_of
from gridsim.inputs.formats.gdal_rasters import open_gdal_raster, raster_driver
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.netcdf_maps import netcdf_layer
from gridsim.inputs.formats.rasters import Raster, Usual, without_codes
from gridsim.inputs.formats.rule import (
    FORMS,
    POLYGONS,
    RASTER,
    TABLE,
    Purpose,
    accounted_for,
    cannot_obey,
    check_keys,
    chosen_rows,
    factor_to,
    no_effect,
)
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.units import says_nothing
from gridsim.inputs.formats.vectors import Polygons, Source, read_vectors, vector_format
from gridsim.inputs.formats.wkt import with_wkt
from gridsim.inputs.placing.places import Places, has_places

Layer = Raster | Polygons | Table


def table_of(layer: Polygons | Table) -> Table:
    return layer.table if isinstance(layer, Polygons) else layer


def some_of(layer: Polygons | Table, rows: np.ndarray) -> Polygons | Table:
    if isinstance(layer, Table):
        return layer.subset(rows)
    return replace(layer, shapes=layer.shapes[rows], table=layer.table.subset(rows))


def chosen_file(paths: list[Path], source: Source) -> tuple[Path, Source]:
    """With the source whose `file` is that path, and whose `layer` is gone if it named the file."""
    path = one_of(paths, source.layer)
    named_file = len(paths) > 1 and source.layer in (path.stem, path.name)
    return path, source.model_copy(update={"file": path} | ({"layer": None} if named_file else {}))


def placed_by_text(table: Table, source: MapFile | None, usual: Usual) -> Polygons | Table:
    return with_wkt(table, source, usual, has_places(table))


@contextmanager
def _opened(
    path: Path, source: Source, name: str, usual: Usual, layers: int
) -> Iterator[tuple[Layer, Source]]:
    if source.sheet is not None and (is_netcdf(path) or raster_driver(path) or vector_format(path)):
        cannot_obey(path, "sheet", "the file is no workbook")
    if is_netcdf(path):
        with open_raw(path) as file:
            yield netcdf_layer(path, file, source, name, layers, usual), source
    elif raster_driver(path):
        if source.where:
            raise InputError(f"{path}: is a raster, so it has no features for where to choose.")
        with open_gdal_raster(path, source, name, layers, usual) as raster:
            yield raster, source
    elif vector_format(path):
        yield read_vectors(path, source, name, usual)
    else:
        table = chosen_rows(read_table(path, source.sheet), source.where, source.ignore)
        yield placed_by_text(table, source, usual), source


@contextmanager
def open_layer(
    paths: list[Path], source: Source, purpose: Purpose, name: str, usual: Usual, layers: int = 0
) -> Iterator[tuple[Layer, Source]]:
    """With the source that is left to apply: its `file` is the path, and its `layer` can only be a column."""
    path, source = chosen_file(paths, source)
    with _opened(path, source, name, usual, layers) as (layer, source):
        form = RASTER if isinstance(layer, Raster) else POLYGONS if isinstance(layer, Polygons) else TABLE
        check_keys(source, replace(purpose, keys={"crs": FORMS, "sheet": FORMS, **purpose.keys}), form)
        if isinstance(layer, Raster):
            if source.crs and not layer.placed:
                no_effect("crs", "the file has no coordinates")
            yield layer.changed(lambda values, *_: without_codes(values, source.nodata)), source
        else:
            with accounted_for(table_of(layer), purpose.names_all):
                yield layer, source


def raster_factor(raster: Raster, wanted: str | None, scale: float | None) -> float:
    """What turns its values into the wanted unit. A raster's label is too often careless to refuse it for."""
    if scale is not None or says_nothing(raster.unit):
        return scale or 1.0
    if (factor := factor_to(wanted, raster.unit, "it")) is None:
        guess(
            f'its unit is "{raster.unit}", which cannot be turned into {wanted}. Its values are taken as '
            "they are. Set scale if that is wrong."
        )
    return factor or 1.0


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
        if source.nodata is not None:
            no_effect("nodata", "no column of values is read. Name one with column")
        return np.ones(len(table.rows), bool)
    return np.nan_to_num(without_codes(table.numbers(column), source.nodata)) != 0


def flags_of(raster: Raster) -> Raster:
    return raster.changed(lambda values, *_: ((values != 0) & ~np.isnan(values)).astype(np.float32))
