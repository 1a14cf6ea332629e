"""Outcomes of several runs, or of a sweep's policies, side by side."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import first_few, warn
from gridsim.results.likeness import alike, in_region
from gridsim.results.policies import Conditions
from gridsim.results.selections import Result, listed, opened
from gridsim.results.series import (
    by_member,
    has_every_year,
    has_member_series,
    metric_names,
    outcome_names,
    seen_in,
)
from gridsim.results.summaries import pairing, share_weather
from gridsim.studies.goals import sign_of
from gridsim.studies.groups import Group, baseline_in, groups_of

BAD_FUTURES = 0.1


def _pairings(group: Group, base: Group, base_row: int) -> list[str]:
    if group is not base:
        return [pairing(base.policy(base_row), group.policy(row)) for row in range(len(group.labels))]
    words = "paired by " + (
        "replicate" if any(name.startswith("weather") for name in group.levers) else "weather"
    )
    return [words * (row != base_row) for row in range(len(group.labels))]


def _standing(values: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    """By (policy, future): its part of that future's first place, which ties share. And its regret."""
    regrets = (sign * values).max(axis=0) - sign * values
    return (regrets == 0) / (regrets == 0).sum(axis=0), np.quantile(regrets, 1 - BAD_FUTURES, axis=1)


def _ends(name: str, means: np.ndarray, margins: np.ndarray) -> dict[str, np.ndarray]:
    prefix = f"{name}_" * (name != "mean")
    return {name: means, f"{prefix}low": means - margins, f"{prefix}high": means + margins}


@dataclass(frozen=True)
class _Comparison:
    groups: list[Group]
    base: Group
    base_row: int
    years: np.ndarray | None  # if only these are recorded in all

    @cached_property
    def _pairings(self) -> list[list[str]]:
        return [_pairings(group, self.base, self.base_row) for group in self.groups]

    @cached_property
    def _share_futures(self) -> bool:
        return all(
            share_weather(self.base.run, one.run)
            and np.array_equal(one.policy(0)["replicate"], self.base.policy(0)["replicate"])
            for one in self.groups
        )

    def _difference(self, group: Group, values: np.ndarray, base: np.ndarray) -> dict[str, np.ndarray]:
        means = values.mean(axis=1) - base.mean()
        if group is self.base:
            means[self.base_row] = np.nan
            return _ends("difference", means, group.margins(values - base))
        spread, paired = self.base.spread(base), share_weather(self.base.run, group.run)
        return _ends(
            "difference", means, np.array([group.spread(row).less(spread, paired).margin for row in values])
        )

    def rows(self, name: str, sign: int) -> pd.DataFrame:
        values = [by_member(group.run, name, self.years)[group.members] for group in self.groups]
        base = values[[group is self.base for group in self.groups].index(True)][self.base_row]
        units = [group.run[name].attrs.get("units_in_words", "1") for group in self.groups]
        has_best = sign and sum(map(len, values)) > 1 and len(set(units)) == 1 and self._share_futures
        wins, regrets = _standing(np.concatenate(values), sign) if has_best else (None, None)
        frames, first = [], 0
        for group, own, unit, pairings in zip(self.groups, values, units, self._pairings, strict=True):
            columns: dict[str, Any] = {
                "outcome": name,
                "run": group.labels,
                "units": "" if unit == "1" else unit,
            }
            columns |= _ends("mean", own.mean(axis=1), group.margins(own))
            is_alike = group.run[name].attrs.get("units") == self.base.run[name].attrs.get("units")
            columns |= self._difference(group, own if is_alike else own * np.nan, base)
            columns |= {
                "share_of_members": seen_in(group.run, name)[group.members].mean(axis=1),
                "pairing": pairings,
            }
            columns |= {
                "better": ("", "higher", "lower")[sign],
                "chance_best": np.nan,
                "chance_best_margin": np.nan,
                "regret": np.nan,
            }
            if wins is not None and regrets is not None:
                some = slice(first, first := first + len(own))
                columns |= {
                    "chance_best": wins[some].mean(axis=1),
                    "chance_best_margin": group.margins(wins[some]),
                    "regret": regrets[some],
                }
            frames.append(
                pd.DataFrame(columns | {name: group.levers[name].to_numpy() for name in group.levers})
            )
        return pd.concat(frames)


def _whatever_the_stride(runs: list[xr.Dataset]) -> list[xr.Dataset]:
    spans = {(int(run["year"][0]), int(run["year"][-1])) for run in runs}
    for place, run in enumerate(runs):
        if has_member_series(run) and (len(spans) > 1 or not has_every_year(run)):
            from gridsim.studies.remaking import with_every_year

            with suppress(InputError):  # then only the recorded years are compared, with a note
                runs[place] = with_every_year(run)
    return runs


def _shared_outcomes(runs: Sequence[xr.Dataset], notes: list[str]) -> list[str]:
    names = outcome_names(runs[0])
    if not all(map(has_member_series, runs)):
        notes.append("Members' series were not kept, so only the metrics are compared.")
        names = metric_names(runs[0])
    names = [name for name in names if all(name in run for run in runs)]
    of_some = [name for name in names if any(_is_lacking(run, name) for run in runs)]
    if of_some:
        notes.append(f"Not every model has {first_few(of_some)}, so those are not compared.")
    if not (names := [name for name in names if name not in of_some]):
        raise InputError(f"{' '.join(notes)} Nothing is left to compare.")
    return names


def _is_lacking(run: xr.Dataset, name: str) -> bool:
    return "only_in_models" in run[name].attrs and bool(np.isnan(by_member(run, name)).any())


def comparison(
    results: Sequence[xr.Dataset],
    baseline: "int | Conditions | None" = None,
    region: str | None = None,
    goals: Mapping[str, Sequence[str]] = {},
    only: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Its notes are in `attrs`, and are not printed."""
    runs = _whatever_the_stride(list(results))
    runs, notes = alike([in_region(run, region) for run in runs] if region else runs)
    names, years = _shared_outcomes(runs, notes), None
    for name in (*(only or ()), *(name for own in goals.values() for name in own)):
        if name not in names:
            raise InputError(f'"{name}" is not an outcome of all that is compared. {suggestion(name, names)}')
    if not all(map(has_every_year, runs)):
        years = np.array(sorted(set.intersection(*({*run["year"].values.tolist()} for run in runs))))
        notes.append(
            "Not every year was recorded, so a mean over time is of the years that all the runs hold."
        )
    groups = list(groups_of(runs))
    own = _Comparison(groups, *baseline_in(groups, baseline), years)
    table = pd.concat(
        own.rows(name, sign_of(name, runs[0].attrs["insects"], **goals)) for name in only or names
    )
    waiting = list(table["outcome"][table["share_of_members"] < 1].unique())
    censored = (
        f"{first_few(waiting)}: some members end too soon to tell. They count with the least that it can be, "
        "so the true means are at least those shown."
    )
    table = table.set_index(["outcome", "run"])
    table.attrs = {
        "notes": notes,
        "censored": censored * bool(waiting),
        "baseline": own.base.labels[own.base_row],
    }
    return table


def shown_regrets(rows: pd.DataFrame) -> pd.DataFrame:
    """For people: all to the third figure of the greatest."""
    most = rows["regret"].max()
    return rows.round({"regret": 2 - int(np.floor(np.log10(most)))}) if most > 0 else rows


def compare(
    *results: "Result | Sequence[Result]",
    baseline: "int | str | Mapping[str, Any] | None" = None,
    region: str | None = None,
    maximize: Sequence[str] = (),
    minimize: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each outcome and policy: its mean, and its difference from a baseline, with 95% intervals.

    A policy is a run, or a point of a sweep. An outcome is a metric, or a variable's mean over time, of the
    landscape or of one `region`. The `baseline` is the first policy, or one given by its place, its label,
    or its values, as in "dose=0". `chance_best` is the share of futures in which a policy does best. In
    one future in ten it falls short of that future's best policy by its `regret` or more. `maximize` and
    `minimize` say which way is better, where gridsim does not know. The intervals cover chance in the
    ensemble, and not error in the model. Runs of unlike years, landscapes or prices are cut to what they
    share.
    """
    runs = [opened(one) for one in listed(*results)]
    if not runs:
        raise InputError("compare needs at least one result.")
    goals = {
        "maximize": [maximize] if isinstance(maximize, str) else maximize,
        "minimize": [minimize] if isinstance(minimize, str) else minimize,
    }
    table = comparison(runs, baseline, region, goals)
    warn(*table.attrs["notes"], *filter(None, [table.attrs["censored"]]))
    return table
