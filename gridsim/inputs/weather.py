"""A daily or yearly weather table, as one temperature and one rainfall for each summer."""

import calendar
import logging

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.inputs.dates import as_days, read_dates
from gridsim.inputs.numbers import MISSING
from gridsim.inputs.tables import Table, read_table
from gridsim.weather.record import Record, year_ranges
from gridsim.weather.settings import CLASSES, Columns, Rule, Weather

log = logging.getLogger("gridsim")

# In order of preference.
KNOWN_COLUMNS = {
    "date": "date date_time local_date datetime date_heure time",
    "year": "year local_year annee",
    "temperature": "max_temp avg_max_temp tmax tmax_c max_temperature maximum_temperature temp_max "
    "mean_temp avg_mean_temp tmean tmean_c tavg mean_temperature temperature temperature_c temp",
    "rain": "total_precip avg_total_precip precip_mm total_precipitation precipitation precipitation_mm "
    "precip prcp precip_tot total_rain rain rain_mm rainfall rainfall_mm",
    "weather": "weather weather_class class",
}
_PLAUSIBLE = {"temperature": (-90, 350), "rain": (0, 20_000)}  # in any usual unit: only ranks matter
_MISSING_CODES = -99  # and below


def _column(table: Table, weather: Weather, role: str) -> str | None:
    given = getattr(weather.columns or Columns(), role)
    return table.require(given) if given else table.find(*KNOWN_COLUMNS[role].split())


def _unrecognised(table: Table, role: str) -> InputError:
    return InputError(
        f"{table.path}: no {role} column is recognised among {', '.join(table.names)}. "
        f"Name it in weather.columns.{role}."
    )


def _measurements(table: Table, weather: Weather, rule: Rule) -> dict[str, np.ndarray]:
    measured = {}
    for role, (low, high) in _PLAUSIBLE.items():
        column = _column(table, weather, role)
        if column is None and getattr(rule, f"{role}_weight"):
            raise _unrecognised(table, role)
        if column is not None:
            values = table.numbers(column)
            values[values <= _MISSING_CODES] = np.nan
            for index in np.flatnonzero((values < low) | (values > high))[:1]:
                raise table.fault(
                    index, column, f"{values[index]:g} is no plausible {role}. Leave a gap empty."
                )
            if getattr(rule, f"{role}_weight") or np.isfinite(values).all():
                measured[role] = values
    return measured


def _days(table: Table, weather: Weather) -> tuple[np.ndarray, str] | None:
    """Separate year, month and day columns cannot be misread, so they come first."""
    columns = weather.columns or Columns()
    year, month, day = _column(table, weather, "year"), table.find("month", "mois"), table.find("day", "jour")
    if year and month and day and not columns.date:
        parts = (
            table.whole_numbers(name, 1, most).tolist()
            for name, most in ((year, 9999), (month, 12), (day, 31))
        )
        return as_days(table, day, list(zip(*parts, strict=True))), day
    date = _column(table, weather, "date") or (None if year else day)
    if date is None or (columns.year and not columns.date):
        return None
    return read_dates(table, date, weather.date_order), date


def _summers(
    days: np.ndarray, daily: dict[str, np.ndarray], rule: Rule
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Means over the recorded days, so that a gap does not pass for a dry spell."""
    years, places = np.unique(days.astype("datetime64[Y]").astype(int) + 1970, return_inverse=True)
    in_summer = np.isin(days.astype("datetime64[M]").astype(int) % 12 + 1, rule.months)
    length = sum(calendar.monthrange(2001, month)[1] for month in set(rule.months))
    means = {}
    for role, values in daily.items():
        used = in_summer & np.isfinite(values)
        counts = np.bincount(places[used], minlength=len(years))
        totals = np.bincount(places[used], values[used], len(years))
        means[role] = np.where(
            counts >= max(1, rule.least_coverage * length), totals / np.maximum(counts, 1), np.nan
        )
    return years, means


def _given_classes(table: Table, column: str) -> np.ndarray:
    classes = np.full(len(table.rows), np.nan)
    for index, text in enumerate(table.text(column)):
        if text.lower() in CLASSES:
            classes[index] = CLASSES.index(text.lower())
        elif text.lower() not in MISSING:
            raise table.fault(index, column, f'"{text}" is no weather class. {suggestion(text, CLASSES)}')
    return classes


def read_record(weather: Weather) -> Record:
    assert weather.file is not None and weather.rule is not None
    table = read_table(weather.file)
    dated = _days(table, weather)
    if dated is not None:
        table.refuse_repeats(dated[0], dated[1], "day")
        years, summers = _summers(dated[0], _measurements(table, weather, weather.rule), weather.rule)
    else:
        year, given = _column(table, weather, "year"), _column(table, weather, "weather")
        if year is None:
            raise _unrecognised(table, "date")
        years = table.whole_numbers(year, 1, 100_000)
        table.refuse_repeats(years, year, "year")
        summers = (
            {"given_classes": _given_classes(table, given)}
            if given
            else _measurements(table, weather, weather.rule)
        )
    usable = np.flatnonzero(np.isfinite(list(summers.values())).all(axis=0))
    usable = usable[np.argsort(years[usable])]
    if len(usable) < (1 if "given_classes" in summers else len(CLASSES)):
        raise InputError(
            f"{table.path}: has {len(usable)} usable summers, too few to rank. A daily record needs "
            f"{weather.rule.least_coverage:.0%} of the days of months {weather.rule.months} in each."
        )
    record = Record(table.path, years[usable], **{name: values[usable] for name, values in summers.items()})
    if weather.mode == "resample" and record.gaps().size:
        log.warning(
            f"{table.path}: no usable summer for {year_ranges(record.gaps())}. The others are resampled."
        )
    return record
