"""The brief's map of the blocks, and its curves of what each budget buys."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from gridsim.landscape.grid import KM
from gridsim.plots.geography import draw_on_earth, outline_km
from gridsim.plots.pages import number
from gridsim.plots.style import COLOURS, GREY, new_figure, panels
from gridsim.prescribing.land import Land

_AROUND = np.array([(-0.7, 0.7), (0.7, 0.7), (0, 1), (-1, 0), (1, 0), (-0.7, -0.7), (0.7, -0.7), (0, -1)])
_DOSE_COLOURS = ("#f2a444", "#d0521b", "#731a0c")
_FREE, _CLOSED = "#e4e8e2", "#8fa8b8"


def _patch(shapes: np.ndarray, colour: str, edge: float) -> PathPatch:
    """Holes stay empty, since they run the other way round."""
    rings, owners = shapely.get_rings(shapely.get_parts(shapes), return_index=True)
    is_turned = shapely.is_ccw(rings) != (np.diff(owners, prepend=-1) > 0)
    points, numbers = shapely.get_coordinates(
        np.where(is_turned, shapely.reverse(rings), rings), return_index=True
    )
    codes = np.where(np.diff(numbers, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    return PathPatch(Path(points / KM, codes), color=colour, linewidth=edge)


def _number(axes: Any, shapes: np.ndarray) -> None:
    step, labels = 0.06 * np.ptp(axes.get_xlim()), np.full((1, 2), np.inf)
    for rank, place in enumerate(shapely.get_coordinates(shapely.point_on_surface(shapes)) / KM, 1):
        spots = place + step * _AROUND
        room = np.linalg.norm(spots[:, None] - labels, axis=-1).min(axis=1).clip(None, step)
        labels = np.vstack([labels, spots[room.argmax()]])  # the first spot that is clear of the others
        line = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0}
        axes.annotate(str(rank), place, labels[-1], ha="center", va="center", weight="bold", arrowprops=line)


def map_of(land: Land, shapes: np.ndarray, table: pd.DataFrame, numbered: int) -> Figure:
    figure, grid, used = new_figure(4.6, 3.9), land.grid, np.unique(table["dose"]).tolist()
    (axes,), closed = panels(figure, 1, 1), land.excluded_outlines()
    draw_on_earth(
        axes, grid, grid.spread(np.zeros(grid.cells)), outline_km(grid), True, cmap=ListedColormap([_FREE])
    )
    keys = [Patch(color=_FREE, label="not sprayed")]
    if closed.size:
        axes.add_artist(_patch(closed, _CLOSED, 0))
        keys.append(Patch(color=_CLOSED, label="excluded"))
    for dose in used:
        colour = _DOSE_COLOURS[1 if len(used) == 1 else int(dose) - 1]
        own = shapes[table["dose"] == dose]
        is_speck = shapely.area(own) < 1e-4 * np.ptp(axes.get_xlim()) ** 2 * KM**2
        for some, edge in ((own[~is_speck], 0), (own[is_speck], 0.6)):
            if some.size:
                axes.add_artist(_patch(some, colour, edge))
        keys.append(Patch(color=colour, label=f"{dose:g} application{'s' * (dose != 1)}"))
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    _number(axes, shapes[:numbered])
    return figure


def _short(value: float, _: Any) -> str:
    return number(value).replace(" million", "M").replace(" billion", "B")


def curves_of(result: xr.Dataset) -> Figure:
    figure, plan = new_figure(4.2, 3.9), result.attrs
    wood, value = figure.subplots(2, sharex=True)
    start = 0 if plan["plan_required_km2"] else 1  # no budget is too small, unless some land must be sprayed
    for axes, name, label in ((wood, "saved", "wood saved (m³)"), (value, "value", "net gain ($)")):
        dollars, mean, low, high = (
            np.pad(result[one].values, (start, 0))
            for one in ("budget", *(f"{name}_by_budget{end}" for end in ("", "_low", "_high")))
        )
        axes.fill_between(
            dollars, low, high, color=COLOURS[0], alpha=0.15, linewidth=0, label="90% of outcomes"
        )
        axes.plot(dollars, mean, color=COLOURS[0])
        own = result[f"{name}_by_budget"].sel(budget=plan["plan_dollars"])
        axes.plot(plan["plan_dollars"], own, "o", color=COLOURS[0], label="this plan")
        axes.set(ylabel=label, xlim=(0, None))
        axes.yaxis.set_major_formatter(FuncFormatter(_short))
        axes.locator_params(nbins=5)
    wood.plot(
        plan["plan_dollars"], plan["plan_saved_by_larvae"], "x", color=COLOURS[1], label="most larvae first"
    )
    keys = wood.get_legend_handles_labels()[0]
    value.axhline(0, color=GREY, linewidth=0.6)
    if plan["plan_paying_dollars"]:
        keys.append(
            value.axvline(
                plan["plan_paying_dollars"], color=GREY, linestyle="dotted", label="a dollar stops paying"
            )
        )
    value.set_xlabel("budget (dollars)")
    value.xaxis.set_major_formatter(FuncFormatter(_short))
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure
