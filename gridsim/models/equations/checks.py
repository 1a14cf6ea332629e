"""Refuse a definition whose declarations could not be kept, or whose function draws random numbers."""

import keyword
import math
import numbers
import pickle
import random
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from gridsim.core.declarations import Noise, Parameter, Scale, Seen, Source, State, Variable, declared
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import check_number
from gridsim.lanes.program import Program
from gridsim.models.contract import Cell
from gridsim.models.equations.model import SEASON

_RESERVED = {
    *SEASON,
    *declared(Cell, Variable),
    *("tolerance", "step_size", "hazard", "year", "elapsed", "realization", "replicate", "region", "x", "y"),
    *("latitude", "longitude", "crs", "peak_density", "collapse_year", "return_year", "years_in_outbreak"),
    *("total_sprayed_area", "outbreak_probability", "mapped_realization", "region_name"),
    *("hazard_stress", "hazard_defoliation"),
}
_IN_RESULTS = ("{}_mean", "{}_sd", "{}_map", "{}_by_region", "final_{}")
_CHANCE = {"random", "default_rng", "RandomState", "SystemRandom", "rvs", "urandom", "secrets"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def _check_range(name: str, ends: Any) -> None:
    is_pair = isinstance(ends, Sequence) and len(ends) == 2 and all(isinstance(e, numbers.Real) for e in ends)
    if not is_pair or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be (low, high) with low below high, not {ends!r}.")


def _check(declaration: Any) -> None:
    for key in ("units", "description", "symbol", "cf_units"):
        if not isinstance(getattr(declaration, key, ""), str):
            raise ValueError(f"{key} must be text, not {getattr(declaration, key)!r}.")
    if isinstance(declaration, Noise) and declaration.correlation_distance is not None:
        _check_range("0 and correlation_distance", (0, declaration.correlation_distance))
    if not isinstance(declaration, Parameter):
        return
    if declaration.source not in get_args(Source):
        raise ValueError(
            f'source "{declaration.source}" is not known. '
            f"{suggestion(str(declaration.source), get_args(Source))}"
        )
    _check_range("limits", declaration.limits)
    if declaration.bounds is not None:
        _check_range("bounds", declaration.bounds)
    for noun, value in (
        ("default", declaration.default),
        *(("bound", end) for end in declaration.bounds or ()),
    ):
        try:
            check_number(value, declaration.limits)
        except ValueError as error:
            raise ValueError(f"the {noun} {error} Widen its limits if that is meant.") from None


def check_declarations(model: str, groups: Mapping[type, Mapping[str, Any]]) -> None:
    recorded = [*groups.get(State, ()), *declared(Cell, Variable)]
    taken = _RESERVED | {pattern.format(name) for name in recorded for pattern in _IN_RESULTS}
    for kind, declarations in groups.items():
        for name, declaration in declarations.items():
            try:
                if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name) or name[0] == "_":
                    raise ValueError(
                        "a name takes letters, digits and underscores, and starts with a letter."
                    )
                if name in taken:
                    raise ValueError("this name is taken. Choose another.")
                if not isinstance(declaration, kind):
                    raise ValueError(f"must be declared as a {kind.__name__}.")
                _check(declaration)
            except ValueError as error:
                raise InputError(f'model "{model}": {name}: {error}') from None
            taken.add(name)


def check_roles(
    model: str, states: Mapping[str, State], insects: str, hosts: str | None, forest: str | None, level: Any
) -> None:
    for role, state in (
        ("insects", insects),
        ("insects_per", hosts or insects),
        ("forest", forest or insects),
    ):
        if state not in states:
            raise InputError(f'model "{model}": {role}: "{state}" is no state. {suggestion(state, states)}')
    if hosts == insects:
        raise InputError(f'model "{model}": insects_per: names the insects themselves.')
    if not isinstance(level, numbers.Real) or not 0 <= float(level) < math.inf:
        raise InputError(f'model "{model}": outbreak_level: must be a number of 0 or more, not {level!r}.')


def check_seen(model: str, variables: Mapping[str, Any], seen: Mapping[str, Any]) -> None:
    for name, how in seen.items():
        place = f'model "{model}": seen: {name}'
        if name not in variables:
            raise InputError(f"{place}: is no state. {suggestion(name, variables)}")
        if not isinstance(how, Seen) or how.scale not in get_args(Scale):
            raise InputError(f"{place}: must be a Seen with one of the scales {', '.join(get_args(Scale))}.")
        if not all(
            isinstance(part, numbers.Real) and 0 < float(part) < math.inf
            for part in (how.error, how.detection or 1)
        ):
            raise InputError(f"{place}: error and detection must be numbers above 0.")


def _reached_from(function: Any, seen: set[int]) -> Iterator[Any]:
    """The names that a function and its neighbours use, and the values of those that it holds."""
    if id(function) in seen or not isinstance(function, types.FunctionType):
        return
    seen.add(id(function))
    names, held = function.__code__.co_names, [cell.cell_contents for cell in function.__closure__ or ()]
    held += [function.__globals__[name] for name in names if name in function.__globals__]
    yield set(names)
    for value in (*held, *(function.__defaults__ or ())):
        yield getattr(value, "__self__", value)
        if getattr(value, "__globals__", None) is function.__globals__:
            yield from _reached_from(value, seen)


def without_chance(function: Any, trace: Callable[[], Program], declared_names: Sequence[str]) -> Program:
    """A function is traced once and for all, so a random number in it would become a constant."""
    reached = list(_reached_from(function, set()))
    used = {name for part in reached if isinstance(part, set) for name in part} - set(declared_names)
    drawn = sorted(used & _CHANCE) + [
        type(part).__name__ for part in reached if isinstance(part, _GENERATORS)
    ]
    if not drawn:
        program, before = trace(), pickle.dumps((random.getstate(), np.random.get_state()))
        is_steady = repr(trace()) == repr(program)
        if is_steady and before == pickle.dumps((random.getstate(), np.random.get_state())):
            return program
    cause = (
        f"it draws a random number ({drawn[0]})" if drawn else "it is random, or differs from call to call"
    )
    raise TypeError(
        f"{cause}, which would be frozen into one constant. Declare "
        f'noise={{"shock": gridsim.Noise()}}, and use p.shock'
    )
