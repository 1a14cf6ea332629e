"""Lanes as 16-bit words, so that every member's map can leave the kernel cheaply."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.instructions import INTS, integer
from gridsim.lanes.memory import element
from gridsim.lanes.vector import LANES, MASK

DROPPED_BITS = 17  # of a float32's 24
ZERO_CODE = 2 ** (31 - DROPPED_BITS)
CODES = 2 * ZERO_CODE + 1


@intrinsic
def write_codes(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Store codes that rise with the rounded numbers in a contiguous uint16 array, from a flat index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(values[2], INTS)
        halfway = builder.add(builder.and_(bits, integer(0x7FFFFFFF)), integer(1 << DROPPED_BITS - 1))
        size = builder.lshr(halfway, integer(DROPPED_BITS))
        signed = builder.select(builder.icmp_signed("<", bits, integer(0)), builder.neg(size), size)
        codes = builder.trunc(builder.add(signed, integer(ZERO_CODE)), ir.VectorType(ir.IntType(16), WIDTH))
        instructions.store(builder, codes, element(context, builder, array, *values[:2]))
        return context.get_dummy_value()

    return types.none(array, types.intp, LANES), emit


@intrinsic
def prefetch_item(typing: Any, array: Any, index: Any) -> Any:
    """Start to load it, by its flat index, which may lie past the end."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        instructions.prefetch(builder, element(context, builder, array, *values), 0)
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def as_bits(typing: Any, mask: Any) -> Any:
    """A bit for each lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(32))

    return types.uint32(MASK), emit
