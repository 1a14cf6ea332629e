"""Arrays of lanes, curves, and the way between them and NumPy arrays. Nothing here checks bounds."""

import operator
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import signature
from numba.extending import intrinsic, lower_builtin

from gridsim.lanes import instructions
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.vector import LANES, Lanes, represent, teach

POINTER = instructions.FLOATS.as_pointer()
_CACHE_LINE = 64


class LaneArray(Protocol):
    """Lanes in a row. Adding n gives the array that starts n places on."""

    def __getitem__(self, index: int) -> Lanes: ...
    def __setitem__(self, index: int, value: Lanes) -> None: ...
    def __add__(self, places: int) -> "LaneArray": ...


Curve: TypeAlias = Callable[[Lanes], Lanes]


class LaneArrayType(types.Type):
    pass


class CurveType(types.Callable):
    """Straight segments, level beyond both ends. In memory: the count, then x, y and slope of each point."""

    def __init__(self, usual_points: int) -> None:
        """A curve of so many points has quicker code, which gives the same bits."""
        self.usual_points = usual_points
        super().__init__(f"Curve{usual_points}")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return signature(LANES, LANES, recvr=self)

    def get_call_signatures(self) -> Any:
        return [signature(LANES, LANES, recvr=self)], False

    def get_impl_key(self, _: Any) -> Any:
        return CurveType


LANE_ARRAY = LaneArrayType("LaneArray")

represent(LaneArrayType, POINTER)
represent(CurveType, POINTER)


def advance(builder: Any, pointer: Any, places: Any) -> Any:
    places = cgutils.intp_t(places) if isinstance(places, int) else places
    return builder.gep(pointer, [places], inbounds=True)


def _get(builder: Any, pointer: Any, index: Any) -> Any:
    return instructions.load(builder, advance(builder, pointer, index))


def _set(builder: Any, pointer: Any, index: Any, value: Any) -> None:
    instructions.store(builder, value, advance(builder, pointer, index))


def preload(array: LaneArray, index: int) -> None:
    """Start to load an element into the cache. It may lie past the end."""


def _preload(builder: Any, pointer: Any, index: Any) -> None:
    instructions.prefetch(builder, builder.gep(pointer, [index]), 0)


teach(preload, types.none(LANE_ARRAY, types.intp), _preload)
teach(operator.add, LANE_ARRAY(LANE_ARRAY, types.intp), advance)
teach(operator.getitem, LANES(LANE_ARRAY, types.intp), _get)
teach(operator.setitem, types.none(LANE_ARRAY, types.intp, LANES), _set)


def _past_point(builder: Any, point: Any, x: Any, answer: Any) -> Any:
    """Each segment that starts left of x overwrites the answer: no gather, and no sum to cancel."""
    start, height, slope = (_get(builder, point, place) for place in range(3))
    on_segment = instructions.add(
        builder, height, instructions.multiply(builder, slope, builder.fsub(x, start))
    )
    return builder.select(builder.fcmp_unordered(">=", x, start), on_segment, answer)


def _past_end(builder: Any, last: Any, x: Any, answer: Any) -> Any:
    return builder.select(
        builder.fcmp_ordered(">=", x, _get(builder, last, 0)), _get(builder, last, 1), answer
    )


@lower_builtin(CurveType, CurveType, LANES)
def _evaluate_curve(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (curve, x), usual, whole = values, signature.args[0].usual_points, instructions.INT
    answer = cgutils.alloca_once_value(builder, _get(builder, curve, 2))
    usual_bits = whole(int(np.float32(usual).view(np.int32)))
    with builder.if_else(
        builder.icmp_signed("==", instructions.load(builder, curve, whole), usual_bits), likely=True
    ) as (quick, general):
        with quick:
            value = builder.load(answer)
            for number in range(usual - 1):
                value = _past_point(builder, advance(builder, curve, 1 + 3 * number), x, value)
            builder.store(_past_end(builder, advance(builder, curve, 3 * usual - 2), x, value), answer)
        with general:
            count = builder.fptosi(instructions.load(builder, curve, instructions.FLOAT), cgutils.intp_t)
            point = cgutils.alloca_once_value(builder, advance(builder, curve, 1))
            last = advance(
                builder, curve, builder.sub(builder.mul(count, cgutils.intp_t(3)), cgutils.intp_t(2))
            )
            test, segment, done = (builder.append_basic_block(name) for name in ("test", "segment", "done"))
            builder.branch(test)
            with builder.goto_block(test):
                builder.cbranch(builder.icmp_unsigned("==", builder.load(point), last), done, segment)
            with builder.goto_block(segment):
                builder.store(_past_point(builder, builder.load(point), x, builder.load(answer)), answer)
                builder.store(advance(builder, builder.load(point), 3), point)
                instructions.keep_rolled(builder, builder.branch(test))
            builder.position_at_end(done)
            builder.store(_past_end(builder, last, x, builder.load(answer)), answer)
    return builder.load(answer)


def zeroed_lanes(length: int) -> np.ndarray:
    """Memory for a LaneArray, placed so that no vector straddles two cache lines."""
    raw = np.zeros(length * WIDTH + _CACHE_LINE // 4, np.float32)
    start = -raw.ctypes.data % _CACHE_LINE // 4
    return raw[start : start + length * WIDTH].reshape(length, WIDTH)


def copy_of(memory: np.ndarray) -> np.ndarray:
    twin = zeroed_lanes(len(memory))
    twin[...] = memory
    return twin


def element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """The address of one element of a contiguous NumPy array, counted as if it were flat."""
    return advance(builder, context.make_array(array_type)(context, builder, array).data, index)


@intrinsic
def as_lanes(typing: Any, array: Any) -> Any:
    """A contiguous float32 array of shape (n, WIDTH) as a LaneArray."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(element(context, builder, array, values[0], 0), POINTER)

    return LANE_ARRAY(array), emit


@intrinsic
def read_lanes(typing: Any, array: Any, start: Any) -> Any:
    """WIDTH neighbours in a contiguous float32 or int8 array, from a flat index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = element(context, builder, array, *values)
        if array.dtype == types.float32:
            return instructions.load(builder, pointer)
        small = instructions.load(builder, pointer, ir.VectorType(ir.IntType(8), WIDTH))
        return builder.sitofp(small, instructions.FLOATS)

    return LANES(array, types.intp), emit


@intrinsic
def write_lanes(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Store lanes in a contiguous float32 array, from a flat index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        instructions.store(builder, values[2], element(context, builder, array, *values[:2]))
        return context.get_dummy_value()

    return types.none(array, types.intp, LANES), emit


@intrinsic
def lane_of(typing: Any, value: Any, lane: Any) -> Any:
    """One member's number."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(LANES, types.intp), emit


def stack_array(length: int) -> Any:
    """A compiled function that gives a LaneArray of this length, alive until its caller returns."""

    @intrinsic
    def allocate(typing: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            space = cgutils.alloca_once(builder, ir.ArrayType(instructions.FLOATS, length))
            return builder.bitcast(space, POINTER)

        return LANE_ARRAY(), emit

    return allocate
