"""A spray plan for the page. It is made by `prescribe` itself, so it has the brief's figures."""

import contextlib
import logging
import shlex
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.keys import steps_of
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.settings import tidy
from gridsim.experiments.experiment import Experiment
from gridsim.explore.controls import Control, product_control
from gridsim.landscape.grid import KM
from gridsim.landscape.projections import DEGREES, moved
from gridsim.management.products import BUILT_IN
from gridsim.prescribing.prescribe import prescribe

_OPENING_SHARE = 0.02  # of the land, which the first budget would treat once with Btk
_ANY_DOSE = "the plan chooses 1, 2 or 3"
_NOT_OF_A_PLAN = ("spraying", "years")


class Forecast(NamedTuple):
    path: Path
    settings: Mapping[str, Any] = {}
    written: Sequence[tuple[str, str]] = ()  # the options of the command line that a plan needs too


class Plan(NamedTuple):
    asked: Mapping[str, Any]
    command: str
    brief: str
    blocks: tuple[str, bytes] | None  # a file's name and its contents
    warnings: list[str]


def is_of_a_plan(key: str) -> bool:
    """A plan is its own spraying, over its own years."""
    return tidy(steps_of(key)[0]) not in _NOT_OF_A_PLAN


@contextlib.contextmanager
def _hearing() -> Iterator[list[str]]:
    """What this thread warns of."""
    heard, thread, logger = list[str](), threading.get_ident(), logging.getLogger("gridsim")

    def hear(record: logging.LogRecord) -> bool:
        heard.extend([record.getMessage()] * (record.thread == thread))
        return True

    logger.addFilter(hear)
    try:
        yield heard
    finally:
        logger.removeFilter(hear)


class Planner:
    def __init__(self, forecast: Forecast, experiment: Experiment) -> None:
        self._forecast, self._grid, sections = forecast, experiment.grid, experiment.sections
        self.controls = [
            Control("dollars", "budget", "dollars", "The most that next summer's spraying may cost."),
            Control("dose", "dose", "applications", options=(_ANY_DOSE, "1", "2", "3"), none=_ANY_DOSE),
            product_control("product", sections),
        ]
        hectares = 100 * _OPENING_SHARE * self._grid.cells * self._grid.cell_area
        owners = [*sections.spraying[:1], sections.insecticide]
        budgets = [
            *(one.budget_dollars for one in owners),
            float(f"{hectares * BUILT_IN['btk']['cost']:.1g}"),
        ]
        tactic = sections.spraying[0] if sections.spraying else None
        self.opening = {
            "dollars": next(filter(None, budgets)),
            "dose": f"{tactic.dose:g}" if tactic and tactic.dose in (1, 2, 3) else None,
            "product": tactic and tactic.product,
        }

    def _cells_of(self, plan: xr.Dataset) -> bytes:
        """In place of polygons, without the gis extra."""
        grid = self._grid
        longitude, latitude = moved(grid.x[grid.columns], grid.y[grid.rows], grid.crs, DEGREES)
        with NETCDF_LOCK:
            own = {name: plan[name].values[grid.mask] for name in ("block", "treated_share", "dose")}
        place = {
            "longitude": longitude,
            "latitude": latitude,
            "cell_km2": grid.cell_width * grid.cell_height / KM**2,
        }
        rows = pd.DataFrame(own | place).astype({"block": np.int64})
        return rows[rows["block"] > 0].sort_values("block").to_csv(index=False).encode()

    def plan(self, asked: Mapping[str, Any], before: Plan | None) -> Plan:
        if before and before.asked == asked:
            return before
        if asked["dollars"] is None:
            raise InputError("A plan needs one.")
        path, settings, written = self._forecast
        with tempfile.TemporaryDirectory() as folder, _hearing() as heard:
            output, own = Path(folder, "blocks.nc"), {**asked, "dose": asked["dose"] and float(asked["dose"])}
            with prescribe(path, **own, settings=settings, output=output) as plan:
                shapes, blocks = output.with_suffix(".gpkg"), None
                if plan.attrs["plan_cost"]:
                    blocks = (
                        (shapes.name, shapes.read_bytes())
                        if shapes.exists()
                        else ("blocks.csv", self._cells_of(plan))
                    )
            brief = output.with_suffix(".html").read_text(encoding="utf-8")
        options = [(f"--{one.key}", one.text_of(asked[one.key])) for one in self.controls if asked[one.key]]
        line = ["gridsim", "prescribe", str(path), *(word for pair in (*options, *written) for word in pair)]
        return Plan(asked, shlex.join(line), brief, blocks, heard)
