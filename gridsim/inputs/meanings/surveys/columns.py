"""Which columns of a survey hold its values, and of which variable."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.inputs.formats.rasters import without_codes
from gridsim.inputs.formats.tables import CLASS_COLUMNS, simple_name
from gridsim.inputs.meanings.surveys.amounts import COUNTS, amounts_in
from gridsim.inputs.meanings.surveys.classes import are_classes, classes_in, from_classes, has_class_words
from gridsim.inputs.meanings.surveys.sheet import Sheet, words_of
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.years import columns_by_year, generations, years_in
from gridsim.inputs.placing.layers import named_column
from gridsim.inputs.placing.places import is_label
from gridsim.observing.survey import SHARE

CLASSES = "classes"  # in place of a variable
_SYNONYMS = {
    "l2_density": ("l2", "l2_count", "l2_per_branch", "second_instars"),
    "egg_density": ("eggs", "egg_count"),
}
_WORDS = {
    CLASSES: r"class|classe|severity|ranking|rating|niveau",
    "l2_density": r"(mean|avg)?l2s?|instars?",
    "egg_density": r"eggs?|oeufs?",
    "larval_density": r"larvae?|larval|larves?",
}
_COUNT_WORDS = {"count", "counts", "density", "branch", "branche", "number", "moths", "nombre"}
_BRANCH = r"(l2_?)?(branche?|br|b)_?\d(_l2)?|l2_\d"
_CUT = "defoliatio"  # what a shapefile leaves of both defoliation and defoliation_class


class Column(NamedTuple):
    name: str
    variable: str
    years: np.ndarray  # this and the rest are by row
    values: np.ndarray
    classes: np.ndarray | None = None
    branches: np.ndarray | None = None


def takes_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str | None:
    return next(
        (name for name in (SHARE, "defoliation") if name in seen and source.variable in (None, name)), None
    )


def variable_for_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str:
    if variable := takes_classes(seen, source):
        return variable
    raise InputError(f"{source.file}: holds classes of defoliation, which this model has no variable for.")


def _by_name(name: str, seen: Mapping[str, Seen]) -> str | None:
    """What a column's name says that it holds."""
    if simple_name(name) in CLASS_COLUMNS:
        return CLASSES
    own = next((one for one in seen if simple_name(name) in (one, one[:10], *_SYNONYMS.get(one, ()))), None)
    found = own or next(
        (kind for kind, words in _WORDS.items() if any(re.fullmatch(words, w) for w in words_of(name))), None
    )
    return "l2_density" if found == "larval_density" and found not in seen else found


def _holds_classes(sheet: Sheet, names: list[str]) -> bool:
    numeric = [name for name in names if sheet.table.is_numeric(name)]
    gaps = [str(code) for code in sheet.source.missing or ()]
    return all(
        are_classes(without_codes(sheet.table.numbers(name, gaps=gaps), sheet.source.nodata))
        for name in numeric
    )


def _kind_of(sheet: Sheet, name: str, seen: Mapping[str, Seen]) -> str | None:
    """A variable, or CLASSES, if the keys, the name or the words in it settle that."""
    source, table = sheet.source, sheet.table
    kind = _by_name(name, seen)
    if source.unit == "class" or source.classes or name in map(table.find, sheet.layout.value):
        return CLASSES
    if simple_name(name) == _CUT and table.is_numeric(name) and not (source.unit or source.variable):
        if set(sheet.distinct(name)) <= {"0", "1"}:
            raise sheet.refusal(
                name, 'is cut short, and could hold classes or shares. Set unit = "class" or "share".'
            )
        kind = CLASSES if _holds_classes(sheet, [name]) else "defoliation"
        guess(f'column "{name}" is taken for {kind}: a shapefile cuts names to ten letters.')
    if has_class_words(sheet, name) or (kind == CLASSES and not source.unit and not source.scale):
        return CLASSES
    kind = source.variable or (None if kind == CLASSES else kind) or sheet.layout.variable
    kind = kind or ("l2_density" if source.unit in ("per-branch", "total") else None)
    if kind is not None and kind not in seen:
        what = "second-instar larvae" if kind == "l2_density" else kind
        raise sheet.refusal(
            name,
            f"holds {what}, which this model has no variable for. The natural-enemies model takes "
            "l2_density. "
            f'If it holds something else, set variable = "{next(iter(seen))}".',
        )
    return kind


def _unnamed(sheet: Sheet, name: str, seen: Mapping[str, Seen]) -> str:
    usual = next(iter(seen))
    if seen[usual].scale == "logit" and set(words_of(name)) & _COUNT_WORDS and not sheet.source.unit:
        raise sheet.refusal(
            name, f'seems to hold counts, which are no shares. Set variable = "l2_density", or "{usual}".'
        )
    guess(f'column "{name}" is taken for {usual}. Set variable if it is something else.')
    return usual


def _branches(sheet: Sheet) -> np.ndarray | None:
    column = sheet.take(
        "branches", "n_branches", "num_branches", "no_branches", "branch_count", "nb_branches"
    )
    if column:
        return sheet.table.numbers(column)
    number = sheet.source.branches or sheet.layout.branches
    return np.full(len(sheet.table.rows), number) if number else None


def _column(
    sheet: Sheet, name: str, kind: str, years: np.ndarray, seen: Mapping[str, Seen], by_row: bool
) -> Column:
    sheet.used.add(name)
    if kind == CLASSES:
        variable, classes = variable_for_classes(seen, sheet.source), classes_in(sheet, name)
        return Column(name, variable, years, from_classes(classes, variable), classes)
    if kind not in COUNTS:
        return Column(name, kind, years, amounts_in(sheet, name, kind, seen[kind], None))
    branches = _branches(sheet)
    years = years if kind == "larval_density" else generations(sheet, years, by_row)
    return Column(name, kind, years, amounts_in(sheet, name, kind, seen[kind], branches), None, branches)


def _yearly_columns(
    sheet: Sheet, sets: dict[str, dict[int, str]], seen: Mapping[str, Seen]
) -> Iterator[Column]:
    source = sheet.source
    known = [stem for stem in sets if _by_name(stem, seen)]
    if source.column and (own := [s for s in sets if s == simple_name(source.column)]):
        known = own
    if not known and len(sets) > 1:
        raise InputError(
            f"{source.file}: has columns by year of {', '.join(sets)}. Choose one, as in column = "
            f'"{next(iter(sets))}".'
        )
    for stem in known or sets:
        names = list(sets[stem].values())
        kind = (
            _kind_of(sheet, names[0], seen) if _by_name(stem, seen) or source.unit or source.classes else None
        )
        kind = (
            _by_name(stem, seen)
            if _by_name(stem, seen) in seen and not source.variable and kind != CLASSES
            else kind
        )
        if kind is None:
            says_counts = set(stem.split("_")) & _COUNT_WORDS or sheet.layout.variable
            is_classed = takes_classes(seen, source) and not (source.scale or source.unit or says_counts)
            kind = CLASSES if is_classed and _holds_classes(sheet, names) else None
            kind = kind or source.variable or sheet.layout.variable or _unnamed(sheet, names[0], seen)
        guess(
            f"has a column for each year, taken for {'classes of defoliation' if kind == CLASSES else kind}."
        )
        for year, name in sorted(sets[stem].items()):
            yield _column(sheet, name, kind, np.full(len(sheet.table.rows), year), seen, False)


def _mean_of_branches(sheet: Sheet, names: list[str], years: np.ndarray, seen: Mapping[str, Seen]) -> Column:
    kind = _kind_of(sheet, names[0], seen) or _unnamed(sheet, names[0], seen)
    parts = [_column(sheet, name, kind, years, seen, True) for name in names]
    guess(f"columns {', '.join(names)} are taken for the branches of a plot.")
    counts = np.array([part.values for part in parts])
    branches = np.isfinite(counts).sum(axis=0).astype(float)
    return parts[0]._replace(
        values=np.nansum(counts, axis=0) / np.where(branches, branches, np.nan), branches=branches
    )


def _kinds_by_column(sheet: Sheet, seen: Mapping[str, Seen], is_optional: bool) -> dict[str, str]:
    table, source = sheet.table, sheet.source
    if chosen := named_column(table, source) or table.find(*sheet.layout.value):
        sheet.used |= set(filter(None, map(table.find, sheet.layout.value)))
        return {chosen: _kind_of(sheet, chosen, seen) or _unnamed(sheet, chosen, seen)}
    exact = [
        table.find(name, *_SYNONYMS.get(name, ()))
        for name in ([source.variable] if source.variable else seen)
    ]
    classes = table.find(*CLASS_COLUMNS)
    names = [name for name in exact if name]
    if not names:
        alike = [
            name
            for name in sheet.unused()
            if _by_name(name, seen) not in (None, CLASSES) and table.is_numeric(name)
        ]
        names = (
            alike
            if len(alike) == 1
            else [name for name in alike if {"mean", "avg", "average"} & set(words_of(name))][:1]
        )
    found = {name: kind for name in names if (kind := _kind_of(sheet, name, seen))}
    if classes and classes not in found:
        # Beside counts, a plain "class" could as well be a class of those counts, or of age.
        is_news = takes_classes(seen, source) not in (None, *found.values())
        if not found or (is_news and simple_name(classes) == "defoliation_class"):
            found[classes] = _kind_of(sheet, classes, seen) or _unnamed(sheet, classes, seen)
        elif is_news:
            sheet.used.add(classes)
            guess(f'column "{classes}" is not used. If it is of defoliation, name it "defoliation_class".')
    if found:
        return found
    worded = [
        n
        for n in sheet.unused()
        if has_class_words(sheet, n) or (_by_name(n, seen) == CLASSES and "age" not in words_of(n))
    ]
    if len(worded) == 1:
        guess(f'column "{worded[0]}" is taken for classes of defoliation.')
        return {worded[0]: CLASSES}
    if worded:
        raise sheet.refusal(
            worded[0], f'it or "{worded[1]}" could hold the classes. Choose with column = "{worded[0]}".'
        )
    if is_optional:
        return {}
    free = [name for name in sheet.unused() if table.is_numeric(name) and not is_label(name)]
    if len(free) != 1:
        table.value_column([source.variable or next(iter(seen))], free, 'column = "…"')
    return {free[0]: _kind_of(sheet, free[0], seen) or _unnamed(sheet, free[0], seen)}


def columns_of(sheet: Sheet, seen: Mapping[str, Seen], of_polygons: bool) -> list[Column]:
    """Polygons need no column of values."""
    if sets := columns_by_year(sheet):
        return list(_yearly_columns(sheet, sets, seen))
    years = years_in(sheet)
    branches = [name for name in sheet.unused() if re.fullmatch(_BRANCH, simple_name(name))]
    has_mean = sheet.source.column or any(
        _by_name(name, seen) in COUNTS for name in sheet.unused() if name not in branches
    )
    if len(branches) > 1 and not has_mean:
        return [_mean_of_branches(sheet, branches, years, seen)]
    if kinds := _kinds_by_column(sheet, seen, of_polygons):
        fact(columns=", ".join(f'"{name}" as {kind}' for name, kind in kinds.items()))
        return [_column(sheet, name, kind, years, seen, True) for name, kind in kinds.items()]
    guess("has no column of classes, so every polygon is taken for defoliated.")
    variable, classes = variable_for_classes(seen, sheet.source), np.full(len(years), 4.0)
    return [Column("", variable, years, from_classes(classes, variable), classes)]
