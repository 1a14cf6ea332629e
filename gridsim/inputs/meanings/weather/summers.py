"""Measurements in any unit and at any time step, as means over each summer in °C and mm a day."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.inputs.formats.dates import MONTH_DAYS
from gridsim.inputs.formats.units import looks_like_a_unit
from gridsim.weather.settings import Rule

ROLES = ("temperature", "rain")
TO_CELSIUS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "°C": lambda values: values,
    "K": lambda values: values - 273.15,
    "°F": lambda values: (values - 32) / 1.8,
    "tenths of °C": lambda values: values / 10,
}
_SPELLINGS = {
    "tenths of °C": r"tenths?.*|0\.1.*",
    "°C": r"c|celsius",
    "K": r"k|kelvins?",
    "°F": r"f|fahrenheit",
}
LENGTHS = {  # how each is spelled, and its mm
    "tenths-of-mm": (r"tenths?( of)?( an?)? (mm|milli)|0\.1 ?mm|mm ?/ ?10\b", 0.1),
    "hundredths-of-inches": (r"hundredths|0\.01 ?in", 0.254),
    "inches": (r"\bin(ch|ches)?\b", 25.4),
    "cm": (r"\bcm\b", 10.0),
    "mm": (r"\bmm\b|millimet", 1.0),
    "metres": (r"\bmet(er|re)s\b", 1000.0),
}
# How each is spelled, and how many make a day.
_RATES = {r"s-1|/ ?s": 86_400, r"h(r|our)?-1|/ ?h": 24, r"d(ay)?-1|/ ?d|per day": 1}
_PLAUSIBLE_CELSIUS = (-90.0, 60.0)
_MOST_RAIN = {"day": 2000, "month": 10_000, "year": 30_000}  # mm, past any record
_GAP_CODES = (99.99, 999.9, 9999, 9999.9, 99999, 32767)


@dataclass
class Site:
    """A station or a pixel. Its place is in the landscape's projection, or NaN."""

    name: str
    x: float = np.nan
    y: float = np.nan


@dataclass
class Summers:
    """Running totals for one quantity: by year, the weighted sum and the days recorded at each site."""

    rule: Rule
    sums: dict[int, np.ndarray] = field(default_factory=dict)

    def add(self, dates: np.ndarray, days: np.ndarray, values: np.ndarray) -> None:
        """`values` are by (step, site), and each step stands for so many `days` of its summer."""
        for year in np.unique(dates[:, 0]).tolist():
            mine = dates[:, 0] == year
            known = np.isfinite(values[mine]) * days[mine, None]
            total = np.stack([(np.nan_to_num(values[mine]) * known).sum(axis=0), known.sum(axis=0)])
            self.sums[year] = self.sums.get(year, 0) + total

    def means(self, years: np.ndarray, sites: int) -> np.ndarray:
        """Over the recorded days, so that a gap does not pass for a dry spell. By (year, site)."""
        total, days = np.stack([self.sums.get(year, np.zeros((2, sites))) for year in years], axis=1)
        enough = days >= max(1, self.rule.least_coverage * summer_days(self.rule)) - 1e-6
        return np.where(enough, total / np.maximum(days, 1e-9), np.nan)


def summer_days(rule: Rule) -> int:
    return int(MONTH_DAYS[list(set(rule.months))].sum())


def time_step(dates: np.ndarray) -> str:
    """day, month or year. A shorter step counts as a day."""
    gaps = np.diff(np.unique(dates @ [360, 30, 1]))
    usual = np.quantile(gaps, 0.25, method="lower") if gaps.size else 1
    return "year" if usual >= 300 else "month" if usual >= 27 else "day"


def days_of(dates: np.ndarray, step: str, rule: Rule, has_30_day_months: bool = False) -> np.ndarray:
    """The days of summer that each step stands for."""
    if step == "year":
        return np.full(len(dates), float(summer_days(rule)))
    in_summer = np.isin(dates[:, 1], rule.months) * 1.0
    if step == "month":
        return in_summer * MONTH_DAYS[dates[:, 1]]
    _, day, counts = np.unique(dates @ [10_000, 100, 1], return_inverse=True, return_counts=True)
    return in_summer / counts[day] * (MONTH_DAYS[dates[:, 1]] / 30 if has_30_day_months else 1)


def _without_degrees(stated: str) -> str:
    return re.sub(r"°|º|deg(rees?)?[ _]*", "", stated.strip().lower())


def stated_temperature_unit(stated: str) -> str | None:
    bare = _without_degrees(stated)
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, bare)), None)


def temperature_unit(place: object, stated: str, values: np.ndarray, is_ghcn: bool = False) -> str:
    if (unit := stated_temperature_unit(stated)) is None:
        if _without_degrees(stated) and looks_like_a_unit(stated):
            raise InputError(f'{place}: "{stated}" is no unit of temperature. Use °C, °F, K or tenths of °C.')
        known = values[(values > -99) & ~np.isin(values, _GAP_CODES)]
        is_whole = is_ghcn and (known % 1 == 0).all()
        low, middle, high = np.quantile(known, [0.02, 0.5, 0.98]) if known.size else (0, 0, 0)
        is_kelvin = low >= 255 and high <= 330 and middle >= 270 and not is_whole
        in_tenths = middle > 115 or (is_whole and (high > 135 or ((values < -99) & (values > -999)).any()))
        unit = "K" if is_kelvin else "tenths of °C" if in_tenths else "°F" if middle > 45 else "°C"
        guess(f"states no unit of temperature. From its values, it is taken to be in {unit}.")
    fact(units=f"temperature in {unit}")
    return unit


def stated_length(text: str) -> str | None:
    return next((unit for unit, (pattern, _) in LENGTHS.items() if re.search(pattern, text.lower())), None)


def times_a_day(stated: str) -> int | None:
    """If the unit is a rate."""
    return next((number for pattern, number in _RATES.items() if re.search(pattern, stated.lower())), None)


def rain_unit(
    place: object,
    column: str,
    stated: str,
    of_temperature: str,
    values: np.ndarray,
    step: str,
    given: str | None,
) -> str:
    """NOAA's downloads state no units. They pair tenths with tenths, and °F with inches."""
    unit = stated_length(f"{re.sub(r'^[^(_[]*[(_[]?', '', column).replace('_', ' ')} {stated}")
    if unit is None and re.match(r"(?i)(kg|l) ?(/ ?m\^?[2²]|m\^?-2)", stated):
        unit = "mm"
    if unit is None and re.match(r"m\b|met(er|re)", stated):
        unit = "metres"
    if unit is None and looks_like_a_unit(stated):
        raise InputError(f'{place}: "{stated}" is no unit of rain. Use mm, cm or inches.')
    unit = unit or given
    if given not in (None, unit):
        guess(f"its rain is stated to be in {unit}, so weather.rain_unit does not apply to it.")
    if unit is None:
        daily = (
            np.nanmean(values[(values >= 0) & (values < 99)], dtype=float)
            / {"day": 1, "month": 30, "year": 60}[step]
            if ((values >= 0) & (values < 99)).any()
            else 1
        )
        is_inches = of_temperature == "°F" and (column == "PRCP" or daily < 0.5)
        unit = "inches" if is_inches else "tenths-of-mm" if of_temperature.startswith("tenths") else "mm"
        guess(f"states no unit of rain, so it is taken to be in {unit}. Set weather.rain_unit if it is not.")
    return unit


def plausible(
    role: str, values: np.ndarray, unit: str, step: str, fault: Callable[[int, str], InputError]
) -> np.ndarray:
    """In °C or mm, with the usual codes as gaps. `fault` takes a flat index and a cause."""
    values = values.astype(float)
    lowest = -999 if unit == "tenths of °C" else -99  # -99 tenths is an ordinary winter's day
    coded = (values <= lowest) | (values > 1e19) | np.isin(values.round(2), _GAP_CODES)
    if role == "temperature":
        converted, (low, high) = TO_CELSIUS[unit](values), _PLAUSIBLE_CELSIUS
        coded |= ((converted > high) & np.isin(values.round(2), (99, 99.9, 999))) | (unit == "K") & (
            values == 0
        )
    else:
        converted, low, high = values * (LENGTHS[unit][1] if unit else 1), -0.1, _MOST_RAIN[step]
        coded |= (values == 999) & (step == "day") & (not unit.startswith("tenths"))
    for index in np.flatnonzero(((converted < low) | (converted > high)) & ~coded)[:1]:
        raise fault(index, f"{values.flat[index]:g} is no plausible {role}. Leave a gap empty.")
    if coded.any():
        guess(f"{role} values such as {values[coded][0]:g} are taken for gaps.")
    return np.where(coded, np.nan, converted if role == "temperature" else np.maximum(converted, 0))


def lacking(place: object, role: str, names: list[str]) -> InputError:
    return InputError(
        f"{place}: no {role} is recognised among {', '.join(names)}. Name it in weather.columns.{role}"
        + (f", or do without it: weather.rule.{role}_weight = 0." if role in ROLES else ".")
    )
