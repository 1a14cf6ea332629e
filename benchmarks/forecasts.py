"""The time and memory of a forecast, and its intervals against known members."""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gridsim
from benchmarks.overheads import Row
from gridsim.bench.timing import run_command
from gridsim.cli.options import print_table
from tests.forecasting.twin import surveys_of, trial


def cost(folder: Path, surveys: Path | None) -> Iterator[Row]:
    def forecast(path: Path, *changes: str) -> tuple[float, float]:
        line = ["forecast", "quebec", path, "-o", folder / "f.nc", "--overwrite"]
        return run_command([*line, *(word for change in changes for word in ("--set", change))])

    for _ in range(2 * bool(surveys)):  # the first may compile
        real = forecast(surveys)
    if surveys:
        yield "Quebec's 47 surveys", "{:.1f} s, {:.0f} MB".format(*real)
    for km in (25, 7.9):
        sizes = {"landscape.cell_width": km, "landscape.cell_height": km}
        truth = gridsim.run("quebec", members=1, years=47, seed=5, settings=sizes)
        table = surveys_of(truth, 2014, np.random.default_rng(0))
        table.to_csv(folder / "s.csv", index=False)
        measured = min(forecast(folder / "s.csv", *(f"{key}={km}" for key in sizes)) for _ in range(2))
        yield (
            f"47 simulated surveys of all {len(table) // 47:,} cells",
            "{:.1f} s, {:.0f} MB".format(*measured),
        )


def twins(_: Path, __: Path | None) -> Iterator[Row]:
    covered, errors = zip(*(trial("quebec", seed, 8 + seed) for seed in range(40)), strict=True)
    for lead, shares in enumerate(np.transpose(covered)):
        yield (
            f"90% intervals, {lead} years ahead",
            f"{shares.mean():.1%} ± {2 * shares.std() / len(shares) ** 0.5:.1%}",
        )
    yield (
        "Error of the enemies, learned and free",
        "{:.3f} and {:.3f}".format(*np.sqrt(np.mean(errors, axis=0))),
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {study.__name__: study for study in (cost, twins)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    parser.add_argument("--surveys", type=Path, help="Quebec's defoliation_25km.csv")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for name in options.study for row in studies[name](Path(folder), options.surveys)]
    print_table(["Measure", "Result"], rows, markdown=True)
