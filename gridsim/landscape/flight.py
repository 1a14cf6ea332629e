"""Dispersal inside the kernel: a stencil over a padded field of emigrants."""

from typing import NamedTuple

import numpy as np

from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import landing_shares
from gridsim.landscape.settings import Dispersal
from gridsim.lanes import LaneArray, lanes, process
from gridsim.lanes.tables import Table, table_of

GROUP = 8  # cells gathered together, which share each weight that is loaded


class Flight(NamedTuple):
    weights: Table  # one for each tap of the stencil
    offsets: np.ndarray  # from source to target in the field, for each tap
    positions: np.ndarray  # of each cell in the field, padded to whole groups
    group_ends: np.ndarray  # group g reads group_taps[group_ends[g]:group_ends[g + 1]]
    group_taps: np.ndarray  # only taps that reach the landscape
    halo: np.ndarray  # rows of (position, the position that it copies), for periodic edges
    outside: np.ndarray  # whether each position of the field is lost land
    reflecting: bool


def flight_for(dispersal: Dispersal, grid: Grid, members: int) -> Flight:
    shares = landing_shares(dispersal, grid)
    margin = np.array(shares.shape[1:]) // 2
    tap_rows, tap_columns = np.nonzero(shares.any(axis=0))
    periodic = dispersal.edges == "periodic"
    numbers = grid.numbers + 1
    padding = [(margin[0], margin[0]), (margin[1], margin[1])]
    field = np.pad(numbers, padding, "wrap") if periodic else np.pad(numbers, padding)
    width, outside = field.shape[1], field.ravel() == 0
    offsets = (tap_rows - margin[0]) * width + tap_columns - margin[1]
    positions = (grid.rows + margin[0]) * width + grid.columns + margin[1]
    copies = np.setdiff1d(np.flatnonzero(field), positions, assume_unique=True)
    halo = np.column_stack([copies, positions[field.ravel()[copies] - 1]])
    positions = np.pad(positions, (0, -grid.cells % GROUP), "edge")
    reaches = np.zeros((len(positions) // GROUP, len(offsets)), bool)
    for cell in range(GROUP):
        reaches |= ~outside[positions[cell::GROUP, None] - offsets]
    return Flight(
        weights=table_of([shares[:, tap_rows, tap_columns].T], members),
        offsets=offsets,
        positions=positions,
        group_ends=np.concatenate([[0], np.cumsum(reaches.sum(axis=1))]),
        group_taps=np.nonzero(reaches)[1].astype(np.uint16),
        halo=halo,
        outside=outside,
        reflecting=dispersal.edges == "reflecting",
    )


@process
def find_leaving_shares(leaving: LaneArray, cells: int, flight: Flight, weights: LaneArray) -> None:
    """The share of each cell's emigrants that would land off the landscape."""
    for cell in range(cells):
        share = lanes(0)
        for tap in range(flight.offsets.size):
            if flight.outside[flight.positions[cell] + flight.offsets[tap]]:
                share += weights[tap]
        leaving[cell] = share


@process
def wrap_edges(field: LaneArray, flight: Flight) -> None:
    for copy in range(flight.halo.shape[0]):
        field[flight.halo[copy, 0]] = field[flight.halo[copy, 1]]


@process
def gather(arrivals: LaneArray, group: int, field: LaneArray, flight: Flight, weights: LaneArray) -> None:
    """Arrivals in one group of cells. The eight sums are spelled out to keep them in registers."""
    at, first = flight.positions, group * GROUP
    f0, f1, f2, f3 = field + at[first], field + at[first + 1], field + at[first + 2], field + at[first + 3]
    f4, f5, f6, f7 = (
        field + at[first + 4],
        field + at[first + 5],
        field + at[first + 6],
        field + at[first + 7],
    )
    a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = lanes(0)
    for entry in range(np.uintp(flight.group_ends[group]), np.uintp(flight.group_ends[group + 1])):
        tap = flight.group_taps[entry]
        weight, source = weights[tap], -flight.offsets[tap]
        a0 += weight * f0[source]
        a1 += weight * f1[source]
        a2 += weight * f2[source]
        a3 += weight * f3[source]
        a4 += weight * f4[source]
        a5 += weight * f5[source]
        a6 += weight * f6[source]
        a7 += weight * f7[source]
    arrivals[0], arrivals[1], arrivals[2], arrivals[3] = a0, a1, a2, a3
    arrivals[4], arrivals[5], arrivals[6], arrivals[7] = a4, a5, a6, a7
