"""A scenario's equilibria, with its paper's own analysis where there is one."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from gridsim.analysis import fleming_theory, ludwig_theory
from gridsim.analysis.roots import Equilibrium, find_equilibria
from gridsim.core.errors import InputError, naming
from gridsim.core.keys import plain
from gridsim.core.settings import listed
from gridsim.lanes.program import Leaf
from gridsim.models.equations.model import EquationModel
from gridsim.scenario.scenario import Source, prepared, sections_of
from gridsim.scenario.schema import DEFAULT_START_YEAR, Sections
from gridsim.studies.running import run

_SAMPLES_PER_YEAR = 20
_FLEMING_SCALES = (
    "fertility",
    "competition",
    "best_cover",
    "ageing",
    "old_mortality",
    "damage",
    "larval_growth",
)  # the scaling divides by these


def _name_of(leaf: Leaf) -> str:
    return leaf.name if leaf.part is None else f"{leaf.name}_{leaf.part}"


def _points(model: EquationModel, found: list[Equilibrium]) -> xr.Dataset:
    names = [*map(_name_of, model.slots)]
    states = np.reshape([point.state for point in found], (-1, len(names)))
    eigenvalues = np.reshape([point.eigenvalues for point in found], (-1, len(names)))
    variables: dict[str, Any] = {
        name: ("equilibrium", values, {"units": model.initial[leaf.name].units})
        for name, leaf, values in zip(names, model.slots, states.T, strict=True)
    }
    variables["stable"] = ("equilibrium", np.array([point.stable for point in found], bool))
    variables["eigenvalue_real"] = (("equilibrium", "mode"), eigenvalues.real)
    variables["eigenvalue_imaginary"] = (("equilibrium", "mode"), eigenvalues.imag)
    labels = {"equilibrium": [str(number) for number in range(len(found))]}
    return xr.Dataset(
        variables, labels, {"model": model.name, "states": " ".join(names), "insects": model.insects}
    )


def _one_cell(sections: Sections) -> xr.Dataset:
    """The scenario's model in a closed cell, without spraying. A mapped start gives way to the default."""
    start = {
        name: one
        for name, one in sections.initial.items()
        if all(isinstance(part, float) for part in listed(one))
    }
    by_class = any(one.classes for one in sections.model.definition.variables.values())
    samples = _SAMPLES_PER_YEAR if sections.model.definition.integration else 1
    alone = {
        "model": plain(sections.model),
        "initial": start,
        "start_year": sections.start_year,
        "years": sections.years,
        "landscape": {"grid": "single-cell"},
    }
    return run(alone | {"output": {"samples_per_year": samples, "age_classes": by_class}}, members=1).isel(
        realization=0
    )


def _add_ludwig(result: xr.Dataset, p: Mapping[str, Any], course: xr.Dataset, schedule: bool) -> None:
    capacity = ludwig_theory.scaled_capacity(p)
    has_forest = "max_branch_area" in p
    branch_area = p["max_branch_area" if has_forest else "branch_area"]
    result["R"] = ((), ludwig_theory.scaled_growth(p, branch_area), {"long_name": f"at S = {branch_area:g}"})
    result["Q"] = capacity
    result["cusp_R"], result["cusp_Q"] = ludwig_theory.cusp()
    for name, growth in zip(("collapse", "outbreak"), ludwig_theory.folds(capacity), strict=False):
        result[f"{name}_R"] = growth
        result[f"{name}_branch_area"] = growth / ludwig_theory.scaled_growth(p, 1.0)
    result["fold_R"], result["fold_Q"] = (
        ("fold", values) for values in ludwig_theory.fold_curve(1 + np.geomspace(1e-4, 2000, 600))
    )
    for name, values in ludwig_theory.hysteresis_loop(p).items():
        result[f"loop_{name}"] = ("loop", values)
    budworm, density = course["budworm"].values, course["larval_density"].values
    path = branch_area
    if schedule:
        path = np.divide(budworm, density, out=np.full(budworm.shape, np.nan), where=density > 0)
    path = course["branch_area"].values if has_forest else np.broadcast_to(path, budworm.shape)
    energy = course["energy"].values if "energy_threshold" in p else np.ones_like(budworm)
    result["path_branch_area"], result["path_larval_density"] = ("elapsed", path), ("elapsed", density)
    result["path_R"] = ("elapsed", ludwig_theory.scaled_growth(p, path))
    result["path_Q"] = ("elapsed", capacity * energy**2 / (p.get("energy_threshold", 0) ** 2 + energy**2))
    if has_forest and p["consumption"] > 0:
        result["M"] = ludwig_theory.scaled_damage(p)
        result["perpetual_outbreak"] = ((), bool(result["M"] < 1 / 4), {"long_name": "possible if M < 1/4"})
        words = {"long_name": "larvae per acre that no forest bears"}
        result["fatal_budworm"] = ((), ludwig_theory.fatal_budworm(p), words)
        for name, curve in ludwig_theory.forest_plane(p, ludwig_theory.fatal_budworm(p) / 2).items():
            result[name] = (("energy_or_branch_area", f"{name}_point"), curve)


def _add_fleming(result: xr.Dataset, p: Mapping[str, Any], found: list[Equilibrium]) -> None:
    scaled = fleming_theory.scaled(p)
    for name, value in asdict(scaled).items():
        result[f"scaled_{name}"] = value
    for name, slope in (("D1", scaled.forest_line), ("D2", scaled.bare_line), ("S", scaled.pest_line)):
        result[f"line_{name}"] = ((), slope, {"long_name": "its scaled h over ρ"})
    result["region"] = scaled.region()
    named = fleming_theory.named_equilibria(p)
    result["equilibrium"] = [
        min(named, key=lambda name: np.abs(named[name] - point.state).sum()) for point in found
    ]


def equilibria(scenario: Source, *, settings: Mapping[str, Any] | None = None) -> xr.Dataset:
    """The equilibria of one closed cell in average weather, their stability, and a run's path among them.

    The Ludwig models add R, Q, M, the folds, the hysteresis loop and the forest's phase plane.
    `fleming` adds its scaling, the names E0 to E3 and its parameter region.
    """
    loaded = prepared(scenario, settings, {})
    sections = sections_of(loaded).with_model_defaults()
    model, p = sections.model.definition, sections.model.parameters
    with naming(loaded.name):
        if not isinstance(model, EquationModel):
            raise InputError(f"model.name: {model.name} is not a set of equations. Try ludwig or fleming.")
        for name, value in p.items():
            if not isinstance(value, float | list):
                raise InputError(
                    f"model.parameters.{name}: is a map, and equilibria are of one cell. Give a number."
                )
        for name in (name for name in model.summer if name not in p):
            raise InputError(
                f"model.parameters.{name}: the model reads it, so equilibria need a number for it."
            )
        for name, one in model.neighbourhoods.items():
            if one.variable not in (*model.initial, *model.derived):
                raise InputError(
                    f"model.name: equilibria cannot be found, since {name} is not a mean of a state."
                )
    first_summer = (sections.start_year or DEFAULT_START_YEAR) + 1
    found, course = find_equilibria(model, p, first_summer), _one_cell(sections)
    result = _points(model, found).assign_coords(elapsed=course["elapsed"].values)
    for leaf in model.slots:
        path = (
            course[leaf.name].values
            if leaf.part is None
            else course[f"{leaf.name}_map"].values[:, 0, leaf.part, 0, 0]
        )
        result[f"path_{_name_of(leaf)}"] = ("elapsed", path, {"units": model.initial[leaf.name].units})
    if model.name in ("ludwig", "ludwig-cohort", "ludwig-budworm") and p["predation_limit"] > 0:
        _add_ludwig(result, p, course, "branch_area" in sections.model.yearly)
    if (
        model.name == "fleming"
        and p["seedling_crowding"] == 0
        and all(value > 0 for name, value in p.items() if name in _FLEMING_SCALES)
    ):
        _add_fleming(result, p, found)
    return result
