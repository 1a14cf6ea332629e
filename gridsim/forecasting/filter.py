"""A localised ensemble adjustment filter (Anderson 2001), which takes one observation after another.

Each moves the members' predictions of it to the mean and variance that it implies, and moves all else nearby
by regression. Without localisation, and with normal errors, that is the Kalman filter. It sees only numbers:
predictions, evidence and a state, each on its own scale.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.landscape.grid import KM, Grid
from gridsim.lanes import WIDTH, cached_kernel, lanes, process, where
from gridsim.lanes.across import lane_numbers, lane_sum, lane_total
from gridsim.lanes.memory import read_lanes, write_lanes
from gridsim.observing.observation import EXACT, Evidence

_REACH = 1.6  # localisation distances: there the weight is 0.08
_LEAST_FITTING = 0.3  # the members' mean likelihood, under which their ranks say too little
_MOST_NEIGHBOURS = 120  # surveyed cells within reach. Where they lie closer, each need not speak for as many.


class _Pulls(NamedTuple):
    """What each observation does to a nearby value: it adds weight × (value · probe) × move."""

    rows: np.ndarray  # of each observation
    columns: np.ndarray
    reaches: np.ndarray  # km, by (filter, observation); 0 where it changes nothing
    probes: np.ndarray  # by (filter, observation, member)
    moves: np.ndarray
    numbers: np.ndarray  # of the grid's cells
    height: float  # km
    width: float


@process
def _log_likelihood(mean: float, variance: float, value: float, kind: int) -> float:
    z = (value - mean) / math.sqrt(variance)
    if kind == EXACT:
        return -0.5 * (z * z + math.log(2 * math.pi * variance))
    return math.log(max(0.5 * math.erfc(-kind * z / math.sqrt(2)), 1e-300))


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


@process
def _moves_by_rank(
    values: np.ndarray, bound: float, kind: int, error: float, moves: np.ndarray, work: np.ndarray
) -> bool:
    """For a survey that says only "below" or "above". Each member takes its own rank's quantile, among the
    members weighted by their likelihood (Anderson 2010). Returns False if too few of them fit the survey.

    After a clear survey this brings down the odd member with an outbreak, which a shift and a scaling leave.
    """
    count, total, order, ranked, edges = len(values), 0.0, work[0], work[1], work[2]
    for member in range(count):
        place = member
        while place and ranked[place - 1] > values[member]:
            ranked[place], order[place] = ranked[place - 1], order[place - 1]
            place -= 1
        ranked[place], order[place] = values[member], member
    for place in range(count):
        z = kind * (bound - ranked[place]) / math.sqrt(error)
        likelihood = 1.0 if z > 4 else 1 / (1 + math.exp(-1.7 * max(z, -40.0)))  # near the normal's integral
        edges[place] = total + likelihood / 2
        total += likelihood
    if total < _LEAST_FITTING * count:
        return False
    below = 0
    for place in range(count):
        wanted = (place + 0.5) / count * total
        while below < count - 2 and edges[below + 1] < wanted:
            below += 1
        along = min(max((wanted - edges[below]) / max(edges[below + 1] - edges[below], 1e-12), 0.0), 1.0)
        moves[int(order[place])] = ranked[below] + along * (ranked[below + 1] - ranked[below]) - ranked[place]
    return True


@process
def _pull_neighbours(values: np.ndarray, first: int, pulls: _Pulls, which: int, number: int) -> None:
    """`values` hold a map by (cell, member) from the flat index `first`. Weights are Gaussian."""
    reach, row, column = pulls.reaches[which, number], pulls.rows[number], pulls.columns[number]
    (rows, columns), (_, count, padded) = pulls.numbers.shape, pulls.probes.shape
    own, sharpness = (which * count + number) * padded, (_REACH / reach) ** 2
    down, step = int(min(reach / pulls.height + 1e-9, rows)), math.exp(-sharpness * pulls.width**2)
    for near_row in range(max(row - down, 0), min(row + down + 1, rows)):
        north = ((near_row - row) * pulls.height) ** 2
        across = int(min(math.sqrt(max(reach * reach - north, 0.0)) / pulls.width + 1e-6, columns))
        weight, ratio = math.exp(-sharpness * north), step
        for gap in range(across + 1):
            for near in range(column - gap, column + gap + 1, max(2 * gap, 1)):
                if 0 <= near < columns and pulls.numbers[near_row, near] >= 0:
                    start, total = first + pulls.numbers[near_row, near] * padded, lanes(0)
                    for member in range(0, padded, WIDTH):
                        total += read_lanes(values, start + member) * read_lanes(pulls.probes, own + member)
                    slope = lane_total(total) * weight
                    for member in range(0, padded, WIDTH):
                        moved = slope * read_lanes(pulls.moves, own + member)
                        write_lanes(values, start + member, read_lanes(values, start + member) + moved)
            weight, ratio = weight * ratio, ratio * step * step


@cached_kernel
def _observe(
    predicted: np.ndarray,
    members: int,
    owners: np.ndarray,
    seen: np.ndarray,
    pulls: _Pulls,
    fits: np.ndarray,
    work: np.ndarray,
) -> None:
    """Work out the pulls in turn, and add up each filter's log-likelihood in `fits`.

    `owners` are each observation's map, and `seen` its value, kind and error by (filter, observation).
    """
    maps, filters, cells, padded = predicted.shape
    for which in range(filters):
        for number in range(len(owners)):
            cell = pulls.numbers[pulls.rows[number], pulls.columns[number]]
            start = ((owners[number] * filters + which) * cells + cell) * padded
            total = squares = lanes(0)
            for member in range(0, padded, WIDTH):
                total += read_lanes(predicted, start + member)
            mean = lane_sum(total) / members
            for member in range(0, padded, WIDTH):
                gap = where(
                    lane_numbers() < members - member, read_lanes(predicted, start + member) - mean, 0
                )
                squares += gap * gap
            spread = lane_sum(squares)
            value, kind, error = seen[0, which, number], int(seen[1, which, number]), seen[2, which, number]
            fits[which] += _log_likelihood(mean, spread / (members - 1) + error, value, kind)
            shift, left = _posterior(mean, spread / (members - 1), value, kind, error)
            shrinkage = math.sqrt(left) - 1
            if not spread >= 1e-12 or (abs(shift) < 1e-3 * math.sqrt(spread / members) and shrinkage > -1e-3):
                pulls.reaches[which, number] = 0
                continue
            for member in range(0, padded, WIDTH):
                counted = lane_numbers() < members - member
                place = (which * len(owners) + number) * padded + member
                gap = where(counted, read_lanes(predicted, start + member) - mean, 0)
                write_lanes(pulls.probes, place, gap * (1 / spread))
                write_lanes(pulls.moves, place, where(counted, shift + shrinkage * gap, 0))
            if work.size and kind != EXACT:
                own = predicted[owners[number], which, cell, :members]
                _moves_by_rank(own, value, kind, error, pulls.moves[which, number], work)
            for other in range(maps):
                _pull_neighbours(predicted, (other * filters + which) * cells * padded, pulls, which, number)


@cached_kernel
def _follow(values: np.ndarray, pulls: _Pulls) -> None:
    filters, cells, padded = values.shape
    for which in range(filters):
        for number in range(len(pulls.rows)):
            if pulls.reaches[which, number] > 0:
                _pull_neighbours(values, which * cells * padded, pulls, which, number)


def most_reach(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """km from each surveyed cell, past which it has too many others."""
    if len(cells) <= _MOST_NEIGHBOURS:
        return np.full(len(cells), np.inf)
    from scipy.spatial import KDTree

    places = np.column_stack([grid.x[grid.columns[cells]], grid.y[grid.rows[cells]]]) / KM
    return KDTree(places).query(places, [_MOST_NEIGHBOURS])[0][:, 0]


class Update:
    """One year's evidence, for one or more filters of equally many members, side by side."""

    def __init__(
        self,
        grid: Grid,
        localisations: np.ndarray,
        predicted: Sequence[np.ndarray],
        evidence: Sequence[Evidence],
        by_rank: bool = False,
    ) -> None:
        """A localisation is a filter's. Each evidence has its own predictions, by (cell, member)."""
        self._filters = filters = len(localisations)
        self._members = predicted[0].shape[1] // filters
        cells = np.concatenate([one.cells for one in evidence])
        reaches = np.tile(_REACH * localisations[:, None], len(cells))
        # Fewer cells than this fit in the reach, however many were surveyed.
        side = min(grid.cell_width, grid.cell_height) / KM
        if math.pi * (reaches.max() / side + 1) ** 2 > _MOST_NEIGHBOURS:
            most = np.concatenate([most_reach(grid, one.cells) for one in evidence])
            reaches = np.where(np.isfinite(reaches), np.minimum(reaches, most), reaches)
        maps = np.stack([self._by_filter(values) for values in predicted])
        probes, moves = np.empty((2, filters, len(cells), maps.shape[-1]), np.float32)
        sides = grid.cell_height / KM, grid.cell_width / KM
        self._pulls = _Pulls(
            grid.rows[cells], grid.columns[cells], reaches, probes, moves, grid.numbers, *sides
        )
        seen = [
            np.hstack([np.broadcast_to(getattr(one, part), (filters, len(one.cells))) for one in evidence])
            for part in ("values", "kinds", "variances")
        ]
        owners = np.repeat(np.arange(len(evidence)), [len(one.cells) for one in evidence])
        self.log_likelihoods = np.zeros(filters)  # of this year's evidence, given all before it
        numbers, work = np.array(seen, float, order="C"), np.empty((3, self._members * by_rank))
        _observe(maps, self._members, owners, numbers, self._pulls, self.log_likelihoods, work)

    def _by_filter(self, values: np.ndarray) -> np.ndarray:
        """By (filter, cell, member), padded with zeros."""
        padded = np.zeros((self._filters, len(values), self._members + -self._members % WIDTH), np.float32)
        padded[..., : self._members] = values.reshape(len(values), self._filters, -1).swapaxes(0, 1)
        return padded

    def corrected(self, values: np.ndarray) -> np.ndarray:
        """Of any variable, by (cell, member). Threads may each take one."""
        padded = self._by_filter(values)
        _follow(padded, self._pulls)
        return padded[..., : self._members].swapaxes(0, 1).reshape(values.shape)
