"""One figure for a whole run: maps above, series below."""

from matplotlib.figure import Figure

from gridsim.plots.map_views import chosen_steps, draw_maps, map_stack
from gridsim.plots.series import BANDS, draw_fan, fan, leading_variables
from gridsim.plots.style import Result, label_of, new_figure, opened, panels


def summary(result: Result) -> Figure:
    """What `gridsim run --plot` draws."""
    result = opened(result)
    if result.sizes["x"] * result.sizes["y"] == 1:
        return fan(result)
    names = leading_variables(result, 3)
    figure = new_figure(12, 6.4, result.attrs["title"])
    above, below = figure.subfigures(2, 1, squeeze=False).flat
    stack, whose = map_stack(result, names[0], None)
    above.suptitle(whose, fontsize="small")
    draw_maps(above, result, stack, chosen_steps(result, None), label_of(result, names[0]), 6)
    below.suptitle(f"whole landscape: {BANDS}", fontsize="small")
    for axes, name in zip(panels(below, len(names), 3), names, strict=True):
        draw_fan(axes, result, name)
    return figure
