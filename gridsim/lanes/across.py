"""What lets one process serve lanes of members and lanes of cells."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.memory import element
from gridsim.lanes.vector import LANES, MASK


@intrinsic
def at_cell(typing: Any, array: Any, row: Any, index: Any) -> Any:
    """From float32 or bool by (row, cell), one value for all lanes. By (row, vector, lane), one for each."""
    is_truth, by_lane = array.dtype == types.boolean, array.ndim == 3

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        length = builder.extract_value(context.make_array(array)(context, builder, values[0]).shape, 1)
        place = builder.add(builder.mul(values[1], length), values[2])
        kind = ir.IntType(8) if is_truth else instructions.FLOAT
        if by_lane:
            pointer = element(context, builder, array, values[0], builder.mul(place, place.type(WIDTH)))
            value = instructions.load(builder, pointer, ir.VectorType(kind, WIDTH))
        else:
            value = instructions.load(builder, element(context, builder, array, values[0], place), kind)
        if is_truth:
            value = builder.icmp_unsigned("!=", value, ir.Constant(value.type, None))
        return value if by_lane else instructions.broadcast(builder, value)

    return (MASK if is_truth else LANES)(array, types.intp, types.intp), emit


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, 2 and so on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return ir.Constant(instructions.FLOATS, [instructions.FLOAT(lane) for lane in range(WIDTH)])

    return LANES(), emit


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    """In float64."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        total = ir.DoubleType()(0)
        for lane in range(WIDTH):
            one = builder.extract_element(values[0], instructions.INT(lane))
            total = builder.fadd(total, builder.fpext(one, total.type))
        return total

    return types.float64(LANES), emit


@intrinsic
def lane_total(typing: Any, value: Any) -> Any:
    """The sum over the lanes, in every lane. It is quicker than `lane_sum`, and in float32."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        total = values[0]
        for bit in range(WIDTH.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(WIDTH)]
            total = builder.fadd(total, instructions.shuffle(builder, total, total, partners))
        return total

    return LANES(LANES), emit
