"""Observed values by year, of the whole landscape or of places in it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.inputs.formats.rule import in_units, opened_table
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.placing.layers import placed_by_text
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Grid


@dataclass(frozen=True)
class Asked:
    column: str | None
    where: dict[str, str | float]
    sheet: str | int | None
    has_scale: bool  # the fit converts the values, whatever their unit


@dataclass(frozen=True)
class Observations:
    """In order of year. Gaps are left out."""

    years: np.ndarray
    values: np.ndarray
    cells: np.ndarray | None  # None for a series of the whole landscape


def read_observations(path: Path, grid: Grid, variable: str, unit: str, asked: Asked) -> Observations:
    with opened_table(path, asked.sheet, asked.where, "Choose rows with --where.") as table:
        placed = placed_by_text(table, None, usual_for(grid))
        if not isinstance(placed, Table):
            raise InputError(f"{path}: holds polygons. A series needs points, or no places at all.")
        return _observations(placed, grid, variable, unit, asked)


def _observations(table: Table, grid: Grid, variable: str, unit: str, asked: Asked) -> Observations:
    year, places = table.require("year", "annee"), Places(table, usual_for(grid))
    others = [name for name in table.unused() if name != year]
    usual = (variable, "value", "observed")
    column = table.require(asked.column) if asked.column else table.value_column(usual, others, "--column")
    years, values = table.whole_numbers(year, 1, 100_000), table.numbers(column)
    mend = 'Set calibration.scale to the observed units in one of the model\'s, or to "fit".'
    values = in_units(
        table, column, values, unit, 1.0 if asked.has_scale else None, setting=variable, mend=mend
    )
    for index in np.flatnonzero(values < 0)[:1]:
        raise table.fault(index, column, f"{values[index]:g} is negative. Leave a gap empty.")
    usable, cells = np.isfinite(values), None
    if places.kind is None:
        table.refuse_repeats(years, year, "year (choose one series with --where)")
    else:
        cells = places.cells(grid)
        usable &= places.name_strays(cells, usable)
    order = np.flatnonzero(usable)[np.argsort(years[usable], kind="stable")]
    if len(order) < 3 or not values[order].any():
        raise InputError(
            f"{table.path}: has {len(order)} usable observations. A fit needs at least 3, and not all zero."
        )
    return Observations(years[order], values[order], None if cells is None else cells[order])
