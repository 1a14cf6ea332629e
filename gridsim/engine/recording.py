"""What a batch records in a span of years."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.faults import Failures
from gridsim.engine.setup import Tracked
from gridsim.engine.sketch import Sketch
from gridsim.lanes import cached_kernel

_VALUES_A_THREAD = 2**17


@cached_kernel
def _absorb(
    low: int,
    high: int,
    mean: np.ndarray,
    squares: np.ndarray,
    other_mean: np.ndarray,
    other_squares: np.ndarray,
    count: int,
    more: int,
) -> None:
    """The pairwise update of Chan, Golub & LeVeque (1983)."""
    share, weight = more / (count + more), count * more / (count + more)
    for place in range(np.uintp(low), np.uintp(high)):
        gap = other_mean[place] - mean[place]
        mean[place] += gap * share
        squares[place] = gap * gap * weight + squares[place] + other_squares[place]


@dataclass
class Moments:
    """The mean and summed squared deviations across members, by (frame, variable, cell)."""

    count: int
    mean: np.ndarray
    squares: np.ndarray | None  # a single member has none
    passing: np.ndarray | None = None  # (frame, level, cell): the members over each of the wanted levels
    sketches: list[Sketch] = field(default_factory=list)

    def _flat(self) -> tuple[np.ndarray, np.ndarray]:
        squares = np.zeros(self.mean.size) if self.squares is None else self.squares
        return np.ascontiguousarray(self.mean, float).ravel(), np.ascontiguousarray(squares, float).ravel()

    def absorbing(self, other: "Moments", crew: Crew | None = None) -> "Moments":
        """Of the members of both. It may take over the arrays of this one, which is then of no more use."""
        mean, squares = self._flat()
        arguments = (mean, squares, *other._flat(), self.count, other.count)
        (crew or Crew()).share(mean.size // _VALUES_A_THREAD, _absorb, mean.size, *arguments)
        mean, squares = (one.reshape(self.mean.shape) for one in (mean, squares))
        return Moments(self.count + other.count, mean, squares, *self.counts_with(other, crew))

    def counts_with(self, other: "Moments", crew: Crew | None) -> tuple[np.ndarray | None, list[Sketch]]:
        passing = None if self.passing is None else self.passing + other.passing
        return passing, [
            ours.plus(theirs, crew) for ours, theirs in zip(self.sketches, other.sketches, strict=True)
        ]

    def sd(self, variable: int) -> np.ndarray:
        """The sample standard deviation. Of a single member it is 0."""
        if self.squares is None:
            return np.zeros_like(self.mean[:, variable])
        return np.sqrt(self.squares[:, variable] / max(self.count - 1, 1))


class Series(NamedTuple):
    """Time is the first axis of each, and members are the last."""

    sums: np.ndarray  # (step, variable, member): over the landscape
    regional_sums: np.ndarray  # (step, variable, region, member)
    weather: np.ndarray  # (year, member): the class of the most cells
    failed: np.ndarray  # (span, member)


def in_a_row(parts: Sequence[Series], axis: int = 0) -> Series:
    """One after another in time, or along the last axis, side by side."""
    if len(parts) == 1:
        return parts[0]
    return Series(*(np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True)))


@dataclass
class Recorded:
    """A frame is a step that is mapped."""

    series: Series
    moments: Moments
    kept: dict[Tracked, np.ndarray]  # (frame, member, [class,] cell)
    failures: Failures


def side_by_side(parts: Sequence[Recorded], moments: Moments | None = None) -> Recorded:
    """Of the same span, in the order of their members. Kept members come first in an ensemble."""
    if len(parts) == 1:
        return parts[0]
    return Recorded(
        in_a_row([part.series for part in parts], -1),
        moments or reduce(Moments.absorbing, (part.moments for part in parts)),
        {key: np.concatenate([part.kept[key] for part in parts if part.kept], 1) for key in parts[0].kept},
        Failures(*np.concatenate([part.failures for part in parts], -1)),
    )
