"""A sheet of an Excel or OpenDocument workbook, as rows of text."""

import datetime
import math
import re
from pathlib import Path
from typing import Any

from gridsim.core import limits
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import first_bytes
from gridsim.core.notes import fact, first_few, guess
from gridsim.inputs.formats.files import open_archive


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


def sheet_rows(path: Path, sheet: str | int | None) -> list[list[str]]:
    import python_calamine as calamine

    if first_bytes(path, 2) == b"PK":
        with open_archive(path, limits.WORKBOOK_BYTES):
            pass
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
            name = next((name for name in shown if book.get_sheet_by_name(name).height > 1), names[0])
            if len(names) > 1:
                guess(f'sheet "{name}" is read, of {first_few(names)}. Set sheet for another.', path)
        else:
            by_name = {str(number): name for number, name in enumerate(names, 1)}
            by_name |= {name.strip().lower(): name for name in names}
            name = by_name.get(str(sheet).strip().lower(), "")
            if not name:
                raise InputError(f'{path}: has no sheet "{sheet}". {suggestion(str(sheet), names)}')
        fact(sheet=name)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        raise InputError(f"{path}: is a damaged or locked workbook: {error}.") from None
    return [[as_text(cell) for cell in row] for row in rows]
