"""Observed values by year, of the whole landscape or of places in it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Grid


@dataclass(frozen=True)
class Observations:
    """In order of year. Gaps are left out."""

    years: np.ndarray
    values: np.ndarray
    cells: np.ndarray | None  # None for a series of the whole landscape


def read_observations(
    path: Path,
    grid: Grid,
    variable: str,
    column: str | None,
    where: dict[str, str | float],
    sheet: str | int | None,
) -> Observations:
    table = read_table(path, sheet).where(where)
    year, places = table.require("year", "annee"), Places(table, usual_for(grid))
    others = [name for name in table.names if name not in (year, *places.columns)]
    usual = (variable, "value", "observed")
    column = table.require(column) if column else table.value_column(usual, others, "--column")
    years, values = table.whole_numbers(year, 1, 100_000), table.numbers(column)
    for index in np.flatnonzero(values < 0)[:1]:
        raise table.fault(index, column, f"{values[index]:g} is negative. Leave a gap empty.")
    usable, cells = np.isfinite(values), None
    if places.kind is None:
        table.refuse_repeats(years, year, "year (choose one series with --where)")
    else:
        cells = places.cells(grid)
        usable &= table.leave_out(usable & (cells < 0), "lie outside the landscape")
    order = np.flatnonzero(usable)[np.argsort(years[usable], kind="stable")]
    if len(order) < 3 or not values[order].any():
        raise InputError(
            f"{path}: has {len(order)} usable observations. A fit needs at least 3, and not all zero."
        )
    return Observations(years[order], values[order], None if cells is None else cells[order])
