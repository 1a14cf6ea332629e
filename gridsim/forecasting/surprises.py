"""Counts that no member foresaw: a flight of moths from afar, or a crash, as after unrecorded spraying.

A filter only moves its members within their own spread, so it would call such counts an error. Before it sees
them, each cell weighs events of many sizes against an ordinary year, by its own counts and its neighbours'.
Where an event is likely enough, that share of the members is given one.
"""

from collections.abc import Callable

import numpy as np

from gridsim.landscape.grid import KM, Grid
from gridsim.observing.observation import Evidence

_LOG_FACTORS = np.linspace(-6, 4.8, 19)  # on the density that the members expect
_FLIGHTS = np.geomspace(0.5, 512, 16)  # insects a branch that arrive
_CHANCE_OF_FLIGHT, _CHANCE_OF_CRASH = 0.1, 0.02  # in a cell and year. Assumed.
_WIDTHS = (8.0, 20.0)  # km: standard deviations of the weights of neighbours
_PATCHINESS = 0.5  # of the logarithm of a flight, or of an ordinary year, from one cell to the next
_ODD_CELLS = 0.1  # that differ from all their neighbours
_WORTH_TRYING = 0.3  # the chance of an event. Below it a cell is left to the filter.
_KINDS = len(_LOG_FACTORS)

Normals = Callable[[], np.ndarray]  # by (smooth over the map or not, cell, member)


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=0)


def _from_logs(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(logs - logs.max(axis=0), -600))


def _blurred(values: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """A cell's own year lies somewhat above or below that of its surroundings."""
    return np.einsum("ij,ic->jc", _shares(np.exp(-(((logs - logs[:, None]) / _PATCHINESS) ** 2) / 2)), values)


def _likelihoods(expected: np.ndarray, counts: Evidence) -> np.ndarray:
    """Relative, by (factor or flight, surveyed cell)."""
    densities = np.vstack([expected * np.exp(_LOG_FACTORS)[:, None], expected + _FLIGHTS[:, None]])
    error = np.maximum(counts.variances, 0.05)  # or the best density could slip between two sizes
    odds = densities * counts.branches * error
    exact = _from_logs(counts.values * np.log(odds) - (counts.values + 1 / error) * np.log1p(odds))
    return np.vstack([_blurred(exact[:_KINDS], _LOG_FACTORS), _blurred(exact[_KINDS:], np.log(_FLIGHTS))])


def _around(grid: Grid, values: np.ndarray, km: float) -> np.ndarray:
    """Sums over the other cells, with Gaussian weights that are 1 at no distance."""
    from scipy.ndimage import correlate1d

    maps = np.zeros((len(values), *grid.mask.shape))
    maps[:, grid.rows, grid.columns] = values
    for axis, side in ((1, grid.cell_height / KM), (2, grid.cell_width / KM)):
        reach = int(min(3 * km / side, maps.shape[axis]))
        weights = np.exp(-((np.arange(-reach, reach + 1) * side / km) ** 2) / 2)
        maps = correlate1d(maps, weights, axis, mode="constant")
    return maps[:, grid.rows, grid.columns] - values


def _chances_of_events(grid: Grid, densities: np.ndarray, filters: int, counts: Evidence) -> np.ndarray:
    """By (event, cell): each crash, then an ordinary year, then each flight."""
    logs = np.log(np.maximum(densities, 1e-6), dtype=float)
    variances = logs.reshape(grid.cells, filters, -1).var(axis=2).mean(axis=1)
    ordinary = _shares(_from_logs(-(_LOG_FACTORS[:, None] ** 2) / (2 * variances + 0.1)))
    crashes = _CHANCE_OF_CRASH * _shares(1.0 * (_LOG_FACTORS < -1))[:, None]
    flights = np.repeat(_CHANCE_OF_FLIGHT * _shares(_FLIGHTS**-0.5)[:, None], grid.cells, axis=1)
    before = np.vstack([ordinary + crashes, flights])
    own, votes = np.ones_like(before), np.zeros_like(before)
    own[:, counts.cells] = seen = _likelihoods(np.exp(logs.mean(axis=1))[counts.cells], counts)
    votes[:, counts.cells] = np.log(seen + _ODD_CELLS * seen.mean(axis=0))
    nearby = np.mean([_shares(before * _from_logs(_around(grid, votes, km))) for km in _WIDTHS], axis=0)
    after = _shares((nearby + _ODD_CELLS * before) * own)
    crashed = after[:_KINDS] * crashes / before[:_KINDS]
    return np.vstack([crashed, (after[:_KINDS] - crashed).sum(axis=0), after[_KINDS:]])


def with_surprises(
    grid: Grid, densities: np.ndarray, filters: int, counts: Evidence, normals: Normals
) -> np.ndarray:
    """`densities` are by (cell, member). Land without insects has no hosts, and stays empty."""
    from scipy.special import ndtr

    chances = _chances_of_events(grid, densities, filters, counts)
    if not (cells := np.flatnonzero((chances[_KINDS] < 1 - _WORTH_TRYING) & densities.any(axis=1))).size:
        return densities
    smooth, rough = normals()[:, cells]
    events = (chances[:-1, cells].cumsum(axis=0)[..., None] < ndtr(smooth)).sum(axis=0)
    factors = np.concatenate([np.exp(_LOG_FACTORS), np.ones(1 + len(_FLIGHTS))])[events]
    arrivals = np.concatenate([np.zeros(_KINDS + 1), _FLIGHTS])[events]
    changed = densities.copy()
    changed[cells] = densities[cells] * factors + arrivals * np.exp(_PATCHINESS * (rough - _PATCHINESS / 2))
    return changed
