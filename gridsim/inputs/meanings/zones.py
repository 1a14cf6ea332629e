"""A map file as the share of each cell that lies in a zone, and as a zone for each year."""

from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, first_few, guess
from gridsim.core.settings import BufferedFile, MapFile, tidy
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.rule import FORMS, TABLE, Purpose, years_of_rows, years_or_dates
from gridsim.inputs.formats.tables import Table, words_of
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.formats.vocabulary import NOT_OF_EVENTS, YEAR_WORDS
from gridsim.inputs.meanings.maps import on_cells
from gridsim.inputs.placing.layers import Layer, flagged_rows, flags_of, open_layer, some_of, table_of
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Cover, Grid, ZoneByYear
from gridsim.management.products import NO_PRODUCT
from gridsim.management.settings import Spraying, Treatment
from gridsim.weather.record import year_ranges

ZONE = Purpose(
    "a zone",
    {"scale": FORMS, "nodata": FORMS, "read_as": [TABLE]},
    as_is={"fill": 0},
    idle=["reach"],
    is_outline=True,
)
_HAIR = 1e-5  # of a cell
_EVERY_YEAR = -1


def raster_or_cells(places: Places, source: MapFile, grid: Grid) -> Raster | np.ndarray:
    """A table's rows as the pixels of a zone, or else 1 for each cell that holds one."""
    flags = flagged_rows(places.table, source, places)
    read_as = source.read_as or ("points" if flags.all() else None)
    if lattice := places.lattice(flags[None].astype(float), (grid.cell_width, grid.cell_height), read_as):
        return lattice
    if places.kind != "indexed" and source.read_as is None:
        near = " Set buffer for a circle around it." * isinstance(source, BufferedFile)
        guess(
            f"each row is a point that claims its whole cell.{near} "
            'Set read_as = "raster" if they are pixels.'
        )
    cells = places.cells(grid)
    places.name_strays(cells, flags)
    return np.isin(np.arange(grid.cells), cells[flags]).astype(float)


def zone_shares(layer: Layer, source: MapFile, grid: Grid) -> np.ndarray:
    if isinstance(layer, Polygons):
        flags = flagged_rows(layer.table, source, None)
        layer = layer.burnt(np.where(flags, 1.0, np.nan)[None], grid)
    elif isinstance(layer, Table):
        found = raster_or_cells(Places(layer, usual_for(grid), source.crs).required(), source, grid)
        if not isinstance(found, Raster):
            return found
        layer = found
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
    is_rule = isinstance(treatment, Spraying) and treatment.kind != "cells"
    # One year may be only the map's date. Results that were stored under the half-cell rule took it so.
    is_record = len(held) > 1 or not (is_dated or is_rule or treatment.whole_cells)
    if is_record and is_due.any():
        guess(
            f"{said}, so each {table.noun} is treated only in its own year. "
            f"To treat all in every year, set {mend}."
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


def read_region(paths: list[Path], source: MapFile, grid: Grid) -> np.ndarray:
    """The share of each cell in which the map is neither zero nor NoData. A point claims its whole cell."""
    with open_layer(paths, source, ZONE, "zone", usual_for(grid)) as (layer, source):
        _describe(shares := zone_shares(layer, source, grid), grid)
    return shares


def _snapped(shares: np.ndarray) -> np.ndarray:
    """A polygon that follows the cells' edges misses them by a hair once it has been projected."""
    return np.where(shares > 1 - _HAIR, 1, np.where(shares < _HAIR / 100, 0, shares))


def _cover(layer: Layer, source: MapFile, grid: Grid, treatment: Treatment) -> Cover:
    if not (isinstance(layer, Polygons) and treatment.acts_on_shares):
        return Cover(_snapped(zone_shares(layer, source, grid)))
    from gridsim.inputs.placing.cutting import Shapes, share_of

    shapes, numbers = layer.near(grid)
    flagged = shapes[flagged_rows(layer.table, source, None)[numbers]]
    outlines = Shapes(grid, (flagged, 0)).within(np.arange(grid.cells))
    return Cover(_snapped(share_of(outlines, grid)), outlines if isinstance(treatment, Spraying) else None)


def _note_other_treatments(table: Table, tactic: Spraying) -> None:
    """As a plan's own blocks have them. An entry has one dose and one product."""
    for key, names in (("dose", ("applications", "dose")), ("product", ("product",))):
        own = getattr(tactic, key)
        for column in filter(None, map(table.find, names)):
            values = set(
                table.numbers(column).tolist() if table.is_numeric(column) else map(tidy, table.text(column))
            )
            if values - {own or tidy(NO_PRODUCT)}:
                guess(
                    f'column "{column}" gives {first_few(table.distinct(column))}, but all is sprayed with '
                    f"{key} = {own or 'none'}. Set {key}, with an entry for each value: "
                    f"where = {{{column} = …}}."
                )


def read_treated(
    paths: list[Path], source: MapFile, grid: Grid, treatment: Treatment, is_dated: bool
) -> Cover | ZoneByYear:
    """`is_dated` says that the user gave the `treatment` a start."""
    with open_layer(paths, source, ZONE, "zone", usual_for(grid)) as (layer, source):
        parts: dict[int, Layer] = {_EVERY_YEAR: layer}
        if (
            not isinstance(layer, Raster)
            and (years := _own_years(table_of(layer), treatment, is_dated)) is not None
        ):
            parts = {year: some_of(layer, years == year) for year in np.unique(years).tolist()}
        if isinstance(layer, Polygons) and isinstance(treatment, Spraying):
            _note_other_treatments(layer.table, treatment)
        covers = {year: _cover(part, source, grid, treatment) for year, part in parts.items()}
    shares = np.concatenate([one.shares for one in covers.values()])
    if treatment.acts_on_shares:
        fact(coverage=f"{shares.sum() * grid.cell_area:,.6g} km² of the landscape, each cell by its share")
    else:
        _describe(shares, grid)
        covers = {year: Cover(one.shares >= 0.5) for year, one in covers.items()}
    return covers.get(_EVERY_YEAR) or ZoneByYear(covers)
