"""Timings with a warm-up, repeats and their spread."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from gridsim.core.errors import RunError
from gridsim.core.formatting import figures
from gridsim.ensemble.scheduler import MakeTask
from gridsim.ensemble.tasks import Task, task_for
from gridsim.ensemble.workers import Threads
from gridsim.experiments.experiment import Experiment
from gridsim.scenario.scenario import Scenario

# The child reports its own peak memory, since a parent cannot read it once the child has gone.
_MEASURED_COMMAND = """
import atexit, sys, psutil
def peak():
    if sys.platform == "linux":
        return next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) * 1024
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
atexit.register(lambda: print(peak()))
from gridsim.cli.main import main
main()
"""


@dataclass(frozen=True)
class Measure:
    name: str
    unit: str
    samples: list[float]
    warm_up: float | None = None
    higher_is_better: bool = False

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    def against(self, base: "Measure") -> list[float]:
        """The ratio in each round."""
        return [ours / theirs for ours, theirs in zip(self.samples, base.samples, strict=True)]

    def converted(
        self, name: str, unit: str, convert: Callable[[float], float], higher_is_better: bool = True
    ) -> "Measure":
        warm_up = None if self.warm_up is None else convert(self.warm_up)
        return Measure(name, unit, [convert(sample) for sample in self.samples], warm_up, higher_is_better)

    def row(self) -> list[str]:
        middle, least, most = map(figures, (self.median, min(self.samples), max(self.samples)))
        return [self.name, middle, self.unit, least, most, str(len(self.samples)), figures(self.warm_up)]


def seconds(action: Callable[[], Any]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def interleaved(timers: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, Measure]:
    """Take turns, so that a slow spell of the machine falls on all alike. Each timer returns its seconds."""
    rounds = [[timer() for timer in timers.values()] for _ in range(repeats + 1)]
    by_timer = zip(timers, zip(*rounds, strict=True), strict=True)
    return {name: Measure(name, "s", list(times[1:]), times[0]) for name, times in by_timer}


def experiment_for(scenario: str, members: int, settings: Mapping[str, Any] | None = None) -> Experiment:
    """A century, with the default output."""
    return Experiment(
        Scenario.load(scenario).with_settings({"years": 100, "ensemble.members": members, **(settings or {})})
    )


def tasks_of(experiment: Experiment, members: int | None = None) -> Iterator[MakeTask]:
    def task_from(first: int) -> Task:
        return task_for(layout, experiment.members_from(first), layout.spans(experiment.members))

    layout = experiment.layout
    return (
        partial(task_from, first) for first in range(0, members or experiment.members, layout.batch_members)
    )


def computing_seconds(experiment: Experiment, workers: int = 1, members: int | None = None) -> float:
    """From making the batches to their last parts, with nothing written."""
    tasks = tasks_of(experiment, members)
    return seconds(
        lambda: Threads(workers).run(experiment, members or experiment.members, tasks, lambda _: None)
    )


def run_python(arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> tuple[float, str]:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RunError(f"a timed command failed: {done.stderr.strip()[-500:]}")
    return time.perf_counter() - began, done.stdout


def run_command(
    arguments: Sequence[Any], environment: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The seconds and peak megabytes of a gridsim command in a new process."""
    elapsed, printed = run_python(["-c", _MEASURED_COMMAND, *map(str, arguments)], environment)
    return elapsed, int(printed.split()[-1]) / 1e6
