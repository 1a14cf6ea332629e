"""Follow a function down every path. Each `if` on a symbol is taken both ways, and merged lane by lane."""

import math
import types
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gridsim.lanes.program import Program
from gridsim.models.tracing.symbols import Symbol, Trace

_MOST_PATHS = 256
_OF_MATH = (
    "exp",
    "expm1",
    "log",
    "log1p",
    "log2",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tanh",
    "fabs",
    "floor",
    "ceil",
)
_FOR_MATH = {name: getattr(np, name) for name in _OF_MATH} | {"pow": np.power}


def _with_numpy_for_math(function: Callable[..., Any]) -> Callable[..., Any]:
    """`math.exp` insists on a float, so the function and its neighbours get NumPy's in its place."""
    if not isinstance(function, types.FunctionType):
        return function
    home = function.__globals__
    names, cells = dict(home), dict[int, types.CellType]()

    def swapped_cell(cell: types.CellType) -> types.CellType:
        if id(cell) not in cells:
            cells[id(cell)] = own = types.CellType()  # first, since a helper may hold itself
            with suppress(ValueError):  # it is empty
                own.cell_contents = swapped(cell.cell_contents)
                cells[id(cell)] = cell if own.cell_contents is cell.cell_contents else own
        return cells[id(cell)]

    def swapped(value: Any) -> Any:
        if value is math:
            return types.SimpleNamespace(**(vars(math) | _FOR_MATH))
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
            return _FOR_MATH.get(value.__name__, value)
        if isinstance(value, types.FunctionType) and value.__globals__ is home:
            closure = value.__closure__ and tuple(map(swapped_cell, value.__closure__))
            copy = types.FunctionType(value.__code__, names, value.__name__, value.__defaults__, closure)
            copy.__kwdefaults__ = value.__kwdefaults__
            return copy
        return value

    names.update({name: swapped(value) for name, value in home.items()})
    return swapped(function)


def trace_function(
    function: Callable[..., Any],
    arguments_in: Callable[[Trace], Sequence[Any]],
    as_outputs: Callable[[Any, Trace], Sequence[Any]],
) -> Program:
    trace, function, paths = Trace(), _with_numpy_for_math(function), 0

    def follow(decided: dict[int, bool]) -> list[Symbol]:
        nonlocal paths
        paths += 1
        if paths > _MOST_PATHS:
            raise TypeError(f"its conditions make more than {_MOST_PATHS} paths. Use numpy.where")
        trace.decided = dict(decided)
        outputs = [trace.number(value) for value in as_outputs(function(*arguments_in(trace)), trace)]
        met = list(trace.decided)
        for depth in reversed(range(len(decided), len(met))):
            other = follow(decided | dict.fromkeys(met[len(decided) : depth], True) | {met[depth]: False})
            outputs = [
                yes if yes.index == no.index else trace.node("where", met[depth], yes.index, no.index)
                for yes, no in zip(outputs, other, strict=True)
            ]
        return outputs

    return trace.program(follow({}))
