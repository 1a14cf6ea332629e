"""The measures of `gridsim bench`."""

import os
import platform
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from dask.system import CPU_COUNT

from gridsim.bench.timing import (
    Measure,
    interleaved,
    job_for,
    kernel_seconds,
    run_command,
    run_python,
    seconds,
    threaded_seconds,
)
from gridsim.core.progress import progress_bar
from gridsim.ensemble.task import run_task
from gridsim.lanes.hardware import CPU_NAME, WIDTH, vector_instructions
from gridsim.results.writer import Writer
from gridsim.version import __version__

HEAVY_IMPORTS = "import numba, xarray, netCDF4, dask"
# Each on the 265 cells of the province: its scenario, members, and changes to it.
_MODELS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "walters-peterman": ("current-spraying", 512, {}),
    "ludwig": ("ludwig-new-brunswick", 64, {}),
    "ludwig-cohort": ("ludwig-new-brunswick", 64, {"model.name": "ludwig-cohort"}),
    "ludwig-budworm": ("ludwig-hysteresis", 128, {"landscape": None}),
    "fleming": ("fleming-new-brunswick", 128, {}),
}


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    named = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(named, platform.processor() or platform.machine())


def describe_machine() -> dict[str, str]:
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "llvmlite", "numpy", "dask", "xarray", "netCDF4")
    )
    return {
        "CPU": (
            f"{_processor()} ({CPU_NAME}), {CPU_COUNT} usable cores, "
            f"{psutil.virtual_memory().total / 1e9:.0f} GB"
        ),
        "Vectors": f"{vector_instructions()[0]}, {WIDTH} lanes",
        "Software": (
            f"gridsim {__version__}, Python {platform.python_version()} on {platform.system()}, {libraries}"
        ),
    }


def _throughput(repeats: int) -> Iterator[Measure]:
    jobs = {name: job_for(*details) for name, details in _MODELS.items()}
    for name, timed in interleaved(
        {name: partial(kernel_seconds, job) for name, job in jobs.items()}, repeats
    ).items():
        years = jobs[name].members * jobs[name].plan.sections.years
        for unit, work in (("member-years/s", years), ("cell-years/s", years * jobs[name].plan.grid.cells)):
            yield timed.converted(f"{name}, one core", unit, float(work).__truediv__)


def _scaling(repeats: int) -> Iterator[Measure]:
    """Two tasks for each core, so that a larger machine takes no longer."""
    job = job_for("current-spraying", 10_000_000)
    counts = sorted({*(2**power for power in range(CPU_COUNT.bit_length())), CPU_COUNT})
    timers = {str(count): partial(threaded_seconds, job, count, range(1, 1 + 2 * count)) for count in counts}
    timed = interleaved(timers, repeats)
    for count in counts:
        work = 2 * count * job.task_size * job.plan.sections.years
        yield timed[str(count)].converted(
            f"walters-peterman, {count} dask thread{'s' * (count > 1)}",
            "member-years/s",
            float(work).__truediv__,
        )
    for count in counts[1:]:
        gains = [count * ratio for ratio in timed["1"].against(timed[str(count)])]
        yield Measure(f"{count} threads against one", "times", gains, None, True)


def _writing(repeats: int, folder: Path) -> Iterator[Measure]:
    job = job_for("current-spraying", 1024)
    block = run_task(job.plan, job.task(0))

    def write(compression: int) -> None:
        assert block.moments is not None
        with Writer(folder / "written.nc", job.contents, job.task_size, compression) as writer:
            writer.begin()
            writer.write(block)
            writer.finish(block.moments)

    timers = {
        name: partial(seconds, partial(write, level))
        for name, level in (("writing", 0), ("writing with zlib", 1))
    }
    for name, timed in interleaved(timers, repeats).items():
        yield timed.converted(name, "ns/value", (4e9 / job.contents.bytes()).__mul__, False)


def _starting(repeats: int, folder: Path) -> Iterator[Measure]:
    """In new processes, with a cache of their own, so that the first run compiles."""
    environment = os.environ | {"GRIDSIM_CACHE_DIR": str(folder / "cache")}
    command = ["run", "current-spraying", "--years", 100, "-o", folder / "run.nc", "--overwrite"]
    timers = {
        "256 members, whole command": lambda: run_command(command, environment)[0],
        "importing the heavy libraries": lambda: run_python(["-c", HEAVY_IMPORTS])[0],
        "gridsim --help": lambda: run_command(["--help"])[0],
    }
    timed = list(interleaved(timers, min(repeats, 3)).values())
    yield Measure("compiling walters-peterman", "s", [(timed[0].warm_up or 0) - timed[0].median])
    yield from timed
    elapsed, peak = run_command([*command, "--members", 10_000], environment)
    yield Measure("10,000 members, whole command", "s", [elapsed])
    yield Measure("10,000 members, peak memory", "MB", [peak])


def measure_all(repeats: int) -> list[Measure]:
    measures: list[Measure] = []
    with tempfile.TemporaryDirectory() as name, progress_bar(4, "parts", True) as advance:
        for part in (
            _throughput(repeats),
            _scaling(repeats),
            _writing(repeats, Path(name)),
            _starting(repeats, Path(name)),
        ):
            measures += part
            advance(1)
    return measures
