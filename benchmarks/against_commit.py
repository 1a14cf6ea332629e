"""What a further member, a first run and whole commands cost, here and at another commit."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.overheads import ratio
from benchmarks.rivalry import least_seconds
from gridsim.bench.timing import interleaved, seconds
from gridsim.cli.options import print_table

CHECKOUT = Path(__file__).parent.parent

_FINE = "--set landscape.grid=new-brunswick-full --set landscape.cell_width=1 --set landscape.cell_height=1"
_COMMANDS = {
    "A small run": "run no-spraying",
    "20,000 members": "run current-spraying --members 20000",
    "Four members on 1 km cells": f"run current-spraying --members 4 --set output.stride=20 {_FINE}",
    "Differential equations": "run ludwig-new-brunswick --members 1024",
    "A search": "optimize spray-tradeoff",
}

_FURTHER = {  # a scenario, its settings, and the members of a large run
    "`current-spraying`": ("current-spraying", {}, 6048),
    "`quebec`": ("quebec", {}, 672),
    "`current-spraying` with regional weather": (
        "current-spraying",
        {"weather.correlation_distance": 100},
        2528,
    ),
}
_FEW = 32

# Only public names, so that any release can run it.
_TIMER = """
import json, sys, time, gridsim

for line in sys.stdin:
    scenario, settings, members = json.loads(line)
    began = time.process_time()
    gridsim.run(scenario, members=members, years=100, workers=1, settings=settings)
    print(time.process_time() - began, flush=True)
"""


@contextmanager
def timer_in(folder: Path | str) -> Iterator[Callable[..., float]]:
    """Python imports the gridsim of the folder that it starts in."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
    with subprocess.Popen(
        [sys.executable, "-c", _TIMER], env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **options
    ) as process:

        def cpu_seconds(*job: object) -> float:
            print(json.dumps(job), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield cpu_seconds


def member_rows(folder: str, repeats: int) -> Iterator[list[str]]:
    """On one core. Each time is the least of many, which is the least disturbed."""
    with timer_in(CHECKOUT) as ours, timer_in(folder) as theirs:
        for name, (scenario, settings, many) in _FURTHER.items():
            timers = {
                (timer, size): partial(timer, scenario, settings, size)
                for size in (_FEW, many)
                for timer in (ours, theirs)
            }
            small, large = np.reshape(list(least_seconds(timers, repeats).values()), (2, 2))
            for words, (here, there) in (
                (f"A further member of {name}, ms", 1000 * (large - small) / (many - _FEW)),
                (f"A whole run of {many:,} of them, s", large),
            ):
                yield [words, f"{here:.3g}", f"{there:.3g}", f"{there / here:.2f}"]


def command_in(folder: Path | str, *arguments: object, is_cold: bool = False) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        own = {"PYTHONPATH": str(folder)} | ({"GRIDSIM_CACHE_DIR": scratch} if is_cold else {})
        line = [sys.executable, "-m", "gridsim", *map(str, arguments)]
        return seconds(
            lambda: subprocess.run(line, cwd=scratch, env=os.environ | own, check=True, capture_output=True)
        )


def command_rows(folder: str, surveys: Path | None) -> Iterator[list[str]]:
    def row(name: str, ours: Callable[[], float], theirs: Callable[[], float], repeats: int) -> list[str]:
        here, there = interleaved({"ours": ours, "theirs": theirs}, repeats).values()
        return [name, f"{here.median:.3g}", f"{there.median:.3g}", ratio(there, here)]

    first = (
        partial(command_in, one, "run", "no-spraying", "--plot", is_cold=True) for one in (CHECKOUT, folder)
    )
    yield row("A first run, with an empty cache, s", *first, 3)
    for name, line in _COMMANDS.items():
        yield row(f"{name}, s", *(partial(command_in, one, *line.split()) for one in (CHECKOUT, folder)), 5)
    if surveys:  # a commit that cannot learn has no key to turn it off
        line, fixed = ("forecast", "quebec", surveys.resolve()), ("--set", "forecast.learn=none")
        knows = Path(folder, "gridsim/forecasting/bank.py").exists()
        timers = (
            partial(command_in, CHECKOUT, *line, *fixed),
            partial(command_in, folder, *line, *fixed * knows),
        )
        yield row("A forecast of Quebec with fixed parameters, s", *timers, 3)
        yield row(
            "The same, learning them where it can, s",
            partial(command_in, CHECKOUT, *line),
            partial(command_in, folder, *line),
            1,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--surveys", type=Path, help="Of Quebec")
    parser.add_argument("--members-only", action="store_true", help="Time no whole commands")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        heads = ["Measure", "This checkout", options.commit, "Times as fast"]
        commands = () if options.members_only else command_rows(folder, options.surveys)
        print_table(heads, [*member_rows(folder, 12), *commands], markdown=True)
