"""Settings that are valid, but probably not what was meant. None of them changes the answer."""

from collections.abc import Iterator

import numpy as np

from gridsim.core.settings import MapFile
from gridsim.landscape import projections
from gridsim.landscape.grid import Grid
from gridsim.scenario.schema import Sections
from gridsim.weather.draws import SCORE_PER_DEGREE


def _idle_treatments(sections: Sections) -> Iterator[str]:
    assert sections.start_year is not None
    first, last = sections.start_year + 1, sections.start_year + sections.years
    for section in ("spraying", "forestry"):
        for index, treatment in enumerate(getattr(sections, section)):
            dates = treatment.dates()
            if np.all(dates["first_year"] > last) or np.all(dates["last_year"] < first):
                yield f"{section}[{index}] never acts: the run's summers are {first} to {last}."


def _doses(sections: Sections) -> Iterator[str]:
    for index, tactic in enumerate(sections.spraying):
        end, kill = map(np.max, getattr(sections.insecticide, f"{tactic.stage}_mortality")[-1])
        if np.max(tactic.dose) > end:
            yield (
                f"spraying[{index}].dose: {np.max(tactic.dose):g} lies past the end of "
                f"insecticide.{tactic.stage}_mortality, so it kills {kill:.0%}, as a dose of {end:g} does."
            )


def _weather(given: Sections, sections: Sections) -> Iterator[str]:
    names = [f"weather_{kind}" for kind in ("poor", "good")]
    idle = all(
        np.all(sections.model.parameters.get(name, 1) == 1) and name not in sections.model.yearly
        for name in names
    )
    by_climate = given.definition.climate is not None and given.weather.warming is not None
    if by_climate and not np.any(
        getattr(climate := sections.model.parameters[given.definition.climate or ""], "peak", climate)
    ):
        yield "weather.warming: has no effect on the climate until model.parameters.degree_days is set."
    usual = given.weather.frequencies is None or len({weight for _, weight in given.weather.frequencies}) == 1
    if given.weather.model_fields_set - {"warming" * by_climate, "frequencies" * usual} and idle:
        yield "Weather has no effect until model.parameters.weather_poor or weather_good differs from 1."
    if given.weather.warming is not None and given.weather.file is None and not idle:
        yield (
            f"weather.warming: with no record, each °C shifts summers by {SCORE_PER_DEGREE} standard "
            "deviations towards good, as it would have in New Brunswick in 1961-1990."
        )


def _landscape(given: Sections, grid: Grid) -> Iterator[str]:
    stylised = [name for name in given.model.definition.stylised_start if name not in given.initial]
    if isinstance(given.landscape.grid, MapFile) and "from" not in given.initial and stylised:
        keys = " and ".join(f"initial.{name}" for name in stylised)
        yield f"{keys}: not set, so your landscape inherits the stylised outbreak of 1967, in its middle."
    if given.landscape.crs is not None:
        error = projections.distortion(projections.parse_projection(grid.crs, "landscape.crs"), grid.bounds)
        if error > projections.MOST_DISTORTION:
            yield (
                f"landscape.crs: it distorts areas here by up to {error:.0%}, and so every km² of the result."
            )


def cautions(given: Sections, sections: Sections, grid: Grid) -> list[str]:
    """`sections` are resolved, and hold the least and greatest value of each varied key."""
    return [
        *_landscape(given, grid),
        *_idle_treatments(sections),
        *_doses(sections),
        *_weather(given, sections),
    ]
