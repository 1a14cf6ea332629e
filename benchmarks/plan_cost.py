"""The time and memory of `gridsim prescribe` as the landscape grows, and with many exclusions."""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

import gridsim
from benchmarks.overheads import Row
from gridsim.bench.timing import run_command
from gridsim.cli.options import print_table
from gridsim.plots.geography import grid_of

FEATURES = 50_000
# Rows and columns. A run changes its layout at 2,048 cells of 2 km, and a plan's trials near 27,000.
SHAPES = ((45, 45), (46, 45), (100, 100), (150, 135), (160, 160), (170, 170), (400, 250))


def _forecast(folder: Path, rows: int, columns: int) -> tuple[Path, float]:
    """With the dollars for a twentieth of the land. Outbreaks lie in patches all over it."""
    scenario = {
        "landscape": {
            "grid": "rectangle",
            "rows": rows,
            "columns": columns,
            "cell_width": 2,
            "cell_height": 2,
        },
        "model": {"name": "natural-enemies"},
        "dispersal": {"max_distance": 10, "mean_distance": 4},
        "timber": {},
        "forecast": {"learn": "none", "localisation": 10},
    }
    down, across = np.mgrid[0:rows:3, 0:columns:3].reshape(2, -1)
    larvae = np.round(12 * np.exp(1.5 * np.sin(down / 4) * np.sin(across / 5)))
    counts = pd.concat(
        pd.DataFrame({"year": year, "row": down, "column": across, "l2_density": larvae})
        for year in (2019, 2020)
    )
    gridsim.forecast(scenario, counts, members=32, ahead=1, output=folder / "f.nc", overwrite=True).close()
    return folder / "f.nc", rows * columns * 4 * 2310 / 20


def _planned(forecast: Path, dollars: float, *more: object) -> tuple[float, float]:
    output = forecast.with_name("plan.nc")
    return run_command(
        ["prescribe", forecast, "--dollars", dollars, "--dose", 1, "-o", output, "--overwrite", *more]
    )


def cells(folder: Path) -> Iterator[Row]:
    for rows, columns in SHAPES:
        forecast, dollars = _forecast(folder, rows, columns)
        if rows in (45, 46, 170):  # these each bring a new kernel
            _planned(forecast, dollars, "--years", 1)
        yield f"{rows * columns:,} cells", "{:.1f} s, {:.0f} MB".format(*_planned(forecast, dollars))


def exclusions(folder: Path) -> Iterator[Row]:
    """On the tutorial's plan, in turns. Half are streams of 20 points and half are houses, all in degrees."""
    counts, forecast = Path(gridsim.__file__).parent / "cli" / "simulated-counts.xlsx", folder / "f.nc"
    with gridsim.forecast(
        "new-brunswick-early-intervention", counts, ahead=1, output=forecast, overwrite=True
    ) as made:
        grid, random = grid_of(made), np.random.default_rng(0)
        places = random.permutation(
            np.repeat(np.argwhere(made["outbreak_probability"][0].notnull().values), 20, 0)
        )
    points = np.column_stack([grid.x[places[:, 1]], grid.y[places[:, 0]]])[:FEATURES] + random.uniform(
        -2500, 2500, (FEATURES, 2)
    )
    turns = np.exp(
        1j * (random.uniform(0, 7, (FEATURES // 2, 1)) + random.normal(0, 0.5, (FEATURES // 2, 20)).cumsum(1))
    )
    courses = 100 * turns.cumsum(axis=1)
    streams = shapely.linestrings(points[::2, None] + np.stack([courses.real, courses.imag], axis=-1))
    options = []
    for name, shapes, metres in (("streams", streams, 60), ("houses", shapely.points(points[1::2]), 150)):
        geopandas.GeoSeries(shapes, crs=grid.crs).to_crs(4326).to_file(path := folder / f"{name}.gpkg")
        options += ["--exclude", f"{{file='{path}', buffer={metres}}}"]
    _planned(forecast, 1.5e7, "--years", 1)
    runs = np.array(
        [
            [_planned(forecast, 1.5e7, "--product", "tebufenozide", *own) for own in ([], options)]
            for _ in range(2)
        ]
    )
    (plain, little), (excluded, much) = runs.min(axis=0)
    yield "No exclusions", f"{plain:.1f} s, {little:.0f} MB"
    yield (
        f"{FEATURES:,} features",
        f"{excluded:.1f} s, {much:.0f} MB: {excluded / plain:.2f} and {much / little:.2f} times",
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    studies = {study.__name__: study for study in (cells, exclusions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="+", choices=studies)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for name in parser.parse_args().study for row in studies[name](Path(folder))]
    print_table(["Plan", "Time and memory"], rows, markdown=True)
