"""Say which state made a step of a user's equations fail. None of this runs while all goes well."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, is_finite, lanes, maximum, process, where
from gridsim.lanes.memory import stack_array
from gridsim.lanes.rules import note_fault

_PROBE = 1e-4  # years
Blame = Callable[[LaneArray, Any, Mask, Lanes, Lanes], None]  # (states, p, failed, time, weather)


@process
def blame_none(states: LaneArray, p: Any, failed: Mask, time: Lanes, weather: Lanes) -> None:
    pass


def blaming_values(faults: Sequence[int], lowest: np.ndarray, highest: np.ndarray) -> Blame:
    """The first state that is undefined, or outside its limits."""
    count, numbers = len(faults), np.array(faults, np.float32)

    @process
    def blame(states: LaneArray, p: Any, failed: Mask, time: Lanes, weather: Lanes) -> None:
        for state in range(count if any_lane(failed) else 0):
            is_inside = (states[state] >= lowest[state]) & (states[state] <= highest[state])
            note_fault(p, failed & ~is_inside, numbers[state], states[state])

    return blame


def blaming_rates(rates: Any, faults: Sequence[int], blame_value: Blame) -> Blame:
    """Of the last sound states: the one that a tiny step spoils, or else the one that changes fastest."""
    count, numbers = len(faults), np.array(faults, np.float32)
    new_point, new_slopes = stack_array(count + 2), stack_array(count)

    @process
    def blame(states: LaneArray, p: Any, failed: Mask, time: Lanes, weather: Lanes) -> None:
        if not any_lane(failed):
            return
        point, slopes, fastest, culprit = new_point(), new_slopes(), lanes(0), lanes(0)
        for state in range(count):
            point[state] = states[state]
        for probe in range(2):
            point[count], point[count + 1] = time + probe * _PROBE, weather
            rates(point, p, slopes)
            for state in range(count):
                note_fault(p, failed & ~is_finite(slopes[state]), numbers[state], slopes[state])
                pace = abs(slopes[state]) / maximum(abs(point[state]), 1e-30)
                fastest, culprit = maximum(fastest, pace), where(pace > fastest, numbers[state], culprit)
                point[state] += _PROBE * slopes[state]
            blame_value(point, p, failed, time, weather)
        note_fault(p, failed, culprit, fastest)

    return blame
