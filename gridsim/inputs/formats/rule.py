"""The one rule for users' tables and maps. Every reader goes through it.

- A key that is accepted is obeyed: `check_keys`.
- A unit in a header is converted or refused: `in_units`.
- An unused column that could change the meaning is named: `accounted_for`.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, first_few, guess, is_repeat
from gridsim.core.settings import MapFile
from gridsim.inputs.formats import units
from gridsim.inputs.formats.dates import date_parts
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.numbers import is_number
from gridsim.inputs.formats.tables import Table, simple_name, words_of
from gridsim.inputs.formats.vocabulary import SPECIES_WORD, host_of

RASTER, POLYGONS, TABLE = FORMS = ("a raster", "polygons", "a table")
YEAR = r"(?<!\d)(?:19|20)\d\d"
_WEIGHTY = rf"{SPECIES_WORD}|years?|yr|annee|date|season|saison|month|mois|period|units?|unite|uom|dose"
_SAYS_NOTHING = r"(global|object|f|feature|cell)?_?id|cell|.*_id|shape_.*|area.*|acres|hectares|superficie"
_REMARKS = r"name|nom|label|comments?|notes?|remarks?|flag|indicateur|attributes|quality|qualite|code"
_SAMPLE = 200  # distinct values


@dataclass(frozen=True)
class Purpose:
    """What a file is read as, and so which of its keys can be obeyed. Any other key is refused."""

    name: str
    keys: Mapping[str, Collection[str]] = field(default_factory=dict)  # the forms in which each is obeyed
    as_is: Mapping[str, Any] = field(default_factory=dict)  # values that ask for what is done anyway
    idle: Collection[str] = ()  # keys that could change no number in the other forms
    is_outline: bool = False  # only whether a value is 0 matters
    names_all: bool = False  # any unused column that varies is named, whatever it holds


def cannot_obey(path: object, key: str, reason: str) -> None:
    """A stored result must still repeat, so there the key is only named."""
    if not is_repeat():
        raise InputError(f"{path}: the key {key} cannot be obeyed, since {reason}. Leave it out.")
    no_effect(key, reason)


def no_effect(key: str, reason: str) -> None:
    guess(f"the key {key} has no effect, since {reason}.")


def check_keys(source: MapFile, purpose: Purpose, form: str) -> None:
    for key, declared in type(source).model_fields.items():
        value = getattr(source, key)
        if key in ("file", "layer", "column", "where", "ignore") or value == declared.default:
            continue
        if form in purpose.keys.get(key, ()) or (key, value) in [*purpose.as_is.items()]:
            continue
        if key in purpose.idle:
            no_effect(key, f"the file holds {form}")
        elif key not in purpose.keys:
            cannot_obey(source.file, key, f"it has no meaning for {purpose.name}")
        elif (key, value, form) != ("read_as", "raster", RASTER):
            cannot_obey(source.file, key, f"the file holds {form}")
    if source.scale and purpose.is_outline:
        no_effect("scale", f"{purpose.name} is wherever the map is not 0")
    if source.ignore and form == RASTER:
        no_effect("ignore", "a raster has no columns")
    if source.column and source.layer not in (None, source.column):
        cannot_obey(
            source.file, "layer", f'the file has no layer "{source.layer}", and column names the values'
        )


def _is_unit_column(table: Table, name: str) -> bool:
    values = table.distinct(name)
    if simple_name(name) in ("units", "uom"):
        return True
    if {"unit", "units", "unite", "unites"} & set(words_of(name)):  # or it is a unit of management
        return any(
            not is_number(text) and units.looks_like_a_unit(text) and len(text) > 1
            for text in values[:_SAMPLE]
        ) or bool({"%", "total", "sum"} & set(map(str.lower, values)))
    return bool(values) and all(
        re.search(r"/|\bper ", text) and units.parse_unit(text) for text in values[:_SAMPLE]
    )


def unit_column(table: Table, column: str) -> str | None:
    """The column that gives this one's unit, row by row."""
    others = [name for name in dict.fromkeys(table.names) if name != column and _is_unit_column(table, name)]
    mine = [name for name in others if simple_name(name).startswith(simple_name(column))]
    general = [name for name in others if len(words_of(name)) == 1 or len(others) == 1]
    if "age" in words_of(column):  # beside an age, a column of units is usually that of the volume
        general = [
            name for name in general if any(units.conversion(one, "years") for one in table.distinct(name))
        ]
    return next(iter(mine or general), None)


def stated_units(table: Table, column: str, setting: str = "") -> Iterator[tuple[np.ndarray, str | None]]:
    """Rows, and the unit that is stated for them: in a column of units, in the header, or under it."""
    texts = [text for text in table.unit_texts(column) if not units.says_nothing(text)]
    own = next(filter(units.looks_like_a_unit, texts), None)
    if own is None and simple_name(column) != setting:
        own = units.in_words(words_of(re.sub(r"[(\[].*?[)\]]", "", column)))
    own = own or next(iter(texts), None)
    if (beside := unit_column(table, column)) is None:
        yield np.ones(len(table.rows), bool), own
        return
    by_row = np.array(table.text(beside))
    for text in np.unique(by_row).tolist():
        is_stated = not units.says_nothing(text)
        if is_stated and own and units.looks_like_a_unit(own) and units.conversion(text, own) != 1:
            raise table.refusal(column, f'is in "{own}", but column "{beside}" says "{text}". Remove one.')
        yield by_row == text, text if is_stated else own


def factor_to(wanted: str | None, stated: str | None, what: str) -> float | None:
    """None if it is a unit that cannot be converted. With nothing `wanted`, only per cent is converted."""
    if stated is None:
        return 1.0
    factor = units.conversion(stated, wanted or "1")
    if factor is None and wanted is not None and units.looks_like_a_unit(stated):
        return None
    if factor is None and wanted is not None:
        guess(
            f'{what} says "{stated}", which is no known unit. Its values are taken for {_in_words(wanted)}.'
        )
    elif factor == 0.01 and wanted in ("1", None):
        guess(f"{what} is in per cent, so it is divided by 100.")
    elif factor not in (1, None):
        guess(
            f"{what} is in {stated}, so it is multiplied by {factor:.6g} to give {_in_words(wanted or '1')}."
        )
    return factor or 1.0


def _in_words(unit: str) -> str:
    return "plain numbers" if unit == "1" else unit


def unconvertible(table: Table, column: str, stated: str | None, wanted: str, mend: str) -> InputError:
    return table.refusal(column, f'its unit is "{stated}", and the model needs {_in_words(wanted)}. {mend}')


SET_SCALE = "Set scale to what turns one into the other, which may be 1."


def in_units(
    table: Table,
    column: str,
    values: np.ndarray,
    wanted: str | None,
    scale: float | None = None,
    *,
    setting: str = "",
    mend: str = SET_SCALE,
    same: Sequence[str] = (),
) -> np.ndarray:
    """A column's `values` in the `wanted` unit, or times a `scale` that the user gave in its place.

    A column that is named after the `setting` states no unit by that name. Units in `same` need no change.
    """
    stated = list(stated_units(table, column, setting))
    if scale is not None:
        if len(mixed := {text for _, text in stated if text}) > 1:
            raise table.refusal(
                column, f"mixes units: {first_few(sorted(mixed))}. Leave scale out, or choose one with where."
            )
        return values * scale
    has_sign = np.array([text.endswith("%") for text in table.text(column)], bool)  # already divided
    for rows, text in stated:
        is_percent = text is not None and units.conversion(text, "%") == 1
        rows = rows & ~has_sign if is_percent else rows
        if not rows.any() or (text and any(units.conversion(text, one) == 1 for one in same)):
            continue
        if is_percent and 0 < np.nanmax(values[rows], initial=0) <= 1 and not has_sign.any():
            raise table.refusal(
                column,
                "says per cent, but no value is over 1. Set scale = 0.01 if they are percentages, or scale "
                "= 1.",
            )
        if (factor := factor_to(wanted, text, f'column "{column}"')) is None:
            raise unconvertible(table, column, text, wanted or "1", mend)
        values = np.where(rows, values * factor, values)
    return values


def years_or_dates(table: Table, column: str) -> str | None:
    """Whether its values are all years, or all dates."""
    values = table.distinct(column)
    if values and all(re.fullmatch(rf"{YEAR}(\.0+)?", text) for text in values):
        return "years"
    return (
        "dates" if values and all(re.search(YEAR, one) and date_parts(one) for one in values[:500]) else None
    )


def years_of_rows(table: Table, column: str) -> np.ndarray:
    texts = table.text(column)
    found = {text: re.search(YEAR, text) for text in set(texts)}
    years = np.array([int(match[0]) if (match := found[text]) else 0 for text in texts])
    if not years.all():
        raise table.fault(int(years.argmin()), column, "has no four-digit year.")
    return years


def _could_matter(table: Table, name: str, names_all: bool) -> bool:
    values, words = table.distinct(name), words_of(name)
    if names_all and re.search(rf"{YEAR}|\d{{4}}$", name):
        return True
    if len(values) < 2:
        return False
    if host_of(name) or re.search(YEAR, name) or values == ["0", "1"]:
        return True
    is_measured = any(is_number(text) and not re.fullmatch(r"-?\d+", text) for text in values[:_SAMPLE])
    if years_or_dates(table, name) or (
        any(re.fullmatch(_WEIGHTY, word) for word in words) and not is_measured
    ):
        return True
    if is_measured or re.fullmatch(_SAYS_NOTHING, simple_name(name)):
        return False
    is_remark = any(re.fullmatch(_REMARKS, word) for word in words)
    return names_all or not (is_remark or any(map(is_number, values[:_SAMPLE])))


def _name_the_rest(table: Table, names_all: bool, mend: str) -> None:
    if unused := table.unused():
        fact(**{"not used": ", ".join(unused)})
    named = []
    for name in filter(lambda one: _could_matter(table, one, names_all), unused):
        values = table.distinct(name)
        years = sorted({year for text in values for year in re.findall(YEAR, text)[:1]})
        if len(years) > 1 and years_or_dates(table, name) and not names_all:
            guess(
                f'holds {len(years)} years ({first_few(years)}) in column "{name}", which are mixed. {mend}'
            )
        else:
            named.append(
                f'"{name}" ({first_few([text[:30] for text in values[:3]])}{", …" * (len(values) > 3)})'
            )
    if named:
        guess(f"these columns vary, and are not used: {'; '.join(named)}. {mend}")


WHERE_OR_IGNORE = "Choose rows with where, or list a column under ignore if it does not matter."


@contextmanager
def accounted_for(table: Table, names_all: bool = False, mend: str = WHERE_OR_IGNORE) -> Iterator[Table]:
    """Afterwards, name what nobody read, if it varies and could be a species, a year, a season or a unit."""
    yield table
    _name_the_rest(table, names_all, mend)


def chosen_rows(whole: Table, where: Mapping[str, Any] | None, ignore: Sequence[str] = ()) -> Table:
    table = whole.where(where).without(ignore)
    fact(read=f"table, {len(table.rows):,} of {len(whole.rows):,} rows")
    return table


@contextmanager
def opened_table(
    path: Path,
    sheet: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    mend: str = "",
    heading: str = "",
) -> Iterator[Table]:
    """For a table that has no keys of a map."""
    with accounted_for(chosen_rows(read_table(path, sheet, heading), where), mend=mend) as table:
        yield table
