"""What a variant costs beside its base, and how soon a changed function runs."""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import gridsim
from benchmarks.rivalry import least_seconds
from gridsim.bench.timing import seconds
from gridsim.cli.options import print_table

BIRDS = """
import gridsim

gridsim.define_model(
    "birds",
    base="walters-peterman",
    parameters={"appetite": gridsim.Parameter(0.04)},
    replace={"adult_density": lambda s, p, usual: usual - p.appetite * usual**2 / (HALF + usual**2)},
)
"""
_FINE = {"landscape": {"grid": "new-brunswick-full", "cell_width": 2}, "output.stride": 20}
_WARMER = {"model.yearly.adults": [[0, 1], [100, 1.02]]}
# A scenario, its members, what both rivals set, and what the second changes.
_CASES = {
    "The 1974 model, with one process replaced": ("current-spraying", 2048, {}, {"model.name": "birds"}),
    "The same on 2 km cells": ("current-spraying", 8, _FINE, {"model.name": "birds"}),
    "The field model, with one process replaced": ("quebec", 256, {}, {"model.name": "mates"}),
    "Ludwig's equations, with one rate changed": ("ludwig-new-brunswick", 256, {}, {"model.name": "culled"}),
    "The 1974 model, with a parasitoid that flies": ("current-spraying", 2048, {}, {"model.name": "wasps"}),
    "The 1974 model, with a neighbourhood of 30 km": ("current-spraying", 2048, {}, {"model.name": "near"}),
    "The 1974 model, with a curve that follows a series": ("current-spraying", 2048, {}, _WARMER),
}


def define_variants() -> None:
    """Their effects are small, since a run's time also depends on how much of it is in outbreak."""
    exec(BIRDS.replace("HALF", "1"))
    define = gridsim.define_model
    define(
        "mates", base="natural-enemies", replace={"mating_success": lambda s, p, x: x / (1 + s.stress / 99)}
    )
    define("culled", base="ludwig", replace={"budworm": lambda s, p, usual: usual - s.budworm / 999})
    define(
        "wasps",
        base="walters-peterman",
        states={"wasps": gridsim.State(1)},
        flights={"wasps": gridsim.Flight(0.5, 10)},
        yearly_map=lambda s, p: 1 - s.larval_density * np.expm1(-s.wasps / 999),
        replace={"adult_density": lambda s, p, usual: usual * np.exp(-s.wasps / 999)},
    )
    define(
        "near",
        base="walters-peterman",
        neighbourhoods={"damage": gridsim.Neighbourhood("defoliation", 30)},
        replace={"adult_density": lambda s, p, usual: usual * (1 - s.damage / 99)},
    )


def cpu_seconds(scenario: str, members: int, settings: dict) -> float:
    began = time.process_time()
    gridsim.run(scenario, members=members, years=100, workers=1, settings=settings)
    return time.process_time() - began


def run_rows(repeats: int) -> Iterator[list[str]]:
    for name, (scenario, members, shared, own) in _CASES.items():
        rivals = {"base": shared, "variant": shared | own}
        timers = {key: partial(cpu_seconds, scenario, members, one) for key, one in rivals.items()}
        base, variant = least_seconds(timers, repeats).values()
        yield [name, f"{base:.3g}", f"{variant:.3g}", f"{variant / base:.2f}"]


def compile_row(repeats: int) -> list[str]:
    """Whole commands. The base starts with an empty cache, and the variant with the one that it leaves."""
    firsts, changed = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            line = [sys.executable, "-m", "gridsim", "run", "no-spraying", "--overwrite"]
            own = os.environ | {"GRIDSIM_CACHE_DIR": folder, "PYTHONPATH": str(Path(__file__).parents[1])}
            start = partial(subprocess.run, cwd=folder, env=own, check=True, capture_output=True)
            firsts.append(seconds(partial(start, line)))
            Path(folder, "birds.py").write_text(BIRDS.replace("HALF", "2"), encoding="utf-8")
            changed.append(
                seconds(partial(start, [*line, "--models", "birds.py", "--set", "model.name=birds"]))
            )
    first, later = min(firsts), min(changed)
    return [
        "A changed function's run, against a first run",
        f"{first:.3g}",
        f"{later:.3g}",
        f"{later / first:.2f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=15)
    logging.disable(logging.WARNING)
    define_variants()
    rows = [*run_rows(parser.parse_args().repeats), compile_row(3)]
    print_table(["Measure", "Base, s", "Variant, s", "Ratio"], rows, markdown=True)
