"""Open a file of surveys, whatever its format, and join the files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact, guess
from gridsim.inputs.formats import cf
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.tables import YEAR_COLUMNS
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings.maps import zone_shares
from gridsim.inputs.meanings.surveys.aerial import Mapped, from_polygons, from_raster
from gridsim.inputs.meanings.surveys.layouts import layout_of
from gridsim.inputs.meanings.surveys.pests import budworm_rows
from gridsim.inputs.meanings.surveys.plots import from_table
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.years import year_of_file
from gridsim.inputs.placing.areas import shares_covered
from gridsim.inputs.placing.layers import flagged_rows, open_layer
from gridsim.inputs.placing.places import usual_for
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import Survey
from gridsim.weather.record import year_ranges

Flown = Mapping[int | None, np.ndarray]  # the share of each cell, by year or for all years


def _years_along_time(path: Path) -> list[int]:
    if not is_netcdf(path):
        return []
    with cf.open_raw(path) as file:
        if "year" in file.coords and file["year"].ndim == 1:
            return np.unique(file["year"].values).astype(int).tolist()
        times = [file[name] for name in file.dims if cf.is_time(file[name])]
        return np.unique(cf.dates(path, file, times[0])[:, 0]).tolist() if times else []


def read_flown(paths: list[Path], source: SurveyFile, grid: Grid) -> Flown:
    assert source.flown is not None
    with open_layer(paths, source.flown, "flown", usual_for(grid)) as (layer, own):
        if not isinstance(layer, Polygons):
            return {None: zone_shares(layer, own, grid)}
        table, (shapes, numbers) = layer.table, layer.near(grid)
        column = table.find(*filter(None, [source.year_column]), *YEAR_COLUMNS, "event_year", "capture_year")
        years = table.whole_numbers(column, 1, 100_000) if column else np.zeros(len(table.rows), int)
        inside = flagged_rows(table, own, None)[numbers]
        chosen = {year: shapes[inside & (years[numbers] == year)] for year in np.unique(years).tolist()}
        return {
            year or None: shares_covered(some, np.zeros(len(some), int), grid).sum(axis=1).clip(0, 1)
            for year, some in chosen.items()
        }


def _with_flown(parts: list[Mapped], flown: Flown) -> Iterator[Mapped]:
    """A year that was flown, and has no polygon, was clear."""
    for part in parts:
        if (cover := flown.get(part.year, flown.get(None))) is None:
            guess(f"its map of flown land has nothing for {part.year}.")
        yield replace(part, flown=cover)
    for year in sorted(filter(None, flown.keys() - {part.year for part in parts})):
        empty = {"shapes": np.empty(0, object), "marks": np.empty((2, 0)), "cover": None}
        yield replace(parts[0], year=year, severities=frozenset(), flown=flown[year], **empty)  # type: ignore[arg-type]


def _parts(path: Path, source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]) -> Iterator[Survey | Mapped]:
    for year in _years_along_time(path) or [0]:
        chosen = (
            source.model_copy(update={"where": (source.where or {}) | {"year": year}}) if year else source
        )
        with open_layer([path], chosen, source.variable or next(iter(seen)), usual_for(grid)) as (layer, own):
            assert isinstance(own, SurveyFile)
            if isinstance(layer, Raster):
                yield from_raster(layer, year or year_of_file(own), own, grid, seen)
                continue
            table = layer.table if isinstance(layer, Polygons) else layer
            sheet = Sheet(table, own, layout_of(table, own))
            if not (ours := budworm_rows(sheet)).all():
                sheet.keep(ours)
            if isinstance(layer, Polygons):
                yield from from_polygons(replace(layer, shapes=layer.shapes[ours]), sheet, grid, seen)
            else:
                yield from from_table(sheet, grid, seen)
            sheet.name_the_rest()


def read_surveys(
    paths: list[Path], source: SurveyFile, grid: Grid, seen: Mapping[str, Seen], flown: Flown
) -> Sequence[Survey | Mapped]:
    """Maps are not yet surveys, since another file may hold the rest of their year."""
    if source.variable is not None and source.variable not in seen:
        raise InputError(
            f'{source.file}: this model has no "{source.variable}" that a survey can see. '
            f"{suggestion(source.variable, seen)}"
        )
    parts = [part for path in paths for part in _parts(path, source, grid, seen)]
    if flown:
        maps = [part for part in parts if isinstance(part, Mapped)]
        if len(maps) < len(parts):
            raise InputError(f"{source.file}: holds plots, and flown applies only to polygons and rasters.")
        parts = list(_with_flown(maps, flown))
    years = year_ranges(np.unique([part.year for part in parts])) if parts else "no year"
    fact(surveys=f"{', '.join(dict.fromkeys(part.variable for part in parts))} in {years}")
    return parts
