"""Find the table in a text file or a workbook, however it was saved."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.machine import collector_paused
from gridsim.inputs.formats.numbers import is_number
from gridsim.inputs.formats.tables import Row, Table, simple_name
from gridsim.inputs.formats.text import read_text
from gridsim.inputs.formats.workbooks import is_workbook, sheet_rows

_SAMPLE_ROWS = 300
_PLACES = (
    {"row", "column"},
    {"row", "col"},
    {"x", "y"},
    {"lat", "lon"},
    {"lat", "long"},
    {"latitude", "longitude"},
    {"easting", "northing"},
)


def _is_comment(cells: list[str]) -> bool:
    """A row of data can start with # too, as "#3" or a spreadsheet's "#DIV/0!" does."""
    is_marked = cells[0].startswith("#") and re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0])
    return bool(is_marked) and not any(map(is_number, cells[1:]))


def _is_units(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and any(
        cell in ("-", "–") or cell.startswith(("(", "[", "°")) for cell in cells
    )


def _with_content(rows: Iterable[Row]) -> Iterator[Row]:
    return ((line, cells) for line, cells in rows if any(cells) and not _is_comment(cells))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return _with_content((reader.line_num, [cell.strip() for cell in raw]) for raw in reader)


def _delimiter(text: str) -> str:
    """The first that splits most rows, and a row without numbers to head them."""
    for delimiter in "\t;|,":
        sample = [cells for _, cells in islice(_rows(text, delimiter), _SAMPLE_ROWS)]
        split = [cells for cells in sample if len(cells) > 1]
        if len(split) > 1 and len(sample[-1]) > 1 and not all(any(map(is_number, cells)) for cells in split):
            return delimiter
        if len(split) > len(sample) * 0.8:
            return delimiter
    return ","


def _extent(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _names_years(cells: list[str]) -> bool:
    """A header may have a column for each year, after its names."""
    numbers, words = [cell for cell in cells if is_number(cell)], {simple_name(cell) for cell in cells}
    if not all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers):
        return False
    if any(pair <= words for pair in _PLACES):
        return True
    in_order = all(0 < int(after) - int(before) <= 5 for before, after in pairwise(numbers))
    return len(numbers) > 1 and len(cells) - len(numbers) > 1 and in_order and cells[0][:1].isalpha()


def _header_place(sample: list[Row]) -> int | None:
    """Of the rows without numbers that are as wide as a usual row, the last before the data."""
    has_number = [any(map(is_number, cells)) and not _names_years(cells) for _, cells in sample]
    widths = Counter(
        _extent(cells) for (_, cells), numeric in zip(sample, has_number, strict=True) if numeric
    )
    usual, place = max(widths, key=lambda width: (widths[width], -width), default=None), None
    for index, (_, cells) in enumerate(sample):
        if place is not None and (any(map(is_number, cells)) or _is_units(cells)):
            break
        if usual and not has_number[index] and _extent(cells) >= usual:
            place = index
    return place


@collector_paused()
def _table(path: Path, rows: Iterator[Row], delimiter: str, unclosed: bool = False) -> Table:
    sample = list(islice(rows, _SAMPLE_ROWS))
    place = _header_place(sample)
    if place is None or place + 1 == len(sample):
        raise InputError(f"{path}: needs a row that names each column, and rows of numbers under it.")
    header, titles = sample[place][1], {cells[0] for _, cells in sample[:place]}
    body: list[Row] = []
    for row in chain(sample[place + 1 + _is_units(sample[place + 1][1]) :], rows):
        if row[1] != header:
            body.append(row)
            continue
        while body and body[-1][1][0] in titles:  # files joined end to end repeat these too
            body.pop()
    named = _extent(header)
    for line, cells in body:
        if unclosed and any("\n" in cell for cell in cells):
            raise InputError(f"{path}: a quote that opens before row {line} is never closed.")
        if any(cells[named:]):
            raise InputError(
                f"{path}, row {line}: does not have the header's {named} columns. Look for a stray comma."
            )
        cells[:] = cells[: len(header)] + [""] * (len(header) - len(cells))
    title = " ".join(cell for _, cells in sample[:place] for cell in cells)
    return Table(path, header, body, delimiter, title=title)


def read_table(path: Path, sheet: str | int | None = None) -> Table:
    if is_workbook(path):
        name, rows = sheet_rows(path, sheet)
        table = _table(path, _with_content(rows), ",")
        return replace(table, title=f"{table.title} {name}")
    if sheet is not None:
        raise InputError(f"{path}: is no workbook, so it has no sheet.")
    return table_in(path, read_text(path, limits.TABLE_BYTES))


def table_in(path: Path, text: str) -> Table:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = "\n" + text[declared.end() :] if declared else text
    try:
        delimiter = declared[1] if declared else _delimiter(text)
        return _table(path, _rows(text, delimiter), delimiter, bool(text.count('"') % 2))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}. Look for an unclosed quote.") from None
