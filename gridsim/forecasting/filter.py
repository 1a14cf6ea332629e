"""Correct the members of one or more filters, side by side, by one year's evidence."""

import math
from collections.abc import Sequence

import numpy as np

from gridsim.core.declarations import Hidden
from gridsim.engine.crew import Crew
from gridsim.forecasting.kernels.adjusting import REACH, SCALES, Observations, Room, State, adjust
from gridsim.landscape.grid import KM, Grid
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import aligned_zeros
from gridsim.lanes.tables import whole_vectors
from gridsim.observing.observation import Evidence

_MOST_NEIGHBOURS = 120  # surveyed cells within reach. Where they lie closer, each need not speak for as many.


def most_reach(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """km from each surveyed cell, past which it has too many others."""
    if len(cells) <= _MOST_NEIGHBOURS:
        return np.full(len(cells), np.inf)
    from scipy.spatial import KDTree

    places = np.column_stack([grid.x[grid.columns[cells]], grid.y[grid.rows[cells]]]) / KM
    return KDTree(places).query(places, [_MOST_NEIGHBOURS])[0][:, 0]


def observations_of(
    grid: Grid,
    localisations: np.ndarray,
    evidence: Sequence[tuple[int, Evidence]],
    by_rank: bool,
    nearby: float = 1.0,
) -> Observations:
    """A localisation is a filter's. Each evidence comes with the number of the variable that it sees."""
    owners, parts = zip(*evidence, strict=True)
    cells = np.concatenate([one.cells for one in parts])
    reaches = np.tile(REACH * localisations[:, None], len(cells))
    # Fewer cells than this fit in the reach, however many were surveyed.
    side = min(grid.cell_width, grid.cell_height) / KM
    if math.pi * (reaches.max() / side + 1) ** 2 > _MOST_NEIGHBOURS:
        most = np.concatenate([most_reach(grid, one.cells) for one in parts])
        reaches = np.where(np.isfinite(reaches), np.minimum(reaches, most), reaches)
    seen, ends = np.empty((4, *reaches.shape)), np.cumsum([len(one.cells) for one in parts])
    for one, end in zip(parts, ends, strict=True):
        for row, values in zip(seen, (one.values, one.kinds, one.variances, one.branches), strict=True):
            row[:, end - len(one.cells) : end] = values
    sides, sees = (grid.cell_height / KM, grid.cell_width / KM), np.repeat(owners, np.diff([0, *ends]))
    return Observations(
        grid.rows[cells], grid.columns[cells], sees, reaches, seen, grid.numbers, *sides, by_rank, nearby
    )


def corrected(
    observations: Observations, variables: Sequence[Hidden], values: np.ndarray, crew: Crew
) -> tuple[np.ndarray, np.ndarray]:
    """`values` by (variable, cell, member), which it may overwrite, and each filter's log-likelihood.

    The variables that are seen come first. Several filters must have whole vectors of members each.
    """
    (_, cells, members), filters = values.shape, len(observations.reaches)
    before = whole_vectors(values, members) if members % WIDTH else np.ascontiguousarray(values, np.float32)
    padded, seen = before.shape[-1] // filters, int(observations.owners.max()) + 1
    parts = max(1, min(crew.threads // filters, len(variables) - seen))
    state = State(
        before,
        before if parts == 1 else np.empty_like(before),
        np.array([SCALES.index(how.scale) for how in variables]),
        np.array([how.limits for how in variables], float),
        seen,
        members // filters,
        np.zeros(filters),
    )

    def adjust_some(low: int, high: int) -> None:
        maps, pull = (
            aligned_zeros(one, np.float32) for one in ((cells * len(variables) * padded,), (2, padded))
        )
        adjust(low, high, parts, state, observations, Room(maps, pull, np.empty((3, padded))))

    crew.share(filters * parts, adjust_some, filters * parts)
    return state.after[..., :members], state.fits
