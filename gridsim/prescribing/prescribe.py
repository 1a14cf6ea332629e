"""A spray plan is an ordinary run of its blocks from the forecast, with maps of what it does and saves."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.declarations import Variable
from gridsim.core.errors import InputError
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.core.outputs import Outputs
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.pieces import fill
from gridsim.experiments.study import Study
from gridsim.prescribing import geopackage, search
from gridsim.prescribing.benefits import Benefits, benefits_of, interval
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.problem import GOALS, Problem, Request, problem_from
from gridsim.prescribing.trials import trials_of
from gridsim.results.entries import Entry, entry_for, exact_entry
from gridsim.results.writer import append, write_dataset

NOTHING_WORTH = "Nothing is worth spraying: no cell gains enough towards this goal, so the plan is empty."


def _entries(problem: Problem, found: Benefits) -> Iterator[Entry]:
    blocks, curve = found.blocks, found.curve
    wood = Variable("m³", "mean wood that the plan saves, standing or harvested", cf_units="m3")
    rank = Variable("1", "rank of the block, from 1 for the most wood a dollar; 0 if not sprayed")
    maps = {
        "treated_share": (Variable("1", "share of the cell that is sprayed"), blocks.shares),
        "dose": (Variable("1", "applications on the sprayed part"), blocks.doses * (blocks.shares > 0)),
        "saved_volume": (wood, found.saved.mean(axis=1)),
        "block": (rank, found.numbers),
    }
    for name, (variable, values) in maps.items():
        yield entry_for(name, ("y", "x"), variable, values=problem.experiment.grid.spread(values))
    yield exact_entry("budget", "budget", "dollars", curve.dollars)
    yield entry_for("saved_by_budget", ("budget",), wood, "mean", curve.mean)
    yield entry_for("saved_by_budget_low", ("budget",), wood, "5% quantile", curve.low)
    yield entry_for("saved_by_budget_high", ("budget",), wood, "95% quantile", curve.high)


def _write(problem: Problem, places: list[tuple[str, Any]] | None, job: Job, path: Path) -> None:
    with trials_of(problem, job) as trials, job.progress(search.ROUNDS + 2, "rounds") as advance:
        credit = Credit(problem)
        found = benefits_of(problem, trials, credit, *search.best_plan(problem, trials, credit, advance))
        advance(1)
    if places:
        shapes = geopackage.outlines(problem.experiment.grid, found.numbers)
        found.table.insert(1, "name", geopackage.names_of(shapes, places))
    experiment = problem.spraying(found.blocks)
    fill(Study([experiment]), job.aside(), path)
    totals, product = found.saved.sum(axis=0), experiment.sections.spraying[0].product
    low, high = interval(totals)
    attributes = {
        "plan_year": np.int32(problem.year),
        "plan_goal": GOALS[problem.goal],
        "plan_dollars": problem.dollars,
        "plan_cost": found.cost,
        "plan_saved": totals.mean(),
        "plan_saved_low": low,
        "plan_saved_high": high,
        "plan_saved_by_larvae": found.by_larvae,
        "plan_chance_of_loss": np.mean(found.values < 0),
        "plan_outcomes": np.int32(len(totals)),
        "plan_blocks": json.dumps(found.table.to_dict("list"), ensure_ascii=False),
        "track_record": problem.record,
        "fingerprint": problem.identity().fingerprint,
    }
    append(path, _entries(problem, found), attributes | ({"plan_product": product} if product else {}))


def blocks_of(result: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(json.loads(result.attrs["plan_blocks"]))


def _write_beside(result: xr.Dataset, problem: Problem, outputs: Outputs) -> None:
    from gridsim.prescribing.brief import write_brief

    grid, table = problem.experiment.grid, blocks_of(result)
    outputs.write(lambda path: write_brief(result, table, path), ".html")
    if geopackage.has_gis():
        numbers = result["block"].values[grid.mask].astype(int)
        outputs.write(lambda path: geopackage.write_geopackage(path, grid, numbers, table), ".gpkg")
    else:
        warn("No GeoPackage is written, since the gis extra is not installed.")


def _as_file(forecast: Any, folder: Path) -> Path:
    if isinstance(forecast, str | os.PathLike):
        return Path(forecast)
    if not isinstance(forecast, xr.Dataset):
        raise InputError(
            f"a forecast is a path, or what gridsim.forecast returns, not {type(forecast).__name__}."
        )
    if os.path.isfile(source := forecast.encoding.get("source", "")):
        return Path(source)
    write_dataset(forecast, folder / "forecast.nc")
    return folder / "forecast.nc"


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
    must be sprayed, `smallest_block` is in km², and `names` is a file of named polygons. With `output`, a
    brief (.html) and the blocks (.gpkg) are written beside the result. The gain is measured inside the model:
    it is no field advice.
    """
    asked = Request(dollars, dose, years, goal, product, exclude, include, smallest_block, settings)
    if output is not None and Path(output).suffix.lower() in (".html", ".gpkg"):
        raise InputError(f"{output}: give the plan a name of its own, ending in .nc.")
    beside = (".html", ".gpkg") if geopackage.has_gis() else (".html",)
    with (
        job_for(output, workers, scheduler, resume, overwrite, progress, beside) as job,
        tempfile.TemporaryDirectory() as folder,
    ):
        target = (job.outputs.path if job.outputs else Path(folder, "blocks.nc")).resolve()
        problem = problem_from(_as_file(forecast, Path(folder)), target, asked)
        experiment, sources = problem.experiment, problem.sources
        places = None if names is None else geopackage.named_places(names, experiment.grid, sources)
        warn(*experiment.notices, *sources.notices())
        result = job.result(problem.identity(), partial(_write, problem, places))
        if job.outputs:
            _write_beside(result, problem, job.outputs)
    if not float(result["treated_share"].max()):
        warn(NOTHING_WORTH + " The smallest block may cost too much." * bool(problem.least_cells))
    return result
