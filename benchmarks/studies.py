"""What the tools of a study cost, each as a ratio to a run. Name some of: rerun, quantiles, report."""

import contextlib
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import gridsim
from benchmarks.rivalry import least_seconds
from gridsim.bench.timing import seconds

SHARES = [0.05, 0.5, 0.95]
POLICIES = """spraying = [{}]
[ensemble]
replicates = 500
sample."model.parameters.regrowth" = { low = 0.2, high = 0.4 }
[ensemble.sweep]
"spraying[0].dose" = { low = 0, high = 3, count = 10 }
"spraying[0].threshold" = [50, 100, 200, 300, 400]
"spraying[0].budget" = [5000, 10000, 20000, 35000]
"""
# From a small process, since a child's peak memory starts at its parent's.
LAUNCH = """import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def command(line: str) -> tuple[float, float]:
    """Its seconds, and the MB of its peak memory."""
    arguments = [sys.executable, "-c", LAUNCH, sys.executable, "-m", "gridsim", *line.split(), "--overwrite"]
    elapsed, kilobytes = subprocess.run(arguments, capture_output=True, check=True).stdout.split()[-2:]
    return float(elapsed), int(kilobytes) / 1000


def _ratio(title: str, timers: dict, repeats: int) -> None:
    (first, ours), (second, theirs) = least_seconds(timers, repeats).items()
    print(f"{title}: {first} {ours:.3g} s, {second} {theirs:.3g} s, ratio {ours / theirs:.2f}", flush=True)


def rerun() -> None:
    command("run current-spraying --members 100000 -o large.nc")
    lines = {
        "one member of 100,000": "rerun large.nc --member 40000",
        "a run of 32": "run current-spraying --members 32",
    }
    _ratio("Commands", {name: lambda line=line: command(line)[0] for name, line in lines.items()}, 15)
    large = gridsim.open_result("large.nc")
    calls = {
        "one member of 100,000": lambda: gridsim.rerun(large.sel(realization=40_000)),
        "a run of 32": lambda: gridsim.run("current-spraying", members=32),
    }
    _ratio("From Python", {name: partial(seconds, call) for name, call in calls.items()}, 25)


def quantiles() -> None:
    for scenario, name, members in (
        ("current-spraying", "egg_density", 20_000),
        ("quebec", "l2_density", 1024),
    ):
        run = partial(gridsim.run, scenario, members=members, output="quantiles.nc", overwrite=True)
        plain = {"output.variables": [name]}
        timers = {
            "with": partial(run, settings=plain | {"output.quantiles": SHARES}),
            "without": partial(run, settings=plain),
        }
        _ratio(f"Quantiles of {scenario}", {key: partial(seconds, one) for key, one in timers.items()}, 9)
        result = run(
            members=members // 8, settings=plain | {"output.quantiles": SHARES, "output.member_maps": members}
        )
        exact = np.quantile(result[f"{name}_map"].values, SHARES, axis=1).swapaxes(0, 1)
        error = np.nanmax(abs(result[f"{name}_quantile"].values - exact) / np.maximum(exact, 1e-37))
        print(f"  greatest error {error:.2%}")
    for members in (10_000, 100_000, 400_000):
        line = "run current-spraying --set output.variables=['egg_density'] --set output.quantiles=0.5"
        print(f"  {members:,} members: {command(f'{line} --members {members}')[1]:.0f} MB")


def report() -> None:
    with open("policies.toml", "w", encoding="utf-8") as file:
        file.write(POLICIES)
    lines = {
        "their run": "run policies.toml",
        "a report on 200 policies of 500 members": "report policies.nc",
    }
    command(lines["their run"])
    _ratio(
        "Commands", {name: lambda line=line: command(line)[0] for name, line in reversed(lines.items())}, 3
    )
    print(f"  the report's memory: {command('report policies.nc')[1]:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or ("rerun", "quantiles", "report"):
            {"rerun": rerun, "quantiles": quantiles, "report": report}[name]()
