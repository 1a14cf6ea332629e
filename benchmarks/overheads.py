"""What lies around the kernel: the command, a second core, variation and start-up."""

import argparse
import itertools
import shutil
import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import gridsim
from gridsim.bench.measuring import HEAVY_IMPORTS
from gridsim.bench.timing import (
    Measure,
    computing_seconds,
    experiment_for,
    interleaved,
    run_command,
    run_python,
    seconds,
)
from gridsim.cli.options import print_table
from gridsim.scenario.scenario import Scenario

Row = tuple[str, str]
SCENARIO = "current-spraying"


def ratio(measure: Measure, base: Measure) -> str:
    """The median and range, round by round."""
    rounds = measure.against(base)
    return f"{statistics.median(rounds):.2f} ({min(rounds):.2f} to {max(rounds):.2f})"


def ratios(timers: dict[str, Callable[[], float]], repeats: int) -> list[str]:
    """Each against the first."""
    base, *others = interleaved(timers, repeats).values()
    return [ratio(other, base) for other in others]


def whole_command(folder: Path, members: int, *more: object) -> tuple[float, float]:
    (folder / "run.nc").unlink(missing_ok=True)
    return run_command(
        ["run", SCENARIO, "--years", 100, "--members", members, "-o", folder / "run.nc", *more]
    )


def live_controls(_: Path) -> Iterator[Row]:
    """From Enter in a box until Chromium has painted the new fan."""
    from playwright.sync_api import sync_playwright

    from tests.explore.driving import Tab, serving

    doses = itertools.count(1.01, 0.01)
    with sync_playwright() as driver, serving(SCENARIO) as address:
        tab = Tab(driver.chromium.launch(executable_path=shutil.which("chromium")), address)
        timers = {
            "page": lambda: tab.seconds_to_show("spraying[0].dose", f"{next(doses):.2f}"),
            "bare": partial(seconds, partial(gridsim.run, SCENARIO, members=64)),
        }
        page, bare = interleaved(timers, 11).values()
    yield "From a control to the new picture", f"{page.median:.2f} s; a bare run takes {bare.median:.2f} s"


def command(folder: Path) -> Iterator[Row]:
    timers = {
        "one": lambda: whole_command(folder, 50_000, "--workers", 1)[0],
        "kernel": partial(computing_seconds, experiment_for(SCENARIO, 50_000)),
        "two": lambda: whole_command(folder, 50_000, "--workers", 2)[0],
    }
    one, kernel, two = interleaved(timers, 3).values()
    yield "Whole command against the kernel alone, one core", ratio(one, kernel)
    yield "Two cores against one, whole command", ratio(one, two)
    yield "50,000 members on two cores", f"{two.median:.0f} s"


def scaling(_: Path) -> Iterator[Row]:
    experiment = experiment_for(SCENARIO, 12_032)
    timers = {
        "two": partial(computing_seconds, experiment, 2),
        "one": partial(computing_seconds, experiment, 1),
    }
    yield "Two cores against one, computing only", ratios(timers, 11)[0]


def start_up(folder: Path) -> Iterator[Row]:
    timers = {
        "imports": lambda: run_python(["-c", HEAVY_IMPORTS])[0],
        "run": lambda: whole_command(folder, 256)[0],
    }
    yield "A warm 256-member run against the imports", ratios(timers, 7)[0]


def variation(_: Path) -> Iterator[Row]:
    variants = {
        "Neither": {},
        "Four varied parameters": {
            "ensemble.sample": Scenario.load("uncertainty").to_dict()["ensemble"]["sample"]
        },
        "An area budget": {"spraying[0].budget": 5000},
    }
    experiments = {name: experiment_for(SCENARIO, 1024, settings) for name, settings in variants.items()}
    timers = {name: partial(computing_seconds, experiment) for name, experiment in experiments.items()}
    yield from zip(
        (f"{name} against neither" for name in list(experiments)[1:]), ratios(timers, 9), strict=True
    )


def million(folder: Path) -> Iterator[Row]:
    for members in (100_000, 1_000_000):
        elapsed, peak = whole_command(folder, members)
        yield (
            f"{members:,} members on all cores",
            f"{elapsed:.1f} s, {peak:.0f} MB of memory, "
            f"{(folder / 'run.nc').stat().st_size / 1e9:.2f} GB file",
        )
    elapsed, peak = run_command(
        ["report", folder / "run.nc", folder / "run.nc", "-o", folder / "report.html"]
    )
    yield "A report that compares two such files", f"{elapsed:.0f} s, {peak:.0f} MB of memory"


if __name__ == "__main__":
    studies = {
        study.__name__: study for study in (command, scaling, start_up, variation, million, live_controls)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for name in parser.parse_args().study for row in studies[name](Path(folder))]
    print_table(["Measure", "Result"], rows, markdown=True)
