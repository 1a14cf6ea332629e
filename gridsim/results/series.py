"""The series of an open result, read in slices, so that a million members fit in memory."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError, suggestion
from gridsim.results.names import AT_LEAST, CYCLES, EVENTS, TIME_MEAN
from gridsim.results.selections import settings_of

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
    names = (str(name) for name, values in result.data_vars.items() if values.dims == ("realization",))
    return [name for name in names if not name.endswith((TIME_MEAN, AT_LEAST))]


def outcome_names(result: xr.Dataset) -> list[str]:
    """What has a number for each member: a metric, or a series by its mean over time."""
    series = (
        str(name) for name, values in result.data_vars.items() if values.dims == ("time", "realization")
    )
    return [name for name in series if name != "weather"] + metric_names(result)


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


def _has_time_means(result: xr.Dataset) -> bool:
    """They are of the whole run, so a selection of years has no use for them."""
    settings, years = settings_of(result), result["year"].values
    whole = settings["start_year"] + np.union1d(
        np.arange(0, settings["years"], settings["output"]["stride"]), settings["years"]
    )
    return np.array_equal(years, whole) and any(str(name).endswith(TIME_MEAN) for name in result.data_vars)


def has_every_year(result: xr.Dataset) -> bool:
    """Whether its means over time are those of a stride of 1."""
    return (
        settings_of(result)["output"]["stride"] == 1
        or _has_time_means(result)
        or not has_member_series(result)
    )


def seen_in(result: xr.Dataset, name: str) -> np.ndarray:
    """The members whose run did not end before this outcome was known."""
    is_timed = name in (*EVENTS, *CYCLES) and "time" not in result[name].dims
    return np.isfinite(result[name].values) if is_timed else np.ones(result.sizes["realization"], bool)


def by_member(result: xr.Dataset, name: str, years: np.ndarray | None = None) -> np.ndarray:
    """A metric, or a series' mean over the years after the start, or over those of them in `years`.

    A time that the run was too short to see counts as the least that it can be.
    """
    values, settings = result[name], settings_of(result)
    if "time" not in values.dims:
        least = settings["years"] + 1 if name in EVENTS else result.get(name + AT_LEAST, np.nan)
        return np.where(np.isnan(own := values.values.astype(float)), least, own)
    if years is None and name + TIME_MEAN in result and _has_time_means(result):
        return result[name + TIME_MEAN].values.astype(float)
    elapsed, own_years = result["elapsed"].values, result["year"].values
    steps = ((elapsed > 0) & (elapsed % 1 == 0)) | (len(elapsed) == 1)
    lengths = np.ones(len(steps))
    if is_summed(values):
        lengths += (own_years - settings["start_year"] - 1) % settings["output"]["stride"]
    elif years is not None:
        steps &= np.isin(own_years, years)
    steps |= not steps.any()
    sums = [values.variable[:, some].values[steps].sum(axis=0, dtype=float) for some in member_slices(values)]
    return np.concatenate(sums) / lengths[steps].sum()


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
