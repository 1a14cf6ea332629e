"""A localised ensemble adjustment filter (Anderson 2001), which takes one observation after another.

Each moves the members' own values of what was seen to the mean and variance that it implies, and moves
all else nearby by regression. Without localisation, and with normal errors, that is the Kalman filter.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gridsim.core.declarations import Seen
from gridsim.forecasting.scales import to_scale
from gridsim.inputs.survey_series.survey import Survey
from gridsim.landscape.grid import KM, Grid
from gridsim.lanes import WIDTH, cached_kernel, lanes, process
from gridsim.lanes.across import lane_sum
from gridsim.lanes.memory import read_lanes, write_lanes

EXACT, BELOW, ABOVE = 0, 1, -1
_REACH = 1.6  # localisation distances: there the weight is 0.08
_MOST_NEIGHBOURS = 120  # surveyed cells within reach. Where they lie closer, each need not speak for as many.
_SHARED_ERROR = 0.5  # of one plot's error variance, the part that more plots in a cell do not average away


@dataclass(frozen=True)
class Evidence:
    """Of one variable in one year, on its scale."""

    cells: np.ndarray
    values: np.ndarray
    kinds: np.ndarray  # whether the truth is at the value, or below or above it
    variances: np.ndarray


def evidence_of(survey: Survey, seen: Seen) -> Evidence:
    """A share of n plots cannot resolve less than half a plot, so more plots make a zero say more."""
    values, plots = survey.values, survey.plots
    variances = seen.error**2 * (_SHARED_ERROR + (1 - _SHARED_ERROR) / plots)
    if seen.scale == "linear":
        return Evidence(survey.cells, values, np.full(len(values), EXACT), variances)
    least = np.full(len(values), seen.detection or (values[values > 0].min() / 2 if values.any() else 1e-2))
    if survey.counts_plots:
        least = np.maximum(least, 0.5 / (plots + 1))
    most = 1 - least if seen.scale == "logit" else np.inf
    kinds = np.select(
        [values <= 0, values >= (1 if seen.scale == "logit" else np.inf)], [BELOW, ABOVE], EXACT
    )
    bounded = np.select([kinds == BELOW, kinds == ABOVE], [least, most], values)
    if seen.scale == "logit":
        bounded = bounded.clip(least, most)
    return Evidence(survey.cells, to_scale(bounded, seen.scale), kinds, variances)


@process
def _dot(first: np.ndarray, start: int, second: np.ndarray, count: int) -> float:
    total = lanes(0)
    for member in range(0, count, WIDTH):
        total += read_lanes(first, start + member) * read_lanes(second, member)
    return lane_sum(total)


@process
def _posterior(mean: float, variance: float, value: float, kind: int, error: float) -> tuple[float, float]:
    """The shift of the mean, and the share of the variance that is left."""
    total = variance + error
    if kind == EXACT:
        return variance / total * (value - mean), error / total
    z = kind * (value - mean) / math.sqrt(total)
    pull = (
        -z - 1 / z if z < -8 else math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
    )
    return -kind * pull * variance / math.sqrt(total), 1 - variance / total * min(pull * (pull + z), 1.0)


@cached_kernel
def _adjust(
    means: np.ndarray,
    anomalies: np.ndarray,
    members: int,
    variable: int,
    observations: np.ndarray,
    ends: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    own: np.ndarray,
) -> None:
    """`means` are by (cell, variable), and `anomalies` by (cell, variable, member), padded with zeros."""
    _, variables, padded = anomalies.shape
    for number in range(observations.shape[0]):
        cell, value, kind, error = (
            int(observations[number, 0]),
            observations[number, 1],
            int(observations[number, 2]),
            observations[number, 3],
        )
        for member in range(padded):
            own[member] = anomalies[cell, variable, member]
        squares = _dot(own, 0, own, padded)
        if squares < 1e-12:
            continue
        shift, left = _posterior(means[cell, variable], squares / (members - 1), value, kind, error)
        shrinkage = math.sqrt(left) - 1
        if abs(shift) < 1e-3 * math.sqrt(squares / members) and shrinkage > -1e-3:
            continue
        for entry in range(ends[number], ends[number + 1]):
            for other in range(variables):
                start = (neighbours[entry] * variables + other) * padded
                slope = weights[entry] * _dot(anomalies, start, own, padded) / squares
                means[neighbours[entry], other] += slope * shift
                factor = lanes(slope * shrinkage)
                for member in range(0, padded, WIDTH):
                    write_lanes(
                        anomalies,
                        start + member,
                        read_lanes(anomalies, start + member) + factor * read_lanes(own, member),
                    )


class Filter:
    def __init__(self, grid: Grid, localisation: float) -> None:
        self._places = np.column_stack([grid.x[grid.columns], grid.y[grid.rows]]) / KM
        self._tree, self._reach = KDTree(self._places), _REACH * localisation
        self._near: tuple[bytes, tuple[np.ndarray, ...]] = (b"", ())

    def _neighbourhoods(self, cells: np.ndarray) -> tuple[np.ndarray, ...]:
        """Where each observation's entries end, and their cells and weights. The last are kept for reuse."""
        if self._near[0] != cells.tobytes():
            places, reach = self._places[cells], np.full(len(cells), self._reach)
            if len(cells) > _MOST_NEIGHBOURS and np.isfinite(self._reach):
                reach = np.minimum(reach, KDTree(places).query(places, [_MOST_NEIGHBOURS])[0][:, 0])
            found = [np.array(one, np.int32) for one in map(self._tree.query_ball_point, places, reach)]
            weights = [
                np.exp(-((self._places[near] - place) ** 2).sum(axis=1) * (_REACH / radius) ** 2).astype(
                    np.float32
                )
                for near, place, radius in zip(found, places, reach, strict=True)
            ]
            self._near = (
                cells.tobytes(),
                (np.cumsum([0, *map(len, found)]), np.concatenate(found), np.concatenate(weights)),
            )
        return self._near[1]

    def adjusted(self, values: np.ndarray, evidence: list[tuple[int, Evidence]]) -> np.ndarray:
        """`values` are by (cell, variable, member). Evidence comes with its variable's number."""
        members, means = values.shape[-1], values.mean(axis=-1, dtype=float)
        anomalies = np.zeros((*means.shape, members + -members % WIDTH), np.float32)
        anomalies[..., :members] = values - means.astype(np.float32)[..., None]
        for variable, seen in evidence:
            observations = np.column_stack([seen.cells, seen.values, seen.kinds, seen.variances])
            own = np.zeros(anomalies.shape[-1], np.float32)
            _adjust(means, anomalies, members, variable, observations, *self._neighbourhoods(seen.cells), own)
        return anomalies[..., :members] + means.astype(np.float32)[..., None]
