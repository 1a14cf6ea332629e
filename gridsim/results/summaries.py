"""Statistics across members, read a block at a time, so that a million members fit in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError, suggestion

_BLOCK_VALUES = 2_000_000
_SAMPLE_VALUES = 4_000_000


def decimal_years(result: xr.Dataset) -> np.ndarray:
    """The calendar year of each step, less the part of it that is still to come."""
    elapsed = result["elapsed"].values
    return result["year"].values - (np.ceil(elapsed) - elapsed)


def step_of(result: xr.Dataset, year: int) -> int:
    """The last time step in a calendar year."""
    years = result["year"].values
    if year not in years:
        raise InputError(f"year {year} is not in this result, which runs from {years[0]} to {years[-1]}.")
    return int(np.flatnonzero(years == year)[-1])


def series_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result.data_vars if f"{name}_mean" in result]


def metric_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, values in result.data_vars.items() if values.dims == ("realization",)]


def varied_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, values in result.coords.items() if "scenario_key" in values.attrs]


def chosen_variable(result: xr.Dataset, name: str | None) -> str:
    """The variable asked for, or else the insects, or else the first recorded."""
    recorded = series_names(result)
    if name is None:
        return result.attrs["insects"] if result.attrs["insects"] in recorded else recorded[0]
    if name not in recorded:
        raise InputError(f'"{name}" is not recorded in this result. {suggestion(name, recorded)}')
    return name


def member_blocks(values: xr.DataArray, most_values: int = _BLOCK_VALUES) -> Iterator[slice]:
    members = values.sizes["realization"]
    step = max(1, most_values * members // values.size)
    return (slice(start, min(start + step, members)) for start in range(0, members, step))


def quantiles(series: xr.DataArray, shares: Sequence[float]) -> np.ndarray:
    """By (share, time). Of a large ensemble, from a fixed random sample of some 40,000 members."""
    members = series.sizes["realization"]
    chosen = np.random.default_rng(0).random(members) < max(_SAMPLE_VALUES / series.size, 1000 / members)
    sample = [series.variable[:, block].values[:, chosen[block]] for block in member_blocks(series)]
    return np.quantile(np.concatenate(sample, axis=1), shares, axis=1)


def by_member(result: xr.Dataset, name: str) -> np.ndarray:
    """A metric, or a series' mean over the steps after the start."""
    values = result[name]
    if "time" not in values.dims:
        return values.values.astype(float)
    return np.concatenate(
        [values.variable[1:, block].values.mean(axis=0, dtype=float) for block in member_blocks(values)]
    )


def share_weather(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether each replicate had the same summers in both."""
    if first.attrs["seed"] != second.attrs["seed"] or not np.array_equal(first["year"], second["year"]):
        return False
    replicates = {int(result["replicate"][-1]) + 1 for result in (first, second)}
    if len(replicates) > 1:
        return False
    ours, theirs = (result["weather"][1:, : min(replicates)] for result in (first, second))
    return all(ours.variable[:, block].equals(theirs.variable[:, block]) for block in member_blocks(ours))


@dataclass(frozen=True)
class Difference:
    mean: float
    margin: float  # half the 95% confidence interval; NaN with too few replicates


def _by_replicate(result: xr.Dataset, name: str) -> np.ndarray:
    """Members of one replicate share weather, so only replicates are independent."""
    values, replicates = by_member(result, name), result["replicate"].values
    known = np.isfinite(values)
    counts = np.bincount(replicates, known)
    return np.bincount(replicates, np.where(known, values, 0)) / np.where(counts > 0, counts, np.nan)


def difference(base: xr.Dataset, other: xr.Dataset, name: str, paired: bool) -> Difference:
    """Other less base, with Student's interval if paired and Welch's if not."""
    from scipy import stats

    before, after = _by_replicate(base, name), _by_replicate(other, name)
    samples = [values[np.isfinite(values)] for values in ([after - before] if paired else [after, -before])]
    sizes = np.array([len(sample) for sample in samples])
    mean = float(sum(sample.mean() for sample in samples)) if sizes.min() else np.nan
    if sizes.min() < 2:
        return Difference(mean, np.nan)
    variances = np.array([sample.var(ddof=1) for sample in samples]) / sizes
    if not variances.any():
        return Difference(mean, 0.0)
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return Difference(mean, float(stats.t.ppf(0.975, freedom) * np.sqrt(variances.sum())))
