"""The 95% margin of a mean over members, or of the difference between two, following the design.

Members are not independent. A run is laid out as sampled points by replicates, after averaging over any
sweep, which is fixed and so adds no chance. The variance of its mean is that of the rows, plus that of the
columns, less that of the cells, which both count. Under even weather, a column is a group of replicates.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gridsim.core.even import GROUPS

_MOST_DEGREE = 6
_MOST_TERMS = 40
_AT_ONCE = 2**18  # members. More rows or columns are pooled, so that memory does not grow with them.
# A run is likelier to stop when its few groups happen to agree. In simulations, this makes up for that.
_AFTER_STOPPING = 1.12
Part = tuple[float, float]  # a variance, and its degrees of freedom
Read = Callable[[slice], np.ndarray]  # an outcome of some members


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float  # half the 95% confidence interval; NaN with too few members


@dataclass(frozen=True)
class Sampling:
    """How some members were drawn. They lie row by row."""

    rows: int
    replicates: Sequence[int] | np.ndarray  # of the columns
    is_even: bool = False  # the weather
    rows_are_drawn: bool = False  # or else any sample goes with the replicates
    stratified: Sequence[np.ndarray] = ()  # the draws of each key, if they are a Latin hypercube or Sobol's
    is_sobol: bool = False
    has_precision: bool = False  # so the members themselves decided when the run stopped

    @property
    def widening(self) -> float:
        return _AFTER_STOPPING if self.is_even and self.has_precision else 1

    def slices(self) -> Iterator[slice]:
        members = self.rows * len(self.replicates)
        return (slice(first, min(first + _AT_ONCE, members)) for first in range(0, members, _AT_ONCE))

    def spread_along(self, in_rows: bool) -> Sequence[np.ndarray]:
        return self.stratified if in_rows == self.rows_are_drawn and (in_rows or not self.is_even) else ()


def _totals(read: Read, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """The sum and the count of the known values, by (row, column)."""
    columns, labels = len(sampling.replicates), sampling.replicates
    width = (
        GROUPS if sampling.is_even else columns if sampling.spread_along(False) else min(columns, _AT_ONCE)
    )
    height = sampling.rows if sampling.spread_along(True) else min(sampling.rows, max(_AT_ONCE // width, 64))
    totals = np.zeros((3, height := height if sampling.rows_are_drawn else 1, width))
    for some in sampling.slices():
        values, (row, column) = read(some), np.divmod(np.arange(some.start, some.stop), columns)
        label = labels[column] if sampling.is_even and isinstance(labels, np.ndarray) else column
        known, places = np.isfinite(values), row % height * width + label % width
        for total, weights in zip(totals, (np.where(known, values, 0), known, None), strict=True):
            total += np.bincount(places, weights, total.size).reshape(total.shape)
    return totals[0][:, totals[2, 0] > 0], totals[1][:, totals[2, 0] > 0]


def _unexplained(values: np.ndarray, draws: Sequence[np.ndarray], pairs_too: bool) -> tuple[np.ndarray, int]:
    """Residuals, and the terms fitted. An even spread cancels each key's own effect (Stein 1987)."""
    room = min(len(values) // 3, _MOST_TERMS)
    if not draws or room < len(draws):
        return values - values.mean(axis=0), 1
    ranks = [(2 * column.argsort().argsort() + 1) / len(values) - 1 for column in draws]
    powers = [np.polynomial.legendre.legvander(rank, _MOST_DEGREE).T for rank in ranks]
    terms = [power[degree] for degree in range(1, _MOST_DEGREE + 1) for power in powers]
    if pairs_too:  # Sobol points are even in pairs of keys too
        terms[2 * len(ranks) : 2 * len(ranks)] = [first * second for first, second in combinations(ranks, 2)]
    basis = np.column_stack([np.ones(len(values)), *terms[:room]])
    return values - basis @ np.linalg.lstsq(basis, values)[0], basis.shape[1]


@dataclass(frozen=True)
class _Residuals:
    """Of the rows, columns or cells of one run, with their degrees of freedom."""

    values: np.ndarray
    freedom: int

    def part(self) -> Part:
        return float((self.scaled() ** 2).sum()), self.freedom

    def scaled(self) -> np.ndarray:
        """So that their squares sum to the variance of the mean."""
        return self.values / np.sqrt(self.values.size * max(self.freedom, 1))


def _of_difference(before: _Residuals, after: _Residuals, paired: bool) -> list[Part]:
    if not paired:
        return [before.part(), after.part()]
    gaps = np.zeros(np.maximum(before.values.shape, after.values.shape))
    for sign, one in ((-1, before), (1, after)):
        gaps[: one.values.shape[0], : one.values.shape[1]] += sign * one.scaled()
    return [(float((gaps**2).sum()), min(before.freedom or after.freedom, after.freedom or before.freedom))]


def _margin(rows: list[Part], columns: list[Part], cells: list[Part]) -> float:
    """With Satterthwaite's degrees of freedom."""
    from scipy.special import stdtrit

    twice = sum(variance for variance, _ in cells)
    variance = max(sum(variance for variance, _ in rows + columns) - twice, twice)
    doubt = sum(part**2 / freedom for part, freedom in rows + columns + cells if freedom > 0)
    return float(stdtrit(max(variance**2 / doubt, 1), 0.975) * np.sqrt(variance)) if doubt else 0.0


class Spread:
    """An outcome's mean, and the chance in it. A member whose value is missing has no say."""

    def __init__(self, read: Read, sampling: Sampling) -> None:
        sums, counts = _totals(read, sampling)
        self.known = int(counts.sum())
        self.mean = float(sums.sum() / self.known) if self.known else np.nan
        self._parts: list[_Residuals] = []
        self._widening = sampling.widening
        if self.known < 2 or sums.shape[1] < 2:
            return
        table, is_sobol = (sums - self.mean * counts) / counts.mean(), sampling.is_sobol
        rows, columns = table.mean(axis=1), table.mean(axis=0)
        for means, in_rows in ((rows, True), (columns, False)):
            residuals, terms = _unexplained(means, sampling.spread_along(in_rows), is_sobol)
            self._parts.append(_Residuals(residuals[:, None], len(means) - terms))
        cells, terms = _unexplained(table - rows[:, None] - columns, sampling.spread_along(True), is_sobol)
        self._parts.append(_Residuals(cells - cells.mean(axis=0), (len(rows) - terms) * (len(columns) - 1)))

    def estimate(self) -> Estimate:
        margin = _margin(*([one.part()] for one in self._parts)) if self._parts else np.nan
        return Estimate(self.mean, margin * self._widening)

    def less(self, base: "Spread", paired: bool) -> Estimate:
        if not (self._parts and base._parts):
            return Estimate(self.mean - base.mean, np.nan)
        pairs = zip(base._parts, self._parts, strict=True)
        margin = _margin(*(_of_difference(*pair, paired) for pair in pairs))
        return Estimate(self.mean - base.mean, margin * max(self._widening, base._widening))


def row_margins(values: np.ndarray, sampling: Sampling) -> np.ndarray:
    """What `Spread` gives for each row of values by (row, replicate), all at once. None may be missing."""
    from scipy.special import stdtrit

    table = (values - values.mean(axis=1, keepdims=True)).T
    if sampling.is_even:
        groups = np.asarray(sampling.replicates) % GROUPS
        is_in = groups == np.unique(groups)[:, None]
        table = is_in @ table * (len(is_in) / len(groups))
    residuals, terms = _unexplained(table, sampling.spread_along(False), sampling.is_sobol)
    if len(table) <= terms:
        return np.full(len(values), np.nan)
    variances = (residuals**2).sum(axis=0) / (len(table) * (len(table) - terms))
    return stdtrit(len(table) - terms, 0.975) * np.sqrt(variances) * sampling.widening


def median_with_interval(read: Read, sampling: Sampling) -> np.ndarray:
    """Low, median and high, from the margin of the share under the median (Woodruff 1952).

    What is missing counts as infinite. Of very many members it takes a sample, and allows for that.
    """
    random, share = (
        np.random.default_rng(0),
        min(1, 4 * _AT_ONCE / (sampling.rows * len(sampling.replicates))),
    )
    parts = (read(some) for some in sampling.slices())
    values = np.concatenate([part[random.random(len(part)) < share] for part in parts]).astype(float)
    values[np.isnan(values)] = np.inf
    median = np.median(values)
    margin = max(
        Spread(lambda some, under=under: under(read(some), median), sampling).estimate().margin  # type: ignore[misc]
        for under in (np.less, np.less_equal)
    )
    if np.isnan(margin := np.hypot(margin, np.sqrt((1 - share) / len(values)))):
        return np.array([np.nan, median, np.nan])
    low, high = np.clip([0.5 - margin, 0.5 + margin], 0, 1)
    return np.array(
        [np.quantile(values, low, method="lower"), median, np.quantile(values, high, method="higher")]
    )
