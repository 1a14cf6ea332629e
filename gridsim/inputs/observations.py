"""Observed values by year, of the whole landscape or of places in it."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.inputs.numbers import parse_number
from gridsim.inputs.places import Places
from gridsim.inputs.tables import Table, read_table
from gridsim.landscape.grid import Grid

log = logging.getLogger("gridsim")


@dataclass(frozen=True)
class Observations:
    """In order of year. Gaps are left out."""

    years: np.ndarray
    values: np.ndarray
    cells: np.ndarray | None  # None for a series of the whole landscape


def _matching(table: Table, column: str, wanted: str | float) -> Table:
    texts = table.text(column)
    number = parse_number(str(wanted), ".")
    keep = [
        text.lower() == str(wanted).lower()
        or (number is not None and number in (parse_number(text, mark) for mark in ".,"))
        for text in texts
    ]
    if not any(keep):
        raise InputError(
            f"{table.path}: no row has {column} = {wanted}. "
            f"{suggestion(str(wanted), sorted(set(texts))[:20])}"
        )
    return table.subset(keep)


def read_observations(
    path: Path, grid: Grid, variable: str, column: str | None, where: dict[str, str | float]
) -> Observations:
    table = read_table(path)
    for name, wanted in where.items():
        table = _matching(table, name, wanted)
    year, places = table.require("year", "annee"), Places(table)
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
        if (usable & (cells < 0)).any():
            log.warning(
                f"{path}: {(usable & (cells < 0)).sum()} observations lie off the landscape, "
                "and are left out."
            )
        usable &= cells >= 0
    order = np.flatnonzero(usable)[np.argsort(years[usable], kind="stable")]
    if len(order) < 3 or not values[order].any():
        raise InputError(
            f"{path}: has {len(order)} usable observations. A fit needs at least 3, and not all zero."
        )
    return Observations(years[order], values[order], None if cells is None else cells[order])
