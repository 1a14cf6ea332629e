"""A result as a user hands it over: perhaps reshaped, and perhaps only some of its members."""

import os
import tomllib
from functools import lru_cache
from typing import Any, TypeAlias

import xarray as xr

from gridsim.core.embedded import abbreviated
from gridsim.core.errors import InputError
from gridsim.core.opening import open_result
from gridsim.core.outputs import protect

Result: TypeAlias = "xr.Dataset | str | os.PathLike[str]"

_STANDING_FOR = {"time": ("year", "elapsed"), "region": ("region_name",), "realization": ("replicate",)}


def varied_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name, values in result.coords.items() if "scenario_key" in values.attrs]


def listed(*results: Any) -> list[Any]:
    """Results may be given one by one, or in a list."""
    return [one for part in results for one in (part if isinstance(part, list | tuple) else [part])]


@lru_cache(maxsize=16)
def _parsed(text: str) -> dict[str, Any]:
    return tomllib.loads(abbreviated(text))


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return _parsed(result.attrs["scenario"])


def mapped_members(result: xr.Dataset) -> int:
    """How many its maps are of."""
    return int(result.attrs.get("members") or settings_of(result)["ensemble"]["members"])


def is_selection(result: xr.Dataset) -> bool:
    """Whether its maps are of other members than it holds."""
    return result.sizes.get("realization", mapped_members(result)) != mapped_members(result)


def opened(result: Result) -> xr.Dataset:
    """Undoes `swap_dims`, `unstack` and `where`, and gives back the dimensions that `sel` dropped."""
    if isinstance(result, str | os.PathLike):
        protect(result, "a result")
        return open_result(result)
    if not isinstance(result, xr.Dataset) or "scenario" not in result.attrs:
        raise InputError(
            "this needs a whole result of gridsim, or its path, and not one variable. Select its members, as "
            "in result.isel(realization=[3, 7]), and name any variable as an argument."
        )
    protect(result.encoding.get("source", os.devnull), "a result")
    encoding, result = result.encoding, _stacked(result)
    for own, others in _STANDING_FOR.items():
        for other in others:
            if other in result.dims and own not in result.dims and own in result.coords:
                result = result.swap_dims({other: own})
    for own in ("x", "y", "mapped_realization", "region", "realization", "time"):
        if own in result.coords and own not in result.dims:
            result = _with_dimension(result, own)
    if result.sizes.get("realization") == 0 or (result := _unmasked(result)).sizes.get("realization") == 0:
        raise InputError("the selection is empty: it holds no member.")
    classes = [axis for axis in result.dims if str(axis).endswith("_class")]
    order = ("time", "quantile", "region", "realization", "mapped_realization", *classes, "y", "x")
    result = result.transpose(*order, ..., missing_dims="ignore")
    result.encoding = encoding
    return result


def _stacked(result: xr.Dataset) -> xr.Dataset:
    """With one axis of members again, which has lost their numbers."""
    if "realization" not in result.coords and "replicate" in result.coords:
        axes = [name for name in (*varied_names(result), "replicate") if name in result.dims]
        result = result.stack(realization=axes) if axes else result.assign_coords(realization=-1)
    if isinstance(result.xindexes.get("realization"), xr.indexes.PandasMultiIndex):
        result = result.reset_index("realization")
    for name in ("replicate", *varied_names(result)) if "realization" in result.dims else ():
        if name in result.coords and not result[name].dims:
            own = result[name].variable.set_dims({"realization": result.sizes["realization"]})
            result = result.assign_coords({name: own})
    return result


def _is_pooled(values: xr.Variable) -> bool:
    return "grid_mapping" in values.attrs and "saved state" not in values.attrs.get("comment", "")


def _unmasked(result: xr.Dataset) -> xr.Dataset:
    """`where` blanks the other members, and copies every map for each member."""
    copied = [name for name, one in result.data_vars.variables.items() if _is_pooled(one) or name == "crs"]
    if not (copied := [name for name in copied if "realization" in result.variables[name].dims]):
        return result
    is_kept = (
        result[copied[0]].notnull().any([axis for axis in result[copied[0]].dims if axis != "realization"])
    )
    result = result.isel(realization=is_kept.values)
    firsts = {name: result[name].variable.isel(realization=0) for name in copied if is_kept.any()}
    return result.assign(firsts)


def _with_dimension(result: xr.Dataset, dimension: str) -> xr.Dataset:
    def had_it(name: str, values: xr.Variable) -> bool:
        is_map = "grid_mapping" in values.attrs
        return {
            "time": name == "weather"
            or values.attrs.get("comment", "").startswith(
                ("landscape", "regional", "mean", "standard", "kept", "quant")
            )
            or name.endswith("_probability"),
            "realization": not is_map
            and name != "crs"
            and "across members" not in values.attrs.get("comment", ""),
            "mapped_realization": name.endswith("_map"),
            "region": name.endswith("_by_region"),
        }.get(dimension, is_map)

    labels = [
        dimension,
        *_STANDING_FOR.get(dimension, ()),
        *varied_names(result) * (dimension == "realization"),
    ]
    bare = result.drop_vars(labels, errors="ignore")
    grown = {
        name: values.set_dims((dimension, *values.dims))
        for name, values in bare.data_vars.variables.items()
        if had_it(str(name), values)
    }
    return bare.assign(grown).assign_coords(
        {name: result[name].variable.set_dims(dimension) for name in labels if name in result.coords}
    )
