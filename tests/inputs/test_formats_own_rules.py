"""Places where a reader must follow its format's own documents."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from tests.inputs.support import NORTH, SHARES, WEST, X, Y, fir_share, rasterio, tiff
from tests.inputs.test_weather_files import CLASSES, DAILY
from tests.support import run, write


def test_a_missing_code_is_compared_before_unpacking():
    stored = np.full((4, 6), 200, "uint8")
    stored[::2, ::2] = 255
    with rasterio.open(tiff(stored, 5000), "r+") as file:
        file.scales = [0.003]
    centres = {"y": NORTH - 2500 - 5000.0 * np.arange(4), "x": WEST + 2500 + 5000.0 * np.arange(6)}
    xr.Dataset({"v": (("y", "x"), stored, {"scale_factor": 0.003})}, centres).to_netcdf("packed.nc")
    for name in ("layer.tif", "packed.nc"):
        np.testing.assert_allclose(fir_share({"file": name, "nodata": 255}), 0.6, rtol=1e-6)


def test_axes_that_are_no_dimensions_may_run_either_way():
    axes = {"y": ("row", Y[::-1], {"units": "m"}), "x": ("col", X[::-1], {"units": "m"})}
    xr.Dataset({"v": (("row", "col"), SHARES[::-1, ::-1])}, axes).to_netcdf("turned.nc")
    np.testing.assert_allclose(fir_share("turned.nc"), SHARES.ravel())


def test_a_product_is_taken_pixel_by_pixel():
    cover, fir = np.random.default_rng(0).random((2, 4, 6))
    source = {"file": tiff([cover, 100 * fir], 5000), "layer": 1, "times": {"layer": 2, "scale": 0.01}}
    np.testing.assert_allclose(fir_share(source), (cover * fir).reshape(2, 2, 3, 2).mean(axis=(1, 3)).ravel())


def test_any_folder_name_works_and_a_link_is_never_followed():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    Path("plain").mkdir()
    stands = geopandas.GeoDataFrame(
        {"fir_share": [0.7]}, geometry=[shapely.box(WEST, NORTH - 2e4, WEST + 3e4, NORTH)], crs=2953
    )
    for name in ("a.gpkg", "a.shp", "a.geojson"):
        stands.to_file(f"plain/{name}")
    shutil.copytree("plain", "New [maps]! #2")
    for name in ("a.gpkg", "a.shp", "a.geojson"):
        np.testing.assert_allclose(fir_share(f"New [maps]! #2/{name}"), 0.7)
    link = {"type": "link", "properties": {"href": "no-such-file.wkt", "type": "ogcwkt"}}
    with pytest.raises(gridsim.InputError, match="never followed"):
        fir_share(
            write("b.geojson", json.dumps(json.loads(Path("plain/a.geojson").read_text()) | {"crs": link}))
        )


def test_a_stray_cell_in_the_last_corner_of_a_workbook_is_named():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [("row", "column", "fir_share"), *((*place, SHARES[place]) for place in np.ndindex(2, 3))]:
        book.active.append(row)
    book.active["XFD1048576"] = "oops"
    book.save("stray.xlsx")
    np.testing.assert_allclose(fir_share("stray.xlsx"), SHARES.ravel())


def halves(header, heat, rain):
    early, late = DAILY[DAILY.date.dt.year < 1972], DAILY[DAILY.date.dt.year >= 1972]
    early.assign(tmax=heat(early.tmax), rain=rain(early.rain)).to_csv("a.csv", index=False, header=header)
    late.to_csv("b.csv", index=False, header=["date", "Max Temp (°C)", "Total Precip (mm)"])
    return ["a.csv", "b.csv"]


def flagged():
    table = pd.DataFrame(
        {"DATE": DAILY.date, "TMAX": DAILY.tmax * 10, "PRCP": DAILY.rain * 10, "PRCP_ATTRIBUTES": ",,C"}
    ).round({"TMAX": 0, "PRCP": 0})
    table.loc[table.DATE == "1971-06-10", ["PRCP", "PRCP_ATTRIBUTES"]] = [4500, ",G,C"]
    return write("noaa.csv", table.to_csv(index=False))


def open_meteo():
    place = "latitude,longitude,elevation,utc_offset_seconds,timezone\n46.5,-66.5,90.0,0,GMT\n\n"
    return write(
        "meteo.csv",
        place
        + DAILY.to_csv(index=False, header=["time", "temperature_2m_max (°C)", "precipitation_sum (mm)"]),
    )


@pytest.mark.parametrize(
    "files",
    [
        lambda: halves(["DATE", "TMAX", "PRCP"], lambda c: (c * 10).round(), lambda mm: (mm * 10).round()),
        lambda: halves(["DATE", "TMAX", "PRCP"], lambda c: c * 1.8 + 32, lambda mm: mm / 25.4),
        lambda: halves(["date", "tmax (°F)", "rain (in)"], lambda c: c * 1.8 + 32, lambda mm: mm / 25.4),
        flagged,
        open_meteo,
    ],
)
def test_units_are_settled_for_each_file_and_failed_values_are_gaps(files):
    np.testing.assert_array_equal(run(1, 9, weather={"file": files()})["weather"][1:, 0], CLASSES)
