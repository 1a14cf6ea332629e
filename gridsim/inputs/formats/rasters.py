"""A raster of any format, read a window at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.landscape.projections import DEGREES, Bounds, fits_the_globe, name_of, parse_projection

GAP_CODES = (-999, -9999, -99999, -32767, -32768, -2147483647, -2147483648)
_HUGE = 1e19


@dataclass(frozen=True)
class Raster:
    """Rows and columns are in the file's own order, and lengths in its projection's own unit."""

    read: Callable[[slice, slice], np.ndarray]  # floats by (layer, row, column); NoData is NaN
    shape: tuple[int, int, int]
    x_edges: np.ndarray  # empty if the file does not say where it lies
    y_edges: np.ndarray
    crs: Any = None
    unit: str = ""  # as the file states it

    @property
    def placed(self) -> bool:
        return bool(self.x_edges.size)

    @property
    def bounds(self) -> Bounds:
        return self.x_edges.min(), self.y_edges.min(), self.x_edges.max(), self.y_edges.max()

    @property
    def pixel(self) -> tuple[float, float]:
        """The mean width and height."""
        return np.ptp(self.x_edges) / self.shape[2], np.ptp(self.y_edges) / self.shape[1]

    def whole(self) -> np.ndarray:
        return self.read(slice(0, self.shape[1]), slice(0, self.shape[2]))

    def changed(self, change: Callable[[np.ndarray, slice, slice], np.ndarray]) -> "Raster":
        return replace(self, read=lambda rows, columns: change(self.read(rows, columns), rows, columns))


@dataclass(frozen=True)
class Usual:
    """The landscape's projection, which a file that states none is taken to share."""

    crs: str
    near_origin: bool = False  # so small coordinates need not be degrees
    chosen: bool = False  # the scenario names it for this very file


UNPLACED = np.empty(0)


def unplaced(values: np.ndarray) -> Raster:
    layers, rows, columns = values.shape
    return Raster(lambda r, c: values[:, r, c].astype(float), (layers, rows, columns), UNPLACED, UNPLACED)


def check_size(path: object, values: int) -> None:
    if values > limits.RASTER_PIXELS:
        raise InputError(
            f"{path}: {values:,} values are over the limit of {limits.RASTER_PIXELS:,}. Coarsen or crop it."
        )


def without_codes(values: np.ndarray, nodata: float | None, undeclared: bool = True) -> np.ndarray:
    """In place. Many files mark gaps by a code that they do not declare."""
    if nodata is not None:
        values[values == values.dtype.type(nodata)] = np.nan
    suspects = (values <= max(GAP_CODES)) | (values >= _HUGE)
    if undeclared and suspects.any():
        coded = suspects & (np.isin(values, GAP_CODES) | (abs(values) >= _HUGE))
        for code in np.unique(values[coded])[:3]:
            guess(f"{code:g} is taken for missing data.")
        values[coded] = np.nan
    return values


def projection_for(
    path: Path, given: str | None, stated: Callable[[], Any], bounds: Bounds, usual: Usual
) -> Any:
    """The scenario's, or the file's, or a guess. The file's is not even read if the scenario gives one."""
    crs = parse_projection(given, str(path)) if given else stated()
    if crs is None:
        in_degrees = fits_the_globe(bounds) and not usual.near_origin
        crs = parse_projection(DEGREES if in_degrees else usual.crs, str(path))
        if in_degrees or not usual.chosen:
            guess(f"states no projection, so {name_of(crs)} is assumed. Set crs if that is wrong.")
    if crs.is_geographic and not fits_the_globe(bounds):
        raise InputError(f"{path}: its coordinates are not degrees, but {name_of(crs)} is. Set crs.")
    fact(projection=name_of(crs))
    return crs
