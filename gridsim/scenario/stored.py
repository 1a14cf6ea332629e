"""The scenario that a result holds, brought up to date so that it means what it meant."""

import json
import tomllib
from pathlib import Path
from typing import Any

from gridsim.core.keys import walk
from gridsim.results.opening import raw_result


def _from_first_release(settings: dict[str, Any]) -> None:
    """It wrote scale = 1 for every map, which would now switch off the reading of per cent."""
    settings.setdefault("dispersal", {})["method"] = "exact"  # the only one that it had
    for _, value in list(walk(settings)):
        if isinstance(value, dict) and "file" in value and value.get("scale") == 1:
            del value["scale"]


def stored_run(path: Path) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """Its settings, and the checksums of its inputs by key and file. The first release kept none."""
    with raw_result(path) as file:
        settings, inputs = tomllib.loads(str(file.scenario)), getattr(file, "inputs", None)
        if "learned_outbreak" in file.variables:  # a forecast starts from itself, wherever it lies now
            settings["initial"] = {"from": str(path.resolve())}
    if inputs is None:
        _from_first_release(settings)
    return settings, {one["key"]: one["checksums"] for one in json.loads(inputs or "[]")}
