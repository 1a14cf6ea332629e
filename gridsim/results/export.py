"""A result as tidy CSV or as GeoTIFF."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError, import_extra, suggestion
from gridsim.core.files import replacing
from gridsim.results.names import BY_REGION
from gridsim.results.selections import varied_names
from gridsim.results.series import (
    chosen_variable,
    decimal_years,
    has_member_series,
    member_slices,
    metric_names,
    series_names,
    step_of,
)

_ROWS_AT_ONCE = 200_000
_TABLES = ("series", "maps", "members", "regions", "region-metrics")


def as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading text as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def write_csv(frames: Iterable[pd.DataFrame], path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(frames):
            frame.rename(columns=as_text).to_csv(file, index=False, header=number == 0, lineterminator="\n")


def _time_columns(result: xr.Dataset) -> list[str]:
    return ["year", "elapsed"] if (result["elapsed"] % 1).any() else ["year"]


def _by_members(result: xr.Dataset, names: list[str], labels: list[str]) -> Iterator[pd.DataFrame]:
    order = [axis for axis in ("realization", "region", "time") if axis in result[names[0]].dims]
    for some in member_slices(result[names[0]], _ROWS_AT_ONCE):
        frame = result[names].isel(realization=some).to_dataframe(order).reset_index()
        for name in (name for name in (*labels, *varied_names(result)) if result[name].dtype.kind in "OU"):
            frame[name] = frame[name].map(as_text)
        if "weather" in names:
            classes = dict(enumerate(result["weather"].attrs["flag_meanings"].split()))
            frame["weather"] = frame["weather"].map(classes)
        yield frame[["realization", *varied_names(result), *labels, *names]]


def _by_cells(result: xr.Dataset, names: list[str]) -> Iterator[pd.DataFrame]:
    rows, columns = np.nonzero(np.isfinite(result["outbreak_probability"][0].values))
    place = {"row": rows, "column": columns, "x": result["x"].values[columns], "y": result["y"].values[rows]}
    place |= {name: result[name].values[rows, columns] for name in ("latitude", "longitude")}
    for step in range(result.sizes["time"]):
        when = {name: result[name].values[step] for name in _time_columns(result)}
        yield pd.DataFrame(when | place | {name: result[name][step].values[rows, columns] for name in names})


def map_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, values in result.data_vars.items() if values.dims == ("time", "y", "x")]


def _chosen_maps(result: xr.Dataset, variables: Sequence[str], statistics: Sequence[str]) -> list[str]:
    known = map_names(result)
    maps = []
    for name in variables:
        maps += (
            [name] if name in known else [f"{chosen_variable(result, name)}_{kind}" for kind in statistics]
        )
    return maps


def _table(result: xr.Dataset, table: str, variables: Sequence[str]) -> Iterator[pd.DataFrame]:
    if table == "maps":
        return _by_cells(result, _chosen_maps(result, variables, ("mean", "sd")) or map_names(result))
    if table == "members":
        return _by_members(result, metric_names(result), ["replicate"])
    names = [chosen_variable(result, name) for name in dict.fromkeys(variables)] or series_names(result)
    if table == "region-metrics" and "region" in result.dims:
        own = [name + BY_REGION for name in metric_names(result) if name + BY_REGION in result]
        if not own:
            raise InputError("this result has no metrics by region. gridsim rerun makes them.")
        return _by_members(result, own, ["region_name", "replicate"])
    if table in ("series", "regions") and not has_member_series(result):
        raise InputError("this result keeps no member's series. Export --table members, or --table maps.")
    if table == "series":
        return _by_members(result, [*names, "weather"], _time_columns(result))
    if table not in _TABLES:
        raise InputError(f'--table: "{table}" is not known. {suggestion(table, _TABLES)}')
    if "region" not in result.dims:
        raise InputError(f"--table {table}: this result has none. Name some in output.regions.")
    return _by_members(
        result, [f"{name}_by_region" for name in names], ["region_name", *_time_columns(result)]
    )


def _write_geotiff(result: xr.Dataset, name: str, path: Path) -> None:
    """A band for each time step."""
    rasterio = import_extra("rasterio", "gis")
    maps, crs = result[name], result["crs"].attrs
    place = rasterio.Affine.from_gdal(*map(float, crs["GeoTransform"].split()))
    count, height, width = maps.shape
    layout = {"dtype": "float32", "nodata": np.nan, "interleave": "band"}
    layout |= {"compress": "deflate", "BIGTIFF": "IF_SAFER"}
    with (
        replacing(path) as temporary,
        rasterio.open(temporary, "w", "GTiff", width, height, count, crs["crs_wkt"], place, **layout) as file,
    ):
        file.update_tags(variable=name, units=maps.attrs["units_in_words"], title=result.attrs["title"])
        for step, year in enumerate(decimal_years(result)):
            file.write(maps[step].values, step + 1)
            file.set_band_description(step + 1, f"{name} {year:.7g}")


def export(
    result: xr.Dataset, path: Path, table: str | None, variables: Sequence[str], years: Sequence[int]
) -> None:
    if "survey_priority" in variables and "survey_priority" in result:  # it is of the first year alone
        result = result.isel(time=[0])
        result["survey_priority"] = result["survey_priority"].expand_dims(time=result["time"])
    elif years:
        result = result.isel(time=sorted({step_of(result, year) for year in years}))
    if path.suffix.lower() == ".csv":
        write_csv(_table(result, table or "series", variables), path)
    elif path.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"{path}: end the name with .csv or .tif.")
    elif len(variables) > 1 or table not in (None, "maps"):
        raise InputError(f"{path}: a GeoTIFF holds the maps of one variable, with a band for each year.")
    else:
        _write_geotiff(
            result, _chosen_maps(result, variables or [chosen_variable(result, None)], ["mean"])[0], path
        )
