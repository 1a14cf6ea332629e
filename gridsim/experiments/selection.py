"""Some of a design's members, in the order in which a result holds them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridsim.engine.setup import Values

Keep = Callable[[np.ndarray], np.ndarray]  # which of some design points


@dataclass(frozen=True)
class Block:
    """Each of some points under each of some replicates. It takes no memory for its members."""

    points: range | np.ndarray  # rising
    replicates: range

    def __len__(self) -> int:
        return len(self.points) * len(self.replicates)

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The point and the replicate of each."""
        rows, columns = np.divmod(places, len(self.replicates))
        points = self.points.start + rows if isinstance(self.points, range) else self.points[rows]
        return points, self.replicates.start + columns

    def numbers_at(self, places: np.ndarray) -> np.ndarray:
        return places

    def places_of(self, points: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        """-1 for a member that is not here."""
        own = self.points
        rows = points - own.start if isinstance(own, range) else np.searchsorted(own, points)
        places = rows * len(self.replicates) + replicates - self.replicates.start
        found = self.at(places.clip(0, len(self) - 1))
        return np.where((found[0] == points) & (found[1] == replicates), places, -1)

    def among(self, keep: Keep) -> "Block":
        points = np.asarray(self.points)
        return replace(self, points=points[keep(points)])


@dataclass(frozen=True)
class Listed:
    """Members of a result. They keep their numbers, and the values that it stored for them."""

    numbers: np.ndarray
    of_replicates: int
    values: Values  # by the name of each coordinate

    def __len__(self) -> int:
        return len(self.numbers)

    def at(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(self.numbers[places], self.of_replicates)

    def numbers_at(self, places: np.ndarray) -> np.ndarray:
        return self.numbers[places]

    @cached_property
    def _order(self) -> np.ndarray:
        return self.numbers.argsort()

    def places_of(self, points: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        numbers = points * self.of_replicates + replicates
        places = self._order[np.searchsorted(self.numbers, numbers, sorter=self._order) % len(self)]
        return np.where(self.numbers[places] == numbers, places, -1)

    def among(self, keep: Keep) -> "Listed":
        kept = keep(self.numbers // self.of_replicates)
        values = {name: own[kept] for name, own in self.values.items()}
        return Listed(self.numbers[kept], self.of_replicates, values)


Selection = Block | Listed
