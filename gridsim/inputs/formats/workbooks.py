"""A sheet of an Excel or OpenDocument workbook, as rows of text."""

import datetime
import io
import math
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

from gridsim.core import limits
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import first_bytes
from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.files import open_archive

_WIDE_GAP, _STRAY_CELLS = 1000, 3
Rows = list[tuple[int, list[str]]]


def is_workbook(path: Path) -> bool:
    return first_bytes(path, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def as_text(value: Any) -> str:
    """A typed value as a table's cell. 1.234 gets a fourth decimal, so that it cannot pass for thousands."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer() and abs(value) < 1e15):
        return str(int(value))
    if isinstance(value, float):
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    return value.isoformat() if isinstance(value, datetime.date) else str(value).replace("\xa0", " ").strip()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _closed_up(xml: bytes, strays: list[str]) -> bytes:
    """A sheet without its wide gaps, since the reader fills the whole rectangle. Lone far cells are
    dropped.
    """
    xml = re.sub(rb'(number-(?:rows|columns)-repeated=")\d{4,}"', rb'\g<1>1"', xml)
    found = re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>', xml)
    rows = Counter(int(row) for _, row in found)
    columns = Counter(_column_number(letters) for letters, _ in found)
    places: list[dict[int, int]] = []
    for counts in (rows, columns):
        used, shift, new = sorted(counts), 0, dict[int, int]()
        for before, number in pairwise([0, *used]):
            if number - before > _WIDE_GAP:
                if before and sum(counts[later] for later in used if later >= number) <= _STRAY_CELLS:
                    break
                shift += number - before - 2
            new[number] = number - shift
        places.append(new)
    if all(
        len(new) == len(old) and all(a == b for a, b in new.items())
        for new, old in zip(places, (rows, columns), strict=True)
    ):
        return xml

    def moved(cell: re.Match[bytes]) -> bytes:
        row, column = places[0].get(int(cell[3])), places[1].get(_column_number(cell[2]))
        if row and column:
            return b"%s%s%d%s" % (cell[1], _column_letters(column), row, cell[4])
        strays.extend([] if cell[4].endswith(b"/>") else [(cell[2] + cell[3]).decode()])
        return b""

    xml = re.sub(rb"<(?:\w+:)?dimension [^>]*>", b"", xml)
    return re.sub(
        rb'(<(?:\w+:)?c [^>]*?r=")([A-Z]+)(\d+)("[^>]*/>|"[^>]*>.*?</(?:\w+:)?c>)',
        moved,
        xml,
        flags=re.DOTALL,
    )


def _compact(path: Path) -> BinaryIO:
    if first_bytes(path, 2) != b"PK":
        return path.open("rb")
    copy, strays = io.BytesIO(), list[str]()
    with open_archive(path, limits.WORKBOOK_BYTES) as archive, zipfile.ZipFile(copy, "w") as compact:
        for name in dict.fromkeys(archive.namelist()):
            is_sheet = name == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)
            compact.writestr(name, _closed_up(archive.read(name), strays) if is_sheet else archive.read(name))
    if strays:
        guess(f"the stray cells {first_few(strays)} lie far from the data, and are not used.", path)
    copy.seek(0)
    return copy


def sheets_of(path: Path, sheet: str | int | None) -> tuple[list[str], Iterator[tuple[str, Rows]]]:
    """The names of all. Then the one that is named, or each visible one in turn, with its numbered rows."""
    import python_calamine as calamine

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path}: is a damaged or locked workbook: {error}.")

    try:
        with _compact(path) as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise damaged(error) from None
    names = book.sheet_names
    chosen = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible] or names
    if sheet is not None:
        by_name = {str(number): name for number, name in enumerate(names, 1)}
        by_name |= {name.strip().lower(): name for name in names}
        if not (name := by_name.get(str(sheet).strip().lower())):
            raise InputError(f'{path}: has no sheet "{sheet}". {suggestion(str(sheet), names)}')
        chosen = [name]

    def rows_of(name: str) -> Rows:
        try:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except calamine.CalamineError as error:
            raise damaged(error) from None
        return [(line, [as_text(cell) for cell in row]) for line, row in enumerate(rows, start=1)]

    return names, ((name, rows_of(name)) for name in chosen)
