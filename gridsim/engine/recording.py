"""What a batch records in a span of years."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Moments:
    """The mean and summed squared deviations across members, by (frame, variable, cell)."""

    count: int
    mean: np.ndarray
    squares: np.ndarray | None  # a single member has none

    def merged(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub & LeVeque (1983)."""
        count = self.count + other.count
        gap = np.subtract(other.mean, self.mean, dtype=float)
        mean = gap * (other.count / count)
        mean += self.mean
        gap *= gap
        gap *= self.count * other.count / count
        for squares in (self.squares, other.squares):
            if squares is not None:
                gap += squares
        return Moments(count, mean, gap)

    def sd(self, variable: int) -> np.ndarray:
        """The sample standard deviation. Of a single member it is 0."""
        if self.squares is None:
            return np.zeros_like(self.mean[:, variable])
        return np.sqrt(self.squares[:, variable] / max(self.count - 1, 1))


@dataclass
class Recorded:
    """A frame is a step that is mapped."""

    sums: np.ndarray  # (variable, step, member): over the landscape
    regional_sums: np.ndarray  # (variable, step, region, member)
    weather: np.ndarray  # (year, member): the class of the most cells
    moments: Moments
    kept: dict[str, np.ndarray]  # (frame, member, [class,] cell)
    failures: np.ndarray  # (member, step or cell); the step is 0 if all went well
