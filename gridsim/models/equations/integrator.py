"""The Dormand-Prince 5(4) pair, with a step size for each lane.

Error is held relative to each state, because a budworm population that has fallen a millionfold
still decides when the next outbreak comes. A step that would take a state past its limits is refused.
No step is longer than the shortest season, since the error cannot show what falls between its stages.
A lane that has arrived waits unchanged, so no member depends on its neighbours.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gridsim.lanes import (
    LaneArray,
    Lanes,
    Mask,
    any_lane,
    is_finite,
    lanes,
    maximum,
    minimum,
    process,
    sqrt,
    where,
)
from gridsim.lanes.memory import stack_array
from gridsim.models.equations.blame import Blame

FIRST_STEP = 0.1
_SMALLEST_STEP = 1e-9  # years
_MOST_ATTEMPTS = 20_000
_NEGLIGIBLE = 1e-30

_STAGES = 7
_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1], np.float32)
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ],
    np.float32,
)
_ERROR_WEIGHTS = np.array(
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40], np.float32
)


def admissibility(lowest: np.ndarray, highest: np.ndarray) -> Callable[[LaneArray], Mask]:
    count = len(lowest)

    @process
    def admissible(states: LaneArray) -> Mask:
        fine = lanes(0) == 0
        for state in range(count):
            fine &= (states[state] >= lowest[state]) & (states[state] <= highest[state])
        return fine

    return admissible


def _stages_up_to(stage: int, rates: Any, count: int) -> Callable[..., None]:
    """One process for each stage. With every bound a constant, LLVM keeps the slopes in registers."""
    earlier_stages = _stages_up_to(stage - 1, rates, count) if stage > 1 else _no_stages

    @process
    def stages(states: LaneArray, point: LaneArray, slopes: LaneArray, p: Any, time: Lanes, h: Lanes) -> None:
        earlier_stages(states, point, slopes, p, time, h)
        for state in range(count):
            slope = _WEIGHTS[stage, 0] * slopes[state]
            for earlier in range(1, stage):
                slope += _WEIGHTS[stage, earlier] * slopes[earlier * count + state]
            point[state] = states[state] + h * slope
        point[count] = time + _TIMES[stage] * h
        rates(point, p, slopes + stage * count)

    return stages


@process
def _no_stages(states: LaneArray, point: LaneArray, slopes: LaneArray, p: Any, time: Lanes, h: Lanes) -> None:
    """The first slope is the last step's last."""


def integrator(
    rates: Any,
    restart: Any,
    restarts: bool,
    count: int,
    admissible: Callable[[LaneArray], Mask],
    blame: Blame,
) -> Callable[..., Lanes]:
    """`rates` and `restart` are compiled programs whose inputs are the states, the time and the weather."""
    stages = _stages_up_to(_STAGES - 1, rates, count)
    new_slopes, new_point = stack_array(_STAGES * count), stack_array(count + 2)

    @process
    def integrate(
        states: LaneArray, p: Any, weather: Lanes, start: float, length: float, step: Lanes
    ) -> Lanes:
        """Advance the states. Return the step to try next, or NaN where a lane could not get there."""
        slopes, point = new_slopes(), new_point()
        for state in range(count):
            point[state] = states[state]
        point[count], point[count + 1] = start, weather
        rates(point, p, slopes)
        left = where(admissible(states), length, math.nan)
        for _ in range(_MOST_ATTEMPTS):
            going = (left > 0) & (step > _SMALLEST_STEP)
            if not any_lane(going):
                break
            h = minimum(minimum(step, p._longest_step), left)
            stages(states, point, slopes, p, start + (length - left), h)

            error, sound = lanes(0), admissible(point)
            for state in range(count):
                gap = lanes(0)
                for stage in range(_STAGES):
                    gap += _ERROR_WEIGHTS[stage] * slopes[stage * count + state]
                size = maximum(abs(states[state]), abs(point[state])) * p.tolerance + _NEGLIGIBLE
                error = maximum(error, abs(h * gap) / size)
                sound &= is_finite(gap)
            accepted = going & sound & (error <= 1)

            if restarts:
                restart(point, p, point)
                rates(point, p, slopes + (_STAGES - 1) * count)
            for state in range(count):
                states[state] = where(accepted, point[state], states[state])
                slopes[state] = where(accepted, slopes[(_STAGES - 1) * count + state], slopes[state])
            left = where(accepted, left - h, left)
            # A fourth root stands in for the usual fifth: it costs two instructions.
            proposal = h * where(sound, minimum(maximum(0.85 / sqrt(sqrt(error)), 0.2), 4), 0.25)
            was_cut_short = accepted & (h < step)
            step = where(going, where(was_cut_short, maximum(proposal, step), proposal), step)
        blame(states, p, left > 0, start + (length - left), weather)
        return where(left <= 0, minimum(step, 1), math.nan)

    return integrate
