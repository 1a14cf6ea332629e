"""Whether a run has the climate that it needs, and whether that climate can act as the user expects."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsim.core.curves import ByYear
from gridsim.core.distributions import Distribution
from gridsim.core.errors import InputError
from gridsim.engine.setup import Setup
from gridsim.models.named import WARMING
from gridsim.scenario.schema import Sections
from gridsim.weather.draws import SCORE_PER_DEGREE, cuts_of
from gridsim.weather.record import year_ranges
from gridsim.weather.settings import CLASSES, GOOD, POOR, Weather

_NEARLY_ALL = 0.95  # of the summers
_CLIMATE_YEARS = 30
_AS_A_NUMBER = " To let more of it act, have a process or a parameter follow it as a number."


def _greatest(course: Any, summers: np.ndarray) -> float:
    if isinstance(course, Distribution):
        return float(max(course.extremes()))
    return float(
        course.at(summers).max() if isinstance(course, ByYear) else max(value for _, value in course)
    )


def _refuse_lack_of(name: str, setup: Setup) -> None:
    if setup.record is None or setup.record.measured(name) is None:
        source = "there is no weather.file" if setup.record is None else "none is taken from weather.file"
        mend = (
            "Name one"
            if setup.record is None
            else f"Give one that has it, with a rule.{name}_weight other than 0"
        )
        raise InputError(
            f"model.name: {setup.model.name} reads the summer's {name}, and {source}. {mend}, or set "
            f"model.parameters.{name} or model.yearly.{name}."
        )


def refuse_gaps_in_climate(setup: Setup) -> None:
    sections, summers = setup.extreme_sections, setup.summers(0, setup.years)
    courses = {f"model.yearly.{name}": one for name, one in sections.model.yearly.items()}
    for key, course in (courses | {"weather.warming": sections.weather.warming}).items():
        if isinstance(course, ByYear):
            missing = summers[(summers < course.years[0]) | (summers > course.years[-1])]
            if missing.size:
                raise InputError(
                    f"{key}: {course.name} has the years {course.years[0]} to {course.years[-1]}, and the "
                    f"run needs {year_ranges(missing)} too. Set start_year and years to fit."
                )
    for name in setup.yearly_curves:
        factor, ceiling = (
            _greatest(sections.model.yearly[name], summers),
            setup.model.parameters[name].limits[1],
        )
        highest = factor * max(np.max(height) for _, height in sections.model.parameters[name])
        if highest > ceiling * (1 + 1e-6):
            raise InputError(
                f"model.yearly.{name}: is a factor on a curve, and {factor:g} takes its highest point to "
                f"{highest:.4g}, over the limit of {ceiling:g}."
            )
    for name in setup.from_record:
        _refuse_lack_of(name, setup)


def _share_in(kind: int, setup: Setup, weather: Weather, degrees: float, years: np.ndarray) -> float:
    """Of the cells and summers, under so much warming. Of an ensemble, in the member with the most."""
    if record := setup.record:
        places = np.arange(len(record.years))
        if weather.first_year is not None:
            places = np.flatnonzero(
                np.isin(record.years, years - setup.origin - 1 + np.max(weather.first_year))
            )
        classes = record.classes(weather, places[:, None], np.full((len(places), 1, 1), degrees), 1)
        return float((classes == kind).mean()) if places.size else 0
    from scipy.special import ndtr, ndtri

    below = ndtr(ndtri(np.clip(cuts_of(weather, years), 0, 1)) - degrees * SCORE_PER_DEGREE).mean(axis=1)
    return float((below[0] if kind == POOR else 1 - below[1]).max())


def _saturation(setup: Setup) -> Iterator[str]:
    weather, summers = setup.extreme_sections.weather, setup.summers(0, setup.years)
    degrees, last = weather.degrees_warmer(summers), summers[-_CLIMATE_YEARS:]
    advice = "" if setup.model.own_reads(WARMING) else _AS_A_NUMBER
    for kind, farthest in ((GOOD, float(degrees.max())), (POOR, float(degrees.min()))):
        nearly_all = f"{_NEARLY_ALL:.0%} of summers or more are {CLASSES[kind]}"
        is_replayed = weather.first_year is not None and setup.record and setup.record.temperature is not None
        if (
            is_replayed
            and len(last) == _CLIMATE_YEARS
            and _share_in(kind, setup, weather, 0, last) >= _NEARLY_ALL
        ):
            yield (
                f"weather.file: from {last[0]}, {nearly_all}, so the three classes cannot follow its "
                f"climate any further.{advice}"
            )
        elif farthest * (kind - 1) > 0 and _share_in(kind, setup, weather, farthest, summers) >= _NEARLY_ALL:
            low, high = 0.0, farthest
            while abs(high - low) > 0.02:
                middle = (low + high) / 2
                is_past = _share_in(kind, setup, weather, middle, summers) >= _NEARLY_ALL
                low, high = (low, middle) if is_past else (middle, high)
            yield (
                f"weather.warming: it reaches {farthest:+.3g} °C, but at {high:+.1f} °C {nearly_all}, so the "
                f"three classes can hardly respond past that.{advice}"
            )


def climate_cautions(given: Sections, setup: Setup) -> Iterator[str]:
    """`given` has what a sweep implies."""
    sections, model, weather = setup.extreme_sections, setup.model, given.weather
    names = [f"weather_{kind}" for kind in ("poor", "good")]
    parameters, yearly = sections.model.parameters, sections.model.yearly
    idle = all(np.all(parameters.get(name, 1) == 1) and name not in yearly for name in names)
    if setup.reads_warming and not (model.own_reads(WARMING) or model.climate in yearly):
        climate = parameters[model.climate or ""]
        if not np.any(getattr(climate, "peak", climate)):
            yield "weather.warming: has no effect on the climate until model.parameters.degree_days is set."
    weights = [np.ravel(weight) for _, weight in sections.weather.frequencies or ()]
    usual = len({one for own in weights for one in own}) < 2
    has_effect = {"sampling", "warming" * setup.reads_warming, "frequencies" * usual}
    if idle and weather.model_fields_set - has_effect and not setup.from_record:
        yield "Weather has no effect until model.parameters.weather_poor or weather_good differs from 1."
    elif idle and weather.warming is not None and not setup.reads_warming:
        yield "weather.warming: has no effect, since the model reads neither p.temperature nor p.warming."
    if weather.warming is not None and weather.file is None and not idle:
        yield (
            f"weather.warming: with no record, each °C shifts summers by {SCORE_PER_DEGREE} standard "
            "deviations towards good, as it would have in New Brunswick in 1961-1990."
        )
    if not idle and (weather.warming is not None or weather.baseline):
        yield from _saturation(setup)
