"""Make again what a result lacks: a selection's own maps, one member's, or the years between its records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.formatting import time_in_words
from gridsim.core.machine import usable_cores
from gridsim.ensemble.job import Job
from gridsim.ensemble.workers import Threads
from gridsim.experiments.resources import seconds_needed
from gridsim.results.selections import is_selection, settings_of
from gridsim.results.series import series_names
from gridsim.studies.chosen import from_dataset
from gridsim.studies.rerunning import Rerun

_MOST_SECONDS = 120  # that anyone would wait for a picture
_BARE = {
    "output.member_maps": 0,
    "output.age_classes": False,
    "output.save_state": False,
    "output.quantiles": [],
    "output.levels": {},
    "output.compression": 0,
}


def remade(
    result: xr.Dataset, names: Sequence[str], need: str, settings: Mapping[str, Any] = {}
) -> xr.Dataset:
    """Its members, in memory, with these variables. `need` says what for, if that is refused."""
    settings = {**_BARE, "output.variables": list(names), **settings}
    try:
        again = Rerun.of(from_dataset(result), settings)
        if (seconds := seconds_needed(again.study, usable_cores())) > _MOST_SECONDS:
            raise InputError(f"that would take about {time_in_words(seconds)}.")
        return again.in_memory(Job(Threads(None)))
    except InputError as error:
        raise InputError(
            f"This result does not hold {need}. That takes gridsim rerun, which cannot be done here: {error}"
        ) from None


def maps_of(
    result: xr.Dataset, names: Sequence[str], need: str, settings: Mapping[str, Any] = {}
) -> xr.Dataset:
    """As `remade`, but in the years, the places and the units that `result` has."""
    again = remade(result, names, need, {"output.member_series": False, **settings})
    again = again.isel(time=np.searchsorted(again["elapsed"].values, result["elapsed"].values))
    again = again.sel(x=result["x"].values, y=result["y"].values)
    maps = again[[name for name, one in again.data_vars.items() if "x" in one.dims]]
    for name in names:
        if factor := result[name].attrs.get("metric_factor"):
            units = {key: result[name].attrs[key] for key in ("units", "units_in_words", "metric_factor")}
            for own in {f"{name}_{kind}" for kind in ("mean", "sd", "map", "quantile")} & set(maps.data_vars):
                maps[own] = (maps[own] * np.float32(factor)).assign_attrs(maps[own].attrs | units)
    return maps


def with_own_maps(result: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """A selection's maps are those of the whole ensemble, so they give way to its own."""
    if not is_selection(result):
        return result
    count = result.sizes["realization"]
    own = maps_of(result, names, f"the maps of the {count:,} selected members alone")
    pooled = [name for name, one in result.data_vars.items() if {"time", "x"} <= {*one.dims}]
    kept = result.drop_vars([*pooled, "mapped_realization", "quantile"], errors="ignore")
    return kept.assign({name: one.variable for name, one in own.data_vars.items()}).assign_attrs(
        members=count
    )


def with_own_means(result: xr.Dataset) -> xr.Dataset:
    """Where only the ensemble's mean of each series was kept, a selection's series are made again."""
    names = [name for name in series_names(result) if "realization" not in result[name].dims]
    if not (names and is_selection(result)):
        return result
    again = remade(result, names, "the series of these members", {"output.member_series": True})
    steps = np.searchsorted(again["elapsed"].values, result["elapsed"].values)
    scaled = ((again[name].variable[steps] * result[name].attrs.get("metric_factor", 1)) for name in names)
    return result.assign(
        {name: (one.dims, one.values, result[name].attrs) for name, one in zip(names, scaled, strict=True)}
    )


def with_every_year(result: xr.Dataset) -> xr.Dataset:
    """With the series that a stride of 1 would have given, over the years that it has."""
    if settings_of(result)["output"]["stride"] == 1:
        return result
    names = series_names(result)
    again = remade(result, names, "every year", {"output.stride": 1})
    again = again.isel(
        time=(again["year"] >= result["year"][0].item()) & (again["year"] <= result["year"][-1].item())
    )
    for name in names:
        again[name] = (again[name] * result[name].attrs.get("metric_factor", 1)).assign_attrs(
            result[name].attrs
        )
    timeless = result.drop_dims("time")
    return again.assign({name: one.variable for name, one in timeless.data_vars.items()}).assign_attrs(
        title=result.attrs["title"]
    )
