"""A result as the figures need it: in its own dimensions, with the meaning of each variable."""

import os
import tomllib
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from gridsim.core.declarations import Variable, declared
from gridsim.core.embedded import abbreviated
from gridsim.core.errors import InputError
from gridsim.core.opening import open_result
from gridsim.core.outputs import protect
from gridsim.core.settings import tidy
from gridsim.results.series import varied_names

Result: TypeAlias = "xr.Dataset | str | os.PathLike[str]"

_METRIC = {"per 10 ft²": ("per m²", 1 / 0.9290304), "per acre": ("per ha", 1 / 0.40468564224)}
_STANDING_FOR = {"time": ("year", "elapsed"), "region": ("region_name",), "realization": ("replicate",)}
_TITLES = {
    "l2_density": "Second instars",
    "egg_density": "Eggs",
    "larval_density": "Larvae",
    "defoliated_share": "Land defoliated",
    "sprayed_area": "Area sprayed",
    "killed_area": "Area killed",
    "wood_volume": "Standing wood",
    "killed_volume": "Wood killed",
    "harvested_volume": "Wood harvested",
}


def listed(*results: Any) -> list[Any]:
    """Results may be given one by one, or in a list."""
    return [one for part in results for one in (part if isinstance(part, list | tuple) else [part])]


def opened(result: Result) -> xr.Dataset:
    """Undoes `swap_dims`, and gives back the dimensions that `sel` or `isel` dropped."""
    if isinstance(result, str | os.PathLike):
        protect(result, "a result")
        return open_result(result)
    if not isinstance(result, xr.Dataset) or "scenario" not in result.attrs:
        raise InputError(
            "a figure needs a whole result of gridsim, or its path. Name the variable as an argument."
        )
    protect(result.encoding.get("source", os.devnull), "a result")
    if "realization" not in result.coords and "replicate" in result.dims:
        result = result.stack(
            realization=[*(n for n in varied_names(result) if n in result.dims), "replicate"]
        )
    if "realization" in result.indexes and result.indexes["realization"].nlevels > 1:
        result = result.reset_index("realization")
    for own, others in _STANDING_FOR.items():
        for other in others:
            if other in result.dims and own not in result.dims and own in result.coords:
                result = result.swap_dims({other: own})
    for own in ("x", "y", "mapped_realization", "region", "realization", "time"):
        if own in result.coords and own not in result.dims:
            result = _with_dimension(result, own)
    order = ("time", "quantile", "region", "realization", "mapped_realization", "age_class", "y", "x")
    return result.transpose(*order, ..., missing_dims="ignore")


def _with_dimension(result: xr.Dataset, dimension: str) -> xr.Dataset:
    def had_it(name: str, values: xr.DataArray) -> bool:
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
        name: values.expand_dims(dimension)
        for name, values in bare.data_vars.items()
        if had_it(str(name), values)
    }
    return bare.assign(grown).assign_coords(
        {name: result[name].variable.set_dims(dimension) for name in labels if name in result.coords}
    )


@lru_cache(maxsize=16)
def _parsed(text: str) -> dict[str, Any]:
    return tomllib.loads(abbreviated(text))


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return _parsed(result.attrs["scenario"])


def _model_of(result: xr.Dataset) -> Any:
    from gridsim.models.registry import find_model

    try:
        return find_model(result.attrs["model"])
    except InputError:
        return None


def hazard_of(result: xr.Dataset) -> str:
    return model.hazard if (model := _model_of(result)) else result.attrs["insects"]


def blank_start(result: xr.Dataset, name: str, values: np.ndarray, steps: Any = slice(None)) -> np.ndarray:
    """`values` are by step. What happens in a summer has no value in the year before the first."""
    from gridsim.models.contract import Cell
    from gridsim.models.timber import TimberCell

    model = _model_of(result)
    known = declared(Cell, Variable) | declared(TimberCell, Variable) | (model.variables if model else {})
    variable, continues = known.get(name), "from" in settings_of(result).get("initial", {})
    is_flow = variable and (variable.detail or (variable.of_summer and (variable.total or not continues)))
    at_start = (result["elapsed"].values[steps] == 0) & bool(is_flow)
    return np.where(at_start.reshape(-1, *[1] * (values.ndim - 1)), np.nan, values)


def thresholds(result: xr.Dataset, name: str) -> dict[str, float]:
    """The levels that mean something for this variable, by their names."""
    settings, levels = settings_of(result), {}
    spraying = settings.get("spraying", [])
    swept = {tidy(result[name].attrs["scenario_key"]) for name in varied_names(result)}
    if name == hazard_of(result):
        levels["outbreak"] = settings["output"]["outbreak_level"]
    for number, tactic in enumerate(spraying):
        key = "threshold" if name == hazard_of(result) else "max_defoliation" if name == "defoliation" else ""
        if key in tactic and tidy(f"spraying[{number}].{key}") not in swept:
            levels[f"spray{f' {number + 1}' * (len(spraying) > 1)}"] = tactic[key]
    merged: dict[float, list[str]] = {}
    for label, level in levels.items():
        merged.setdefault(level * result[name].attrs.get("metric_factor", 1), []).append(label)
    return {" and ".join(labels): level for level, labels in merged.items()}


def title_of(name: str) -> str:
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


def units_of(result: xr.Dataset, name: str) -> str:
    attributes = result[name].attrs
    if attributes["units_in_words"] != "1":
        return attributes["units_in_words"]
    words = attributes["long_name"]
    return (
        words.split(" in ")[0].split(" that ")[0].split(" killed")[0]
        if words.startswith("share")
        else "no units"
    )


def policies_of(result: xr.Dataset) -> dict[str, np.ndarray]:
    """The members of each point of a sweep or table, by its label. Without one, all under no label."""
    sampled = set(map(tidy, settings_of(result).get("ensemble", {}).get("sample", {})))
    sampled |= set(map(tidy, result.attrs.get("learned_parameters", "").split()))
    names = [name for name in varied_names(result) if tidy(result[name].attrs["scenario_key"]) not in sampled]
    names = [name for name in names if np.ptp(result[name].values)]
    if not names:
        return {"": np.arange(result.sizes["realization"])}
    points, owners = np.unique(np.column_stack([result[name] for name in names]), axis=0, return_inverse=True)
    short = [name.rpartition("_0_")[2].replace("_", " ") for name in names]
    members = np.split(owners.ravel().argsort(kind="stable"), np.cumsum(np.bincount(owners.ravel()))[:-1])
    return {
        ", ".join(f"{n} {v:.6g}" for n, v in zip(short, point, strict=True)): own
        for point, own in zip(points, members, strict=True)
    }


def metric(result: Result) -> xr.Dataset:
    """The result with square feet and acres turned into m² and hectares, for any figure."""
    result = opened(result).copy()
    for name, values in list(result.data_vars.items()):
        for old, (new, factor) in _METRIC.items():
            if old in (words := values.attrs.get("units_in_words", "")):
                units = {
                    "units": "m-2" if new == "per m²" else "hectare-1",
                    "units_in_words": words.replace(old, new),
                }
                scaled = (values.chunk() if values.size > 1e7 else values) * np.float32(factor)
                result[name] = scaled.assign_attrs(values.attrs | units | {"metric_factor": factor})
    return result
