"""Classes of defoliation, from the words, letters and numbers that surveys use for them."""

import re
from collections.abc import Mapping

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import fact, first_few, guess
from gridsim.inputs.formats.numbers import MISSING, parse_number
from gridsim.inputs.formats.rasters import GAP_CODES
from gridsim.inputs.formats.tables import simple_name
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.observing.survey import EATEN

UNKNOWN = "left unknown"  # a fact about a file: the classes that say nothing of their land
DAMAGED = 4  # of no stated severity
NAMES = {"none": 0, "light": 1, "moderate": 2, "severe": 3, "damaged": DAMAGED, "unknown": np.nan}
_WORDS = {
    "none": "none|nil|nul|nulle|aucun|aucune|clear|no_damage|no_defoliation|0",
    "light": "light|very_light|low|trace|leger|legere|faible|light_(to_)?moderate|1",
    "moderate": "moderate|medium|modere|moderee|moyen|moyenne|moderate_(to_)?severe|2",
    "severe": "severe|very_severe|heavy|high|grave|forte?|3",
    "damaged": "damaged|defoliated",
    "unknown": "unknown|not_flown|not_surveyed|no_data|nodata|(mortality|dead|mortalite|mort)(_.*)?",
}
_LETTERS = {"n": "none", "t": "light", "l": "light", "m": "moderate", "s": "severe"}


def _key(text: str) -> str:
    number = parse_number(text, ".")
    return (
        f"{number:.12g}"
        if number is not None
        else simple_name(text.replace("<", " lt ").replace(">", " gt ")) or text
    )


def own_classes(source: SurveyFile) -> dict[str, float]:
    """The scenario's `classes` and `missing`, by code."""
    found = {_key(str(code)): np.nan for code in [*(source.missing or ()), source.nodata] if code is not None}
    for code, meaning in source.classes.items():
        name = list(NAMES)[meaning] if meaning in range(DAMAGED) else str(meaning).lower()  # type: ignore[index]
        if name not in NAMES:
            raise InputError(f'classes.{code}: "{meaning}" is no class. {suggestion(name, NAMES)}')
        found[_key(code)] = NAMES[name]
    return found


def _meaning(text: str, codes: Mapping[str, float], other: str | None) -> float | None:
    key = _key(text)
    if key in codes:
        return codes[key]
    if (text.lower() in MISSING and key != "none") or parse_number(text, ".") in (*GAP_CODES, 9999):
        return np.nan
    is_coded = other is not None and key.isdecimal()
    name = next((name for name, words in _WORDS.items() if re.fullmatch(words, key) and not is_coded), other)
    return None if name is None else NAMES[name]


def has_class_words(sheet: Sheet, column: str) -> bool:
    values = sheet.table.distinct(column)
    return bool(values) and all(not _key(t).isdecimal() and _meaning(t, {}, None) is not None for t in values)


def _with_agencys_others(
    sheet: Sheet, column: str, classes: np.ndarray, codes: Mapping[str, float]
) -> np.ndarray:
    """Its other column of classes fills the blanks, and can say that the trees are dead."""
    table, layout = sheet.table, sheet.layout
    texts = table.text(column)
    for other in {name for name in map(table.find, layout.value) if name and name != column}:
        theirs = table.text(other)
        known = {text: _meaning(text, codes, layout.other_classes) for text in set(theirs)}
        is_dead = {text: np.isnan(codes.get(_key(text), 0)) for text in known}
        is_asked = bool(sheet.source.classes) or sheet.source.blank is not None
        taken = [not is_asked and (is_dead[text] or not own) for own, text in zip(texts, theirs, strict=True)]
        classes = np.where(taken, np.array([known[text] for text in theirs], float), classes)
    held = {
        _key(text) for name in filter(None, map(table.find, layout.value)) for text in table.distinct(name)
    }
    for listed, remark in layout.remarks.items():
        if (held - own_classes(sheet.source).keys()) & set(map(_key, listed.split())):
            guess(f"{remark}. Set classes to read it otherwise.")
    return classes


def classes_in(sheet: Sheet, column: str) -> np.ndarray:
    table, layout, texts = sheet.table, sheet.layout, sheet.table.text(column)
    distinct = sorted(set(texts))
    is_agencys = column in [table.find(name) for name in layout.value]
    has_codes = is_agencys or sheet.source.layout is not None
    codes = {_key(code): NAMES[name] for code, name in layout.classes.items() if has_codes}
    if {"l", "s"} & {text.lower() for text in distinct}:  # alone, an M could also mean missing
        codes = {letter: NAMES[name] for letter, name in _LETTERS.items()} | codes
    codes |= {"": sheet.source.blank} if sheet.source.blank is not None else {}
    codes |= own_classes(sheet.source)
    meanings = {
        text: _meaning(text, codes, layout.other_classes if is_agencys else None) for text in distinct
    }
    if odd := [
        text
        for text in distinct
        if meanings[text] is None or (text.lower() == "m" and "m" not in codes and not table.distinct(column))
    ]:
        cause = (
            f'"{odd[0]}" is no class{f" (nor {first_few(odd[1:])})" * (len(odd) > 1)}. Use 0 to 3, or '
            f'say what it means with classes = {{ "{odd[0]}" = "…" }}. The classes are {", ".join(NAMES)}.'
        )
        raise table.fault(texts.index(odd[0]), column, cause)
    classes = np.array([meanings[text] for text in texts], float)
    if is_agencys:
        classes = _with_agencys_others(sheet, column, classes, codes)
    if unknown := [f'"{text}"' if text else "blank" for text in distinct if np.isnan(meanings[text] or 0)]:
        fact(**{UNKNOWN: first_few(unknown)})
        guess(f"classes that are {first_few(unknown)} leave their land unknown, not clear.")
    if is_agencys and (finer := sheet.table.take(*layout.refined_by)):
        known = {_key(code): NAMES[name] for code, name in layout.refinements.items()}
        better = {text: known.get(_key(text), DAMAGED) for text in set(table.text(finer))}
        classes = np.where(classes == DAMAGED, [better[text] for text in table.text(finer)], classes)
    return classes


def are_classes(values: np.ndarray) -> bool:
    return bool(np.isin(values[~np.isnan(values)], range(DAMAGED)).all())


def from_classes(classes: np.ndarray, variable: str) -> np.ndarray:
    known = np.nan_to_num(classes).astype(int).clip(0, DAMAGED)
    eaten = np.array([0, *EATEN, EATEN[1]])[known]
    return np.where(np.isnan(classes), np.nan, eaten if variable == "defoliation" else known > 0)
