"""Fan charts: the spread of members through time."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gridsim.core.errors import InputError
from gridsim.plots.levers import colours_by, strongest_first
from gridsim.plots.reading import blank_start, thresholds, title_of, units_of
from gridsim.plots.style import COLOURS, GREY, label, literal, room_for, sheet
from gridsim.results.policies import policies_of, told
from gridsim.results.selections import Result, is_selection, listed, opened
from gridsim.results.series import (
    by_member,
    chosen_variable,
    decimal_years,
    has_member_series,
    quantiles,
    series_names,
)
from gridsim.studies.goals import leading_outcomes
from gridsim.studies.remaking import with_own_means

BANDS = "median, with the middle 50% and 90% of members"
_MOST_FANS, _MOST_LINES = 4, 100  # more fans would hide each other, so they become their medians
_LEADING = (
    "defoliated_share",
    "mature_fir",
    "wood_volume",
    "branch_area",
    "old_trees",
    "sprayed_area",
    "spraying_cost",
    "defoliation",
)
Fan = tuple[str, xr.Dataset, xr.DataArray]  # its label, its result, and a series by (time, realization)


def _by_member(series: xr.DataArray) -> xr.DataArray:
    """A mean that was kept in place of the members is drawn as one line."""
    return series if "realization" in series.dims else series.expand_dims("realization", 1)


def _fans(results: Sequence[xr.Dataset], name: str) -> list[Fan]:
    fans = []
    for result in (one for one in results if name in one):
        title, policies = result.attrs["title"] * (len(results) > 1), policies_of(result)
        if len(policies) == 1 or not has_member_series(result):
            own = told(result) if title and is_selection(result) else ""
            fans.append((": ".join(filter(None, (title, own))), result, result[name]))
        else:
            for policy, members in zip(policies.labels, policies.members, strict=True):
                fans.append(
                    (
                        ": ".join(filter(None, (title, policy.replace("=", " ")))),
                        result,
                        result[name][:, members],
                    )
                )
    return fans


def _looks(fans: Sequence[Fan]) -> tuple[Sequence[Any], dict[str, Any]]:
    """A colour for each, and a legend's keys. Many policies are told apart by their strongest lever alone."""
    if len(fans) <= len(COLOURS):
        return COLOURS, {legend: colour for (legend, *_), colour in zip(fans, COLOURS, strict=False)}
    result = fans[0][1]
    if fans[-1][1] is not result:
        return colours_by(pd.Series([own.attrs["title"] for _, own, _ in fans], name="run"))
    policies, values = policies_of(result), by_member(result, leading_outcomes([result])[0])
    means = [values[members].mean() for members in policies.members]
    return colours_by(policies.levers[strongest_first(policies.levers, means)[0]])


def _legend(axes: Any, keys: dict[str, Any]) -> None:
    lines = [Line2D([], [], color=colour) for colour in keys.values()]
    texts = [literal(textwrap.fill(text, 30, max_lines=3)) for text in keys]
    axes.legend(lines, texts, frameon=False, fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))


def _draw(axes: Any, fans: Sequence[Fan], colours: Sequence[Any], name: str, title: str) -> None:
    some = np.unique(np.linspace(0, len(fans) - 1, _MOST_LINES).round().astype(int))
    for (_, result, series), colour in ((fans[place], colours[place]) for place in some):
        years, bands = decimal_years(result), quantiles(_by_member(series), [0.05, 0.25, 0.5, 0.75, 0.95])
        lowest, lower, median, upper, highest = blank_start(result, name, bands.T).T
        if len(fans) <= _MOST_FANS:
            axes.fill_between(years, lowest, highest, color=colour, alpha=0.15, linewidth=0)
            axes.fill_between(years, lower, upper, color=colour, alpha=0.25, linewidth=0)
        width = 1.5 if len(fans) <= len(COLOURS) else 0.8
        axes.plot(years, median, color=colour, linewidth=width, marker="o" * (len(years) == 1))
    levels = [pair for _, result, _ in fans for pair in thresholds(result, name).items()]
    for level, text in {level: text for text, level in sorted(levels, key=lambda pair: len(pair[0]))}.items():
        if level < 2 * axes.get_ylim()[1]:
            axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
            axes.text(
                1,
                level,
                f"{text} level ",
                color=GREY,
                size="x-small",
                ha="right",
                va="bottom",
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0},
                transform=axes.get_yaxis_transform(),
            )
    axes.set_title(literal(title), fontsize="medium")
    axes.set(xlabel="year", ylabel=label(units_of(fans[0][1], name), ""))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if axes.get_ylim()[1] > size:
            axes.yaxis.set_major_formatter(lambda value, _, size=size: f"{value / size:.6g}")
            axes.set_ylabel(f"{word} {axes.get_ylabel()}")
            break


def draw_fans(
    axes: Sequence[Any], results: Sequence[xr.Dataset], names: Sequence[str], legend: bool = True
) -> str:
    """A panel for each variable. Returns what the lines and bands mean."""
    for one, name in zip(axes, names, strict=True):
        colours, keys = _looks(fans := _fans(results, name))
        _draw(one, fans, colours, name, title_of(name))
        if legend and len(fans) > 1 and one is axes[min(len(axes), 3) - 1]:
            _legend(one, keys)
    if not all(map(has_member_series, results)):
        return "the mean of all members, whose own series were not kept" + f"; or the {BANDS}" * any(
            map(has_member_series, results)
        )
    return (
        BANDS
        if len(fans) <= _MOST_FANS
        else "the median of each"
        if len(fans) <= _MOST_LINES
        else "the medians of some"
    )


def leading_variables(result: xr.Dataset, count: int) -> list[str]:
    """The insects and the forest first, and none that stays at zero."""
    recorded, first = series_names(result), chosen_variable(result, None)
    ordered = (name for name in dict.fromkeys([first, *_LEADING, *recorded]) if name in recorded)
    shown: list[str] = []
    for name in ordered:
        if len(shown) < count and (
            name == first or np.nan_to_num(_by_member(result[name])[:, :1000].values).any()
        ):
            shown.append(name)
    return shown


def fan(
    result: "Result | Sequence[Result]", variables: str | Sequence[str] | None = None, *, ax: Any = None
) -> Figure:
    """The median and spread of members. Several results, or a sweep's points, are kept apart."""
    results = [with_own_means(opened(one)) for one in listed(result)]
    asked, most = [variables] if isinstance(variables, str) else variables, room_for(ax, 6)
    usual = list(dict.fromkeys(name for one in results for name in leading_variables(one, most)))[:most]
    names = [chosen_variable(results[0], name) for name in asked] if asked else usual
    figure, axes = sheet(ax, len(names), 3, (4.1, 3), "")
    bands = draw_fans(axes, results, names)
    if ax is None:
        parts = [results[0].attrs["title"]] * (len(results) == 1) + [bands] * (
            results[0].sizes["realization"] > 1
        )
        figure.suptitle(literal(": ".join(parts)), wrap=True)
    return figure


def regions(result: Result, variable: str | None = None, *, ax: Any = None) -> Figure:
    """A fan for each of `output.regions`."""
    result = opened(result)
    name = chosen_variable(result, variable)
    if f"{name}_by_region" not in result:
        raise InputError("this result has no series of regions. Name some in output.regions.")
    title = f"{result.attrs['title']}: {title_of(name).lower()} by region; {BANDS}"
    policies = policies_of(result)
    figure, axes = sheet(ax, result.sizes["region"], 3, (4.1, 3), title)
    for place, (one, region) in enumerate(zip(axes, result["region_name"].values, strict=True)):
        series = result[f"{name}_by_region"][:, place]
        fans = [
            (policy, result, series[:, own])
            for policy, own in zip(policies.labels, policies.members, strict=True)
        ]
        colours, keys = _looks(fans)
        _draw(one, fans, colours, name, str(region))
    for one in axes:
        one.set_ylim(min(other.get_ylim()[0] for other in axes), max(other.get_ylim()[1] for other in axes))
    if len(policies) > 1:
        _legend(axes[min(len(axes), 3) - 1], keys)
    return figure
