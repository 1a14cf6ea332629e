"""A scenario's inputs, cell by cell, as the model will see them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridsim.core.curves import ByYear
from gridsim.core.keys import key_of, walk
from gridsim.core.settings import CostByCell, Focus
from gridsim.engine.setup import Setup
from gridsim.landscape.grid import covers_in
from gridsim.observing.survey import Survey, mean_by_cell
from gridsim.plots.geography import draw_on_earth, outline_km
from gridsim.plots.map_views import colour_bar, colour_scale
from gridsim.plots.style import MAP_COLOURS, literal, new_figure, panels

_MOST_PANELS = 24


def _layers(setup: Setup) -> Iterator[tuple[str, str, np.ndarray]]:
    """The key, units and values by cell of all that differs from place to place."""
    sections, grid = setup.sections, setup.grid
    yield "landscape", "inside", np.ones(grid.cells)
    for prefix, values, declared in (
        ("initial", sections.initial, setup.model.initial),
        ("model.parameters", sections.model.parameters, setup.model.parameters),
    ):
        for name, value in values.items():
            if isinstance(value, np.ndarray) and value.ndim == 2:
                mean = np.arange(len(value)) @ value / np.maximum(value.sum(axis=0), 1e-30)
                yield f"{prefix}.{name}", "mean class, from 0", mean
            elif isinstance(value, np.ndarray | Focus):
                units = "no units" if declared[name].units == "1" else declared[name].units
                yield f"{prefix}.{name}", units, grid.bell(value)[:, 0] if isinstance(value, Focus) else value
    courses = [
        (f"model.yearly.{name}", setup.model.parameters[name].units, one)
        for name, one in sections.model.yearly.items()
    ]
    for key, units, course in (*courses, ("weather.warming", "°C", sections.weather.warming)):
        if isinstance(course, ByYear) and course.is_mapped:
            summers = np.unique(setup.summers(0, setup.years)[[0, -1]])
            units = "factor" if key.rpartition(".")[2] in setup.yearly_curves else units
            yield from (
                (f"{key} in {year}", units, one)
                for year, one in zip(summers, course.at(summers), strict=True)
            )
    for section in ("spraying", "forestry"):
        for index, treatment in enumerate(getattr(sections, section)):
            if treatment.cells is not None:
                shares = [one.shares for one in covers_in(treatment.cells)]
                inside = np.max(shares or [grid.select(treatment.cells, section)], axis=0)
                yield f"{section}[{index}].cells", "inside", inside * 1.0
    for steps, cost in walk(sections):
        if isinstance(cost, CostByCell):
            yield key_of(steps), "dollars a hectare", cost.dollars
    for name, cells in setup.wanted.regions.items():
        yield f"region {name}", "inside", np.isin(np.arange(grid.cells), cells) * 1.0
    if setup.record and setup.record.temperature is not None and len(setup.record.cell_sites) > 1:
        yield (
            "weather: mean summer",
            "°C",
            np.nanmean(setup.record.temperature, axis=0)[setup.record.cell_sites],
        )


def layers(setup: Setup) -> Figure:
    shown, grid = list(_layers(setup))[:_MOST_PANELS], setup.grid
    figure = new_figure(
        4.2 * min(len(shown), 3) + 0.5, 0.5 + 3.6 * math.ceil(len(shown) / 3), setup.sections.title or ""
    )
    lines = outline_km(grid)
    for axes, (key, units, values) in zip(panels(figure, len(shown), 3), shown, strict=True):
        limits = {"vmin": 0, "vmax": 1} if units == "inside" else {}
        image = draw_on_earth(axes, grid, grid.spread(values), lines, True, cmap=MAP_COLOURS, **limits)
        axes.set_title(literal(key))
        figure.colorbar(image, label=literal(units), shrink=0.8)
    return figure


def survey_years(setup: Setup, surveys: Sequence[Survey]) -> Figure:
    """A small map of each year. Grey land was not surveyed."""
    grid, shown = setup.grid, sorted({(one.variable, one.year) for one in surveys})
    across = min(len(shown), max(4, math.ceil(math.sqrt(len(shown)))))
    height = 2.1 * min(max(np.ptp(grid.bounds[1::2]) / np.ptp(grid.bounds[::2]), 0.4), 1.5) + 0.3
    figure = new_figure(
        2.1 * across + 1.6,
        0.8 + height * math.ceil(len(shown) / across),
        "The surveys as they were read. Grey land was not surveyed.",
    )
    scales = {
        name: colour_scale(np.concatenate([one.values for one in surveys if one.variable == name]))
        for name in {name for name, _ in shown}
    }
    by_variable: dict[str, list[Any]] = {}
    for axes, (name, year) in zip(panels(figure, len(shown), across), shown, strict=True):
        values = mean_by_cell(list(surveys), name, year, grid.cells)
        aspect = grid.cell_height / grid.cell_width
        axes.imshow(
            grid.spread(np.ones(grid.cells)),
            cmap="Greys",
            vmin=0,
            vmax=3,
            aspect=aspect,
            interpolation="nearest",
        )
        image = axes.imshow(
            grid.spread(values), cmap=MAP_COLOURS, norm=scales[name], aspect=aspect, interpolation="nearest"
        )
        axes.set_title(str(year), fontsize="small")
        axes.set_axis_off()
        by_variable.setdefault(name, [image]).append(axes)
    for name, (image, *own) in by_variable.items():
        colour_bar(image, own, name.replace("_", " "))
    return figure
