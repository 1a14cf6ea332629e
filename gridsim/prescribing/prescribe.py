"""A spray plan is an ordinary run of its blocks from the forecast, with maps of what it does and saves."""

import json
import logging
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.declarations import Variable
from gridsim.core.errors import InputError
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.opening import open_result
from gridsim.core.outputs import Outputs, claiming_if_given
from gridsim.core.progress import progress_bar
from gridsim.ensemble.assembly import assemble
from gridsim.ensemble.evaluations import Evaluations
from gridsim.ensemble.journal import Journal, fingerprint
from gridsim.ensemble.resuming import write_resumably
from gridsim.ensemble.scheduler import Scheduler
from gridsim.ensemble.workers import scheduler_for
from gridsim.experiments.experiment import Experiment
from gridsim.prescribing import geopackage, search
from gridsim.prescribing.benefits import Benefits, benefits_of, interval
from gridsim.prescribing.credit import Credit
from gridsim.prescribing.problem import GOALS, Problem, problem_from
from gridsim.prescribing.trials import trials_of
from gridsim.results.contents import Entry, entry_for
from gridsim.results.writer import append, write_dataset

log = logging.getLogger("gridsim")
NOTHING_WORTH = "Nothing is worth spraying: no cell gains enough towards this goal, so the plan is empty."


def _entries(problem: Problem, found: Benefits) -> Iterator[Entry]:
    blocks, wood = (
        found.blocks,
        Variable("m³", "mean wood that the plan saves, standing or harvested", cf_units="m3"),
    )
    maps = {
        "treated_share": (Variable("1", "share of the cell that is sprayed"), blocks.shares),
        "dose": (Variable("1", "applications on the sprayed part"), blocks.doses * (blocks.shares > 0)),
        "saved_volume": (wood, found.saved.mean(axis=1)),
        "block": (
            Variable("1", "rank of the block, from 1 for the most wood a dollar; 0 if not sprayed"),
            found.numbers,
        ),
    }
    for name, (variable, values) in maps.items():
        yield entry_for(name, ("y", "x"), variable, values=problem.experiment.grid.spread(values))
    yield Entry("budget", ("budget",), {"long_name": "dollars", "units": "1"}, "f8", None, found.curve[:, 0])
    for column, (ending, note) in enumerate(
        {"": "mean", "_low": "5% quantile", "_high": "95% quantile"}.items(), start=1
    ):
        yield entry_for(f"saved_by_budget{ending}", ("budget",), wood, note, found.curve[:, column])


def _write(
    problem: Problem,
    path: Path,
    runner: Scheduler,
    journal: Journal | None,
    progress: bool,
    more: dict[str, Any],
    places: Any,
) -> None:
    with (
        trials_of(problem, runner, Evaluations(journal)) as trials,
        progress_bar(search.ROUNDS + 2, "rounds", progress, 0) as advance,
    ):
        credit = Credit(problem)
        found = benefits_of(problem, trials, credit, *search.best_plan(problem, trials, credit, advance))
        advance(1)
    if places:
        found.table.insert(
            1,
            "name",
            geopackage.names_of(geopackage.outlines(problem.experiment.grid, found.numbers), places),
        )
    experiment = Experiment(problem.scenario, blocks=found.blocks)
    assemble(experiment, path, runner, None, False)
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
    }
    append(path, _entries(problem, found), attributes | more | ({"plan_product": product} if product else {}))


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
        log.warning("No GeoPackage is written, since the gis extra is not installed.")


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
    asked = {"dollars": dollars, "dose": dose, "years": years, "goal": goal, "product": product}
    asked |= {"exclude": exclude, "include": include, "smallest_block": smallest_block}
    if output is not None and Path(output).suffix.lower() in (".html", ".gpkg"):
        raise InputError(f"{output}: give the plan a name of its own, ending in .nc.")
    beside = (".html", ".gpkg") if geopackage.has_gis() else (".html",)
    with (
        claiming_if_given(output, overwrite, beside, resume) as outputs,
        tempfile.TemporaryDirectory() as name,
        scheduler_for(workers, scheduler) as runner,
    ):
        target = (outputs.path if outputs else Path(name, "blocks.nc")).resolve()
        problem = problem_from(_as_file(forecast, Path(name)), target, asked, settings)
        places = (
            None
            if names is None
            else geopackage.named_places(names, problem.experiment.grid, problem.experiment.sources)
        )
        problem.experiment.sources.announce()
        zones = {key: fingerprint({"": getattr(problem, key).tolist()}) for key in ("allowed", "required")}
        identity = (
            problem.experiment.identity()
            | zones
            | {
                "dollars": problem.dollars,
                "dose": list(problem.doses),
                "goal": problem.goal,
                "smallest block": problem.least_cells,
            }
        )
        more = {"fingerprint": fingerprint(identity)}
        if outputs is None:
            _write(problem, target, runner, None, progress, more, places)
            with NETCDF_LOCK, open_result(target) as opened:
                result = opened.load()
        else:
            write_resumably(
                outputs,
                identity,
                lambda journal: _write(problem, journal.draft, runner, journal, progress, more, places),
            )
            _write_beside(result := open_result(outputs.path), problem, outputs)
    if not float(result["treated_share"].max()):
        log.warning(
            NOTHING_WORTH
            if not problem.least_cells
            else f"{NOTHING_WORTH} The smallest block may cost too much."
        )
    return result
