"""An open result's means with their 95% intervals, and whether two results are paired."""

import math
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.settings import tidy
from gridsim.results.intervals import Estimate, Sampling, Spread
from gridsim.results.selections import settings_of, varied_names
from gridsim.results.series import by_member, member_slices


class _Layout:
    def __init__(self, result: xr.Dataset) -> None:
        settings = settings_of(result)
        self.ensemble: dict[str, Any] = settings.get("ensemble", {})
        self.start = settings.get("initial", {}).get("from")
        sampled = set(map(tidy, self.ensemble.get("sample", {})))
        self.draws = {
            key: result[name].values
            for name in varied_names(result)
            if tidy(key := result[name].attrs["scenario_key"]) in sampled
        }
        self.weather = {"sampling": "random"} | settings.get("weather", {})
        self.is_even = self.weather["sampling"] == "even"
        self.replicates = replicates = result["replicate"].values
        self.columns = len(np.unique(replicates))
        self.whole = np.array_equal(replicates, np.resize(replicates[: self.columns], len(replicates)))
        self.whole &= len(replicates) % self.columns == 0
        swept = self.ensemble.get("sweep") or self.ensemble.get("table")
        self.rows_are_drawn = bool(self.draws and not swept and self.ensemble.get("replicates"))

    def _is_spread(self, method: str) -> bool:
        """Part of a Latin hypercube is no more even than a random sample. Sobol's first points are."""
        if method == "random" or not np.array_equal(self.replicates[: self.columns], np.arange(self.columns)):
            return False
        axes = self.ensemble.get("sweep", {}).values()
        points = math.prod(len(axis) if isinstance(axis, list) else axis["count"] for axis in axes)
        drawn = len(self.replicates) if self.rows_are_drawn else self.columns * points
        return method == "sobol" or "table" in self.ensemble or drawn == self.ensemble.get("members")

    def sampling(self) -> Sampling:
        if not self.whole:  # a selection that cuts across the design has a mean, and no margin
            return Sampling(len(self.replicates), range(1))
        method = self.ensemble.get("sampling", "random")
        along = slice(None, None, self.columns) if self.rows_are_drawn else slice(self.columns)
        return Sampling(
            len(self.replicates) // self.columns,
            self.replicates[: self.columns],
            self.is_even,
            self.rows_are_drawn,
            [values[along] for values in self.draws.values() if self._is_spread(method)],
            method == "sobol",
            bool(self.ensemble.get("precision")),
        )


def share_weather(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether a replicate has the same random numbers in both, or the same saved start."""
    ours, theirs = _Layout(first), _Layout(second)
    same_start = bool(ours.start and ours.start == theirs.start)
    return ours.is_even == theirs.is_even and (first.attrs["seed"] == second.attrs["seed"] or same_start)


def _same_summers(first: xr.Dataset, second: xr.Dataset, replicates: int) -> bool:
    if "weather" not in first or "weather" not in second:  # its members' series were not kept
        return _Layout(first).weather == _Layout(second).weather
    _, *steps = np.intersect1d(first["elapsed"], second["elapsed"], return_indices=True)  # strides may differ
    summers, others = (
        one["weather"].variable[own, :replicates] for one, own in zip((first, second), steps, strict=True)
    )
    return all(summers[:, some].equals(others[:, some]) for some in member_slices(summers))


def pairing(first: xr.Dataset, second: xr.Dataset) -> str:
    """In words: "paired" only if every member has a twin with its summers and its draws."""
    ours, theirs = _Layout(first), _Layout(second)
    if ours.is_even != theirs.is_even:
        return "not paired: only one has even weather"
    if not share_weather(first, second):
        return "not paired: the seeds differ"
    if ours.columns != theirs.columns or not np.array_equal(first["year"][[0, -1]], second["year"][[0, -1]]):
        return "not paired: the members or years differ"
    if not _same_summers(first, second, ours.columns):
        return "not paired: the weather differs"
    count = None if ours.rows_are_drawn or theirs.rows_are_drawn else ours.columns
    same_draws = ours.draws.keys() == theirs.draws.keys() and all(
        np.array_equal(values[:count], theirs.draws[key][:count]) for key, values in ours.draws.items()
    )
    return "paired by weather" if same_draws else "not paired: the sampled values differ"


def sampling_of(result: xr.Dataset) -> Sampling:
    return _Layout(result).sampling()


def _spread(result: xr.Dataset, name: str) -> Spread:
    return Spread(by_member(result, name).__getitem__, sampling_of(result))


def mean_with_margin(result: xr.Dataset, name: str) -> Estimate:
    return _spread(result, name).estimate()


def difference(base: xr.Dataset, other: xr.Dataset, name: str, paired: bool) -> Estimate:
    """Other less base. `paired` is from `share_weather`."""
    return _spread(other, name).less(_spread(base, name), paired)
