"""The variables of a result file and their CF attributes, worked out before any is computed."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.engine.setup import Setup, variable_of
from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS
from gridsim.landscape.grid import Grid
from gridsim.results.metrics import budget_metrics, metrics_of
from gridsim.weather.settings import CLASSES

NO_WEATHER = -1
MEMBER_AXES = ("realization", "mapped_realization")
_NANOSECOND_YEARS = range(1678, 2262)


@dataclass(frozen=True)
class Entry:
    name: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    dtype: str = "f4"
    fill: Any = np.nan
    values: Any = None  # if known beforehand


@dataclass(frozen=True)
class Contents:
    setup: Setup
    members: int
    varied: Mapping[str, str]  # the dotted key of each coordinate
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def outputs(self) -> list[str]:
        return [*map(variable_of, self.setup.wanted.outputs)]

    @property
    def elapsed(self) -> np.ndarray:
        return self.setup.mapped_steps / self.setup.steps_per_year

    def sizes(self) -> dict[str, int]:
        return {
            "time": len(self.elapsed),
            "realization": self.members,
            "mapped_realization": self.setup.wanted.kept_members,
            "region": len(self.setup.wanted.regions),
            "letter": self._region_letters().shape[1],
            "age_class": AGE_CLASSES,
            "y": self.setup.grid.mask.shape[0],
            "x": self.setup.grid.mask.shape[1],
        }

    def bytes(self) -> int:
        """Uncompressed."""
        sizes = self.sizes()
        return sum(
            math.prod(sizes[d] for d in e.dimensions) * np.dtype(e.dtype).itemsize for e in self.data()
        )

    def data(self) -> Iterator[Entry]:
        yield Entry(
            "realization", ("realization",), _named("ensemble member", "1", "realization"), "i4", None
        )
        yield exact_entry(
            "replicate", "realization", "members of one replicate share their weather", None, "i4"
        )
        for name, key in self.varied.items():
            yield Entry(name, ("realization",), {"long_name": key, "scenario_key": key}, "f8", None)
        flags = {"flag_values": np.arange(len(CLASSES), dtype="i1"), "flag_meanings": " ".join(CLASSES)}
        weather = _named("weather class of most cells") | flags
        if by_member := self.setup.wanted.member_series:
            yield Entry("weather", ("time", "realization"), weather, "i1", NO_WEATHER)
        for name in self.outputs:
            variable = self.setup.model.variables[name]
            over = "total" if variable.total else "mean"
            if by_member:
                yield entry_for(name, ("time", "realization"), variable, f"landscape {over}")
            else:
                yield entry_for(name, ("time",), variable, f"landscape {over}, as a mean across members")
            yield entry_for(f"{name}_mean", ("time", "y", "x"), variable, "mean across members")
            yield entry_for(f"{name}_sd", ("time", "y", "x"), variable, "standard deviation across members")
            if self.setup.wanted.regions:
                yield entry_for(
                    f"{name}_by_region", ("time", "region", "realization"), variable, f"regional {over}"
                )
        outbreaks = Variable("1", "share of members above the outbreak level")
        yield entry_for("outbreak_probability", ("time", "y", "x"), outbreaks)
        metrics = metrics_of(self.setup.model) | budget_metrics(self.setup.sections)
        for name, metric in metrics.items():
            yield entry_for(name, ("realization",), metric)
        for name in map(variable_of, self.setup.wanted.kept):
            yield self._member_maps(f"{name}_map", name, ("time", "mapped_realization"), "kept members")
        for name in self.setup.model.state if self.setup.wanted.final_state else ():
            yield self._member_maps(f"final_{name}", name, ("realization",), "saved state")

    def _member_maps(self, entry: str, name: str, leading: tuple[str, ...], note: str) -> Entry:
        variable = (self.setup.model.variables | self.setup.model.hidden)[name]
        return entry_for(entry, (*leading, *["age_class"] * bool(variable.classes), "y", "x"), variable, note)

    def coordinates(self) -> Iterator[Entry]:
        from pyproj import CRS

        yield from self._time()
        for axis, values in (("y", self.setup.grid.y), ("x", self.setup.grid.x)):
            attributes = _named(f"projected {axis}", "m", f"projection_{axis}_coordinate") | {
                "axis": axis.upper()
            }
            yield Entry(axis, (axis,), attributes, "f8", None, values)
        for name, units, values in zip(
            ("longitude", "latitude"),
            ("degrees_east", "degrees_north"),
            self.setup.grid.longitude_latitude(),
            strict=True,
        ):
            yield Entry(name, ("y", "x"), _named(name, units, name), "f8", None, values)
        yield Entry("crs", (), _grid_mapping(CRS(self.setup.grid.crs), self.setup.grid), "i4", None, 0)
        used = {dimension for entry in self.data() for dimension in entry.dimensions}
        for name, attributes, values in (
            (
                "mapped_realization",
                _named("ensemble member with full maps", "1"),
                np.arange(self.setup.wanted.kept_members),
            ),
            ("age_class", _named("youngest age in the class", "year"), np.arange(AGE_CLASSES) * CLASS_YEARS),
            ("region", _named("region number", "1"), np.arange(len(self.setup.wanted.regions))),
        ):
            if name in used:
                yield Entry(name, (name,), attributes, "i4", None, values)
        if "region" in used:
            # Characters, since HDF5 can crash when a file with variable-length strings is opened twice.
            letters = self._region_letters()
            text = _named("region") | {"_Encoding": "utf-8"}
            yield Entry("region_name", ("region", "letter"), text, "S1", None, letters)

    def _region_letters(self) -> np.ndarray:
        names = np.array([name.encode() for name in self.setup.wanted.regions], bytes)
        return names.view("S1").reshape(len(names), names.itemsize)

    def _time(self) -> Iterator[Entry]:
        """A step is dated 31 December. Outside the years that NumPy can date, there are no leap days."""
        years = range(self.setup.start_year, self.setup.start_year + self.setup.years + 1)
        if years[0] in _NANOSECOND_YEARS and years[-1] in _NANOSECOND_YEARS:
            calendar = "proleptic_gregorian"
            ends = np.array([datetime.date(y, 12, 31).toordinal() for y in years])
        else:
            calendar, ends = "noleap", np.arange(len(years)) * 365
        days = np.interp(self.elapsed, np.arange(len(years)), ends - ends[0])
        time = _named("time", f"days since {self.setup.start_year:04d}-12-31 00:00:00", "time")
        time |= {"calendar": calendar, "axis": "T"}
        yield Entry("time", ("time",), time, "f8", None, np.round(days * 64) / 64)
        yield exact_entry(
            "year", "time", "calendar year", self.setup.start_year + np.ceil(self.elapsed), "i4"
        )
        yield Entry("elapsed", ("time",), _named("years since the start", "year"), "f8", None, self.elapsed)

    def labels(self) -> list[str]:
        """The variables that xarray should take as coordinates."""
        regions = ["region_name"] if self.setup.wanted.regions else []
        return ["year", "elapsed", "replicate", *self.varied, *regions]


def _named(long_name: str, units: str = "", standard_name: str = "") -> dict[str, Any]:
    attributes = {"long_name": long_name, "units": units, "standard_name": standard_name}
    return {key: value for key, value in attributes.items() if value}


def exact_entry(name: str, dimension: str, long_name: str, values: Any, dtype: str = "f8") -> Entry:
    """Labels or weights along one dimension, of which none is missing."""
    return Entry(name, (dimension,), _named(long_name, "1"), dtype, None, values)


def entry_for(
    name: str, dimensions: tuple[str, ...], variable: Variable, note: str = "", values: Any = None
) -> Entry:
    attributes = _named(variable.description, variable.cf_units or variable.units) | {
        "units_in_words": variable.units
    }
    if note:
        attributes["comment"] = note
    if "time" in dimensions:
        summed = "time: sum (comment: over the years since the record before)"
        attributes["cell_methods"] = summed if variable.is_flow else "time: point"
    if "x" in dimensions:
        attributes |= {"grid_mapping": "crs", "coordinates": "latitude longitude"}
    return Entry(name, dimensions, attributes, values=values)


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
