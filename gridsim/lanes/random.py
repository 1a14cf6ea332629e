"""Standard normal numbers as a pure function of a key for each lane and a counter."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.compiling import process
from gridsim.lanes.memory import element
from gridsim.lanes.vector import LANES, Lanes, any_lane, polynomial, quick_log, sqrt, where

# The inverse error function of Giles (2010), highest power first.
_CENTRE = (2.81022636e-8, 3.43273939e-7, -3.5233877e-6, -4.39150654e-6, 2.1858087e-4, -1.25372503e-3)
_TAIL = (-2.00214257e-4, 1.00950558e-4, 1.34934322e-3, -3.67342844e-3, 5.73950773e-3, -7.6224613e-3)
_centre, _tail = (
    polynomial(*(np.float32(math.sqrt(2)) * np.array(terms[::-1], np.float32)).tolist())
    for terms in (
        (*_CENTRE, -4.17768164e-3, 0.246640727, 1.50140941),
        (*_TAIL, 9.43887047e-3, 1.00167406, 2.83297682),
    )
)


@intrinsic
def _between_minus_one_and_one(typing: Any, keys: Any, first: Any, second: Any, counter: Any) -> Any:
    """Two rounds of MurmurHash3's finaliser, each after one half of the key."""

    def emit(context: Any, b: Any, _: Any, values: Any) -> Any:
        integer = instructions.integer
        bits = instructions.broadcast(
            b, b.mul(b.trunc(values[3], instructions.INT), instructions.INT(0x9E3779B9))
        )
        for place in values[1:3]:
            bits = b.add(
                bits, instructions.load(b, element(context, b, keys, values[0], place), instructions.INTS)
            )
            for shift, multiplier in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
                bits = b.mul(b.xor(bits, b.lshr(bits, integer(shift))), integer(multiplier))
        odd = b.sitofp(b.or_(b.ashr(bits, integer(7)), integer(1)), instructions.FLOATS)
        return b.fmul(odd, instructions.constant(2.0**-24))

    return LANES(keys, types.intp, types.intp, types.intp), emit


@process
def uniform(keys: np.ndarray, first: int, second: int, counter: int) -> Lanes:
    """From -1 to 1. `keys` is uint32, and each lane's two halves start at these flat indices."""
    return _between_minus_one_and_one(keys, first, second, counter)


@process
def _normal(x: Lanes, one_less_square: Lanes) -> Lanes:
    depth = -quick_log(one_less_square)
    factor = _centre(depth - 2.5)
    if any_lane(depth >= 5):
        factor = where(depth >= 5, _tail(sqrt(depth) - 3), factor)
    return x * factor


@process
def normal_from(x: Lanes) -> Lanes:
    """Of a `uniform` number. Draws stop at ±5.4."""
    return _normal(x, (1 - x) * (1 + x))


@process
def normal_beyond(tail: Lanes) -> Lanes:
    """The draw beyond which lies this chance, whose sign gives the side. It keeps its precision far out."""
    return _normal(where(tail < 0, -1, 1) - 2 * tail, 4 * abs(tail) * (1 - abs(tail)))
