"""Result files, in our own hands and in other tools'. A tool that is not installed is skipped."""

import json
import shutil
import subprocess
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from gridsim.core.opening import attribute_of, result_attributes
from tests.support import ONE_CELL, command, rectangle, run, write


def tool(name, *arguments):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def test_the_layout(results):
    result = xr.open_dataset(results[0])
    assert result["egg_density"].dims == ("time", "realization") and result["egg_density"].shape == (21, 24)
    assert result["egg_density_sd"].dims == result["outbreak_probability"].dims == ("time", "y", "x")
    assert result["egg_density_map"].dims == ("time", "mapped_realization", "y", "x")
    assert np.isfinite(result["egg_density_mean"]).sum() == 21 * 265
    assert result["year"].values.tolist() == result["time"].dt.year.values.tolist() == list(range(1967, 1988))
    assert {"year", "replicate", "latitude"} <= set(result.coords)
    assert (result.attrs["gridsim_version"], result.attrs["gridsim_format_version"]) == (
        gridsim.__version__,
        1,
    )


@pytest.mark.parametrize("start", [1500, 2250])
def test_runs_beyond_numpys_dates_open_quietly(start):
    gridsim.run({"landscape": ONE_CELL, "start_year": start}, members=1, years=400, output="far.nc").close()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert gridsim.open_result("far.nc")["time"].dt.year.values.tolist() == list(
            range(start, start + 401)
        )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_attributes_are_read_as_the_netcdf_library_reads_them(form, results):
    given = {"gridsim_format_version": 1, "empty": "", "words": "épinette", "some": [1.5, 2], "one": 2.5}
    xr.Dataset(attrs=given).to_netcdf("a.nc", format=form)
    for path in (Path("a.nc"), results[0]):
        with netCDF4.Dataset(path) as file:
            theirs = file.__dict__
        np.testing.assert_equal({name: attribute_of(path, name) for name in theirs}, theirs)
        np.testing.assert_equal({name: result_attributes(path)[name] for name in theirs}, theirs)
    assert attribute_of(results[0], "absent") is attribute_of(Path("absent.nc"), "title") is None


def test_other_files_are_refused(results):
    xr.Dataset({"a": 1}).to_netcdf("other.nc")
    xr.Dataset(attrs={"gridsim_format_version": 99}).to_netcdf("newer.nc")
    with open("cut.nc", "wb") as file:
        file.write(results[0].read_bytes()[:3000])
    for name, message in (
        ("other.nc", "not a gridsim result"),
        ("newer.nc", "newer gridsim"),
        ("cut.nc", "damaged"),
        (write("t.nc", "x"), "not a netCDF"),
        ("no.nc", "cannot be read"),
    ):
        assert message in command("plot", name, status=2)


@pytest.mark.thorough
def test_a_cf_checker_finds_no_error(results):
    runner = pytest.importorskip("compliance_checker.runner")
    gridsim.run(
        "dose-sweep", members=1, years=3, settings={"output.variables": ["stress"]}, output="a.nc"
    ).close()
    gridsim.run("fleming", members=1, years=3, settings={"output.save_state": True}, output="b.nc").close()
    runner.CheckSuite.load_all_available_checkers()
    for path in ("a.nc", "b.nc", str(results[0])):
        runner.ComplianceChecker.run_checker(
            path, ["cf:1.8"], 0, "lenient", output_filename="cf.json", output_format="json"
        )
        with open("cf.json") as file:
            findings = json.load(file)["cf:1.8"]["high_priorities"]
        assert findings and [message for finding in findings for message in finding["msgs"]] == []


def probe(result):
    """An off-centre cell: its value in the last year, and where it is."""
    cell = result["egg_density_mean"][-1, 3, 6]
    return cell.item(), cell["longitude"].item(), cell["latitude"].item()


def test_ncdump_and_cdo(results):
    assert "egg_density_mean(time, y, x)" in tool("ncdump", "-h", results[0])
    value, longitude, latitude = probe(xr.open_dataset(results[0]))
    printed = tool(
        "cdo",
        "-s",
        "output",
        f"-remapnn,lon={longitude}_lat={latitude}",
        "-selyear,1987",
        "-selname,egg_density_mean",
        results[0],
    )
    assert float(printed) == pytest.approx(value, rel=1e-4)


def test_gdal_finds_a_cell_by_its_place_on_earth(results):
    value, *place = probe(xr.open_dataset(results[0]))
    command("export", results[0], "-o", "eggs.tif")
    for source in (f"NETCDF:{results[0]}:egg_density_mean", "eggs.tif"):
        assert json.loads(tool("gdalinfo", "-json", source))["geoTransform"][5] < 0
        assert float(
            tool("gdallocationinfo", "-valonly", "-wgs84", "-b", 21, source, *place)
        ) == pytest.approx(value)


def test_cdo_weighs_and_regrids_the_cells(results):
    result, eggs = (
        gridsim.open_result(results[0]),
        ("-seltimestep,1", "-selname,egg_density_mean", results[0]),
    )
    area = abs(float(result.x[1] - result.x[0]) * float(result.y[1] - result.y[0]))
    assert float(tool("cdo", "-s", "output", "-fldmean", "-gridarea", *eggs)) == pytest.approx(
        area, rel=0.005
    )
    mean = float(tool("cdo", "-s", "output", "-fldmean", *eggs))
    assert mean == pytest.approx(float(result.egg_density[0, 0]), rel=1e-3)
    value, longitude, latitude = probe(result)
    square = f"gridtype=lonlat\nxsize=1\nysize=1\nxvals={longitude}\nyvals={latitude}\n"
    square += f"xbounds={longitude - 0.01} {longitude + 0.01}\nybounds={latitude - 0.01} {latitude + 0.01}\n"
    remap = f"-remapcon,{write('square.txt', square)}"
    assert float(tool("cdo", "-s", "output", remap, "-selyear,1987", *eggs[1:])) == pytest.approx(
        value, rel=1e-4
    )


@pytest.mark.parametrize(("side", "km"), [(3, 25), (100, 1)])
def test_cells_have_their_corners_anticlockwise(side, km):
    from pyproj import Transformer

    result = run(landscape=rectangle(side, side, cell_width=km, cell_height=km))
    to_metres = Transformer.from_crs(4617, result.crs.crs_wkt, always_xy=True)
    x, y = to_metres.transform(result.longitude_bounds.values, result.latitude_bounds.values)
    assert abs(x - result.x.values[:, None] - 500 * km * np.array([-1, -1, 1, 1])).max() < 0.2
    assert abs(y - result.y.values[:, None, None] - 500 * km * np.array([1, -1, -1, 1])).max() < 0.2


def test_a_record_is_bounded_by_the_years_that_it_sums():
    result = gridsim.run(members=1, years=12, settings={"output.stride": 5})
    assert result.time_bounds.dt.year.values.tolist() == [
        [1967, 1967],
        [1967, 1972],
        [1972, 1977],
        [1977, 1979],
    ]


def test_r_reads_it(results):
    if "FALSE" in tool("Rscript", "-e", 'cat(requireNamespace("ncdf4", quietly=TRUE))'):
        pytest.skip("R has no ncdf4")
    script = (
        f'f <- ncdf4::nc_open("{results[0]}"); cat(ncdf4::ncvar_get(f, "egg_density_mean")[7, 4, 21], '
        'ncdf4::ncvar_get(f, "longitude")[7, 4], ncdf4::ncvar_get(f, "latitude")[7, 4])'
    )
    assert list(map(float, tool("Rscript", "-e", script).split())) == pytest.approx(
        probe(xr.open_dataset(results[0])), rel=1e-5
    )


def test_tidy_tables(results, monkeypatch):
    monkeypatch.setattr("gridsim.results.export._ROWS_AT_ONCE", 100)
    result, tables = xr.open_dataset(results[1]), {}
    for table in ("series", "maps", "members", "regions"):
        command("export", results[1], "--table", table, "-o", f"{table}.csv")
        tables[table] = pd.read_csv(f"{table}.csv")
    np.testing.assert_allclose(
        tables["series"].pivot(index="year", columns="realization", values="egg_density"),
        result["egg_density"],
        rtol=1e-6,
    )
    assert set(tables["series"]["weather"].dropna()) == {"poor", "average", "good"}
    assert tables["maps"].query("year == 1987 and row == 3 and column == 6")[
        "egg_density_mean"
    ].item() == pytest.approx(probe(result)[0])
    np.testing.assert_allclose(tables["members"]["peak_density"], result["peak_density"], rtol=1e-6)
    assert set(tables["regions"]["region_name"]) == {"'=1+1"}
