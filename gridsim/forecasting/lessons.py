"""What a filter's members do at a stop: advance a year, take in its surveys, and perhaps look ahead."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from gridsim.core.declarations import Hidden, Noise
from gridsim.engine.crew import Crew
from gridsim.engine.noise import draw_noise_now, lanes_needed, noise_keys, noise_tables
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.stops import years_ahead
from gridsim.forecasting.filter import corrected, observations_of
from gridsim.forecasting.surprises import with_surprises
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import zeroed_lanes
from gridsim.lanes.tables import whole_vectors
from gridsim.observing.observation import COUNT, Evidence, Observation
from gridsim.observing.scales import shifted

GROUP = 8  # filters that always stay together, so that no bit depends on how the work is shared
_WIDE = 5  # localisation distances over which an error of the first guess is shared

Sightings = Sequence[tuple[Observation, Evidence]]
Change = Callable[[np.ndarray, np.ndarray, float], np.ndarray]  # of a group's values, replicates and km


class Forecasts(NamedTuple):
    """Of one variable from one year, each by (cell, member)."""

    coming: list[np.ndarray]  # the years that were asked for
    issued: dict[int, np.ndarray]  # by lead, for the track record


def _normals(
    simulator: Simulator, replicates: np.ndarray, name: str, distances: Sequence[float]
) -> np.ndarray:
    """By (noise, cell, member). Each noise is shared over so many km, or else not at all."""
    setup, parts = simulator.setup, []
    noises = {
        f"of the filter {number} {name}": Noise(correlation_distance=km if np.isfinite(km) else None)
        for number, km in enumerate(distances)
    }
    tables = noise_tables(noises, setup)
    draws = zeroed_lanes(lanes_needed(tables))
    for some in whole_vectors(replicates, len(replicates), int).reshape(-1, 1, WIDTH):
        draw_noise_now(draws, tables, noise_keys(noises, setup, some, np.array([[simulator.year]])))
        parts.append(draws[: len(noises) * setup.grid.cells].reshape(len(noises), -1, WIDTH).copy())
    return np.concatenate(parts, axis=2)[..., : len(replicates)]


def _shaken(
    simulator: Simulator,
    name: str,
    how: Hidden,
    sd: float,
    values: np.ndarray,
    replicates: np.ndarray,
    km: float,
) -> np.ndarray:
    """Half of the variance is shared nearby, and half widely."""
    errors = _normals(simulator, replicates, name, (km / 2, _WIDE * km)).sum(axis=0) / np.sqrt(2)
    return shifted(values, sd * errors, how.scale).clip(*how.limits)


def _surprised(
    simulator: Simulator,
    filters: int,
    counts: Evidence,
    values: np.ndarray,
    replicates: np.ndarray,
    km: float,
) -> np.ndarray:
    normals = partial(_normals, simulator, replicates, "surprise", (km / 2, np.inf))
    return with_surprises(simulator.setup.grid, values, filters, counts, normals)


@dataclass(frozen=True)
class Correction:
    """What surveys correct in a simulator, and how far each of its filters lets them reach."""

    hidden: Mapping[str, Hidden]
    localisations: np.ndarray  # km
    by_rank: bool = False  # how it takes a survey that gives only a bound
    nearby: float = 1.0  # a factor on the pull of a survey on other cells

    def _change(self, simulator: Simulator, crew: Crew, name: str, change: Change) -> None:
        values, reaches = simulator.values_of(name), self.localisations[::GROUP]
        groups = (np.split(one, len(reaches), axis=-1) for one in (values, simulator.members.replicates))
        parts = list(zip(*groups, reaches.tolist(), strict=True))

        def change_some(low: int, high: int) -> None:
            for own, replicates, km in parts[low:high]:
                own[...] = change(own, replicates, km)

        crew.share(len(parts), change_some, len(parts))
        simulator.set_values(name, values)

    def shake(self, simulator: Simulator, crew: Crew, size: Literal["spread", "drift"]) -> None:
        """Add noise to each hidden variable, as large as its `spread` or its `drift`."""
        for name, how in self.hidden.items():
            if sd := getattr(how, size):
                self._change(simulator, crew, name, partial(_shaken, simulator, name, how, sd))

    def surprise(self, simulator: Simulator, crew: Crew, sightings: Sightings) -> None:
        """Give the members the flights and crashes that counts point to."""
        filters = min(len(self.localisations), GROUP)
        for one, evidence in sightings:
            if (evidence.kinds == COUNT).all():
                self._change(simulator, crew, one.name, partial(_surprised, simulator, filters, evidence))

    def adjust(self, simulators: Sequence[Simulator], crew: Crew, sightings: Sightings) -> np.ndarray:
        """The surveys saw the first. Any other has the same members with another past, and follows it."""
        usual = Hidden("linear")
        seen = {
            one.name: replace(self.hidden.get(one.name, usual), scale=one.seen.scale) for one, _ in sightings
        }
        tracked = seen | {name: how for name, how in self.hidden.items() if name not in seen}
        names, grid = list(tracked), simulators[0].setup.grid
        numbered = [(names.index(one.name), evidence) for one, evidence in sightings]
        observations = observations_of(grid, self.localisations, numbered, self.by_rank, self.nearby)
        maps = [one.read(names, crew) for one in simulators]
        whole = np.concatenate(maps) if maps[1:] else maps[0]
        whole, fits = corrected(observations, list(tracked.values()) * len(maps), whole, crew)
        for one, own in zip(simulators, np.split(whole, len(maps)), strict=True):
            one.write(names, own, crew)
        return fits

    def apply(self, simulator: Simulator, crew: Crew, sightings: Sightings) -> np.ndarray:
        """Returns each filter's log-likelihood. A surveyed variable is corrected too, for the record."""
        self.surprise(simulator, crew, sightings)
        return self.adjust([simulator], crew, sightings)


@dataclass(frozen=True)
class Lesson:
    """A stop. Its report is the coming years of `variable`, by (lead, cell, member)."""

    correction: Correction
    sightings: Sightings
    is_first: bool = False  # the members all started alike, so they are spread after this year
    variable: str = ""
    ahead: int = 0

    def __call__(self, simulator: Simulator, crew: Crew) -> list[np.ndarray]:
        if not self.is_first:
            self.correction.shake(simulator, crew, "drift")
        simulator.advance(1, crew)
        if self.is_first:
            self.correction.shake(simulator, crew, "spread")
        if self.sightings:
            self.correction.apply(simulator, crew, self.sightings)
        return list(years_ahead(simulator, crew, self.variable, self.ahead))
