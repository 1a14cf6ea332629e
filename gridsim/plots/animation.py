"""An animated GIF of a run."""

import math
import os
from pathlib import Path

from matplotlib.animation import PillowWriter

from gridsim.core.errors import InputError
from gridsim.core.files import replacing
from gridsim.plots.map_views import colour_scale, draw_map, map_stack
from gridsim.plots.style import Result, label_of, new_figure, opened
from gridsim.results.series import chosen_variable

_MOST_FRAMES = 240


def save_animation(
    result: Result, path: str | os.PathLike[str], variable: str | None = None, member: int | None = None
) -> None:
    """Write the ensemble's mean, or one kept member, year by year."""
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: end the name of an animation with .gif.")
    result = opened(result)
    name = chosen_variable(result, variable)
    stack, whose = map_stack(result, name, member)
    stack = stack[:: math.ceil(len(stack) / _MOST_FRAMES)].load()
    figure = new_figure(5.4, 5, f"{result.attrs['title']}: {whose}")
    axes = figure.add_subplot()
    image = draw_map(axes, result, stack.values[0], colour_scale(stack.values), scale_bar=True)
    figure.colorbar(image, label=label_of(result, name), shrink=0.8)
    writer = PillowWriter(fps=5)
    with replacing(Path(path)) as temporary, writer.saving(figure, temporary, dpi=90):
        for year, frame in zip(stack["year"].values, stack.values, strict=True):
            image.set_data(frame)
            axes.set_title(str(year))
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout serves them all
