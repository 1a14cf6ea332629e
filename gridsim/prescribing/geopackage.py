"""A plan's blocks as polygons."""

import importlib.util
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridsim.core.errors import InputError, import_extra
from gridsim.core.files import write_bytes
from gridsim.core.settings import MapFile
from gridsim.experiments.sources import Sources
from gridsim.inputs.formats.rule import Purpose
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.placing.layers import open_layer
from gridsim.inputs.placing.places import usual_for
from gridsim.landscape.grid import Grid


def has_gis() -> bool:
    return all(importlib.util.find_spec(name) for name in ("pyogrio", "shapely"))


def outlines(grid: Grid, numbers: np.ndarray) -> list[Any]:
    """Of whole cells. Where in a cell its treated part lies is for the programme to choose."""
    shapely, shapes = import_extra("shapely", "gis"), []
    for number in range(1, numbers.max() + 1):
        rows, columns = (part[numbers == number] + np.array([[0], [1]]) for part in (grid.rows, grid.columns))
        west, east = grid.west + columns * grid.cell_width
        north, south = grid.north - rows * grid.cell_height
        shapes.append(
            shapely.multipolygons(shapely.get_parts(shapely.union_all(shapely.box(west, south, east, north))))
        )
    return shapes


def named_places(given: Any, grid: Grid, sources: Sources) -> list[tuple[str, Any]]:
    """The user's own polygons, each with the text of its name."""
    source = MapFile.model_validate(str(given) if isinstance(given, Path) else given)
    with (
        sources.reading("names", source.file) as paths,
        open_layer(paths, source, Purpose("the names of blocks"), "name", usual_for(grid)) as (layer, own),
    ):
        if not isinstance(layer, Polygons):
            raise InputError(f"{own.file}: holds no polygons to name the blocks after.")
        shapes, numbers = layer.near(grid)
        texts = layer.table.text(
            layer.table.require(str(own.column or own.layer or "name"), "nom", "block", "block_name")
        )
        return [(texts[number], shape) for number, shape in zip(numbers, shapes, strict=True)]


def names_of(shapes: list[Any], places: list[tuple[str, Any]]) -> list[str]:
    return [
        ", ".join(
            dict.fromkeys(name for name, own in places if shape.intersects(own) and not shape.touches(own))
        )
        for shape in shapes
    ]


def as_bytes(grid: Grid, numbers: np.ndarray, table: pd.DataFrame) -> bytes:
    pyogrio, shapely, stream = import_extra("pyogrio", "gis"), import_extra("shapely", "gis"), io.BytesIO()
    kinds = {"rank": np.int32, "region": object, "name": object}
    shapes = shapely.to_wkb(np.array(outlines(grid, numbers), object))
    columns = [table[name].to_numpy(kinds.get(name, float)) for name in table]
    layer = {"layer": "blocks", "driver": "GPKG", "geometry_type": "MultiPolygon", "crs": grid.crs}
    pyogrio.raw.write(stream, shapes, columns, list(table), **layer)
    return stream.getvalue()


def write_geopackage(path: Path, grid: Grid, numbers: np.ndarray, table: pd.DataFrame) -> None:
    write_bytes(path, as_bytes(grid, numbers, table))
