"""Figures. Each function takes a result, or the path of one, and returns a matplotlib Figure."""

from gridsim.plots.analyses import calibration, front, sensitivity
from gridsim.plots.animation import save_animation
from gridsim.plots.forest import ages, curves
from gridsim.plots.map_views import maps, outbreak_probability, relief
from gridsim.plots.overview import summary
from gridsim.plots.portraits import equilibria
from gridsim.plots.series import fan

__all__ = [
    "ages",
    "calibration",
    "curves",
    "equilibria",
    "fan",
    "front",
    "maps",
    "outbreak_probability",
    "relief",
    "save_animation",
    "sensitivity",
    "summary",
]
