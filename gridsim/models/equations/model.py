"""A local model made of traced equations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridsim.lanes import LaneArray, Lanes, lanes, process, where
from gridsim.lanes.emitting import compiled
from gridsim.lanes.memory import stack_array
from gridsim.lanes.program import CELL, PARAMETER, Leaf, Program
from gridsim.lanes.views import fields_from
from gridsim.models.contract import CellValues, LocalModel, Processes, Season, nothing_to_do, weather_effect
from gridsim.models.equations.blame import blame_none, blaming_rates, blaming_values
from gridsim.models.equations.integrator import FIRST_STEP, admissibility, integrator
from gridsim.models.named import TIME, WEATHER
from gridsim.models.tracing.symbols import leaves_of

SEASON = (TIME, WEATHER)
_LEAST_HOSTS = 1e-20
_ROUNDING = 1e-6


def with_room(limits: Sequence[Any]) -> np.ndarray:
    """Pairs of limits by (lowest or highest, pair), with room for rounding. No infinity is within them."""
    ends, largest = np.array(limits, float).T, np.finfo(np.float32).max
    return (ends + _ROUNDING * abs(ends) * [[-1], [1]]).clip(-largest, largest).astype(np.float32, "C")


@dataclass(frozen=True, kw_only=True)
class EquationModel(LocalModel):
    """In a cell, the states lie one after another, and the derived variables right after them."""

    change: Program = field(default_factory=Program)  # rates if it is continuous, or else next year's states
    restart: Program | None = None
    derive: Program = field(default_factory=Program)
    insects_per: str | None = None
    faults: tuple[int, ...] = ()  # of each slot, if a user defined it

    @property
    def slots(self) -> list[Leaf]:
        """A state has one for each of its classes."""
        return [leaf for name in self.initial for leaf in leaves_of(CELL, name, self.variables[name].classes)]

    @property
    def derived(self) -> list[str]:
        return list(self.variables)[len(self.initial) :][: len(self.derive.outputs)]

    def compiled_in(self) -> tuple[Any, ...]:
        programs = self.change, self.restart, self.derive
        return (
            *super().compiled_in(),
            programs,
            self._limits().tolist(),
            self.insects,
            self.insects_per,
            self.faults,
        )

    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        return dict(initial) | {"step_size": np.full((1, 1), FIRST_STEP)}

    def _limits(self) -> np.ndarray:
        return with_room([self.initial[leaf.name].limits for leaf in self.slots])

    def processes(self) -> Processes:
        slots, continuous = self.slots, bool(self.integration)
        count, insects = len(slots), slots.index(Leaf(CELL, self.insects))
        per_host, hosts = (
            self.insects_per is not None,
            slots.index(Leaf(CELL, self.insects_per or self.insects)),
        )
        states_of, new_inputs = fields_from(slots[0].name), stack_array(count + len(SEASON))
        inputs = [*slots, *(Leaf(PARAMETER, name) for name in SEASON)]
        change, derive, restart = (
            compiled(program, inputs) for program in (self.change, self.derive, self.restart or Program())
        )
        admissible = admissibility(*self._limits())
        blame_value = blaming_values(self.faults, *self._limits()) if self.faults else blame_none
        blame_rate = blaming_rates(change, self.faults, blame_value) if self.faults else blame_none
        integrate = integrator(change, restart, self.restart is not None, count, admissible, blame_rate)

        @process
        def recount(cell: Any, p: Any) -> None:
            derive(states_of(cell), p, states_of(cell) + count)

        @process
        def apply_map(states: LaneArray, p: Any, weather: Lanes, time: float) -> None:
            point = new_inputs()
            for state in range(count):
                point[state] = states[state]
            point[count], point[count + 1] = time, weather
            change(point, p, states)

        @process
        def grow(cell: Any, p: Any, season: Season) -> Lanes:
            """Larval spraying is a pulse at the start of the year, and adult spraying one at its end."""
            states = states_of(cell)
            weather = weather_effect(season.weather, p.weather_poor, p.weather_good)
            if season.opens_year:
                states[insects] *= 1 - season.larval_kill
            if continuous:
                cell.step_size = integrate(states, p, weather, season.time, season.length, cell.step_size)
            else:
                apply_map(states, p, weather, season.time)
            sound = admissible(states) & (cell.step_size > 0)
            blame_value(states, p, ~sound, lanes(season.time), weather)
            emigrants = states[insects] * 0
            if season.closes_year:
                states[insects] *= 1 - season.adult_kill
                emigrants = states[insects] * p.dispersing_share * (states[hosts] if per_host else 1.0)
                states[insects] *= 1 - p.dispersing_share
            else:
                recount(cell, p)
            return where(sound, emigrants, math.nan)

        @process
        def settle(cell: Any, p: Any, arrivals: Lanes, lost_over_edge: Lanes) -> Lanes:
            states = states_of(cell)
            if per_host:
                arrivals = where(states[hosts] > _LEAST_HOSTS, arrivals / states[hosts], 0)
            states[insects] += arrivals
            recount(cell, p)
            return where(admissible(states), 0, math.nan)

        return Processes(nothing_to_do, grow, settle, recount=recount)
