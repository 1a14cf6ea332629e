"""Daily, monthly or yearly tables, of one station or several."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import fact, first_few, guess
from gridsim.inputs.formats.dates import checked_dates, has_30_day_months, read_dates
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.numbers import MISSING
from gridsim.inputs.formats.rasters import Usual
from gridsim.inputs.formats.rule import accounted_for, cannot_obey, stated_units
from gridsim.inputs.formats.tables import Table, simple_name
from gridsim.inputs.formats.wkt import with_wkt
from gridsim.inputs.meanings.weather.downloads import is_download, read_download
from gridsim.inputs.meanings.weather.ghcn import is_ghcn, read_ghcn
from gridsim.inputs.meanings.weather.summers import (
    ROLES,
    Site,
    Summers,
    days_of,
    lacking,
    plausible,
    rain_unit,
    temperature_unit,
    time_step,
    times_a_day,
)
from gridsim.landscape.grid import Grid
from gridsim.landscape.projections import DEGREES, moved
from gridsim.weather.settings import CLASSES, Columns, Rule, Weather

# In order of preference.
KNOWN_COLUMNS = {
    "date": "date date_time local_date datetime date_heure time",
    "year": "year local_year annee",
    "temperature": "max_temp avg_max_temp mean_max_temp tmax tmax_c tasmax max_temperature "
    "maximum_temperature "
    "temp_max temp_max_moy mean_temp avg_mean_temp tmean tmean_c tavg tas mean_temperature temp_moy "
    "temperature_2m_max temperature_2m_mean temperature_2m temperature temperature_c temp",
    "rain": "total_precip avg_total_precip precip_mm total_precipitation precipitation precipitation_mm "
    "precip prcp pr precip_tot total_rain pluie_tot rain rain_mm rainfall rainfall_mm "
    "precipitation_sum rain_sum precip_in prcp_in rain_in precipitation_in precip_inches rain_inches",
    "weather": "weather weather_class class",
}
_STATION = "climate_id id_climatologique climate_identifier station station_id station_name nom_de_la_station"
# Downloads give the date and the station in several ways, and a flag beside each measurement.
_REPEATS_OR_FLAGS = r"^(local_)?(date|time|year|month|day|annee|mois|jour)|station|_dir|^dir_|gust|^id$"


@dataclass(frozen=True)
class _Part:
    """The summer rows of one station in one file."""

    table: Table
    site: Site
    dates: np.ndarray
    step: str
    thirty_days: bool
    values: dict[str, np.ndarray]


def _column(table: Table, weather: Weather, role: str) -> str | None:
    given = getattr(weather.columns or Columns(), role)
    return table.require(given) if given else table.find(*KNOWN_COLUMNS[role].split())


def _dates(table: Table, weather: Weather) -> tuple[np.ndarray, str | None]:
    """With the time step, if the columns show it. Separate columns cannot be misread, so they come first."""
    columns = weather.columns or Columns()
    year, month, day = _column(table, weather, "year"), table.find("month", "mois"), table.find("day", "jour")
    date = _column(table, weather, "date") or (None if year else day)
    ordinal = table.find("yday", "doy", "day_of_year")
    if columns.date or (date and not (columns.year or (year and month and day))):
        return read_dates(table, date or "", weather.date_order), None
    if year is None:
        raise lacking(table.path, "date", table.names)
    years, ones = table.whole_numbers(year, 1, 100_000), np.ones(len(table.rows), int)
    if month:
        days = table.whole_numbers(day, 1, 31) if day else ones
        dates = np.column_stack([years, table.whole_numbers(month, 1, 12), days])
        return checked_dates(table, day or month, dates), "day" if day else "month"
    if ordinal:
        days = (years - 1970).astype("M8[Y]").astype("M8[D]") + (table.whole_numbers(ordinal, 1, 366) - 1)
        months = days.astype("M8[M]")
        return np.column_stack([years, months.astype(int) % 12 + 1, (days - months).astype(int) + 1]), "day"
    return np.column_stack([years, ones, ones]), "year"


def _given_classes(table: Table, column: str) -> np.ndarray:
    classes = np.full(len(table.rows), np.nan)
    for index, text in enumerate(table.text(column)):
        if text.lower() in CLASSES:
            classes[index] = CLASSES.index(text.lower())
        elif text.lower() not in MISSING:
            raise table.fault(index, column, f'"{text}" is no weather class. {suggestion(text, CLASSES)}')
    return classes


def _fault(table: Table, column: str, row: int, cause: str) -> InputError:
    return table.fault(row, column, cause)


def _stated_unit(table: Table, column: str) -> str:
    suffix = re.search(r"_(?:deg_?)?([cfk]|celsius|fahrenheit|kelvin)$", column, re.IGNORECASE)
    found = {text or "" for _, text in stated_units(table, column)} if table.find("unit", "units") else set()
    if len(found) > 1:
        raise table.refusal(
            column, f"mixes units: {first_few(sorted(found))}. Choose one with weather.where."
        )
    texts = [*table.unit_texts(column), *([suffix[1]] if suffix else []), *found]
    return next((text for text in texts if not re.fullmatch(r"\d+ ?m", text)), "")  # not a sensor's height


def _measurements(
    table: Table, weather: Weather, rule: Rule, step: str, days: np.ndarray
) -> dict[str, np.ndarray]:
    if step == "year" and (given := _column(table, weather, "weather")):
        return {"given_classes": _given_classes(table, given)}
    if weather.columns and weather.columns.weather:
        cannot_obey(table.path, "weather.columns.weather", f"classes are by year, and it has a row a {step}")
    measured, unit = {}, ""
    for role in ROLES:
        column = _column(table, weather, role)
        if column is None and getattr(rule, f"{role}_weight"):
            raise lacking(table.path, role, table.names)
        if column is None or not (getattr(rule, f"{role}_weight") or table.is_complete(column)):
            continue
        values, place = table.numbers(column), f'{table.path}, column "{column}"'
        stated = _stated_unit(table, column)
        if role == "temperature":
            unit = temperature_unit(place, stated, values, column in ("TMAX", "TAVG"))
        if flags := table.find(f"{column}_ATTRIBUTES"):
            failed = np.array([bool([*text.split(","), ""][1].strip()) for text in table.text(flags)])
            if failed.any():
                guess(f"values of {column} that failed a quality check, by {flags}, are taken for gaps.")
            values = np.where(failed, np.nan, values)
        own = (
            unit
            if role == "temperature"
            else rain_unit(place, column, stated, unit, values, step, weather.rain_unit)
        )
        fact(**{role: column})
        measured[role] = plausible(role, values, own, step, partial(_fault, table, column))
        if role == "rain" and (rate := times_a_day(stated)):
            measured[role] *= rate * (1 if step == "day" else days)
    return measured


def _site(table: Table, name: str, grid: Grid) -> Site:
    columns = table.find("longitude", "lon"), table.find("latitude", "lat")
    if not all(columns):
        return Site(name)
    longitude, latitude = (
        np.ma.median(np.ma.masked_invalid(table.numbers(column or ""))) for column in columns
    )
    return Site(name, *map(float, moved(float(longitude), float(latitude), DEGREES, grid.crs)))


def _parts(path: Path, weather: Weather, rule: Rule, grid: Grid) -> list[_Part]:
    special = read_ghcn if is_ghcn(path) else read_download if is_download(path) else None
    if special and weather.sheet is not None:
        cannot_obey(path, "weather.sheet", "the file is no workbook")
    table = (special(path) if special else read_table(path, weather.sheet)).where(weather.where)
    placed = with_wkt(table, None, Usual(DEGREES), bool(table.find("longitude", "lon")))
    if not isinstance(placed, Table):
        raise InputError(f"{path}: holds polygons, and stations are points.")
    with accounted_for(placed, mend="Choose rows with weather.where if that matters."):
        return _stations(placed, weather, rule, grid)


def _stations(whole: Table, weather: Weather, rule: Rule, grid: Grid) -> list[_Part]:
    dates, step = _dates(whole, weather)
    step, thirty_days = step or time_step(dates), has_30_day_months(dates)
    whole.used.update(name for name in whole.names if re.search(_REPEATS_OR_FLAGS, simple_name(name)))
    column = whole.find(*_STATION.split())
    stations = np.array(whole.text(column) if column else [""] * len(dates))
    in_summer, parts = days_of(dates, step, rule) > 0, []
    for name in dict.fromkeys(stations[in_summer].tolist()):
        mine = in_summer & (stations == name)
        table = whole.subset(mine)
        values = _measurements(table, weather, rule, step, days_of(dates[mine], step, rule))
        parts.append(_Part(table, _site(table, name, grid), dates[mine], step, thirty_days, values))
    return parts


def _steps(part: _Part) -> list[int]:
    return (
        part.dates @ {"day": [10_000, 100, 1], "month": [10_000, 100, 0], "year": [10_000, 0, 0]}[part.step]
    ).tolist()


def _without_repeats(parts: list[_Part]) -> list[np.ndarray]:
    """Which rows of each part to use. Downloads may overlap, but must then agree."""
    seen: dict[int, tuple[Table, int, np.ndarray]] = {}
    kept = []
    for part in parts:
        values, fresh = np.column_stack(list(part.values.values())), np.ones(len(part.dates), bool)
        for index, step in enumerate(_steps(part)):
            table, first, theirs = seen.setdefault(step, (part.table, index, values[index]))
            fresh[index] = table is part.table and first == index
            if not fresh[index] and not np.array_equal(theirs, values[index], equal_nan=True):
                other = "" if table is part.table else f" of {table.path}"
                raise InputError(
                    f"{part.table.path}, row {part.table.rows[index][0]}: repeats the {part.step} of row "
                    f"{table.rows[first][0]}{other}, with other values. Choose one station with "
                    "weather.where."
                )
        kept.append(fresh)
    if repeats := sum((~fresh).sum() for fresh in kept):
        guess(f"{repeats:,} rows repeat earlier ones, and count once.")
    return kept


def _by_site(parts: list[_Part]) -> list[list[_Part]]:
    stations: dict[str, list[_Part]] = {}
    for part in parts:
        stations.setdefault(part.site.name, []).append(part)
    steps = [{step for part in mine for step in _steps(part)} for mine in stations.values()]
    if len(stations) > 1 and sum(map(len, steps)) == len(set().union(*steps)):
        guess(f"stations {first_few(list(stations))} follow one another, and are joined as one record.")
        return [parts]
    if len(stations) > 1 and not all(np.isfinite(part.site.x) for part in parts):
        raise InputError(
            f"{parts[0].table.path}: stations {first_few(list(stations))} cover the same days, and have no "
            "latitude and longitude. Choose one with weather.where."
        )
    return list(stations.values())


def _refuse_unlike_rain(parts: list[_Part]) -> None:
    """Over a whole summer or more, ten times the rain is another unit and not another climate."""
    means = [
        (float(np.nanmean(part.values["rain"])), part.table.path)
        for part in parts
        if np.isfinite(part.values.get("rain", [])).sum() >= {"day": 50, "month": 4, "year": 3}[part.step]
    ]
    by_name = {
        path: bool(
            re.search(r"\(|_mm$|_in", " ".join(n for n in part.table.names if re.search("(?i)rain|pr", n)))
        )
        for part in parts
        for path in [part.table.path]
    }
    if (
        means
        and max(means)[0] > 8 * min(means)[0] > 0
        and not (by_name[max(means)[1]] and by_name[min(means)[1]])
        and max(means)[1] != min(means)[1]
    ):
        raise InputError(
            f"{max(means)[1]}: has {max(means)[0] / min(means)[0]:.0f} times the rain of "
            f"{min(means)[1]}, so their units "
            'may differ. Write the unit in the header, as in "rain (mm)", or set weather.rain_unit.'
        )


def read_stations(
    paths: list[Path], weather: Weather, rule: Rule, grid: Grid
) -> tuple[list[Site], dict[str, Summers]]:
    parts = [part for path in paths for part in _parts(path, weather, rule, grid)]
    if not parts:
        raise InputError(f"{paths[0]}: has no rows in months {rule.months}.")
    for part in parts:
        if (part.step, list(part.values)) != (parts[0].step, list(parts[0].values)):
            raise InputError(
                f"{part.table.path}: has another time step or other quantities than {parts[0].table.path}."
            )
    if weather.rain_unit is None:
        _refuse_unlike_rain(parts)
    fact(read=f"{len(paths)} table{'s' * (len(paths) > 1)}, a row a {parts[0].step}")
    sites, summers = _by_site(parts), {role: Summers(rule) for role in parts[0].values}
    for number, mine in enumerate(sites):
        for part, fresh in zip(mine, _without_repeats(mine), strict=True):
            days = days_of(part.dates[fresh], part.step, rule, part.thirty_days)
            for role, values in part.values.items():
                by_site = np.full((len(days), len(sites)), np.nan)
                by_site[:, number] = values[fresh] / (days if role == "rain" and part.step != "day" else 1)
                summers[role].add(part.dates[fresh], days, by_site)
    return [mine[0].site for mine in sites], summers
