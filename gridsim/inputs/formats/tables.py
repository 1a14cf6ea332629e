"""A table of text, whose numbers are read on demand, and which can say where a fault lies."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.numbers import MISSING, decimal_marks, is_number, parse_number
from gridsim.inputs.formats.units import in_brackets
from gridsim.inputs.formats.workbooks import as_text

Row = tuple[int, list[str]]  # its line in the file, and its cells
YEAR_COLUMNS = ("year", "annee", "survey_year", "yr", "an")
DATE_COLUMNS = ("date", "survey_date", "sample_date", "season")
CLASS_COLUMNS = ("defoliation_class", "class", "severity", "classe", "niveau", "ia")
_BETWEEN_WORDS = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Z][a-z])|[()\[\]]|"
    r"(?<=[A-Za-z])(?=(19|20)\d\d(?!\d))|(?<=(19|20)\d\d)(?=[A-Za-z])"  # a year is a word
)
_BRACKETS = re.compile(r"\(.*?\)|\[(?!\d+\]).*?\]")


@lru_cache(4096)
def simple_name(name: str) -> str:
    """ "Max Temp (°C)" becomes "max_temp"."""
    letters = unicodedata.normalize("NFKD", _BRACKETS.sub("", name)).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", letters.lower()).strip("_")


def words_of(name: str) -> list[str]:
    """ "MeanL2 (per branch)" gives mean, l2, per and branch."""
    spaced = _BETWEEN_WORDS.sub(" ", name).replace("%", " percent ").replace("/", " per ")
    return simple_name(spaced).split("_")


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str
    noun: str = "row"
    crs: Any = None  # of x and y, if they come from geometries
    title: str = ""  # what stands above the header, and the name of its sheet or layer
    stated_crs: Any = None  # of x and y, if they come from text that names one
    units: Mapping[str, str] = field(default_factory=dict)  # by column, from a row under the header
    used: set[str] = field(default_factory=set)  # the columns that were read, here or in any part of it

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
        # A shapefile keeps ten letters of a name.
        cut = {simple_name(column): column for column in self.names if len(column) == 10}
        return next((cut[short] for name in wanted if (short := simple_name(name[:10])) in cut), None)

    def require(self, name: str, *synonyms: str) -> str:
        column = self.find(name, *synonyms)
        if column is None:
            raise InputError(f'{self.path}: has no column "{name}". {suggestion(name, self.names)}')
        return column

    def value_column(self, usual: Sequence[str], others: Sequence[str], option: str) -> str:
        """The column with one of the usual names, or else the only one of the others."""
        column = self.find(*usual)
        if column is None and len(others) == 1:
            column = others[0]
            guess(
                f'column "{column}" is taken for {usual[0]}. If that is right, say so with {option}.',
                self.path,
            )
        if column is None:
            raise self.lacks_values(usual[0], others, option)
        return column

    def lacks_values(self, usual: str, others: Sequence[str], option: str = 'column = "…"') -> InputError:
        mend = f"Choose one with {option}: {', '.join(others)}." if others else "It has no values at all."
        return InputError(f'{self.path}: has no column "{usual}". {mend}')

    def fault(self, index: int, column: str, cause: str) -> InputError:
        return InputError(f'{self.path}, {self.noun} {self.rows[index][0]}, column "{column}": {cause}')

    def refusal(self, column: str, cause: str) -> InputError:
        return InputError(f'{self.path}, column "{column}": {cause}')

    @cached_property
    def _columns(self) -> dict[int, tuple[list[str], dict[str, None]]]:
        return {}

    def _column(self, column: str) -> tuple[list[str], dict[str, None]]:
        """Its cells, and the different ones among them in order. Readers ask for both many times."""
        if (place := self.header.index(column)) not in self._columns:
            cells = [cells[place] for _, cells in self.rows]
            self._columns[place] = cells, dict.fromkeys(cells)
        return self._columns[place]

    def text(self, column: str) -> list[str]:
        self.used.add(column := self.require(column))
        return list(self._column(column)[0])

    def take(self, *names: str) -> str | None:
        """The first of these columns that it has, now counted as used."""
        if column := self.find(*names):
            self.used.add(column)
        return column

    def unused(self) -> list[str]:
        return [name for name in dict.fromkeys(self.names) if name not in self.used]

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        return {}

    def distinct(self, column: str) -> list[str]:
        """Its values without the gaps. A look at them does not count as using the column."""
        if column not in self._spellings:
            texts = self._column(column)[1]
            self._spellings[column] = sorted(text for text in texts if text.lower() not in MISSING)
        return self._spellings[column]

    def unit_texts(self, column: str) -> list[str]:
        """Whatever stands in brackets in its name, or under its name."""
        return [*in_brackets(column), *filter(None, [self.units.get(column)])]

    def without(self, columns: Sequence[str]) -> "Table":
        hidden = set(map(self.find, columns))
        return (
            replace(self, header=["" if name in hidden else name for name in self.header]) if hidden else self
        )

    def subset(self, keep: Sequence[bool] | np.ndarray) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    def where(self, wanted: Mapping[str, Any] | None) -> "Table":
        """The rows with these values by column. A list allows any of its values, and an empty one all."""
        table = self
        for column, values in (wanted or {}).items():
            texts = table.text(column)
            choices = values if isinstance(values, list) else [values]
            if not choices:
                continue
            spellings = {_comparable(as_text(choice), ".") for choice in choices}
            fits = {text: any(_comparable(text, mark) in spellings for mark in ".,") for text in set(texts)}
            for choice in choices:
                if not any(
                    _comparable(as_text(choice), ".") == _comparable(t, m)
                    for t in fits
                    if fits[t]
                    for m in ".,"
                ):
                    hint = (
                        suggestion(str(choice), sorted(fits))
                        if len(fits) <= 20
                        else f"It has {first_few(sorted(fits))}."
                    )
                    raise InputError(f"{self.path}: no {self.noun} has {column} = {choice}. {hint}")
            table = table.subset([fits[text] for text in texts])
        return table

    def leave_out(self, unused: np.ndarray, reason: str) -> np.ndarray:
        """Count and name rows that are not used, and return which others there are."""
        if unused.any():
            numbers = first_few([self.rows[index][0] for index in np.flatnonzero(unused)])
            guess(
                f"{unused.sum():,} of {len(unused):,} {self.noun}s {reason}, and are not used: "
                f"{self.noun} {numbers}.",
                self.path,
            )
        return ~unused

    def placed(self, x: np.ndarray, y: np.ndarray, crs: Any, names: tuple[str, str] = ("x", "y")) -> "Table":
        """With these as its only x and y."""
        header = ["" if simple_name(name) in names else name for name in self.header]
        places = zip(self.rows, x.tolist(), y.tolist(), strict=True)
        rows = [(line, [*cells, as_text(east), as_text(north)]) for (line, cells), east, north in places]
        return replace(self, header=[*header, *names], rows=rows, crs=crs)

    def is_complete(self, column: str) -> bool:
        return all(map(is_number, self._column(column)[1]))

    def is_numeric(self, column: str) -> bool:
        return any(map(is_number, self.distinct(column)))

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks({cell for _, cells in self.rows for cell in cells})

    def _decimal_mark(self, column: str) -> str:
        cells, distinct = self._column(self.require(column))
        if not any("." in text or "," in text for text in distinct):
            return "."
        marks = decimal_marks(set(distinct)) or self._marks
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

    def numbers(self, column: str, complete: bool = False, gaps: Sequence[str] = ()) -> np.ndarray:
        """NaN where a value is missing, or is one of the `gaps`, unless it must be `complete`."""
        decimal, texts, known = self._decimal_mark(column), self.text(column), dict[str, float]()
        missing = MISSING | {gap.lower().removesuffix(".0") for gap in gaps}
        for text in self._column(self.require(column))[1]:
            value = np.nan if text.lower() in missing else parse_number(text, decimal)
            if value is None or math.isinf(value):
                raise self.fault(texts.index(text), column, f'"{text[:40]}" is not a number.')
            if complete and math.isnan(value):
                raise self.fault(texts.index(text), column, "has no value.")
            known[text] = value
        return np.fromiter(map(known.__getitem__, texts), float, len(texts))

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


def _comparable(text: str, decimal: str) -> float | str:
    """A number, or text without its letter case and accents."""
    number = parse_number(text, decimal)
    bare = "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    )
    return bare.casefold() if number is None else number


def _hashable(values: np.ndarray) -> list[Any]:
    return [str(one) if isinstance(one, np.ndarray | list | dict) else one for one in values.tolist()]


def table_of_columns(path: Path, columns: Mapping[str, np.ndarray], noun: str, count: int = 0) -> Table:
    texts = [
        list(map(lru_cache(4096, typed=True)(as_text), _hashable(values))) for values in columns.values()
    ]
    cells = zip(*texts, strict=True) if texts else [()] * count
    return Table(path, list(columns), [(line, list(row)) for line, row in enumerate(cells, 1)], ",", noun)
