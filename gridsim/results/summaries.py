"""A run's mean, or the difference between two, with a 95% interval that follows the design.

Members are not independent. A run is laid out as sampled points by replicates, after averaging over any
sweep, which is fixed and so adds no chance. The variance of its mean is that of the rows, plus that of the
columns, less that of the cells, which both count.
"""

import tomllib
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.settings import tidy
from gridsim.results.series import by_member, member_slices, varied_names

_MOST_DEGREE = 6
_MOST_TERMS = 40
Part = tuple[float, float]  # a variance, and its degrees of freedom


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float  # half the 95% confidence interval; NaN with too few members


class _Layout:
    def __init__(self, result: xr.Dataset) -> None:
        settings = tomllib.loads(result.attrs["scenario"])
        self.ensemble: dict[str, Any] = settings.get("ensemble", {})
        self.start = settings.get("initial", {}).get("from")
        sampled = set(map(tidy, self.ensemble.get("sample", {})))
        self.draws = {
            key: result[name].values
            for name in varied_names(result)
            if tidy(key := result[name].attrs["scenario_key"]) in sampled
        }
        replicates = result["replicate"].values
        self.columns = len(np.unique(replicates))
        self.whole = np.array_equal(replicates, np.resize(replicates[: self.columns], len(replicates)))
        self.whole &= len(replicates) % self.columns == 0
        swept = self.ensemble.get("sweep") or self.ensemble.get("table")
        self.rows_are_drawn = bool(self.draws and not swept and self.ensemble.get("replicates"))

    def evenly_spread(self, in_rows: bool) -> list[np.ndarray]:
        """The draws along one axis, if they were stratified."""
        if in_rows != self.rows_are_drawn or self.ensemble.get("sampling", "random") == "random":
            return []
        along = slice(None, None, self.columns) if in_rows else slice(self.columns)
        return [values[along] for values in self.draws.values()]


def share_weather(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether a replicate has the same random numbers in both, or the same saved start."""
    start = _Layout(first).start
    return first.attrs["seed"] == second.attrs["seed"] or bool(start and start == _Layout(second).start)


def pairing(first: xr.Dataset, second: xr.Dataset) -> str:
    """In words: "paired" only if every member has a twin with its summers and its draws."""
    if not share_weather(first, second):
        return "not paired: the seeds differ"
    ours, theirs = _Layout(first), _Layout(second)
    if ours.columns != theirs.columns or not np.array_equal(first["year"], second["year"]):
        return "not paired: the members or years differ"
    summers, others = (result["weather"].variable[1:, : ours.columns] for result in (first, second))
    if not all(summers[:, some].equals(others[:, some]) for some in member_slices(summers)):
        return "not paired: the weather differs"
    count = None if ours.rows_are_drawn or theirs.rows_are_drawn else ours.columns
    same_draws = ours.draws.keys() == theirs.draws.keys() and all(
        np.array_equal(values[:count], theirs.draws[key][:count]) for key, values in ours.draws.items()
    )
    return "paired by weather" if same_draws else "not paired: the sampled values differ"


def _unexplained(values: np.ndarray, draws: list[np.ndarray], pairs_too: bool) -> tuple[np.ndarray, int]:
    """Residuals, and the terms fitted. An even spread cancels each key's own effect (Stein 1987)."""
    room = min(len(values) // 3, _MOST_TERMS)
    if not draws or room < len(draws):
        return values - values.mean(), 1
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


def _decomposed(result: xr.Dataset, name: str) -> tuple[float, list[_Residuals] | None]:
    layout, values = _Layout(result), by_member(result, name)
    known = np.isfinite(values)
    mean = float(values[known].mean()) if known.any() else np.nan
    if known.sum() < 2 or not layout.whole:
        return mean, None
    # A member in which an event never came has no say in its mean.
    table = (np.where(known, values - mean, 0) / known.mean()).reshape(-1, layout.columns)
    table = table if layout.rows_are_drawn else table.mean(axis=0, keepdims=True)
    rows, columns, sobol = table.mean(axis=1), table.mean(axis=0), layout.ensemble.get("sampling") == "sobol"
    if len(columns) < 2:
        return mean, None
    parts = []
    for means, in_rows in ((rows, True), (columns, False)):
        residuals, terms = _unexplained(means, layout.evenly_spread(in_rows), sobol)
        parts.append(_Residuals(residuals[:, None], len(means) - terms))
    cells = table - rows[:, None] - columns
    cells, terms = _unexplained(cells, layout.evenly_spread(True), sobol)
    return mean, [*parts, _Residuals(cells - cells.mean(axis=0), (len(rows) - terms) * (len(columns) - 1))]


def _of_difference(before: _Residuals, after: _Residuals, paired: bool) -> list[Part]:
    if not paired:
        return [before.part(), after.part()]
    gaps = np.zeros(np.maximum(before.values.shape, after.values.shape))
    for sign, one in ((-1, before), (1, after)):
        gaps[: one.values.shape[0], : one.values.shape[1]] += sign * one.scaled()
    return [(float((gaps**2).sum()), min(before.freedom or after.freedom, after.freedom or before.freedom))]


def _margin(rows: list[Part], columns: list[Part], cells: list[Part]) -> float:
    """With Satterthwaite's degrees of freedom."""
    from scipy import stats

    twice = sum(variance for variance, _ in cells)
    variance = max(sum(variance for variance, _ in rows + columns) - twice, twice)
    doubt = sum(part**2 / freedom for part, freedom in rows + columns + cells if freedom > 0)
    return float(stats.t.ppf(0.975, max(variance**2 / doubt, 1)) * np.sqrt(variance)) if doubt else 0.0


def mean_with_margin(result: xr.Dataset, name: str) -> Estimate:
    mean, parts = _decomposed(result, name)
    return Estimate(mean, np.nan if parts is None else _margin(*([one.part()] for one in parts)))


def difference(base: xr.Dataset, other: xr.Dataset, name: str, paired: bool) -> Estimate:
    """Other less base. `paired` is from `share_weather`."""
    (start, before), (end, after) = _decomposed(base, name), _decomposed(other, name)
    if before is None or after is None:
        return Estimate(end - start, np.nan)
    return Estimate(
        end - start, _margin(*(_of_difference(*pair, paired) for pair in zip(before, after, strict=True)))
    )
