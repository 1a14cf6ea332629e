"""Projections, units, orientations and missing data, in every raster format."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from pyproj import CRS, Geod, Transformer

import gridsim
from tests.inputs.support import (
    LANDSCAPE,
    NORTH,
    SHARES,
    TO_DEGREES,
    WEST,
    X,
    Y,
    csv,
    fir_share,
    netcdf,
    tiff,
)
from tests.support import setup_of, write

PROJECTIONS = (
    *("EPSG:2953", "EPSG:32619", "EPSG:3857", "EPSG:4326", "EPSG:4617", "ESRI:102001", "EPSG:32198"),
    "+proj=utm +zone=20 +datum=WGS84 +units=us-ft",
)


def window(crs, pixels=90):
    """Pixel centres in another projection that cover the landscape, with a margin."""
    way = Transformer.from_crs(2953, crs, always_xy=True)
    west, south, east, north = way.transform_bounds(WEST - 3000, NORTH - 23_000, WEST + 33_000, NORTH + 3000)
    size = max(east - west, north - south) / pixels
    steps = (np.arange(pixels) + 0.5) * size
    return west + steps, north - steps, size


def as_netcdf(values, x, y, crs, random):
    crs, attributes = CRS(crs), {}
    if crs.is_geographic:
        axes = [("lat", y, {"units": "degrees_north"}), ("lon", x % 360 if random.random() < 0.5 else x)]
    else:
        units, length = [("m", 1), ("km", 1000), ("ft", 0.3048)][random.integers(3)]
        scale = crs.axis_info[0].unit_conversion_factor / length
        axes = [("y", y * scale, {"units": units}), ("x", x * scale, {"units": units})]
        attributes = {"grid_mapping": "projection"}
    layer = xr.DataArray(values, axes, attrs=attributes)
    layer = layer.isel({name: slice(None, None, random.choice([1, -1])) for name in layer.dims})
    key = random.choice(["crs_wkt", "spatial_ref"])
    return netcdf(layer.T if random.random() < 0.5 else layer, projection=((), 0, {key: crs.to_wkt()}))


@pytest.mark.parametrize("seed", range(32))
def test_one_field_in_any_format_projection_unit_and_orientation(seed):
    random, crs = np.random.default_rng(seed), PROJECTIONS[seed % len(PROJECTIONS)]
    east_slope, north_slope = random.uniform(-5e-6, 5e-6, 2)

    def truth(x, y):
        return 0.5 + (x - WEST) * east_slope + (y - NORTH) * north_slope

    x, y, size = window(crs)
    values = truth(*Transformer.from_crs(crs, 2953, always_xy=True).transform(*np.meshgrid(x, y)))
    west, north, south = x[0] - size / 2, y[0] + size / 2, y[-1] - size / 2
    form = seed // len(PROJECTIONS)
    if form == 0:
        up = random.random() < 0.5
        source = tiff(values[::-1] if up else values, size, west, south if up else north, crs, up)
    elif form == 1:
        source = as_netcdf(values, x, y, crs, random)
    elif form == 2:
        write("layer.prj", CRS(crs).to_wkt("WKT1_ESRI"))
        header = f"ncols {len(x)}\nnrows {len(y)}\nxllcorner {west}\nyllcorner {south}\ncellsize {size}"
        np.savetxt(source := "layer.asc", values, header=header, comments="")
    else:
        source = {"file": csv("x,y,value", *np.meshgrid(x, y), values * 100), "crs": crs, "scale": 0.01}
    np.testing.assert_allclose(fir_share(source), truth(*np.meshgrid(X, Y)).ravel(), atol=4e-4)


def test_crs_overrides_what_a_file_states():
    source = {"file": tiff(SHARES, crs="EPSG:32619"), "crs": "EPSG:2953"}
    np.testing.assert_allclose(fir_share(source), SHARES.ravel())


def test_a_false_easting_is_in_the_unit_of_the_axes():
    crs = CRS("EPSG:32619")
    x, y, _ = window(crs)
    values = (Transformer.from_crs(crs, 2953, always_xy=True).transform(*np.meshgrid(x, y))[0] - WEST) / 1e5
    mapping = {key: value for key, value in crs.to_cf().items() if key != "crs_wkt"} | {"false_easting": 500}
    axes = [("y", y / 1000, {"units": "km"}), ("x", x / 1000, {"units": "km"})]
    source = netcdf(xr.DataArray(values.clip(0), axes, attrs={"grid_mapping": "utm"}), utm=((), 0, mapping))
    np.testing.assert_allclose(fir_share(source), [0.05, 0.15, 0.25] * 2, atol=5e-4)


def test_a_projection_that_is_not_understood_is_refused():
    layer = xr.DataArray(SHARES, {"y": Y, "x": X}, attrs={"grid_mapping": "crs"})
    with pytest.raises(gridsim.InputError, match="not understood. Set crs"):
        fir_share(netcdf(layer, crs=((), 0, {"grid_mapping_name": "homemade"})))


@pytest.mark.parametrize(
    ("gap", "attributes"),
    [
        (-1, {"missing_value": -1.0}),
        (7, {"valid_range": [0.0, 1.0]}),
        (2, {"valid_max": 1.0}),
        (netCDF4.default_fillvals["f8"], {}),
        (-9999, {}),
    ],
)
def test_missing_data_is_never_a_value(gap, attributes):
    layer = xr.DataArray(np.where(SHARES == 0.5, gap, SHARES), {"y": Y, "x": X}, attrs=attributes)
    np.testing.assert_allclose(
        fir_share({"file": netcdf(layer), "fill": 0.9}), [0.1, 0.2, 0.3, 0.4, 0.9, 0.6]
    )


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_coverage_is_measured_on_the_ground(crs):
    x, y, size = window(crs)
    source = tiff(np.full((len(y), len(x)), 0.4), size, x[0] - size / 2, y[0] + size / 2, crs)
    np.testing.assert_allclose(fir_share({"file": source, "fill": 1}), 0.4)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_a_landscape_in_a_distorting_projection_gets_its_true_area(crs, caplog):
    x, y, size = window(crs, 40)
    west, east, south, north = x[0] - size / 2, x[-1] + size / 2, y[-1] - size / 2, y[0] + size / 2
    corners = Transformer.from_crs(crs, 4326, always_xy=True).transform(
        [west, east, east, west], [south, south, north, north]
    )
    landscape = {"grid": tiff(np.ones((40, 40), "u1"), size, west, north, crs), "cell_width": 0.5}
    result = gridsim.run(
        {"landscape": landscape, "spraying": [{"tactic": "everywhere"}], "dispersal": {"kernel": "none"}},
        members=1,
        years=1,
    )
    area = Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0] / 1e6
    assert float(result["sprayed_area"][1, 0]) == pytest.approx(area, rel=0.02)
    assert "equal-area grid" in caplog.text and "equal-area grid" in result.attrs["assumptions"]


def test_the_largest_integer_of_a_raster_is_a_gap_or_is_named(caplog):
    percentages = np.full(SHARES.shape, 30)
    percentages[0, 0] = 65535
    assert fir_share({"file": tiff(percentages.astype(np.uint16)), "scale": 0.01, "fill": 0}).flat[0] == 0
    gridsim.run(
        {"landscape": LANDSCAPE, "initial": {"stand_age": tiff(percentages.astype(np.uint8))}}, years=1
    )
    assert "holds 255, which is read as a value" in caplog.text


def test_a_format_that_is_not_read_is_named():
    Path("stands.gdb").mkdir()
    for name in ("stands.gdb", write("stands.kml", "<kml/>")):
        with pytest.raises(gridsim.InputError, match="is not read. Save it as a GeoPackage"):
            fir_share(name)


def test_a_cut_netcdf_file_is_refused():
    xr.DataArray(np.kron(SHARES, np.ones((20, 20))), name="v").to_netcdf("cut.nc", format="NETCDF3_CLASSIC")
    Path("cut.nc").write_bytes(Path("cut.nc").read_bytes()[:-2000])
    with pytest.raises(gridsim.InputError, match="damaged or incomplete"):
        fir_share("cut.nc")


@pytest.mark.parametrize("km", [0.5, 3, 20])
def test_the_full_province_takes_any_cell_size(km):
    grid = setup_of(
        landscape={"grid": "new-brunswick-full", "cell_width": km}, dispersal={"kernel": "none"}
    ).grid
    assert grid.cells * grid.cell_area == pytest.approx(72_523, rel=0.02)


def test_real_files_give_their_true_areas(shared_data):
    def area(grid, km):
        grid = setup_of(landscape={"grid": grid, "cell_width": km, "cell_height": km}).grid
        return grid.cells * grid.cell_area

    provinces = str(shared_data / "gis" / "eastern_provinces.gpkg")
    assert area({"file": provinces, "where": {"name": "Maine"}}, 4) == pytest.approx(83_336, rel=0.02)
    assert area({"file": provinces, "where": {"name": "Nova Scotia"}}, 4) == pytest.approx(54_259, rel=0.02)
    assert area(str(shared_data / "gis" / "geonb_2020_ped_cep.shp"), 5) == pytest.approx(77_783, rel=0.02)
    assert area(str(shared_data / "gis" / "TBE_2013.tif"), 5) > 10_000


def test_points_are_counted_and_years_are_noticed(caplog):
    longitude, latitude = TO_DEGREES.transform(*np.meshgrid(X, Y))
    columns = [*longitude.flat, -50], [*latitude.flat, 40], [2019] * 3 + [2020] * 4, [*SHARES.flat, 0.9]
    initial = {"fir_share": csv("lon,lat,year,larvae", *columns)}
    landscape = {"grid": "rectangle", "rows": 2, "columns": 3, "cell_width": 10, "cell_height": 10}
    gridsim.run(
        {"landscape": landscape | {"west": WEST, "north": NORTH}, "initial": initial}, members=1, years=1
    )
    for notice in (
        "1 of 7 rows lie outside the landscape, and are not used: row 8",
        "2 years",
        '"larvae" is taken',
    ):
        assert notice in caplog.text


def test_whether_a_table_is_a_raster_can_be_set():
    source = csv("x,y,value", [X[0], X[2]] * 2, np.repeat(Y, 2), [0.1, 0.3, 0.4, 0.6])
    assert fir_share({"file": source, "read_as": "raster"})[1] == pytest.approx(0.2)
    assert fir_share({"file": source, "read_as": "points"})[1] == pytest.approx(0.3)
