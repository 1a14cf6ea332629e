"""Where and on what scale a forecast is scored against surveys."""

from collections.abc import Sequence

import numpy as np

from gridsim.landscape.grid import KM, Grid
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey, mean_by_cell, plots_by_cell

LEADS = (1, 3, 5)  # years ahead
_SIDE = 25 * KM  # at most. One plot or one small cell is mostly chance, which no forecast could foresee.
_HALF_TRUSTED = 2  # plots


def for_scoring(values: np.ndarray, kind: Observation) -> np.ndarray:
    """On a scale where errors are about as large as those of a share."""
    if kind.seen.scale == "logit":
        return values
    if kind.seen.scale == "linear":
        return values * (0.15 / kind.seen.error)
    return 0.15 * np.log1p(values / (3 * (kind.seen.detection or 0.3)))


def trust_in(plots: np.ndarray) -> np.ndarray:
    return plots / (plots + _HALF_TRUSTED)


class Patches:
    """Squares of whole cells."""

    def __init__(self, grid: Grid) -> None:
        down, across = (max(int(_SIDE / side + 1e-6), 1) for side in (grid.cell_height, grid.cell_width))
        squares = grid.rows // down * grid.mask.shape[1] + grid.columns // across
        self._order = np.argsort(squares, kind="stable")
        self._starts = np.unique(squares[self._order], return_index=True)[1]
        self._cells = np.diff([*self._starts, grid.cells]).astype(np.float32)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        is_one_each = len(self._starts) == len(self._order)
        return values if is_one_each else np.add.reduceat(values[self._order], self._starts)

    def means(self, members: np.ndarray) -> np.ndarray:
        """From (cell, member) to (patch, member)."""
        sums = self._sums(members)
        return members if sums is members else sums / self._cells[:, None]

    def at_plots(self, members: np.ndarray, plots: np.ndarray) -> np.ndarray:
        """The same, as so many plots in each cell would see it. NaN where there are none."""
        totals = self._sums(weights := plots.astype(members.dtype)[:, None])
        return self._sums(np.where(weights > 0, members * weights, 0)) / np.where(totals > 0, totals, np.nan)

    def surveyed(self, surveys: Sequence[Survey], name: str, year: int) -> tuple[np.ndarray, np.ndarray]:
        """Each patch's mean or NaN, and its plots."""
        seen, plots = (of(surveys, name, year, len(self._order)) for of in (mean_by_cell, plots_by_cell))
        return self.at_plots(seen[:, None], plots)[:, 0], self._sums(plots)
