"""A map file as one value for each cell."""

import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.core.settings import LARGEST, MapFile, outside
from gridsim.forest.ages import CLASS_YEARS
from gridsim.inputs.formats.rasters import Raster, without_codes
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.placing.layers import Layer, flagged_rows, flags_of, named_column, open_layer
from gridsim.inputs.placing.places import Places, is_label, usual_for
from gridsim.inputs.placing.points import interpolated, note_mixed_years
from gridsim.inputs.placing.resampling import resample
from gridsim.landscape.grid import Grid

Limits = tuple[float, float]
Factors = list[tuple[list[Path], MapFile]]  # a map, and those that it is multiplied by
Covered = tuple[np.ndarray, np.ndarray]  # values by (layer, cell), and the share of each cell with data


def age_columns(layers: int) -> list[str]:
    return [f"age_{layer * CLASS_YEARS}" for layer in range(layers)]


def _beyond(values: np.ndarray, allowed: Limits) -> np.ndarray:
    wrong = (values < max(allowed[0], -LARGEST)) | (values > min(allowed[1] * (1 + 1e-6), LARGEST))
    return np.argwhere(wrong)[:1] if wrong.any() else np.empty(0)


def _complaint(value: float, allowed: Limits, mend: str) -> str:
    percentages = allowed[1] == 1 and 1 < value <= 100
    hint = f" If these are percentages, {mend}." if percentages else " If it marks a gap, set nodata."
    return f"{value:g} is {outside(allowed)}.{hint}"


def on_cells(raster: Raster, source: MapFile, grid: Grid) -> Covered:
    if raster.placed:
        return resample(raster, grid, source.file)
    if raster.shape[1:] != grid.mask.shape:
        shapes = [" × ".join(map(str, shape)) for shape in (raster.shape[1:], grid.mask.shape)]
        raise InputError(
            f"{source.file}: has no coordinates, and its shape of {shapes[0]} is not the grid's {shapes[1]}."
        )
    guess("has no coordinates, so it is laid on the grid cell by cell, north first.")
    values = raster.whole()[:, grid.mask].astype(float)
    return values, np.isfinite(values).all(axis=0).astype(float)


def _in_range(raster: Raster, source: MapFile, allowed: Limits) -> Raster:
    """Checked before resampling, which would hide a stray value in a mean."""

    def checked(values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        values = values * source.scale if source.scale else values
        for layer, row, column in _beyond(values, allowed):
            cause = _complaint(values[layer, row, column], allowed, "set scale = 0.01")
            raise InputError(
                f"{source.file}, pixel in row {rows.start + row}, column {columns.start + column}: {cause}"
            )
        return values

    return raster.changed(checked)


def _table_values(
    table: Table, others: list[str], source: MapFile, name: str, allowed: Limits, layers: int
) -> np.ndarray:
    """By (layer, row)."""
    if layers:
        columns = [table.require(column) for column in age_columns(layers)]
    else:
        columns = [named_column(table, source) or table.value_column([name], others, 'layer = "…"')]
    fact(column=columns[0] if len(columns) == 1 else f"{columns[0]} to {columns[-1]}")
    values = without_codes(np.array([table.numbers(column) for column in columns]), source.nodata)
    values *= source.scale or 1
    if np.isnan(values).all():
        raise InputError(f'{source.file}: column "{columns[0]}" is empty.')
    for layer, index in _beyond(values, allowed):
        value = values[layer, index]
        raise table.fault(
            index, columns[layer], _complaint(value, allowed, f"write {value:g}% or set scale = 0.01")
        )
    note_mixed_years(table)
    return values


def _covered(layer: Layer, source: MapFile, grid: Grid, name: str, allowed: Limits, layers: int) -> Covered:
    if isinstance(layer, Raster):
        return on_cells(_in_range(layer, source, allowed), source, grid)
    if isinstance(layer, Polygons):
        others = [
            column for column in layer.table.names if layer.table.is_numeric(column) and not is_label(column)
        ]
        values = _table_values(layer.table, others, source, name, allowed, layers)
        layer.table.leave_out(~np.isfinite(values).all(axis=0), "have no value")
        return on_cells(layer.burnt(values, grid), source, grid)
    places = Places(layer, usual_for(grid), source.crs).required()
    values = _table_values(layer, places.other_columns(), source, name, allowed, layers)
    if lattice := places.lattice(values, (grid.cell_width, grid.cell_height), source.read_as):
        return on_cells(lattice, source, grid)
    if places.kind == "indexed":
        places.refuse_repeats()
        by_cell, cells = np.full((len(values), grid.cells + 1), np.nan), places.cells(grid)
        layer.leave_out((cells < 0) & np.isfinite(values).all(axis=0), "lie outside the landscape")
        by_cell[:, cells] = values
        by_cell = by_cell[:, :-1]
    else:
        by_cell = interpolated(places, values, source.reach, grid)
    return by_cell, np.isfinite(by_cell).all(axis=0).astype(float)


def _product(factors: Factors, grid: Grid, name: str, allowed: Limits) -> Covered:
    """Pixel by pixel where the maps share their pixels, since a mean of products is no product of means."""
    with ExitStack() as stack:
        opened = [
            stack.enter_context(open_layer(paths, one, name, usual_for(grid))) for paths, one in factors
        ]
        rasters = [_in_range(layer, one, (0, np.inf)) for layer, one in opened if isinstance(layer, Raster)]
        source = opened[0][1].model_copy(update={"scale": None})
        if len(rasters) == len(opened) and all(
            one.shape == rasters[0].shape
            and one.crs == rasters[0].crs
            and np.array_equal(one.x_edges, rasters[0].x_edges)
            and np.array_equal(one.y_edges, rasters[0].y_edges)
            for one in rasters
        ):
            product = rasters[0].changed(
                lambda values, *at: math.prod((one.read(*at) for one in rasters[1:]), start=values)
            )
            return on_cells(_in_range(product, source, allowed), source, grid)
        guess(
            "its factors have different pixels, so each is averaged over a cell before they are multiplied."
        )
        means, covers = zip(
            *(_covered(layer, one, grid, name, (0, np.inf), 0) for layer, one in opened), strict=True
        )
    values = np.prod(means, axis=0)
    for _, cell in _beyond(values, allowed):
        raise InputError(
            f"{source.file}, in {grid.describe(cell)}: "
            f"{_complaint(values[0, cell], allowed, 'set scale = 0.01')}"
        )
    return values, np.min(covers, axis=0)


def read_map(factors: Factors, grid: Grid, name: str, allowed: Limits, layers: int = 0) -> np.ndarray:
    """By cell, or by (layer, cell) if it has layers."""
    paths, source = factors[0]
    if source.fill is not None and _beyond(np.array([source.fill]), allowed).size:
        raise InputError(f"{name}.fill: {source.fill:g} is {outside(allowed)}.")
    if len(factors) > 1:
        values, covered = _product(factors, grid, name, allowed)
    else:
        with open_layer(paths, source, name, usual_for(grid), layers) as (layer, source):
            values, covered = _covered(layer, source, grid, name, allowed, layers)
    if not covered.any():
        raise InputError(
            f"{source.file}: has no data anywhere in the landscape. If its projection is not stated, set crs."
        )
    filled = (
        f"; the rest is filled with {source.fill:g}" if source.fill is not None and covered.min() < 1 else ""
    )
    fact(coverage=f"{covered.mean():.1%} of the landscape{filled}")
    if source.fill is not None:
        values = np.where(covered > 0, values * covered, 0) + source.fill * (1.0 - covered)
    elif not covered.all():
        holes = np.flatnonzero(covered == 0)
        more = f" and {len(holes) - 1} more" if len(holes) > 1 else ""
        raise InputError(
            f"{source.file}: has no {name} for {grid.describe(holes[0])}{more}. Complete the map, or "
            "set fill."
        )
    elif partly := int((covered < 0.9).sum()):
        guess(
            f"covers {partly:,} cells only in part. Each takes the mean of its covered part, unless "
            "fill is set."
        )
    values = values.clip(*allowed)
    fact(range=f"{values.min():.4g} to {values.max():.4g} in the cells, mean {values.mean():.4g}")
    return values if layers else values[0]


def zone_shares(layer: Layer, source: MapFile, grid: Grid) -> np.ndarray:
    if isinstance(layer, Polygons):
        flags = flagged_rows(layer.table, source, None)
        layer = layer.burnt(np.where(flags, 1.0, np.nan)[None], grid)
    elif isinstance(layer, Table):
        table, places = layer, Places(layer, usual_for(grid), source.crs).required()
        flags = flagged_rows(table, source, places)
        note_mixed_years(table)
        read_as = source.read_as or ("points" if flags.all() else None)
        lattice = places.lattice(flags[None].astype(float), (grid.cell_width, grid.cell_height), read_as)
        if lattice is None:
            if places.kind != "indexed" and source.read_as is None:
                guess(
                    'each row is a point that claims its whole cell. Set read_as = "raster" if they '
                    "are pixels."
                )
            cells = places.cells(grid)
            table.leave_out(flags & (cells < 0), "lie outside the landscape")
            return np.isin(np.arange(grid.cells), cells[flags]).astype(float)
        layer = lattice
    values, covered = on_cells(flags_of(layer), source, grid)
    return np.nan_to_num(values[0]) * covered


def read_zone(paths: list[Path], source: MapFile, grid: Grid) -> np.ndarray:
    """The share of each cell in which the map is neither zero nor NoData. A point claims its whole cell."""
    with open_layer(paths, source, "zone", usual_for(grid)) as (layer, source):
        shares = zone_shares(layer, source, grid)
    drawn, chosen = shares.sum() * grid.cell_area, int((shares >= 0.5).sum())
    fact(
        coverage=f"{drawn:,.0f} km² of the landscape, taken as {chosen:,} cells of "
        f"{chosen * grid.cell_area:,.0f} km²"
    )
    if chosen and abs(chosen * grid.cell_area / drawn - 1) > 0.1:
        guess(
            f"covers {drawn:,.0f} km², but the cells that are at least half inside make "
            f"{chosen * grid.cell_area:,.0f}."
        )
    return shares
