"""What a further member, a first run and whole commands cost, here and at another commit."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.overheads import ratio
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

# Only public names, so that any release can run it.
_TIMER = """
import sys, time, gridsim

def seconds(members):
    began = time.perf_counter()
    gridsim.run(sys.argv[1], members=members, years=100, workers=1)
    return time.perf_counter() - began

few = int(sys.argv[2])
seconds(16)
for _ in sys.stdin:
    print((seconds(4 * few) - seconds(few)) / (3 * few) * 1000, flush=True)
"""


@contextmanager
def timer_in(folder: Path | str, *arguments: str) -> Iterator[Callable[[], float]]:
    """Python imports the gridsim of the folder that it starts in."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", _TIMER, *arguments], cwd=folder, stdin=pipe, stdout=pipe
    ) as process:

        def milliseconds() -> float:
            process.stdin.write(b"\n")
            process.stdin.flush()
            return float(process.stdout.readline())

        yield milliseconds


def command_in(folder: Path | str, *arguments: object, is_cold: bool = False) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        own = {"PYTHONPATH": str(folder)} | ({"GRIDSIM_CACHE_DIR": scratch} if is_cold else {})
        line = [sys.executable, "-m", "gridsim", *map(str, arguments)]
        return seconds(
            lambda: subprocess.run(line, cwd=scratch, env=os.environ | own, check=True, capture_output=True)
        )


def rows(folder: str, surveys: Path | None) -> Iterator[list[str]]:
    def row(name: str, ours: Callable[[], float], theirs: Callable[[], float], repeats: int) -> list[str]:
        here, there = interleaved({"ours": ours, "theirs": theirs}, repeats).values()
        return [name, f"{here.median:.3g}", f"{there.median:.3g}", ratio(there, here)]

    for scenario, few in (("current-spraying", "512"), ("quebec", "64")):
        with timer_in(CHECKOUT, scenario, few) as ours, timer_in(folder, scenario, few) as theirs:
            yield row(f"A further member of {scenario}, one core, ms", ours, theirs, 9)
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
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        heads = ["Measure", "This checkout", options.commit, "Times as fast"]
        print_table(heads, list(rows(folder, options.surveys)), markdown=True)
