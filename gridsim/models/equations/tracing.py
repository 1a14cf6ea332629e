"""Turn an ordinary Python function into a Program, by calling it on symbols.

Each `if` on a symbol is followed both ways, and the outcomes are merged lane by lane.
"""

import math
import numbers
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gridsim.core.errors import suggestion
from gridsim.lanes.instructions import OPERATIONS
from gridsim.lanes.program import Program

_MOST_PATHS = 256
_MOST_DECISIONS = 32
_TRUTHS = ("less", "greater", "equal", "not_equal", "isfinite", "logical")


class Trace:
    def __init__(self) -> None:
        self.nodes: dict[tuple[Any, ...], int] = {}
        self.decided: dict[int, bool] = {}  # the outcome of each condition on the path being followed

    def node(self, *node: Any) -> "Symbol":
        return Symbol(self, self.nodes.setdefault(node, len(self.nodes)), node[0].startswith(_TRUTHS))

    def number(self, value: Any) -> "Symbol":
        if isinstance(value, Symbol):
            return self.apply("where", value, 1, 0) if value.is_truth else value
        if not isinstance(value, numbers.Real | np.bool_):
            raise TypeError(f"expected a number, not {value!r}")
        return self.node("constant", float(value))

    def truth(self, value: Any) -> "Symbol":
        return value if isinstance(value, Symbol) and value.is_truth else self.apply("not_equal", value, 0)

    def apply(self, operation: str, *operands: Any) -> "Symbol":
        if operation in _COMPOSED:
            return _COMPOSED[operation](*operands)
        if operation == "power" and isinstance(operands[1], numbers.Real) and float(operands[1]).is_integer():
            return self._whole_power(operands[0], int(float(operands[1])))
        if operation not in OPERATIONS:
            raise TypeError(
                f"{operation} is not available. Use exp, log, sqrt, sin, cos, tanh, abs, min, max or **"
            )
        truths = len(operands) if operation.startswith("logical") else int(operation == "where")
        symbols = [*map(self.truth, operands[:truths]), *map(self.number, operands[truths:])]
        return self.node(operation, *(symbol.index for symbol in symbols))

    def _whole_power(self, base: "Symbol", exponent: int) -> "Symbol":
        if exponent < 0:
            return 1 / self._whole_power(base, -exponent)
        if exponent < 2:
            return self.number(base if exponent else 1)
        half = self._whole_power(base, exponent // 2)
        return half * half * base if exponent % 2 else half * half


_COMPOSED: dict[str, Callable[..., Any]] = {
    "square": lambda x: x * x,
    "positive": lambda x: x,
    "fabs": abs,
    "log10": lambda x: np.log(x) / math.log(10),
    "log2": lambda x: np.log(x) / math.log(2),
    "tanh": lambda x: 1 - 2 / (np.exp(2 * x) + 1),
    "remainder": lambda x, y: x - y * np.floor(x / y),
}


def _operator(operation: str, reflected: bool = False) -> Callable[..., "Symbol"]:
    return lambda self, *other: self.trace.apply(
        operation, *((*other, self) if reflected else (self, *other))
    )


class Symbol:
    """Stands for a number, or a truth value, that differs by cell and member."""

    def __init__(self, trace: Trace, index: int, is_truth: bool) -> None:
        self.trace, self.index, self.is_truth = trace, index, is_truth

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")  # type: ignore[assignment]
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __invert__ = _operator("logical_not")

    def __bool__(self) -> bool:
        if len(self.trace.decided) > _MOST_DECISIONS:
            raise TypeError(
                f"more than {_MOST_DECISIONS} conditions in a row. A loop cannot depend on a state"
            )
        return self.trace.decided.setdefault(self.trace.truth(self).index, True)

    def __float__(self) -> float:
        raise TypeError("a state or parameter was used as a plain float. Use numpy.exp and the like")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any) -> "Symbol":
        plain = (operand.item() if isinstance(operand, np.ndarray) else operand for operand in operands)
        return self.trace.apply(ufunc.__name__, *plain)

    def __array_function__(self, function: Any, _: Any, operands: Any, keywords: Any) -> "Symbol":
        if function is np.clip:
            return self.trace.apply("minimum", self.trace.apply("maximum", *operands[:2]), operands[2])
        return self.trace.apply(function.__name__, *operands)


class Names(types.SimpleNamespace):
    """The states, or the parameters, as attributes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f'"{name}" is not declared. {suggestion(name, vars(self))}')


_FOR_MATH = {
    name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "sqrt", "sin", "cos", "tanh")
}
_FOR_MATH |= {"fabs": np.fabs, "floor": np.floor, "pow": np.power}


def _with_numpy_for_math(function: Callable[..., Any]) -> Callable[..., Any]:
    """`math.exp` insists on a float, so the function and its neighbours get NumPy's in its place."""
    if not isinstance(function, types.FunctionType):
        return function
    home = function.__globals__
    names = dict(home)

    def swapped(value: Any) -> Any:
        if value is math:
            return types.SimpleNamespace(**(vars(math) | _FOR_MATH))
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
            return _FOR_MATH.get(value.__name__, value)
        if isinstance(value, types.FunctionType) and value.__globals__ is home:
            copy = types.FunctionType(
                value.__code__, names, value.__name__, value.__defaults__, value.__closure__
            )
            copy.__kwdefaults__ = value.__kwdefaults__
            return copy
        return value

    names.update({name: swapped(value) for name, value in home.items()})
    return swapped(function)


def trace_function(
    function: Callable[[Any, Any], Any],
    states: Sequence[str],
    season: Sequence[str],
    parameters: Sequence[str],
    as_outputs: Callable[[Any, Mapping[str, Symbol]], Sequence[Any]],
) -> Program:
    """Inputs are the states, then the season's values, which the function finds among the parameters."""
    trace = Trace()
    function = _with_numpy_for_math(function)
    inputs = {name: trace.node("input", index) for index, name in enumerate((*states, *season))}
    state = {name: inputs[name] for name in states}
    settings = {name: trace.node("parameter", name) for name in parameters} | {
        name: inputs[name] for name in season
    }
    paths = 0

    def follow(decided: dict[int, bool]) -> list[Symbol]:
        nonlocal paths
        paths += 1
        if paths > _MOST_PATHS:
            raise TypeError(f"its conditions make more than {_MOST_PATHS} paths. Use numpy.where")
        trace.decided = dict(decided)
        outputs = [
            trace.number(value) for value in as_outputs(function(Names(**state), Names(**settings)), state)
        ]
        met = list(trace.decided)
        for depth in reversed(range(len(decided), len(met))):
            other = follow(decided | dict.fromkeys(met[len(decided) : depth], True) | {met[depth]: False})
            outputs = [
                yes if yes.index == no.index else trace.node("where", met[depth], yes.index, no.index)
                for yes, no in zip(outputs, other, strict=True)
            ]
        return outputs

    outputs = tuple(symbol.index for symbol in follow({}))
    return Program(tuple(trace.nodes), outputs)
