"""Flush numbers below 1e-38 to zero. Many x86 CPUs slow down a hundredfold on them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridsim.lanes.hardware import IS_X86
from gridsim.lanes.instructions import INT

_FLUSH_RESULTS_AND_INPUTS = 0x8040


def _control_register(builder: Any, instruction: str, value: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, value)
    if IS_X86:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{instruction}")
        builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_denormals(typing: Any) -> Any:
    """Start flushing in this thread, and return the mode to restore."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        before = _control_register(builder, "stmxcsr", INT(0))
        _control_register(builder, "ldmxcsr", builder.or_(before, INT(_FLUSH_RESULTS_AND_INPUTS)))
        return before

    return types.int32(), emit


@intrinsic
def restore_denormals(typing: Any, mode: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _control_register(builder, "ldmxcsr", values[0])

    return types.int32(types.int32), emit
