"""Follow each member through its years, for its highs and for the period and length of its outbreaks."""

import numpy as np

from gridsim.lanes import cached_kernel
from gridsim.results.names import AT_LEAST, CYCLES

ENDING_SHARE = 0.5  # of the outbreak level. A mean that only wavers about the level is one outbreak.


@cached_kernel
def _keep_highest(values: np.ndarray) -> None:
    for year in range(1, len(values)):
        for member in range(values.shape[1]):
            values[year, member] = max(values[year, member], values[year - 1, member])


def highest_so_far(series: np.ndarray) -> np.ndarray:
    """Of series by (year, member). NumPy's `accumulate` is several times slower along this axis."""
    _keep_highest(highest := np.array(series, np.float32, order="C"))
    return highest


@cached_kernel
def _follow(hazard: np.ndarray, level: float, found: np.ndarray) -> None:
    years, members = hazard.shape
    for member in range(members):
        is_on = hazard[0, member] > level
        starts = first_start = start = last_above = ended = ended_years = longest = 0
        for year in range(1, years):
            if hazard[year, member] > level:
                if not is_on:
                    is_on, starts, start, first_start = True, starts + 1, year, first_start or year
                last_above = year
                longest = max(longest, year - start + 1)
            elif is_on and hazard[year, member] < ENDING_SHARE * level:
                is_on = False
                if start:  # or else it began before the run
                    ended, ended_years = ended + 1, ended_years + last_above - start + 1
        found[0, member] = (start - first_start) / (starts - 1) if starts > 1 else np.nan
        found[1, member] = ended_years / ended if ended else np.nan
        found[2, member] = max(start, years - start) if starts < 2 else 0
        found[3, member] = 0 if ended else longest


def cycles_of(hazard: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Of series by (year, member). Where no whole cycle was seen, only its least length is known."""
    found = np.empty((4, hazard.shape[1]), np.float32)
    _follow(np.ascontiguousarray(hazard), level, found)
    return dict(zip((*CYCLES, *(name + AT_LEAST for name in CYCLES)), found, strict=True))
