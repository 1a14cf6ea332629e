"""The weather class of every summer, cell and member."""

from functools import lru_cache
from typing import Any

import numpy as np

from gridsim.core.curves import by_member
from gridsim.core.streams import uniform
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.smoothing import TAPS, smoothing_along
from gridsim.weather.record import Record
from gridsim.weather.settings import CLASSES, Frequencies, Weather

# Standard deviations of a summer's score for each °C, under the default rule. Derived from the mean of
# New Brunswick's stations in 1961-1990, where June and July's daily maximum has a deviation of 0.85 °C.
SCORE_PER_DEGREE = 0.71
_MOST_MODES = 2048  # cells along an axis: eigenvectors cost their cube, so a longer one takes moving averages


def draw_weather(
    weather: Weather,
    record: Record | None,
    grid: Grid,
    seed: int,
    replicates: np.ndarray,
    origin: int,
    years: np.ndarray,
) -> np.ndarray:
    """Classes by (year, cell or 1, member or 1)."""
    summers = years - origin - 1
    if weather.sequence is not None:
        return np.take([CLASSES.index(name) for name in weather.sequence], summers, mode="wrap")[
            :, None, None
        ]
    if record is not None and weather.rule is not None:
        if weather.first_year is not None:
            places = record.places((summers[:, None] + weather.first_year).astype(int))
        else:
            places = (uniform(seed, "weather", replicates, years[:, None]) * len(record.years)).astype(int)
            is_known = np.isin(years, record.years) & (years <= (weather.known_until or 0))
            places = np.where(is_known[:, None], np.searchsorted(record.years, years)[:, None], places)
        return record.classes(weather, places, weather.degrees_warmer(years))
    cuts = _cuts(weather, years)
    if weather.warming is not None:
        from scipy.special import ndtr, ndtri

        shift = weather.degrees_warmer(years) * SCORE_PER_DEGREE
        cuts = np.where(shift == 0, cuts, ndtr(ndtri(np.clip(cuts, 0, 1)) - shift))
    if weather.correlation_distance is not None:
        return _regional(weather.correlation_distance, cuts, grid, seed, replicates, years)
    draws = uniform(seed, "weather", replicates, years[:, None])
    return ((draws >= cuts[0]).astype(np.int8) + (draws >= cuts[1]))[:, None]


def _cumulative(frequencies: Frequencies | None) -> np.ndarray:
    assert frequencies is not None
    running = np.cumsum(by_member(getattr(frequencies, name) for name in CLASSES), axis=0)
    return (running[:2] / running[2])[:, None]


def _cuts(weather: Weather, years: np.ndarray) -> np.ndarray:
    """The chances of a poor and of a poor or average summer, by (2, year or 1, member or 1)."""
    first = _cumulative(weather.frequencies)
    if weather.drift_start is None or weather.drift_end is None:
        return first
    length = np.maximum(weather.drift_end - weather.drift_start, 1)
    along = np.clip((years[:, None] - weather.drift_start) / length, 0, 1)
    return first * (1 - along) + _cumulative(weather.final_frequencies) * along


@lru_cache(maxsize=8)
def _modes(start: float, step: float, cells: int, distance: float) -> Any:
    """A matrix whose product with its transpose is the correlation exp(-(d / distance)²) along one axis."""
    if cells > _MOST_MODES:
        from scipy import sparse

        first, weights = smoothing_along(cells, abs(step) / KM, distance)
        places = (np.arange(cells).repeat(TAPS), (first[:, None] + np.arange(TAPS)).ravel())
        return sparse.csr_array((weights.ravel(), places))
    metres = start + (np.arange(cells) + 0.5) * step
    variance, shapes = np.linalg.eigh(np.exp(-(((metres[:, None] - metres) / (distance * KM)) ** 2)))
    kept = np.flatnonzero(variance > 1e-4 * variance[-1])[::-1]
    modes = shapes[:, kept] * np.sqrt(variance[kept]) * np.where(shapes[0, kept] < 0, -1, 1)
    return modes / np.linalg.norm(modes, axis=1, keepdims=True)


def _regional(
    distance: float, cuts: np.ndarray, grid: Grid, seed: int, replicates: np.ndarray, years: np.ndarray
) -> np.ndarray:
    """Cut a smooth Gaussian field, so that each cell keeps the stated frequencies."""
    from scipy.special import ndtri

    levels = np.broadcast_to(ndtri(np.clip(cuts, 0, 1)), (2, len(years), len(replicates)))
    classes = np.empty((len(replicates), len(years), grid.cells), np.int8)
    for member, (replicate, km) in enumerate(np.broadcast(replicates, distance)):
        down = _modes(grid.north, -grid.cell_height, grid.mask.shape[0], float(km))
        across = _modes(grid.west, grid.cell_width, grid.mask.shape[1], float(km))
        rows, columns = np.ogrid[: down.shape[1], : across.shape[1]]
        noise = ndtri(uniform(seed, "regional weather", replicate, years[:, None, None], rows, columns))
        field = np.array([(down @ one @ across.T)[grid.mask] for one in noise])
        classes[member] = (field >= levels[0, :, member, None]).astype(np.int8)
        classes[member] += field >= levels[1, :, member, None]
    return classes.transpose(1, 2, 0)


def prevailing(classes: np.ndarray) -> np.ndarray:
    """The class of the most cells, by (year, member)."""
    if classes.shape[1] == 1:
        return classes[:, 0]
    return np.argmax([(classes == kind).sum(axis=1) for kind in range(len(CLASSES))], axis=0)
