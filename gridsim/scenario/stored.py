"""The scenario that a result holds, brought up to date so that it means what it meant."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridsim.core.keys import walk
from gridsim.core.opening import result_attributes

Stored = tuple[dict[str, Any], dict[str, dict[str, str]]]
OF_MODELS = "model.name"  # among the checksums, the key of the models' arithmetic
_ARITHMETIC = "model_arithmetic"
_SINCE_THIRD_RELEASE: tuple[tuple[str, str, Any], ...] = (
    ("weather", "sampling", "random"),
    ("output", "member_series", True),
    ("output", "quantiles", []),
    ("output", "levels", {}),
)


def _from_first_release(settings: dict[str, Any]) -> None:
    """It wrote scale = 1 for every map, which would now switch off the reading of per cent."""
    settings.setdefault("dispersal", {})["method"] = "exact"  # the only one that it had
    for _, value in list(walk(settings)):
        if isinstance(value, dict) and "file" in value and value.get("scale") == 1:
            del value["scale"]


def _from_before_third_release(settings: dict[str, Any]) -> None:
    """Those releases bought whole cells, and billed all the land."""
    if any("budget" in one for one in (settings.get("insecticide", {}), *settings.get("spraying", []))):
        settings.setdefault("insecticide", {})["whole_cells"] = True
    if "timber" in settings:
        settings["timber"]["billed_on"] = "land"


def _keep_half_cell_rule(settings: dict[str, Any]) -> None:
    """Up to the third release, a map chose the cells that were at least half inside."""
    for treatment in (*settings.get("spraying", []), *settings.get("forestry", [])):
        treatment.setdefault(
            "whole_cells", isinstance(zone := treatment.get("cells"), dict) and "file" in zone
        )


def as_attribute(arithmetic: Mapping[str, str]) -> dict[str, str]:
    """Of each of a user's own models, by its name."""
    text = "\n\n".join(f"{name}\n{own}" for name, own in arithmetic.items())
    return {_ARITHMETIC: text} if text else {}


def arithmetic_in(attributes: Mapping[str, Any]) -> dict[str, str]:
    parts = (part.partition("\n") for part in str(attributes.get(_ARITHMETIC, "")).split("\n\n") if part)
    return {name: own for name, _, own in parts}


def stored_run(path: Path) -> Stored:
    return stored_in(result_attributes(path), path)


def stored_in(attributes: Mapping[str, Any], path: Path | None) -> Stored:
    """Its settings, and the checksums of its inputs by key and file. The first release kept none."""
    settings, inputs = tomllib.loads(str(attributes["scenario"])), attributes.get("inputs")
    if path and "forecast_variable" in attributes:  # a forecast starts from itself, wherever it lies now
        settings["initial"] = {"from": str(path.resolve())}
        settings.setdefault("forecast", {}).setdefault("learn", "none")  # the second release learned none
        settings["forecast"].setdefault("method", 1)
    if path and "plan_year" in attributes:  # and a spray plan sprays its own blocks
        settings["spraying"][0]["file"] = str(path.resolve())
    if "whole_cells" not in settings.get("insecticide", {}):
        _from_before_third_release(settings)
    _keep_half_cell_rule(settings)
    for section, key, value in _SINCE_THIRD_RELEASE:
        settings.setdefault(section, {}).setdefault(key, value)
    if inputs is None:
        _from_first_release(settings)
    checksums = {one["key"]: one["checksums"] for one in json.loads(inputs or "[]")}
    return settings, checksums | ({OF_MODELS: own} if (own := arithmetic_in(attributes)) else {})
