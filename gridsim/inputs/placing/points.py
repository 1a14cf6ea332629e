"""Values at points, as one value for each cell."""

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.inputs.placing.places import Places
from gridsim.landscape.grid import KM, Grid

_NEIGHBOURS = 8


def interpolated(places: Places, values: np.ndarray, reach: float, grid: Grid) -> np.ndarray:
    """A cell takes the mean of its own points. With none, it weights the nearest by 1 / distance²."""
    from scipy.spatial import KDTree

    table, (x, y) = places.table, places.points(grid)
    valued = table.leave_out(~np.isfinite(values).all(axis=0), "have no value")
    known = np.flatnonzero(valued & table.leave_out(valued & ~np.isfinite(x + y), "have no place"))
    x, y, values = x[known], y[known], values[:, known]
    cells = grid.cells_at(x, y)
    counts = np.bincount(cells + 1, minlength=grid.cells + 1)[1:]
    if not counts.any():
        raise InputError(
            f"{table.path}: none of its points lies in the landscape. West longitudes are negative."
        )
    centres = np.column_stack([grid.x[grid.columns], grid.y[grid.rows]])
    distances, nearest = KDTree(np.column_stack([x, y])).query(
        centres, _NEIGHBOURS, distance_upper_bound=reach * KM
    )
    unused = np.zeros(len(table.rows), bool)
    unused[known] = (cells < 0) & ~np.isin(np.arange(len(x)), nearest[counts == 0])
    table.leave_out(unused, "lie outside the landscape")
    if beside := int((cells < 0).sum() - unused.sum()):
        guess(f"{beside:,} points lie outside the landscape, and inform only the cells near them.")
    fact(
        points=f"{len(x) - unused.sum():,} used; {(counts > 0).sum():,} cells hold one, and the rest "
        "are interpolated"
    )
    weights = 1 / np.maximum(distances, 1) ** 2
    with np.errstate(invalid="ignore"):
        between = (np.pad(values, ((0, 0), (0, 1)))[:, nearest] * weights).sum(axis=-1) / weights.sum(axis=-1)
        own = np.array([np.bincount(cells + 1, layer, grid.cells + 1)[1:] for layer in values]) / counts
    return np.where(counts > 0, own, between)
