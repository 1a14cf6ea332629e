"""What a programme's plots show of the hazard: counts with their error, and the nearest plot's elsewhere."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.landscape.grid import Grid
from gridsim.lanes import WIDTH, LaneArray, Lanes, exp, floor, log, maximum, process, sqrt, where
from gridsim.lanes.across import at_cell, lane_numbers
from gridsim.lanes.memory import lane_of
from gridsim.lanes.views import Rows


class PlotSlots:
    plots: Lanes
    branches: Lanes
    plot_cost: Lanes
    plot_error: Lanes


class Network(NamedTuple):
    """Cells get plots in the order of their ranks, so any number of plots is spread evenly."""

    tactics: np.ndarray  # the first of each network
    sizes: np.ndarray  # its cells
    ranks: np.ndarray  # by (network, cell)
    cells: np.ndarray  # by (network, rank)
    neighbours: np.ndarray  # by (network, rank): a near cell of lower rank


def _evenly(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The order of an ordered dither, in which every start of the list covers the map."""
    keys = np.zeros(len(rows), np.int64)
    for bit in range(22):
        down, across = rows >> bit & 1, columns >> bit & 1
        keys = keys * 4 + 2 * (down ^ across) + down
    return np.argsort(keys)


def network_for(surveyed: Sequence[tuple[int, np.ndarray]], grid: Grid) -> Network:
    """From each network's first tactic and zone."""
    ranks = np.full((len(surveyed), grid.cells), 1e30, np.float32)
    order, near = np.zeros((2, len(surveyed), grid.cells), np.intp)
    for number, (_, zone) in enumerate(surveyed):
        from scipy.spatial import KDTree

        cells = np.flatnonzero(zone)[_evenly(grid.rows[zone], grid.columns[zone])]
        places, known = np.column_stack([grid.x[grid.columns[cells]], grid.y[grid.rows[cells]]]), 1
        ranks[number, cells], order[number, : len(cells)] = np.arange(len(cells)), cells
        while known < len(cells):
            end = min(known + 1 + known // 4, len(cells))
            near[number, known:end] = cells[KDTree(places[:known]).query(places[known:end])[1]]
            known = end
    firsts, sizes = [first for first, _ in surveyed], [zone.sum() for _, zone in surveyed]
    return Network(np.array(firsts, np.intp), np.array(sizes, np.intp), ranks, order, near)


@process
def plots_in(networks: Network, number: int, plots: Lanes, index: int) -> Lanes:
    beyond = floor(plots + 0.5) - at_cell(networks.ranks, number, index)
    return where(beyond > 0, floor((beyond - 0.5) / networks.sizes[number]) + 1, 0)


@process
def count_hazard(
    networks: Network, number: int, tactic: PlotSlots, cells: Rows[Any], noise: LaneArray, seen: LaneArray
) -> None:
    """A mean of whole insects. Its variance is that of Poisson counts on plots that differ."""
    for index in range(networks.ranks.shape[1]):
        plots, truth = plots_in(networks, number, tactic.plots, index), maximum(cells[index].hazard, 1e-10)
        branches = plots * tactic.branches
        variance = log(1 + tactic.plot_error * tactic.plot_error / plots + 1 / (truth * branches))
        found = floor(truth * branches * exp(sqrt(variance) * noise[index] - variance / 2) + 0.5)
        seen[index] = where(plots > 0, found / branches, 0)
    for rank in range(1, networks.sizes[number]):
        cell, near = networks.cells[number, rank], networks.neighbours[number, rank]
        has_no_plot = floor(tactic.plots + 0.5) <= rank
        if networks.ranks.ndim == 3:
            is_own = has_no_plot & (lane_numbers() == cell % WIDTH)
            seen[cell // WIDTH] = where(
                is_own, lane_of(seen[near // WIDTH], near % WIDTH), seen[cell // WIDTH]
            )
        else:
            seen[cell] = where(has_no_plot, seen[near], seen[cell])
