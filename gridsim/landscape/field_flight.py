"""Dispersal of one member over a large map, at a cost that hardly grows with the reach."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from gridsim.landscape import field_kernels as kernels
from gridsim.landscape.field_kernels import TILE_COLUMNS, TILE_ROWS
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.kernels import landing_shares
from gridsim.landscape.levels import levels_of
from gridsim.landscape.settings import Dispersal

Share = Callable[..., None]  # share(kernel, count, *arguments) covers range(count), perhaps in threads
_MARGIN = 2  # of zeros, which restriction reads
_ROUNDING = 2e-6


def alone(kernel: Any, count: int, *arguments: Any) -> None:
    kernel(0, count, *arguments)


def _runs(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero((np.diff(sources, prepend=-9) != 1) | (np.diff(targets, prepend=-9) != 1))
    return np.column_stack([sources[starts], targets[starts], np.diff(starts, append=len(sources))])


class _Level:
    def __init__(self, stencil: np.ndarray, shape: tuple[int, int], needed: np.ndarray | None) -> None:
        self.shape, (rows, columns) = shape, shape
        down, across = (min(size // 2, most - 1) for size, most in zip(stencil.shape, shape, strict=True))
        middle_row, middle_column = np.array(stencil.shape) // 2
        seen = stencil[
            middle_row - down : middle_row + down + 1, middle_column - across : middle_column + across + 1
        ]
        seen = seen[::-1, ::-1]  # as the target sees it
        tap_rows, tap_columns = np.nonzero(seen)
        self.top, bottom = (int(part.max(initial=_MARGIN)) for part in (down - tap_rows, tap_rows - down))
        self.left, right = (
            int(part.max(initial=_MARGIN)) for part in (across - tap_columns, tap_columns - across)
        )
        tiled = (rows + -rows % TILE_ROWS, columns + -columns % TILE_COLUMNS)
        self.source = np.zeros((self.top + tiled[0] + bottom, self.left + tiled[1] + right), np.float32)
        self.target = np.zeros((tiled[0] + 1, tiled[1] + TILE_COLUMNS), np.float32)

        width, self.folds = self.source.shape[1], np.allclose(seen, seen[:, ::-1], 1e-6, 0)
        if self.folds:  # with no wind, a source and its mirror image share a weight
            seen = (seen + seen[:, ::-1]) / 2 * np.heaviside(np.arange(-across, across + 1), 0.5)
        by_tile_row = np.stack(
            [np.pad(seen, ((row, TILE_ROWS - 1 - row), (0, 0))) for row in range(TILE_ROWS)], -1
        )
        lines, places = np.nonzero(by_tile_row.any(axis=-1))
        self.weights = np.ascontiguousarray(by_tile_row[lines, places], np.float32)
        offsets, firsts, counts = _runs((lines - down) * width + places - across, np.arange(len(lines))).T
        mirrors = offsets - 2 * (places[firsts] - across)
        self.strips = np.column_stack([offsets, firsts, firsts + counts, mirrors])
        wanted = np.ones(tiled, bool)
        if needed is not None:
            wanted = np.pad(needed, [(0, a - b) for a, b in zip(tiled, shape, strict=True)])
        tile_rows, tile_columns = np.nonzero(
            wanted.reshape(-1, TILE_ROWS, tiled[1] // TILE_COLUMNS, TILE_COLUMNS).any(axis=(1, 3))
        )
        first_rows, first_columns = tile_rows * TILE_ROWS, tile_columns * TILE_COLUMNS
        self.tiles = np.column_stack(
            [self.source_places(first_rows, first_columns), first_rows * self.target.shape[1] + first_columns]
        )

    def source_places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return (rows + self.top) * self.source.shape[1] + columns + self.left

    def sources(self) -> np.ndarray:
        return self.source[self.top : self.top + self.shape[0], self.left : self.left + self.shape[1]]


class FieldFlight:
    """With periodic edges, the map is wrapped in a margin as wide as the longest flight."""

    def __init__(self, dispersal: Dispersal, grid: Grid, shares: np.ndarray | None = None) -> None:
        """`shares` take the place of the dispersal's own."""
        shares = landing_shares(dispersal, grid)[0] if shares is None else shares
        south, east = -np.ravel(dispersal.wind_north)[0], np.ravel(dispersal.wind_east)[0]
        drift = (south * KM / grid.cell_height, east * KM / grid.cell_width)
        stencils = [shares] if dispersal.method == "exact" else levels_of(shares, drift)
        self._is_periodic, self._cells = dispersal.edges == "periodic", grid.cells
        margins = [(size // 2 * self._is_periodic,) * 2 for size in shares.shape]
        self._is_source, self._is_target = np.pad(grid.mask, margins, "wrap"), np.pad(grid.mask, margins)
        self._numbers = np.pad(grid.numbers, margins, "wrap")[self._is_source]
        self.leaving = np.zeros(grid.cells, np.float32)
        if not self._is_periodic:
            self.leaving = self._leaving_shares(stencils, 1 if dispersal.edges == "continuing" else -1)
        self._use(stencils)
        self._reach = _reach_of(shares) if len(stencils) > 1 else None
        self._nearest_left: np.ndarray | None = None

    def _use(self, stencils: list[np.ndarray]) -> None:
        self._levels: list[_Level] = []
        rows, columns = self._is_source.shape
        for stencil in stencils:
            self._levels.append(_Level(stencil, (rows, columns), None if self._levels else self._is_target))
            rows, columns = rows // 2 + 1, columns // 2 + 1
        finest, (rows, columns) = self._levels[0], np.nonzero(self._is_target)
        self._in = _runs(self._numbers, finest.source_places(*np.nonzero(self._is_source)))
        self._out = _runs(rows * finest.target.shape[1] + columns, np.arange(self._cells))

    def _leaving_shares(self, stencils: list[np.ndarray], way: int) -> np.ndarray:
        """The flights turned round carry a map of ones to the share of each cell's eggs that stays."""
        self._use([stencil[::way, ::way] for stencil in stencils])
        staying = np.ones(self._cells, np.float32)
        self._spread(staying, alone)
        alone(kernels.copy_runs, len(self._out), self._out, self._levels[0].target.ravel(), staying)
        leaving = (staying.max() if staying.max() > 1 - 50 * _ROUNDING else 1) - staying
        return np.where(leaving > _ROUNDING, leaving, 0)

    def _spread(self, emigrants: np.ndarray, share: Share) -> None:
        levels = self._levels
        share(kernels.copy_runs, len(self._in), self._in, emigrants, levels[0].source.ravel())
        for fine, coarse in pairwise(levels):
            corners = np.array([fine.top, fine.left, coarse.top, coarse.left])
            share(kernels.restrict, coarse.shape[0], fine.source, coarse.source, corners, coarse.shape[1])
        for number, level in reversed(list(enumerate(levels))):
            arrays = (level.tiles, level.strips, level.weights, level.source, level.target, level.folds)
            share(kernels.gather, len(level.tiles), *arrays)
            if number + 1 < len(levels):
                share(
                    kernels.prolong, level.shape[0], levels[number + 1].target, level.target, level.shape[1]
                )

    def disperse(self, emigrants: np.ndarray, arrivals: np.ndarray, share: Share = alone) -> None:
        """Both are float32 by cell, and may be longer."""
        self._spread(emigrants, share)
        finest, cells = self._levels[0], self._cells
        taken = self._clear_unreached(emigrants[:cells])
        share(kernels.copy_runs, len(self._out), self._out, finest.target.ravel(), arrivals)
        if taken or (self._is_periodic and self._reach is not None):
            flown = emigrants[:cells].astype(float)
            if landed := arrivals[:cells].sum(dtype=float):
                arrivals *= np.float32((flown - flown * self.leaving).sum() / landed)

    def _clear_unreached(self, emigrants: np.ndarray) -> bool:
        """Coarse grids carry a few eggs past the longest flight, where they would found an outbreak."""
        if self._reach is None or (_reaches_home(self._reach) and emigrants.min() > 0):
            return False
        finest = self._levels[0]
        if self._nearest_left is None:
            self._nearest_left = np.empty(finest.shape, np.int32)
        return kernels.clear_unreached(
            finest.sources(), finest.target, self._is_target, self._reach, self._nearest_left
        )


def _reach_of(shares: np.ndarray) -> np.ndarray:
    """For each row of sources that a target sees: its offset, and its first and last column's."""
    seen, (down, across) = shares[::-1, ::-1] > 0, np.array(shares.shape) // 2
    rows = np.flatnonzero(seen.any(axis=1))
    seen, rows = seen[rows[0] : rows[-1] + 1], np.arange(rows[0], rows[-1] + 1)
    return np.column_stack([rows - down, seen.argmax(axis=1) - across, across - seen[:, ::-1].argmax(axis=1)])


def _reaches_home(reach: np.ndarray) -> bool:
    return bool(((reach[:, 0] == 0) & (reach[:, 1] <= 0) & (reach[:, 2] >= 0)).any())
