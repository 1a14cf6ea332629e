"""Maps in raised relief, as the 1974 paper drew its eggs."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from gridsim.landscape.grid import KM
from gridsim.plots.geography import grid_of
from gridsim.plots.map_sources import map_stack
from gridsim.plots.map_views import Years, chosen_steps, colour_bar, colour_scale, frames_of
from gridsim.plots.reading import title_of, units_of
from gridsim.plots.style import MAP_COLOURS, label, room_for, sheet
from gridsim.results.selections import Result, opened
from gridsim.results.series import chosen_variable

_RELIEF_CELLS = 80  # along a side, at most


def _size_km(result: xr.Dataset) -> tuple[float, float]:
    west, south, east, north = grid_of(result).bounds
    return (east - west) / KM, (north - south) / KM


def draw_relief(axes: Any, result: xr.Dataset, values: np.ndarray, scale: Normalize) -> None:
    """Seen from the south-east. Land off the landscape is a grey plain."""
    width, height = _size_km(result)
    thin = math.ceil(max(values.shape) / _RELIEF_CELLS)
    padded = np.pad(values[::thin, ::thin], 1, constant_values=np.nan)
    x, y = np.meshgrid(np.linspace(0, width, padded.shape[1]), np.linspace(height, 0, padded.shape[0]))
    corners = np.stack([padded[:-1, :-1], padded[1:, :-1], padded[:-1, 1:], padded[1:, 1:]])
    colours = colormaps[MAP_COLOURS](scale(np.nan_to_num(corners).mean(axis=0)))
    colours[np.isnan(corners).all(axis=0)] = (0.93, 0.93, 0.93, 1)
    surface = axes.plot_surface(
        x, y, np.nan_to_num(padded), facecolors=colours, rstride=1, cstride=1, shade=False, linewidth=0.25
    )
    surface.set_edgecolor((0, 0, 0, 0.35))
    axes.set_zlim(scale.vmin, scale.vmax)
    axes.set_box_aspect((width, height, 0.45 * max(width, height)), zoom=1.25)
    axes.view_init(32, -62)
    axes.set_axis_off()


def relief(
    result: Result,
    variable: str | None = None,
    years: Years = None,
    member: int | None = None,
    *,
    ax: Any = None,
) -> Figure:
    """The ensemble's mean, or any one member. Axes of your own need a 3d projection."""
    result = opened(result)
    name, steps = chosen_variable(result, variable), chosen_steps(result, years, room_for(ax, 6))
    stack, whose = map_stack(result, name, member)
    frames, (width, height) = frames_of(result, name, stack, steps), _size_km(result)
    title = f"{result.attrs['title']}: {whose}; {width:,.0f} × {height:,.0f} km, seen from the south-east"
    (figure, axes), scale = sheet(ax, len(steps), 3, (3.2, 2.8), title, projection="3d"), colour_scale(frames)
    for one, step, frame in zip(axes, steps, frames, strict=True):
        draw_relief(one, result, frame, scale)
        one.set_title(str(int(result["year"][step])), fontsize="medium", y=0.95)
    colour_bar(ScalarMappable(scale, MAP_COLOURS), axes, label(title_of(name), units_of(result, name)))
    return figure
