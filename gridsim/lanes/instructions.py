"""LLVM instructions for each operation on lanes.

The only floating-point licence is fusing a multiply with an add. Every lane runs the same
instructions, so no result depends on a member's lane or on its neighbours.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

from gridsim.lanes.hardware import HAS_FMA, WIDTH

Builder: TypeAlias = Any
Value: TypeAlias = Any

FLOAT = ir.FloatType()
INT = ir.IntType(32)
FLOATS = ir.VectorType(FLOAT, WIDTH)
INTS = ir.VectorType(INT, WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FUSABLE = ("contract",)
_MANTISSA_BITS = 23


def constant(number: float) -> Value:
    return ir.Constant(FLOATS, [ir.Constant(FLOAT, float(number))] * WIDTH)


def integer(number: int) -> Value:
    return ir.Constant(INTS, [ir.Constant(INT, number)] * WIDTH)


def shuffle(b: Builder, first: Value, second: Value, picks: Sequence[int]) -> Value:
    return b.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT, len(picks)), list(picks)))


def broadcast(b: Builder, scalar: Value) -> Value:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    return shuffle(b, b.insert_element(empty, scalar, INT(0)), empty, [0] * WIDTH)


def load(b: Builder, pointer: Value, kind: Any = FLOATS) -> Value:
    return b.load(b.bitcast(pointer, kind.as_pointer()), align=1)


def kept_apart(b: Builder, access: Value, kind: str) -> Value:
    """Tell LLVM that memory of this kind never overlaps another kind's, so a loop need not read it again."""
    start = ir.IntType(64)(0)
    own = b.module.add_metadata([kind, b.module.add_metadata(["gridsim"]), start])
    access.set_metadata("tbaa", b.module.add_metadata([own, own, start]))
    return access


def store(b: Builder, value: Value, pointer: Value) -> None:
    kept_apart(b, b.store(value, b.bitcast(pointer, value.type.as_pointer()), align=1), "lanes")


def prefetch(b: Builder, pointer: Value, bytes_ahead: int) -> None:
    """Start to load a cache line. The address need not be valid."""
    address = b.gep(b.bitcast(pointer, cgutils.voidptr_t), [cgutils.intp_t(bytes_ahead)])
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT, INT, INT])
    b.call(
        cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0"), [address, INT(0), INT(3), INT(1)]
    )


def add(b: Builder, x: Value, y: Value) -> Value:
    return b.fadd(x, y, flags=_FUSABLE)


def subtract(b: Builder, x: Value, y: Value) -> Value:
    return b.fsub(x, y, flags=_FUSABLE)


def multiply(b: Builder, x: Value, y: Value) -> Value:
    return b.fmul(x, y, flags=_FUSABLE)


def any_lane(b: Builder, mask: Value) -> Value:
    packed = ir.IntType(WIDTH)
    return b.icmp_unsigned("!=", b.bitcast(mask, packed), packed(0))


def _builtin(name: str) -> Callable[..., Value]:
    def call(b: Builder, *operands: Value) -> Value:
        kind = ir.FunctionType(FLOATS, [FLOATS] * len(operands))
        return b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.{name}.v{WIDTH}f32"), operands)

    return call


def _comparison(symbol: str) -> Callable[[Builder, Value, Value], Value]:
    return lambda b, x, y: b.fcmp_ordered(symbol, x, y)


def _replace(b: Builder, value: Value, x: Value, symbol: str, limit: float, number: float) -> Value:
    """`value`, but `number` wherever x compares with the limit as the symbol says."""
    return b.select(b.fcmp_ordered(symbol, x, constant(limit)), constant(number), value)


def _in_memory(b: Builder, numbers: Sequence[float]) -> list[Value]:
    """Constants that an instruction reads for itself. LLVM would spend two more on fetching each."""
    kind, name = ir.ArrayType(FLOATS, len(numbers)), f"numbers {list(numbers)}"
    if (table := b.module.globals.get(name)) is None:
        table = cgutils.global_constant(b.module, name, ir.Constant(kind, [constant(one) for one in numbers]))
    pointer = b.bitcast(table, FLOATS.as_pointer())
    hidden = b.asm(ir.FunctionType(pointer.type, [pointer.type]), "", "=r,0", [pointer], False)
    return [load(b, b.gep(hidden, [INT(place)])) for place in range(len(numbers))]


def _multiply_add(b: Builder, x: Value, y: Value, z: Value) -> Value:
    return _builtin("fma" if HAS_FMA else "fmuladd")(b, x, y, z)


def _in_powers(b: Builder, x: Value, terms: Sequence[Value]) -> Value:
    """The even and the odd powers apart, so that neither sum waits for the other."""
    if len(terms) > 4:
        square = b.fmul(x, x)
        odd, even = _in_powers(b, square, terms[1::2]), _in_powers(b, square, terms[::2])
        return _multiply_add(b, odd, x, even)
    return functools.reduce(lambda total, term: _multiply_add(b, total, x, term), reversed(terms))


def polynomial(b: Builder, x: Value, coefficients: Sequence[float]) -> Value:
    """Lowest power first."""
    return _in_powers(b, x, _in_memory(b, coefficients))


def _quick_exp(b: Builder, x: Value) -> Value:
    """2^n times a minimax polynomial of the remainder. It is level below -87 and above 88."""
    # Adding `bias` rounds to a whole number, and leaves the exponent of 2^n in the low bits.
    numbers = [-87, 88, 1 / math.log(2), 1.5 * 2**_MANTISSA_BITS + 127, -math.log(2)]
    terms = [1, 1, 0.499992314, 0.166671146, 0.041890168, 0.00831252886]
    low, high, per_ln2, bias, minus_ln2, *coefficients = _in_memory(b, numbers + terms)
    inside = OPERATIONS["minimum"](b, OPERATIONS["maximum"](b, x, low), high)
    biased = _multiply_add(b, inside, per_ln2, bias)
    rest = _multiply_add(b, b.fsub(biased, bias), minus_ln2, inside)
    power = b.bitcast(b.shl(b.bitcast(biased, INTS), integer(_MANTISSA_BITS)), FLOATS)
    return multiply(b, _in_powers(b, rest, coefficients), power)


def _exp(b: Builder, x: Value) -> Value:
    """2^n times a Taylor series of the remainder. ln 2 comes in two parts to keep that exact."""
    lowest, highest, ln2_head = -87.0, 88.3, 355 / 512
    numbers = [
        lowest,
        highest,
        1 / math.log(2),
        0.5,
        ln2_head,
        math.log(2) - ln2_head,
        2**_MANTISSA_BITS + 127,
        math.inf,
    ]
    low, high, per_ln2, half, head, tail, bias, infinity = _in_memory(b, numbers)
    inside = OPERATIONS["minimum"](b, OPERATIONS["maximum"](b, x, low), high)
    n = _builtin("floor")(b, add(b, multiply(b, inside, per_ln2), half))
    rest = subtract(b, subtract(b, inside, multiply(b, n, head)), multiply(b, n, tail))
    # Adding 2^23 leaves the biased exponent in the low bits, and is defined for NaN too.
    power = b.bitcast(b.shl(b.bitcast(b.fadd(n, bias), INTS), integer(_MANTISSA_BITS)), FLOATS)
    value = b.fmul(polynomial(b, rest, [1 / math.factorial(k) for k in range(8)]), power)
    value = b.select(b.fcmp_ordered("<", x, low), constant(0), value)
    return b.select(b.fcmp_ordered(">", x, high), infinity, value)


def _log_with(terms: Sequence[float], b: Builder, x: Value) -> Value:
    """n ln 2 plus an atanh series of a mantissa between √½ and √2. For finite numbers above 0."""
    root_half, one, ln2, *coefficients = _in_memory(b, [math.sqrt(0.5), 1, math.log(2), *terms])
    bits = b.bitcast(x, INTS)
    n = b.ashr(b.sub(bits, b.bitcast(root_half, INTS)), integer(_MANTISSA_BITS))
    mantissa = b.bitcast(b.sub(bits, b.shl(n, integer(_MANTISSA_BITS))), FLOATS)
    s = b.fdiv(b.fsub(mantissa, one), b.fadd(mantissa, one))
    return _multiply_add(b, s, _in_powers(b, b.fmul(s, s), coefficients), b.fmul(b.sitofp(n, FLOATS), ln2))


def _log(b: Builder, x: Value) -> Value:
    value = _replace(
        b,
        _replace(b, _log_with([2, 2 / 3, 2 / 5, 2 / 7, 2 / 9], b, x), x, "==", 0, -math.inf),
        x,
        "==",
        math.inf,
        math.inf,
    )
    return b.select(b.fcmp_unordered("<", x, constant(0)), constant(math.nan), value)


def _power(b: Builder, x: Value, y: Value) -> Value:
    return _replace(b, _exp(b, b.fmul(y, _log(b, x))), y, "==", 0, 1)


def _midway(b: Builder, low: Value, high: Value) -> Value:
    total = b.add(b.bitcast(low, INTS), b.bitcast(high, INTS))
    return b.bitcast(b.lshr(total, integer(1)), FLOATS)


# Keyed by NumPy's names, where it has one.
OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": add,
    "subtract": subtract,
    "multiply": multiply,
    "divide": lambda b, x, y: b.fdiv(x, y),
    "negative": lambda b, x: b.fneg(x),
    "absolute": _builtin("fabs"),
    "floor": _builtin("floor"),
    "sqrt": _builtin("sqrt"),
    "multiply_add": _multiply_add,
    "sin": _builtin("sin"),
    "cos": _builtin("cos"),
    "exp": _exp,
    "log": _log,
    "quick_exp": _quick_exp,
    "quick_log": functools.partial(_log_with, [2, 0.666555912, 0.4120337]),
    "power": _power,
    "midway": _midway,
    "minimum": lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), y, x),
    "maximum": lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), y, x),
    "less": _comparison("<"),
    "less_equal": _comparison("<="),
    "greater": _comparison(">"),
    "greater_equal": _comparison(">="),
    "equal": _comparison("=="),
    "not_equal": lambda b, x, y: b.fcmp_unordered("!=", x, y),
    "isfinite": lambda b, x: b.fcmp_ordered("<", _builtin("fabs")(b, x), constant(math.inf)),
    "logical_and": lambda b, x, y: b.and_(x, y),
    "logical_or": lambda b, x, y: b.or_(x, y),
    "logical_not": lambda b, x: b.not_(x),
    "where": lambda b, mask, x, y: b.select(mask, x, y),
}
