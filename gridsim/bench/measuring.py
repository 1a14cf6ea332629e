"""The measures of `gridsim bench`."""

import os
import platform
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from gridsim.bench.load import OtherPrograms
from gridsim.bench.names import BUSY, FORECAST, OTHERS, WHOLE, on_threads
from gridsim.bench.timing import (
    Measure,
    computing_seconds,
    experiment_for,
    interleaved,
    run_command,
    run_python,
    seconds,
    tasks_of,
)
from gridsim.core.machine import usable_cores
from gridsim.core.progress import progress_bar
from gridsim.engine.crew import Crew
from gridsim.ensemble.job import job_for
from gridsim.ensemble.running import run_to_file
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study
from gridsim.lanes.hardware import CPU_NAME, WIDTH, vector_instructions
from gridsim.results.writer import Writer
from gridsim.version import __version__

HEAVY_IMPORTS = "import numba, xarray, netCDF4, dask"
FINE_GRID = {
    "landscape": {"grid": "rectangle", "rows": 260, "columns": 280, "cell_width": 1, "cell_height": 1},
    "output.stride": 100,
}
# On the 265 cells of the province, but for the last two: a scenario, members, and changes to it.
_MODELS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "walters-peterman": ("current-spraying", 512, {}),
    "ludwig": ("ludwig-new-brunswick", 64, {}),
    "ludwig-cohort": ("ludwig-new-brunswick", 64, {"model.name": "ludwig-cohort"}),
    "ludwig-budworm": ("ludwig-hysteresis", 128, {"landscape": None}),
    "fleming": ("fleming-new-brunswick", 128, {}),
    "walters-peterman at 1 km": ("current-spraying", 1, FINE_GRID),
    "natural-enemies in Quebec": ("quebec", 64, {}),
}


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    named = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(named, platform.processor() or platform.machine())


def physical_cores() -> int:
    return psutil.cpu_count(logical=False) or usable_cores()


def describe_machine() -> dict[str, str]:
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "llvmlite", "numpy", "dask", "xarray", "netCDF4")
    )
    return {
        "CPU": (
            f"{_processor()} ({CPU_NAME}), {usable_cores()} usable cores, "
            f"{psutil.virtual_memory().total / 1e9:.0f} GB"
        ),
        "Vectors": f"{vector_instructions()[0]}, {WIDTH} lanes",
        "Software": (
            f"gridsim {__version__}, Python {platform.python_version()} on {platform.system()}, {libraries}"
        ),
    }


def _throughput(repeats: int) -> Iterator[Measure]:
    experiments = {name: experiment_for(*details) for name, details in _MODELS.items()}
    for name, timed in interleaved(
        {name: partial(computing_seconds, job) for name, job in experiments.items()}, repeats
    ).items():
        years = experiments[name].members * experiments[name].sections.years
        for unit, work in (("member-years/s", years), ("cell-years/s", years * experiments[name].grid.cells)):
            yield timed.converted(f"{name}, one core", unit, float(work).__truediv__)


def _seconds_to_file(experiment: Experiment, path: Path) -> float:
    path.unlink(missing_ok=True)
    with job_for(path, usable_cores(), None, False, False, False) as job:
        return seconds(partial(run_to_file, Study([experiment]), job))


def _scaling(repeats: int, folder: Path) -> Iterator[Measure]:
    """Two tasks for each core, so that a larger machine takes no longer."""
    experiment, cores, at_work = experiment_for("current-spraying", 10_000_000), usable_cores(), []
    pair = 2 * experiment.layout.batch_members

    def on_all_cores() -> float:
        began, elapsed = time.process_time(), computing_seconds(experiment, cores, cores * pair)
        at_work.append((time.process_time() - began) / (cores * elapsed))
        return elapsed

    counts = sorted({*(2**power for power in range(cores.bit_length())), cores})
    timers = {str(count): partial(computing_seconds, experiment, count, count * pair) for count in counts}
    timers[str(cores)] = partial(on_all_cores)
    for name, members in (("whole", cores * pair), ("fixed", 1)):
        timers[name] = partial(
            _seconds_to_file, experiment_for("current-spraying", members), folder / "whole.nc"
        )
    timed = interleaved(timers, repeats)
    # What every run costs once is nothing to a million members.
    fixed, least = min(timed["fixed"].samples), min(timed[str(cores)].samples)
    yield timed["whole"].converted(*WHOLE, lambda whole: cores * pair * 100 / max(whole - fixed, least))
    yield Measure(*BUSY, at_work[1:], at_work[0], True)
    for count in counts:
        work = count * pair * experiment.sections.years
        yield timed[str(count)].converted(*on_threads(count), float(work).__truediv__)
    for count in counts[1:]:
        gains = [count * ratio for ratio in timed["1"].against(timed[str(count)])]
        yield Measure(f"{count} threads against one", "times", gains, None, True)


def _writing(repeats: int, folder: Path) -> Iterator[Measure]:
    experiments = [
        experiment_for("current-spraying", 1024, {"output.compression": level}) for level in (0, 1)
    ]
    part, _ = next(tasks_of(experiments[0]))().advance(Crew())

    def writing_seconds(experiment: Experiment) -> float:
        assert part.moments is not None
        with Writer(folder / "written.nc", Study([experiment]).contents, experiment.layout) as writer:
            writer.begin()
            began = time.perf_counter()
            writer.write(part, 0, Crew())
            writer.write_maps(part.moments, 0, Crew())
            return time.perf_counter() - began

    names = ("writing", "writing with zlib")
    timers = {name: partial(writing_seconds, one) for name, one in zip(names, experiments, strict=True)}
    for name, timed in interleaved(timers, repeats).items():
        yield timed.converted(
            name, "ns/value", (4e9 / Study([experiments[0]]).contents.bytes()).__mul__, False
        )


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


def _forecasting(folder: Path) -> Iterator[Measure]:
    """Once, after a warm-up that may compile."""
    counts = Path(__file__).parent.parent / "cli" / "simulated-counts.xlsx"
    command = ["forecast", "new-brunswick-early-intervention", counts, "-o", folder / "f.nc", "--overwrite"]
    first, second = (run_command(command)[0] for _ in range(2))
    yield Measure(*FORECAST, [second], first)


def measure_all(repeats: int, others: OtherPrograms) -> list[Measure]:
    """It writes under the working folder if it may, since that is the disk to which results will go."""
    measures: list[Measure] = []
    scratch = tempfile.TemporaryDirectory(
        prefix="gridsim-bench-", dir=Path.cwd() if os.access(".", os.W_OK) else None
    )
    with scratch as name, progress_bar(5, "parts", True) as advance:
        for part in (
            _throughput(repeats),
            _scaling(repeats, Path(name)),
            _writing(repeats, Path(name)),
            _starting(repeats, Path(name)),
            _forecasting(Path(name)),
        ):
            measures += part
            advance(1)
    return [*measures, Measure(*OTHERS, [others.cores()])]
