"""A map file as one value for each cell."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.core.settings import LARGEST, MapFile, outside
from gridsim.inputs.formats.rasters import Raster, without_codes
from gridsim.inputs.formats.rule import FORMS, TABLE, Purpose, in_units, no_effect
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings import inventories
from gridsim.inputs.placing.layers import Layer, named_column, open_layer, raster_factor, table_of
from gridsim.inputs.placing.places import Places, is_label, usual_for
from gridsim.inputs.placing.points import interpolated
from gridsim.inputs.placing.resampling import resample
from gridsim.landscape.grid import Grid

Limits = tuple[float, float]
Factors = list[tuple[list[Path], MapFile]]  # a map, and those that it is multiplied by
Covered = tuple[np.ndarray, np.ndarray]  # values by (layer, cell), and the share of each cell with data
_MAP = Purpose(
    "a map of values",
    dict.fromkeys(("scale", "nodata", "fill", "times"), FORMS)
    | dict.fromkeys(("read_as", "reach"), (TABLE,)),
    idle=["reach"],
)


@dataclass(frozen=True)
class Quantity:
    """What a map must hold."""

    name: str
    allowed: Limits
    unit: str | None  # None if any will do
    layers: int = 0  # of age classes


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


def _in_range(raster: Raster, source: MapFile, wanted: Quantity) -> Raster:
    """Checked before resampling, which would hide a stray value in a mean."""
    factor, allowed = raster_factor(raster, wanted.unit, source.scale), wanted.allowed

    def checked(values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        values = values * factor if factor != 1 else values
        for layer, row, column in _beyond(values, allowed):
            cause = _complaint(values[layer, row, column], allowed, "set scale = 0.01")
            raise InputError(
                f"{source.file}, pixel in row {rows.start + row}, column {columns.start + column}: {cause}"
            )
        return values

    return raster.changed(checked)


def _table_values(table: Table, others: list[str], source: MapFile, wanted: Quantity) -> np.ndarray:
    """By (layer, row)."""
    if wanted.layers:
        columns = [table.require(column) for column in inventories.class_columns(wanted.layers)]
    else:
        usual = inventories.AGE_COLUMNS if wanted.name == "stand_age" else [wanted.name]
        columns = [named_column(table, source) or table.value_column(usual, others, 'layer = "…"')]
    fact(column=columns[0] if len(columns) == 1 else f"{columns[0]} to {columns[-1]}")
    values = without_codes(np.array([table.numbers(column) for column in columns]), source.nodata)
    if np.isnan(values).all():
        raise InputError(f'{source.file}: column "{columns[0]}" is empty.')
    if wanted.layers:  # relative shares
        values *= source.scale or 1
    else:
        values[0] = in_units(table, columns[0], values[0], wanted.unit, source.scale, setting=wanted.name)
    for layer, index in _beyond(values, wanted.allowed):
        value = values[layer, index]
        raise table.fault(
            index, columns[layer], _complaint(value, wanted.allowed, f"write {value:g}% or set scale = 0.01")
        )
    return values


def _of_polygons(layer: Polygons, source: MapFile, grid: Grid, wanted: Quantity) -> Covered:
    table = layer.table
    if wanted.layers and (ages := inventories.age_column(table, source, wanted.layers)):
        values = inventories.stands_in_classes(table, ages, source, wanted.layers, by_area=False)
    else:
        others = [column for column in table.names if table.is_numeric(column) and not is_label(column)]
        values = _table_values(table, others, source, wanted)
    table.leave_out(~np.isfinite(values).all(axis=0), "have no value")
    return on_cells(layer.burnt(values, grid), source, grid)


def _of_table(table: Table, source: MapFile, grid: Grid, wanted: Quantity) -> Covered:
    places = Places(table, usual_for(grid), source.crs).required()
    if ages := wanted.layers and inventories.age_column(table, source, wanted.layers):
        values = inventories.stands_in_classes(table, ages, source, wanted.layers, by_area=True)
    else:
        values = _table_values(table, places.other_columns(), source, wanted)
    read_as = source.read_as or ("points" if ages else None)  # stands can share a place
    lattice = places.lattice(values, (grid.cell_width, grid.cell_height), read_as)
    if (lattice or places.kind == "indexed") and source.reach != MapFile.model_fields["reach"].default:
        no_effect("reach", "the rows are not read as points")
    if lattice:
        return on_cells(lattice, source, grid)
    if places.kind == "indexed":
        if not ages:
            places.refuse_repeats()
        cells, valued = places.cells(grid), np.isfinite(values).all(axis=0)
        used = places.name_strays(cells, valued) & valued
        sums = np.array([np.bincount(cells[used], layer[used], grid.cells) for layer in values])
        by_cell = np.where(np.isin(np.arange(grid.cells), cells[used]), sums, np.nan)
    else:
        by_cell = interpolated(places, values, source.reach, grid)
    return by_cell, np.isfinite(by_cell).all(axis=0).astype(float)


def _covered(layer: Layer, source: MapFile, grid: Grid, wanted: Quantity) -> Covered:
    if isinstance(layer, Polygons):
        return _of_polygons(layer, source, grid, wanted)
    if isinstance(layer, Table):
        return _of_table(layer, source, grid, wanted)
    if wanted.layers and layer.shape[0] == 1:
        return on_cells(inventories.pixels_in_classes(layer, source, wanted.layers), source, grid)
    return on_cells(_in_range(layer, source, wanted), source, grid)


def _filled(values: np.ndarray, covered: np.ndarray, fill: float | None) -> Covered:
    if fill is None:
        return values, covered
    return np.where(covered > 0, values * covered, 0) + fill * (1.0 - covered), np.ones_like(covered)


def _product(factors: Factors, grid: Grid, wanted: Quantity) -> Covered:
    """Pixel by pixel where the maps share their pixels, since a mean of products is no product of means."""
    factor = Quantity(wanted.name, (0, np.inf), None)
    with ExitStack() as stack:
        opened = [
            stack.enter_context(open_layer(paths, one, _MAP, wanted.name, usual_for(grid)))
            for paths, one in factors
        ]
        rasters = [_in_range(layer, one, factor) for layer, one in opened if isinstance(layer, Raster)]
        source = opened[0][1].model_copy(update={"scale": None})
        fills = [None, *(one.fill for _, one in opened[1:])]  # the first map's fill is that of the product
        if len(rasters) == len(opened) and all(
            one.shape == rasters[0].shape
            and one.crs == rasters[0].crs
            and np.array_equal(one.x_edges, rasters[0].x_edges)
            and np.array_equal(one.y_edges, rasters[0].y_edges)
            for one in rasters
        ):

            def product(rows: slice, columns: slice) -> np.ndarray:
                parts = zip((one.read(rows, columns) for one in rasters), fills, strict=True)
                return math.prod(
                    part if fill is None else np.nan_to_num(part, nan=fill) for part, fill in parts
                )  # type: ignore[return-value]

            return on_cells(
                _in_range(replace(rasters[0], read=product, unit=""), source, wanted), source, grid
            )
        guess(
            "its factors have different pixels, so each is averaged over a cell before they are multiplied."
        )
        parts = [_covered(layer, one, grid, factor) for layer, one in opened]
        means, covers = zip(
            *(_filled(*part, fill) for part, fill in zip(parts, fills, strict=True)), strict=True
        )
    values = np.prod(means, axis=0)
    for _, cell in _beyond(values, wanted.allowed):
        raise InputError(
            f"{source.file}, in {grid.describe(cell)}: "
            f"{_complaint(values[0, cell], wanted.allowed, 'set scale = 0.01')}"
        )
    return values, np.min(covers, axis=0)


def _has_one_age(layer: Layer, source: MapFile, layers: int) -> bool:
    if isinstance(layer, Raster):
        return layer.shape[0] == 1
    return bool(inventories.age_column(table_of(layer), source, layers))


def completed(
    values: np.ndarray,
    covered: np.ndarray,
    source: MapFile,
    grid: Grid,
    wanted: Quantity,
    by_stand: bool = False,
) -> np.ndarray:
    """With a value in every cell."""
    if source.fill is not None and _beyond(np.array([source.fill]), wanted.allowed).size:
        raise InputError(f"{wanted.name}.fill: {source.fill:g} is {outside(wanted.allowed)}.")
    if not covered.any():
        raise InputError(
            f"{source.file}: has no data anywhere in the landscape. If its projection is not stated, set crs."
        )
    if by_stand:  # the land between stands has no trees, and so no age
        covered = (covered > 0) * 1.0
    filled = (
        f"; the rest is filled with {source.fill:g}" if source.fill is not None and covered.min() < 1 else ""
    )
    fact(coverage=f"{covered.mean():.1%} of the landscape{filled}")
    if source.fill is not None and by_stand:
        return np.where(covered > 0, values, inventories.in_classes(np.array([source.fill]), wanted.layers))
    if source.fill is not None:
        return _filled(values, covered, source.fill)[0]
    if not covered.all():
        holes = np.flatnonzero(covered == 0)
        more = f" and {len(holes) - 1} more" if len(holes) > 1 else ""
        raise InputError(
            f"{source.file}: has no {wanted.name} for {grid.describe(holes[0])}{more}. Complete the map, or "
            "set fill."
        )
    if partly := int((covered < 0.9).sum()):
        guess(
            f"covers {partly:,} cells only in part. Each takes the mean of its covered part, unless "
            "fill is set."
        )
    return values


def read_map(factors: Factors, grid: Grid, wanted: Quantity) -> np.ndarray:
    """By cell, or by (layer, cell) if it has layers."""
    (paths, source), by_stand = factors[0], False
    if len(factors) > 1:
        values, covered = _product(factors, grid, wanted)
    else:
        with open_layer(paths, source, _MAP, wanted.name, usual_for(grid), wanted.layers) as (layer, source):
            values, covered = _covered(layer, source, grid, wanted)
            by_stand = bool(wanted.layers) and _has_one_age(layer, source, wanted.layers)
    values = completed(values, covered, source, grid, wanted, by_stand).clip(*wanted.allowed)
    fact(range=f"{values.min():.4g} to {values.max():.4g} in the cells, mean {values.mean():.4g}")
    return values if wanted.layers else values[0]
