"""A spray plan is an ordinary run of its blocks from the forecast, with maps of what it does and saves."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.files import write_bytes
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.core.outputs import Outputs
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.pieces import fill
from gridsim.experiments.study import Study
from gridsim.management.settings import Blocks
from gridsim.prescribing import geopackage, search, words
from gridsim.prescribing.benefits import benefits_of
from gridsim.prescribing.blocks import Place
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.drawing import outlines, pieces_of
from gridsim.prescribing.problem import Problem, problem_from
from gridsim.prescribing.recording import attributes_of, entries_of
from gridsim.prescribing.request import Request, as_file
from gridsim.prescribing.trials import trials_of
from gridsim.results.writer import append


def _write(problem: Problem, places: Sequence[Place], job: Job, path: Path) -> None:
    with trials_of(problem, job) as trials, job.progress(search.ROUNDS + 2, "rounds") as advance:
        credit = Credit(problem)
        found = benefits_of(
            problem, trials, credit, *search.best_plan(problem, trials, credit, advance), places
        )
        advance(1)
    fill(Study([problem.spraying(found.blocks)]), job.aside(), path)
    append(path, entries_of(problem, found), attributes_of(problem, found))


def _write_beside(result: xr.Dataset, problem: Problem, outputs: Outputs) -> None:
    """From the result, so that a resume can write them too."""
    from gridsim.prescribing.brief import write_brief

    grid, table = problem.experiment.grid, pd.DataFrame(json.loads(result.attrs["plan_blocks"]))
    plan = Blocks(*(result[name].values[grid.mask].astype(float) for name in ("treated_share", "dose")))
    shapes = outlines(pieces_of(problem.land, plan), result["block"].values[grid.mask].astype(int))
    outputs.write(partial(write_brief, result, table, problem.land, shapes), ".html")
    if geopackage.has_gis():
        outputs.write(lambda path: write_bytes(path, geopackage.as_bytes(grid, shapes, table)), ".gpkg")
    else:
        warn("No GeoPackage is written, since the gis extra is not installed.")


@NETCDF_LOCK.at_work()
def prescribe(
    forecast: "str | os.PathLike[str] | xr.Dataset",
    *,
    dollars: float,
    dose: float | None = None,
    years: int = 12,
    goal: str = "wood",
    product: str | None = None,
    exclude: Any = None,
    include: Any = None,
    smallest_block: float = 0,
    area: float | None = None,
    names: Any = None,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Choose the blocks to spray in the summer after a forecast's last survey, for at most `dollars`.

    `goal` is "wood", "net-present-value", "foliage" or "cautious", each after so many `years`. Without a
    `dose`, each cell gets one, two or three applications. `exclude` and `include` are zones that must not and
    must be sprayed, or lists of them. Lines and points need a buffer in metres, as in
    `{"file": "streams.gpkg", "buffer": 60}`. `smallest_block` and the most `area` are in km², and `names` is
    a file of named polygons. With `output`, a brief (.html) and the blocks (.gpkg) are written beside the
    result. The gain is measured inside the model: it is no field advice.
    """
    asked = Request(dollars, dose, years, goal, product, exclude, include, smallest_block, area, settings)
    if output is not None and Path(output).suffix.lower() in (".html", ".gpkg"):
        raise InputError(f"{output}: give the plan a name of its own, ending in .nc.")
    beside = (".html", ".gpkg") if geopackage.has_gis() else (".html",)
    with (
        job_for(output, workers, scheduler, resume, overwrite, progress, beside) as job,
        tempfile.TemporaryDirectory() as folder,
    ):
        target = (job.outputs.path if job.outputs else Path(folder, "blocks.nc")).resolve()
        problem = problem_from(as_file(forecast, Path(folder)), target, asked)
        experiment, sources = problem.experiment, problem.sources
        places = [] if names is None else geopackage.named_places(names, experiment.grid, sources)
        warn(*experiment.notices, *sources.notices())
        result = job.result(problem.identity(), partial(_write, problem, places))
        if job.outputs:
            _write_beside(result, problem, job.outputs)
    if unspent := words.unspent(result.attrs):
        warn(unspent)
    return result
