"""A local model made of traced equations."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.lanes import LaneArray, Lanes, process, where
from gridsim.lanes.memory import stack_array
from gridsim.lanes.program import Program, compiled
from gridsim.lanes.views import fields_from
from gridsim.models.contract import CellValues, LocalModel, Processes, Season, nothing_to_do, weather_effect
from gridsim.models.equations.integrator import FIRST_STEP, admissibility, integrator

SEASON = ("time", "weather")
_LEAST_HOSTS = 1e-20
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class EquationModel(LocalModel):
    """In a cell, the derived variables lie right after the states."""

    change: Program  # rates if the model is continuous, or else next year's states
    restart: Program | None
    derive: Program
    insects_per: str | None

    def code_key(self) -> str:
        programs = self.change, self.restart, self.derive
        code = (*programs, bool(self.integration), self._limits().tolist(), list(self.noise))
        return repr(
            (code, list(self.parameters), list(self.variables), self.insects, self.insects_per, self.hazard)
        )

    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        return dict(initial) | {"step_size": np.full((1, 1), FIRST_STEP)}

    def _limits(self) -> np.ndarray:
        """By (lowest or highest, state), with room for rounding."""
        limits = np.array([state.limits for state in self.initial.values()], float).T
        largest = np.finfo(np.float32).max
        return (
            (limits + _ROUNDING * abs(limits) * [[-1], [1]]).clip(-largest, largest).astype(np.float32, "C")
        )

    def processes(self) -> Processes:
        names = list(self.initial)
        count, insects = len(names), names.index(self.insects)
        per_host, hosts = self.insects_per is not None, names.index(self.insects_per or self.insects)
        states_of, new_inputs = fields_from(names[0]), stack_array(count + len(SEASON))
        change, derive, continuous = compiled(self.change), compiled(self.derive), bool(self.integration)
        restart = compiled(self.restart or Program((), ()))
        admissible = admissibility(*self._limits())
        integrate = integrator(change, restart, self.restart is not None, count, admissible)

        @process
        def recount(cell: Any, p: Any) -> None:
            derive(states_of(cell), p, states_of(cell) + count)

        @process
        def apply_map(states: LaneArray, p: Any, weather: Lanes, time: float) -> None:
            inputs = new_inputs()
            for state in range(count):
                inputs[state] = states[state]
            inputs[count], inputs[count + 1] = time, weather
            change(inputs, p, states)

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
