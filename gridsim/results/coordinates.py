"""When and where a result's values are: time, place and their bounds, as CF describes them."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridsim.engine.setup import Setup
from gridsim.landscape.grid import Grid
from gridsim.results.entries import Entry, exact_entry, named

BOUNDS = tuple(f"{name}_bounds" for name in ("time", "y", "x", "longitude", "latitude"))
_NANOSECOND_YEARS = range(1678, 2262)


def _bounded(entry: Entry, bounds: np.ndarray) -> Iterator[Entry]:
    name, last = f"{entry.name}_bounds", "edge" if bounds.ndim == 2 else "corner"
    yield replace(entry, attributes={**entry.attributes, "bounds": name})
    yield Entry(name, (*entry.dimensions, last), {}, "f8", None, bounds)


def time_entries(setup: Setup) -> Iterator[Entry]:
    """A step is dated 31 December. Outside the years that NumPy can date, there are no leap days."""
    years = range(setup.start_year, setup.start_year + setup.years + 1)
    if years[0] in _NANOSECOND_YEARS and years[-1] in _NANOSECOND_YEARS:
        calendar = "proleptic_gregorian"
        ends = np.array([datetime.date(y, 12, 31).toordinal() for y in years])
    else:
        calendar, ends = "noleap", np.arange(len(years)) * 365
    elapsed = setup.mapped_steps / setup.steps_per_year
    days = np.round(np.interp(elapsed, np.arange(len(years)), ends - ends[0]) * 64) / 64
    time = named("time", f"days since {setup.start_year:04d}-12-31 00:00:00", "time")
    time |= {"calendar": calendar, "axis": "T"}
    since_the_last = np.column_stack([[0, *days[:-1]], days])
    yield from _bounded(Entry("time", ("time",), time, "f8", None, days), since_the_last)
    yield exact_entry("year", "time", "calendar year", setup.start_year + np.ceil(elapsed), "i4")
    yield Entry("elapsed", ("time",), named("years since the start", "year"), "f8", None, elapsed)


def _corners(grid: Grid, x: np.ndarray, y: np.ndarray, middles: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Projecting is slow, so those of many small cells are put between their middles, to within 20 cm."""
    if (
        min(grid.mask.shape) < 100
        or max(grid.cell_width, grid.cell_height) > 1000
        or np.ptp(middles[0]) > 180
    ):
        return grid.in_degrees(*np.meshgrid(x, y))
    wider = (np.pad(one, 1, "reflect", reflect_type="odd") for one in middles)
    return [(one[1:, 1:] + one[1:, :-1] + one[:-1, 1:] + one[:-1, :-1]) / 4 for one in wider]


def place_entries(grid: Grid) -> Iterator[Entry]:
    from pyproj import CRS

    rows, columns = grid.mask.shape
    y, x = (
        grid.north - np.arange(rows + 1) * grid.cell_height,
        grid.west + np.arange(columns + 1) * grid.cell_width,
    )
    for axis, middles, edges in (("y", grid.y, y), ("x", grid.x, x)):
        attributes = named(f"projected {axis}", "m", f"projection_{axis}_coordinate") | {"axis": axis.upper()}
        entry = Entry(axis, (axis,), attributes, "f8", None, middles)
        yield from _bounded(entry, np.column_stack([edges[:-1], edges[1:]]))
    degrees = grid.longitude_latitude()
    for name, units, middles, corners in zip(
        ("longitude", "latitude"),
        ("degrees_east", "degrees_north"),
        degrees,
        _corners(grid, x, y, degrees),
        strict=True,
    ):
        anticlockwise = [corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]]
        entry = Entry(name, ("y", "x"), named(name, units, name), "f8", None, middles)
        yield from _bounded(entry, np.stack(anticlockwise, axis=-1))
    yield Entry("crs", (), _grid_mapping(CRS(grid.crs), grid), "i4", None, 0)


def _grid_mapping(crs: Any, grid: Grid) -> dict[str, Any]:
    """The WKT is exact. CF has no name for a double stereographic projection such as EPSG:2953."""
    attributes = crs.to_cf()
    operation = crs.coordinate_operation
    if "grid_mapping_name" not in attributes and operation and "Stereographic" in operation.method_name:
        names = (
            "latitude_of_projection_origin",
            "longitude_of_projection_origin",
            "scale_factor_at_projection_origin",
        )
        values = (parameter.value for parameter in operation.params)
        attributes |= dict(zip((*names, "false_easting", "false_northing"), values, strict=False))
        attributes |= {
            "grid_mapping_name": "stereographic",
            "semi_major_axis": crs.ellipsoid.semi_major_metre,
            "inverse_flattening": crs.ellipsoid.inverse_flattening,
            "comment": "crs_wkt is exact; the CF parameters are its nearest named projection",
        }
    transform = (grid.west, grid.cell_width, 0.0, grid.north, 0.0, -grid.cell_height)
    numbers = " ".join(repr(float(part)) for part in transform)
    return attributes | {"long_name": "projection", "GeoTransform": numbers}
