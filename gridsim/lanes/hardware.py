"""The CPU that Numba compiles for, and the lane width that suits it."""

import os

from llvmlite import binding
from numba.core import codegen, config

from gridsim.core.errors import InputError

CPU_NAME: str = config.CPU_NAME or binding.get_host_cpu_name()
CPU_FEATURES: str = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
IS_X86: bool = binding.get_process_triple().startswith("x86_64")
HAS_FMA: bool = not IS_X86 or "+fma" in CPU_FEATURES.split(",")
WIDTHS = (8, 16, 32)


def vector_instructions() -> tuple[str, int]:
    """The widest instruction set in use, and the float32 values in one of its registers."""
    features = CPU_FEATURES.split(",")
    for feature, name, floats in (("+avx512f", "AVX-512", 16), ("+avx2", "AVX2", 8), ("+avx", "AVX", 8)):
        if feature in features:
            return name, floats
    return ("SSE" if IS_X86 else "NEON"), 4


def _width() -> int:
    chosen = os.environ.get("GRIDSIM_LANES")
    if not chosen:
        return max(vector_instructions()[1], WIDTHS[0])
    if chosen not in map(str, WIDTHS):
        raise InputError(f"GRIDSIM_LANES: {chosen} is not one of {WIDTHS}.")
    return int(chosen)


WIDTH: int = _width()
REGISTERS: int = (32 if "+avx512f" in CPU_FEATURES or not IS_X86 else 16) * vector_instructions()[1] // WIDTH
