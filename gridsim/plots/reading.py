"""A result as the figures need it: with the meaning of each variable."""

from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.declarations import Variable, declared
from gridsim.core.errors import InputError
from gridsim.core.settings import tidy
from gridsim.results.selections import Result, opened, settings_of, varied_names

_METRIC = {"per 10 ft²": ("per m²", 1 / 0.9290304), "per acre": ("per ha", 1 / 0.40468564224)}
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
    "outbreak": "Land in outbreak",
}


def _model_of(result: xr.Dataset) -> Any:
    from gridsim.models.registry import find_model

    try:
        return find_model(result.attrs["model"])
    except InputError:
        return None


def hazard_of(result: xr.Dataset) -> str:
    return model.hazard if (model := _model_of(result)) else result.attrs["insects"]


def has_forest(result: xr.Dataset) -> bool:
    """A user's model may not be loaded."""
    return bool(model.forest) if (model := _model_of(result)) else "least_mature_fir" in result


def has_sprayed(result: xr.Dataset) -> bool:
    return "total_sprayed_area" in result and bool(result["total_sprayed_area"].values.any())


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
    if name == hazard_of(result) and "outbreak_level" in settings["output"]:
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
    if attributes.get("units_in_words", "1") != "1":
        return attributes["units_in_words"]
    words = attributes.get("long_name", "").removeprefix("lowest ")
    return (
        words.split(" in ")[0].split(" that ")[0].split(" killed")[0].split(" above")[0]
        if words.startswith("share")
        else "no units"
    )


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
