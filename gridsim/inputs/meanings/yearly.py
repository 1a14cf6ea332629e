"""A value for each year, or a map for each: a table, or netCDF."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridsim.core import limits
from gridsim.core.curves import ByYear
from gridsim.core.errors import InputError, suggestion
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact, guess
from gridsim.core.settings import LARGEST, YearlyFile, outside
from gridsim.inputs.formats import cf
from gridsim.inputs.formats.gdal_rasters import raster_driver
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.netcdf_maps import netcdf_layer
from gridsim.inputs.formats.rasters import Raster, without_codes
from gridsim.inputs.formats.rule import (
    FORMS,
    RASTER,
    TABLE,
    Purpose,
    accounted_for,
    check_keys,
    chosen_rows,
    factor_to,
    in_units,
    stated_units,
    years_of_rows,
    years_or_dates,
)
from gridsim.inputs.formats.tables import Table, words_of
from gridsim.inputs.formats.units import says_nothing
from gridsim.inputs.formats.vectors import vector_format
from gridsim.inputs.meanings.maps import Quantity, completed, on_cells
from gridsim.inputs.meanings.weather.summers import TO_CELSIUS, stated_temperature_unit
from gridsim.inputs.placing.layers import chosen_file, named_column
from gridsim.inputs.placing.places import usual_for
from gridsim.landscape.grid import Grid
from gridsim.weather.record import year_ranges
from gridsim.weather.settings import DEGREES

WARMING = Quantity("warming", DEGREES, "°C")
_YEARLY = Purpose(
    "values by year",
    dict.fromkeys(("scale", "nodata", "baseline", "offset"), FORMS)
    | {"sheet": (TABLE,), "fill": (RASTER,), "crs": (RASTER,)},
)
_YEAR_NAMES = ("year", "yr", "annee", "date", "time")
_TEMPERATURE = r"air_temperature|(mean)?temp(erature)?s?|t[gxn]|tas(max|min)?|t(mean|max|min|avg)|t2m|mat"
_CHANGE = r"anom\w*|change|delta|diff\w*|warming|departure"
_COLDEST_KELVIN = 150
_ONE_A_YEAR = "Give one for each year, such as the summer's mean"


class _Found(NamedTuple):
    years: np.ndarray
    values: np.ndarray  # by (year, cell or 1)
    covered: np.ndarray | None  # of each cell, if they are maps
    temperature_unit: str | None  # if the values are still in it
    names: str  # all that the file calls them


def _unit_of_warmth(stated: str | None, source: YearlyFile, wanted: Quantity) -> str | None:
    """A temperature has a zero as well as a scale, so no factor converts it."""
    is_wanted = source.scale is None and stated_temperature_unit(wanted.unit or "") == "°C"
    return stated_temperature_unit(stated or "") if is_wanted else None


def _years_in(table: Table) -> tuple[str, np.ndarray]:
    dated = table.find(*_YEAR_NAMES) or next((n for n in table.names if years_or_dates(table, n)), None)
    dated = dated or table.require("year")
    if years_or_dates(table, dated) or not table.is_numeric(dated):
        return dated, years_of_rows(table, dated)
    if dated == table.find("date", "time"):
        raise table.refusal(
            dated, "holds numbers that are no dates. Save it with dates, or with a column year."
        )
    return dated, table.whole_numbers(dated, 1, 100_000)


def _from_table(path: Path, source: YearlyFile, wanted: Quantity) -> _Found:
    check_keys(source, _YEARLY, TABLE)
    whole = read_table(path, source.sheet, heading=f"(?i){'|'.join(_YEAR_NAMES)}")
    with accounted_for(chosen_rows(whole, source.where, source.ignore)) as table:
        dated, years = _years_in(table)
        for index in np.setdiff1d(np.arange(len(years)), np.unique(years, return_index=True)[1])[:1]:
            raise table.fault(
                index, dated, f"repeats {years[index]}. {_ONE_A_YEAR}, or choose rows with where."
            )
        others = [name for name in table.names if name != dated and table.is_numeric(name)]
        column = named_column(table, source) or table.value_column([wanted.name], others, 'column = "…"')
        values = without_codes(table.numbers(column), source.nodata)
        stated = {text for _, text in stated_units(table, column, wanted.name)}
        if not (unit := _unit_of_warmth(stated.pop() if len(stated) == 1 else None, source, wanted)):
            values = in_units(table, column, values, wanted.unit, source.scale, setting=wanted.name)
        fact(column=column)
    return _Found(years, values[:, None], None, unit, column)


def _years_along(path: Path, file: Any, name: Any) -> np.ndarray | None:
    if cf.is_time(axis := file[name]):
        return cf.dates(path, file, axis)[:, 0]
    is_named = str(name).lower().removesuffix("s") in _YEAR_NAMES and name in file.coords
    return (
        axis.values.astype(int)
        if is_named and axis.dtype.kind in "iuf" and (axis.values >= 1).all()
        else None
    )


def _variable_by_year(
    path: Path, file: Any, source: YearlyFile, wanted: Quantity
) -> tuple[Any, Any, np.ndarray]:
    """With its dimension of time, and the years."""
    axes = {name: years for name in file.dims if (years := _years_along(path, file, name)) is not None}
    bounds = {variable.attrs.get("bounds") for variable in file.variables.values()}
    timed = [
        str(name) for name, one in file.data_vars.items() if axes.keys() & {*one.dims} and name not in bounds
    ]
    timed = [name for name in timed if not re.search(r"_(bnds|bounds)$", name)]
    if not timed:
        raise InputError(
            f'{path}: has no axis of years, and no time with units like "days since 1950-01-01".'
        )
    chosen = source.column or source.layer or (timed[0] if len(timed) == 1 else wanted.name)
    if chosen not in timed:
        raise InputError(
            f'{path}: has no "{chosen}" by year. Name one with layer. {suggestion(str(chosen), timed)}'
        )
    axis = next(name for name in file[chosen].dims if name in axes)
    years, counts = np.unique(axes[axis], return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f'{path}: "{chosen}" has {counts.max()} values for {years[counts.argmax()]}. {_ONE_A_YEAR}.'
        )
    return file[chosen], axis, axes[axis]


def _maps_of(
    path: Path, file: Any, source: YearlyFile, grid: Grid, years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if len(years) * grid.cells > limits.YEARLY_VALUES:
        raise InputError(
            f"{path}: {len(years):,} years of {grid.cells:,} cells are over the limit of "
            f"{limits.YEARLY_VALUES:,} values. Choose fewer, as in where = {{ year = [1970, 2000, 2030] }}."
        )
    raster = netcdf_layer(path, file, source, "", len(years), usual_for(grid))
    if not isinstance(raster, Raster):
        raise InputError(f"{path}: states no projection. Set crs.")
    return on_cells(raster.changed(lambda values, *_: without_codes(values, source.nodata)), source, grid)


def _from_netcdf(path: Path, source: YearlyFile, grid: Grid, wanted: Quantity) -> _Found:
    with cf.open_raw(path) as whole:
        file = cf.selected(path, whole, source.where)
        layer, axis, years = _variable_by_year(path, file, source, wanted)
        is_series, stated = layer.size == len(years), str(layer.attrs.get("units", ""))
        check_keys(
            source, replace(_YEARLY, keys={**_YEARLY.keys, "sheet": ()}), TABLE if is_series else RASTER
        )
        if is_series:
            values, covered = (
                without_codes(cf.decoded(layer, source.nodata), source.nodata).reshape(-1, 1),
                None,
            )
            fact(read=f'netCDF, "{layer.name}"')
        elif (
            layer.ndim < 3
            or np.prod(sorted(size for name, size in layer.sizes.items() if name != axis)[:-2]) > 1
        ):
            raise InputError(
                f'{path}: "{layer.name}" lies along {layer.dims}. Choose one map or series with where.'
            )
        else:
            own = source.with_(layer=str(layer.name), column=None, where=None)
            values, covered = _maps_of(path, file.transpose(axis, ...), own, grid, years)
    if not (unit := _unit_of_warmth(stated, source, wanted)):
        factor = source.scale or factor_to(wanted.unit, None if says_nothing(stated) else stated, "it")
        if factor is None:
            raise InputError(
                f'{path}: "{layer.name}" is in "{stated}", and {wanted.name} is in {wanted.unit}. Set '
                "scale to what turns one into the other, which may be 1."
            )
        values = values * factor
    return _Found(years, values, covered, unit, f"{layer.name} {layer.attrs.get('standard_name', '')}")


def _in_celsius(found: _Found, is_change: bool) -> np.ndarray:
    values, unit = found.values, found.temperature_unit
    if unit in (None, "°C"):
        return values
    convert = TO_CELSIUS[unit or ""]
    is_change = np.nanmin(values) < _COLDEST_KELVIN if unit == "K" else is_change
    guess(f"its {'changes' if is_change else 'temperatures'} in {unit} are turned into °C.")
    return convert(values) - (convert(np.zeros(1)) if is_change else 0)


def _as_asked(path: Path, found: _Found, source: YearlyFile, wanted: Quantity) -> np.ndarray:
    words = [*found.names.lower().split(), *words_of(found.names)]
    is_change, is_warming = any(re.fullmatch(_CHANGE, word) for word in words), wanted is WARMING
    values = _in_celsius(found, is_change or (is_warming and not source.baseline and source.offset == 0))
    if source.baseline:
        first, last = source.baseline
        if not (within := (found.years >= first) & (found.years <= last)).any():
            raise InputError(
                f"{path}: has no year of the baseline, {first}-{last}. It has {year_ranges(found.years)}."
            )
        if within.sum() <= last - first:
            guess(f"has only {within.sum()} of the {last - first + 1} years of the baseline.")
        values = values - values[within].mean(axis=0)
    elif is_warming and source.offset is None and not is_change:
        is_kelvin = found.temperature_unit == "K" and np.nanmin(found.values) >= _COLDEST_KELVIN
        if is_kelvin or any(re.fullmatch(_TEMPERATURE, word) for word in words):
            raise InputError(
                f"{path}: holds temperatures, and warming is a change. Set the years to count it from, as in "
                "baseline = [1961, 1990]. If they are changes already, set offset = 0."
            )
        guess("its values are taken for °C of warming. If they are temperatures, set baseline.")
    return values + (source.offset or 0)


def read_by_year(paths: list[Path], source: YearlyFile, grid: Grid, wanted: Quantity) -> ByYear:
    name, (path, source) = getattr(source.file, "name", str(source.file)), chosen_file(paths, source)
    if not is_netcdf(path) and (raster_driver(path) or vector_format(path)):
        raise InputError(f"{path}: has no years. Give a table with a column of years, or netCDF.")
    found = _from_netcdf(path, source, grid, wanted) if is_netcdf(path) else _from_table(path, source, wanted)
    if found.covered is not None and not found.covered.any():
        raise InputError(f"{path}: does not cover the landscape, or has a year with no data there.")
    order = [place for place in found.years.argsort() if np.isfinite(found.values[place]).any()]
    if not order:
        raise InputError(f"{path}: has no values.")
    found = found._replace(years=found.years[order], values=found.values[order].astype(float))
    years, values = found.years, _as_asked(path, found, source, wanted)
    if found.covered is not None:
        values = completed(values, found.covered, source, grid, wanted)
    (low, high), slack = wanted.allowed, 1e-6 * abs(np.array(wanted.allowed))
    is_wrong = (values < max(low - slack[0], -LARGEST)) | (values > min(high + slack[1], LARGEST))
    for year, cell in np.argwhere(is_wrong)[:1]:
        place = f"in {years[year]}" + f", in {grid.describe(cell)}" * (found.covered is not None)
        raise InputError(f"{path}, {place}: {values[year, cell]:g} is {outside(wanted.allowed)}.")
    if (gaps := np.setdiff1d(np.arange(years[0], years[-1]), years)).size:
        guess(f"has no value for {year_ranges(gaps):.200}, so those are interpolated.")
    fact(
        years=f"{years[0]}-{years[-1]}",
        range=f"{values.min():.4g} to {values.max():.4g}, mean {values.mean():.4g}",
    )
    return ByYear(name, years, values.clip(low, high).astype(np.float32))
