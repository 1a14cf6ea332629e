"""Shapefiles, GeoPackages and GeoJSON: points as a table, and polygons as a fine raster."""

import json
import math
import re
import shutil
import struct
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError, import_extra
from gridsim.core.netcdf import first_bytes
from gridsim.core.notes import fact, first_few, guess
from gridsim.core.settings import BufferedFile, MapFile
from gridsim.inputs.formats.files import companion
from gridsim.inputs.formats.gdal_rasters import companion_projection
from gridsim.inputs.formats.rasters import Raster, Usual, projection_for
from gridsim.inputs.formats.tables import (
    Table,
    simple_name,
    table_of_columns,
)
from gridsim.inputs.formats.text import read_text
from gridsim.landscape.grid import Grid
from gridsim.landscape.projections import Bounds, bounds_in, parse_projection, transformer, unit_of

Source = TypeVar("Source", bound=MapFile)
_PIXELS = 16_000_000  # into which a landscape is cut
_LONGEST_SIDE = 2000.0  # metres: a straight side bends in another projection
_POLYGONS, _COLLECTION = (3, 6), 7  # shapely's type numbers
# Even of a file too large to read whole: all that could be a year, a class, a pest or a unit.
_ALWAYS_READ = re.compile(
    r"year|yr|_ye|annee|date|season|(19|20)\d\d|class|sever|niveau|rank|damage_t|defol|^ia$|^an$|plots|^age_|"
    r"pest|insect|agent|dca|fhf|speci|essence|ravageur|unit|percent|pct|^age$|saison"
)


def vector_format(path: Path) -> str | None:
    head = first_bytes(path, 200)
    marks = {b"\0\0\x27\x0a": "shapefile", b"SQLite format 3": "GeoPackage", b"fgb\x03": "FlatGeobuf"}
    found = next((name for mark, name in marks.items() if head.startswith(mark)), None)
    return found or (
        "GeoJSON" if head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"{" else None
    )


def shapes_moved(shapes: np.ndarray, crs: Any, to: Any, longest: float = _LONGEST_SIDE) -> np.ndarray:
    import shapely

    if (way := transformer(crs, to)) is None:
        return shapes
    bent = shapely.segmentize(shapes, longest / unit_of(crs))
    return shapely.transform(bent, lambda xy: np.column_stack(way.transform(*xy.T)))


@dataclass(frozen=True)
class Polygons:
    """Lines and points too, if the file is read with a buffer."""

    shapes: np.ndarray
    table: Table  # a row for each shape
    crs: Any

    def moved(self, crs: Any, longest: float = _LONGEST_SIDE) -> np.ndarray:
        return shapes_moved(self.shapes, self.crs, crs, longest)

    def near(
        self, grid: Grid, bounds: Bounds | None = None, longest: float = _LONGEST_SIDE
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shapes over the grid or these bounds, in its projection, and their numbers."""
        import shapely

        west, south, east, north = bounds_in(bounds or grid.bounds, grid.crs, self.crs)
        left, bottom, right, top = shapely.bounds(self.shapes).T
        turns = (-360, 0, 360) if self.crs.is_geographic else (0,)
        across = np.any([(left + turn <= east) & (right + turn >= west) for turn in turns], axis=0)
        numbers = np.flatnonzero(across & (bottom <= north) & (top >= south))
        shapes = replace(self, shapes=self.shapes[numbers]).moved(grid.crs, longest)
        if not np.isfinite(shapely.bounds(shapes)).all():
            raise InputError(
                f"{self.table.path}: a polygon reaches past the landscape's projection. Clip it."
            )
        return shapes, numbers

    def burnt(self, values: np.ndarray, grid: Grid) -> Raster:
        """`values` are by (layer, shape). Land in no polygon has no data."""
        import shapely

        features, affine = import_extra("rasterio.features", "gis"), import_extra("affine", "gis")
        shapes, numbers = self.near(grid)
        known = np.isfinite(values[:, numbers]).all(axis=0)
        shapes, by_number = shapes[known], np.insert(values[:, numbers[known]], 0, np.nan, axis=1)
        tree, cuts = shapely.STRtree(shapes), int(np.clip(math.sqrt(_PIXELS / grid.mask.size), 4, 200))
        rows, columns = (cuts * side for side in grid.mask.shape)
        x = grid.west + np.arange(columns + 1) * (grid.cell_width / cuts)
        y = grid.north - np.arange(rows + 1) * (grid.cell_height / cuts)
        differ = bool(shapes.size) and bool(np.ptp(by_number[:, 1:], axis=1).any())

        def read(down: slice, across: slice) -> np.ndarray:
            size = (down.stop - down.start, across.stop - across.start)
            window = shapely.box(x[across.start], y[down.stop], x[across.stop], y[down.start])
            pairs = [(shapes[n].__geo_interface__, n + 1) for n in np.sort(tree.query(window))]
            if not pairs:
                return np.full((len(values), *size), np.nan)
            place = affine.Affine(x[1] - x[0], 0, x[across.start], 0, y[1] - y[0], y[down.start])
            top = by_number[:, features.rasterize(pairs, size, transform=place, dtype="int32")]
            if differ:
                lowest = by_number[:, features.rasterize(pairs[::-1], size, transform=place, dtype="int32")]
                if (abs(top - lowest) > 0).mean() > 1e-4:
                    guess("polygons with different values overlap. The later one counts.")
            return top

        return Raster(read, (len(values), rows, columns), x, y, parse_projection(grid.crs, "landscape.crs"))


def _check_shapefile(path: Path) -> None:
    """GDAL reads a cut shapefile as one with empty features."""
    for suffix in (".shx", ".dbf"):
        if companion(path, suffix) is None:
            raise InputError(f"{path}: its {suffix} file is missing. A shapefile is several files.")
    table = companion(path, ".dbf") or path
    records, header, length = struct.unpack("<4xIHH", first_bytes(table, 12).ljust(12, b"\xff"))
    promised = 2 * int.from_bytes(first_bytes(path, 28)[24:], "big")
    for part, size in ((path, promised), (table, header + records * length)):
        if part.stat().st_size < size:
            raise InputError(f"{part}: is damaged or incomplete: it ends before its data do.")


def _layer(path: Path, names: list[str], source: MapFile) -> str:
    if source.layer in names:
        return str(source.layer)
    if len(names) != 1:
        raise InputError(f"{path}: has {len(names)} layers: {first_few(names)}. Choose one with layer.")
    return names[0]


def _refuse_links(member: dict[str, Any]) -> dict[str, Any]:
    keys = {key.lower(): value for key, value in member.items()}
    if "properties" in keys and re.match("link|url", str(keys.get("type")).lower()):
        raise ValueError("its crs is a link, which is never followed. Remove it, and set crs")
    return {}


def _json_copy(path: Path, folder: Path) -> str:
    """A name that only one driver will open, since others follow links."""
    text = read_text(path, limits.GEOJSON_BYTES)
    try:
        if re.search(r'"(link|url)|\\u00[4-7]', text, re.IGNORECASE):
            json.loads(text, object_hook=_refuse_links, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}.") from None
    (folder / "layer.json").write_text(text, encoding="utf-8")
    head = text[:2000]
    driver = "ESRIJSON" if '"esriGeometry' in head else "TopoJSON" if '"Topology"' in head else "GeoJSON"
    return f"{driver}:{folder / 'layer.json'}"


def _plainly_named(path: Path, kind: str | None, folder: Path) -> Any:
    """pyogrio reads some characters of a path as those of an address."""
    if kind == "GeoJSON":
        return _json_copy(path, folder)
    if kind == "FlatGeobuf":
        return path.read_bytes()
    if not re.search(r"[!?#;]", str(path)):
        return path
    stem = re.sub(r"[!?#;]", "_", path.stem)
    for part in filter(None, [path, *(companion(path, end) for end in (".shx", ".dbf", ".cpg"))]):
        shutil.copyfile(part, folder / f"{stem}{part.suffix}")
    return folder / f"{stem}{path.suffix}"


def _encoding(path: Path) -> str | None:
    """Of a shapefile that does not say."""
    if companion(path, ".cpg") or not (table := companion(path, ".dbf")):
        return None
    with table.open("rb") as file:
        start = file.read(32)
        text = file.read(64 * 2**20)
    names = [text[place : place + 11] for place in range(0, int.from_bytes(start[8:10], "little") - 33, 32)]
    text = b" ".join(names) + text[32 * len(names) :].rpartition(b" ")[0]
    if text.isascii():
        return None
    is_utf8 = "\ufffd" not in text.decode("utf-8", "replace")
    guess(f"has no .cpg file, so its text is read as {'UTF-8' if is_utf8 else 'Windows-1252'}.")
    return "UTF-8" if is_utf8 else None if start[29] else "cp1252"


def _features(path: Path, source: MapFile, name: str) -> tuple[dict[str, Any], Any, dict[str, np.ndarray]]:
    pyogrio, kind = import_extra("pyogrio", "gis"), vector_format(path)
    if kind == "shapefile":
        _check_shapefile(path)
    encoding = _encoding(path) if kind == "shapefile" else None
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures, ring order and the like
            content = _plainly_named(path, kind, Path(folder))
            layers = [str(layer) for layer, geometry in pyogrio.list_layers(content) if geometry]
            # GDAL names an unnamed layer in memory anew at each opening.
            layer = _layer(path, layers, source) if isinstance(content, Path) else 0
            info = pyogrio.read_info(content, layer=layer, encoding=encoding)
            if info["features"] > limits.FEATURES:
                raise InputError(
                    f"{path}: {info['features']:,} features are over the limit of {limits.FEATURES:,}."
                )
            keys = (
                *(source.where or ()),
                source.layer,
                source.column,
                name,
                getattr(source, "year_column", ""),
            )
            wanted = {simple_name(str(key)[:length]) for key in keys for length in (10, None)}
            many = info["features"] * len(info["fields"]) > limits.FEATURES
            fields = [
                field
                for field in info["fields"]
                if simple_name(field) in wanted or _ALWAYS_READ.search(simple_name(field))
            ]
            if many and (unread := [field for field in info["fields"] if field not in fields]):
                guess(f"is large, so these columns are not read: {', '.join(unread)}.")
            meta, _, shapes, columns = pyogrio.raw.read(
                content,
                layer=layer,
                columns=fields if many else None,
                encoding=encoding,
                force_2d=True,
                datetime_as_string=True,
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: is damaged, or no {kind}: {str(error).partition(';')[0]}") from None
    return info, shapes, dict(zip(meta["fields"], columns, strict=True))


def read_vectors(path: Path, source: Source, name: str, usual: Usual) -> tuple[Polygons | Table, Source]:
    """Also gives the source without `layer`, if that named a layer and not an attribute."""
    import shapely

    info, stored, columns = _features(path, source, name)
    if source.layer in (info["layer_name"], path.stem, path.name) and source.layer not in columns:
        source = source.model_copy(update={"layer": None})
    shapes = shapely.from_wkb(stored, on_invalid="ignore")
    table = table_of_columns(path, columns, "feature", len(shapes)).where(source.where).without(source.ignore)
    table = replace(table, title=str(info["layer_name"]) if vector_format(path) == "GeoPackage" else "")
    shapes = shapes[[number - 1 for number, _ in table.rows]]

    def stated() -> Any:
        if vector_format(path) == "shapefile":
            return companion_projection(path)
        undefined = not info["crs"] or "Undefined " in info["crs"]
        return None if undefined else parse_projection(info["crs"], str(path))

    layer = features_of(table, shapes, source, stated, usual)
    count, noun = (
        (len(layer.shapes), "feature" if has_buffer(source) else "polygon")
        if isinstance(layer, Polygons)
        else (len(layer.rows), "point")
    )
    fact(read=f"{vector_format(path)}, {count:,} of {len(stored):,} {noun}s")
    return layer, source


def has_buffer(source: MapFile | None) -> bool:
    return isinstance(source, BufferedFile) and bool(source.buffer)


def features_of(
    table: Table, shapes: np.ndarray, source: MapFile | None, stated: Callable[[], Any], usual: Usual
) -> Polygons | Table:
    """From a shape for each row, and the projections that the scenario and the file give."""
    import shapely

    path = table.path
    present = table.leave_out(shapely.is_missing(shapes) | shapely.is_empty(shapes), "have no sound geometry")
    shapes, table = shapes[present], table.subset(present)
    if not shapes.size:
        raise InputError(f"{path}: has no features with a geometry.")
    for index in np.flatnonzero((shapely.get_type_id(shapes) == _COLLECTION) & (not has_buffer(source))):
        parts = shapely.get_parts(shapely.get_parts(shapes[index]))
        if (areas := parts[shapely.get_dimensions(parts) == 2]).size:
            shapes[index] = shapely.multipolygons(areas)
    crs = projection_for(
        path, source.crs if source else None, stated, tuple(shapely.total_bounds(shapes)), usual
    )
    if has_buffer(source):
        return Polygons(shapes, table, crs)
    mend = f'Give it a buffer in metres: {{file="{Path(path).name}", buffer=60}}.'
    kinds = shapely.get_type_id(shapes)
    single = shapely.get_num_coordinates(shapes) == 1
    if single.all():
        x, y = shapely.get_coordinates(shapes).T
        return table.placed(x, y, crs)
    for index in np.flatnonzero(~np.isin(kinds, _POLYGONS))[:1]:
        raise InputError(
            f"{path}, {table.noun} {table.rows[index][0]}: is a {shapes[index].geom_type}, which has no "
            f"area. {mend if isinstance(source, BufferedFile) else 'Give only polygons, or only points.'}"
        )
    return Polygons(shapes, table, crs)
