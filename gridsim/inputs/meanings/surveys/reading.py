"""Open a file of surveys, and gather the rows of a table by year and cell."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact
from gridsim.inputs.formats import cf
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.tables import Table, simple_name
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings.surveys.aerial import from_polygons, from_raster
from gridsim.inputs.meanings.surveys.columns import columns_of, year_of_file
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.placing.layers import open_layer
from gridsim.inputs.placing.places import Places, usual_for
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import SHARE, Survey
from gridsim.weather.record import year_ranges


def _without_repeats(
    table: Table, column: str, keys: np.ndarray, values: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    rows = np.flatnonzero(usable)
    _, first, inverse = np.unique(keys[rows], axis=0, return_index=True, return_inverse=True)
    earlier = rows[first[inverse.ravel()]]
    for place in np.flatnonzero(values[rows] != values[earlier])[:1]:
        row, other = rows[place], earlier[place]
        cause = (
            f"{values[row]:g} contradicts row {table.rows[other][0]}, which has {values[other]:g} for "
            "the same place "
            'and year. If they are different samples, tell them apart in a column "plot".'
        )
        raise table.fault(row, column, cause)
    return usable & table.leave_out(
        np.isin(np.arange(len(values)), rows[rows != earlier]), "repeat earlier ones"
    )


def _from_table(table: Table, source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]) -> Iterator[Survey]:
    places = Places(table, usual_for(grid), source.crs).required()
    cells, counted = places.cells(grid), table.find("plots", "n_plots", "placettes")
    if (cells < 0).all():
        raise table.fault(
            0,
            places.columns[0],
            "lies outside the landscape, as every row does. Check its projection and signs.",
        )
    table.leave_out(cells < 0, "lie outside the landscape")
    plots = table.numbers(counted) if counted else np.full(len(cells), source.plots or 1.0)
    for index in np.flatnonzero(plots < 0)[:1]:
        raise table.fault(index, counted or "", f"{plots[index]:g} is negative.")
    labels = [
        table.text(name)
        for name in table.names
        if re.fullmatch(r"(plot|branch|sample|tree)(_id)?", simple_name(name))
    ]
    where = [
        *(places.indices() if places.kind == "indexed" else places.coordinates),
        *(np.unique(one, return_inverse=True)[1] for one in labels),
    ]
    for column, variable, years, values, has_classes in columns_of(
        table, places.other_columns(), source, seen
    ):
        usable = (cells >= 0) & ~np.isnan(values) & ~(plots == 0)
        usable = _without_repeats(table, column, np.column_stack([years, *where]), values, usable)
        for year in np.unique(years[usable]).tolist():
            mine = usable & (years == year)
            own, places_in_own = np.unique(cells[mine], return_inverse=True)
            weights = np.nan_to_num(plots[mine], nan=1)
            totals = np.bincount(places_in_own, weights)
            means = np.bincount(places_in_own, weights * values[mine]) / totals
            yield Survey(
                variable, year, own, means, totals, variable == SHARE and bool(has_classes or counted)
            )


def _years_along_time(path: Path) -> list[int]:
    if not is_netcdf(path):
        return []
    with cf.open_raw(path) as file:
        if "year" in file.coords and file["year"].ndim == 1:
            return np.unique(file["year"].values).astype(int).tolist()
        times = [file[name] for name in file.dims if cf.is_time(file[name])]
        return np.unique(cf.dates(path, file, times[0])[:, 0]).tolist() if times else []


def read_surveys(paths: list[Path], source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]) -> list[Survey]:
    if source.variable is not None and source.variable not in seen:
        raise InputError(
            f'{source.file}: this model has no "{source.variable}" that a survey can see. '
            f"{suggestion(source.variable, seen)}"
        )
    surveys: list[Survey] = []
    for path in paths:
        for year in _years_along_time(path) or [0]:
            chosen = (
                source.model_copy(update={"where": (source.where or {}) | {"year": year}}) if year else source
            )
            with open_layer([path], chosen, source.variable or next(iter(seen)), usual_for(grid)) as (
                layer,
                own,
            ):
                assert isinstance(own, SurveyFile)
                if isinstance(layer, Raster):
                    surveys += from_raster(layer, year or year_of_file(own), own, grid, seen)
                elif isinstance(layer, Polygons):
                    surveys += from_polygons(layer, own, grid, seen)
                else:
                    surveys += _from_table(layer, own, grid, seen)
    if not surveys:
        raise InputError(f"{source.file}: holds no value inside the landscape. Check its projection.")
    years = year_ranges(np.unique([survey.year for survey in surveys]))
    fact(surveys=f"{', '.join(dict.fromkeys(survey.variable for survey in surveys))} in {years}")
    return surveys
