"""Numbers and curves that may differ by member, outside the kernel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gridsim.core.limits import CURVE_POINTS


@dataclass(frozen=True, eq=False)
class ByYear:
    """What a file gives for each calendar year."""

    name: str  # of the file
    years: np.ndarray  # rising
    values: np.ndarray  # by (year, cell or 1)

    @property
    def is_mapped(self) -> bool:
        return self.values.shape[1] > 1

    def at(self, years: np.ndarray) -> np.ndarray:
        """Along straight lines over any gap, and level beyond both ends."""
        places = np.interp(years, self.years, np.arange(len(self.years)))
        before, along = places.astype(int), (places % 1)[:, None]
        if not along.any():
            return self.values[before]
        return self.values[before] * (1 - along) + self.values[np.ceil(places).astype(int)] * along


def by_member(values: Iterable[Any]) -> np.ndarray:
    """Stack numbers and per-member arrays as rows: one column if none varies, else one a member."""
    return np.stack(np.broadcast_arrays(*(np.atleast_1d(np.asarray(value, float)) for value in values)))


def height_at(points: Sequence[Sequence[Any]], x: Any) -> Any:
    """Like `numpy.interp`, but any coordinate of a point may be an array over members."""
    if len(points) > CURVE_POINTS and not any(isinstance(one, np.ndarray) for pair in points for one in pair):
        return np.interp(x, *np.transpose(points))
    height = points[0][1] + np.zeros(np.shape(x))
    for (x0, y0), (x1, y1) in pairwise(points):
        along = np.clip((x - x0) / (x1 - x0), 0, 1)
        height = np.where(along > 0, y0 * (1 - along) + y1 * along, height)
    return height


def scaled(points: Sequence[Sequence[Any]], factor: Any, ceiling: float) -> list[list[Any]]:
    """Every height times a factor, which may be an array over members."""
    return [[x, np.minimum(factor * height, ceiling)] for x, height in points]


def first_reaching(points: Sequence[Sequence[Any]], height: Any) -> Any:
    """The least x past which a curve is above this height, or 1e30 if it never is."""
    found = np.full(np.shape(height), 1e30)
    for (x0, y0), (x1, y1) in reversed(list(pairwise(points))):
        along = (height - y0) / np.where(y1 > y0, y1 - y0, np.inf)
        found = np.where(y1 > height, x0 + np.maximum(along, 0) * (x1 - x0), found)
    return np.where(points[0][1] > height, 0, found)
