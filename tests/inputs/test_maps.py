from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pyproj import CRS, Transformer

import gridsim
from tests.inputs.support import NORTH, SHARES, TO_DEGREES, WEST, X, Y, csv, fir_share, netcdf, tiff
from tests.support import assert_same_members, command, setup_of, write


def ascii_grid(origin, body="0.1 0.2 0.3\n0.4 0.5 0.6"):
    return write("layer.asc", f"ncols 3\nnrows 2\n{origin}\ncellsize 10000\nNODATA_value -9999\n{body}\n")


CORNER = f"xllcorner {WEST}\nyllcorner {NORTH - 20_000}"
FORMS = {
    "geotiff": lambda: tiff(SHARES),
    "south-up geotiff": lambda: tiff(SHARES[::-1], north=NORTH - 20_000, up=True),
    "finer geotiff with a margin": lambda: tiff(
        np.pad(np.kron(SHARES, np.ones((4, 4))), 2), 2500, WEST - 5000, NORTH + 5000
    ),
    "percent in one band": lambda: {"file": tiff([SHARES, SHARES * 100]), "layer": 2, "scale": 0.01},
    "ascii by corner": lambda: ascii_grid(CORNER),
    "ascii by centre": lambda: ascii_grid(
        f"XLLCENTER {X[0]}\nYLLCENTER {Y[1]}", "0,1 0,2 0,3\r\n0,4 0,5 0,6"
    ),
    "netcdf": lambda: netcdf(xr.DataArray(SHARES, {"y": Y, "x": X})),
    "netcdf turned, in km": lambda: netcdf(
        xr.DataArray(
            SHARES[::-1].T, [("x", X / 1000, {"units": "km"}), ("y", Y[::-1] / 1000, {"units": "km"})]
        )
    ),
    "bare netcdf": lambda: netcdf(xr.DataArray(SHARES)),
    "csv by cell": lambda: csv("Row,Col,Fir share", *np.indices((2, 3)), SHARES),
    "csv by coordinates": lambda: csv("x,y,value", *np.meshgrid(X, Y), SHARES),
    "survey points": lambda: csv(
        "lon,lat,value", *TO_DEGREES.transform(*np.meshgrid(X + 900, Y - 1200)), SHARES
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_map(form):
    np.testing.assert_allclose(fir_share(FORMS[form]()), SHARES.ravel(), rtol=1e-9)


def test_resampling_conserves_the_total():
    values = np.random.default_rng(0).uniform(0, 0.9, (5, 7))
    values[1, 2] = -9999
    found = fir_share({"file": tiff(values, 3700, WEST + 1300, NORTH - 800, nodata=-9999), "fill": 0})
    assert found.sum() * 10_000**2 == pytest.approx(values[values > 0].sum() * 3700**2, rel=1e-9)


@pytest.mark.parametrize("crs", ["EPSG:32619", "+proj=utm +zone=20 +datum=WGS84 +units=us-ft"])
def test_another_projection_and_unit(crs):
    def truth(x, y):
        return 0.4 + (x - WEST) / 1e5 + (y - NORTH) / 2e5

    size = 400 / CRS(crs).axis_info[0].unit_conversion_factor
    west, north = Transformer.from_crs(2953, crs, always_xy=True).transform(WEST - 5000, NORTH + 5000)
    steps = (np.arange(110) + 0.5) * size
    values = truth(
        *Transformer.from_crs(crs, 2953, always_xy=True).transform(*np.meshgrid(west + steps, north - steps))
    )
    np.testing.assert_allclose(
        fir_share(tiff(values, size, west, north, crs)), truth(*np.meshgrid(X, Y)).ravel(), atol=2e-4
    )


def test_cells_between_survey_points_are_interpolated():
    found = fir_share(
        csv("lon,lat,value", *TO_DEGREES.transform([X[0], X[0] + 50, X[2]], [Y[0]] * 3), [0.1, 0.3, 0.8])
    ).reshape(2, 3)
    assert (found[0, 0], found[0, 2], found[0, 1]) == pytest.approx((0.2, 0.8, 0.4), abs=0.002)


FAULTS = {
    "has 2 bands": lambda: tiff([SHARES, SHARES]),
    "shape of 3 × 2 is not the grid's 2 × 3": lambda: netcdf(xr.DataArray(SHARES.T)),
    "no fir_share for the cell in row 1, column 1": lambda: ascii_grid(CORNER, "0.1 0.2 0.3\n0.4 -9999 0.6"),
    "2 rows × 3 columns, and it holds 5": lambda: ascii_grid(CORNER, "0.1 0.2 0.3\n0.4 0.6"),
    "pixel in row 0, column 0: 10 is outside 0 to 1. If these are percentages": lambda: tiff(SHARES * 100),
    'row 2, column "fir_share": 63 is outside 0 to 1. If these are percentages, write 63%': lambda: csv(
        "row,column,fir_share", 0, 0, 63
    ),
    "row 2, column 0 is outside the grid": lambda: csv("row,column,v", 2, 0, 0.5),
    "repeats the cell of row 2": lambda: csv("row,column,v", [0, 0], [1, 1], [0.1, 0.2]),
    "no data anywhere in the landscape": lambda: tiff(SHARES, west=0),
    "West longitudes are negative": lambda: csv("lon,lat,v", 66.5, 46.5, 0.5),
    "is damaged": lambda: Path("cut.tif").write_bytes(Path(tiff(SHARES)).read_bytes()[:60]) and "cut.tif",
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_name_their_cause(message):
    with pytest.raises(gridsim.InputError, match=message):
        fir_share(FAULTS[message]())


def test_a_mask_a_zone_and_a_parameter_from_files():
    mask = tiff(np.kron([[1, 0, 1], [1, 1, 255]], np.ones((2, 2))).astype("u1"), 5000, nodata=255)
    write("zone.csv", "row,column\n1,1\n")
    scenario = {
        "landscape": {"grid": mask, "cell_width": 10, "cell_height": 10},
        "model": {"parameters": {"regrowth": ascii_grid(CORNER)}},
        "spraying": [{"cells": "zone.csv"}],
    }
    result = gridsim.run(scenario, members=1, years=1)
    np.testing.assert_array_equal(result["sprayed_area_mean"][1], [[0, np.nan, 0], [0, 100, np.nan]])
    np.testing.assert_array_equal(result["x"], X)
    np.testing.assert_allclose(
        setup_of(**scenario).sections.model.parameters["regrowth"], [0.1, 0.3, 0.4, 0.5]
    )


@pytest.mark.parametrize("name", ["band-spraying", "ludwig-new-brunswick", "fleming"])
def test_the_landscape_written_out_gives_the_same_run(name):
    command("landscape", name, "-o", "mine")
    built_in, read_back = (
        gridsim.run(source, members=3, years=30) for source in (name, "mine/scenario.toml")
    )
    assert_same_members(built_in, read_back)
    np.testing.assert_allclose(built_in["latitude"], read_back["latitude"])
