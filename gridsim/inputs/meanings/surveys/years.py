"""The year of each row of a survey: from a column, dates, a title or the file's name."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.dates import date_parts
from gridsim.inputs.formats.tables import DATE_COLUMNS, YEAR_COLUMNS, Table, simple_name
from gridsim.inputs.meanings.surveys.sheet import Sheet, words_of
from gridsim.inputs.meanings.surveys.survey import SurveyFile

YEAR = r"(?<!\d)(?:19|20)\d\d"
ODD_GAP, LONGEST_GAP = 20, 100  # years between one survey and the next
_YEAR_WORDS = {"year", "yr", "annee", "an", "yea", "ye", "season", "saison"}
_NOT_OF_SURVEY = {
    "planted",
    "plant",
    "planting",
    "origin",
    "established",
    "harvest",
    "created",
    "modified",
    "updated",
    "edit",
    "edited",
    "effective",
}
_FIRST_AUTUMN_MONTH = 7  # eggs are laid in July


def year_of_file(source: SurveyFile, title: str = "") -> int:
    if source.year is not None:
        return source.year
    for place, text in (("name", Path(str(source.file)).name), ("title", title)):
        if len(found := set(re.findall(rf"{YEAR}(?!\d)", text))) == 1:
            guess(f"its year is taken from its {place}.")
            return int(found.pop())
    raise InputError(
        f'{source.file}: does not say its year. Give it a "year" column or the year in its name, or set year.'
    )


def _check_gaps(table: Table, column: str, years: np.ndarray) -> None:
    """One mistyped year would move the start of the forecast."""
    distinct = np.unique(years)
    for place in np.flatnonzero(np.diff(distinct) > ODD_GAP):
        before, after = distinct[place : place + 2]
        odd, other = (before, after) if (years <= before).mean() < 0.5 else (after, before)
        index, cause = int(np.argmax(years == odd)), f"{odd} is {after - before:,} years from {other}"
        if after - before > LONGEST_GAP:
            raise table.fault(index, column, f"{cause}, with no survey between. Is it mistyped?")
        guess(f"{table.noun} {table.rows[index][0]}: {cause}, with no survey between. Is it mistyped?")


def _kind(sheet: Sheet, column: str) -> str | None:
    """Whether its values are all years, or all dates."""
    values = sheet.distinct(column)
    if values and all(re.fullmatch(rf"{YEAR}(\.0+)?", text) for text in values):
        return "years"
    return (
        "dates"
        if values and all(re.search(YEAR, text) and date_parts(text) for text in values[:500])
        else None
    )


def _unknown_column(sheet: Sheet) -> str | None:
    """A column of years under another name."""
    found = [
        name for name in sheet.unused() if _kind(sheet, name) and not set(words_of(name)) & _NOT_OF_SURVEY
    ]
    for words in (_YEAR_WORDS, {"date"}):
        named = [name for name in found if set(words_of(name)) & words]
        if len({tuple(sheet.table.text(name)) for name in named}) == 1:
            guess(f'the years are taken from column "{named[0]}".')
            return named[0]
    for name in found:
        years = sorted({re.findall(YEAR, text)[0] for text in sheet.distinct(name) if re.search(YEAR, text)})
        if len(years) > 1 and sheet.source.year is None:
            raise sheet.refusal(
                name,
                f'could be the year ({first_few(years)}). Set year_column = "{name}", or else ignore '
                f'= ["{name}"].',
            )
    return None


def _years_of_dates(table: Table, column: str) -> np.ndarray:
    texts = table.text(column)
    found = {text: re.search(YEAR, text) for text in set(texts)}
    years = np.array([int(match[0]) if (match := found[text]) else 0 for text in texts])
    if not years.all():
        raise table.fault(int(years.argmin()), column, 'has no four-digit year. Add a column "year".')
    return years


def _is_spring(sheet: Sheet, column: str) -> np.ndarray | None:
    """Of each row, if every date has a month. Day against month is settled by the whole column."""
    texts = sheet.table.text(column)
    parts = {text: date_parts(text) for text in set(texts) if not re.fullmatch(r"\d{4}", text)}
    known = {text: one for text, one in parts.items() if one}
    if len(known) < len(set(texts)):
        return None
    doubtful = [one for one in known.values() if one[3]]
    orders = [place for place in (1, 2) if all(one[place] <= 12 for one in doubtful)]
    readings = [
        np.array([known[text][place if known[text][3] else 1] < _FIRST_AUTUMN_MONTH for text in texts])
        for place in orders
    ]
    if len(readings) == 2 and (readings[0] != readings[1]).any():
        sure = readings[0][readings[0] == readings[1]]
        readings = [one for one in readings if sure.size and (one == sure[0]).all()]
    if not readings:
        raise sheet.refusal(
            column,
            f'dates such as "{texts[0]}" could be of spring or of autumn. Set season = "autumn" or "spring".',
        )
    return readings[0]


def years_in(sheet: Sheet) -> np.ndarray:
    table, source = sheet.table, sheet.source
    column = (
        table.require(source.year_column)
        if source.year_column
        else table.find(*YEAR_COLUMNS, *sheet.layout.year)
    )
    if column is None and source.year is None:
        column = table.find(*DATE_COLUMNS) if _has_years(sheet, table.find(*DATE_COLUMNS)) else None
    if not (column := column or _unknown_column(sheet)):
        return np.full(len(table.rows), year_of_file(source, table.title))
    sheet.used.add(column)
    if _kind(sheet, column) == "dates" or simple_name(column) in DATE_COLUMNS:
        guess(f'the years are those of the dates in column "{column}".')
        years = _years_of_dates(table, column)
    else:
        years = table.whole_numbers(column, 1, 100_000)
    _check_gaps(table, column, years)
    return years


def _has_years(sheet: Sheet, column: str | None) -> bool:
    return column is not None and (
        simple_name(column) != "season" or any(re.search(YEAR, text) for text in sheet.distinct(column))
    )


def generations(sheet: Sheet, years: np.ndarray, by_row: bool) -> np.ndarray:
    """The year of a count is that of the autumn before the larvae feed."""
    if sheet.source.season is not None:
        return years - (sheet.source.season == "spring")
    names = sheet.table.names if by_row else []
    dated = [
        n
        for n in names
        if not set(words_of(n)) & _NOT_OF_SURVEY
        and _kind(sheet, n) == "dates"
        and n not in sheet.source.ignore
    ]
    for column in dated[:1]:
        if (spring := _is_spring(sheet, column)) is not None:
            sheet.used.add(column)
            counted = _years_of_dates(sheet.table, column) - spring
            if (abs(counted - years) > 1).any():
                break
            if (counted != years).any():
                guess(
                    f"{(counted != years).sum():,} counts go to the year before, by the dates in "
                    f'column "{column}": a count '
                    "belongs to the autumn before its larvae feed."
                )
            return counted
    for column in filter(None, [sheet.take("season", "saison")] if by_row else []):
        spring = np.array(
            [bool(re.search("spring|printemps", text.lower())) for text in sheet.table.text(column)]
        )
        if spring.any():
            guess(f'counts that column "{column}" gives to spring go to the autumn before.')
            return years - spring
    guess('counts are taken to be of each year\'s autumn. If they are of its spring, set season = "spring".')
    return years


def columns_by_year(sheet: Sheet) -> dict[str, dict[int, str]]:
    """Columns such as 2013 or L2_2013, by the rest of their name and then by the year."""
    sets: dict[str, dict[int, str]] = defaultdict(dict)
    for name in sheet.unused():
        if len(found := re.findall(rf"{YEAR}(?!\d)", name)) == 1:
            stem = simple_name(name.replace(found[0], " "))
            if sets[stem].setdefault(int(found[0]), name) != name:
                raise sheet.refusal(
                    name, f'is of the same year as "{sets[stem][int(found[0])]}". List one under ignore.'
                )
    if "" not in sets and (sheet.source.year_column or sheet.table.find(*YEAR_COLUMNS)):
        return {}
    mains = {stem: own for stem, own in sets.items() if len(own) > 1 or not stem}
    for stem in sorted(sets.keys() - mains.keys(), key=len):
        ((year, name),) = sets[stem].items()
        like = [
            main
            for main in mains
            if set(main.split("_")) - {""} <= set(stem.split("_")) and year not in mains[main]
        ]
        beside = [main for main in like if min(mains[main]) - 1 <= year <= max(mains[main]) + 1]
        if len(beside) == 1 and (
            beside[0] or set(stem.split("_")) <= {"final", "prelim", "preliminary", "revised", "new", "v2"}
        ):
            guess(f'column "{name}" is taken for {year}, beside "{next(iter(mains[beside[0]].values()))}".')
            mains[beside[0]][year] = name
        elif (
            not mains
            and len(sets) > 1
            and any(other.startswith(f"{stem}_") and year not in sets[other] for other in sets)
        ):
            mains[stem] = sets[stem]
    return {"": mains[""]} if "" in mains else mains
