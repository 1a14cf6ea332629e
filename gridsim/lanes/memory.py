"""Arrays of lanes, curves, and the way between them and NumPy arrays. Nothing here checks bounds."""

import contextlib
import math
import mmap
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
_CACHE_LINE, _HUGE_PAGE = 64, 2**21


class LaneArray(Protocol):
    """Lanes in a row. Adding n gives the array that starts n places on."""

    def __getitem__(self, index: int) -> Lanes: ...
    def __setitem__(self, index: int, value: Lanes) -> None: ...
    def __add__(self, places: int) -> "LaneArray": ...


Curve: TypeAlias = Callable[[Lanes], Lanes]


class LaneArrayType(types.Type):
    pass


class CurveType(types.Callable):
    """Straight segments, level beyond both ends.

    In memory: the count of points, the least height and the first height; then each point's x and slope.
    """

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


def _climb(builder: Any, point: Any, x: Any, start: Any, height: Any) -> tuple[Any, Any]:
    """Along the part of the next segment that lies left of x. That needs no gather, and no choice."""
    end = instructions.OPERATIONS["minimum"](builder, _get(builder, point, 2), x)  # `start` carries a NaN
    run = builder.fsub(end, start)
    return end, instructions.OPERATIONS["multiply_add"](builder, _get(builder, point, 1), run, height)


def height_of_curve(builder: Any, curve: Any, usual: int, x: Any) -> Any:
    whole = instructions.INT
    start = instructions.OPERATIONS["minimum"](builder, x, _get(builder, curve, 3))
    first = start, _get(builder, curve, 2)
    place, height = (cgutils.alloca_once_value(builder, value) for value in first)
    usual_bits = whole(int(np.float32(usual).view(np.int32)))
    is_usual = builder.icmp_signed("==", instructions.load(builder, curve, whole), usual_bits)
    with builder.if_else(is_usual, likely=True) as (quick, general):
        with quick:
            so_far = first
            for number in range(usual - 1):
                so_far = _climb(builder, advance(builder, curve, 3 + 2 * number), x, *so_far)
            builder.store(so_far[1], height)
        with general:
            count = builder.fptosi(instructions.load(builder, curve, instructions.FLOAT), cgutils.intp_t)
            with cgutils.for_range(builder, count, start=cgutils.intp_t(1)) as loop:
                point = advance(builder, advance(builder, curve, 1), builder.add(loop.index, loop.index))
                end, reached = _climb(builder, point, x, builder.load(place), builder.load(height))
                builder.store(end, place)
                builder.store(reached, height)
    return instructions.OPERATIONS["maximum"](builder, builder.load(height), _get(builder, curve, 1))


@lower_builtin(CurveType, CurveType, LANES)
def _evaluate_curve(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return height_of_curve(builder, values[0], signature.args[0].usual_points, values[1])


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Placed so that no vector straddles two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def zeroed_lanes(length: int) -> np.ndarray:
    """Memory for a LaneArray."""
    return aligned_zeros((length, WIDTH), np.float32)


def lanes_in_huge_pages(length: int) -> np.ndarray:
    """Zeroed too. Small pages land anywhere, so they crowd some parts of a cache that the whole would fit."""
    size = 4 * WIDTH * length
    if size < _HUGE_PAGE // 8 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return zeroed_lanes(length)
    pages = mmap.mmap(-1, size + -size % _HUGE_PAGE + _HUGE_PAGE, mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    raw = np.frombuffer(pages, np.float32)
    return raw[-raw.ctypes.data % _HUGE_PAGE // 4 :][: length * WIDTH].reshape(length, WIDTH)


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
def write_classes(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Store small whole numbers in a contiguous int8 array, from a flat index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        small = builder.trunc(
            builder.fptosi(values[2], instructions.INTS), ir.VectorType(ir.IntType(8), WIDTH)
        )
        instructions.store(builder, small, element(context, builder, array, *values[:2]))
        return context.get_dummy_value()

    return types.none(array, types.intp, LANES), emit


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """One element of a contiguous array, by a flat index. Numba's own way first looks for a negative one."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.unpack_value(builder, array.dtype, element(context, builder, array, *values))

    return array.dtype(array, types.intp), emit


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
