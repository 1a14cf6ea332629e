"""One file inside gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.netcdf import first_bytes

ENDINGS = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TEXT = (".csv", ".tsv", ".txt", ".dly", ".asc", ".yld")
_CHUNK = 2**20


def inner_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in ENDINGS else path


def _opener(path: Path) -> Callable[[Path], Any] | None:
    head = first_bytes(path, 10)
    return next((opener for mark, opener in _OPENERS.items() if re.match(mark, head)), None)


def is_compressed(path: Path) -> bool:
    return _opener(path) is not None


def decompress(path: Path, target: Path, room: int) -> int:
    """Returns the size. None of these formats declares it truly, so it is counted as it comes."""
    opener, size = _opener(path), 0
    assert opener is not None
    most = min(room, limits.TABLE_BYTES) if target.suffix.lower() in _TEXT else room
    with opener(path) as packed, target.open("wb") as file:
        while True:
            try:
                chunk = packed.read(_CHUNK)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: is a damaged or incomplete compressed file: {error}.") from None
            if (size := size + len(chunk)) > most:
                raise InputError(f"{path}: unpacks to more than the limit of {most // 2**20:,} MB.")
            if not file.write(chunk):
                break
    if first_bytes(target, 262)[257:] == b"ustar":
        raise InputError(f"{path}: is a tar archive. Unpack it, or give a zip.")
    return size
