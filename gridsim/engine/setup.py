"""What the engine is given: what all members share, and some of the members."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridsim.core.curves import by_member
from gridsim.core.declarations import Noise
from gridsim.core.keys import Steps, key_of, substituted
from gridsim.core.settings import Focus
from gridsim.landscape.grid import Grid
from gridsim.models.contract import LocalModel
from gridsim.weather.record import Record

State = dict[str, np.ndarray]  # by ([class,] cell or 1, member or 1)


@dataclass(frozen=True)
class Wanted:
    """What a run records."""

    series: tuple[str, ...]  # landscape sums for every member and step
    mapped: int = 0  # so many of those, from the first, also get ensemble maps
    kept: tuple[str, ...] = ()  # full maps for the kept members
    kept_members: int = 0
    stride: int = 1  # steps between maps
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # cell numbers
    final_state: bool = False

    def mapped_steps(self, steps: int) -> np.ndarray:
        """Every `stride`-th of the steps after the start, with the start and the end."""
        return np.union1d(np.arange(0, steps, self.stride), [steps])


@dataclass(frozen=True)
class Setup:
    """All that a worker needs. It holds arrays in place of files, so workers share no disk."""

    sections: Any  # the scenario's, resolved
    model: LocalModel
    grid: Grid
    record: Record | None
    origin: int  # the start year of the first run in a chain of saved states
    start_year: int
    seed: int
    wanted: Wanted
    varied: dict[str, tuple[Steps, bool]]  # each varied key's place, and whether it takes whole numbers
    extremes: dict[str, np.ndarray]  # the least and greatest value of each
    unset_hosts: tuple[str, ...] = ()  # shares of [initial] that are defaults, and give way to the user's

    @property
    def years(self) -> int:
        return self.sections.years

    @property
    def steps_per_year(self) -> int:
        return self.sections.output.samples_per_year

    @property
    def noises(self) -> dict[str, Noise]:
        """The model's, and last the error of a programme's plots."""
        return self.model.noise | (
            {"of the plots": Noise()} if any(one.survey for one in self.sections.spraying) else {}
        )

    @property
    def is_windy(self) -> bool:
        is_varied = any(
            steps[0] == "dispersal" and "wind" in str(steps[1]) for steps, _ in self.varied.values()
        )
        return is_varied or bool(self.sections.dispersal.wind_east or self.sections.dispersal.wind_north)

    def values_as_used(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Under their proper keys, and rounded where a key takes whole numbers."""
        return {
            key_of(steps): np.round(values[key]) if whole else values[key]
            for key, (steps, whole) in self.varied.items()
            if key in values
        }

    def with_values(self, values: Mapping[str, np.ndarray]) -> tuple[Any, dict[str, np.ndarray]]:
        """The sections with an array over members at each varied key, and those arrays by key."""
        sections, used = self.sections, self.values_as_used(values)
        for steps, _ in self.varied.values():
            sections = substituted(sections, steps, used[key_of(steps)])
        return sections, used

    def parameters_of(self, values: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The model's, as they broadcast to (cell, member). A curve stays a list of points."""
        parameters = self.with_values(values)[0].parameter_values()
        return parameters | {
            name: self.by_cell(value, is_map=True)
            for name, value in self.sections.parameter_values().items()
            if isinstance(value, Focus | np.ndarray)
        }

    def varies(self, section: str) -> bool:
        return any(steps[0] == section for steps, _ in self.varied.values())

    def by_cell(self, value: Any, is_map: bool) -> np.ndarray:
        """As ([class,] cell or 1, member or 1)."""
        if isinstance(value, Focus):
            return self.grid.bell(value)
        if is_map:
            return value[..., None]
        return by_member(value)[:, None] if isinstance(value, list) else by_member([value])

    def _initial(self, sections: Any, names: Iterable[str]) -> dict[str, np.ndarray]:
        return {
            name: self.by_cell(sections.initial[name], isinstance(self.sections.initial[name], np.ndarray))
            for name in names
        }

    def _room_for_unset_hosts(self, sections: Any) -> np.ndarray:
        """The part of their defaults that fits on the land."""
        if not self.unset_hosts or "from" in sections.initial:
            return np.ones(1)
        shares = self._initial(sections, self.model.host_shares)
        unset = sum(shares.pop(name) for name in self.unset_hosts)
        left = np.maximum(1 - sum(shares.values(), np.zeros(1)), 0)
        return np.where(unset > left + 1e-6, left / np.maximum(unset, 1e-30), 1)

    @property
    def hosts_give_way(self) -> bool:
        return bool((self._room_for_unset_hosts(self.with_values(self.extremes)[0]) < 1).any())

    def starting_state(self, sections: Any) -> State:
        initial, room = self._initial(sections, sections.initial), self._room_for_unset_hosts(sections)
        initial |= {name: initial[name] * room for name in self.unset_hosts if (room < 1).any()}
        return self.model.starting_state(initial, self.grid.describe)


@dataclass(frozen=True)
class Members:
    first: int  # the number of the first in its ensemble
    replicates: np.ndarray
    values: dict[str, np.ndarray]  # by varied key
    state: State | None = None  # whole, in place of the starting values
    years_done: int = 0

    def __len__(self) -> int:
        return len(self.replicates)

    def some(self, chosen: slice) -> "Members":
        values = {key: column[chosen] for key, column in self.values.items()}
        state = self.state and {
            name: part[..., chosen] if part.shape[-1] > 1 else part for name, part in self.state.items()
        }
        return Members(self.first + chosen.start, self.replicates[chosen], values, state, self.years_done)
