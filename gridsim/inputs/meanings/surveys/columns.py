"""Which columns of a survey hold its values, and of which variable."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.inputs.formats.rasters import without_codes
from gridsim.inputs.formats.rule import no_effect
from gridsim.inputs.formats.tables import CLASS_COLUMNS, simple_name, words_of
from gridsim.inputs.meanings.surveys import names as naming
from gridsim.inputs.meanings.surveys.amounts import COUNTS, amounts_in, check_unit_keys
from gridsim.inputs.meanings.surveys.classes import (
    DAMAGED,
    are_classes,
    classes_in,
    from_classes,
    has_class_words,
)
from gridsim.inputs.meanings.surveys.extents import extent_columns, extents_in
from gridsim.inputs.meanings.surveys.names import CLASSES, by_name
from gridsim.inputs.meanings.surveys.seasons import OVERWINTER, generations
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.wide import Sets, columns_by_year
from gridsim.inputs.meanings.surveys.years import years_in
from gridsim.inputs.placing.layers import named_column
from gridsim.inputs.placing.places import is_label
from gridsim.observing.survey import SHARE

_CUT = "defoliatio"  # what a shapefile leaves of both defoliation and defoliation_class
_BRANCHES = ("branches", "n_branches", "num_branches", "no_branches", "branch_count", "nb_branches")


class Column(NamedTuple):
    name: str
    variable: str
    years: np.ndarray  # this and the rest are by row
    values: np.ndarray
    classes: np.ndarray | None = None
    branches: np.ndarray | None = None
    extents: np.ndarray | None = None  # the share of its area that is of its class


def takes_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str | None:
    return next(
        (name for name in (SHARE, "defoliation") if name in seen and source.variable in (None, name)), None
    )


def variable_for_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str:
    if variable := takes_classes(seen, source):
        return variable
    raise InputError(f"{source.file}: holds classes of defoliation, which this model has no variable for.")


def _holds_classes(sheet: Sheet, names: list[str]) -> bool:
    numeric = [name for name in names if sheet.table.is_numeric(name)]
    gaps = sheet.source.gap_codes
    return all(
        are_classes(without_codes(sheet.table.numbers(name, gaps=gaps), sheet.source.nodata))
        for name in numeric
    )


def _is_chosen(sheet: Sheet) -> bool:
    return (sheet.source.column or sheet.source.layer) is not None


def _refuse_what_is_no_count(sheet: Sheet, name: str, stem: str, seen: Mapping[str, Seen]) -> None:
    """For a column that is read for want of any other."""
    if by_name(stem, seen) or sheet.source.variable not in (None, SHARE, "defoliation", *COUNTS):
        return
    if naming.is_of_moths(stem) and not (_is_chosen(sheet) and sheet.source.variable):
        raise sheet.table.refusal(
            name,
            f"seems to count moths, which this model cannot learn from. Its surveys see {', '.join(seen)}.",
        )
    is_told = sheet.source.variable is not None or _is_chosen(sheet)
    is_count = naming.speaks_of_counts(stem) or sheet.source.variable in COUNTS or sheet.layout.variable
    is_other = naming.is_another_measure(stem)
    if not _is_chosen(sheet) and (is_other or (is_count and not is_told and naming.insect_in(stem, seen))):
        raise sheet.table.refusal(
            name,
            "its name does not say that it holds the budworm's numbers or damage, and no other column's "
            "does. If it does hold them, name it with column, and say which with variable.",
        )


def _kind_of(sheet: Sheet, name: str, seen: Mapping[str, Seen], stem: str | None = None) -> str | None:
    """A variable, or CLASSES, if the keys, the name or the words in it settle that."""
    source, table, stem = sheet.source, sheet.table, name if stem is None else stem
    _refuse_what_is_no_count(sheet, name, stem, seen)
    is_loose = _is_chosen(sheet) and not naming.is_another_measure(stem) and "class" not in words_of(stem)
    kind = by_name(stem, seen) or (naming.insect_in(stem, seen) if is_loose else None)
    if source.unit == "class" or source.classes or name in map(table.find, sheet.layout.value):
        return CLASSES
    if simple_name(name) == _CUT and table.is_numeric(name) and not (source.unit or source.variable):
        if set(table.distinct(name)) <= {"0", "1"}:
            raise table.refusal(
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
        raise table.refusal(
            name,
            f"holds {what}, which this model has no variable for. The natural-enemies model takes "
            f"l2_density. If it holds something else, set variable to one of {', '.join(seen)}.",
        )
    return kind


def _unnamed(sheet: Sheet, name: str, seen: Mapping[str, Seen]) -> str:
    usual = next(iter(seen))
    if seen[usual].scale == "logit" and naming.speaks_of_counts(name) and not sheet.source.unit:
        mend = f"Set variable to one of {', '.join(seen)}."
        if "l2_density" in seen:
            mend = 'Only if they are second instars of the budworm, set variable = "l2_density".'
        raise sheet.table.refusal(name, f"seems to hold counts, but does not say of what. {mend}")
    guess(f'column "{name}" is taken for {usual}. Set variable if it is something else.')
    return usual


def _branches(sheet: Sheet, name: str, year: int | None) -> np.ndarray | None:
    table, usual = sheet.table, sheet.source.branches or sheet.layout.branches
    own = [text for one in _BRANCHES for text in (f"{one}_{year}", f"{year}_{one}")] if year else []
    if not (column := table.take(*own, *_BRANCHES)):
        return np.full(len(table.rows), usual) if usual else None
    branches, counts = table.numbers(column), table.numbers(name, gaps=sheet.source.gap_codes)
    for index in np.flatnonzero((branches < 0) | ((branches == 0) & (counts > 0)))[:1]:
        cause = "is negative" if branches[index] else f"branches cannot hold {counts[index]:g} insects"
        raise table.fault(index, column, f"{branches[index]:g} {cause}.")
    table.leave_out((branches == 0) & (counts == 0), "have no branches")
    if (is_blank := np.isnan(branches) & np.isfinite(counts)).any():
        said = (
            f"are taken to have {usual:g}"
            if usual
            else "weigh as one branch, and their totals are not used. Set branches"
        )
        guess(f'{is_blank.sum():,} {table.noun}s have no number in column "{column}", and {said}.')
    elif sheet.source.branches:
        no_effect("branches", f'column "{column}" gives them')
    return np.where(is_blank, usual or np.nan, branches)


def _classed(
    sheet: Sheet, name: str, classes: np.ndarray, years: np.ndarray, seen: Mapping[str, Seen]
) -> Column:
    variable = variable_for_classes(seen, sheet.source)
    check_unit_keys(
        sheet.source.model_copy(update={"unit": sheet.source.unit or "class"}), variable, seen[variable]
    )
    extents = None if name in extent_columns(sheet.table) else extents_in(sheet.table)
    values = from_classes(classes, variable) * (1 if extents is None else extents)
    return Column(name, variable, years, values, classes, extents=extents)


def _column(
    sheet: Sheet,
    name: str,
    kind: str,
    years: np.ndarray,
    seen: Mapping[str, Seen],
    own_year: int | None = None,
) -> Column:
    if kind == CLASSES:
        return _classed(sheet, name, classes_in(sheet, name), years, seen)
    check_unit_keys(sheet.source, kind, seen[kind])
    if kind not in COUNTS:
        return Column(name, kind, years, amounts_in(sheet, name, kind, seen[kind], None))
    branches = _branches(sheet, name, own_year)
    years = generations(sheet, years, name, own_year) if kind in OVERWINTER else years
    values = amounts_in(sheet, name, kind, seen[kind], branches)
    if branches is not None:
        values = np.where(branches == 0, np.nan, values)
    return Column(name, kind, years, values, None, branches)


def _yearly_kind(sheet: Sheet, stem: str, names: list[str], seen: Mapping[str, Seen]) -> str:
    source = sheet.source
    if (
        not stem
        and (kind := naming.insect_in(sheet.table.title, seen))
        and "class" not in sheet.table.title.lower()
    ):
        guess(f"its title speaks of {kind}. Set variable if it holds something else.")
        stem = kind
    _refuse_what_is_no_count(
        sheet, names[0], stem or sheet.table.title * naming.is_of_moths(sheet.table.title), seen
    )
    is_told = by_name(stem, seen) or source.unit or source.classes or naming.insect_in(stem, seen)
    if is_told and (kind := _kind_of(sheet, names[0], seen, stem)):
        return kind
    says_counts = naming.speaks_of_counts(stem) or sheet.layout.variable
    if (
        takes_classes(seen, source)
        and not (source.scale or source.unit or says_counts)
        and _holds_classes(sheet, names)
    ):
        return CLASSES
    kind = source.variable or sheet.layout.variable
    return _kind_of(sheet, names[0], seen, stem) or kind if kind else _unnamed(sheet, names[0], seen)


def _yearly_columns(sheet: Sheet, sets: Sets, seen: Mapping[str, Seen]) -> Iterator[Column]:
    for stem, own in sets.items():
        kind = _yearly_kind(sheet, stem, list(own.values()), seen)
        guess(
            f"has a column for each year, taken for {'classes of defoliation' if kind == CLASSES else kind}."
        )
        for year, name in sorted(own.items()):
            yield _column(sheet, name, kind, np.full(len(sheet.table.rows), year), seen, year)


def _mean_of_branches(sheet: Sheet, names: list[str], years: np.ndarray, seen: Mapping[str, Seen]) -> Column:
    kind = _kind_of(sheet, names[0], seen) or _unnamed(sheet, names[0], seen)
    parts = [_column(sheet, name, kind, years, seen) for name in names]
    guess(f"columns {', '.join(names)} are taken for the branches of a plot.")
    counts = np.array([part.values for part in parts])
    branches = np.isfinite(counts).sum(axis=0).astype(float)
    return parts[0]._replace(
        values=np.nansum(counts, axis=0) / np.where(branches, branches, np.nan), branches=branches
    )


def _named_amounts(sheet: Sheet, seen: Mapping[str, Seen]) -> list[str]:
    table, variable = sheet.table, sheet.source.variable
    named = {name: kind for name in table.unused() if (kind := by_name(name, seen)) not in (None, CLASSES)}
    exact = [
        next((name for name in named if simple_name(name) in spellings), None)
        for one in ([variable] if variable else seen)
        for spellings in ([one], [one[:10]], naming.SYNONYMS.get(one, ()))
    ]
    by_kind = {named[name]: name for name in reversed(exact) if name}
    for name in by_kind.values():
        twins = [other for other in table.names if simple_name(other) == simple_name(name) and other in named]
        if len(twins) > 1:
            raise InputError(f'{table.path}: {len(twins)} columns are named "{name}". Rename all but one.')
    if by_kind:
        return list(by_kind.values())[::-1]
    alike = [name for name in named if table.is_numeric(name)]
    means = [name for name in alike if naming.MEANS & set(words_of(name))]
    if len(best := means or alike) > 1:
        raise table.refusal(best[0], f'it or "{best[1]}" could hold the counts. Choose one with column.')
    return best


def _kinds_by_column(sheet: Sheet, seen: Mapping[str, Seen], is_optional: bool) -> dict[str, str]:
    table, source = sheet.table, sheet.source
    if chosen := named_column(table, source) or table.find(*sheet.layout.value, *sheet.layout.count):
        return {chosen: _kind_of(sheet, chosen, seen) or _unnamed(sheet, chosen, seen)}
    classes = table.find(*CLASS_COLUMNS)
    found = {name: kind for name in _named_amounts(sheet, seen) if (kind := _kind_of(sheet, name, seen))}
    if classes and classes not in found and by_name(classes, seen):
        # Beside counts, a plain "class" could as well be a class of those counts, or of age.
        is_news = takes_classes(seen, source) not in (None, *found.values())
        if not found or (is_news and simple_name(classes) == "defoliation_class"):
            found[classes] = _kind_of(sheet, classes, seen) or _unnamed(sheet, classes, seen)
        elif is_news:
            table.used.add(classes)
            guess(f'column "{classes}" is not used. If it is of defoliation, name it "defoliation_class".')
    if found:
        return found
    rest = [name for name in table.unused() if name not in extent_columns(table)]
    worded = [
        name
        for name in rest
        if (has_class_words(sheet, name) and not naming.is_another_class(name))
        or by_name(name, seen) == CLASSES
    ]
    if len(worded) == 1:
        guess(f'column "{worded[0]}" is taken for classes of defoliation.')
        return {worded[0]: CLASSES}
    if worded:
        raise table.refusal(worded[0], f'it or "{worded[1]}" could hold the classes. Choose one with column.')
    if is_optional:
        return {}
    free = [
        name
        for name in table.unused()
        if table.is_numeric(name) and not is_label(name) and name != table.find(*_BRANCHES)
    ]
    if len(free) != 1 or (naming.is_another_class(free[0]) and "class" in free[0].lower()):
        raise table.lacks_values(source.variable or next(iter(seen)), free)
    return {free[0]: _kind_of(sheet, free[0], seen) or _unnamed(sheet, free[0], seen)}


def columns_of(sheet: Sheet, seen: Mapping[str, Seen], of_polygons: bool) -> list[Column]:
    """Polygons need no column of values."""
    if sets := columns_by_year(sheet, seen):
        return list(_yearly_columns(sheet, sets, seen))
    years, unused = years_in(sheet), sheet.table.unused()
    branches = [name for name in unused if re.fullmatch(naming.BRANCH, "_".join(naming.own_words(name)))]
    has_mean = _is_chosen(sheet) or any(
        by_name(name, seen) in COUNTS for name in unused if name not in branches
    )
    if len(branches) > 1 and not has_mean:
        return [_mean_of_branches(sheet, branches, years, seen)]
    if kinds := _kinds_by_column(sheet, seen, of_polygons):
        fact(columns=", ".join(f'"{name}" as {kind}' for name, kind in kinds.items()))
        return [_column(sheet, name, kind, years, seen) for name, kind in kinds.items()]
    if sheet.source.classes:
        raise InputError(f'{sheet.table.path}: has no column of classes. Name it with column = "…".')
    guess("has no column of classes, so every polygon is taken for defoliated.")
    return [_classed(sheet, "", np.full(len(years), float(DAMAGED)), years, seen)]
