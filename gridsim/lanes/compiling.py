"""Compile processes and kernels, and keep the machine code between runs.

Numba's own cache misses edits to a callee in another file and cannot hold closures. This one is
keyed on the text of every package that holds compiled code.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import platformdirs
from llvmlite import binding
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, DefaultPassBuilder
from numba.extending import register_jitable

from gridsim.core.files import write_bytes
from gridsim.core.machine import collector_paused
from gridsim.lanes.hardware import CPU_FEATURES, CPU_NAME, IS_X86, WIDTH

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL_SOURCES = (
    "lanes/",
    "engine/",
    "models/",
    "management/",
    "landscape/",
    "forest/",
    "weather/",
    "forecasting/kernels/",
    "results/cycles.py",
    "observing/observation.py",
    "observing/scales.py",
    "core/declarations.py",
    "core/limits.py",
    "core/streams.py",
)
# They serve array expressions, inner functions and `with`, which no process has.
_IDLE_PASSES = {"nopython_rewrites", "inline_closure_likes", "inline_overloads", "with_lifting"}
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _CodeToLink(JITCodeLibrary):
    """Numba would optimise a process, and make machine code of it, again inside each one that calls it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCode(JITCodeLibrary):
    """Inlines all the processes and then optimises once, where Numba would do it three times."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Tuned for a recent x86, LLVM unrolls every loop, and for a few turns that costs more than it saves.
        target = binding.Target.from_triple(binding.get_process_triple())
        machine = target.create_target_machine(cpu="k8" if IS_X86 else CPU_NAME, features=CPU_FEATURES)
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.loop_interleaving, options.slp_vectorization = True, False, False
        builder, inlining = binding.create_pass_builder(machine, options), binding.ModulePassManager()
        inlining.add_sroa_pass()
        inlining.add_simplify_cfg_pass()
        inlining.add_always_inliner_pass()
        inlining.add_global_dead_code_eliminate_pass()
        inlining.run(self._final_module, builder)
        builder = binding.create_pass_builder(machine, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with collector_paused():
            return super().compile_extra(function)


class _ProcessCompiler(Compiler):
    """Leaves all that work to the kernel, which does it once."""

    def define_pipelines(self) -> Any:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [one for one in passes.passes if one[0].name() not in _IDLE_PASSES]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _CodeToLink(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled, key = super().compile_extra(function), [function].copy  # Numba wants a built-in of its own
        context.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)


def process(function: Function) -> Function:
    """Let kernels call this function, inlined. It stays an ordinary Python function too."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _ProcessCompiler}
    return register_jitable(**options, **_OPTIONS)(function)


def cache_folder() -> Path:
    return Path(os.environ.get("GRIDSIM_CACHE_DIR") or platformdirs.user_cache_dir("gridsim"))


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parent.parent
    toolchain = (sys.version, numba.__version__, llvmlite.__version__, CPU_NAME, CPU_FEATURES, WIDTH)
    digest = hashlib.sha256(repr(toolchain).encode())
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).as_posix().startswith(_KERNEL_SOURCES):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _SourceKeyedCache(NullCache):
    """A missing, damaged or unwritable cache costs a compilation and nothing else."""

    def __init__(self, key: str) -> None:
        self._key = key

    def _path(self, signature: Any) -> Path:
        name = hashlib.sha256(f"{self._key}{signature}".encode()).hexdigest()[:32]
        return cache_folder() / f"{name}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        # No context.refresh(): it imports all that Numba can compile, and machine code needs none of it.
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses that only this process knows
            return
        payload = serialize.dumps(compiled._reduce())
        path = self._path(signature)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(path, hashlib.sha256(payload).digest() + payload)


def cached_kernel(function: Callable[..., Any], variant: str = "") -> Any:
    """Compile on first call, without the GIL. `variant` must describe all that a closure holds."""
    key = hashlib.sha256(f"{_source_digest()}{function.__qualname__}{variant}".encode()).hexdigest()
    # Kernels loaded from different runs share one symbol table, so their names must differ.
    function.__qualname__ = f"{function.__name__}_{key[:16]}"
    kernel = numba.njit(nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    kernel._cache = _SourceKeyedCache(key)
    return kernel


def entry_point(kernel: Any, *arguments: Any) -> Callable[..., Any]:
    """Skips the check of the arguments' types, which is slow for tuples. They must be as these are."""
    return kernel.compile(tuple(map(kernel.typeof_pyval, arguments)))
