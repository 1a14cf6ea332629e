"""Refuse a definition whose declarations could not be kept."""

import keyword
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from gridsim.core import limits
from gridsim.core.declarations import (
    SHARE,
    Curve,
    Flight,
    Neighbourhood,
    Noise,
    Output,
    Parameter,
    Scale,
    Seen,
    Source,
    State,
    Variable,
    declared,
)
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import check_curve, check_number, tidy
from gridsim.models.contract import Cell, LocalModel
from gridsim.models.defining.definition import Definition
from gridsim.models.equations.model import SEASON
from gridsim.models.parts import share_of
from gridsim.models.timber import with_timber

_RESERVED = {
    *SEASON,
    *declared(Cell, Variable),
    *("tolerance", "step_size", "hazard", "year", "elapsed", "realization", "replicate", "region", "x", "y"),
    *("latitude", "longitude", "crs", "peak_density", "collapse_year", "return_year", "years_in_outbreak"),
    *("total_sprayed_area", "outbreak_probability", "mapped_realization", "region_name"),
    *("hazard_stress", "hazard_defoliation"),
}
_IN_RESULTS = ("{}_mean", "{}_sd", "{}_map", "{}_by_region", "final_{}")
_KERNELS = ("exponential", "gaussian", "fat-tailed")


def _check_range(name: str, ends: Any) -> None:
    is_pair = isinstance(ends, Sequence) and len(ends) == 2 and all(isinstance(e, numbers.Real) for e in ends)
    if not is_pair or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be (low, high) with low below high, not {ends!r}.")


def _check_number(noun: str, value: Any, allowed: tuple[float, float], mend: str = "") -> None:
    try:
        check_number(value.item() if isinstance(value, np.generic) else value, allowed)
    except ValueError as error:
        raise ValueError(f"the {noun} {error} {mend}".rstrip()) from None


def _defaults_of(parameter: Parameter) -> list[Any]:
    default, classes = parameter.default, getattr(parameter, "classes", 0)
    is_listed = isinstance(default, list | tuple | np.ndarray)
    if isinstance(parameter, Curve):
        try:
            points = np.asarray(default, float)
        except (TypeError, ValueError):
            points = default
        return [height for _, height in check_curve(points, (-math.inf, math.inf))]
    if type(classes) is not int or classes == 1 or not 0 <= classes <= limits.CLASSES:
        raise ValueError(f"classes must be a whole number from 2 to {limits.CLASSES}, not {classes!r}.")
    if is_listed and len(default) != classes:
        mend = "Set classes to match." if isinstance(parameter, State) else "For points, use gridsim.Curve."
        raise ValueError(f"its default has {len(default)} values. {mend}")
    return list(default) if is_listed else [default]


def _check_parameter(parameter: Parameter) -> None:
    if parameter.source not in get_args(Source):
        mend = suggestion(str(parameter.source), get_args(Source))
        raise ValueError(f'source "{parameter.source}" is not known. {mend}')
    _check_range("limits", parameter.limits)
    if parameter.bounds is not None:
        _check_range("bounds", parameter.bounds)
    for noun, values in (("default", _defaults_of(parameter)), ("bound", parameter.bounds or ())):
        for value in values:
            _check_number(noun, value, parameter.limits, "Widen its limits if that is meant.")


def _check(declaration: Any) -> None:
    for key in ("units", "description", "symbol", "cf_units", "against", "variable"):
        if not isinstance(getattr(declaration, key, ""), str):
            raise ValueError(f"{key} must be text, not {getattr(declaration, key)!r}.")
    for key in ("correlation_distance", "mean_distance", "radius"):
        if (km := getattr(declaration, key, 1)) is not None or key != "correlation_distance":
            _check_range(f"0 and {key}", (0, km))
            _check_number(key, km, (0, math.inf))
    if isinstance(declaration, Flight):
        _check_number("share", declaration.share, SHARE)
        if tidy(declaration.kernel) not in _KERNELS:
            raise ValueError(
                f'"{declaration.kernel}" is no kernel. {suggestion(str(declaration.kernel), _KERNELS)}'
            )
    if isinstance(declaration, Seen):
        if declaration.scale not in get_args(Scale):
            raise ValueError(f"must be a Seen with one of the scales {', '.join(get_args(Scale))}.")
        parts = (declaration.error, declaration.detection or 1)
        if not all(isinstance(part, numbers.Real) and 0 < float(part) < math.inf for part in parts):
            raise ValueError("error and detection must be numbers above 0.")
    if isinstance(declaration, Parameter):
        _check_parameter(declaration)


def _names_of(base: LocalModel) -> set[str]:
    whole = with_timber(base) if base.forest else base
    groups = (
        whole.variables,
        whole.hidden,
        whole.parameters,
        whole.initial,
        whole.noise,
        whole.neighbourhoods,
    )
    return (
        {name for group in groups for name in group}
        | {process.name for process in base.named}
        | {"age_class"}
    )


def _names_that_follow(new: Definition) -> Iterator[str]:
    for name, state in new.states.items():
        yield from (f"{name}_total", f"{name}_class") if getattr(state, "classes", 0) else ()
    yield from map(share_of, new.flights)


def _check_name(name: Any, taken: set[str]) -> None:
    is_word = isinstance(name, str) and name.isidentifier() and name.isascii()
    if not is_word or keyword.iskeyword(name) or name[0] == "_":
        raise ValueError("a name takes letters, digits and underscores, and starts with a letter.")
    if name in taken:
        raise ValueError("this name is taken. Choose another.")


def check_mappings(name: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """With a dict for each, and an `Output` for each bare formula."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a model's name must be text, not {name!r}.")
    for argument, value in given.items():
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f'model "{name}": {argument} must be a dict by name, not {value!r:.60}.')
    own = {argument: dict(value or {}) for argument, value in given.items()}
    return own | {
        "outputs": {key: Output(one) if callable(one) else one for key, one in own["outputs"].items()}
    }


def check_definition(new: Definition, base: LocalModel | None) -> None:
    recorded = [*new.states, *new.outputs, *(base.variables if base else declared(Cell, Variable))]
    of_base = _names_of(base) if base else set()
    taken = _RESERVED | of_base | {pattern.format(name) for name in recorded for pattern in _IN_RESULTS}
    named = {State: new.states, Parameter: new.parameters, Noise: new.noise, Output: new.outputs}
    groups: dict[type, Mapping[str, Any]] = {**named, Neighbourhood: new.neighbourhoods}
    groups |= {object: dict.fromkeys(_names_that_follow(new)), Flight: new.flights, Seen: new.seen}
    for kind, declarations in groups.items():
        for name, declaration in declarations.items():
            try:
                if base and kind is Parameter and name in base.parameters:
                    raise ValueError(
                        f"{base.name} has it already. Set it in a scenario's [model.parameters]."
                    )
                if kind not in (Flight, Seen):
                    _check_name(name, taken)
                is_other = kind is Parameter and bool(getattr(declaration, "classes", None))
                if is_other or not isinstance(declaration, kind):
                    raise ValueError(f"must be declared as a {kind.__name__}.")
                _check(declaration)
            except ValueError as error:
                argument = {Flight: "flights: ", Seen: "seen: "}.get(kind, "")
                raise InputError(f"{new.heading}: {argument}{name}: {error}") from None
            taken.add(name)


def check_roles(new: Definition, roles: Mapping[str, Any]) -> None:
    for role, state in roles.items():
        if state is None and role != "insects":
            continue
        if state is None:
            raise InputError(f"{new.heading}: give insects, the state that disperses and is sprayed.")
        if not isinstance(state, str) or state not in new.states:
            mend = suggestion(str(state), new.states)
            raise InputError(f'{new.heading}: {role}: "{state}" is no state. {mend}')
        if role != "forest" and new.states[state].classes:
            raise InputError(f'{new.heading}: {role}: "{state}" has classes. Name a state of one number.')
    if roles["insects_per"] == roles["insects"]:
        raise InputError(f"{new.heading}: insects_per: names the insects themselves.")


def check_level(new: Definition, level: Any) -> None:
    if not isinstance(level, numbers.Real) or not 0 <= float(level) < math.inf:
        raise InputError(f"{new.heading}: outbreak_level: must be a number of 0 or more, not {level!r}.")
