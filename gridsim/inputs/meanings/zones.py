"""A map file as the share of each cell that lies in a zone, and as a zone for each year."""

from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.rule import FORMS, TABLE, Purpose, years_of_rows, years_or_dates
from gridsim.inputs.formats.tables import Table, words_of
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.formats.vocabulary import NOT_OF_EVENTS, YEAR_WORDS
from gridsim.inputs.meanings.maps import on_cells
from gridsim.inputs.placing.layers import Layer, flagged_rows, flags_of, open_layer, some_of, table_of
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Grid, ZoneByYear
from gridsim.management.settings import Treatment
from gridsim.weather.record import year_ranges

ZONE = Purpose(
    "a zone",
    {"scale": FORMS, "nodata": FORMS, "read_as": [TABLE]},
    as_is={"fill": 0},
    idle=["reach"],
    is_outline=True,
)


def zone_shares(layer: Layer, source: MapFile, grid: Grid) -> np.ndarray:
    if isinstance(layer, Polygons):
        flags = flagged_rows(layer.table, source, None)
        layer = layer.burnt(np.where(flags, 1.0, np.nan)[None], grid)
    elif isinstance(layer, Table):
        places = Places(layer, usual_for(grid), source.crs).required()
        flags = flagged_rows(layer, source, places)
        read_as = source.read_as or ("points" if flags.all() else None)
        lattice = places.lattice(flags[None].astype(float), (grid.cell_width, grid.cell_height), read_as)
        if lattice is None:
            if places.kind != "indexed" and source.read_as is None:
                guess(
                    'each row is a point that claims its whole cell. Set read_as = "raster" if they '
                    "are pixels."
                )
            cells = places.cells(grid)
            places.name_strays(cells, flags)
            return np.isin(np.arange(grid.cells), cells[flags]).astype(float)
        layer = lattice
    values, covered = on_cells(flags_of(layer), source, grid)
    return np.nan_to_num(values[0]) * covered


def year_column(table: Table) -> str | None:
    """The column that says when each feature was flown, sprayed or cut, if just one can."""
    dated = [
        name
        for name in table.unused()
        if years_or_dates(table, name) and not set(words_of(name)) & NOT_OF_EVENTS
    ]
    for words in (YEAR_WORDS, {"date"}):
        if len(named := [name for name in dated if set(words_of(name)) & words]) == 1:
            return named[0]
    return None


def _own_years(table: Table, treatment: Treatment, is_dated: bool) -> np.ndarray | None:
    """Of each feature, if each is to be treated in its own year alone."""
    if (column := year_column(table)) is None:
        return None
    years, dates = years_of_rows(table, column), treatment.dates()
    held, mend = np.unique(years), f'ignore = ["{column}"]'
    said = f'column "{column}" gives the year{"s" * (len(held) > 1)} {year_ranges(held)}'
    is_due = (held >= np.min(dates["first_year"])) & (held <= np.max(dates["last_year"]))
    if len(held) > 1 and is_due.any():
        guess(
            f"{said}, so each {table.noun} is treated only in its own year. To treat all alike, set {mend}."
        )
        return years
    if len(held) > 1 and not is_dated:
        raise InputError(
            f"{table.path}: {said}, which are before the run. To treat this land in every year, set {mend}."
        )
    if (dates["first_year"], dates["last_year"]) != (held[0], held[-1]) or len(held) > 1:
        guess(
            f"{said}, but all of it is treated in every year in which the treatment is due. Set the "
            f"treatment's year, or {mend} if that is right."
        )
    return None


def _describe(shares: np.ndarray, grid: Grid) -> None:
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


def read_zone(
    paths: list[Path], source: MapFile, grid: Grid, treatment: Treatment | None = None, is_dated: bool = False
) -> np.ndarray | ZoneByYear:
    """The share of each cell in which the map is neither zero nor NoData. A point claims its whole cell.

    `is_dated` says that the user gave the `treatment` a start.
    """
    with open_layer(paths, source, ZONE, "zone", usual_for(grid)) as (layer, source):
        if (
            treatment is None
            or isinstance(layer, Raster)
            or (years := _own_years(table_of(layer), treatment, is_dated)) is None
        ):
            _describe(shares := zone_shares(layer, source, grid), grid)
            return shares
        by_year = {
            year: zone_shares(some_of(layer, years == year), source, grid)
            for year in np.unique(years).tolist()
        }
    _describe(np.concatenate(list(by_year.values())), grid)
    return ZoneByYear(by_year)
