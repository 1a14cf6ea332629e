"""Give each sprayed cell the credit for what it saves next door."""

import numpy as np
from scipy import fft

from gridsim.landscape.grid import KM
from gridsim.landscape.kernels import longest_flight
from gridsim.prescribing.problem import Problem

_AT_HOME = 1.0  # what spraying saves in its own cell, over what it saves in all others


class Credit:
    """A cell's gain is shared among the sprayed cells by the moths that each would have sent there."""

    def __init__(self, problem: Problem) -> None:
        self._grid, self._moths = problem.experiment.grid, problem.moths + 1e-6 * problem.moths.max() + 1e-30
        grid, dispersal = self._grid, problem.usual_sections().dispersal
        longest = 0 if dispersal.kernel == "none" else float(np.mean(longest_flight(dispersal)))
        self.typical_km = max(longest / 3.5, 1e-3)
        self._shape = tuple(fft.next_fast_len(2 * side, real=True) for side in grid.mask.shape)
        down, across = (np.minimum(np.arange(side), side - np.arange(side)) for side in self._shape)
        km = np.hypot(down[:, None] * grid.cell_height, across * grid.cell_width) / KM
        weights = np.exp(-km / self.typical_km) + 1e-9  # moths fly again each year, so it has no end
        weights[0, 0] += _AT_HOME * weights.sum()
        self._spectrum = fft.rfft2(weights)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        (rows, columns), maps = self._grid.mask.shape, np.nan_to_num(self._grid.spread(values, float))
        spread = fft.irfft2(fft.rfft2(maps, self._shape) * self._spectrum, self._shape)
        return spread[..., :rows, :columns][..., self._grid.mask]

    def shared_out(self, gains: np.ndarray, changed: np.ndarray) -> np.ndarray:
        """`gains` by (…, cell), all moved to the cells with a `changed` share above 0. Their sum is kept.

        A cell keeps only that share of its own gain, or a sliver would get what its neighbours saved there.
        """
        if not changed.any():
            return np.zeros_like(gains)
        sources = changed * self._moths
        sources = sources / sources.max()
        elsewhere = gains * (1 - changed) / np.maximum(self._spread(sources), 1e-10)
        return gains * changed + sources * self._spread(elsewhere)
