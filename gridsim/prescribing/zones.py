"""The zones that a plan is told to keep off or to spray, read as shapes."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from gridsim.core.embedded import abbreviated, is_data
from gridsim.core.errors import InputError
from gridsim.core.keys import plain
from gridsim.core.settings import BufferedFile, MapFile, Zone, names_a_file
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.sources import Sources
from gridsim.inputs.meanings.outlines import outline_of, read_coast, read_outlines
from gridsim.inputs.placing.cutting import boxes_of, reach_landscape
from gridsim.landscape import new_brunswick
from gridsim.landscape.grid import Grid
from gridsim.scenario.problems import problems


@dataclass(frozen=True)
class Drawn:
    key: str  # such as exclude[1]
    name: str  # its file's, or else its cells
    shapes: np.ndarray
    buffer: float  # metres
    given: Any  # as plain settings
    unbent: np.ndarray = field(default_factory=lambda: np.empty(0, object))  # shapes as a GIS projects them

    @property
    def shown(self) -> Any:
        """Data that was given in Python is too long to record."""
        return json.loads(abbreviated(json.dumps(self.given)))

    def __str__(self) -> str:
        return self.name + (f" with a buffer of {self.buffer:g} m" if self.buffer else "")


def _is_cell(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(one, int | float | np.number) for one in given)


def _zone(key: str, given: Any, grid: Grid, sources: Sources) -> Drawn:
    is_file = isinstance(given, Path) or (names_a_file(given) and not isinstance(given, list | tuple))
    try:
        zone = TypeAdapter(BufferedFile if is_file else Zone).validate_python(
            given if is_data(given) else plain(given)
        )
    except ValidationError as error:
        causes = (f"{place}: {text}" if place else text for place, text in problems(error))
        raise InputError(f"{key}: {'; '.join(causes)}") from None
    if not is_file:
        cells = grid.select(zone, key)
        name = f"the {zone} of the map" if isinstance(zone, str) else f"{cells.sum():,} of the cells"
        return Drawn(key, name, boxes_of(grid)[cells], 0, plain(zone))
    with sources.reading_outline(key, zone) as paths:
        shapes, unbent = read_outlines(paths, zone, grid)
        if not reach_landscape(shapes, zone.buffer or 0, grid):
            raise InputError(
                f"{key}: {zone.file} touches no cell of the landscape. If its projection is wrong, set crs. "
                "If it lies elsewhere, leave it out."
            )
    return Drawn(key, sources.readings[key].name, shapes, zone.buffer or 0, plain(zone), unbent)


def as_zones(given: Any) -> list[Any]:
    """From one zone or a list of them. A list of cells is one zone."""
    if isinstance(given, list | tuple) and not any(map(_is_cell, given)):
        return list(given)
    return [] if given is None else [given]


def zones_of(key: str, given: Any, grid: Grid, sources: Sources) -> list[Drawn]:
    given = as_zones(given)
    keys = [f"{key}[{number}]" for number in range(len(given))] if given[1:] else [key]
    return [_zone(own, one, grid, sources) for own, one in zip(keys, given, strict=False)]


def coast_of(experiment: Experiment) -> np.ndarray | None:
    landscape = experiment.given.landscape
    if not isinstance(landscape.grid, MapFile):
        return outline_of(new_brunswick.outline()) if landscape.grid == "new-brunswick-full" else None
    with Sources({}).reading("landscape.grid", landscape.grid.file) as paths:  # its guesses were told already
        return read_coast(paths, landscape, experiment.grid)
