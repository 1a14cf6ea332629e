"""Surveys of many years, from tables, points, polygons or rasters, as values in the cells that they saw."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact, guess
from gridsim.core.settings import Amount, MapFile, Year, setting
from gridsim.inputs import cf
from gridsim.inputs.layers import named_column, open_layer
from gridsim.inputs.maps import on_cells
from gridsim.inputs.numbers import MISSING
from gridsim.inputs.places import Places, is_label, usual_for
from gridsim.inputs.rasters import Raster, without_codes
from gridsim.inputs.tables import Table, simple_name
from gridsim.inputs.vectors import Polygons
from gridsim.landscape.grid import Grid
from gridsim.weather.record import year_ranges

SHARE = "defoliated_share"
_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_YEAR_COLUMNS = ("year", "annee", "survey_year", "yr", "an")
_SYNONYMS = {
    "l2_density": ("l2", "l2_count", "l2_per_branch", "second_instars"),
    "egg_density": ("eggs", "egg_count"),
}
_CLASS_COLUMNS = ("class", "defoliation_class", "severity", "classe", "niveau", "ia")
_CLASSES = {
    "none": 0,
    "nil": 0,
    "nul": 0,
    "aucun": 0,
    "light": 1,
    "leger": 1,
    "moderate": 2,
    "modere": 2,
    "severe": 3,
    "grave": 3,
}
_EATEN = np.array([0, 0.18, 0.53, 0.85])  # the middle of each class
_MAPPED_PLOTS = 20  # a cell that a map covers wholly weighs as so many plots
_MOST_COUNT = 1e5


class SurveyFile(MapFile):
    """A map's keys, and these."""

    year: Year | None = setting(
        None, description="If no column says.", otherwise="the year in the file's name"
    )
    variable: str | None = setting(None, description="What it saw, if no column's name says so.")
    plots: Amount | None = setting(
        None, description="The plots that each row stands for, if no column says.", otherwise="1"
    )


@dataclass(frozen=True)
class Survey:
    """One variable in one year. A cell that is not listed is unknown."""

    variable: str
    year: int
    cells: np.ndarray
    values: np.ndarray
    plots: np.ndarray
    counts_plots: bool  # the value is a share of those plots


def _year_in_name(source: SurveyFile) -> int:
    if source.year is not None:
        return source.year
    found = set(re.findall(_YEAR, Path(str(source.file)).name))
    if len(found) != 1:
        raise InputError(
            f'{source.file}: does not say its year. Give it a "year" column, or the year in its name.'
        )
    guess("its year is taken from its name.")
    return int(found.pop())


def _from_classes(classes: np.ndarray, variable: str) -> np.ndarray:
    known = np.nan_to_num(classes).astype(int).clip(0, 3)
    return np.where(np.isnan(classes), np.nan, _EATEN[known] if variable == "defoliation" else known > 0)


def _classes_in(table: Table, column: str, nodata: float | None) -> np.ndarray:
    if table.is_numeric(column):
        classes = without_codes(table.numbers(column), nodata)
    else:
        texts = table.text(column)
        classes = np.array(
            [_CLASSES.get(simple_name(t), np.nan if t.lower() in MISSING else -1) for t in texts], float
        )
    for index in np.flatnonzero(~np.isin(classes, (0, 1, 2, 3)) & ~np.isnan(classes))[:1]:
        cause = f'"{table.text(column)[index]}" is no class. Use 0 to 3, or none, light, moderate and severe.'
        raise table.fault(index, column, cause)
    return classes


def _values_in(table: Table, column: str, variable: str, how: Seen, source: SurveyFile) -> np.ndarray:
    values = without_codes(table.numbers(column), source.nodata) * (source.scale or 1)
    low, high = {"logit": (0, 1), "log": (0, _MOST_COUNT * 1e6), "linear": (-np.inf, np.inf)}[how.scale]
    high = _MOST_COUNT if variable in _SYNONYMS else high
    for index in np.flatnonzero((values < low) | (values > high))[:1]:
        value = values[index]
        mend = (
            f"If these are percentages, write {value:g}%."
            if high == 1 and value > 1
            else "Check its units, and leave a gap empty."
        )
        raise table.fault(
            index, column, f"{value:g} is outside {low:g} to {high:g}, so it is no {variable}. {mend}"
        )
    return values


def _for_classes(seen: Mapping[str, Seen], source: SurveyFile) -> str:
    variable = source.variable or next((name for name in (SHARE, "defoliation") if name in seen), None)
    if variable not in (SHARE, "defoliation"):
        raise InputError(
            f"{source.file}: holds classes of defoliation, which this model has no variable for."
        )
    return variable


def _columns(
    table: Table, others: list[str], source: SurveyFile, seen: Mapping[str, Seen]
) -> Iterator[tuple[str, str, np.ndarray, np.ndarray, bool]]:
    """Each column's name, variable, years and values, and whether a row is one plot's yes or no."""
    by_year = [name for name in others if re.fullmatch(_YEAR, name)]
    if by_year:
        numbers = np.array([without_codes(table.numbers(name), source.nodata) for name in by_year])
        are_classes = (
            source.variable in (None, SHARE, "defoliation")
            and np.isin(numbers[~np.isnan(numbers)], (0, 1, 2, 3)).all()
        )
        variable = _for_classes(seen, source) if are_classes else source.variable or next(iter(seen))
        guess(
            f"has a column for each year, taken for {'classes of defoliation' if are_classes else variable}."
        )
        for name, classes in zip(by_year, numbers, strict=True):
            values = (
                _from_classes(classes, variable)
                if are_classes
                else _values_in(table, name, variable, seen[variable], source)
            )
            yield name, variable, np.full(len(values), int(name)), values, bool(are_classes)
        return
    dated = table.find(*_YEAR_COLUMNS)
    years = (
        table.whole_numbers(dated, 1, 100_000) if dated else np.full(len(table.rows), _year_in_name(source))
    )
    named = {
        name: table.find(name, *_SYNONYMS.get(name, ()))
        for name in ([source.variable] if source.variable else seen)
    }
    found, classes = {name: column for name, column in named.items() if column}, table.find(*_CLASS_COLUMNS)
    if chosen := named_column(table, source):
        owner = next(
            (name for name, column in found.items() if column == chosen), source.variable or next(iter(seen))
        )
        found = {} if chosen == classes else {owner: chosen}
    elif not found and not classes:
        variable = source.variable or next(iter(seen))
        free = [name for name in others if table.is_numeric(name) and simple_name(name) != "plots"]
        found = {
            variable: table.value_column([variable], free, "forecast.variable and a column of that name")
        }
    for variable, column in found.items():
        yield column, variable, years, _values_in(table, column, variable, seen[variable], source), False
    if classes and not found:
        variable = _for_classes(seen, source)
        yield (
            classes,
            variable,
            years,
            _from_classes(_classes_in(table, classes, source.nodata), variable),
            True,
        )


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
    for column, variable, years, values, yes_or_no in _columns(table, places.other_columns(), source, seen):
        usable = (cells >= 0) & ~np.isnan(values) & ~(plots == 0)
        usable = _without_repeats(table, column, np.column_stack([years, *where]), values, usable)
        for year in np.unique(years[usable]).tolist():
            mine = usable & (years == year)
            own, places_in_own = np.unique(cells[mine], return_inverse=True)
            weights = np.nan_to_num(plots[mine], nan=1)
            totals = np.bincount(places_in_own, weights)
            means = np.bincount(places_in_own, weights * values[mine]) / totals
            yield Survey(variable, year, own, means, totals, variable == SHARE and bool(yes_or_no or counted))


def _mapped(raster: Raster, variable: str, year: int, source: SurveyFile, grid: Grid) -> Survey:
    (values,), covered = on_cells(raster, source, grid)
    if source.fill is not None:
        values, covered = np.nan_to_num(values) * covered + source.fill * (1 - covered), np.ones(grid.cells)
    cells = np.flatnonzero(covered > 0.05)
    if not cells.size:
        raise InputError(
            f"{source.file}: its survey of {year} lies outside the landscape. Check its projection."
        )
    return Survey(
        variable, year, cells, values[cells].round(9), covered[cells] * (source.plots or _MAPPED_PLOTS), False
    )


def _from_polygons(
    layer: Polygons, source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]
) -> Iterator[Survey]:
    import shapely

    table = layer.table
    if source.column or source.layer or table.find(*seen, *_CLASS_COLUMNS):
        columns = _columns(table, [name for name in table.names if not is_label(name)], source, seen)
    else:
        guess("has no column of classes, so every polygon is taken for defoliated.")
        dated, variable = table.find(*_YEAR_COLUMNS), _for_classes(seen, source)
        years = (
            table.whole_numbers(dated, 1, 100_000)
            if dated
            else np.full(len(table.rows), _year_in_name(source))
        )
        columns = iter([("", variable, years, _from_classes(np.full(len(years), 2.0), variable), True)])
    for _, variable, years, values, _ in columns:
        for year in np.unique(years[~np.isnan(values)]).tolist():
            mine = (years == year) & ~np.isnan(values)
            own = replace(layer, shapes=layer.shapes[mine])
            raster = own.burnt(values[None, mine], grid)
            if source.fill is None and values[mine].all():
                guess(
                    "maps only damage, so the rest of each year's outline is taken for flown and "
                    "clear. Set fill = 0 if all was flown."
                )
                outline = replace(
                    own, shapes=np.array([shapely.convex_hull(shapely.geometrycollections(own.shapes))])
                )
                raster = _over(raster, outline.burnt(np.zeros((1, 1)), grid))
            yield _mapped(raster, variable, year, source, grid)


def _over(top: Raster, under: Raster) -> Raster:
    return top.changed(lambda values, *window: np.where(np.isnan(values), under.read(*window), values))


def _from_raster(
    raster: Raster, year: int, source: SurveyFile, grid: Grid, seen: Mapping[str, Seen]
) -> Survey:
    variable = source.variable or next(
        (name for name in (SHARE, "defoliation") if name in seen), next(iter(seen))
    )

    def checked(values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        values, is_share = values * (source.scale or 1), seen[variable].scale == "logit"
        if is_share and not source.scale and np.isin(values[~np.isnan(values)], (0, 1, 2, 3)).all():
            guess(
                "its values of 0 to 3 are taken for classes of defoliation. Set scale = 1 if they are shares."
            )
            return _from_classes(values, variable)
        for _, row, column in np.argwhere(
            ((values < 0) & (seen[variable].scale != "linear")) | (is_share & (values > 1))
        )[:1]:
            raise InputError(
                f"{source.file}, pixel in row {rows.start + row}, column {columns.start + column}: "
                f"{values[0, row, column]:g} is no {variable} and no class. Set scale or nodata."
            )
        return values

    return _mapped(raster.changed(checked), variable, year, source, grid)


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
                    surveys.append(_from_raster(layer, year or _year_in_name(own), own, grid, seen))
                elif isinstance(layer, Polygons):
                    surveys += _from_polygons(layer, own, grid, seen)
                else:
                    surveys += _from_table(layer, own, grid, seen)
    if not surveys:
        raise InputError(f"{source.file}: holds no value inside the landscape.")
    years = year_ranges(np.unique([survey.year for survey in surveys]))
    fact(surveys=f"{', '.join(dict.fromkeys(survey.variable for survey in surveys))} in {years}")
    return surveys
