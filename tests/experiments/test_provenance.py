"""What was read and assumed is said, stored, and checked when a run is repeated."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gridsim
from tests.inputs.support import LANDSCAPE, SHARES, X, Y, csv, netcdf, tiff
from tests.support import assert_same_run, command, write


def scenario(source):
    settings = {
        "years": 2,
        "landscape": LANDSCAPE,
        "initial": {"fir_share": source},
        "ensemble": {"members": 2},
    }
    return write("mine.toml", gridsim.Scenario(settings).to_toml())


def test_check_says_what_was_read_and_draws_it():
    said = command("check", scenario(tiff(SHARES, crs=None)), "--plot")
    for words in (
        "GeoTIFF, 2 × 3",
        "EPSG:2953",
        "0.1 to 0.6",
        "100.0%",
        "states no projection",
        "memory",
        "disk",
    ):
        assert words in said
    assert Path("mine-check.png").stat().st_size > 5000


def test_a_changed_input_is_named_and_never_passed_off():
    command("run", scenario(tiff(SHARES)))
    (record,) = json.loads(gridsim.open_result("mine.nc").attrs["inputs"])
    assert list(record["checksums"].values()) == [hashlib.sha256(Path("layer.tif").read_bytes()).hexdigest()]
    assert "already complete" in command("run", "mine.toml", "--resume")
    tiff(SHARES / 2)
    assert "layer.tif" in command("run", "mine.toml", "--resume", status=2)
    assert "layer.tif has changed" in command("run", "mine.nc", status=2)
    command("run", "mine.nc", "--set", "initial.fir_share=layer.tif")


def test_a_map_in_per_cent_repeats():
    source = netcdf(xr.DataArray(SHARES * 100, {"y": Y, "x": X}, attrs={"units": "%"}))
    first = gridsim.run(scenario(source), output="first.nc", settings={"output.variables": ["fir_share"]})
    np.testing.assert_allclose(first["fir_share_mean"][0], SHARES, rtol=1e-6)
    assert_same_run(first, gridsim.run("first.nc"))


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("inherits the stylised outbreak", ["--set", "landscape.grid=layer.csv"]),
        ("past the end of insecticide.larval_mortality", ["--set", "spraying[0].dose=9"]),
        ("will be netCDF", ["-o", "result.csv"]),
    ],
)
def test_warnings(words, arguments):
    csv("row,column", *np.indices((2, 2)))
    quick = ("run", "no-spraying", "--members", 1, "--years", 1, "--overwrite")
    assert words in command(*quick, *arguments)
    assert words not in command(*quick)
