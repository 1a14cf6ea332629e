"""GeoTIFF, ERDAS Imagine and ESRI ASCII grids, through GDAL."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError, import_extra
from gridsim.core.netcdf import first_bytes
from gridsim.core.notes import fact, guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats.files import companion
from gridsim.inputs.formats.rasters import UNPLACED, Raster, Usual, projection_for, without_codes
from gridsim.inputs.formats.text import read_text
from gridsim.landscape.projections import parse_projection

_CACHE_BYTES = 128 * 2**20  # GDAL would take a twentieth of the machine
_FORMATS = {"GTiff": "GeoTIFF", "HFA": "ERDAS Imagine", "AAIGrid": "ESRI ASCII grid"}


def raster_driver(path: Path) -> str | None:
    """By content, and only formats that cannot point to other files or to servers."""
    head = first_bytes(path, 200)
    if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "GTiff"
    if head.startswith(b"EHFA_HEADER_TAG"):
        return "HFA"
    return "AAIGrid" if b"ncols" in head.replace(b"\0", b"").lower() else None


def _clean_ascii_grid(path: Path) -> str:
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
    return "\n".join(filter(None, lines)) + "\n"


def companion_projection(path: Path) -> Any:
    """From a .prj file, if there is one. GDAL knows ArcInfo's old keywords only beside an ASCII grid."""
    prj = companion(path, ".prj")
    if prj is None:
        return None
    text = read_text(prj, limits.SCENARIO_BYTES).strip()
    if text.lower().startswith("projection"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "one.prj").write_text(text + "\n")
            Path(folder, "one.asc").write_text("ncols 1\nnrows 1\nxllcorner 5\nyllcorner 5\ncellsize 2\n1\n")
            with import_extra("rasterio", "gis").open(Path(folder, "one.asc")) as file:
                text = file.crs.to_wkt() if file.crs else text
    return parse_projection(text, str(prj))


def _bands(path: Path, layer: str | int | None, file: Any, name: str, layers: int) -> list[int]:
    bands = [band for band, kind in zip(file.indexes, file.colorinterp, strict=True) if kind.name != "alpha"]
    if layer is None and not layers and name in file.descriptions:
        layer = name
    if layer is None:
        if len(bands) not in (layers, 1):
            names = "".join(f' or "{text}"' for text in file.descriptions if text)
            mend = (
                f"It needs {layers}, youngest first, or one of ages. " * bool(layers)
                + f"Choose one with layer = 1{names}."
            )
            raise InputError(f"{path}: has {len(bands)} bands. {mend}")
        return bands
    if layer in file.descriptions:
        return [file.descriptions.index(layer) + 1]
    if layer not in file.indexes:
        raise InputError(f"{path}: has no band {layer!r}. Its bands are 1 to {file.count}.")
    return [int(layer)]


@contextmanager
def open_gdal_raster(path: Path, source: MapFile, name: str, layers: int, usual: Usual) -> Iterator[Raster]:
    rasterio, driver = import_extra("rasterio", "gis"), raster_driver(path) or ""
    for beside in filter(None, (companion(path, ending) for ending in (".msk", ".ovr"))):
        if raster_driver(beside) is None:  # GDAL would open it in any format, and some follow links
            raise InputError(f"{beside}: is no GeoTIFF, so the map beside it is not opened. Move it away.")
    try:
        with ExitStack() as stack:
            stack.enter_context(rasterio.Env(AAIGRID_DATATYPE="Float64", GDAL_CACHEMAX=_CACHE_BYTES))
            opened = path
            if driver == "AAIGrid":
                opened = Path(stack.enter_context(tempfile.TemporaryDirectory()), "grid.asc")
                opened.write_text(_clean_ascii_grid(path))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                file = stack.enter_context(rasterio.open(opened, driver=driver))
            bands = _bands(path, source.column or source.layer, file, name, layers)
            fact(read=f"{_FORMATS[driver]}, {file.height:,} × {file.width:,} pixels, band {bands[0]}")
            if file.units[bands[0] - 1]:
                fact(units=file.units[bands[0] - 1])
            yield replace(
                _raster(path, source, file, bands, usual, stack), unit=file.units[bands[0] - 1] or ""
            )
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path}: is damaged or incomplete: {error.__cause__ or error}") from None


def _without_largest(values: np.ndarray, stored: np.dtype) -> np.ndarray:
    """In place. An integer type's largest number is the usual mark of a gap, but a byte may need all 256."""
    largest = np.iinfo(stored).max
    marked = values == largest
    if marked.any() and stored.itemsize == 1:
        guess(f"holds {largest}, which is read as a value. If it marks gaps, set nodata = {largest}.")
    elif marked.any():
        guess(f"{largest} is taken for missing data.")
        values[marked] = np.nan
    return values


def _raster(
    path: Path, source: MapFile, file: Any, bands: list[int], usual: Usual, stack: ExitStack
) -> Raster:
    from rasterio.vrt import WarpedVRT
    from rasterio.windows import Window

    scales, offsets = (
        np.take(part, np.subtract(bands, 1))[:, None, None] for part in (file.scales, file.offsets)
    )
    dtype, crs = np.result_type(file.dtypes[0], np.float32), None
    if dtype.kind != "f":
        raise InputError(f"{path}: holds {file.dtypes[0]} values, not real numbers.")

    def stated() -> Any:
        own = file.crs or file.gcps[1]
        return parse_projection(own.to_wkt(), str(path)) if own else companion_projection(path)

    stored = np.dtype(file.dtypes[0])
    is_undeclared = stored.kind in "iu" and file.nodata is None and source.nodata is None
    if file.gcps[0]:
        raise InputError(f"{path}: is placed only by control points. Warp it first, as with gdalwarp.")
    if not file.transform.is_identity:
        crs = projection_for(path, source.crs, stated, tuple(file.bounds), usual)
    if file.transform.b or file.transform.d:
        guess("is rotated, so it is first turned north-up, by nearest pixels.")
        same = {"src_crs": crs.to_wkt(), "crs": crs.to_wkt()} if crs else {}
        file = stack.enter_context(WarpedVRT(file, **same, dtype=dtype.name, nodata=np.nan))

    def read(rows: slice, columns: slice) -> np.ndarray:
        values = file.read(bands, window=Window.from_slices(rows, columns), masked=True, out_dtype=dtype)
        values = values.filled(np.nan)
        values = _without_largest(values, stored) if is_undeclared else values
        if (scales != 1).any() or offsets.any():
            return without_codes(values, source.nodata) * scales + offsets
        return values

    place = file.transform
    x, y = place.c + place.a * np.arange(file.width + 1), place.f + place.e * np.arange(file.height + 1)
    if crs is None:
        x = y = UNPLACED
    return Raster(read, (len(bands), file.height, file.width), x, y, crs)
