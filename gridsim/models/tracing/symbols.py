"""Stand-ins for numbers, which note what is done to them."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from gridsim.lanes.instructions import OPERATIONS
from gridsim.lanes.program import Leaf, Node, Program, operands_of, with_operands
from gridsim.models.tracing.composed import COMPOSED, clip, interp

_MOST_DECISIONS = 32
_TRUTHS = ("less", "greater", "equal", "not_equal", "isfinite", "logical")


class Trace:
    def __init__(self) -> None:
        self.nodes: dict[Node, int] = {}
        self.decided: dict[int, bool] = {}  # the outcome of each condition on the path being followed

    def node(self, *node: Any) -> "Symbol":
        return Symbol(self, self.nodes.setdefault(node, len(self.nodes)), node[0].startswith(_TRUTHS))

    def read(self, owner: str, name: str = "", length: int = 0) -> Any:
        parts = [self.node("read", leaf) for leaf in leaves_of(owner, name, length)]
        return np.array(parts, object).view(Classes) if length else parts[0]

    def number(self, value: Any) -> "Symbol":
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if isinstance(value, Symbol):
            return self.apply("where", value, 1, 0) if value.is_truth else value
        if not isinstance(value, numbers.Real | np.bool_):
            raise TypeError(f"expected a number, not {in_words(value)}")
        if math.isfinite(value) and abs(float(value)) > float(np.finfo(np.float32).max):
            value = math.copysign(math.inf, value)
        return self.node("constant", float(value))

    def truth(self, value: Any) -> "Symbol":
        return value if isinstance(value, Symbol) and value.is_truth else self.apply("not_equal", value, 0)

    def curve(self, name: str, x: Any) -> Any:
        return _for_each(lambda one: self.node("curve", name, self.number(one).index), [x])

    def apply(self, operation: str, *operands: Any) -> Any:
        return _for_each(partial(self._apply, operation), operands)

    def _apply(self, operation: str, *operands: Any) -> "Symbol":
        if operation in COMPOSED:
            return self.number(COMPOSED[operation](*operands))
        if operation == "power" and isinstance(operands[1], numbers.Real) and float(operands[1]).is_integer():
            return self._whole_power(operands[0], int(float(operands[1])))
        if operation not in OPERATIONS:
            raise _unavailable(operation)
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

    def replay(self, program: Program, in_place_of: Mapping[Leaf, "Symbol"] = {}) -> list["Symbol"]:
        """Its outputs, as part of this trace."""
        done: list[Symbol] = []
        for node in program.nodes:
            if node[0] == "read" and node[1] in in_place_of:
                done.append(in_place_of[node[1]])
            else:
                done.append(self.node(*with_operands(node, [done[one].index for one in operands_of(node)])))
        return [done[number] for number in program.outputs]

    def program(self, outputs: Sequence["Symbol"]) -> Program:
        return Program(tuple(self.nodes)).giving([symbol.index for symbol in outputs])


def leaves_of(owner: str, name: str, length: int) -> list[Leaf]:
    return [Leaf(owner, name, part) for part in range(length)] or [Leaf(owner, name)]


def in_words(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return f"{len(value) if np.ndim(np.asarray(value, object)) else 1} values"
    if isinstance(value, Symbol | numbers.Real):
        return "one number"
    if callable(value):
        return "a function or a curve, which must be called"
    return "a dict" if isinstance(value, Mapping) else f"{value!r:.60}"


def _unavailable(name: str) -> TypeError:
    return TypeError(f"{name} is not available. Use exp, log, sqrt, sin, cos, tanh, abs, min, max or **")


def _plain(value: Any) -> Any:
    """As NumPy can take it without asking us again."""
    if isinstance(value, list | tuple):
        return type(value)(np.asarray(one) if isinstance(one, Classes) else one for one in value)
    return np.asarray(value, object) if isinstance(value, Symbol | Classes) else value


def _ours(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Classes) if result.ndim else result.item()
    return result


def _for_each(function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    if not any(isinstance(one, np.ndarray | list | tuple) for one in operands):
        return function(*operands)
    arrays = (np.asarray(_plain(one), object) for one in operands)
    return _ours(np.frompyfunc(function, len(operands), 1)(*arrays))


def _on_symbols(name: str, plain: Callable[..., Any], *operands: Any) -> Any:
    trace = next((one.trace for one in operands if isinstance(one, Symbol)), None)
    return trace.apply(name, *operands) if trace else plain(*operands)


class _SpeaksNumPy:
    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, out: Any = None, **more: Any) -> Any:
        each = partial(_on_symbols, ufunc.__name__, ufunc)
        if ufunc.signature is None and method == "__call__":
            if more:
                raise TypeError(f"{ufunc.__name__} cannot take {', '.join(more)}")
            result = _for_each(each, operands)
        elif method == "reduce" and np.ndim(_plain(operands[0])) == 1 and ufunc is not np.add:
            result = reduce(each, operands[0])
        else:
            result = _ours(getattr(ufunc, method)(*map(_plain, operands), **more))
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, _: Any, operands: Any, keywords: Any) -> Any:
        if function is np.where:
            return _for_each(partial(_on_symbols, "where", lambda is_so, x, y: x if is_so else y), operands)
        if function in (np.clip, np.interp):
            return (clip if function is np.clip else interp)(*operands, **keywords)
        if function in (np.max, np.min) and isinstance(self, Classes):
            return reduce(np.maximum if function is np.max else np.minimum, self)
        if function.__name__ not in _REARRANGING:
            raise _unavailable(function.__name__)
        return _ours(function(*map(_plain, operands), **keywords))


_REARRANGING = {
    *("sum", "mean", "prod", "dot", "cumsum", "cumprod", "diff", "concatenate", "hstack", "stack", "append"),
    *("insert", "delete", "roll", "flip", "copy", "zeros_like", "ones_like", "full_like", "shape", "ndim"),
}


class Classes(_SpeaksNumPy, np.ndarray):  # type: ignore[misc]
    """A symbol for each age class."""


def _operator(operation: str, reflected: bool = False) -> Callable[..., "Symbol"]:
    return lambda self, *other: self.trace.apply(
        operation, *((*other, self) if reflected else (self, *other))
    )


class Symbol(_SpeaksNumPy):
    """Stands for a number, or a truth value, that differs by cell and member."""

    def __init__(self, trace: Trace, index: int, is_truth: bool) -> None:
        self.trace, self.index, self.is_truth = trace, index, is_truth

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")  # type: ignore[assignment]
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __invert__ = _operator("logical_not")
    exp, log, sqrt = map(_operator, ("exp", "log", "sqrt"))  # which NumPy calls in a user's own array

    def __bool__(self) -> bool:
        if len(self.trace.decided) > _MOST_DECISIONS:
            raise TypeError(
                f"more than {_MOST_DECISIONS} conditions in a row. A loop cannot depend on a state"
            )
        return self.trace.decided.setdefault(self.trace.truth(self).index, True)

    def __float__(self) -> float:
        raise TypeError("a state or parameter was used as a plain float. Use numpy.exp and the like")

    def _as_whole_number(self, *_: Any) -> Any:
        raise TypeError(
            "a state or parameter cannot be rounded, or used as a count or an index. Use numpy.floor, "
            "numpy.where or numpy.interp"
        )

    __int__ = __index__ = __round__ = _as_whole_number

    def __call__(self, *_: Any) -> Any:
        raise TypeError("a number was called as if it were a curve. Declare a curve with gridsim.Curve")
