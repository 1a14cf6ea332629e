"""From what a scenario names to files on disk: patterns, archives, data from Python, and checksums."""

import hashlib
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gridsim.core import limits
from gridsim.core.embedded import Embedded
from gridsim.core.errors import InputError
from gridsim.core.netcdf import first_bytes
from gridsim.core.notes import Reading, first_few, noting
from gridsim.core.outputs import protect
from gridsim.inputs.formats.compressed import decompress, inner_name, is_compressed

Source = Path | Embedded
_DATA = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".fgb",
    ".tif",
    ".tiff",
    ".img",
    ".asc",
    ".nc",
    ".dly",
    ".csv",
    ".xlsx",
    ".ods",
    ".yld",
)
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".tfw")
_UNREAD = {".gdb": "a file geodatabase", ".kml": "KML", ".kmz": "KML", ".adf": "an ArcInfo grid"}


def companion(path: Path, suffix: str) -> Path | None:
    """The file beside this one with another ending, in any letter case."""
    names = {f"{path.stem}{suffix}".lower(), f"{path.name}{suffix}".lower()}
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() in names), None)


def checksum(path: Path) -> str:
    first_bytes(path, 0)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _with_companions(path: Path) -> list[Path]:
    if inner_name(path).suffix.lower() in (".csv", ".xlsx", ".ods", ".nc", ".dly") or not path.is_file():
        return [path]
    endings = (*_COMPANIONS, ".aux.xml", ".msk")
    return [path, *filter(None, (companion(path, suffix) for suffix in endings))]


def _data_among(paths: Sequence[Path]) -> list[Path]:
    hidden = (".", "~$", "__MACOSX")
    return sorted(p for p in paths if inner_name(p).suffix.lower() in _DATA and not p.name.startswith(hidden))


def _refuse_unread(source: Path, paths: Sequence[Path]) -> None:
    """Name a format that foresters have and gridsim does not read."""
    for kind in filter(None, (_UNREAD.get(path.suffix.lower()) for path in paths)):
        raise InputError(
            f"{source}: {kind} is not read. Save it as a GeoPackage or GeoTIFF, as with QGIS or GDAL."
        )


def _matches(path: Path) -> list[Path]:
    """A folder's data files, or a pattern's. A name that exists is no pattern."""
    _refuse_unread(path, [path])
    if path.is_dir():
        found = _data_among(list(path.iterdir()))
        _refuse_unread(path, [] if found else list(path.iterdir()))
    elif not path.exists() and set("*?[") & set(str(path)):
        folder = next(parent for parent in path.parents if parent.is_dir())
        found = sorted(one for one in folder.glob(str(path.relative_to(folder))) if one.is_file())
    else:
        return [path]
    if not found:
        raise InputError(f"{path}: matches no file of data.")
    return found


def files_behind(path: Path) -> list[Path]:
    """All that a name stands for. Whoever reads it reports what is wrong with it."""
    try:
        return [part for one in _matches(path) for part in _with_companions(one)]
    except (InputError, OSError):
        return []


@contextmanager
def open_archive(path: Path, most_bytes: int) -> Iterator[zipfile.ZipFile]:
    """zipfile never unpacks more than a member declares, so the declared sizes are a true bound."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > most_bytes:
                raise InputError(
                    f"{path}: unpacks to {size / 2**20:,.0f} MB, over the limit of "
                    f"{most_bytes // 2**20:,} MB."
                )
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"{path}: is a damaged workbook or archive: {error}.") from None


def _unpacked(path: Path, folder: Path) -> list[Path]:
    """The data files in a zip. Anything else, a workbook included, stays as it is."""
    if first_bytes(path, 4) != b"PK\x03\x04":
        return [path]
    with open_archive(path, limits.UNPACKED_BYTES) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return [path]
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{path}: needs a password. Unpack it first.")
        archive.extractall(folder)
    found = _data_among(list(folder.rglob("*")))
    if not found:
        _refuse_unread(path, list(folder.rglob("*")))
        raise InputError(f"{path}: holds no shapefile, raster or table.")
    return found


def one_of(paths: list[Path], layer: object = None) -> Path:
    """Of an archive's files: the one named, or its only map, or its only table."""
    maps = [path for path in paths if path.suffix.lower() not in (".csv", ".xlsx", ".ods")]
    chosen = [path for path in paths if layer in (path.stem, path.name)] or maps or paths
    if len(chosen) > 1:
        names = first_few([path.stem for path in chosen])
        raise InputError(f"{chosen[0].parent}: holds several layers: {names}. Choose one with layer.")
    return chosen[0]


@contextmanager
def reading(
    key: str, source: Source | list[Source], is_continued: bool = False, is_repeat: bool = False
) -> Iterator[tuple[Reading, list[Path]]]:
    """The files of one input, and the record that takes each guess about them."""
    sources = source if isinstance(source, list) else [source]
    record = Reading(key, first_few([one.name if isinstance(one, Path) else one for one in sources]))
    with noting(record, is_repeat), ExitStack() as stack:
        shown: dict[Path, str] = {}  # what a message calls each temporary path

        def temporary(name: object, own: str = "data") -> Path:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), own)
            shown[path] = str(name)
            return path

        try:
            paths = []
            for one in sources:
                if isinstance(one, Embedded):
                    paths.append(temporary(one))
                    paths[-1].write_bytes(one.content())
                    record.checksums[str(one)] = checksum(paths[-1])
                    continue
                for path in _matches(one):
                    for part in _with_companions(path):
                        protect(part, key, is_continued)
                        record.checksums[str(part)] = checksum(part)
                    zipped = first_bytes(path, 2) == b"PK"
                    paths += _unpacked(path, temporary(path)) if zipped else [path]
            paths, room = list(dict.fromkeys(paths)), limits.UNPACKED_BYTES
            for place, path in enumerate(paths):
                if is_compressed(path):
                    paths[place] = temporary(path, inner_name(path).name)
                    room -= decompress(path, paths[place], room)
            yield record, paths
        except InputError as error:
            message = str(error)
            for path, name in reversed(shown.items()):
                message = message.replace(str(path), name)
            raise InputError(message) from None
