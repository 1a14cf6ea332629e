"""Shares by age class, from an inventory that has a column for each class or one age for each stand."""

from dataclasses import replace

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.core.settings import MapFile
from gridsim.forest.ages import CLASS_YEARS
from gridsim.inputs.formats.rasters import Raster, without_codes
from gridsim.inputs.formats.rule import in_units
from gridsim.inputs.formats.tables import Table, simple_name
from gridsim.inputs.placing.layers import named_column, raster_factor

AGE_COLUMNS = ("stand_age", "age", "age_years", "age_yrs", "proj_age_1")
_OLDEST = 1500  # years. A greater number is a year of origin, or a code.
_AREAS = {"area", "ha", "hectares", "acres", "superficie", "km2"}
_NO_AGE = "is no age in years. If it marks a gap, set nodata."


def class_columns(layers: int) -> list[str]:
    return [f"age_{layer * CLASS_YEARS}" for layer in range(layers)]


def in_classes(ages: np.ndarray, layers: int) -> np.ndarray:
    """1 in each age's own class, along a new first axis."""
    numbers = np.minimum(ages // CLASS_YEARS, layers - 1)
    shares = np.equal.outer(np.arange(layers), numbers)
    return np.where(np.isnan(ages), np.float32("nan"), shares.astype(np.float32))


def age_column(table: Table, source: MapFile, layers: int) -> str | None:
    """None if it has a column for each class."""
    if column := named_column(table, source):
        return column
    if table.find(class_columns(layers)[0]):
        return None
    if (column := table.find(*AGE_COLUMNS)) is None:
        first, second, *_, last = class_columns(layers)
        raise InputError(
            f'{table.path}: needs a column "age" with each stand\'s age, or a column for each class: '
            f'{first}, {second}, … {last}. Name another with column = "…": {", ".join(table.names)}.'
        )
    return column


def _areas(table: Table) -> np.ndarray:
    """In any unit, since only their ratios count."""
    named = [name for name in table.unused() if set(simple_name(name).split("_")) & _AREAS]
    if not named:
        guess("has no column of areas, so its stands count alike.")
        return np.ones(len(table.rows))
    areas = table.numbers(column := table.find("area") or named[0], complete=True)
    for index in np.flatnonzero(areas < 0)[:1]:
        raise table.fault(index, column, f"{areas[index]:g} is negative.")
    guess(f'each stand counts by its area in column "{column}".')
    return areas / max(areas.mean(), 1e-300)


def stands_in_classes(table: Table, column: str, source: MapFile, layers: int, by_area: bool) -> np.ndarray:
    """By (class, row). Polygons count by their own shapes, and not `by_area`."""
    ages = without_codes(table.numbers(column), source.nodata)
    ages = in_units(table, column, ages, "years", source.scale)
    for index in np.flatnonzero((ages < 0) | (ages > _OLDEST))[:1]:
        raise table.fault(index, column, f"{ages[index]:g} {_NO_AGE}")
    fact(column=f"{column}, one age for each stand")
    return in_classes(ages, layers) * (_areas(table) if by_area else 1.0)


def pixels_in_classes(raster: Raster, source: MapFile, layers: int) -> Raster:
    factor = raster_factor(raster, "years", source.scale)
    guess("has one band, which is taken for the age of each pixel's stand.")

    def classed(values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        ages = values[0] * factor
        for row, column in np.argwhere((ages < 0) | (ages > _OLDEST))[:1]:
            raise InputError(
                f"{source.file}, pixel in row {rows.start + row}, column {columns.start + column}: "
                f"{ages[row, column]:g} {_NO_AGE}"
            )
        return in_classes(ages, layers)

    return replace(raster.changed(classed), shape=(layers, *raster.shape[1:]))
