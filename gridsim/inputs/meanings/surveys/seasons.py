"""The generation that a count belongs to: that of the autumn before its larvae feed."""

import re
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.inputs.formats.dates import date_parts, month_of
from gridsim.inputs.formats.rule import YEAR, years_of_rows, years_or_dates
from gridsim.inputs.formats.tables import words_of
from gridsim.inputs.formats.vocabulary import NOT_OF_SURVEYS, seasons_in
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile

OVERWINTER = ("l2_density", "egg_density")  # the counts that are filed under an autumn
WINTER = rf"({YEAR}) ?[-–/_] ?((?:19|20)?\d\d)(?!\d)"  # as in 2018-19
_FIRST_AUTUMN_MONTH = 7  # eggs are laid in July
_SET_SEASON = 'Set season = "autumn" or "spring".'


def spans_a_winter(text: str) -> bool:
    return any(int(last) % 100 == (int(first) + 1) % 100 for first, last in re.findall(WINTER, text))


def season_in(text: str) -> str | None:
    """spring, autumn or winter, if the text names just one. Eggs and larvae of a summer are its autumn's."""
    words = words_of(text)
    months = filter(None, map(month_of, words))
    found = {"autumn" if name == "summer" else name for name in seasons_in(words)}
    found = found or {"spring" if month < _FIRST_AUTUMN_MONTH else "autumn" for month in months}
    return found.pop() if len(found) == 1 else None


def is_spring_by_dates(sheet: Sheet, column: str) -> np.ndarray | None:
    """Of each row, if every date has a month. Day against month is settled by the whole column."""
    texts = sheet.table.text(column)
    parts = {text: date_parts(text) for text in set(texts) if text and not re.fullmatch(r"\d{4}", text)}
    known = {text: one for text, one in parts.items() if one}
    if not known or len(known) < len(set(texts) - {""}):
        return None
    doubtful = [one for one in known.values() if one[3]]
    orders = [place for place in (1, 2) if all(one[place] <= 12 for one in doubtful)]
    dated = [known[text] for text in texts if text]
    readings = [
        np.array([one[place if one[3] else 1] < _FIRST_AUTUMN_MONTH for one in dated])
        for place in (orders[:1] if sheet.layout.month_first else orders)
    ]
    if len(readings) == 2 and (readings[0] != readings[1]).any():
        sure = readings[0][readings[0] == readings[1]]
        readings = [one for one in readings if sure.size and (one == sure[0]).all()]
    if not readings:
        example = next(filter(None, texts))
        raise sheet.table.refusal(
            column, f'dates such as "{example}" could be of spring or of autumn. {_SET_SEASON}'
        )
    spring = np.zeros(len(texts), bool)
    spring[np.array(texts) != ""] = readings[0]
    return spring


def _by_dates(sheet: Sheet, years: np.ndarray, own_year: int | None) -> np.ndarray | None:
    table = sheet.table
    dated = [
        name
        for name in table.names
        if not set(words_of(name)) & NOT_OF_SURVEYS
        and years_or_dates(table, name) == "dates"
        and (own_year is None or str(own_year) in name)
    ]
    for column in dated[:1]:
        if (spring := is_spring_by_dates(sheet, column)) is None:
            return None
        has_date, counted = np.array(table.text(column)) != "", years.copy()
        counted[has_date] = years_of_rows(table.subset(has_date), column) - spring[has_date]
        if (abs(counted - years) > 1).any():
            guess(f'the dates in column "{column}" do not fit the years, and are not used.')
            return None
        if (counted != years).any():
            guess(
                f"{(counted != years).sum():,} counts go to the year before, by the dates in "
                f'column "{column}": a count belongs to the autumn before its larvae feed.'
            )
        if own_year is None and not has_date.all():
            guess(f"{(~has_date).sum():,} counts have no date, and are taken to be of their year's autumn.")
        return counted
    return None


def _by_seasons(sheet: Sheet, years: np.ndarray) -> np.ndarray | None:
    """From a column of seasons or of months."""
    table = sheet.table
    for column in table.names:
        values, words = table.distinct(column)[:200], set(words_of(column))
        is_month = bool(words & {"month", "mois"})
        seasons = {
            text: ("spring" if int(text) < _FIRST_AUTUMN_MONTH else "autumn")
            if is_month and text.isdecimal()
            else season_in(text)
            for text in values
        }
        is_named = is_month or bool(words & {"season", "saison"})
        is_plain = all(len(words_of(text)) == 1 and seasons_in(words_of(text)) for text in values)
        if not (is_named or is_plain) or not any(seasons.values()):
            continue
        texts = table.text(column)
        for text in (
            text for text in values if seasons[text] in (None, "winter") and not spans_a_winter(text)
        ):
            raise table.fault(
                texts.index(text), column, f'"{text}" could be before or after the new year. {_SET_SEASON}'
            )
        spring = np.array([seasons.get(text) == "spring" for text in texts])
        if spring.any():
            guess(f'counts that column "{column}" gives to spring go to the autumn before.')
        return years - spring
    return None


def _said_season(source: SurveyFile, header: str, title: str) -> str | None:
    places = {
        f'the name of column "{header}"': header,
        "its title": title,
        "its name": Path(str(source.file)).name,
    }
    for place, text in places.items():
        # Outside a header, a month is more likely that of the file than that of the count.
        season = season_in(text) if text == header or seasons_in(words_of(text)) else None
        if season == "winter" and not spans_a_winter(text):
            raise InputError(f"{source.file}: {place} says winter, which has two years. {_SET_SEASON}")
        if season == "spring":
            guess(f"{place} says spring, so its counts go to the autumn before. Set season if that is wrong.")
        if season:
            return season
    return None


def years_back(source: SurveyFile, header: str = "", title: str = "") -> int:
    """1 for counts of spring, and 0 for those of autumn."""
    if (season := source.season or _said_season(source, header, title)) is None:
        guess(
            'counts are taken to be of each year\'s autumn. If they are of its spring, set season = "spring".'
        )
    return int(season == "spring")


def generations(sheet: Sheet, years: np.ndarray, column: str, own_year: int | None = None) -> np.ndarray:
    """`own_year` is that of the column, in a table with one for each year."""
    source, said = sheet.source, season_in(column)
    if own_year and spans_a_winter(column):
        guess(
            f'columns such as "{column}" are of the larvae that overwinter from the first year to the second.'
        )
        return years
    if source.season and said not in (None, "winter", source.season):
        raise sheet.table.refusal(column, f'says {said}, but season is "{source.season}". Leave season out.')
    if source.season is None and not (own_year and said):
        found = _by_dates(sheet, years, own_year)
        if (found := _by_seasons(sheet, years) if found is None else found) is not None:
            return found
    return years - years_back(source, column, sheet.table.title)
