"""Read a table however it was saved, or say where it is ambiguous."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError, suggestion
from gridsim.inputs.numbers import MISSING, decimal_marks, is_number, parse_number
from gridsim.inputs.text import read_text

_SAMPLE_ROWS = 300
Row = tuple[int, list[str]]  # its line in the file, and its cells


def simple_name(name: str) -> str:
    """ "Max Temp (°C)" becomes "max_temp"."""
    letters = unicodedata.normalize("NFKD", re.sub(r"\(.*?\)", "", name)).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", letters.lower()).strip("_")


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str

    @property
    def names(self) -> list[str]:
        return [name for name in self.header if name]

    def find(self, *wanted: str) -> str | None:
        """The column that best fits the first of these names that any fits."""
        for name in wanted:
            exact = [column for column in self.header if column == name]
            matches = exact or [column for column in self.names if simple_name(column) == simple_name(name)]
            if len(matches) > 1:
                raise InputError(
                    f'{self.path}: {len(matches)} columns are named "{name}". Rename all but one.'
                )
            if matches:
                return matches[0]
        return None

    def require(self, name: str, *synonyms: str) -> str:
        column = self.find(name, *synonyms)
        if column is None:
            raise InputError(f'{self.path}: has no column "{name}". {suggestion(name, self.names)}')
        return column

    def value_column(self, usual: Sequence[str], others: Sequence[str], option: str) -> str:
        """The column with one of the usual names, or else the only one of the others."""
        column = self.find(*usual) or (others[0] if len(others) == 1 else None)
        if column is None:
            mend = f"Choose one with {option}: {', '.join(others)}." if others else "It has no values at all."
            raise InputError(f'{self.path}: has no column "{usual[0]}". {mend}')
        return column

    def fault(self, index: int, column: str, cause: str) -> InputError:
        return InputError(f'{self.path}, row {self.rows[index][0]}, column "{column}": {cause}')

    def text(self, column: str) -> list[str]:
        place = self.header.index(self.require(column))
        return [cells[place] for _, cells in self.rows]

    def subset(self, keep: Sequence[bool] | np.ndarray) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for _, cells in self.rows for cell in cells)

    def _decimal_mark(self, column: str) -> str:
        cells = self.text(column)
        marks = decimal_marks(cells) or self._marks
        if len(marks) == 1:
            return next(iter(marks))
        for index, text in enumerate(cells):
            # Semicolons suggest decimal commas, so there 1.234 is the doubtful spelling, and elsewhere 1,234.
            if ("." if self.delimiter == ";" else ",") in text and is_number(text):
                cause = (
                    "mixes decimal points and commas" if marks else "could hold a decimal or a thousands mark"
                )
                raise self.fault(index, column, f'"{text}" {cause}. Write numbers like 1234.5.')
        return "," if self.delimiter == ";" else "."

    def numbers(self, column: str, complete: bool = False) -> np.ndarray:
        """NaN where a value is missing, unless it must be `complete`."""
        decimal, values = self._decimal_mark(column), np.full(len(self.rows), np.nan)
        for index, text in enumerate(self.text(column)):
            if text.lower() in MISSING:
                if complete:
                    raise self.fault(index, column, "has no value.")
                continue
            value = parse_number(text, decimal)
            if value is None or not math.isfinite(value):
                raise self.fault(index, column, f'"{text[:40]}" is not a number.')
            values[index] = value
        return values

    def whole_numbers(self, column: str, low: int, high: int) -> np.ndarray:
        values = self.numbers(column, complete=True)
        for index in np.flatnonzero((values != np.round(values)) | (values < low) | (values > high))[:1]:
            raise self.fault(index, column, f"{values[index]:g} is not a whole number from {low} to {high}.")
        return values.astype(int)

    def refuse_repeats(self, keys: np.ndarray, column: str, noun: str) -> None:
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        for index in np.flatnonzero(first[inverse] != np.arange(len(keys)))[:1]:
            raise self.fault(
                index, column, f"repeats the {noun} of row {self.rows[first[inverse[index]]][0]}."
            )


def _is_comment(cells: list[str]) -> bool:
    """A row of data can start with # too, as "#3" or a spreadsheet's "#DIV/0!" does."""
    return bool(re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0])) and not any(map(is_number, cells[1:]))


def _is_units(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and any(
        cell in ("-", "–") or cell.startswith(("(", "[", "°")) for cell in cells
    )


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        if any(cells) and not _is_comment(cells):
            yield reader.line_num, cells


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


def _header_place(sample: list[Row]) -> int | None:
    """Of the rows without numbers that are as wide as a usual row, the last before the data."""
    has_number = [any(map(is_number, cells)) for _, cells in sample]
    widths = Counter(
        _extent(cells) for (_, cells), numeric in zip(sample, has_number, strict=True) if numeric
    )
    usual, place = max(widths, key=lambda width: (widths[width], -width), default=None), None
    for index, (_, cells) in enumerate(sample):
        if place is not None and (has_number[index] or _is_units(cells)):
            break
        if usual and not has_number[index] and _extent(cells) >= usual:
            place = index
    return place


def read_table(path: Path) -> Table:
    text = read_text(path, limits.TABLE_BYTES)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = "\n" + text[declared.end() :] if declared else text
    try:
        delimiter = declared[1] if declared else _delimiter(text)
        rows = _rows(text, delimiter)
        sample = list(islice(rows, _SAMPLE_ROWS))
        place = _header_place(sample)
        if place is None or place + 1 == len(sample):
            raise InputError(f"{path}: needs a row that names each column, and rows of numbers under it.")
        header = sample[place][1]
        first = place + 1 + _is_units(sample[place + 1][1])
        body = [row for row in chain(sample[first:], rows) if row[1] != header]
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}. Look for an unclosed quote.") from None
    named, unclosed = _extent(header), text.count('"') % 2
    for line, cells in body:
        if unclosed and any("\n" in cell for cell in cells):
            raise InputError(f"{path}: a quote that opens before row {line} is never closed.")
        if any(cells[named:]):
            raise InputError(
                f"{path}, row {line}: does not have the header's {named} columns. Look for a stray comma."
            )
        cells.extend([""] * (len(header) - len(cells)))
    return Table(path, header, body, delimiter)
