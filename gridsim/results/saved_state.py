"""The final state that a result holds, as the start of another run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.engine.cells import CellLayout
from gridsim.landscape.grid import Grid
from gridsim.models.contract import LocalModel
from gridsim.results.opening import raw_result


@dataclass(frozen=True)
class SavedState:
    path: Path
    grid: Grid
    names: list[str]
    origin_year: int
    year: int
    members: int
    has_design: bool  # some of its members share a replicate

    def read(self, members: np.ndarray) -> dict[str, np.ndarray]:
        """By ([class,] cell, member)."""
        wanted, order = np.unique(members, return_inverse=True)
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
        state = {}
        with raw_result(self.path) as file:
            for name in self.names:
                maps = np.concatenate([file[f"final_{name}"][run[0] : run[-1] + 1] for run in runs])
                state[name] = np.moveaxis(maps[..., self.grid.mask][order], 0, -1)
        return state


def open_saved_state(path: Path, model: LocalModel, grid: Grid) -> SavedState:
    names = CellLayout(model).state
    with raw_result(path) as file:
        if file.model != model.name:
            raise InputError(f"{path}: was run with the {file.model} model, not {model.name}.")
        if any(f"final_{name}" not in file.variables for name in names):
            raise InputError(f"{path}: holds no saved state. Run it with output.save_state = true.")
        same_cells = np.array_equal(np.isfinite(file["final_outbreak"][0]), grid.mask)
        if not (
            same_cells and np.allclose(file["x"][:], grid.x, 0, 1) and np.allclose(file["y"][:], grid.y, 0, 1)
        ):
            raise InputError(f"{path}: was run on another landscape.")
        members = file.dimensions["realization"].size
        has_design = int(file["replicate"][-1]) != members - 1
        return SavedState(
            path, grid, names, int(file.origin_year), int(file["year"][-1]), members, has_design
        )
