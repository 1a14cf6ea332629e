"""What a function finds in `s` and `p`, what it must return, and how its faults are told."""

import inspect
import sysconfig
import traceback
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.declarations import CurveParameter, Parameter
from gridsim.core.errors import InputError, suggestion
from gridsim.lanes.program import CELL, PARAMETER, USUAL, Program
from gridsim.models.tracing.chance import without_chance
from gridsim.models.tracing.following import trace_function
from gridsim.models.tracing.symbols import Trace, in_words

Source = Callable[[Trace], Any]
Function = Callable[..., Any]
AsOutputs = Callable[[Any, Trace], Sequence[Any]]
_LIBRARIES = (Path(__file__).parents[2], *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))


class PlacedError(InputError):
    """Its message already starts with the user's file and line."""


def reading(owner: str, name: str, length: int = 0) -> Source:
    return lambda trace: trace.read(owner, name, length)


def parameter_sources(parameters: Mapping[str, Parameter], numbers: Sequence[str]) -> dict[str, Source]:
    def source(name: str, declared: Parameter | None) -> Source:
        if isinstance(declared, CurveParameter) and not declared.sampled_at:
            return lambda trace: partial(trace.curve, name)
        return reading(PARAMETER, name, len(getattr(declared, "sampled_at", ())))

    return {name: source(name, parameters.get(name)) for name in (*parameters, *numbers)}


@dataclass(frozen=True)
class Scope:
    s: Mapping[str, Source]
    p: Mapping[str, Source]
    refused: Mapping[str, str] = field(default_factory=dict)  # names of `s`, each with the reason
    is_read_only: bool = True

    def names(self, owner: str, trace: Trace) -> Any:
        scope, other = self, PARAMETER if owner == CELL else CELL

        class Names(types.SimpleNamespace):
            def __getattr__(self, name: str) -> Any:
                if owner == CELL and name in scope.refused:
                    raise AttributeError(f"s.{name} {scope.refused[name]}")
                mend = suggestion(name, vars(self))
                if name in getattr(scope, other) or name in scope.refused:
                    mend = f"Did you mean {other}.{name}?"
                raise AttributeError(f'"{name}" is not declared in {owner}. {mend}')

            def __setattr__(self, name: str, value: Any) -> None:
                if scope.is_read_only:
                    raise TypeError(f"{owner}.{name} cannot be set. A function acts only by what it returns")
                super().__setattr__(name, value)

        return Names(**{name: source(trace) for name, source in getattr(self, owner).items()})


def _is_several(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _in_classes(value: Any, classes: int, name: str) -> list[Any]:
    """One for each slot of a variable."""
    is_several = _is_several(value)
    if (
        value is None
        or isinstance(value, Mapping)
        or (len(value) if is_several else 0) not in (classes, not classes)
    ):
        wanted = f"{classes} values, one for each class" if classes else "one number"
        raise TypeError(f'it returns {in_words(value)} for "{name}", which takes {wanted}')
    return list(value) if is_several else [value]


def one_variable(name: str, classes: int = 0) -> AsOutputs:
    return lambda result, _: _in_classes(result, classes, name)


def by_state(states: Mapping[str, int], stay_if_left_out: bool, elsewhere: Sequence[str] = ()) -> AsOutputs:
    """`states` have their numbers of classes. Those `elsewhere` belong to a base."""

    def in_order(result: Any, trace: Trace) -> list[Any]:
        if not isinstance(result, Mapping):
            is_listed = _is_several(result) and not (len(states) == 1 and any(states.values()))
            ordered = list(result) if is_listed else [result]
            if len(ordered) != len(states):
                raise TypeError(f"it returns {len(ordered)} values for {len(states)} states")
            result = dict(zip(states, ordered, strict=True))
        for name in (name for name in result if name not in states):
            if name in elsewhere:
                raise TypeError(f'it returns "{name}", which is the base\'s. Change that with replace')
            raise TypeError(f'it returns "{name}", which is no state. {suggestion(str(name), states)}')
        missing = {name: trace.read(CELL, name, states[name]) for name in states if name not in result}
        if missing and not stay_if_left_out:
            raise TypeError(f"it returns nothing for {', '.join(missing)}")
        values = {**missing, **result}
        return [part for name, classes in states.items() for part in _in_classes(values[name], classes, name)]

    return in_order


def is_users(file: str) -> bool:
    return not (file.startswith("<frozen") or any(Path(file).is_relative_to(str(one)) for one in _LIBRARIES))


def place_of(function: Any, frames: Sequence[traceback.FrameSummary] = ()) -> str:
    """The user's innermost line among these frames, or else the function's first."""
    inner = function.func if isinstance(function, partial) else function
    code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
    file = code and code.co_filename
    for frame in reversed([one for one in frames if one.filename == file or is_users(one.filename)]):
        return f"{frame.filename}, line {frame.lineno}"
    return f"{file}, line {code.co_firstlineno}" if code else ""


def _check_takes(function: Any, names: Sequence[str]) -> None:
    if not callable(function):
        raise TypeError(f"must be a function of ({', '.join(names)}), not {in_words(function)}")
    try:
        signature = inspect.signature(function)
    except ValueError:
        return
    try:
        signature.bind(*names)
    except TypeError:
        raise TypeError(f"its function must take ({', '.join(names)})") from None


def traced(
    heading: str, function: Function, scope: Scope, as_outputs: AsOutputs, usual: int | None = None
) -> Program:
    """`usual` is the number of classes of a third argument, if there is one."""

    def arguments_in(trace: Trace) -> list[Any]:
        third = [] if usual is None else [trace.read(USUAL, "", usual)]
        return [scope.names(CELL, trace), scope.names(PARAMETER, trace), *third]

    try:
        _check_takes(function, ("s", "p", "usual")[: 2 + (usual is not None)])
        trace = partial(trace_function, function, arguments_in, as_outputs)
        return without_chance(function, trace, [*scope.s, *scope.p])
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, TypeError) else error  # NumPy wraps ours
        kind = "" if isinstance(cause, TypeError | AttributeError) else f"{type(cause).__name__}: "
        text = f"{heading}: {kind}{cause}".replace("'Symbol' object", "a state or parameter").rstrip(".")
        text += "." * (not text.endswith("?"))
        place = place_of(function, traceback.extract_tb(error.__traceback__))
        raise (PlacedError(f"{place}: {text}") if place else InputError(text)) from None
