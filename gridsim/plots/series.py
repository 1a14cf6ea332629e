"""Fan charts: the spread of members through time."""

import math
from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridsim.plots.style import COLOURS, Result, label_of, literal, new_figure, opened, panels
from gridsim.results.series import chosen_variable, decimal_years, quantiles, series_names

BANDS = "median, with the middle 50% and 90% of members"


def draw_fan(axes: Any, result: xr.Dataset, name: str, colour: str = COLOURS[0]) -> None:
    years = decimal_years(result)
    lowest, lower, median, upper, highest = quantiles(result[name], [0.05, 0.25, 0.5, 0.75, 0.95])
    axes.fill_between(years, lowest, highest, color=colour, alpha=0.15, linewidth=0)
    axes.fill_between(years, lower, upper, color=colour, alpha=0.25, linewidth=0)
    axes.plot(years, median, color=colour, label=literal(result.attrs["title"]))
    axes.set(xlabel="year", ylabel=label_of(result, name))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def leading_variables(result: xr.Dataset, count: int) -> list[str]:
    """The insects and the forest first, and none that stays at zero."""
    recorded = series_names(result)
    first = [
        chosen_variable(result, None),
        "mature_fir",
        "branch_area",
        "old_trees",
        "sprayed_area",
        "defoliation",
    ]
    ordered = [name for name in dict.fromkeys(first + recorded) if name in recorded]
    return [name for name in ordered if name == first[0] or (abs(result[f"{name}_mean"]) > 0).any()][:count]


def fan(result: Result, variables: str | Sequence[str] | None = None) -> Figure:
    """The median and spread of members for each variable."""
    result = opened(result)
    asked = [variables] if isinstance(variables, str) else variables
    names = [chosen_variable(result, name) for name in asked] if asked else leading_variables(result, 6)
    title = result.attrs["title"] + f": {BANDS}" * (result.sizes["realization"] > 1)
    figure = new_figure(max(7, 4 * min(len(names), 3)), 0.5 + 3 * math.ceil(len(names) / 3), title)
    for axes, name in zip(panels(figure, len(names), 3), names, strict=True):
        draw_fan(axes, result, name)
    return figure
