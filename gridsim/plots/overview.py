"""One figure for a whole run: maps above, series below."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridsim.plots.geography import Outline
from gridsim.plots.map_sources import map_stack
from gridsim.plots.map_views import chosen_steps, draw_maps, frames_of
from gridsim.plots.policies import response
from gridsim.plots.reading import thresholds, title_of, units_of
from gridsim.plots.series import draw_fans, fan, leading_variables
from gridsim.plots.style import label, new_figure, panels
from gridsim.results.policies import policies_of
from gridsim.results.selections import Result, opened
from gridsim.studies.remaking import with_own_means


def summary(result: Result, *, outline: Outline = None, ax: Any = None) -> Figure:
    """What `gridsim run --plot` draws. A sweep gets its `response`, and axes of your own the series alone."""
    result = opened(result)
    if ax is None and len(policies_of(result)) > 1:
        return response(result)
    result = with_own_means(result)
    if result.sizes["x"] * result.sizes["y"] == 1 or ax is not None:
        return fan(result, ax=ax)
    names, steps = leading_variables(result, 3), chosen_steps(result, None)
    is_alone = result.sizes.get("realization") == 1
    if is_alone and "selection" in result.attrs and steps[1:]:  # the usual years would miss its own peak
        peak = 1 + int(result[names[0]].values[1:].argmax())
        steps = np.unique(np.linspace(0, result.sizes["time"] - 1, 6).round()).astype(int).tolist()
        steps[1 + int(abs(np.array(steps[1:]) - peak).argmin())] = peak
    figure, name = new_figure(13, 6.4, result.attrs["title"]), names[0]
    above, below = figure.subfigures(2, 1, squeeze=False).flat
    stack, whose = map_stack(result, name, None)
    above.suptitle(whose, fontsize="small")
    frames, legend = frames_of(result, name, stack, steps), label(title_of(name), units_of(result, name))
    draw_maps(
        panels(above, len(steps), 6),
        result,
        frames,
        result["year"].values[steps],
        legend,
        outline,
        thresholds(result, name),
    )
    bands = draw_fans(panels(below, len(names), 3), [result], names)
    below.suptitle("whole landscape" + f": {bands}" * (not is_alone), fontsize="small")
    return figure
