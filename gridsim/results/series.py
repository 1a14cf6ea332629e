"""The series of an open result, read in slices, so that a million members fit in memory."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError, suggestion

_SLICE_VALUES = 2_000_000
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


def has_member_series(result: xr.Dataset) -> bool:
    return all("realization" in result[name].dims for name in series_names(result))


def metric_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, values in result.data_vars.items() if values.dims == ("realization",)]


def varied_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, values in result.coords.items() if "scenario_key" in values.attrs]


def chosen_variable(result: xr.Dataset, name: str | None) -> str:
    """The variable asked for, or else what was forecast, or the insects, or the first recorded."""
    recorded = series_names(result)
    if name is None and result.attrs.get("forecast_variable") in recorded:
        return result.attrs["forecast_variable"]
    if name is None:
        return result.attrs["insects"] if result.attrs["insects"] in recorded else recorded[0]
    if name not in recorded:
        raise InputError(f'"{name}" is not recorded in this result. {suggestion(name, recorded)}')
    return name


def member_slices(values: xr.DataArray | xr.Variable, most_values: int = _SLICE_VALUES) -> Iterator[slice]:
    members = values.sizes["realization"]
    step = max(1, most_values * members // values.size)
    return (slice(start, min(start + step, members)) for start in range(0, members, step))


def quantiles(series: xr.DataArray, shares: Sequence[float]) -> np.ndarray:
    """By (share, time). Of a large ensemble, from a fixed random sample of some 40,000 members."""
    members = series.sizes["realization"]
    chosen = np.random.default_rng(0).random(members) < max(_SAMPLE_VALUES / series.size, 1000 / members)
    sample = [series.variable[:, some].values[:, chosen[some]] for some in member_slices(series)]
    return np.quantile(np.concatenate(sample, axis=1), shares, axis=1)


def by_member(result: xr.Dataset, name: str) -> np.ndarray:
    """A metric, or a series' mean over the steps after the start."""
    values = result[name]
    if "time" not in values.dims:
        return values.values.astype(float)
    first = int(result["elapsed"].values[0] == 0 and values.sizes["time"] > 1)
    means = [values.variable[first:, some].values.mean(axis=0, dtype=float) for some in member_slices(values)]
    years_a_record = np.diff(result["elapsed"].values).mean() if first and is_summed(values) else 1
    return np.concatenate(means) / max(years_a_record, 1)


def is_summed(values: xr.DataArray) -> bool:
    """Whether each record holds all the years since the one before."""
    return values.attrs.get("cell_methods", "").startswith("time: sum")


def telling_year(results: Sequence[xr.Dataset], name: str) -> float:
    """When the runs differ most. If they never do, when the first is highest, after its start."""
    series = []
    for result in (one for one in results if name in one):
        means = [
            float(np.nanmean(frame)) if np.isfinite(frame).any() else 0.0
            for frame in map(np.asarray, result[f"{name}_mean"])
        ]
        series.append(
            dict(list(zip(decimal_years(result).round(3).tolist(), means, strict=True))[len(means) > 1 :])
        )
    shared = [year for year in series[0] if all(year in one for one in series)] or list(series[0])
    return max(shared, key=lambda year: (np.ptp([one.get(year, 0) for one in series]), series[0][year]))
