"""Ensemble members as SIMD lanes. This package holds all the code that touches LLVM."""

from gridsim.lanes.compiling import cached_kernel, process
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.memory import Curve, LaneArray
from gridsim.lanes.vector import (
    Lanes,
    Mask,
    any_lane,
    exp,
    floor,
    is_finite,
    lanes,
    log,
    maximum,
    midway,
    minimum,
    quick_exp,
    quick_log,
    sqrt,
    where,
)

__all__ = [
    "WIDTH",
    "Curve",
    "LaneArray",
    "Lanes",
    "Mask",
    "any_lane",
    "cached_kernel",
    "exp",
    "floor",
    "is_finite",
    "lanes",
    "log",
    "maximum",
    "midway",
    "minimum",
    "process",
    "quick_exp",
    "quick_log",
    "sqrt",
    "where",
]
