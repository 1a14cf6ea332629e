"""The public `define_model`."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace as with_changes
from typing import Any

from gridsim.core.declarations import Flight, Neighbourhood, Noise, Output, Parameter, Seen, State
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import tidy
from gridsim.models.contract import LocalModel
from gridsim.models.defining.annual import annual_variant
from gridsim.models.defining.checks import check_definition, check_level, check_mappings, check_roles
from gridsim.models.defining.definition import Definition
from gridsim.models.defining.equations import with_equations
from gridsim.models.equations.building import COMMON, bare_model
from gridsim.models.equations.model import EquationModel
from gridsim.models.registry import BUILT_IN, find_model, model_names, register
from gridsim.models.tracing.scope import PlacedError, is_users

_LEFT_OUT = float("1")  # told from a user's 1.0 by its identity


def _with_common(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A user may declare them, but not with wider limits."""
    merged = {**parameters, **{key: one for key, one in COMMON.items() if key not in parameters}}
    for key, usual in COMMON.items():
        if isinstance(own := merged[key], Parameter) and isinstance(own.limits, tuple | list):
            limits = max(own.limits[0], usual.limits[0]), min(own.limits[-1], usual.limits[1])
            merged[key] = with_changes(own, limits=limits)
    return merged


def _own_model(new: Definition, is_continuous: bool, roles: Mapping[str, Any]) -> LocalModel:
    if new.replace:
        raise InputError(f"{new.heading}: replace needs a base, whose processes it replaces.")
    if new.change is None:
        raise InputError(f"{new.heading}: give either rates or yearly_map, or a base.")
    new = with_changes(new, parameters=_with_common(new.parameters))
    check_definition(new, None)
    check_roles(new, roles)
    forest = roles["forest"] and roles["forest"] + "_total" * bool(new.states[roles["forest"]].classes)
    details = {"insects_per": roles["insects_per"], "forest_stock": forest}
    return with_equations(bare_model(new.name, roles["insects"], is_continuous, **details), new)


def _variant(new: Definition, base_name: Any, is_continuous: bool, roles: Mapping[str, Any]) -> LocalModel:
    if tidy(base_name) not in model_names():
        mend = suggestion(str(base_name), model_names())
        raise InputError(f'{new.heading}: base: "{base_name}" is no model. {mend}')
    if tidy(base_name) == tidy(new.name):
        raise InputError(f"{new.heading}: cannot be its own base. Give it another name.")
    base = find_model(tidy(base_name))
    for role in (role for role, state in roles.items() if state is not None):
        raise InputError(f"{new.heading}: {role}: a variant keeps its base's. Leave it out.")
    if new.change and is_continuous != bool(base.integration):
        wanted = "rates" if base.integration else "yearly_map"
        raise InputError(f"{new.heading}: the states that are added to {base.name} need {wanted}.")
    if new.change and not new.states:
        raise InputError(f"{new.heading}: it adds no states. To change the base's, use replace.")
    check_definition(new, base)
    return with_equations(base, new) if isinstance(base, EquationModel) else annual_variant(base, new)


def _caller() -> str:
    frames = [frame for frame in traceback.extract_stack() if is_users(frame.filename)]
    return f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""


def define_model(
    name: str,
    *,
    base: str | None = None,
    replace: Mapping[str, Callable[[Any, Any, Any], Any]] | None = None,
    states: Mapping[str, State] | None = None,
    parameters: Mapping[str, Parameter] | None = None,
    insects: str | None = None,
    rates: Callable[[Any, Any], Any] | None = None,
    yearly_map: Callable[[Any, Any], Any] | None = None,
    insects_per: str | None = None,
    outbreak_level: float = _LEFT_OUT,
    description: str = "",
    noise: Mapping[str, Noise] | None = None,
    seen: Mapping[str, Seen] | None = None,
    forest: str | None = None,
    outputs: Mapping[str, Output] | None = None,
    flights: Mapping[str, Flight] | None = None,
    neighbourhoods: Mapping[str, Neighbourhood] | None = None,
) -> None:
    """Make a model available to scenarios as `model.name`.

    With a `base` it is a variant of that model, and keeps all that it does not change. `replace` gives a
    function `f(s, p, usual)` for any of the base's processes. `s` holds the cell, `p` the parameters, and
    `usual` what the base would have given.

    Any model can declare `states`, `parameters`, `noise` and `outputs`. For its states, give `rates(s, p)`
    for differential equations, or `yearly_map(s, p)` for next year's values. Either returns a dict by state.
    `flights` lets states fly, each in its own way. `neighbourhoods` adds means of nearby cells to `s`.
    `seen` says how a survey sees each state or output, for forecasts. By default any state can be seen.
    Above `outbreak_level` a cell is in outbreak. A variant that leaves it out keeps its base's.

    Without a base, `insects` names the state that disperses and is sprayed. If it counts insects per host,
    `insects_per` names the state that counts the hosts. `forest` names the state that measures the forest,
    which gives the metric `forest_lost`.
    """
    given: dict[str, Any] = {"states": states, "parameters": parameters, "noise": noise, "outputs": outputs}
    given |= {"flights": flights, "neighbourhoods": neighbourhoods, "seen": seen, "replace": replace}
    roles = {"insects": insects, "insects_per": insects_per, "forest": forest}
    try:
        new = Definition(name, change=rates or yearly_map, **check_mappings(name, given))
        if tidy(name) in BUILT_IN:
            raise InputError(f"{new.heading}: this name is built in. Choose another.")
        if rates and yearly_map:
            raise InputError(f"{new.heading}: give either rates or yearly_map.")
        check_level(new, outbreak_level)
        model = (
            _own_model(new, bool(rates), roles) if base is None else _variant(new, base, bool(rates), roles)
        )
    except PlacedError:
        raise
    except InputError as error:
        raise InputError(f"{_caller()}{error}") from None
    if outbreak_level is not _LEFT_OUT:
        presets = {
            key: {own: value for own, value in values.items() if own != "outbreak_level"}
            for key, values in model.presets.items()
        }
        model = with_changes(model, outbreak_level=float(outbreak_level), presets=presets)
    usual = name if base is None else f"{name}, a variant of {tidy(base)}"
    register(with_changes(model, description=description or usual))
