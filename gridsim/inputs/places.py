"""Where the rows of a table lie: by row and column, by projected x and y, or by latitude and longitude."""

from typing import Any

import numpy as np
from pyproj import Transformer

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.inputs.rasters import Raster, in_degrees
from gridsim.inputs.tables import Table
from gridsim.landscape.grid import Grid
from gridsim.landscape.settings import parse_projection

_PAIRS = {
    "projected": (("x", "easting"), ("y", "northing")),
    "indexed": (("column", "col"), ("row",)),
    "geographic": (("longitude", "lon", "long", "lng"), ("latitude", "lat")),
}
_SPARSEST_LATTICE = 10  # pixels for each row of the table


class Places:
    """Where a table has several kinds of place, the first of the three above is used."""

    def __init__(self, table: Table) -> None:
        self.table = table
        found = {kind: [table.find(*names) for names in pair] for kind, pair in _PAIRS.items()}
        self.columns = [name for pair in found.values() for name in pair if name]
        complete = {kind: (first, second) for kind, (first, second) in found.items() if first and second}
        self.kind = next(iter(complete), None)
        self._across, self._down = complete.get(self.kind or "", ("", ""))

    def required(self) -> "Places":
        if self.kind is None:
            raise InputError(
                f"{self.table.path}: needs columns row and column, x and y, or latitude and longitude. "
                f"It has {', '.join(self.table.names)}."
            )
        return self

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        return tuple(self.table.whole_numbers(name, 0, limits.CELLS) for name in (self._down, self._across))  # type: ignore[return-value]

    def _coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        return self.table.numbers(self._across, complete=True), self.table.numbers(self._down, complete=True)

    def points(self, grid: Grid, crs: str | None) -> tuple[np.ndarray, np.ndarray]:
        """In the grid's own coordinates."""
        x, y = self._coordinates()
        if self.kind == "geographic":
            for name, values, most in ((self._across, x, 360), (self._down, y, 90)):
                for index in np.flatnonzero(abs(values) > most)[:1]:
                    raise self.table.fault(index, name, f"{values[index]:g} is not in degrees.")
            crs = "EPSG:4326"
        elif crs is None and abs(x).max() <= 360 and abs(y).max() <= 90 and max(map(abs, grid.bounds)) > 1000:
            raise in_degrees(self.table.path)
        if crs is None:
            return x, y
        source = parse_projection(crs, str(self.table.path))
        return Transformer.from_crs(source, grid.crs, always_xy=True).transform(x, y)

    def cells(self, grid: Grid, crs: str | None = None) -> np.ndarray:
        """The cell of each row, or -1 off the landscape."""
        if self.kind != "indexed":
            return grid.cells_at(*self.points(grid, crs))
        rows, columns = self.indices()
        height, width = grid.mask.shape
        for index in np.flatnonzero((rows >= height) | (columns >= width))[:1]:
            cause = (
                f"row {rows[index]}, column {columns[index]} is outside the grid's {height} rows and "
                f"{width} columns, which count from 0."
            )
            raise self.table.fault(index, self._down if rows[index] >= height else self._across, cause)
        return grid.numbers[rows, columns]

    def refuse_repeats(self) -> None:
        rows, columns = self.indices()
        self.table.refuse_repeats(rows * (limits.CELLS + 1) + columns, self._down, "cell")

    def lattice(self, values: np.ndarray, lone_size: tuple[float, float]) -> Raster | None:
        """The rows as a raster, if they are the centres of one. `lone_size` serves a single row or column."""
        if self.kind != "projected":
            return None
        x, y = self._coordinates()
        across, down = _steps(x, lone_size[0]), _steps(-y, lone_size[1])
        if across is None or down is None:
            return None
        (columns, width), (rows, height) = across, down
        shape = (int(rows.max()) + 1, int(columns.max()) + 1)
        if shape[0] * shape[1] > _SPARSEST_LATTICE * len(x):
            return None
        self.table.refuse_repeats(rows * shape[1] + columns, self._across, "place")
        pixels = np.full((len(values), *shape), np.nan)
        pixels[:, rows, columns] = values
        return Raster(pixels, x.min() - width / 2, y.max() + height / 2, width, height)


def _steps(values: np.ndarray, lone_size: float) -> tuple[Any, float] | None:
    """Each value's place on an even spacing, and that spacing. The grid's own is tried first."""
    offsets, gaps = values - values.min(), np.diff(np.unique(values))
    for spacing in (lone_size, gaps.min(initial=np.inf)):
        places = np.round(offsets / spacing)
        if gaps.size and places.max() > 0 and (spacing != lone_size or gaps.min() < 1.5 * spacing):
            exact = offsets.max() / places.max()
            if np.allclose(offsets, places * exact, rtol=0, atol=0.01 * exact):
                return places.astype(int), exact
    return None if gaps.size else (np.zeros(len(values), int), lone_size)
