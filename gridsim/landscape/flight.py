"""Dispersal inside the kernel: a stencil over a padded field of emigrants."""

from typing import NamedTuple

import numpy as np

from gridsim.landscape.folded import Folded, folded_for
from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import landing_shares
from gridsim.landscape.settings import Dispersal
from gridsim.lanes import LaneArray, Lanes, lanes, maximum, process
from gridsim.lanes.tables import SlotTable, table_of

RUN = 8  # neighbours in a row that are gathered together
EDGES = {"absorbing": 0, "periodic": 0, "reflecting": 1, "continuing": 2}
_REFLECTING, _CONTINUING = EDGES["reflecting"], EDGES["continuing"]
# The columns of the tables below.
_FIRST_CELL, _END_STRIP = range(2)  # of a run
_SOURCE, _FIRST_TAP, _END_TAP = range(3)  # of a strip
_COPY, _ORIGINAL = range(2)  # of the halo
_OFFSET, _WEIGHT = range(2)  # of a tap


class Flight(NamedTuple):
    weights: SlotTable  # one for each tap of the stencil, or of its quarter
    positions: np.ndarray  # of each cell in the field
    runs: np.ndarray
    strips: np.ndarray  # each is one row of the stencil over one run
    halo: np.ndarray  # positions that copy others, for periodic edges
    outside: np.ndarray  # whether each position of the field is lost land
    edges: int
    folded: Folded  # in place of the runs, where there is no wind
    taps: np.ndarray  # by which the edge is measured. Empty if nothing reads that.


def _first_cells(positions: np.ndarray) -> np.ndarray:
    """Cut the cells into runs of neighbours, of at most RUN."""
    numbers = np.arange(len(positions))
    after_gap = np.maximum.accumulate(np.where(np.diff(positions, prepend=-9) != 1, numbers, 0))
    return np.flatnonzero((numbers - after_gap) % RUN == 0)


def _strips(
    positions: np.ndarray, firsts: np.ndarray, offsets: np.ndarray, outside: np.ndarray
) -> np.ndarray:
    """By (run, row of taps, 3), trimmed to the taps that reach the landscape."""
    inside_before = np.concatenate([[0], np.cumsum(~outside)])
    lengths = np.diff(firsts, append=len(positions))[:, None]
    rows = []
    for taps in np.split(np.arange(len(offsets)), np.flatnonzero(np.diff(offsets) != 1) + 1):
        sources = positions[firsts, None] + offsets[taps]
        reaches = inside_before[sources + lengths] > inside_before[sources]
        first, last = taps[reaches.argmax(axis=1)], taps[::-1][reaches[:, ::-1].argmax(axis=1)]
        rows.append(
            [positions[firsts] + offsets[first], first, np.where(reaches.any(axis=1), last + 1, first)]
        )
    return np.transpose(rows, (2, 0, 1))


def flight_for(dispersal: Dispersal, grid: Grid, members: int, is_windy: bool, counts_losses: bool) -> Flight:
    shares = landing_shares(dispersal, grid)[:, ::-1, ::-1]  # as the target sees them
    down, across = shares.shape[1] // 2, shares.shape[2] // 2
    tap_rows, tap_columns = np.nonzero(shares.any(axis=0))
    padding = [(down, down), (across, across)]
    field = np.pad(grid.numbers + 1, padding, "wrap" if dispersal.edges == "periodic" else "constant")
    width, outside = field.shape[1], np.pad(field.ravel(), (0, RUN)) == 0
    offsets = (tap_rows - down) * width + tap_columns - across
    positions = (grid.rows + down) * width + grid.columns + across
    copies = np.setdiff1d(np.flatnonzero(field), positions, assume_unique=True)
    folded = folded_for(
        shares[:, down:, across:].max(axis=0) > 0, field > 0, grid.rows + down, grid.columns + across
    )
    if is_windy:
        firsts = _first_cells(positions)
        strips = _strips(positions, firsts, offsets, outside)
        needed = strips[..., _END_TAP] > strips[..., _FIRST_TAP]
        runs, strips = np.column_stack([firsts, np.cumsum(needed.sum(axis=1))]), strips[needed]
        weights, places = shares[:, tap_rows, tap_columns].T, np.arange(len(offsets))
    else:
        runs, strips = np.empty((0, 2)), np.empty((0, 3))
        columns, rows = np.nonzero(np.arange(down + 1) < folded.heights[:, None])
        weights = (shares[:, down + rows, across + columns] / (1 + (rows == 0)) / (1 + (columns == 0))).T
        places = np.arange(len(rows))
        offsets = np.concatenate(
            [north * rows * width + east * columns for north in (1, -1) for east in (1, -1)]
        )
        places = np.tile(places, 4)
    edges = EDGES[dispersal.edges or "absorbing"]
    taps = np.column_stack([offsets if edges == _CONTINUING else -offsets, places])
    return Flight(
        weights=table_of([weights], members),
        positions=positions,
        runs=runs.astype(np.uint32),
        strips=np.ascontiguousarray(strips, np.uint32),
        halo=np.column_stack([copies, positions[field.ravel()[copies] - 1]]),
        outside=outside,
        edges=edges,
        folded=folded,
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
def disperse(arrivals: LaneArray, field: LaneArray, flight: Flight, weights: LaneArray) -> None:
    """A window of sources slides along each strip in registers, so a tap costs two loads for eight cells.

    A short run writes past its end, and the next run writes over that.
    """
    strip = 0
    for run in range(flight.runs.shape[0]):
        a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = lanes(0)
        while strip < flight.runs[run, _END_STRIP]:
            source = field + flight.strips[strip, _SOURCE]
            s0, s1, s2, s3 = source[0], source[1], source[2], source[3]
            s4, s5, s6 = source[4], source[5], source[6]
            for tap in range(flight.strips[strip, _FIRST_TAP], flight.strips[strip, _END_TAP]):
                w, s7 = weights[tap], source[7]
                a0, a1, a2, a3 = a0 + w * s0, a1 + w * s1, a2 + w * s2, a3 + w * s3
                a4, a5, a6, a7 = a4 + w * s4, a5 + w * s5, a6 + w * s6, a7 + w * s7
                s0, s1, s2, s3, s4, s5, s6, source = s1, s2, s3, s4, s5, s6, s7, source + 1
            strip += 1
        sums = arrivals + flight.runs[run, _FIRST_CELL]
        sums[0], sums[1], sums[2], sums[3] = a0, a1, a2, a3
        sums[4], sums[5], sums[6], sums[7] = a4, a5, a6, a7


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
