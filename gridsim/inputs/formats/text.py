"""The one place where a user's text file is decoded."""

import codecs
from pathlib import Path

from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.inputs.formats.compressed import is_compressed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def read_text(path: Path, most_bytes: int) -> str:
    """UTF-8, UTF-16 or Windows-1252, with any line ends."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
        if max(path.stat().st_size, len(data)) > most_bytes:
            raise InputError(f"{path}: is over the limit of {most_bytes // 2**20} MB for this kind of file.")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if not data.strip():
        raise InputError(f"{path}: is empty.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive, not text.")
    if is_compressed(path) or data.startswith((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")):
        raise InputError(f"{path}: is compressed. Unpack it first.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                guess("is not UTF-8, so it is read as Windows-1252.", path)
            return (
                text.lstrip("\ufeff")
                .rstrip("\x1a")
                .replace("\r\n", "\n")
                .replace("\r", "\n")
                .replace("\xa0", " ")
                .replace("\n\ufeff", "\n")  # where files were joined end to end
                .replace("\ufeff", "\n")
            )
    raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252.")
