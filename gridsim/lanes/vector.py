"""Numba types that hold one number, or one truth value, for each member of a batch.

In plain Python the same functions work on floats, so a process can be called by hand.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from gridsim.lanes import instructions

Lanes: TypeAlias = float
Mask: TypeAlias = Any


class _VectorType(types.Type):
    """Takes in the scalars that it can broadcast."""

    scalar: type

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.scalar) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalar) else None


class LanesType(_VectorType):
    scalar = types.Number


class MaskType(_VectorType):
    scalar = types.Boolean


LANES = LanesType("Lanes")
MASK = MaskType("Mask")


def represent(numba_type: type, llvm_type: Any) -> None:
    """Make values of a Numba type live as one LLVM value."""

    @register_model(numba_type)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, instance: Any) -> None:
            super().__init__(manager, instance, llvm_type)


represent(LanesType, instructions.FLOATS)
represent(MaskType, instructions.BITS)


@lower_cast(types.Number, LanesType)
def _broadcast_number(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return instructions.broadcast(builder, context.cast(builder, value, source, types.float32))


@lower_cast(types.Boolean, MaskType)
def _broadcast_truth(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return instructions.broadcast(builder, context.cast(builder, value, source, types.boolean))


def teach(function: Any, signature: Any, emit: Callable[..., Any], scalars_too: bool = False) -> None:
    """Give a Python function or operator a meaning for lanes, as the instructions that `emit` writes."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if keywords or len(arguments) != len(signature.args):
                return None
            pairs = list(zip(arguments, signature.args, strict=True))
            ours = scalars_too or any(
                given == wanted and not isinstance(given, types.Number) for given, wanted in pairs
            )
            return signature if ours and all(self.context.can_convert(*pair) for pair in pairs) else None

    @lower_builtin(function, *signature.args)
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = emit(builder, *values)
        return context.get_dummy_value() if signature.return_type == types.none else result


def lanes(number: float) -> Lanes:
    """The same number in every lane."""
    return float(number)


def where(condition: Mask, if_true: Lanes, if_false: Lanes) -> Lanes:
    return if_true if condition else if_false


def minimum(x: Lanes, y: Lanes) -> Lanes:
    """The lesser. A NaN in `x` is kept."""
    return min(x, y)


def maximum(x: Lanes, y: Lanes) -> Lanes:
    """The greater. A NaN in `x` is kept."""
    return max(x, y)


def multiply_add(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """In one instruction, where the compiler would turn a doubling into a second addition."""
    return x * y + z


def exp(x: Lanes) -> Lanes:
    return math.exp(x)


def log(x: Lanes) -> Lanes:
    return math.log(x)


def quick_exp(x: Lanes) -> Lanes:
    """Within 5e-7 of the answer from -87 to 88, and level beyond."""
    return math.exp(min(max(x, -87), 88))


def quick_log(x: Lanes) -> Lanes:
    """Within 5e-7 of the answer, where `x` is finite and above 0."""
    return math.log(x)


def polynomial(*coefficients: float) -> Callable[[Lanes], Lanes]:
    """A compiled function of lanes. The lowest power comes first."""

    @intrinsic
    def evaluate(typing: Any, x: Any) -> Any:
        return LANES(LANES), lambda context, b, _, values: instructions.polynomial(b, values[0], coefficients)

    return evaluate


def polynomial_of_each(*coefficients: float) -> Callable[[tuple[Lanes, ...]], tuple[Lanes, ...]]:
    """The same of a tuple. Its members take each step in turn, so the processor need not wait for any."""

    @intrinsic
    def evaluate(typing: Any, xs: Any) -> Any:
        def emit(context: Any, b: Any, _: Any, values: Any) -> Any:
            *lower, highest = map(instructions.constant, coefficients)
            each, totals = cgutils.unpack_tuple(b, values[0]), [highest] * len(xs)
            for term in reversed(lower):
                pairs = zip(totals, each, strict=True)
                totals = [instructions.add(b, instructions.multiply(b, *pair), term) for pair in pairs]
            return context.make_tuple(b, xs, totals)

        return xs(xs), emit

    return evaluate


def sqrt(x: Lanes) -> Lanes:
    return math.sqrt(x)


def floor(x: Lanes) -> Lanes:
    return math.floor(x)


def is_finite(x: Lanes) -> Mask:
    return math.isfinite(x)


def any_lane(mask: Mask) -> bool:
    return bool(mask)


def midway(low: Lanes, high: Lanes) -> Lanes:
    """The float32 with as many others between it and `low` as between it and `high` (both ≥ 0)."""
    bits = np.array([low, high], np.float32).view(np.uint32)
    return float((bits.sum(dtype=np.uint32) >> 1).view(np.float32))


_UNARY, _BINARY = LANES(LANES), LANES(LANES, LANES)
_COMPARISON, _LOGIC = MASK(LANES, LANES), MASK(MASK, MASK)

for _name, _signature, *_operators in (
    ("add", _BINARY, operator.add, operator.iadd),
    ("subtract", _BINARY, operator.sub, operator.isub),
    ("multiply", _BINARY, operator.mul, operator.imul),
    ("divide", _BINARY, operator.truediv, operator.itruediv),
    ("power", _BINARY, operator.pow),
    ("negative", _UNARY, operator.neg),
    ("absolute", _UNARY, abs),
    ("less", _COMPARISON, operator.lt),
    ("less_equal", _COMPARISON, operator.le),
    ("greater", _COMPARISON, operator.gt),
    ("greater_equal", _COMPARISON, operator.ge),
    ("equal", _COMPARISON, operator.eq),
    ("logical_and", _LOGIC, operator.and_, operator.iand),
    ("logical_or", _LOGIC, operator.or_, operator.ior),
    ("logical_not", MASK(MASK), operator.invert),
):
    for _operator in _operators:
        teach(_operator, _signature, instructions.OPERATIONS[_name])

for _name, _signature, _function in (
    ("where", LANES(MASK, LANES, LANES), where),
    ("minimum", _BINARY, minimum),
    ("maximum", _BINARY, maximum),
    ("midway", _BINARY, midway),
    ("multiply_add", LANES(LANES, LANES, LANES), multiply_add),
    ("exp", _UNARY, exp),
    ("log", _UNARY, log),
    ("quick_exp", _UNARY, quick_exp),
    ("quick_log", _UNARY, quick_log),
    ("sqrt", _UNARY, sqrt),
    ("floor", _UNARY, floor),
    ("isfinite", MASK(LANES), is_finite),
):
    teach(_function, _signature, instructions.OPERATIONS[_name], scalars_too=True)

teach(lanes, _UNARY, lambda builder, x: x, scalars_too=True)
teach(any_lane, types.boolean(MASK), instructions.any_lane)
