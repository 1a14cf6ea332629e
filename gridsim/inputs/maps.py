"""A map file as one value for each cell."""

import logging
from dataclasses import replace

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.settings import LARGEST, MapFile, outside
from gridsim.inputs.places import Places
from gridsim.inputs.rasters import Raster, read_raster, with_projection
from gridsim.inputs.resampling import cropped, resample
from gridsim.inputs.tables import Table, read_table, simple_name
from gridsim.landscape.grid import KM, Grid
from gridsim.management.settings import CLASS_YEARS

log = logging.getLogger("gridsim")

_NEIGHBOURS = 8
Limits = tuple[float, float]


def age_columns(layers: int) -> list[str]:
    return [f"age_{layer * CLASS_YEARS}" for layer in range(layers)]


def _beyond(values: np.ndarray, allowed: Limits) -> np.ndarray:
    return np.argwhere(
        (values < max(allowed[0], -LARGEST)) | (values > min(allowed[1] * (1 + 1e-6), LARGEST))
    )[:1]


def _complaint(value: float, allowed: Limits, mend: str) -> str:
    percentages = allowed[1] == 1 and 1 < value <= 100
    return f"{value:g} is {outside(allowed)}." + (
        f" If these are percentages, {mend}." if percentages else ""
    )


def _from_raster(raster: Raster, source: MapFile, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Values by (layer, cell), and the share of each cell with data."""
    if raster.width:
        return resample(raster, grid)
    if raster.values.shape[1:] != grid.mask.shape:
        shapes = [" × ".join(map(str, shape)) for shape in (raster.values.shape[1:], grid.mask.shape)]
        raise InputError(
            f"{source.file}: has no coordinates, and its shape of {shapes[0]} is not the grid's {shapes[1]}."
        )
    values = raster.values[:, grid.mask].astype(float)
    return values, np.isfinite(values).all(axis=0)


def _raster_in_range(raster: Raster, source: MapFile, grid: Grid, allowed: Limits) -> Raster:
    """Checked before resampling, which would hide a stray value in a mean."""
    raster, top, left = cropped(raster, grid) if raster.width else (raster, 0, 0)
    values = raster.values * source.scale
    for layer, row, column in _beyond(values, allowed):
        cause = _complaint(values[layer, row, column], allowed, "set scale = 0.01")
        raise InputError(f"{source.file}, pixel in row {top + row}, column {left + column}: {cause}")
    return replace(raster, values=values)


def _from_survey(places: Places, values: np.ndarray, source: MapFile, grid: Grid) -> np.ndarray:
    """A cell takes the mean of its own points. With none, it weights the nearest by 1 / distance²."""
    from scipy.spatial import KDTree

    x, y = places.points(grid, source.crs)
    known = np.isfinite(values).all(axis=0) & np.isfinite(x) & np.isfinite(y)
    x, y, values = x[known], y[known], values[:, known]
    centres = np.column_stack([grid.x[grid.columns], grid.y[grid.rows]])
    distances, nearest = KDTree(np.column_stack([x, y])).query(
        centres, _NEIGHBOURS, distance_upper_bound=source.reach * KM
    )
    weights = 1 / np.maximum(distances, 1) ** 2
    cells = grid.cells_at(x, y)
    counts = np.bincount(cells + 1, minlength=grid.cells + 1)[1:]
    if not counts.any():
        raise InputError(
            f"{source.file}: none of its points lies in the landscape. West longitudes are negative."
        )
    with np.errstate(invalid="ignore"):
        between = (np.pad(values, ((0, 0), (0, 1)))[:, nearest] * weights).sum(axis=-1) / weights.sum(axis=-1)
        own = np.array([np.bincount(cells + 1, layer, grid.cells + 1)[1:] for layer in values]) / counts
    return np.where(counts > 0, own, between)


def _from_table(places: Places, values: np.ndarray, source: MapFile, grid: Grid) -> Raster | np.ndarray:
    if places.kind == "indexed":
        places.refuse_repeats()
        by_cell = np.full((len(values), grid.cells + 1), np.nan)
        by_cell[:, places.cells(grid)] = values
        return by_cell[:, :-1]
    lattice = places.lattice(values, (grid.cell_width, grid.cell_height))
    return _from_survey(places, values, source, grid) if lattice is None else with_projection(lattice, source)


def _other_columns(table: Table, places: Places) -> list[str]:
    return [
        name
        for name in table.names
        if name not in places.columns and simple_name(name) not in ("id", "cell", "fid")
    ]


def _value_columns(table: Table, places: Places, source: MapFile, name: str, layers: int) -> list[str]:
    if layers:
        return [table.require(column) for column in age_columns(layers)]
    if source.layer is not None:
        return [table.require(str(source.layer))]
    return [table.value_column([name], _other_columns(table, places), 'layer = "…"')]


def read_map(source: MapFile, grid: Grid, name: str, allowed: Limits, layers: int = 0) -> np.ndarray:
    """By cell, or by (layer, cell) if it has layers."""
    if source.fill is not None and _beyond(np.array([source.fill]), allowed).size:
        raise InputError(f"{name}.fill: {source.fill:g} is {outside(allowed)}.")
    found: Raster | np.ndarray | None = read_raster(source, name, layers)
    if isinstance(found, Raster):
        found = _raster_in_range(found, source, grid, allowed)
    else:
        table = read_table(source.file)
        places = Places(table).required()
        columns = _value_columns(table, places, source, name, layers)
        values = np.array([table.numbers(column) for column in columns]) * source.scale
        if np.isnan(values).all():
            raise InputError(f'{source.file}: column "{columns[0]}" is empty.')
        for layer, index in _beyond(values, allowed):
            value = values[layer, index]
            raise table.fault(
                index, columns[layer], _complaint(value, allowed, f"write {value:g}% or set scale = 0.01")
            )
        found = _from_table(places, values, source, grid)
    values, covered = (
        _from_raster(found, source, grid)
        if isinstance(found, Raster)
        else (found, np.isfinite(found).all(axis=0))
    )
    if not covered.any():
        raise InputError(
            f"{source.file}: has no data anywhere in the landscape. If its projection is not stated, set crs."
        )
    if source.fill is not None:
        values = np.where(covered > 0, values * covered, 0) + source.fill * (1.0 - covered)
    elif not covered.all():
        holes = np.flatnonzero(covered == 0)
        more = f" and {len(holes) - 1} more" if len(holes) > 1 else ""
        raise InputError(
            f"{source.file}: has no {name} for {grid.describe(holes[0])}{more}. Complete the map, "
            "or set fill."
        )
    elif (covered < 0.5).any():
        log.warning(
            f"{source.file}: covers under half of {(covered < 0.5).sum()} cells. "
            "Each takes the mean of its covered part."
        )
    values = values.clip(*allowed)
    return values if layers else values[0]


def flagged_rows(table: Table, places: Places, source: MapFile) -> np.ndarray:
    """Which rows of a table are in a mask or zone: all, unless a column of flags says otherwise."""
    others = _other_columns(table, places)
    column = str(source.layer) if source.layer else table.find("mask", "inside", "zone", "spray", "value")
    column = column or (others[0] if len(others) == 1 else None)
    return np.ones(len(table.rows), bool) if column is None else np.nan_to_num(table.numbers(column)) != 0


def flags_of(raster: Raster) -> Raster:
    return replace(raster, values=(np.nan_to_num(raster.values) != 0).astype(np.float32))


def read_zone(source: MapFile, grid: Grid) -> np.ndarray:
    """The share of each cell in which the map is neither zero nor NoData. A point claims its whole cell."""
    raster = read_raster(source, "zone")
    if raster is None:
        table = read_table(source.file)
        places = Places(table).required()
        flags = flagged_rows(table, places, source)
        raster = places.lattice(flags[None].astype(float), (grid.cell_width, grid.cell_height))
        if raster is None or flags.all():
            return np.isin(np.arange(grid.cells), places.cells(grid, source.crs)[flags]).astype(float)
        raster = with_projection(raster, source)
    values, covered = _from_raster(
        flags_of(cropped(raster, grid)[0] if raster.width else raster), source, grid
    )
    return np.nan_to_num(values[0]) * covered
