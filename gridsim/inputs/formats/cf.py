"""What the CF conventions say of a netCDF variable: its values, axes, projection and dates."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import NETCDF_LOCK, first_bytes
from gridsim.core.notes import guess
from gridsim.inputs.formats.rasters import without_codes
from gridsim.landscape.projections import DEGREES, parse_projection, unit_of

_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1000.0, "kilometre": 1000.0, "kilometer": 1000.0}
_METRES |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "international_foot": 0.3048, "1000_m": 1000.0}
_METRES |= dict.fromkeys(("us_survey_foot", "us_survey_feet", "us_ft", "ftu"), 1200 / 3937)
_DEGREES = {
    "x": r"degrees?_?e(ast)?|lon|long|longitude|nav_lon|xlong",
    "y": r"degrees?_?n(orth)?|lat|latitude|nav_lat|xlat",
}
_PROJECTED = {
    "x": "x|xc|easting|rlon|grid_longitude|projection_x_coordinate",
    "y": "y|yc|northing|rlat|grid_latitude|projection_y_coordinate",
}
_WHOLE_PROJECTIONS = (
    *("crs_wkt", "spatial_ref", "esri_pe_string", "crs", "pyproj_srs", "epsg_code", "epsg"),
    *("proj4", "proj4string", "proj4text", "proj4_params", "proj4_string", "proj"),
)


def _refuse_if_cut_short(path: Path, file: Any) -> None:
    """The library reads zeros past the end of a classic file."""
    from scipy.io import netcdf_file

    kind = first_bytes(path, 4)
    if kind.startswith(b"CDF") and path.stat().st_size < sum(v.nbytes for v in file.variables.values()):
        raise OSError("it ends before its data do")
    if kind in (b"CDF\x01", b"CDF\x02"):
        try:
            netcdf_file(path, mmap=True).close()
        except (ValueError, TypeError, IndexError):
            raise OSError("it ends before its data do") from None


@contextmanager
def open_raw(path: Path) -> Iterator[Any]:
    """An xarray.Dataset with its numbers as they are stored. Pass them through `decoded`."""
    import xarray

    raw = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False, "cache": False}
    try:
        with NETCDF_LOCK, xarray.open_dataset(path, engine="netcdf4", **raw) as file:  # type: ignore[arg-type]
            _refuse_if_cut_short(path, file)
            yield file
    except (OSError, RuntimeError) as error:
        if type(error) is not RuntimeError and not isinstance(error, OSError):
            raise
        raise InputError(f"{path}: is damaged or incomplete: {error}.") from None


def decoded(variable: Any, nodata: float | None = None) -> np.ndarray:
    """Floats, with NaN for every kind of gap. xarray leaves out valid ranges and the default fill value."""
    import netCDF4
    import xarray

    stored, attributes = np.asarray(variable.values), variable.attrs
    packing = {
        key: attributes[key]
        for key in ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
        if key in attributes
    }
    if isinstance(packing.get("missing_value"), str):
        packing["missing_value"] = float(packing["missing_value"])
    if stored.dtype.kind == "f" and "missing_value" in packing:
        packing["missing_value"] = np.asarray(packing["missing_value"], stored.dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xarray.SerializationWarning)  # of several fill values
        values = xarray.decode_cf(xarray.Dataset({"v": (variable.dims, stored, packing)}))["v"].values
    values = values.astype(np.result_type(values.dtype, np.float32))
    if {"scale_factor", "add_offset"} & packing.keys():  # codes are compared before unpacking
        values[
            np.isnan(
                without_codes(
                    stored.astype(float),
                    nodata,
                    undeclared=not {"_FillValue", "missing_value"} & packing.keys(),
                )
            )
        ] = np.nan
    if stored.dtype.itemsize > 1:  # bytes have no default
        values[stored == stored.dtype.type(netCDF4.default_fillvals[stored.dtype.str[1:]])] = np.nan
    low, high = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    unsigned = stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if limit is None or isinstance(limit, str):
            continue
        # CF gives limits in stored units, but many files give them as floats in real ones.
        real = stored.dtype.kind != "f" and np.asarray(limit).dtype.kind == "f"
        compared = values if real else stored
        if unsigned and not real:
            compared, limit = (np.asarray(part).astype(f"u{stored.itemsize}") for part in (stored, limit))
        values[beyond(compared, limit)] = np.nan
    return values


def _labels(variable: Any) -> list[str]:
    labels = (variable.name, *(variable.attrs.get(key, "") for key in ("standard_name", "units", "axis")))
    return [str(label).strip().lower() for label in labels]


def in_degrees(variable: Any, axis: str) -> bool:
    return any(re.fullmatch(_DEGREES[axis], label) for label in _labels(variable))


def axis_of(layer: Any, axis: str) -> Any:
    """The dimension that runs along x or y, or None."""
    pattern = f"{_DEGREES[axis]}|{_PROJECTED[axis]}"
    return next(
        (d for d in layer.dims if any(re.fullmatch(pattern, word) for word in _labels(layer[d]))), None
    )


def with_axes(file: Any) -> Any:
    """With x and y as dimensions, where they only lie along dimensions of other names."""
    for axis in "xy":
        pattern = f"{_DEGREES[axis]}|{_PROJECTED[axis]}"
        lines = [
            file[name]
            for name, variable in file.variables.items()
            if variable.ndim == 1 and variable.size > 1
        ]
        found = [line for line in lines if any(re.fullmatch(pattern, word) for word in _labels(line))]
        if found and not any(line.name == line.dims[0] for line in found):
            best = min(found, key=lambda line: in_degrees(line, axis))
            other = "y" if axis == "x" else "x"
            if not any(
                line.dims == best.dims
                and any(
                    re.fullmatch(f"{_DEGREES[other]}|{_PROJECTED[other]}", word) for word in _labels(line)
                )
                for line in lines
            ):
                file = file.swap_dims({best.dims[0]: best.name})
    return file


def longitude_latitude(file: Any, layer: Any) -> Any:
    """Arrays of both over the layer's own dimensions, or None."""
    import xarray

    found = [
        next(
            (
                file[n]
                for n in file.variables
                if in_degrees(file[n], axis) and set(file[n].dims) <= set(layer.dims)
            ),
            None,
        )
        for axis in "xy"
    ]
    return None if any(part is None for part in found) else xarray.broadcast(*found)  # type: ignore[type-var]


def _metres(path: Path, coordinate: Any) -> float | None:
    units = re.sub(r"[ -]", "_", str(coordinate.attrs.get("units", "")).strip().lower()).removesuffix("s")
    if units and units not in _METRES:
        raise InputError(f'{path}: {coordinate.name} is in "{units}". Use m, km, ft or degrees.')
    return _METRES.get(units)


def is_angle(coordinate: Any, axis: str) -> bool:
    return in_degrees(coordinate, axis) or str(coordinate.attrs.get("units", "")).lower().startswith("deg")


def edges(path: Path, coordinate: Any, axis: str, crs: Any = None) -> np.ndarray:
    """Of the pixels along one axis, in the projection's own unit."""
    centres = decoded(coordinate).astype(float)
    if is_angle(coordinate, axis):
        centres = np.unwrap(centres, period=360) if axis == "x" else centres
    elif crs is not None and (metres := _metres(path, coordinate)):
        centres = centres * (metres / unit_of(crs))
    gaps = np.diff(centres)
    if not ((gaps > 0).all() or (gaps < 0).all()):
        raise InputError(f"{path}: {coordinate.name} is not in order, or has gaps.")
    step = (centres[-1] - centres[0]) / len(gaps)
    if np.allclose(gaps, step, rtol=0.01, atol=0):
        return centres[0] - step / 2 + step * np.arange(len(centres) + 1)
    return np.concatenate([centres[:1] - gaps[0] / 2, centres[:-1] + gaps / 2, centres[-1:] + gaps[-1] / 2])


def _whole_projection(path: Path, attributes: Mapping[str, Any]) -> Any:
    given = {str(key).lower(): value for key, value in attributes.items()}
    for key in _WHOLE_PROJECTIONS:
        if text := str(given.get(key, "")).strip():
            code = re.fullmatch(r"(\d+)(\.0)?", text)
            return parse_projection(f"EPSG:{code[1]}" if code else text, f"{path}, attribute {key}")
    return None


def _mapped_projection(path: Path, attributes: dict[str, Any], x: Any) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if "grid_mapping_name" not in attributes or {"crs_wkt", "spatial_ref"} & set(attributes):
        return _whole_projection(path, attributes)
    metres = 1.0 if is_angle(x, "x") else _metres(path, x) or 1.0
    shifts = {
        k: float(attributes[k]) * metres for k in ("false_easting", "false_northing") if k in attributes
    }
    if metres != 1 and any(shifts.values()):
        guess(
            f"its false easting and northing are taken to be in {x.attrs['units']} like its axes, as CF says."
        )
    try:
        return CRS.from_cf(attributes | shifts)
    except (CRSError, KeyError, ValueError, TypeError):
        return _whole_projection(path, attributes)


def stated_projection(path: Path, file: Any, layer: Any, x: Any) -> Any:
    """From the grid mapping, wherever the usual writers put it. None only if the file says nothing."""
    named = str(layer.attrs.get("grid_mapping", "")).strip()
    entries = re.findall(r"(\S+):((?:\s+[^\s:]+(?=\s|$))+)", named)  # CF 1.7: "crs: x y other: lat lon"
    named = next((name for name, axes in entries if x.name in axes.split()), named)
    marks = {"grid_mapping_name", *_WHOLE_PROJECTIONS}
    mappings = [named] if named in file.variables else []
    mappings = mappings or [n for n, v in file.variables.items() if v.size == 1 and marks & set(v.attrs)]
    found = [_mapped_projection(path, dict(file[name].attrs), x) for name in mappings]
    if in_degrees(x, "x") and is_angle(x, "x") and x.attrs.get("standard_name") != "grid_longitude":
        geographic = [crs for crs in found if crs is not None and crs.is_geographic]
        return geographic[0] if geographic else parse_projection(DEGREES, str(path))
    found = [crs for crs in found if crs is not None and crs.is_geographic == is_angle(x, "x")] or found
    if mappings and all(crs is not None and crs == found[0] for crs in found):
        return found[0]
    crs = _whole_projection(path, layer.attrs) or _whole_projection(path, file.attrs)
    if crs is None and (mappings or (named and longitude_latitude(file, layer) is None)):
        name = named or mappings[0]
        raise InputError(f'{path}: its grid mapping "{name}" is missing or not understood. Set crs.')
    return crs


def is_time(coordinate: Any) -> bool:
    return " since " in str(coordinate.attrs.get("units", ""))


def dates(path: Path, file: Any, time: Any) -> np.ndarray:
    """Rows of year, month and day, in any calendar. A step with bounds is dated by its middle."""
    import cftime

    bounds = time.attrs.get("bounds")
    steps = file[bounds].values.mean(axis=-1) if bounds in file.variables else time.values
    units, calendar = str(time.attrs["units"]), str(time.attrs.get("calendar", "standard")).lower()
    try:
        if start := re.match(r"(month|year)s? since (\d+)-(\d+)", units):
            months = (
                int(start[2]) * 12 + int(start[3]) - 1 + np.floor(steps * (1 if start[1] == "month" else 12))
            )
            return np.column_stack([months // 12, months % 12 + 1, np.ones(len(steps))]).astype(int)
        return np.array([(d.year, d.month, d.day) for d in cftime.num2date(steps, units, calendar)])
    except (ValueError, OverflowError, AttributeError) as error:
        raise InputError(f'{path}: the dates of "{time.name}" are not understood: {error}.') from None


def selected(path: Path, file: Any, where: Mapping[str, Any] | None) -> Any:
    """The part whose coordinates have these values. `year` picks from the time axis."""
    for key, wanted in (where or {}).items():
        known = {str(name): file[name] for name, variable in file.variables.items() if variable.ndim == 1}
        times = [coordinate for coordinate in known.values() if is_time(coordinate)]
        if key not in known and not (key == "year" and times):
            raise InputError(f'{path}: has no coordinate "{key}". {suggestion(key, known)}')
        coordinate = known[key] if key in known else times[0]
        values = dates(path, file, coordinate)[:, 0] if is_time(coordinate) else coordinate.values
        texts = [v.decode() if isinstance(v, bytes) else str(v).removesuffix(".0") for v in values.tolist()]
        choices = {str(one).removesuffix(".0").lower() for one in np.atleast_1d(wanted).tolist()}
        kept = np.flatnonzero([text.lower() in choices for text in texts])
        if not kept.size:
            raise InputError(f"{path}: has no {key} = {wanted}. {suggestion(str(wanted), texts[:20])}")
        file = file.isel({coordinate.dims[0]: kept})
    return file
