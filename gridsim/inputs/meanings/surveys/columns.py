"""What a survey's columns hold: years, classes of defoliation, and values."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.inputs.formats.numbers import MISSING
from gridsim.inputs.formats.rasters import without_codes
from gridsim.inputs.formats.tables import CLASS_COLUMNS, DATE_COLUMNS, YEAR_COLUMNS, Table, simple_name
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.placing.layers import named_column
from gridsim.observing.survey import SHARE

_YEAR = r"(?<!\d)(?:19|20)\d\d"
_SYNONYMS = {
    "l2_density": ("l2", "l2_count", "l2_per_branch", "second_instars"),
    "egg_density": ("eggs", "egg_count"),
}
_CLASSES = {"none": 0, "light": 1, "moderate": 2, "severe": 3}
_CLASSES |= {"nil": 0, "nul": 0, "aucun": 0, "leger": 1, "modere": 2, "grave": 3}
_EATEN = np.array([0, 0.18, 0.53, 0.85])  # the middle of each class
_MOST_COUNT = 1e5
_ODD_GAP, _LONGEST_GAP = 20, 100  # years between one survey and the next


class Column(NamedTuple):
    name: str
    variable: str
    years: np.ndarray  # this and the next are by row
    values: np.ndarray
    has_classes: bool


def year_of_file(source: SurveyFile) -> int:
    if source.year is not None:
        return source.year
    found = set(re.findall(rf"{_YEAR}(?!\d)", Path(str(source.file)).name))
    if len(found) != 1:
        raise InputError(
            f'{source.file}: does not say its year. Give it a "year" column, or the year in its name.'
        )
    guess("its year is taken from its name.")
    return int(found.pop())


def _years_of_dates(table: Table, column: str) -> np.ndarray:
    found = [re.search(_YEAR, text) for text in table.text(column)]
    if None in found:
        raise table.fault(found.index(None), column, 'has no four-digit year. Add a column "year".')
    guess(
        f'the years are those of column "{column}". Add a column "year" if a count is of the summer before.'
    )
    return np.array([int(match[0]) for match in found if match])


def _check_gaps(table: Table, column: str, years: np.ndarray) -> None:
    """One mistyped year would move the start of the forecast."""
    distinct = np.unique(years)
    for place in np.flatnonzero(np.diff(distinct) > _ODD_GAP):
        before, after = distinct[place : place + 2]
        odd, other = (before, after) if (years <= before).mean() < 0.5 else (after, before)
        index, cause = int(np.argmax(years == odd)), f"{odd} is {after - before:,} years from {other}"
        if after - before > _LONGEST_GAP:
            raise table.fault(index, column, f"{cause}, with no survey between. Is it mistyped?")
        guess(f"{table.noun} {table.rows[index][0]}: {cause}, with no survey between. Is it mistyped?")


def years_in(table: Table, source: SurveyFile) -> np.ndarray:
    if column := table.find(*YEAR_COLUMNS):
        years = table.whole_numbers(column, 1, 100_000)
    elif source.year is None and (column := table.find(*DATE_COLUMNS)):
        years = _years_of_dates(table, column)
    else:
        return np.full(len(table.rows), year_of_file(source))
    _check_gaps(table, column, years)
    return years


def are_classes(values: np.ndarray) -> bool:
    return bool(np.isin(values[~np.isnan(values)], range(len(_EATEN))).all())


def from_classes(classes: np.ndarray, variable: str) -> np.ndarray:
    known = np.nan_to_num(classes).astype(int).clip(0, 3)
    return np.where(np.isnan(classes), np.nan, _EATEN[known] if variable == "defoliation" else known > 0)


def _classes_in(table: Table, column: str, nodata: float | None) -> np.ndarray:
    if table.is_numeric(column):
        classes = without_codes(table.numbers(column), nodata)
    else:
        texts = table.text(column)
        classes = np.array(
            [_CLASSES.get(simple_name(t), np.nan if t.lower() in MISSING else -1) for t in texts], float
        )
    for index in np.flatnonzero(~np.isin(classes, (0, 1, 2, 3)) & ~np.isnan(classes))[:1]:
        cause = f'"{table.text(column)[index]}" is no class. Use 0 to 3, or none, light, moderate and severe.'
        raise table.fault(index, column, cause)
    return classes


def _values_in(table: Table, column: str, variable: str, how: Seen, source: SurveyFile) -> np.ndarray:
    values = without_codes(table.numbers(column), source.nodata) * (source.scale or 1)
    low, high = {"logit": (0, 1), "log": (0, _MOST_COUNT * 1e6), "linear": (-np.inf, np.inf)}[how.scale]
    high = _MOST_COUNT if variable in _SYNONYMS else high
    for index in np.flatnonzero((values < low) | (values > high))[:1]:
        value = values[index]
        mend = (
            f"If these are percentages, write {value:g}%. If they are counts, set variable."
            if high == 1 and value > 1
            else "Check its units, and leave a gap empty."
        )
        raise table.fault(
            index, column, f"{value:g} is outside {low:g} to {high:g}, so it is no {variable}. {mend}"
        )
    return values


def _takes_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str | None:
    return next(
        (name for name in (SHARE, "defoliation") if name in seen and source.variable in (None, name)), None
    )


def variable_for_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str:
    if variable := _takes_classes(seen, source):
        return variable
    raise InputError(f"{source.file}: holds classes of defoliation, which this model has no variable for.")


def default_variable(seen: Mapping[str, Seen], source: SurveyFile) -> str:
    return source.variable or _takes_classes(seen, source) or next(iter(seen))


def _column(
    table: Table,
    name: str,
    variable: str | None,
    years: np.ndarray,
    source: SurveyFile,
    seen: Mapping[str, Seen],
) -> Column:
    """Without a variable, it holds classes."""
    if variable:
        return Column(name, variable, years, _values_in(table, name, variable, seen[variable], source), False)
    variable = variable_for_classes(seen, source)
    return Column(
        name, variable, years, from_classes(_classes_in(table, name, source.nodata), variable), True
    )


def _sets_of_years(table: Table, others: list[str]) -> dict[str, dict[int, str]]:
    """Columns such as 2013 or L2_2013, by what stands before the year, and then by the year."""
    sets: dict[str, dict[int, str]] = defaultdict(dict)
    for name in others:
        if match := re.fullmatch(rf"(.*?)_?({_YEAR})", simple_name(name)):
            sets[match[1]][int(match[2])] = name
    if "" in sets:
        return {"": sets[""]}
    return {} if table.find(*YEAR_COLUMNS) else {stem: own for stem, own in sets.items() if len(own) > 1}


def _yearly_columns(
    table: Table, sets: dict[str, dict[int, str]], source: SurveyFile, seen: Mapping[str, Seen]
) -> Iterator[Column]:
    owners = {word: name for name in seen for word in (name, *_SYNONYMS.get(name, ()))}
    known = [stem for stem in sets if stem in owners or stem in CLASS_COLUMNS]
    if not known and len(sets) > 1:
        example = f"{next(iter(seen))}_2013"
        raise InputError(
            f"{source.file}: has columns by year of {', '.join(sets)}. Name one set like {example}."
        )
    for stem in known or sets:
        variable, names = owners.get(stem), sets[stem].values()
        if not known:
            numbers = [
                without_codes(table.numbers(name), source.nodata) for name in names if table.is_numeric(name)
            ]
            is_classed = _takes_classes(seen, source) and not source.scale and all(map(are_classes, numbers))
            variable = None if is_classed else source.variable or next(iter(seen))
        guess(f"has a column for each year, taken for {variable or 'classes of defoliation'}.")
        for year, name in sets[stem].items():
            yield _column(table, name, variable, np.full(len(table.rows), year), source, seen)


def _variables_by_column(
    table: Table, others: list[str], source: SurveyFile, seen: Mapping[str, Seen]
) -> dict[str, str | None]:
    """None stands for classes."""
    found: dict[str, str | None] = {
        column: name
        for name in ([source.variable] if source.variable else seen)
        if (column := table.find(name, *_SYNONYMS.get(name, ())))
    }
    classes, usual = table.find(*CLASS_COLUMNS), source.variable or next(iter(seen))
    if chosen := named_column(table, source):
        return {chosen: None if chosen == classes else found.get(chosen, usual)}
    if not found and not classes:
        free = [name for name in others if table.is_numeric(name) and simple_name(name) != "plots"]
        return {table.value_column([usual], free, 'column = "…"'): usual}
    if classes:
        # Beside counts, a plain "class" could as well be a class of those counts, or of age.
        is_news = _takes_classes(seen, source) not in (None, *found.values())
        if not found or (is_news and simple_name(classes) == "defoliation_class"):
            found[classes] = None
        elif is_news:
            guess(f'column "{classes}" is not used. If it is of defoliation, name it "defoliation_class".')
    return found


def names_its_values(table: Table, source: SurveyFile, seen: Mapping[str, Seen]) -> bool:
    synonyms = [word for name in seen for word in _SYNONYMS.get(name, ())]
    return bool(source.column or source.layer or table.find(*seen, *synonyms, *CLASS_COLUMNS))


def columns_of(table: Table, others: list[str], source: SurveyFile, seen: Mapping[str, Seen]) -> list[Column]:
    if sets := _sets_of_years(table, others):
        return list(_yearly_columns(table, sets, source, seen))
    years, variables = years_in(table, source), _variables_by_column(table, others, source, seen)
    return [_column(table, name, variable, years, source, seen) for name, variable in variables.items()]
