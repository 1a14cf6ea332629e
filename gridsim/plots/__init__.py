"""Figures. Each function takes a result, or the path of one, and returns a matplotlib Figure.

`ax` takes axes of your own, one for each panel. `outline` names a file of polygons to draw on a map.
"""

from gridsim.plots.analyses import calibration, front, sensitivity
from gridsim.plots.animation import save_animation
from gridsim.plots.findings import failures, synchrony
from gridsim.plots.forecasts import forecast, hindcast, learned
from gridsim.plots.forest import ages, curves
from gridsim.plots.map_views import difference, exceedance, maps, outbreak_probability, quantiles, spread
from gridsim.plots.overview import summary
from gridsim.plots.policies import response, trade_off
from gridsim.plots.portraits import equilibria
from gridsim.plots.raised_maps import relief
from gridsim.plots.reading import metric
from gridsim.plots.series import fan, regions

__all__ = [
    "ages",
    "calibration",
    "curves",
    "difference",
    "equilibria",
    "exceedance",
    "failures",
    "fan",
    "forecast",
    "front",
    "hindcast",
    "learned",
    "maps",
    "metric",
    "outbreak_probability",
    "quantiles",
    "regions",
    "relief",
    "response",
    "save_animation",
    "sensitivity",
    "spread",
    "summary",
    "synchrony",
    "trade_off",
]
