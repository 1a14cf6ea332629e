"""Dispersal inside the kernel: a stencil over a padded field of emigrants.

With no wind, a row of sources to the north has the weights of its mirror to the south. The two are added
first, which halves the multiplications.
"""

from typing import NamedTuple

import numpy as np

from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import landing_shares
from gridsim.landscape.settings import Dispersal
from gridsim.lanes import LaneArray, Lanes, lanes, maximum, process
from gridsim.lanes.memory import item
from gridsim.lanes.sliding import RUN, add_strip, no_sums, store_sums
from gridsim.lanes.tables import SlotTable, table_of

EDGES = {"absorbing": 0, "periodic": 0, "reflecting": 1, "continuing": 2}
_REFLECTING, _CONTINUING = EDGES["reflecting"], EDGES["continuing"]
# The columns of the tables below.
_FIRST_CELL, _END_STRIP = range(2)  # of a run
_SOURCE, _FIRST_TAP, _END_TAP, _MIRROR = range(4)  # of a strip
_COPY, _ORIGINAL = range(2)  # of the halo
_OFFSET, _WEIGHT = range(2)  # of a tap


class Flight(NamedTuple):
    weights: SlotTable  # one for each tap of the stencil, or with no wind of its northern half
    positions: np.ndarray  # of each cell in the field
    runs: np.ndarray
    strips: np.ndarray  # each is one row of the stencil over one run
    halo: np.ndarray  # positions that copy others, for periodic edges
    outside: np.ndarray  # whether each position of the field is lost land
    edges: int
    taps: np.ndarray  # by which the edge is measured. Empty if nothing reads that.


def _first_cells(positions: np.ndarray) -> np.ndarray:
    """Cut the cells into runs of neighbours, of at most RUN."""
    numbers = np.arange(len(positions))
    after_gap = np.maximum.accumulate(np.where(np.diff(positions, prepend=-9) != 1, numbers, 0))
    return np.flatnonzero((numbers - after_gap) % RUN == 0)


def _strips(
    positions: np.ndarray, firsts: np.ndarray, offsets: np.ndarray, mirrors: np.ndarray, outside: np.ndarray
) -> np.ndarray:
    """By (run, row of taps, 4), trimmed to the taps that reach the landscape."""
    inside_before, lengths = (
        np.concatenate([[0], np.cumsum(~outside)]),
        np.diff(firsts, append=len(positions)),
    )
    starts, rows = positions[firsts], np.flatnonzero(np.diff(offsets, prepend=offsets[0] - 9) != 1)
    sources = starts[:, None] + np.stack([offsets, mirrors])[:, None]
    reaches = (inside_before[sources + lengths[:, None]] > inside_before[sources]).any(axis=0)
    taps = np.arange(len(offsets))
    first = np.minimum.reduceat(np.where(reaches, taps, taps[-1]), rows, axis=1)
    end = np.maximum.reduceat(np.where(reaches, taps + 1, 0), rows, axis=1)
    return np.stack([starts[:, None] + offsets[first], first, end, starts[:, None] + mirrors[first]], axis=-1)


def flight_for(dispersal: Dispersal, grid: Grid, members: int, is_windy: bool, counts_losses: bool) -> Flight:
    return flight_of(landing_shares(dispersal, grid), dispersal.edges, grid, members, is_windy, counts_losses)


def flight_of(
    shares: np.ndarray, at_edges: str | None, grid: Grid, members: int, is_windy: bool, counts_losses: bool
) -> Flight:
    shares = shares[:, ::-1, ::-1]  # as the target sees them
    down, across = shares.shape[1] // 2, shares.shape[2] // 2
    tap_rows, tap_columns = np.nonzero(shares[:, : None if is_windy else down + 1].any(axis=0))
    padding = [(down, down), (across, across)]
    field = np.pad(grid.numbers + 1, padding, "wrap" if at_edges == "periodic" else "constant")
    width, outside = field.shape[1], np.pad(field.ravel(), (0, RUN)) == 0
    offsets = (tap_rows - down) * width + tap_columns - across
    mirrors = offsets if is_windy else offsets + 2 * (down - tap_rows) * width
    weights = shares[:, tap_rows, tap_columns] / (1 if is_windy else 1 + (tap_rows == down))  # its own mirror
    positions = (grid.rows + down) * width + grid.columns + across
    copies = np.setdiff1d(np.flatnonzero(field), positions, assume_unique=True)
    firsts = _first_cells(positions)
    strips = _strips(positions, firsts, offsets, mirrors, outside)
    needed = strips[..., _END_TAP] > strips[..., _FIRST_TAP]
    edges, reached = (
        EDGES[at_edges or "absorbing"],
        offsets if is_windy else np.append(offsets, mirrors),
    )
    taps = np.column_stack(
        [reached if edges == _CONTINUING else -reached, np.arange(len(reached)) % len(offsets)]
    )
    return Flight(
        weights=table_of([weights.T], members),
        positions=positions,
        runs=np.column_stack([firsts, np.cumsum(needed.sum(axis=1))]).astype(np.uint32),
        strips=np.ascontiguousarray(strips[needed], np.uint32),
        halo=np.column_stack([copies, positions[field.ravel()[copies] - 1]]),
        outside=outside,
        edges=edges,
        taps=taps if edges or counts_losses else taps[:0],
    )


@process
def find_leaving_shares(leaving: LaneArray, flight: Flight, weights: LaneArray) -> None:
    """The share of each cell's flights that end off the landscape, or for a continuing edge begin there."""
    for cell in range(flight.positions.size):
        share = lanes(0)
        for tap in range(flight.taps.shape[0]):
            if flight.outside[flight.positions[cell] + flight.taps[tap, _OFFSET]]:
                share += weights[flight.taps[tap, _WEIGHT]]
        leaving[cell] = share


@process
def copy_halo(field: LaneArray, flight: Flight) -> None:
    for copy in range(flight.halo.shape[0]):
        field[flight.halo[copy, _COPY]] = field[flight.halo[copy, _ORIGINAL]]


@process
def disperse(arrivals: LaneArray, field: LaneArray, flight: Flight, weights: LaneArray, windy: bool) -> None:
    """A short run writes past its end, and the next run writes over that."""
    strip, strips = 0, flight.strips
    for run in range(flight.runs.shape[0]):
        sums = no_sums()
        while strip < item(flight.runs, 2 * run + _END_STRIP):
            north, south = (
                field + item(strips, 4 * strip + _SOURCE),
                field + item(strips, 4 * strip + _MIRROR),
            )
            first, end = item(strips, 4 * strip + _FIRST_TAP), item(strips, 4 * strip + _END_TAP)
            if windy:
                sums = add_strip(sums, weights + first, end - first, (north,))
            else:
                sums = add_strip(sums, weights + first, end - first, (north, south))
            strip += 1
        store_sums(arrivals + item(flight.runs, 2 * run + _FIRST_CELL), sums)


@process
def arrivals_and_losses(
    arrivals: Lanes, flown: Lanes, leaving_share: Lanes, edges: int
) -> tuple[Lanes, Lanes]:
    """What settles in a cell, and what it loses over the edge."""
    leavers = flown * leaving_share
    if edges == _CONTINUING:  # the land outside sends what the land within reach does, on average
        return (arrivals + 1e-4 * flown) / (maximum(1 - leaving_share, 0) + 1e-4), lanes(0)
    if edges == _REFLECTING:
        return arrivals + leavers, lanes(0)
    return arrivals, leavers
