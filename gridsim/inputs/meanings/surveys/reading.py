"""Open a file of surveys, whatever its format, and join the files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact
from gridsim.inputs.formats import cf
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.rule import FORMS, POLYGONS, TABLE, Purpose
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings.surveys.aerial import Mapped, from_polygons, without_damage
from gridsim.inputs.meanings.surveys.columns import variable_for_classes
from gridsim.inputs.meanings.surveys.flown import Flown, with_flown
from gridsim.inputs.meanings.surveys.layouts import layout_of
from gridsim.inputs.meanings.surveys.pests import Census, budworm_rows, pest_choices
from gridsim.inputs.meanings.surveys.plots import from_table
from gridsim.inputs.meanings.surveys.rasters import from_raster
from gridsim.inputs.meanings.surveys.sheet import Sheet
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.wide import columns_by_year
from gridsim.inputs.meanings.surveys.years import year_of_file, years_in
from gridsim.inputs.placing.layers import open_layer, some_of, table_of
from gridsim.inputs.placing.places import usual_for
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import Survey
from gridsim.weather.record import year_ranges

_ANY_FORM = (
    "layout year season variable unit classes missing plots branches scale nodata fill flown clear_years"
)
_SURVEY = Purpose(
    "a survey",
    dict.fromkeys(_ANY_FORM.split(), FORMS) | dict.fromkeys(("year_column", "blank"), (POLYGONS, TABLE)),
    as_is={"read_as": "points"},
    idle=["year_column"],  # it may be that of the flown land
    names_all=True,
)


@dataclass(frozen=True)
class Reader:
    """What all the surveys of one forecast are read for."""

    grid: Grid
    seen: Mapping[str, Seen]
    units: Mapping[str, str]  # of the model's variables
    census: Census


def _by_year(path: Path, source: SurveyFile) -> list[SurveyFile]:
    """A netCDF file is read once for each year along its time."""
    if not is_netcdf(path):
        return [source]
    with cf.open_raw(path) as whole:
        file = cf.selected(path, whole, source.where)
        if "year" in file.coords and file["year"].ndim == 1:
            years = np.unique(file["year"].values).astype(int).tolist()
        else:
            times = [file[name] for name in file.dims if cf.is_time(file[name])]
            years = np.unique(cf.dates(path, file, times[0])[:, 0]).tolist() if times else []
    if source.year is not None and set(years) - {source.year}:
        raise InputError(f"{path}: has its own years, so leave year out. Choose with where = {{ year = … }}.")
    return [
        source.model_copy(update={"where": (source.where or {}) | {"year": year}, "year": year})
        for year in years
    ] or [source]


def _years_of_all_pests(sheet: Sheet, seen: Mapping[str, Seen]) -> list[int]:
    by_year = [year for columns in columns_by_year(sheet, seen).values() for year in columns]
    return by_year or np.unique(years_in(sheet)).tolist()


def _of_rows(layer: Polygons | Table, source: SurveyFile, reader: Reader) -> Iterator[Survey | Mapped | int]:
    """A bare year is one of a map of several pests, which may have no budworm."""
    table = table_of(layer)
    sheet = Sheet(table, source, layout_of(table, source), reader.units)
    ours = budworm_rows(sheet, pest_choices(source.where), reader.census)
    can_be_clear = source.flown is not None or source.fill is not None
    if isinstance(layer, Polygons) and not ours.all() and (can_be_clear or not ours.any()):
        yield from _years_of_all_pests(
            replace(sheet, table=replace(table, used=set(table.used))), reader.seen
        )
    if not ours.any():
        table.used.update(table.names)
    elif isinstance(layer := layer if ours.all() else some_of(layer, ours), Polygons):
        yield from from_polygons(layer, replace(sheet, table=layer.table), reader.grid, reader.seen)
    else:
        yield from from_table(replace(sheet, table=layer), reader.grid, reader.seen)


def _parts(path: Path, source: SurveyFile, reader: Reader) -> Iterator[Survey | Mapped | int]:
    name, usual = source.variable or next(iter(reader.seen)), usual_for(reader.grid)
    any_pest = {} if is_netcdf(path) else {key: list[str]() for key in pest_choices(source.where)}
    unchosen = source.model_copy(update={"where": source.where and source.where | any_pest})
    with ExitStack() as stack:
        layer, own = stack.enter_context(open_layer([path], unchosen, _SURVEY, name, usual))
        own = own.model_copy(update={"where": source.where})
        if not isinstance(layer, Raster):
            yield from _of_rows(layer, own, reader)
            return
        uncoded = layer
        if source.nodata is not None:
            never = source.model_copy(update={"nodata": np.nan})
            uncoded = stack.enter_context(open_layer([path], never, _SURVEY, name, usual))[0]  # type: ignore[assignment]
        yield from_raster(layer, uncoded, year_of_file(own), own, reader.grid, reader.seen, reader.units)


def read_surveys(
    paths: list[Path], source: SurveyFile, flown: Flown, reader: Reader
) -> Sequence[Survey | Mapped]:
    """Maps are not yet surveys, since another file may hold the rest of their year."""
    if source.variable is not None and source.variable not in reader.seen:
        raise InputError(
            f'{source.file}: this model has no "{source.variable}" that a survey can see. '
            f"{suggestion(source.variable, reader.seen)}"
        )
    if source.clear_years and source.flown is None and source.fill is None:
        raise InputError(f"{source.file}: clear_years needs flown, or fill = 0 if all the land was flown.")
    found = [part for path in paths for own in _by_year(path, source) for part in _parts(path, own, reader)]
    maps = [part for part in found if isinstance(part, Mapped)]
    plots = [part for part in found if isinstance(part, Survey)]
    if plots and (source.flown or source.clear_years):
        raise InputError(
            f"{source.file}: holds plots, and flown and clear_years apply only to polygons and rasters."
        )
    if damaged := [part.year for part in maps if part.year in source.clear_years and part.severities]:
        raise InputError(f"{source.file}: maps damage in {damaged[0]}, which clear_years lists.")
    given = {*source.clear_years, *(part for part in found if isinstance(part, int))}
    empty = [
        without_damage(
            maps[0].variable if maps else variable_for_classes(reader.seen, source), year, source, reader.seen
        )
        for year in sorted(given - {part.year for part in found if not isinstance(part, int)})
    ]
    parts: list[Survey | Mapped] = [*plots, *with_flown(maps, empty, flown)]
    years = year_ranges(np.unique([part.year for part in parts])) if parts else "no year"
    fact(surveys=f"{', '.join(dict.fromkeys(part.variable for part in parts)) or 'none'} in {years}")
    return parts
