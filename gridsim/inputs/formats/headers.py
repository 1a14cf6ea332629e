"""Find the table in a text file or a workbook, however it was saved."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.machine import collector_paused
from gridsim.core.notes import fact, first_few, guess, hint
from gridsim.inputs.formats.numbers import is_number, is_wkt
from gridsim.inputs.formats.tables import Row, Table, simple_name
from gridsim.inputs.formats.text import read_text
from gridsim.inputs.formats.units import looks_like_a_unit, parse_unit
from gridsim.inputs.formats.vocabulary import SPECIES_WORD
from gridsim.inputs.formats.workbooks import is_workbook, sheets_of

_SAMPLE_ROWS = 300
_ODD_MARKS = '" \t\r\v\f\x1c\x1d\x1e\x1f'
_PLACES = (
    {"row", "column"},
    {"row", "col"},
    {"x", "y"},
    {"lat", "lon"},
    {"lat", "long"},
    {"latitude", "longitude"},
    {"easting", "northing"},
)


class _NoTable(InputError): ...


def _has_data(cells: list[str]) -> bool:
    return any(is_number(cell) or is_wkt(cell) for cell in cells)


def _is_comment(cells: list[str]) -> bool:
    """A row of data can start with # too, as "#3" or a spreadsheet's "#DIV/0!" does."""
    return bool(re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0])) and not _has_data(cells[1:])


def _is_units(cells: list[str]) -> bool:
    is_marked = any(cell in ("-", "–") or cell.startswith(("(", "[", "°")) for cell in cells)
    is_plain = any(map(looks_like_a_unit, cells)) and all(map(parse_unit, cells))
    return not _has_data(cells) and (is_marked or is_plain)


def _with_content(rows: Iterable[Row]) -> Iterator[Row]:
    return (
        (line, cells)
        for line, cells in rows
        if any(cells) and not (cells[0][:1] == "#" and _is_comment(cells))
    )


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    if text.isascii() and not any(mark in text for mark in _ODD_MARKS):  # nothing to strip, and a row a line
        return _with_content(enumerate(reader, 1))
    return _with_content((reader.line_num, [*map(str.strip, raw)]) for raw in reader)


def _delimiter(text: str) -> str:
    """The first that splits most rows, and a row without numbers to head them."""
    text = re.sub(r"(?i)(srid=\d+);", "", text) if re.search(r"(?i)srid=", text[:100_000]) else text
    for delimiter in "\t;|,":
        sample = [cells for _, cells in islice(_rows(text, delimiter), _SAMPLE_ROWS)]
        split = [cells for cells in sample if len(cells) > 1]
        if len(split) > 1 and len(sample[-1]) > 1 and not all(map(_has_data, split)):
            return delimiter
        if len(split) > len(sample) * 0.8:
            return delimiter
    return ","


def _extent(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _names_years(cells: list[str]) -> bool:
    """A header may have a column for each year, after its names."""
    if any(is_wkt(cell) or (is_number(cell) and not re.fullmatch(r"(19|20)\d\d", cell)) for cell in cells):
        return False
    numbers, words = [cell for cell in cells if is_number(cell)], {simple_name(cell) for cell in cells}
    if any(pair <= words for pair in _PLACES) or words & {"wkt", "geometry", "geom", "the_geom", "point"}:
        return True
    in_order = all(0 < int(after) - int(before) <= 5 for before, after in pairwise(numbers))
    return len(numbers) > 1 and len(cells) - len(numbers) > 1 and in_order and cells[0][:1].isalpha()


def _names_ages(cells: list[str]) -> bool:
    """A yield table may have a column for each age, after its species or site."""
    ages = [int(cell) for cell in cells if cell.isdecimal()]
    is_keyed = any(
        re.fullmatch(rf"(\w+_)?({SPECIES_WORD}|site)(_[a-z]+)?", simple_name(cell)) for cell in cells
    )
    return (
        is_keyed and len(ages) > 2 and ages == sorted(set(ages)) and ages[-1] < 1000 and cells[-1].isdecimal()
    )


def _header_place(sample: list[Row]) -> int | None:
    """Of the rows without numbers that are as wide as a usual row, the last before the data."""
    has_number = [_has_data(cells) and not _names_years(cells) for _, cells in sample]
    if (first := has_number.index(True) if any(has_number) else None) is not None:
        is_headed = any(_extent(cells) >= _extent(sample[first][1]) for _, cells in sample[:first])
        has_number[first] = is_headed or not _names_ages(sample[first][1])
    widths = Counter(
        _extent(cells) for (_, cells), numeric in zip(sample, has_number, strict=True) if numeric
    )
    usual, place = max(widths, key=lambda width: (widths[width], -width), default=None), None
    for index, (_, cells) in enumerate(sample):
        if place is not None and (_has_data(cells) or _is_units(cells)):
            break
        if usual and not has_number[index] and _extent(cells) >= usual:
            place = index
    return place


@collector_paused()
def _table(path: Path, rows: Iterator[Row], delimiter: str, heading: str, unclosed: bool = False) -> Table:
    sample = list(islice(rows, _SAMPLE_ROWS))
    headed = (
        at
        for at, (_, cells) in enumerate(sample)
        if heading and any(re.fullmatch(heading, one) for one in cells)
    )
    place = next(headed, _header_place(sample))
    if place is None or place + 1 == len(sample):
        raise _NoTable(f"{path}: needs a row that names each column, and rows of numbers under it.")
    header, titles = sample[place][1], {cells[0] for _, cells in sample[:place]}
    body: list[Row] = []
    under = sample[place + 1][1] if _is_units(sample[place + 1][1]) else []
    for row in chain(sample[place + 1 :], rows):
        if row[1] == under:
            continue
        if row[1] != header:
            body.append(row)
            continue
        while body and body[-1][1][0] in titles:  # files joined end to end repeat these too
            body.pop()
    if len(body) > 1 and simple_name(body[-1][1][0]) in ("total", "totals", "grand_total", "totaux", "sum"):
        guess(f"row {body.pop()[0]} is a total, and is not used.", path)
    named = _extent(header)
    for line, cells in body:
        if unclosed and any("\n" in cell for cell in cells):
            raise InputError(f"{path}: a quote that opens before row {line} is never closed.")
        if len(cells) == named == len(header):
            continue
        if any(cells[named:]):
            raise InputError(
                f"{path}, row {line}: does not have the header's {named} columns. Look for a stray comma."
            )
        cells[:] = cells[: len(header)] + [""] * (len(header) - len(cells))
    title = " ".join(cell for _, cells in sample[:place] for cell in cells)
    units = {name: unit.strip("()[]–- ") for name, unit in zip(header, under, strict=False)}
    return Table(path, header, body, delimiter, title=title, units=units)


def _in_workbook(path: Path, sheet: str | int | None, heading: str) -> Table:
    """Of the sheet that is named, or else of the first that holds a table."""
    names, sheets = sheets_of(path, sheet)
    for name, rows in sheets:
        read = f'"{name}" is read, of {first_few(names)}. Set sheet for another.'
        if is_guess := sheet is None and len(names) > 1:
            hint(f"Sheet {read}")
        with suppress(*[_NoTable] * is_guess):
            table = _table(path, _with_content(rows), ",", heading)
            if is_guess:
                guess(f"sheet {read}", path)
            fact(sheet=name)
            return replace(table, title=f"{table.title} {name}")
    raise InputError(f"{path}: no sheet has a row that names each column, and rows of numbers under it.")


def read_table(path: Path, sheet: str | int | None = None, heading: str = "") -> Table:
    """`heading` is a pattern of a column's name, for a table whose rows may hold no numbers."""
    if is_workbook(path):
        return _in_workbook(path, sheet, heading)
    if sheet is not None:
        raise InputError(f"{path}: is no workbook, so it has no sheet.")
    return table_in(path, read_text(path, limits.TABLE_BYTES), heading)


def table_in(path: Path, text: str, heading: str = "") -> Table:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = "\n" + text[declared.end() :] if declared else text
    if len(text) > csv.field_size_limit() and re.search("(?i)polygon", text):
        csv.field_size_limit(len(text))  # one polygon can be longer than the usual limit
    try:
        delimiter = declared[1] if declared else _delimiter(text)
        return _table(path, _rows(text, delimiter), delimiter, heading, bool(text.count('"') % 2))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}. Look for an unclosed quote.") from None
