"""GeoTIFF, ESRI ASCII and netCDF layers, turned north-up."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError, import_extra, suggestion
from gridsim.core.settings import MapFile
from gridsim.inputs.text import read_text
from gridsim.landscape.settings import parse_projection
from gridsim.results.opening import NETCDF_LOCK, is_netcdf

_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1000.0, "kilometre": 1000.0, "kilometer": 1000.0}
_METRES |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us_survey_foot": 1200 / 3937}
_AXES = {"x": ("x", "easting", "lon", "longitude"), "y": ("y", "northing", "lat", "latitude")}


@dataclass(frozen=True)
class Raster:
    """Lengths are in the projection's own unit. NoData is NaN."""

    values: np.ndarray  # (layer, row, column)
    west: float = 0.0
    north: float = 0.0
    width: float = 0.0  # of a pixel; 0 if the file does not say where it lies
    height: float = 0.0
    crs: Any = None

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        _, rows, columns = self.values.shape
        return self.west, self.north - rows * self.height, self.west + columns * self.width, self.north


def north_up(values: np.ndarray, x: float, y: float, dx: float, dy: float, crs: Any) -> Raster:
    """From the outer corner of the first pixel, and steps of either sign."""
    if dx < 0:
        values, x = values[..., ::-1], x + dx * values.shape[2]
    if dy > 0:
        values, y = values[:, ::-1], y + dy * values.shape[1]
    return Raster(values, x, y, abs(dx), abs(dy), crs)


def in_degrees(path: Path) -> InputError:
    return InputError(
        f"{path}: is a grid in degrees, whose cells differ in area. Project it first, "
        "as with gdalwarp -t_srs EPSG:2953."
    )


def _check_size(path: Path, values: int) -> None:
    if values > limits.RASTER_PIXELS:
        raise InputError(
            f"{path}: {values:,} values are over the limit of {limits.RASTER_PIXELS:,}. Coarsen or crop it."
        )


def _bands(source: MapFile, file: Any, layers: int) -> list[int]:
    if layers or source.layer is None:
        if file.count != (layers or 1):
            mend = f"It needs {layers}, youngest first." if layers else "Choose one with layer = 1."
            raise InputError(f"{source.file}: has {file.count} bands. {mend}")
        return list(file.indexes)
    if source.layer in file.descriptions:
        return [file.descriptions.index(source.layer) + 1]
    if source.layer not in file.indexes:
        raise InputError(f"{source.file}: has no band {source.layer!r}. Its bands are 1 to {file.count}.")
    return [int(source.layer)]


def _read_with_gdal(source: MapFile, layers: int, is_text: bool) -> Raster:
    rasterio = import_extra("rasterio", "gis")
    path, crs = source.file, None
    try:
        with (
            warnings.catch_warnings(),
            rasterio.Env(AAIGRID_DATATYPE="Float64"),
            rasterio.MemoryFile(ext=".asc") as memory,
        ):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            if is_text:
                memory.write(_clean_ascii_grid(path))
                if path.with_suffix(".prj").exists():
                    crs = read_text(path.with_suffix(".prj"), limits.SCENARIO_BYTES)
            with memory.open(driver="AAIGrid") if is_text else rasterio.open(path, driver="GTiff") as file:
                bands, place = _bands(source, file, layers), file.transform
                _check_size(path, len(bands) * file.width * file.height)
                dtype = np.result_type(file.dtypes[0], np.float32)
                values = file.read(bands, masked=True).astype(dtype).filled(np.nan)
                for layer, band in zip(values, bands, strict=True):
                    layer *= file.scales[band - 1]
                    layer += file.offsets[band - 1]
                crs = file.crs.to_wkt() if file.crs else crs
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: is damaged or incomplete: {error.__cause__ or error}") from None
    if place.b or place.d:
        raise InputError(f"{path}: is rotated. Make it north-up first, as with gdalwarp.")
    projection = parse_projection(crs, str(path)) if crs else None
    return (
        Raster(values)
        if place.is_identity
        else north_up(values, place.c, place.f, place.a, place.e, projection)
    )


def _clean_ascii_grid(path: Path) -> bytes:
    """GDAL reads a word as 0 and ignores extra values, so the body is checked here."""
    lines = [line.strip() for line in read_text(path, limits.TABLE_BYTES).replace(",", ".").split("\n")]
    header: dict[str, str] = {}
    count = 0
    for number, words in enumerate((line.split() for line in lines), start=1):
        if words and not count and words[0][0].isalpha() and words[0].lower() != "nan":
            header[words[0].lower()] = words[-1]
            continue
        try:
            count += len(np.array(words, float))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
    shape = [header.get(key, "") for key in ("nrows", "ncols")]
    if not all(size.isdecimal() for size in shape) or int(shape[0]) * int(shape[1]) != count:
        raise InputError(
            f"{path}: its header says {shape[0] or '?'} rows × {shape[1] or '?'} columns, "
            f"and it holds {count} values."
        )
    return "\n".join(filter(None, lines)).encode() + b"\n"


def _dimension(layer: Any, axis: str) -> Any:
    for name in layer.dims:
        attributes = layer[name].attrs
        if str(name).lower() in _AXES[axis] or attributes.get("axis") == axis.upper():
            return name
        if attributes.get("standard_name") == f"projection_{axis}_coordinate":
            return name
    return layer.dims[-1 if axis == "x" else -2]


def _edge_and_step(path: Path, coordinate: Any, crs: Any) -> tuple[float, float]:
    units = str(coordinate.attrs.get("units", "")).lower().removesuffix("s")
    if units.startswith("degree") or str(coordinate.name).lower().startswith(("lat", "lon")):
        raise in_degrees(path)
    if units and units not in _METRES:
        raise InputError(f'{path}: {coordinate.name} is in "{units}". Use m, km or ft.')
    own_unit = crs.axis_info[0].unit_conversion_factor if crs else 1.0
    centres = coordinate.values.astype(float) * (_METRES[units] / own_unit if units else 1)
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if not step or not np.allclose(np.diff(centres), step, rtol=0.01):
        raise InputError(f"{path}: {coordinate.name} is not evenly spaced.")
    return centres[0] - step / 2, step


def _read_netcdf(source: MapFile, name: str, layers: int) -> Raster:
    import xarray
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    path = source.file
    try:
        with (
            NETCDF_LOCK,
            xarray.open_dataset(path, engine="netcdf4", decode_times=False, decode_coords="all") as file,
        ):
            maps = [str(key) for key, values in file.data_vars.items() if values.ndim >= 2]
            chosen = source.layer or (maps[0] if len(maps) == 1 else name)
            if chosen not in maps:
                raise InputError(
                    f'{path}: has no map "{chosen}". Name one with layer. {suggestion(str(chosen), maps)}'
                )
            _check_size(path, file[chosen].size)
            layer = file[chosen].load()
    except OSError as error:
        raise InputError(f"{path}: is damaged or incomplete: {error}") from None
    x, y = _dimension(layer, "x"), _dimension(layer, "y")
    values = layer.transpose(..., y, x).values.reshape(-1, layer.sizes[y], layer.sizes[x]).astype(float)
    if len(values) != (layers or 1):
        raise InputError(
            f'{path}: "{chosen}" has {len(values)} layers along {layer.dims}, not {layers or 1}.'
        )
    if (
        str(layer.attrs.get("units", "")).lower() in ("%", "percent")
        and "scale" not in source.model_fields_set
    ):
        values /= 100
    if x not in layer.coords or y not in layer.coords or min(values.shape[1:]) < 2:
        return Raster(values)
    mapping = layer.coords.get(layer.encoding.get("grid_mapping"))
    try:
        crs = None if mapping is None else CRS.from_cf(mapping.attrs)
    except CRSError as error:
        raise InputError(f"{path}: its grid mapping is not understood: {error}") from None
    (west, dx), (north, dy) = _edge_and_step(path, layer[x], crs), _edge_and_step(path, layer[y], crs)
    return north_up(values, west, north, dx, dy, crs)


def read_raster(source: MapFile, name: str, layers: int = 0) -> Raster | None:
    """None if the file is a table."""
    path = source.file
    if is_netcdf(path):
        raster = _read_netcdf(source, name, layers)
    else:
        with path.open("rb") as file:
            head = file.read(200)
        is_text = b"ncols" in head.replace(b"\0", b"").lower()
        if not is_text and head[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            return None
        raster = _read_with_gdal(source, layers, is_text)
    return with_projection(raster, source)


def with_projection(raster: Raster, source: MapFile) -> Raster:
    if source.crs:
        raster = replace(raster, crs=parse_projection(source.crs, str(source.file)))
    west, south, east, north = raster.bounds
    fits_the_globe = 0 < raster.width < 5 and west >= -360 and east <= 360 and south >= -91 and north <= 91
    if raster.crs.is_geographic if raster.crs else fits_the_globe:
        raise in_degrees(source.file)
    return raster
