"""From a scenario to its experiment. This is the one place where its files are read and its keys checked."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from gridsim.core.errors import naming
from gridsim.core.keys import Places, locate, plain
from gridsim.core.settings import MapFile
from gridsim.experiments.design import read_table
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.sources import Sources
from gridsim.experiments.varying import implied_by_varying
from gridsim.management.settings import Treatment
from gridsim.scenario.scenario import Scenario, checksums_of, sections_of


def read_experiment(
    scenario: Scenario, searched: Mapping[str, Iterable[float]] | None = None, known: Places | None = None
) -> Experiment:
    """`searched` holds the extremes of each key that a search will set. `known` values stand in for files."""
    given, sources = sections_of(scenario), Sources(checksums_of(scenario))
    with naming(scenario.name):
        grid = sources.grid(given.landscape)
        saved, table = sources.saved_state(given, grid), read_table(given.ensemble, sources)
        ends = {key: np.array(list(pair)) for key, pair in (searched or {}).items()}
        regions = {}
        for name, zone in given.output.regions.items():
            key = f"output.regions.{name}"
            regions[name] = np.flatnonzero(
                grid.select(sources.cells_in(key, zone, grid) if isinstance(zone, MapFile) else zone, key)
            )
        outline = Experiment(scenario.name, given, grid, saved, table, regions, ends)
        return _completed(outline, scenario, sources, known or {})


def read_changes(experiment: Experiment, scenario: Scenario) -> Experiment:
    """Of a scenario with the same landscape, start, design and output. Only new files are read."""
    given, sources = sections_of(scenario), Sources({})

    def is_unchanged(steps: tuple[str | int, ...]) -> bool:
        owner = locate(given, steps[:2])[1]  # the dates of a treatment say how its files are read
        dates = ("year", "first_year", "last_year", "file") if isinstance(owner, Treatment) else ()
        places = [steps, *((*steps[:2], key) for key in dates)]
        return all(plain(locate(given, one)[1]) == plain(locate(experiment.given, one)[1]) for one in places)

    sources.readings |= experiment.readings
    known = {place: values for place, values in experiment.maps.items() if is_unchanged(place)}
    record = experiment.record if is_unchanged(("weather",)) else None
    with naming(scenario.name):
        return _completed(replace(experiment, given=given, record=record), scenario, sources, known)


def _completed(outline: Experiment, scenario: Scenario, sources: Sources, known: Places) -> Experiment:
    outline = replace(outline, implied=implied_by_varying(scenario, outline.extremes))
    sections = outline.implied_sections
    record = outline.record or sources.record(sections.weather, outline.grid)
    maps = sources.maps(outline.given, sections, outline.grid, known)
    experiment = replace(outline, record=record, maps=maps, readings=sources.readings)
    _ = experiment.layout  # so that a fault shows now
    return experiment
