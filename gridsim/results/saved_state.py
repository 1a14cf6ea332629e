"""The state that a result holds, as the start of another run: its last year's, or what a forecast learned."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.keys import short_name
from gridsim.core.opening import raw_result
from gridsim.landscape.grid import Grid
from gridsim.models.contract import CellValues, LocalModel
from gridsim.results.chunks import Chunks, readable_chunks
from gridsim.results.entries import Entry, entry_for
from gridsim.scenario.stored import OF_MODELS, stored_run

FINAL, LEARNED = "final_", "learned_"


@dataclass(frozen=True)
class SavedState(ABC):
    path: Path
    origin_year: int
    year: int
    members: int
    has_design: bool  # some of its members share a replicate
    values: dict[str, np.ndarray]  # of the parameters that a forecast learned, by dotted key and member
    made_with: dict[str, Any] | None  # the settings of the run that left it, if it is in a file
    arithmetic: str | None = field(default=None, kw_only=True)  # of a user's own model, if the file has it

    @abstractmethod
    def read(self, members: np.ndarray) -> CellValues: ...


@dataclass(frozen=True)
class HeldState(SavedState):
    """In memory, on its way to `path`."""

    state: CellValues

    def read(self, members: np.ndarray) -> CellValues:
        is_a_run = (np.diff(members) == 1).all()
        wanted = slice(members[0], members[-1] + 1) if is_a_run else members
        return {name: values[..., wanted] for name, values in self.state.items()}


@dataclass(frozen=True)
class _StoredState(SavedState):
    grid: Grid
    prefix: str
    names: list[str]
    chunks: dict[str, Chunks] | None  # by which threads read it side by side

    def _stored(self, name: str, runs: list[np.ndarray]) -> list[np.ndarray]:
        if self.chunks is None:
            with raw_result(self.path) as file:
                return [file[name][run[0] : run[-1] + 1] for run in runs]
        with self.path.open("rb") as stream:
            return [self.chunks[name].along(stream, 0, run[0], len(run)) for run in runs]

    def read(self, members: np.ndarray) -> CellValues:
        wanted, order = np.unique(members, return_inverse=True)
        runs, state = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1), {}
        for name in self.names:
            parts = self._stored(self.prefix + name, runs)
            values = np.concatenate(parts) if len(parts) > 1 else parts[0]
            if self.prefix == FINAL:
                values = values.reshape(*values.shape[:-2], -1).take(np.flatnonzero(self.grid.mask), axis=-1)
            state[name] = np.moveaxis(values if np.array_equal(wanted, members) else values[order], 0, -1)
        return state


def learned_entries(model: LocalModel, state: CellValues) -> Iterator[Entry]:
    """By cell, row by row from the north-west, since maps of every member would be mostly empty."""
    for name, values in state.items():
        variable = model.state[name]
        dimensions = ("realization", *[variable.class_axis] * bool(variable.classes), "cell")
        yield entry_for(LEARNED + name, dimensions, variable, "learned state", np.moveaxis(values, -1, 0))


def is_on(file: Any, grid: Grid) -> bool:
    """Whether a result was run on this landscape."""
    same_cells = np.array_equal(np.isfinite(file["outbreak_probability"][0]), grid.mask)
    return same_cells and np.allclose(file["x"][:], grid.x, 0, 1) and np.allclose(file["y"][:], grid.y, 0, 1)


def open_saved_state(path: Path, model: LocalModel, grid: Grid, learned: bool = False) -> SavedState:
    """The final state if there is one, unless the `learned` one is asked for."""
    made_with, checksums = stored_run(path)
    with raw_result(path) as file:
        if file.model != model.name:
            raise InputError(f"{path}: was run with the {file.model} model, not {model.name}.")
        has_final, has_learned = (f"{kind}outbreak" in file.variables for kind in (FINAL, LEARNED))
        prefix = LEARNED if has_learned and (learned or not has_final) else FINAL
        optional = {name for name, variable in model.variables.items() if variable.starts_at_zero}
        names = [name for name in model.state if prefix + name in file.variables]
        if set(model.state) - optional - set(names):
            raise InputError(f"{path}: holds no saved state. Run it with output.save_state = true.")
        if not is_on(file, grid):
            raise InputError(f"{path}: was run on another landscape.")
        members, year = file.dimensions["realization"].size, int(file["year"][-1 if prefix == FINAL else 0])
        values = {key: file[short_name(key)][:] for key in getattr(file, "learned_parameters", "").split()}
        has_design = int(file["replicate"][-1]) != members - 1
        origin = int(file.origin_year)
    chunks = readable_chunks(path, [prefix + name for name in names])
    code = checksums.get(OF_MODELS, {}).get(model.name)
    return _StoredState(
        path,
        origin,
        year,
        members,
        has_design,
        values,
        made_with,
        grid,
        prefix,
        names,
        chunks,
        arithmetic=code,
    )
