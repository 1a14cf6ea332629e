"""What a filter's members do at a stop: advance a year, take in its surveys, and perhaps look ahead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridsim.core.declarations import Hidden, Noise
from gridsim.engine.crew import Crew
from gridsim.engine.noise import draw_noise_now, lanes_needed, noise_keys, noise_tables
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.stops import years_ahead
from gridsim.forecasting.filter import Update
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import zeroed_lanes
from gridsim.lanes.tables import whole_vectors
from gridsim.observing.observation import Evidence, Observation
from gridsim.observing.scales import shifted, to_scale

_WIDE = 5  # localisation distances over which an error of the first guess is shared

Sightings = Sequence[tuple[Observation, Evidence]]


def _errors(simulator: Simulator, name: str, localisation: float) -> np.ndarray:
    """Standard normal, by (cell, member): half of the variance nearby, and half shared widely."""
    setup, replicates = simulator.setup, simulator.members.replicates
    noises = {
        f"of the filter {number} {name}": Noise(correlation_distance=km if np.isfinite(km) else None)
        for number, km in enumerate((localisation / 2, _WIDE * localisation))
    }
    tables, parts = noise_tables(noises, setup), []
    draws = zeroed_lanes(lanes_needed(tables))
    for some in whole_vectors(replicates, len(replicates), int).reshape(-1, 1, WIDTH):
        draw_noise_now(draws, tables, noise_keys(noises, setup, some, np.array([[simulator.year]])))
        parts.append(draws[: 2 * setup.grid.cells].reshape(2, -1, WIDTH).sum(axis=0) / np.sqrt(2))
    return np.concatenate(parts, axis=1)[:, : len(replicates)]


@dataclass(frozen=True)
class Correction:
    """What surveys correct in a simulator, and how far each of its filters lets them reach."""

    hidden: Mapping[str, Hidden]
    localisations: np.ndarray  # km
    by_rank: bool = False  # how it takes a survey that gives only a bound

    def shake(self, simulator: Simulator, size: Literal["spread", "drift"]) -> None:
        """Add noise to each hidden variable, as large as its `spread` or its `drift`."""
        for name, how in self.hidden.items():
            if sd := getattr(how, size):
                change = sd * _errors(simulator, name, float(self.localisations[0]))
                simulator.set_values(
                    name, shifted(simulator.values_of(name), change, how.scale).clip(*how.limits)
                )

    def apply(self, simulator: Simulator, crew: Crew, sightings: Sightings) -> np.ndarray:
        """Returns each filter's log-likelihood. A surveyed variable is corrected too, for the record."""
        predicted = [to_scale(simulator.values_of(one.name), one.seen.scale) for one, _ in sightings]
        evidence = [one for _, one in sightings]
        update = Update(simulator.setup.grid, self.localisations, predicted, evidence, self.by_rank)
        tracked = dict(self.hidden)
        for one, _ in sightings:
            tracked[one.name] = replace(self.hidden.get(one.name, Hidden("linear")), scale=one.seen.scale)

        def correct(low: int, high: int) -> None:
            for name, how in list(tracked.items())[low:high]:
                values = simulator.values_of(name)
                before = to_scale(values, how.scale)
                simulator.set_values(
                    name, shifted(values, update.corrected(before) - before, how.scale).clip(*how.limits)
                )

        crew.share(len(tracked), correct, len(tracked))
        return update.log_likelihoods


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
            self.correction.shake(simulator, "drift")
        simulator.advance(1, crew)
        if self.is_first:
            self.correction.shake(simulator, "spread")
        if self.sightings:
            self.correction.apply(simulator, crew, self.sightings)
        return list(years_ahead(simulator, crew, self.variable, self.ahead))
