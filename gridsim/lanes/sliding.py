"""Weighted sums for several neighbours at once, from a window of sources that slides along in registers."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.hardware import REGISTERS
from gridsim.lanes.memory import LANE_ARRAY, advance
from gridsim.lanes.vector import LANES

RUN = 8 if REGISTERS > 16 else 7  # neighbours. Each takes two registers: its sum, and a source.
Sums = tuple[float, ...]
_SUMS = types.UniTuple(LANES, RUN)


@intrinsic
def no_sums(typing: Any) -> Any:
    return _SUMS(), lambda context, b, *_: context.make_tuple(b, _SUMS, [instructions.constant(0)] * RUN)


@intrinsic
def add_strip(typing: Any, sums: Any, weights: Any, taps: Any, sources: Any) -> Any:
    """To the sum of neighbour n, add weights[t] × sources[n + t] for each tap t.

    There must be a tap. `sources` is a tuple of rows, which are added together.
    """

    def emit(context: Any, b: Any, _: Any, values: Any) -> Any:
        def source(place: Any) -> Any:
            first, *others = (instructions.load(b, advance(b, row, place)) for row in rows)
            return b.fadd(first, others[0]) if others else first

        rows = cgutils.unpack_tuple(b, values[3])
        totals = [cgutils.alloca_once_value(b, one) for one in cgutils.unpack_tuple(b, values[0])]
        window = [cgutils.alloca_once_value(b, source(place)) for place in range(RUN - 1)]
        done, turn, end = cgutils.alloca_once_value(b, cgutils.intp_t(0)), *map(b.append_basic_block, "ab")
        b.branch(turn)
        b.position_at_end(turn)
        for _ in range(RUN):  # each source is then back in the register where the turn began, with no moves
            tap = b.load(done)
            weight = instructions.load(b, advance(b, values[1], tap))
            now = [*map(b.load, window), source(b.add(tap, tap.type(RUN - 1)))]
            for total, one in zip(totals, now, strict=True):
                b.store(instructions.OPERATIONS["multiply_add"](b, weight, one, b.load(total)), total)
            for place, one in zip(window, now[1:], strict=True):
                b.store(one, place)
            b.store(tap := b.add(tap, tap.type(1)), done)
            b.cbranch(b.icmp_signed("<", tap, values[2]), more := b.append_basic_block(), end)
            b.position_at_end(more)
        b.branch(turn)
        b.position_at_end(end)
        return context.make_tuple(b, _SUMS, [b.load(total) for total in totals])

    return _SUMS(_SUMS, LANE_ARRAY, types.intp, sources), emit


@intrinsic
def store_sums(typing: Any, array: Any, sums: Any) -> Any:
    def emit(context: Any, b: Any, _: Any, values: Any) -> Any:
        for place, one in enumerate(cgutils.unpack_tuple(b, values[1])):
            instructions.store(b, one, advance(b, values[0], place))
        return context.get_dummy_value()

    return types.none(LANE_ARRAY, _SUMS), emit
