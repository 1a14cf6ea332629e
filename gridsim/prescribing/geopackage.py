"""The GeoPackage of a plan's blocks, and the user's polygons that name them."""

import importlib.util
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridsim.core.errors import InputError, import_extra
from gridsim.core.settings import MapFile
from gridsim.experiments.sources import Sources
from gridsim.inputs.formats.rule import Purpose
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.placing.layers import open_layer
from gridsim.inputs.placing.places import usual_for
from gridsim.landscape.grid import Grid


def has_gis() -> bool:
    return importlib.util.find_spec("pyogrio") is not None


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
        if not len(shapes):
            raise InputError(f"names: {own.file} touches no cell of the landscape. Check its projection.")
        texts = layer.table.text(
            layer.table.require(str(own.column or own.layer or "name"), "nom", "block", "block_name")
        )
        return [(texts[number], shape) for number, shape in zip(numbers, shapes, strict=True)]


def as_bytes(grid: Grid, shapes: np.ndarray, table: pd.DataFrame) -> bytes:
    pyogrio, stream = import_extra("pyogrio", "gis"), io.BytesIO()
    kinds = dict.fromkeys(("rank", "year"), np.int32) | dict.fromkeys(("name", "region", "product"), object)
    columns = [table[name].to_numpy(kinds.get(name, float)) for name in table]
    layer = {"layer": "blocks", "driver": "GPKG", "geometry_type": "MultiPolygon", "crs": grid.crs}
    pyogrio.raw.write(stream, shapely.to_wkb(shapes), columns, list(table), **layer)
    return stream.getvalue()
