"""Surveys with a column for each year: which columns belong together, and which of those to read."""

import re
from collections import defaultdict
from collections.abc import Collection

from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.inputs.formats.rule import YEAR
from gridsim.inputs.formats.tables import YEAR_COLUMNS, simple_name
from gridsim.inputs.meanings.surveys.names import BRANCH, CLASSES, MEANS, by_name, own_words
from gridsim.inputs.meanings.surveys.seasons import WINTER, season_in, spans_a_winter
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.years import check_gaps

Sets = dict[str, dict[int, str]]  # columns by the rest of their name, and then by year
_VERSIONS = {"final", "prelim", "preliminary", "revised", "new", "v2"}


def _all_sets(sheet: Sheet) -> Sets:
    sets: Sets = defaultdict(dict)
    for name in sheet.table.unused():
        bare = re.sub(WINTER, r"\1", name) if spans_a_winter(name) else name
        if len(found := re.findall(rf"{YEAR}(?!\d)", bare)) == 1:
            stem = "_".join(filter(None, own_words(bare.replace(found[0], " "))))
            if sets[stem].setdefault(int(found[0]), name) != name:
                raise sheet.table.refusal(
                    name, f'is of the same year as "{sets[stem][int(found[0])]}". List one under ignore.'
                )
    return dict(sets)


def _joined(sets: Sets, seen: Collection[str]) -> Sets:
    """A lone column joins the series that it continues, or stands alone if its name says what it holds."""
    mains = {stem: dict(own) for stem, own in sets.items() if len(own) > 1 or not stem}
    for stem in sorted(sets.keys() - mains.keys(), key=len):
        ((year, name),) = sets[stem].items()
        words = set(stem.split("_"))
        beside = [
            main
            for main, own in mains.items()
            if words - _VERSIONS == set(main.split("_")) - {""}
            and year not in own
            and min(own) - 1 <= year <= max(own) + 1
        ]
        if len(beside) == 1:
            guess(f'column "{name}" is taken for {year}, beside "{next(iter(mains[beside[0]].values()))}".')
            mains[beside[0]][year] = name
        elif by_name(stem, seen) or (
            not mains and any(other.startswith(f"{stem}_") and year not in sets[other] for other in sets)
        ):
            mains[stem] = sets[stem]
    return mains


def _one_for_each_survey(sheet: Sheet, sets: Sets, seen: Collection[str]) -> Sets:
    """A mean and a total of one year are one survey, and not two."""
    rivals = defaultdict(list)
    for stem, own in sets.items():
        for year in own:
            rivals[by_name(stem, seen), season_in(stem) or "autumn", year].append(stem)
    kept: Sets = defaultdict(dict)
    for (_, _, year), stems in rivals.items():
        plain = [
            stem
            for stem in stems
            if not re.fullmatch(BRANCH, stem) and not {"total", "sum"} & set(stem.split("_"))
        ]
        best = [stem for stem in plain if MEANS & set(stem.split("_"))] or plain or stems
        if len(best) > 1:
            raise sheet.table.refusal(
                sets[best[0]][year],
                f'it or "{sets[best[1]][year]}" could hold the survey of {year}. Choose with column, or '
                "with ignore.",
            )
        kept[best[0]][year] = sets[best[0]][year]
    return kept


def columns_by_year(sheet: Sheet, seen: Collection[str]) -> Sets:
    """Columns such as 2013 or L2_2013. Empty if the rows have the years."""
    table, source, sets = sheet.table, sheet.source, _all_sets(sheet)
    if "" not in sets and (source.year_column or table.find(*YEAR_COLUMNS)):
        return {}
    named, found = source.column or source.layer, _joined(sets, seen)
    if named is not None and (column := table.find(str(named))):
        found = {stem: {year: column} for stem, own in sets.items() for year in own if own[year] == column}
    elif named is not None:
        found = {stem: own for stem, own in (sets | found).items() if stem == simple_name(str(named))}
    elif "" in found:
        found = {"": found[""]}
    elif known := {stem: own for stem, own in found.items() if by_name(stem, seen)}:
        usable = {stem: own for stem, own in known.items() if by_name(stem, seen) in (*seen, CLASSES)}
        found = _one_for_each_survey(sheet, usable or known, seen)
    elif len(found) > 1:
        raise InputError(
            f"{source.file}: has columns by year of {', '.join(found)}. Choose one of these with column = "
            '"…".'
        )
    columns = {year: name for own in found.values() for year, name in own.items()}
    if columns and source.year_column:
        raise InputError(f"{source.file}: has a column for each year, so leave year_column out.")
    if source.year is not None and columns.keys() - {source.year}:
        raise InputError(
            f"{source.file}: has a column for each year, so leave year out. Choose one with column."
        )
    years = sorted(columns)
    check_gaps(years, lambda place: f'column "{columns[years[place]]}"', table.path)
    return found
