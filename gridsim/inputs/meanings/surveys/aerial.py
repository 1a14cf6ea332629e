"""Surveys that are maps: polygons and rasters."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import guess
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings.maps import on_cells
from gridsim.inputs.meanings.surveys import columns
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.placing.places import is_label
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import Survey

_MAPPED_PLOTS = 20  # a cell that a map covers wholly weighs as so many plots
_LEAST_COVERED = 0.05


def _outline(chosen: np.ndarray, grid: Grid) -> np.ndarray:
    """The cells whose centres lie in the convex hull of the chosen ones."""
    from scipy.spatial import ConvexHull

    centres = np.column_stack([grid.rows, grid.columns]).astype(float)
    corners = 0.01 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])  # so that one row of cells has a hull too
    inside = np.ones(grid.cells, bool)
    for *normal, offset in ConvexHull((centres[chosen, None] + corners).reshape(-1, 2)).equations:
        inside &= centres @ normal + offset <= 0
    return inside


def _mapped(
    raster: Raster, variable: str, year: int, source: SurveyFile, grid: Grid, only_damage: bool
) -> Iterator[Survey]:
    (values,), covered = on_cells(raster, source, grid)
    if source.fill is not None:
        values, covered = np.nan_to_num(values) * covered + source.fill * (1 - covered), np.ones(grid.cells)
    elif only_damage and covered.any():
        guess(
            "maps only damage, so the rest of each year's outline is taken for flown and "
            "clear. Set fill = 0 if all was flown."
        )
        values, covered = np.nan_to_num(values) * covered, _outline(covered > 0, grid).astype(float)
    cells = np.flatnonzero(covered > _LEAST_COVERED)
    if not cells.size:
        guess(f"its survey of {year} lies outside the landscape, and is not used.")
        return
    plots = covered[cells] * (source.plots or _MAPPED_PLOTS)
    yield Survey(variable, year, cells, values[cells].round(9), plots, False)


def from_polygons(
    layer: Polygons, source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]
) -> Iterator[Survey]:
    table = layer.table
    if columns.names_its_values(table, source, seen):
        found = columns.columns_of(table, [name for name in table.names if not is_label(name)], source, seen)
    else:
        guess("has no column of classes, so every polygon is taken for defoliated.")
        years, variable = columns.years_in(table, source), columns.variable_for_classes(seen, source)
        moderate = columns.from_classes(np.full(len(years), 2.0), variable)
        found = [columns.Column("", variable, years, moderate, True)]
    for _, variable, years, values, _ in found:
        for year in np.unique(years[~np.isnan(values)]).tolist():
            mine = (years == year) & ~np.isnan(values)
            raster = replace(layer, shapes=layer.shapes[mine]).burnt(values[None, mine], grid)
            only_damage = seen[variable].scale == "logit" and values[mine].all()
            yield from _mapped(raster, variable, year, source, grid, only_damage)


def _classes_held(raster: Raster, source: SurveyFile, grid: Grid) -> set[float] | None:
    """Over the landscape, or None if it holds anything else. One window alone could mislead."""
    held: set[float] = set()

    def noted(values: np.ndarray, *_: slice) -> np.ndarray:
        held.update(np.unique(values[~np.isnan(values)])[:5].tolist())
        return values

    on_cells(raster.changed(noted), source, grid)
    return held if held and columns.are_classes(np.array(list(held))) else None


def from_raster(
    raster: Raster, year: int, source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]
) -> Iterator[Survey]:
    variable = columns.default_variable(seen, source)
    scale = seen[variable].scale
    if scale == "logit" and not source.scale and (classes := _classes_held(raster, source, grid)):
        guess("its values of 0 to 3 are taken for classes of defoliation. Set scale = 1 if they are shares.")
        raster = raster.changed(lambda values, *_: columns.from_classes(values, variable))
        return _mapped(raster, variable, year, source, grid, 0 not in classes)

    def checked(values: np.ndarray, down: slice, across: slice) -> np.ndarray:
        values = values * (source.scale or 1)
        wrong = ((values < 0) & (scale != "linear")) | ((values > 1) & (scale == "logit"))
        for _, row, column in np.argwhere(wrong & (abs(values) == abs(values[wrong]).max(initial=0)))[:1]:
            raise InputError(
                f"{source.file}, pixel in row {down.start + row}, column {across.start + column}: "
                f"{values[0, row, column]:g} is no {variable} and no class. Set scale or nodata."
            )
        return values

    return _mapped(raster.changed(checked), variable, year, source, grid, False)
