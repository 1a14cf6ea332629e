"""The year of each row of a survey: from a column, dates, a title or the file's name."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.rule import YEAR, years_of_rows, years_or_dates
from gridsim.inputs.formats.tables import DATE_COLUMNS, YEAR_COLUMNS, simple_name, words_of
from gridsim.inputs.formats.vocabulary import NOT_OF_SURVEYS, YEAR_WORDS
from gridsim.inputs.meanings.surveys.seasons import is_spring_by_dates
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile

ODD_GAP, LONGEST_GAP = 20, 100  # years between one survey and the next


def only_year_in(text: str) -> int | None:
    found = set(re.findall(rf"{YEAR}(?!\d)", text))
    return int(found.pop()) if len(found) == 1 else None


def year_of_file(source: SurveyFile, title: str = "") -> int:
    if source.year is not None:
        return source.year
    for place, text in (("name", Path(str(source.file)).name), ("title", title)):
        if year := only_year_in(text):
            guess(f"its year is taken from its {place}.")
            return year
    raise InputError(
        f'{source.file}: does not say its year. Give it a "year" column or the year in its name, or set year.'
    )


def check_gaps(given: Sequence[int] | np.ndarray, place_of: Callable[[int], str], path: object) -> None:
    """One mistyped year would move the start of the forecast."""
    years = np.asarray(given)
    distinct = np.unique(years)
    for place in np.flatnonzero(np.diff(distinct) > ODD_GAP):
        before, after = distinct[place : place + 2]
        odd, other = (before, after) if (years <= before).mean() < 0.5 else (after, before)
        doubt = (
            f"{place_of(int(np.argmax(years == odd)))}: {odd} is {after - before:,} years from {other}, "
            "with no survey between. Is it mistyped?"
        )
        if after - before > LONGEST_GAP:
            raise InputError(f"{path}, {doubt}")
        guess(doubt)


def _unknown_column(sheet: Sheet) -> str | None:
    """A column of years under another name."""
    table = sheet.table
    found = [
        name
        for name in table.unused()
        if years_or_dates(table, name) and not set(words_of(name)) & NOT_OF_SURVEYS
    ]
    for words in (YEAR_WORDS, {"date"}):
        named = [name for name in found if set(words_of(name)) & words]
        if len({tuple(cells[table.header.index(name)] for _, cells in table.rows) for name in named}) == 1:
            guess(f'the years are taken from column "{named[0]}".')
            return named[0]
    for name in found:
        years = sorted({re.findall(YEAR, text)[0] for text in table.distinct(name) if re.search(YEAR, text)})
        if len(years) > 1 and sheet.source.year is None:
            raise table.refusal(
                name,
                f'could be the year ({first_few(years)}). Set year_column = "{name}", or else ignore '
                f'= ["{name}"].',
            )
    return None


def _has_years(sheet: Sheet, column: str | None) -> bool:
    return column is not None and (
        simple_name(column) != "season" or any(re.search(YEAR, text) for text in sheet.table.distinct(column))
    )


def _refuse_other_years(sheet: Sheet, column: str, years: np.ndarray, is_dated: bool) -> None:
    """The key `year` may also name the autumn before a date in spring."""
    year = sheet.source.year
    if year is None or (years == year).all():
        return
    spring = is_spring_by_dates(sheet, column) if is_dated and not sheet.source.season else None
    for index in np.flatnonzero((years != year) & (years - (0 if spring is None else spring) != year))[:1]:
        cause = f"says {years[index]}, but year is {year}. Leave year out, and choose rows with where."
        raise sheet.table.fault(index, column, cause)


def years_in(sheet: Sheet) -> np.ndarray:
    table, source = sheet.table, sheet.source
    column = (
        table.require(source.year_column)
        if source.year_column
        else table.find(*YEAR_COLUMNS, *sheet.layout.year)
    )
    if column is None and source.year is None:
        column = table.find(*DATE_COLUMNS) if _has_years(sheet, table.find(*DATE_COLUMNS)) else None
    if not (name := column or _unknown_column(sheet)):
        return np.full(len(table.rows), year_of_file(source, table.title))
    if is_dated := years_or_dates(table, name) == "dates" or simple_name(name) in DATE_COLUMNS:
        guess(f'the years are those of the dates in column "{name}".')
        years = years_of_rows(table, name)
    else:
        years = table.whole_numbers(name, 1, 100_000)
    _refuse_other_years(sheet, name, years, is_dated)
    check_gaps(years, lambda index: f'column "{name}", {table.noun} {table.rows[index][0]}', table.path)
    return years
