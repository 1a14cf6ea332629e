"""A localised ensemble adjustment filter (Anderson 2001), which takes one observation after another.

Each moves the members' predictions of it to the mean and variance that it implies, and moves all else nearby
by regression. Without localisation, and with normal errors, that is the Kalman filter.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim.forecasting.kernels.one_survey import count_posterior, moves_by_rank, normal_posterior
from gridsim.lanes import WIDTH, Lanes, cached_kernel, exp, lanes, log, maximum, minimum, process, where
from gridsim.lanes.across import lane_numbers, lane_sum, lane_total
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import item, read_lanes, write_lanes
from gridsim.observing.observation import ABOVE, BELOW, COUNT
from gridsim.observing.scales import MOST_LOG, MOST_LOGIT

SIZE = 16  # members of each filter of a bank
REACH = 1.6  # localisation distances: there the weight is 0.08
SCALES = ("linear", "log", "logit")
_LINEAR, _LOG, _LOGIT = range(3)


class Observations(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    owners: np.ndarray  # the variable that each sees
    reaches: np.ndarray  # km, by (filter, observation)
    seen: np.ndarray  # (value, kind, error or branches; filter; observation)
    numbers: np.ndarray  # of the grid's cells
    height: float  # km
    width: float
    by_rank: bool
    nearby: float  # a factor on the weight of every other cell


class State(NamedTuple):
    """The variables that are seen come first. Each filter's members are padded to whole vectors."""

    before: np.ndarray  # (variable, cell, member)
    after: np.ndarray
    scales: np.ndarray
    limits: np.ndarray  # (variable, low or high)
    seen: int  # variables
    members: int  # of a filter
    fits: np.ndarray  # each filter's log-likelihood


class Room(NamedTuple):
    """One thread's."""

    maps: np.ndarray  # (cell, variable, member) of one filter, on the variables' scales
    pull: np.ndarray  # (probe or move, member): a nearby value gains weight × (value · probe) × move
    ranks: np.ndarray


@process
def _within(values: Lanes, low: float, high: float) -> Lanes:
    return minimum(maximum(values, low), high)


@process
def _on_scale(values: Lanes, scale: int) -> Lanes:
    if scale == _LINEAR:
        return values
    if scale == _LOG:
        return maximum(log(maximum(values, 1e-30)), -MOST_LOG)
    return _within(log(_within(values / (1 - values), 1e-30, 1e30)), -MOST_LOG, MOST_LOGIT)


@process
def _moved(values: Lanes, scaled: Lanes, scale: int) -> Lanes:
    """A share past the scale's end keeps its distance from it."""
    if scale == _LINEAR:
        return scaled
    if scale == _LOG:
        return where(scaled > -MOST_LOG, exp(minimum(scaled, 2 * MOST_LOG)), 0)
    beyond = minimum(_on_scale(values, scale) + MOST_LOGIT, 0)
    return 1 / (1 + exp(-_within(scaled + beyond, -MOST_LOG, MOST_LOG)))


@process
def _pull_neighbours(
    room: Room, variables: int, padded: int, own: Observations, reach: float, at: int
) -> None:
    """Weights are Gaussian."""
    maps, pull, row, column = room.maps, room.pull, own.rows[at], own.columns[at]
    (rows, columns), sharpness = own.numbers.shape, (REACH / reach) ** 2
    down, step = int(min(reach / own.height + 1e-9, rows)), math.exp(-sharpness * own.width**2)
    for near_row in range(max(row - down, 0), min(row + down + 1, rows)):
        north = ((near_row - row) * own.height) ** 2
        across = int(min(math.sqrt(max(reach * reach - north, 0.0)) / own.width + 1e-6, columns))
        weight, ratio = math.exp(-sharpness * north), step
        for gap in range(across + 1):
            for side in range(1 + (gap > 0)):
                near = column + (gap if side else -gap)
                cell = item(own.numbers, near_row * columns + near) if 0 <= near < columns else -1
                damped = weight * own.nearby if gap or near_row != row else weight
                for variable in range(variables * (cell >= 0)):
                    start, total = (cell * variables + variable) * padded, lanes(0)
                    for member in range(0, padded, WIDTH):
                        total += read_lanes(maps, start + member) * read_lanes(pull, member)
                    slope = lane_total(total) * damped
                    for member in range(0, padded, WIDTH):
                        moved = slope * read_lanes(pull, padded + member)
                        write_lanes(maps, start + member, read_lanes(maps, start + member) + moved)
            weight, ratio = weight * ratio, ratio * step * step


@process
def _observe(room: Room, variables: int, members: int, own: Observations, which: int, at: int) -> float:
    """Returns the observation's log-likelihood."""
    maps, padded = room.maps, room.pull.shape[1]
    start = (own.numbers[own.rows[at], own.columns[at]] * variables + own.owners[at]) * padded
    total = squares = lanes(0)
    for member in range(0, padded, WIDTH):
        total += where(lane_numbers() < members - member, read_lanes(maps, start + member), 0)
    mean = lane_sum(total) / members
    for member in range(0, padded, WIDTH):
        gap = where(lane_numbers() < members - member, read_lanes(maps, start + member) - mean, 0)
        squares += gap * gap
    spread = lane_sum(squares)
    value, kind, error = own.seen[0, which, at], int(own.seen[1, which, at]), own.seen[2, which, at]
    if kind == COUNT:
        shift, left, fit = count_posterior(mean, spread / (members - 1), value, own.seen[3, which, at], error)
    else:
        shift, left, fit = normal_posterior(mean, spread / (members - 1), value, kind, error)
    shrinkage = math.sqrt(left) - 1
    if not spread >= 1e-12 or (abs(shift) < 1e-3 * math.sqrt(spread / members) and shrinkage > -1e-3):
        return fit
    for member in range(0, padded, WIDTH):
        counted = lane_numbers() < members - member
        gap = where(counted, read_lanes(maps, start + member) - mean, 0)
        write_lanes(room.pull, member, gap * (1 / spread))
        write_lanes(room.pull, padded + member, where(counted, shift + shrinkage * gap, 0))
    if own.by_rank and kind in (BELOW, ABOVE):
        moves_by_rank(maps[start : start + members], value, kind, error, room.pull[1], room.ranks)
    if padded == SIZE:  # as a constant, it unrolls the loops over members
        _pull_neighbours(room, variables, SIZE, own, own.reaches[which, at], at)
    else:
        _pull_neighbours(room, variables, padded, own, own.reaches[which, at], at)
    return fit


@process
def _copy(state: State, room: Room, which: int, variable: int, slot: int, slots: int, is_back: bool) -> None:
    """One filter's map of one variable, onto its scale in the room, or back."""
    (_, cells, all_members), padded, scale = state.before.shape, room.pull.shape[1], state.scales[variable]
    least, most = state.limits[variable, 0], state.limits[variable, 1]
    floor = -MOST_LOGIT if scale == _LOGIT else -math.inf
    for cell in range(cells):
        there, here = (variable * cells + cell) * all_members + which * padded, (cell * slots + slot) * padded
        for member in range(0, padded, WIDTH):
            values = read_lanes(state.before, there + member)
            if is_back:
                values = _moved(values, read_lanes(room.maps, here + member), scale)
                write_lanes(state.after, there + member, _within(values, least, most))
            else:
                write_lanes(room.maps, here + member, maximum(_on_scale(values, scale), floor))


@cached_kernel
def adjust(low: int, high: int, parts: int, state: State, own: Observations, room: Room) -> None:
    """Each filter is so many parts. Each takes the variables that are seen, and its share of the others."""
    others, mode = len(state.before) - state.seen, flush_denormals()
    for job in range(low, high):
        which, part = divmod(job, parts)
        skipped, fit = others * part // parts, 0.0
        slots = state.seen + others * (part + 1) // parts - skipped
        for slot in range(slots):
            _copy(state, room, which, slot + skipped * (slot >= state.seen), slot, slots, False)
        for at in range(len(own.rows)):
            fit += _observe(room, slots, state.members, own, which, at)
        for slot in range(state.seen if part else 0, slots):
            _copy(state, room, which, slot + skipped * (slot >= state.seen), slot, slots, True)
        if not part:
            state.fits[which] = fit
    restore_denormals(mode)
