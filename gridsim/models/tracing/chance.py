"""Refuse a function that draws random numbers."""

import pickle
import random
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gridsim.lanes.program import Program

_CHANCE = {"random", "default_rng", "RandomState", "SystemRandom", "rvs", "urandom", "secrets"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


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
