"""An animated GIF of a run."""

import math
import os
from pathlib import Path

import xarray as xr
from matplotlib.animation import PillowWriter

from gridsim.core.errors import InputError
from gridsim.core.files import replacing
from gridsim.core.outputs import claiming
from gridsim.plots.geography import Outline, draw_on_earth, grid_of, outline_km
from gridsim.plots.map_sources import map_stack
from gridsim.plots.map_views import colour_bar, colour_scale, frames_of
from gridsim.plots.reading import thresholds, title_of, units_of
from gridsim.plots.style import MAP_COLOURS, label, new_figure
from gridsim.results.selections import Result, opened
from gridsim.results.series import chosen_variable

_MOST_FRAMES = 240


def save_animation(
    result: Result,
    path: str | os.PathLike[str],
    variable: str | None = None,
    member: int | None = None,
    *,
    outline: Outline = None,
    dpi: int = 90,
) -> None:
    """Write the ensemble's mean, or any one member, year by year."""
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: end the name of an animation with .gif.")
    with claiming(path, overwrite=True) as outputs:
        result = opened(result)
        outputs.write(lambda target: _animate(result, target, variable, member, outline, dpi))


def _animate(
    result: xr.Dataset, path: Path, variable: str | None, member: int | None, outline: Outline, dpi: int
) -> None:
    name = chosen_variable(result, variable)
    stack, whose = map_stack(result, name, member)
    steps = range(0, len(stack), math.ceil(len(stack) / _MOST_FRAMES))
    frames, grid = frames_of(result, name, stack, steps), grid_of(result)
    figure = new_figure(6, 5, f"{result.attrs['title']}: {whose}")
    axes = figure.add_subplot()
    image = draw_on_earth(
        axes, grid, frames[0], outline_km(grid, outline), True, cmap=MAP_COLOURS, norm=colour_scale(frames)
    )
    colour_bar(image, [axes], label(title_of(name), units_of(result, name)), thresholds(result, name))
    writer = PillowWriter(fps=5)
    with replacing(path) as temporary, writer.saving(figure, temporary, dpi=dpi):
        for year, frame in zip(result["year"].values[steps], frames, strict=True):
            image.set_data(frame)
            axes.set_title(str(year))
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout serves them all
