"""The cells around a cell, over which a process can take a mean."""

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.landscape.grid import KM, Grid

_ROUNDING = 1 + 1e-9  # so that a cell at exactly the radius counts


def reach_of(radius: float, grid: Grid, wraps: bool) -> tuple[int, int]:
    """In rows and columns."""
    sides = zip((grid.cell_height, grid.cell_width), grid.mask.shape, strict=True)
    down, across = (
        min(int(radius * _ROUNDING * KM / size), cells // 2 if wraps else cells - 1) for size, cells in sides
    )
    if max(down, across) > limits.EXACT_REACH:
        raise InputError(
            f"model.name: a neighbourhood of {radius:g} km spans {max(down, across):,} cells, over the limit "
            f"of {limits.EXACT_REACH}. Use larger cells, or a smaller radius."
        )
    return down, across


def disc_of(radius: float, grid: Grid, wraps: bool) -> np.ndarray:
    """The weight of each cell whose centre lies within so many km of the middle one's."""
    down, across = reach_of(radius, grid, wraps)
    rows, columns = np.ogrid[-down : down + 1, -across : across + 1]
    disc = np.hypot(rows * grid.cell_height, columns * grid.cell_width) <= radius * KM * _ROUNDING
    # Half way round a periodic map, one cell is met from both sides.
    twice = (
        1 + wraps * (2 * abs(one) == cells)
        for one, cells in zip((rows, columns), grid.mask.shape, strict=True)
    )
    return disc / next(twice) / next(twice)


def cells_within(disc: np.ndarray, grid: Grid, wraps: bool) -> np.ndarray:
    """For each cell, how many of the landscape's lie in the disc around it."""
    from scipy.fft import irfft2, rfft2

    land = np.pad(grid.mask, [(size // 2,) * 2 for size in disc.shape], "wrap" if wraps else "constant")
    sums = irfft2(rfft2(land.astype(float)) * rfft2(disc, land.shape), land.shape)
    return sums[disc.shape[0] - 1 :, disc.shape[1] - 1 :][grid.mask].round().astype(np.float32)
