"""Maps by year on one colour scale, flat or in relief."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from gridsim.core.errors import InputError
from gridsim.landscape.grid import KM
from gridsim.plots.style import MAP_COLOURS, Result, label_of, new_figure, opened, panels
from gridsim.results.series import chosen_variable, step_of

_RELIEF_CELLS = 80  # along a side, at most


def map_stack(result: xr.Dataset, name: str, member: int | None) -> tuple[xr.DataArray, str]:
    """Maps by time, and whose they are."""
    if member is None:
        return result[f"{name}_mean"], f"mean of {result.sizes['realization']:,} members"
    kept = result.sizes.get("mapped_realization", 0)
    if not 0 <= member < kept:
        raise InputError(
            f"member {member} has no maps. This result keeps {kept}, counted from 0: see output.member_maps."
        )
    return result[f"{name}_map"].isel(mapped_realization=member), f"member {member}"


def chosen_steps(result: xr.Dataset, years: Sequence[int] | None) -> list[int]:
    """By default the early years are closer together, since the first outbreak is quick."""
    if years:
        return [step_of(result, year) for year in years]
    shares = (0, 1 / 12, 1 / 6, 1 / 4, 2 / 3, 5 / 6)
    last = result.sizes["time"] - 1
    return (
        sorted({round(share * last) for share in shares})
        if last >= 12
        else list(range(0, last + 1, last // 6 + 1))
    )


def colour_scale(values: Any) -> Normalize:
    """A square-root scale where the values are skewed, so that a sparse population still shows."""
    low, high = min(0.0, float(np.nanmin(values))), float(np.nanmax(values))
    skewed = low == 0 and np.nanmean(values) < high / 4
    return PowerNorm(0.5, 0, high) if skewed else Normalize(low, high if high > low else low + 1)


def extent_km(result: xr.Dataset) -> tuple[float, float, float, float]:
    _, width, _, _, _, height = map(float, result["crs"].attrs["GeoTransform"].split())
    return 0, result.sizes["x"] * width / KM, 0, -result.sizes["y"] * height / KM


def scale_bar_km(width: float) -> float:
    power = 10 ** math.floor(math.log10(width / 3))
    return max(step * power for step in (1, 2, 5) if step * power <= width / 3)


def draw_map(axes: Any, result: xr.Dataset, values: np.ndarray, scale: Normalize, scale_bar: bool) -> Any:
    extent = extent_km(result)
    image = axes.imshow(values, cmap=MAP_COLOURS, norm=scale, extent=extent, interpolation="nearest")
    axes.set_axis_off()
    if scale_bar:
        km = scale_bar_km(extent[1])
        below = {
            "bbox_to_anchor": (0, 0),
            "bbox_transform": axes.transAxes,
            "frameon": False,
            "borderpad": 0.3,
        }
        axes.add_artist(
            AnchoredSizeBar(
                axes.transData, km, f"{km:g} km", "upper left", size_vertical=km / 30, sep=3, **below
            )
        )
    return image


def draw_maps(
    figure: Any,
    result: xr.Dataset,
    stack: xr.DataArray,
    steps: list[int],
    legend: str,
    columns: int,
    scale: Normalize | None = None,
) -> None:
    frames = stack.isel(time=steps).values
    scale, axes = scale or colour_scale(frames), panels(figure, len(steps), columns)
    first_of_last_row = (len(steps) - 1) // columns * columns
    for place, (step, frame) in enumerate(zip(steps, frames, strict=True)):
        image = draw_map(axes[place], result, frame, scale, scale_bar=place == first_of_last_row)
        axes[place].set_title(str(int(result["year"][step])), fontsize="medium")
    figure.colorbar(image, ax=axes, label=legend, shrink=0.8)


def _sheet(count: int, title: str) -> Figure:
    return new_figure(max(6, 1.5 + 2.6 * min(count, 3)), 1 + 3 * math.ceil(count / 3), title)


def maps(
    result: Result, variable: str | None = None, years: Sequence[int] | None = None, member: int | None = None
) -> Figure:
    """The ensemble's mean, or one kept member, in some calendar years."""
    result = opened(result)
    name, steps = chosen_variable(result, variable), chosen_steps(result, years)
    stack, whose = map_stack(result, name, member)
    figure = _sheet(len(steps), f"{result.attrs['title']}: {whose}")
    draw_maps(figure, result, stack, steps, label_of(result, name), 3)
    return figure


def outbreak_probability(result: Result, years: Sequence[int] | None = None) -> Figure:
    """The share of members in which each cell is above the outbreak level."""
    result = opened(result)
    steps = chosen_steps(result, years)
    figure = _sheet(len(steps), f"{result.attrs['title']}: outbreak probability")
    draw_maps(
        figure,
        result,
        result["outbreak_probability"],
        steps,
        "share of members in outbreak",
        3,
        Normalize(0, 1),
    )
    return figure


def draw_relief(axes: Any, result: xr.Dataset, values: np.ndarray, scale: Normalize) -> None:
    """Seen from the south-east. Land off the landscape is a grey plain."""
    _, width, _, height = extent_km(result)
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
    result: Result, variable: str | None = None, years: Sequence[int] | None = None, member: int | None = None
) -> Figure:
    """Raised-relief maps, as the 1974 paper drew its eggs."""
    result = opened(result)
    name, steps = chosen_variable(result, variable), chosen_steps(result, years)
    stack, whose = map_stack(result, name, member)
    frames = stack.isel(time=steps).values
    _, width, _, height = extent_km(result)
    title = f"{result.attrs['title']}: {whose}; {width:,.0f} × {height:,.0f} km, seen from the south-east"
    figure = new_figure(max(6, 1.5 + 3.2 * min(len(steps), 3)), 1 + 2.7 * math.ceil(len(steps) / 3), title)
    scale, axes = colour_scale(frames), panels(figure, len(steps), 3, projection="3d")
    for one, step, frame in zip(axes, steps, frames, strict=True):
        draw_relief(one, result, frame, scale)
        one.set_title(str(int(result["year"][step])), fontsize="medium", y=0.95)
    figure.colorbar(ScalarMappable(scale, MAP_COLOURS), ax=axes, label=label_of(result, name), shrink=0.7)
    return figure
