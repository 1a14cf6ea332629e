"""Where the rows of a table lie: by row and column, by projected x and y, or by latitude and longitude."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.inputs.formats.rasters import Raster, Usual, check_size, projection_for
from gridsim.inputs.formats.rule import no_effect
from gridsim.inputs.formats.tables import Table, simple_name, words_of
from gridsim.inputs.formats.units import conversion
from gridsim.landscape.grid import Grid
from gridsim.landscape.projections import DEGREES, moved, name_of, parse_projection, unit_of

_PAIRS = {
    "projected": (("x", "easting"), ("y", "northing")),
    "indexed": (("column", "col"), ("row",)),
    "geographic": (("longitude", "lon", "long", "lng"), ("latitude", "lat")),
}
_SPARSEST_LATTICE = 10  # pixels for each row of the table, unless the rows lie in patches
_AGREEMENT = 5000.0  # metres


def usual_for(grid: Grid) -> Usual:
    return Usual(grid.crs, near_origin=max(map(abs, grid.bounds)) <= 1000)


def is_label(column: str) -> bool:
    return simple_name(column) in ("id", "cell", "fid", "objectid", "year", "annee", "date")


def has_places(table: Table) -> bool:
    return any(all(table.find(*names) for names in pair) for pair in _PAIRS.values())


class Places:
    """Where a table has several kinds of place, the first of the three above is used."""

    def __init__(self, table: Table, usual: Usual, crs: str | None = None) -> None:
        self.table, self._usual, self._given_crs = table, usual, crs
        found = {kind: [table.find(*names) for names in pair] for kind, pair in _PAIRS.items()}
        self.columns = [name for pair in found.values() for name in pair if name]
        table.used.update(self.columns)
        self._pairs = {kind: (first, second) for kind, (first, second) in found.items() if first and second}
        self.kind = next(iter(self._pairs), None)
        if (
            self.kind == "projected"
            and "geographic" in self._pairs
            and not (crs or table.crs or table.stated_crs)
        ):
            self._prefer_what_is_sure()

    def _prefer_what_is_sure(self) -> None:
        ours = moved(*self._written("geographic"), DEGREES, self._usual.crs)
        gaps = np.hypot(*np.subtract(ours, self._written("projected")))
        if not (gaps > _AGREEMENT).mean() > 0.5:
            self._usual = Usual(self._usual.crs, near_origin=True, chosen=True)
        else:
            guess(f"its x and y are not in {name_of(self._usual.crs)}, so latitude and longitude are used.")
            self.kind = "geographic"

    @property
    def _names(self) -> tuple[str, str]:
        return self._pairs[self.kind or ""]

    def required(self) -> "Places":
        if self.kind is None:
            raise InputError(
                f"{self.table.path}: needs columns row and column, x and y, latitude and longitude, or WKT. "
                f"It has {', '.join(self.table.names)}."
            )
        return self

    def other_columns(self) -> list[str]:
        return [name for name in self.table.names if name not in self.columns and not is_label(name)]

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        if self._given_crs:
            no_effect("crs", "the places are rows and columns")
        columns, rows = (self.table.whole_numbers(name, 0, limits.CELLS) for name in self._names)
        return rows, columns

    def _metres_in(self, name: str) -> float | None:
        """Of the unit that a column of x or y states."""
        return next(filter(None, (conversion(text, "m") for text in self.table.unit_texts(name))), None)

    def _written(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """In metres, or in degrees east and north, wherever the header states something else."""
        x, y = (self.table.numbers(name) for name in self._pairs[kind])
        for name, values in zip(self._pairs[kind], (x, y), strict=True):
            stated = {word for text in self.table.unit_texts(name) for word in words_of(text)}
            if kind == "projected":
                values *= self._metres_in(name) or 1
            elif stated & {"rad", "radians", "dms", "ddm", "ddmmss", "m", "km", "ft"}:
                raise self.table.refusal(name, "is not in decimal degrees. Convert it, as to -66.5.")
            elif stated & {"w", "west", "ouest", "s", "south"} and (values > 0).any():
                guess(f'column "{name}" counts westward or southward, so its values are made negative.')
                values[:] = -abs(values)
        return x, y

    @cached_property
    def _as_written(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = self._written(self.kind or "")
        if not np.isfinite(x + y).any():
            raise InputError(f"{self.table.path}: no row has both {' and '.join(self._names)}.")
        return x, y

    @cached_property
    def coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        """In the unit of their projection. NaN where a row has none."""
        x, y = self._as_written
        if self.kind == "projected" and any(map(self._metres_in, self._names)):
            return x / unit_of(self.crs), y / unit_of(self.crs)
        return x, y

    @cached_property
    def crs(self) -> Any:
        (x, y), path = self._as_written, self.table.path
        if self.kind == "projected":
            bounds = (np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y))
            is_length = any(map(self._metres_in, self._names))
            usual = replace(self._usual, near_origin=self._usual.near_origin or is_length)
            return projection_for(
                path, self._given_crs, lambda: self.table.crs or self.table.stated_crs, bounds, usual
            )
        for name, values, most in zip(self._names, (x, y), (360, 90), strict=True):
            for index in np.flatnonzero(abs(values) > most)[:1]:
                raise self.table.fault(index, name, f"{values[index]:g} is not in degrees.")
        crs = parse_projection(self._given_crs or DEGREES, str(path))
        if not crs.is_geographic:
            no_effect("crs", "the places are latitudes and longitudes")
            crs = parse_projection(DEGREES, str(path))
        fact(projection=name_of(crs))
        return crs

    def points(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """In the grid's own coordinates."""
        return moved(*self.coordinates, self.crs, grid.crs)

    def cells(self, grid: Grid) -> np.ndarray:
        """The cell of each row, or -1 off the landscape."""
        if self.kind != "indexed":
            return grid.cells_at(*self.points(grid))
        rows, columns = self.indices()
        height, width = grid.mask.shape
        for index in np.flatnonzero((rows >= height) | (columns >= width))[:1]:
            cause = (
                f"row {rows[index]}, column {columns[index]} is outside the grid's {height} rows and "
                f"{width} columns, which count from 0."
            )
            raise self.table.fault(index, self._names[int(rows[index] >= height)], cause)
        return grid.numbers[rows, columns]

    def name_strays(self, cells: np.ndarray, wanted: np.ndarray | bool = True) -> np.ndarray:
        """Say which of the `wanted` rows have no cell, and why. Returns the rows that have one."""
        lost = (cells < 0) & wanted
        is_blank = (
            np.zeros(len(cells), bool) if self.kind == "indexed" else np.isnan(np.add(*self.coordinates))
        )
        self.table.leave_out(lost & is_blank, f"have no place, since {' or '.join(self._names)} is empty")
        self.table.leave_out(lost & ~is_blank, "lie outside the landscape")
        return cells >= 0

    def refuse_repeats(self) -> None:
        rows, columns = self.indices()
        self.table.refuse_repeats(rows * (limits.CELLS + 1) + columns, self._names[1], "cell")

    def lattice(
        self, values: np.ndarray, lone_size: tuple[float, float], read_as: str | None
    ) -> Raster | None:
        """The rows as a raster, if they are the centres of one. `lone_size` serves a single row or column."""
        if self.kind == "indexed" or read_as == "points":
            return None
        if read_as is None and (self.kind == "geographic" or self.table.crs is not None):
            return None
        raster = self._as_raster(values, lone_size, sure=read_as == "raster")
        if raster is None and read_as == "raster":
            raise InputError(f"{self.table.path}: its places are not evenly spaced, so it is no raster.")
        if read_as is None and raster is None:
            guess('its x and y are scattered, so they are read as points. Set read_as = "raster" if not.')
        elif read_as is None and raster is not None:
            guess(
                "its x and y are evenly spaced, so they are read as a raster with pixels of {:,.6g} "
                "× {:,.6g}. "
                'Set read_as = "points" if they are plots.'.format(*raster.pixel)
            )
        return raster

    def _as_raster(self, values: np.ndarray, lone_size: tuple[float, float], sure: bool) -> Raster | None:
        (x, y), unit = self.coordinates, unit_of(self.crs)
        if not np.isfinite(x + y).all():
            return None
        across, down = _steps(x, lone_size[0] / unit), _steps(-y, lone_size[1] / unit)
        if across is None or down is None:
            return None
        (columns, width), (rows, height) = across, down
        shape = (len(values), int(rows.max()) + 1, int(columns.max()) + 1)
        numbers = rows * (shape[2] + 1.0) + columns
        in_patches = np.isin(numbers + 1, numbers) | np.isin(numbers - 1, numbers)
        if not (sure or shape[1] * shape[2] <= _SPARSEST_LATTICE * len(x) or in_patches.mean() > 0.5):
            return None
        check_size(self.table.path, shape[1] * shape[2])
        self.table.refuse_repeats(
            numbers, self._names[0], 'place (choose with where, or set read_as = "points")'
        )

        def read(down: slice, across: slice) -> np.ndarray:
            pixels = np.full((len(values), down.stop - down.start, across.stop - across.start), np.nan)
            inside = (
                (rows >= down.start)
                & (rows < down.stop)
                & (columns >= across.start)
                & (columns < across.stop)
            )
            pixels[:, rows[inside] - down.start, columns[inside] - across.start] = values[:, inside]
            return pixels

        x_edges = x.min() - width / 2 + width * np.arange(shape[2] + 1)
        return Raster(read, shape, x_edges, y.max() + height / 2 - height * np.arange(shape[1] + 1), self.crs)


def _steps(values: np.ndarray, lone_size: float) -> tuple[Any, float] | None:
    """Each value's place on an even spacing, and that spacing. The grid's own is tried first."""
    offsets, gaps = values - values.min(), np.diff(np.unique(values))
    least = gaps.min(initial=np.inf)
    nearest = gaps[gaps < 1.5 * least].mean() if gaps.size else least  # coordinates are rounded
    for spacing in (lone_size, nearest):
        places = np.round(offsets / spacing)
        if gaps.size and 0 < places.max() < 1e9 and least < 1.5 * spacing:
            exact = offsets.max() / places.max()
            if np.allclose(offsets, places * exact, rtol=0, atol=0.01 * exact):
                return places.astype(int), exact
    return None if gaps.size else (np.zeros(len(values), int), lone_size)
