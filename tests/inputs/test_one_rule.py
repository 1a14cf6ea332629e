"""What holds for every table, whatever it is read as."""

import ast
import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.core.settings import MapFile
from gridsim.experiments.experiment import Experiment
from gridsim.inputs.formats.units import conversion
from tests.inputs.support import LANDSCAPE, NORTH, SHARES, TO_DEGREES, WEST, X, Y, csv, fir_share, tiff
from tests.support import ROOT, rectangle, setup_of, write

EAST, SOUTH = np.meshgrid(X, Y)
ROWS, COLUMNS = np.indices(SHARES.shape)
FIELD = {"model": {"name": "natural-enemies"}, "landscape": LANDSCAPE}


def said(**sections):
    return " ".join(Experiment(gridsim.Scenario(FIELD | sections)).notices)


def test_whatever_opens_a_table_accounts_for_its_columns():
    for path in (ROOT / "gridsim").rglob("*.py"):
        calls = [
            node.func for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)
        ]
        called = {getattr(one, "id", None) for one in calls}
        assert "read_table" not in called or "accounted_for" in called, path


@pytest.mark.parametrize(
    ("stated", "wanted", "factor"),
    [
        ("ft³/acre", "m3/ha", 0.0699725),
        ("per 10 sq ft", "per m2", 1.07639),
        ("thousands per acre", "per ha", 2471.05),
        ("miles", "km", 1.609344),
        ("0-100", "1", 0.01),
        ("cords/acre", "m3/ha", None),
        ("°F days", "°C days", None),
    ],
)
def test_conversions_match_the_published_factors(stated, wanted, factor):
    assert conversion(stated, wanted) == (factor and pytest.approx(factor, rel=1e-5))


@pytest.mark.parametrize("header", ["fir_share (%)", "Fir share [per cent]", "fir_pct"])
def test_a_maps_unit_is_converted(header):
    np.testing.assert_allclose(
        fir_share(csv(f"row,column,{header}", ROWS, COLUMNS, 100 * SHARES)), SHARES.ravel()
    )


@pytest.mark.parametrize(
    ("name", "header"), [("fir_share", "fir (m2/ha)"), ("l2_density", "l2_density (per m2)")]
)
def test_a_maps_unit_is_not_dropped(name, header):
    with pytest.raises(gridsim.InputError, match="its unit is"):
        setup_of(initial={name: csv(f"row,column,{header}", ROWS, COLUMNS, SHARES)}, **FIELD)


@pytest.mark.parametrize(
    ("column", "values"), [("species", ["BF", "WS"]), ("yr", [2019, 2020]), ("season", ["fall", "spring"])]
)
def test_a_column_that_could_change_the_meaning_is_named_by_every_reader(column, values):
    name = csv(f"row,column,value,{column}", ROWS, COLUMNS, SHARES, values * 3)
    source = {"file": name, "column": "value"}
    for sections in (
        {"initial": {"fir_share": source}},
        {"timber": {"site_quality": source}},
        {"output": {"regions": {"west": source}}},
    ):
        assert f'"{column}"' in said(**sections)
    assert f'"{column}"' not in said(initial={"fir_share": source | {"ignore": column}})


OTHER_VALUES = {
    "layer": "other",
    "column": "other",
    "where": {"kind": "a"},
    "ignore": "fir_share",
    "sheet": 2,
    "crs": "EPSG:32198",
    "scale": 0.5,
    "nodata": 0.2,
    "fill": 0.7,
    "times": "layer.csv",
    "read_as": "points",
    "reach": 12,
}


@pytest.mark.parametrize("form", ["table", "raster"])
@pytest.mark.parametrize("key", sorted(MapFile.model_fields.keys() - {"file"}))
def test_every_key_of_a_map_changes_the_answer_or_is_named(key, form):
    values = np.where(SHARES > 0.55, np.nan, SHARES)
    table = csv("x,y,fir_share,other,kind", EAST, SOUTH, values, 1 - values, list("ababab"))
    source = {"file": table if form == "table" else tiff(values), "fill": 0.1}
    changed = source | {key: OTHER_VALUES[key]}
    try:
        is_obeyed = not np.allclose(fir_share(changed), fir_share(source))
    except gridsim.InputError:
        return
    assert is_obeyed or f"the key {key} has no effect" in said(initial={"fir_share": changed})


@pytest.mark.parametrize(
    "shape", ["POINT ({x} {y})", "SRID=2953;POINT Z({x} {y} 80)", "point({east} {north})"]
)
def test_points_as_text_in_a_map_and_a_zone(shape):
    places = zip(EAST.ravel(), SOUTH.ravel(), *TO_DEGREES.transform(EAST.ravel(), SOUTH.ravel()), strict=True)
    texts = [shape.format(x=x, y=y, east=east, north=north) for x, y, east, north in places]
    np.testing.assert_allclose(fir_share(csv("geom,fir_share", texts, SHARES)), SHARES.ravel())
    zone = setup_of(spraying=[{"cells": csv("WKT", texts[1:3])}], **FIELD).sections.spraying[0].cells
    assert zone.shares.tolist() == [0, 1, 1, 0, 0, 0]


def test_polygons_as_text_and_text_that_is_cut_short():
    shapely = pytest.importorskip("shapely")
    text = shapely.box(WEST, NORTH - 1e4, WEST + 15e3, NORTH).wkt
    shares = fir_share({"file": write("a.csv", f'WKT,fir_share\n"{text}",0.8\n'), "fill": 0})
    np.testing.assert_allclose(shares, [0.8, 0.4, 0, 0, 0, 0], atol=0.01)
    with pytest.raises(gridsim.InputError, match='row 2, column "WKT"'):
        fir_share(write("a.csv", f'WKT,fir_share\n"{text[:-9]}",0.8\n'))


@pytest.mark.parametrize(("ending", "packer"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_table_is_read_within_a_limit(ending, packer, monkeypatch):
    text, packed = (
        Path(csv("row,column,fir_share", ROWS, COLUMNS, SHARES)).read_bytes(),
        Path(f"a.csv.{ending}"),
    )
    packed.write_bytes(packer.compress(text))
    np.testing.assert_allclose(fir_share(packed.name), SHARES.ravel())
    packed.write_bytes(packed.read_bytes()[:-9])
    with pytest.raises(gridsim.InputError, match=f"a.csv.{ending}: is a damaged or incomplete"):
        fir_share(packed.name)
    monkeypatch.setattr("gridsim.core.limits.TABLE_BYTES", 2**20)
    packed.write_bytes(packer.compress(text + b"\n" * 2**21))
    with pytest.raises(gridsim.InputError, match="unpacks to more than the limit of 1 MB"):
        fir_share(packed.name)


def test_quebecs_forest_as_it_is_published(shared_data):
    path = shared_data / "quebec" / "forest_2km.csv.gz"
    land = rectangle(1, 1, cell_width=20, cell_height=20, crs="EPSG:32198", west=101_019, north=720_589)
    stands = pd.read_csv(path).query("101_019 < x < 121_019 and 700_589 < y < 720_589").dropna(subset="age")
    shares = setup_of(landscape=land, initial={"age_composition": str(path)}).sections.initial[
        "age_composition"
    ]
    right = np.bincount(np.minimum(stands["age"] // 3, 24).astype(int), minlength=25) / len(stands)
    np.testing.assert_allclose(shares[:, 0] / shares.sum(), right, atol=1e-6)
