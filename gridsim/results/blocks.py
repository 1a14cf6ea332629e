"""What one task hands back."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Moments:
    """The mean and summed squared deviations across members, by (time, variable, cell)."""

    count: int
    mean: np.ndarray
    squares: np.ndarray

    def merged(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub & LeVeque (1983)."""
        count = self.count + other.count
        gap = other.mean - self.mean
        mean = gap * (other.count / count)
        mean += self.mean
        gap *= gap
        gap *= self.count * other.count / count
        gap += self.squares
        gap += other.squares
        return Moments(count, mean, gap)

    def sd(self, variable: int) -> np.ndarray:
        """The sample standard deviation. Of a single member it is 0."""
        return np.sqrt(self.squares[:, variable] / max(self.count - 1, 1))


@dataclass
class Block:
    """Arrays under their names in the file, with one axis of cells in place of (y, x)."""

    first_member: int
    arrays: dict[str, np.ndarray]
    moments: Moments | None = None
