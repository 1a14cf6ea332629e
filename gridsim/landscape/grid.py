"""A north-up grid of equal cells, of which a mask picks the landscape."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.settings import THIRDS, Box, Focus

MILE = 1609.344
KM = 1000.0


@dataclass(frozen=True, eq=False)
class Cover:
    """The land that a treatment reaches."""

    shares: np.ndarray  # of each cell
    outlines: np.ndarray | None = None  # the polygons in each cell, until `starts` are worked out from them
    starts: np.ndarray | None = None  # how much of each cell is left to other tactics before its own share

    @cached_property
    def in_part(self) -> np.ndarray:
        return (self.shares > 0) & (self.shares < 1)


@dataclass(frozen=True, eq=False)
class ZoneByYear:
    """Land that is treated in its own year alone."""

    covers: dict[int, Cover]


def covers_in(zone: Any) -> list[Cover]:
    """None, unless the zone came from a map."""
    if isinstance(zone, ZoneByYear):
        return list(zone.covers.values())
    return [zone] if isinstance(zone, Cover) else []


@dataclass(frozen=True, eq=False)
class Grid:
    """Lengths are projected metres. Cells are numbered row by row from the north-west."""

    mask: np.ndarray
    west: float
    north: float
    cell_width: float
    cell_height: float
    crs: str

    @cached_property
    def rows(self) -> np.ndarray:
        return np.nonzero(self.mask)[0]

    @cached_property
    def columns(self) -> np.ndarray:
        return np.nonzero(self.mask)[1]

    @property
    def cells(self) -> int:
        return len(self.rows)

    @property
    def x(self) -> np.ndarray:
        return self.west + (np.arange(self.mask.shape[1]) + 0.5) * self.cell_width

    @property
    def y(self) -> np.ndarray:
        return self.north - (np.arange(self.mask.shape[0]) + 0.5) * self.cell_height

    @property
    def cell_area(self) -> float:
        """km²."""
        return self.cell_width * self.cell_height / KM**2

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        rows, columns = self.mask.shape
        south, east = self.north - rows * self.cell_height, self.west + columns * self.cell_width
        return self.west, south, east, self.north

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each cell's number by (row, column), and -1 off the landscape."""
        return np.where(self.mask, np.cumsum(self.mask).reshape(self.mask.shape) - 1, -1)

    def cells_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cell under each point, or -1."""
        rows, columns = (self.north - y) / self.cell_height, (x - self.west) / self.cell_width
        inside = (rows >= 0) & (rows < self.mask.shape[0]) & (columns >= 0) & (columns < self.mask.shape[1])
        cells = np.full(np.shape(x), -1)
        cells[inside] = self.numbers[rows[inside].astype(int), columns[inside].astype(int)]
        return cells

    def describe(self, cell: int) -> str:
        return f"the cell in row {self.rows[cell]}, column {self.columns[cell]}"

    def spread(self, values: np.ndarray, dtype: Any = np.float32) -> np.ndarray:
        """Turn a last axis of cells into (y, x), with NaN off the landscape."""
        if self.cells == self.mask.size:
            return values.astype(dtype, copy=False).reshape(*values.shape[:-1], *self.mask.shape)
        maps = np.full((*values.shape[:-1], *self.mask.shape), np.nan, dtype)
        maps[..., self.mask] = values
        return maps

    def in_degrees(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from pyproj import CRS, Transformer

        return Transformer.from_crs(self.crs, CRS(self.crs).geodetic_crs, always_xy=True).transform(x, y)

    def longitude_latitude(self) -> tuple[np.ndarray, np.ndarray]:
        return self.in_degrees(*np.meshgrid(self.x, self.y))

    def bell(self, focus: Focus) -> np.ndarray:
        """A focus as values by (cell, member)."""
        east = (self.columns - self.columns.mean())[:, None] * self.cell_width / KM - focus.east
        north = (self.rows.mean() - self.rows)[:, None] * self.cell_height / KM - focus.north
        nearness = np.exp(-((east / focus.elongation) ** 2 + north**2) / focus.radius**2)
        return focus.background + (focus.peak - focus.background) * nearness

    def select(self, zone: Any, key: str) -> np.ndarray:
        """Which cells a zone holds: of a region's shares those of half or more, and of a `Cover` any."""
        height, width = self.mask.shape
        if zone is None:
            chosen = np.ones(self.cells, bool)
        elif isinstance(zone, np.ndarray):
            chosen = zone >= 0.5
        elif covers := covers_in(zone):
            chosen = np.max([one.shares for one in covers], axis=0) > 0
        elif isinstance(zone, str):
            chosen = ((self.rows + 0.5) * 3 // height) == THIRDS.index(zone)
        elif isinstance(zone, Box):
            (top, bottom), (left, right) = zone.rows or (0, height), zone.columns or (0, width)
            chosen = (
                (top <= self.rows) & (self.rows <= bottom) & (left <= self.columns) & (self.columns <= right)
            )
        else:
            listed = np.zeros_like(self.mask)
            for row, column in zone:
                if row >= height or column >= width or not self.mask[row, column]:
                    raise InputError(f"{key}: row {row}, column {column} is not in the landscape.")
                listed[row, column] = True
            chosen = listed[self.mask]
        if not chosen.any():
            raise InputError(f"{key}: holds no cell of the landscape ({height} rows, {width} columns).")
        return chosen
