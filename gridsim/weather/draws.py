"""The weather class of every summer, cell and member."""

from typing import Any

import numpy as np

from gridsim.core.curves import by_member
from gridsim.core.even import even_by_year
from gridsim.core.streams import random_bits, uniform
from gridsim.landscape.grid import Grid
from gridsim.lanes import WIDTH, cached_kernel, lanes, where
from gridsim.lanes.memory import read_lanes, write_classes
from gridsim.lanes.tables import by_vector
from gridsim.weather.record import Record
from gridsim.weather.regional import Summers, regional_classes
from gridsim.weather.settings import AVERAGE, CLASSES, GOOD, POOR, Frequencies, Weather

# Standard deviations of a summer's score for each °C, under the default rule. Derived from the mean of
# New Brunswick's stations in 1961-1990, where June and July's daily maximum has a deviation of 0.85 °C.
SCORE_PER_DEGREE = 0.71


def yearly_shares(
    weather: Weather, seed: int, stream: str, replicates: np.ndarray, origin: int, years: Any
) -> np.ndarray:
    """Uniform numbers for the broadcast replicates and years, sampled as the weather is."""
    if weather.is_even:
        return even_by_year(seed, stream, replicates, years - origin - 1)
    return uniform(seed, stream, replicates, years)


def summers_of_record(
    weather: Weather, record: Record, seed: int, replicates: np.ndarray, origin: int, years: np.ndarray
) -> np.ndarray:
    """The place in the record of each summer, by (year, member or 1)."""
    if weather.first_year is not None:
        return record.places((years[:, None] - origin - 1 + weather.first_year).astype(int))
    draws = yearly_shares(weather, seed, "weather", replicates, origin, years[:, None])
    is_known = np.isin(years, record.years) & (years <= (weather.known_until or 0))
    known = np.searchsorted(record.years, years)[:, None]
    return np.where(is_known[:, None], known, (draws * len(record.years)).astype(int))


def draw_weather(
    weather: Weather,
    record: Record | None,
    grid: Grid,
    seed: int,
    replicates: np.ndarray,
    origin: int,
    years: np.ndarray,
) -> np.ndarray:
    """Classes by (vector, year, cell or 1, lane). Lanes are members, and a lone one may have only one."""
    members, degrees = len(replicates), weather.degrees_warmer(years)
    if weather.sequence is not None:
        classes = np.take([CLASSES.index(name) for name in weather.sequence], years - origin - 1, mode="wrap")
        return by_vector(classes[:, None, None], members, np.int8)
    if record is not None and weather.rule is not None:
        places = summers_of_record(weather, record, seed, replicates, origin, years)
        return record.classes(weather, places, degrees, members)
    cuts, shift = cuts_of(weather, years), degrees * SCORE_PER_DEGREE
    if weather.warming is not None:
        from scipy.special import ndtr, ndtri

        if not weather.warming_is_mapped:
            cuts = np.where(shift[:, 0] == 0, cuts, ndtr(ndtri(np.clip(cuts, 0, 1)) - shift[:, 0]))
    by_cell = shift[..., 0] if weather.warming_is_mapped else None
    if weather.correlation_distance is not None:
        own = _regional_summers(weather, cuts, seed, replicates, origin, years[:, None])
        return regional_classes(weather.correlation_distance, own, grid, by_cell)
    draws = yearly_shares(weather, seed, "weather", replicates, origin, years[:, None])
    if by_cell is None:
        return by_vector(((draws >= cuts[0]).astype(np.int8) + (draws >= cuts[1]))[:, None], members, np.int8)
    needed = (ndtri(np.clip(cuts, 0, 1)) - ndtri(draws))[
        :, :, None
    ]  # the shift that lifts a summer over a cut
    classes = (shift >= needed[0]).astype(np.int8) + (shift >= needed[1])
    return classes[None] if members == 1 else by_vector(classes, members, np.int8)


def _regional_summers(
    weather: Weather, cuts: np.ndarray, seed: int, replicates: np.ndarray, origin: int, years: np.ndarray
) -> Summers:
    """The broadest mode decides most of a whole landscape's summer, so that is what is spread evenly."""
    from scipy.special import ndtri

    keys = random_bits(seed, "regional weather", replicates, years)
    if weather.is_even:
        broadest = yearly_shares(weather, seed, "weather", replicates, origin, years)
    else:
        broadest = uniform(seed, "regional weather", replicates, years, 0, 0)
    return Summers(keys, broadest, *np.broadcast_to(ndtri(np.clip(cuts, 0, 1)), (2, *keys.shape)))


def _cumulative(frequencies: Frequencies | None) -> np.ndarray:
    assert frequencies is not None
    running = np.cumsum(by_member(getattr(frequencies, name) for name in CLASSES), axis=0)
    return (running[:2] / running[2])[:, None]


def cuts_of(weather: Weather, years: np.ndarray) -> np.ndarray:
    """The chances of a poor and of a poor or average summer, by (2, year or 1, member or 1)."""
    first = _cumulative(weather.frequencies)
    if weather.drift_start is None or weather.drift_end is None:
        return first
    length = np.maximum(weather.drift_end - weather.drift_start, 1)
    along = np.clip((years[:, None] - weather.drift_start) / length, 0, 1)
    return first * (1 - along) + _cumulative(weather.final_frequencies) * along


@cached_kernel
def _find_commonest(commonest: np.ndarray, classes: np.ndarray) -> None:
    cells = classes.shape[2]
    for summer in range(classes.shape[0] * classes.shape[1]):
        poor = good = lanes(0)
        for cell in range(summer * cells, (summer + 1) * cells):
            kind = read_lanes(classes, cell * WIDTH)
            poor, good = poor + where(kind == POOR, 1, 0), good + where(kind == GOOD, 1, 0)
        average = cells - poor - good
        kind = where((poor >= average) & (poor >= good), POOR, where(average >= good, AVERAGE, GOOD))
        write_classes(commonest, summer * WIDTH, kind)


def prevailing(classes: np.ndarray, members: int) -> np.ndarray:
    """The class of the most cells, by (year, member)."""
    vectors, years, cells, width = classes.shape
    if cells == 1:
        commonest = classes[:, :, 0]
    elif width == 1:
        commonest = np.argmax([(classes == kind).sum(axis=2) for kind in range(len(CLASSES))], axis=0)
    else:
        _find_commonest(
            commonest := np.empty((vectors, years, width), np.int8), np.ascontiguousarray(classes)
        )
    return commonest.swapaxes(0, 1).reshape(years, vectors * width)[:, :members]
