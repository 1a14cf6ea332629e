"""From a result, or some of its members, back to the study that made them."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.keys import short_name, steps_of
from gridsim.core.settings import tidy
from gridsim.experiments.experiment import SAVED
from gridsim.experiments.selection import Listed
from gridsim.experiments.study import Study
from gridsim.models.contract import CellValues
from gridsim.results.saved_state import SavedState
from gridsim.scenario.pinning import value_set
from gridsim.scenario.scenario import Scenario, from_result, protect_files
from gridsim.scenario.stored import stored_in
from gridsim.studies.chosen import Chosen

FOREIGN = "Is the selection from another file, or put together from several?"


def scenario_behind(chosen: Chosen) -> Scenario:
    """With as many members as it came to have."""
    attributes, name, path = chosen.attributes, chosen.name, chosen.path
    if "interventions" in attributes:
        raise InputError(
            f"{name}: it was changed while it ran, so its scenario cannot give its members again."
        )
    scenario = from_result(stored_in(attributes, path), name, path)
    if "precision" not in attributes:
        return scenario
    sizes = {"ensemble.precision": None, "ensemble.replicates": None}
    return scenario.with_settings(sizes | {"ensemble.members": int(attributes["members"])})


@dataclass(frozen=True)
class _LearnedInMemory(SavedState):
    """Of a forecast that has no file. Its `values` are only the least and greatest."""

    chosen: Chosen

    @classmethod
    def of(cls, chosen: Chosen) -> "_LearnedInMemory":
        settings, keys = (
            tomllib.loads(chosen.attributes["scenario"]),
            chosen.attributes.get("learned_parameters", ""),
        )
        ranges = {
            key: chosen.variables[short_name(key)][1].get("design_range", chosen.labels[short_name(key)])
            for key in keys.split()
        }
        years = int(chosen.attributes["origin_year"]), settings["start_year"]
        return cls(Path(), *years, settings["ensemble"]["members"], False, ranges, None, chosen)

    def read(self, members: np.ndarray) -> CellValues:
        order = (numbers := self.chosen.labels["realization"]).argsort()
        places = order[np.searchsorted(numbers, members, sorter=order)]
        return {name: values[..., places] for name, values in self.chosen.learned.items()}


def _swept_values(study: Study, points: np.ndarray) -> dict[str, np.ndarray]:
    """By the name of each coordinate."""
    swept, labels = study.design.swept(points), study.design.labels
    words = {short_name(key): np.array(own, object)[swept[key]] for key, own in labels.items()}
    return study.first.setup.coordinates(swept) | words


def _numbers(labels: Mapping[str, np.ndarray], study: Study) -> np.ndarray:
    """Reshaping loses them, but a member's point and replicate still say who it is."""
    if "realization" in labels and labels["realization"][0] >= 0:
        return labels["realization"].astype(np.int64)
    import pandas as pd

    design, points = study.design, np.arange(study.design.points)
    own = _swept_values(study, points)
    if design.draws_are_points:
        own = study.first.setup.coordinates(design.values(points, points, design.replicates))
    every, given = (pd.DataFrame({name: one[name] for name in own}) for one in (own, labels))
    found = given.merge(every.drop_duplicates().reset_index(), how="left")["index"].fillna(-1) if own else 0
    return np.asarray(found, np.int64) * design.replicates + labels["replicate"]


def members_in(chosen: Chosen, study: Study) -> Listed:
    design, name, labels = study.design, chosen.name, chosen.labels
    varied = [one.name for one in study.first.setup.varied.values()]
    for lacking in {"replicate", *varied, *map(short_name, design.words)} - {*labels}:
        raise InputError(
            f"{name}: the selection has no coordinate {lacking}, which says who its members are."
        )
    numbers = _numbers(labels, study)
    points, replicates = np.divmod(numbers, design.replicates)
    is_foreign = (numbers < 0) | (numbers >= design.members) | (replicates != labels["replicate"])
    for coordinate, values in _swept_values(study, points).items():
        is_foreign |= labels[coordinate] != values
    for number in numbers[is_foreign][:1]:
        raise InputError(f"{name}: its scenario has no such member as number {number:,}. {FOREIGN}")
    for number in (rising := np.sort(numbers))[1:][np.diff(rising) == 0][:1]:
        raise InputError(f"{name}: member {number:,} is selected twice. {FOREIGN}")
    return Listed(numbers, design.replicates, {own: labels[own] for own in varied})


def study_behind(chosen: Chosen, settings: Mapping[str, Any], usual: Mapping[str, Any]) -> Study:
    """Of exactly these members. `usual` settings give way to the others."""
    for key in (key for key in settings if tidy(steps_of(key)[0]) == "ensemble"):
        raise InputError(f"{key}: says who the members are, so a rerun cannot change it. Use gridsim run.")
    for key in (key for key in chosen.varied_keys if value_set(settings, key) is not None):
        raise InputError(f"{key}: differs by member in this result, so a rerun cannot set it. Select by it.")
    protect_files(scenario := scenario_behind(chosen).with_settings({**usual, **settings}))
    study = Study.read(scenario, {SAVED: _LearnedInMemory.of(chosen)} if chosen.learned else {})
    return study.of(members_in(chosen, study))
