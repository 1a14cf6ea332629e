"""From a result, or some of its members, back to the study that made them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.keys import short_name, steps_of
from gridsim.core.opening import attribute_of
from gridsim.core.settings import tidy
from gridsim.experiments.experiment import SAVED
from gridsim.experiments.selection import Listed
from gridsim.experiments.study import Study
from gridsim.models.contract import CellValues
from gridsim.results.saved_state import LEARNED, SavedState
from gridsim.results.selections import settings_of, varied_names
from gridsim.scenario.pinning import value_set
from gridsim.scenario.scenario import Scenario, from_result, protect_files
from gridsim.scenario.stored import stored_in, stored_run

FOREIGN = "Is the selection from another file, or put together from several?"


def file_of(result: xr.Dataset) -> Path | None:
    """Unless it was never in one, or another has taken its place."""
    path = Path(result.encoding.get("source", ""))
    is_it = path.is_file() and all(
        attribute_of(path, key) == result.attrs.get(key) for key in ("history", "scenario")
    )
    return path if is_it else None


def name_of(result: xr.Dataset) -> str:
    return path.name if (path := file_of(result)) else str(result.attrs.get("title", "the result"))


def scenario_behind(result: xr.Dataset) -> Scenario:
    """With as many members as it came to have."""
    path, name = file_of(result), name_of(result)
    if "interventions" in result.attrs:
        raise InputError(
            f"{name}: it was changed while it ran, so its scenario cannot give its members again."
        )
    scenario = from_result(stored_run(path) if path else stored_in(result.attrs, (), None), name, path)
    if "precision" not in result.attrs:
        return scenario
    sizes = {"ensemble.precision": None, "ensemble.replicates": None}
    return scenario.with_settings(sizes | {"ensemble.members": int(result.attrs["members"])})


@dataclass(frozen=True)
class _LearnedInMemory(SavedState):
    """Of a forecast that has no file. Its `values` are only the least and greatest."""

    result: xr.Dataset

    @classmethod
    def of(cls, result: xr.Dataset) -> "_LearnedInMemory":
        settings, keys = settings_of(result), result.attrs.get("learned_parameters", "").split()
        ranges = {
            key: result[short_name(key)].attrs.get("design_range", result[short_name(key)].values)
            for key in keys
        }
        years = int(result.attrs["origin_year"]), settings["start_year"]
        return cls(Path(), *years, settings["ensemble"]["members"], False, ranges, None, result)

    def read(self, members: np.ndarray) -> CellValues:
        names = [str(name) for name in self.result.data_vars if str(name).startswith(LEARNED)]
        own = self.result[names].sel(realization=members)
        return {name.removeprefix(LEARNED): np.moveaxis(own[name].values, 0, -1) for name in names}


def _swept_values(study: Study, points: np.ndarray) -> dict[str, np.ndarray]:
    """By the name of each coordinate."""
    swept, labels = study.design.swept(points), study.design.labels
    words = {short_name(key): np.array(own, object)[swept[key]] for key, own in labels.items()}
    return study.first.setup.coordinates(swept) | words


def _numbers(result: xr.Dataset, study: Study) -> np.ndarray:
    """Reshaping loses them, but a member's point and replicate still say who it is."""
    if "realization" in result.coords and result["realization"].values[0] >= 0:
        return result["realization"].values.astype(np.int64)
    design, points = study.design, np.arange(study.design.points)
    own = _swept_values(study, points)
    if design.draws_are_points:
        own = study.first.setup.coordinates(design.values(points, points, design.replicates))
    every, given = (pd.DataFrame({name: np.asarray(one[name]) for name in own}) for one in (own, result))
    found = given.merge(every.drop_duplicates().reset_index(), how="left")["index"].fillna(-1) if own else 0
    return np.asarray(found, np.int64) * design.replicates + result["replicate"].values


def _members_in(result: xr.Dataset, study: Study) -> Listed:
    design, name, varied = (
        study.design,
        study.first.name,
        [one.name for one in study.first.setup.varied.values()],
    )
    for lacking in {"replicate", *varied, *map(short_name, design.words)} - {*result.coords}:
        raise InputError(
            f"{name}: the selection has no coordinate {lacking}, which says who its members are."
        )
    numbers = _numbers(result, study)
    points, replicates = np.divmod(numbers, design.replicates)
    is_foreign = (numbers < 0) | (numbers >= design.members) | (replicates != result["replicate"].values)
    for coordinate, values in _swept_values(study, points).items():
        is_foreign |= result[coordinate].values != values
    if is_foreign.any():
        raise InputError(
            f"{name}: its scenario has no such member as number {numbers[is_foreign][0]:,}. {FOREIGN}"
        )
    if (is_repeat := pd.Index(numbers).duplicated()).any():
        raise InputError(f"{name}: member {numbers[is_repeat][0]:,} is selected twice. {FOREIGN}")
    return Listed(numbers, design.replicates, {own: result[own].values for own in varied})


def study_behind(result: xr.Dataset, settings: Mapping[str, Any], usual: Mapping[str, Any]) -> Study:
    """Of exactly these members. `usual` settings give way to the others."""
    scenario = scenario_behind(result)
    for key in settings:
        if tidy(steps_of(key)[0]) == "ensemble":
            raise InputError(
                f"{key}: says who the members are, so a rerun cannot change it. Use gridsim run."
            )
    for key in (result[name].attrs["scenario_key"] for name in varied_names(result)):
        if value_set(settings, key) is not None:
            raise InputError(
                f"{key}: differs by member in this result, so a rerun cannot set it. Select by it instead."
            )
    protect_files(scenario := scenario.with_settings({**usual, **settings}))
    is_held = file_of(result) is None and f"{LEARNED}outbreak" in result
    study = Study.read(scenario, {SAVED: _LearnedInMemory.of(result)} if is_held else {})
    return study.of(_members_in(result, study))
