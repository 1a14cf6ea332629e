"""A column of shares or counts, in the model's own unit and without its codes for gaps."""

import re

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.inputs.formats.numbers import parse_number
from gridsim.inputs.formats.rasters import without_codes
from gridsim.inputs.formats.rule import in_units, no_effect, unit_column
from gridsim.inputs.formats.tables import simple_name, words_of
from gridsim.inputs.formats.units import conversion, in_words, looks_like_a_unit
from gridsim.inputs.meanings.surveys.seasons import OVERWINTER
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile

COUNTS = {"l2_density": "branch", "egg_density": "10 ft²", "larval_density": "10 ft²"}
_MOST_COUNT = 1e5
_IMPOSSIBLE = (9999, 99999, 9999.9, 999.9)
_OWN_UNIT = {"branch": r"per (mid crown )?branche?( sample)?", "10 ft²": r"per 10 (ft2|sq ft)"}
_OTHER_UNIT = r"per .+|\b(m2|ft2|sq|kg|ha)\b"
_NO_COUNT = r"\b(log|log10|ln|masses|mass|index|percent|thousands?|hundreds?|x ?10+|\d*000s)\b"


def check_unit_keys(source: SurveyFile, variable: str, how: Seen, is_map: bool = False) -> None:
    """Each must fit what the survey saw."""
    unit, is_count = "class" if source.classes else source.unit, variable in COUNTS
    if source.classes and source.unit not in (None, "class"):
        raise InputError(f'{source.file}: has classes, so its unit cannot be "{source.unit}". Leave one out.')
    if unit and not (is_count if unit in ("per-branch", "total") else how.scale == "logit"):
        raise InputError(
            f'{source.file}: unit = "{unit}" does not fit {variable}. Leave it out, or set variable.'
        )
    if source.scale and (unit in ("class", "total") or (unit == "percent" and source.scale != 0.01)):
        raise InputError(f'{source.file}: scale and unit = "{unit}" would both convert it. Leave one out.')
    if source.season and variable not in OVERWINTER:
        no_effect("season", f"{variable} is of a summer")
    if source.branches and not (is_count and (unit == "total" or not is_map)):
        no_effect("branches", f"{variable} is not counted on branches here")


def _without_gaps(sheet: Sheet, column: str, is_count: bool) -> np.ndarray:
    source, table = sheet.source, sheet.table
    codes = source.gap_codes
    values = table.numbers(column, gaps=codes)
    if source.blank is not None:
        values[np.array(table.text(column)) == ""] = source.blank
    values[
        np.isin(
            values, [parse_number(code, ".") or 0 for code in codes if parse_number(code, ".") is not None]
        )
    ] = np.nan
    values = without_codes(values, source.nodata)
    if not is_count or source.missing is not None:
        return values
    for code in filter(lambda code: (values == code).any(), _IMPOSSIBLE):
        guess(
            f"{code:g} is taken for missing data, since no sample holds so many. Set missing = [] if "
            "it is a count."
        )
        values[values == code] = np.nan
    for code in filter(lambda code: np.nanmax(values, initial=0) == code, (999, 99)):
        if values[values < code].max(initial=0) < code / 2:
            doubt = (
                f"{code} stands far above the other counts, and could mark a gap. Set missing = "
                f"[{code}], or [] if it is a count."
            )
            if code == 999:
                raise table.fault(int(np.nanargmax(values)), column, doubt)
            guess(doubt)
    return values


def _count_factor(
    sheet: Sheet, column: str, stated: str, variable: str, branches: np.ndarray | None
) -> np.ndarray | float:
    own, unit = COUNTS[variable], sheet.source.unit
    stated = re.sub(r"\bpar\b", "per", stated)
    other = re.search(_NO_COUNT, stated) if unit is None else None
    if unit == "per-branch" or (unit is None and not other and re.search(_OWN_UNIT[own], stated)):
        return 1.0
    if unit is None and not other and own == "branch" and (several := re.search(r"per (\d+) branch", stated)):
        guess(f"its counts are of {several[1]} branches, so they are divided by that.")
        return 1 / int(several[1])
    if unit == "total" or (not other and re.search(r"\b(tot|total|sum)\b|per plot", stated)):
        if branches is None or own != "branch":
            raise sheet.table.refusal(
                column, f'is a total. Set branches, or unit = "per-branch" if it is a mean per {own}.'
            )
        guess("its counts are totals, so they are divided by the branches.")
        return 1 / np.where(branches > 0, branches, np.nan)
    if other := other or re.search(_OTHER_UNIT, stated):
        raise sheet.table.refusal(
            column,
            f'its unit is "{other[0]}", and the model counts per {own}. Set scale to what turns one '
            "into the other.",
        )
    return 1.0


def _share_factor(sheet: Sheet, column: str, stated: str, values: np.ndarray) -> float:
    unit, has_signs = sheet.source.unit, any(text.endswith("%") for text in sheet.table.distinct(column))
    if (
        has_signs
        or unit == "share"
        or not (unit == "percent" or re.search(r"percent|pct|pourcent|per cent", stated))
    ):
        return 1.0
    if unit is None and 0 < np.nanmax(values, initial=0) <= 1:
        raise sheet.table.refusal(
            column, 'says per cent, but no value is over 1. Set unit = "percent" or unit = "share".'
        )
    guess("is in per cent, so it is divided by 100.")
    return 0.01


def _as_stated(
    sheet: Sheet, column: str, variable: str, values: np.ndarray, branches: np.ndarray | None
) -> np.ndarray:
    """Counts and shares, by the words of the header, of a column of units, and of a title over bare years."""
    table, units = sheet.table, unit_column(sheet.table, column)
    title = table.title if simple_name(column).isdecimal() else ""
    header = f"{column} {table.units.get(column, '')} {in_words(words_of(title)) or ''}"
    header += " total" * bool(re.search(r"(?i)\btotal\b", title))
    by_row = np.array(table.text(units)) if units else np.full(len(values), "")
    for text in np.unique(by_row if units else by_row[:1]).tolist():
        rows, stated = by_row == text, " ".join(words_of(f"{header} {text}"))
        if variable in COUNTS:
            factor = _count_factor(sheet, units or column, stated, variable, branches)
        else:
            texts = [*table.unit_texts(column), text, in_words(words_of(column)) or ""]
            for other in filter(looks_like_a_unit, texts if sheet.source.unit is None else ()):
                if conversion(other, "1") not in (1, 0.01) and "percent" not in words_of(other):
                    raise table.refusal(
                        column,
                        f'its unit is "{other}", and {variable} is a share. Set scale to what makes it one.',
                    )
            factor = _share_factor(sheet, column, stated, values[rows])
        values = np.where(rows, values * factor, values)
    return values


def amounts_in(
    sheet: Sheet, column: str, variable: str, how: Seen, branches: np.ndarray | None
) -> np.ndarray:
    table, source = sheet.table, sheet.source
    values = _without_gaps(sheet, column, variable in COUNTS)
    if source.scale or not (variable in COUNTS or how.scale == "logit"):
        values = in_units(table, column, values, sheet.units.get(variable), source.scale, setting=variable)
    else:
        values = _as_stated(sheet, column, variable, values, branches)
    low, high = {"logit": (0, 1), "log": (0, _MOST_COUNT * 1e6), "linear": (-np.inf, np.inf)}[how.scale]
    high = _MOST_COUNT if variable in COUNTS else high
    for index in np.flatnonzero((values < low) | (values > high))[:1]:
        value = values[index]
        mend = (
            'If these are percentages, set unit = "percent". If they are classes, set unit = "class". '
            "If they are counts, set variable."
            if high == 1 and 1 < value <= 100
            else f"Check its units. If it marks a gap, set missing = [{value:g}]."
        )
        raise table.fault(
            index, column, f"{value:g} is outside {low:g} to {high:g}, so it is no {variable}. {mend}"
        )
    return values
