"""Give each sprayed cell the credit for what it saves next door."""

import numpy as np
from scipy import fft

from gridsim.landscape.grid import KM
from gridsim.landscape.kernels import longest_flight
from gridsim.prescribing.problem import Problem


class Credit:
    """A cell's gain is shared among the sprayed cells by the moths that each would have sent there."""

    def __init__(self, problem: Problem) -> None:
        self._grid, self._moths = problem.experiment.grid, problem.moths + 1e-6 * problem.moths.max() + 1e-30
        grid, experiment = self._grid, problem.experiment
        dispersal = experiment.setup.sections_for(
            experiment.members_from(0, experiment.members).values
        ).dispersal
        typical = 0 if dispersal.kernel == "none" else np.mean(longest_flight(dispersal)) / 3.5
        self._shape = tuple(fft.next_fast_len(2 * side, real=True) for side in grid.mask.shape)
        down, across = (np.minimum(np.arange(side), side - np.arange(side)) for side in self._shape)
        km = np.hypot(down[:, None] * grid.cell_height, across * grid.cell_width) / KM
        self._spectrum = fft.rfft2(
            np.exp(-km / max(typical, 1e-3)) + 1e-9
        )  # moths fly again each year, so it has no end

    def _spread(self, values: np.ndarray) -> np.ndarray:
        rows, columns = self._grid.mask.shape
        maps = np.nan_to_num(self._grid.spread(values, float))
        return fft.irfft2(fft.rfft2(maps, self._shape) * self._spectrum, self._shape)[..., :rows, :columns][
            ..., self._grid.mask
        ]

    def shared_out(self, gains: np.ndarray, changed: np.ndarray) -> np.ndarray:
        """`gains` by (…, cell), all moved to the cells with a `changed` share above 0. Their sum is kept."""
        if not changed.any():
            return np.zeros_like(gains)
        sources = changed * self._moths
        sources = sources / sources.max()
        elsewhere = np.where(changed > 0, 0, gains) / np.maximum(self._spread(sources), 1e-10)
        return np.where(changed > 0, gains + sources * self._spread(elsewhere), 0)
