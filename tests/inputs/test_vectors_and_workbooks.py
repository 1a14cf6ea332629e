import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.core import limits
from tests.inputs.support import LANDSCAPE, SHARES, X, Y, fir_share
from tests.support import assert_same_run, setup_of

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")


def stands():
    x, y = (part.ravel() for part in np.meshgrid(X, Y))
    columns = {"fir": SHARES.ravel(), "owner": ["Crown", "Société", "Crown", "Other", "Other", "Other"]}
    return geopandas.GeoDataFrame(
        columns, geometry=shapely.box(x - 5000, y - 5000, x + 5000, y + 5000), crs=2953
    )


def saved(name, crs=2953):
    stands().to_crs(crs).to_file(name.replace(".zip", ".shp"))
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in Path().glob("stands.[sdpc]*"):
                archive.write(part, f"download/{part}")
    return name


@pytest.mark.parametrize(
    ("name", "crs"),
    [("stands.shp", 2953), ("stands.zip", 32619), ("stands.gpkg", 3857), ("stands.geojson", 4326)],
)
def test_polygons_give_values_zones_regions_and_landscapes(name, crs):
    source = saved(name, crs)
    np.testing.assert_allclose(fir_share({"file": source, "layer": "fir"}), SHARES.ravel(), atol=1e-3)
    crown = {"file": source, "where": {"owner": "crown"}}
    regions = {"mill": {"file": source, "where": {"owner": "societe"}}}
    scenario = {"landscape": LANDSCAPE, "spraying": [{"cells": crown}], "output": {"regions": regions}}
    result = gridsim.run(scenario, members=1, years=1)
    # A change of datum, there and back, moves the polygons by 1.4 m.
    np.testing.assert_allclose(result["sprayed_area_mean"][1], [[100, 0, 100], [0, 0, 0]], atol=0.02)
    whole = gridsim.run(scenario, members=1, years=1, settings={"spraying[0].whole_cells": True})
    np.testing.assert_array_equal(whole["sprayed_area_mean"][1], [[100, 0, 100], [0, 0, 0]])
    assert float(result["egg_density_by_region"][1, 0, 0]) == float(result["egg_density_mean"][1, 0, 1])
    grid = setup_of(landscape={"grid": crown, "cell_width": 1}).grid
    assert grid.cells * grid.cell_area == pytest.approx(200, rel=0.03)


def test_faults_in_polygons_are_named():
    with pytest.raises(gridsim.InputError, match='no feature has owner = Crwn. Did you mean "Crown"'):
        fir_share({"file": saved("stands.shp"), "where": {"owner": "Crwn"}})
    Path("stands.shp").write_bytes(Path("stands.shp").read_bytes()[:-200])
    with pytest.raises(gridsim.InputError, match="damaged or incomplete"):
        fir_share("stands.shp")


def test_a_zip_is_refused_by_its_unpacked_size(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 500)
    with pytest.raises(gridsim.InputError, match="unpacks to .* over the limit"):
        fir_share(saved("stands.zip"))


def table():
    rows, columns = np.indices((2, 3))
    return pd.DataFrame({"row": rows.ravel(), "column": columns.ravel(), "fir share": SHARES.ravel()})


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods"])
def test_a_sheet_of_a_workbook(name):
    with pd.ExcelWriter(name) as book:
        (table() * 0).to_excel(book, sheet_name="Notes", index=False)
        table().to_excel(book, sheet_name="Forêt", index=False, startrow=2)
    for sheet in ("Forêt", 2):
        np.testing.assert_allclose(fir_share({"file": name, "sheet": sheet}), SHARES.ravel())


@pytest.mark.parametrize(
    "data",
    [
        lambda: SHARES,
        lambda: xr.DataArray(SHARES, {"y": Y, "x": X}),
        table,
        lambda: stands()[["fir", "geometry"]],
    ],
)
def test_data_from_python_stands_for_a_file_and_repeats(data):
    scenario = {
        "landscape": LANDSCAPE,
        "initial": {"fir_share": data()},
        "output": {"variables": ["fir_share"]},
    }
    first = gridsim.run(scenario, members=2, years=2, output="first.nc")
    np.testing.assert_allclose(first["fir_share_mean"][0], SHARES, rtol=1e-6)
    assert_same_run(first, gridsim.run("first.nc"))
