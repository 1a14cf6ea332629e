"""Read 500,000 polygons over 40 years, and a tenth of them, each in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

import gridsim
from gridsim.experiments.experiment import Experiment

_READ = """
import resource, sys, time, gridsim
from gridsim.forecasting.preparing import read_for
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.sources import Sources
experiment, began = Experiment(gridsim.Scenario.load("quebec")), time.perf_counter()
read_for(experiment, {"file": sys.argv[1], "fill": 0}, Sources({}))
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def main() -> None:
    grid, random, seconds = (
        Experiment(gridsim.Scenario.load("quebec")).grid,
        np.random.default_rng(0),
        [],
    )
    for count in (50_000, 500_000):
        cells = random.integers(grid.cells, size=count)
        x, y = np.array([grid.x[grid.columns[cells]], grid.y[grid.rows[cells]]]) + random.uniform(
            -12e3, 12e3, (2, count)
        )
        columns = {
            "ANNEE": random.integers(1975, 2015, count),
            "Niveau": random.choice(["Léger", "Modéré", "Grave"], count),
        }
        shapes = shapely.buffer(shapely.points(x, y), random.lognormal(6.5, 0.7, count), quad_segs=4)
        with tempfile.TemporaryDirectory() as folder:
            geopandas.GeoDataFrame(columns, geometry=shapes, crs=grid.crs).to_file(
                path := Path(folder, "a.gpkg")
            )
            took, peak = map(float, subprocess.check_output([sys.executable, "-c", _READ, path]).split())
        seconds.append(took)
        print(f"{count:,} polygons: {took:.1f} s, {peak:.2f} GB")
    print(f"Ten times the polygons take {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
