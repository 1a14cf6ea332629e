"""A small landscape on the map, and shapes on it. Places are in cells from its north-west corner."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import gridsim
from tests.support import rectangle

WEST, NORTH, SIDE, CRS = 2_450_000, 7_550_000, 7, 2953
SCENARIO = {
    "start_year": 2018,
    "landscape": rectangle(SIDE, SIDE, cell_width=5, cell_height=5, west=WEST, north=NORTH),
    "model": {"name": "natural-enemies"},
    "timber": {},
}
CELL = 2500 * 0.6 * 38.5  # dollars for one application on the hosts of one cell


def at(row, column):
    return WEST + column * 5000, NORTH - row * 5000


def area(top, left, bottom, right):
    return shapely.box(*at(bottom, left), *at(top, right))


def saved(name, shapes, crs=CRS, /, **columns):
    geopandas = pytest.importorskip("geopandas")
    shapes = shapes if crs == CRS else shapely.segmentize(shapes, 200)  # or long sides would bend
    Path(name).unlink(missing_ok=True)
    geopandas.GeoDataFrame(geometry=list(shapes), crs=CRS).assign(**columns).to_crs(crs).to_file(
        name, layer="land"
    )
    return name


def counts(peaks):
    rows, columns = np.indices((SIDE, SIDE)).reshape(2, -1)
    bell = np.exp(-((rows - 3) ** 2 + (columns - 3) ** 2) / 8)
    return pd.concat(
        pd.DataFrame({"year": year, "row": rows, "column": columns, "l2_density": (peak * bell).round(1)})
        for year, peak in peaks.items()
    )


def forecast_of(path, peaks=None, members=16, **more):
    surveys, scenario = counts(peaks or {2019: 20, 2020: 40}), SCENARIO | {"forecast": {"filters": 8}} | more
    gridsim.forecast(scenario, surveys, members=members, ahead=1, output=path).close()
    return path


def plan_for(forecast, **options):
    return gridsim.prescribe(forecast, **{"dollars": 400_000, "dose": 1, "years": 3} | options)


def table_of(plan):
    return pd.DataFrame(json.loads(plan.attrs["plan_blocks"]))


def drawn_for(forecast, **options):
    """The plan, its blocks' table, and their polygons as plain Shapely reads them."""
    raw = pytest.importorskip("pyogrio.raw")
    with plan_for(forecast, output="plan.nc", overwrite=True, **options) as plan:
        meta, _, shapes, columns = raw.read("plan.gpkg")
        return (
            plan.load(),
            pd.DataFrame(dict(zip(meta["fields"], columns, strict=True))),
            shapely.from_wkb(shapes),
        )
