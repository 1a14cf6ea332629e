"""What is asked of a spray plan, checked, with the forecast that it starts from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from gridsim.core.errors import InputError, suggestion
from gridsim.core.keys import steps_of
from gridsim.core.netcdf import is_netcdf
from gridsim.core.opening import raw_result
from gridsim.core.settings import Zone, tidy
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import Identity, fingerprint
from gridsim.experiments.sources import Sources
from gridsim.management.settings import Blocks
from gridsim.management.spray_tables import HECTARES
from gridsim.scenario.problems import problems
from gridsim.scenario.scenario import Scenario, prepared, sections_of

GOALS = {
    "wood": "the most wood on average, standing or harvested",
    "net-present-value": "the highest net present value",
    "foliage": "the most foliage kept",
    "cautious": "the most wood, with half of the weight on the worst quarter of outcomes",
}
_ALIASES = {"npv": "net-present-value", "value": "net-present-value"}
_OF_FORECAST = "learned_outbreak"  # a variable that no other result has
_PLAN = ("spraying", 0, "file")
APPLICATIONS = (1.0, 2.0, 3.0)


@dataclass(frozen=True)
class Request:
    """The arguments of `prescribe`, not yet checked."""

    dollars: float
    dose: float | None
    years: int
    goal: str = "wood"
    product: str | None = None
    exclude: Any = None
    include: Any = None
    smallest_block: float = 0
    settings: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Problem:
    experiment: Experiment  # of the coming years, with one prescribed tactic
    sources: Sources  # of the zones
    dollars: float
    doses: tuple[float, ...]
    goal: str
    prices: np.ndarray  # dollars for one application on all of each cell
    allowed: np.ndarray  # the share of each cell that may be sprayed
    required: np.ndarray  # and that must be
    least_cells: float  # in a block
    larvae: np.ndarray  # the mean hazard
    moths: np.ndarray  # in proportion to what each cell sends out
    record: str  # of the forecast

    @property
    def year(self) -> int:
        return self.experiment.start_year + 1

    def spraying(self, blocks: Blocks) -> Experiment:
        return self.experiment.with_(maps=self.experiment.maps | {_PLAN: blocks})

    def identity(self) -> Identity:
        asked = {
            "dollars": self.dollars,
            "goal": self.goal,
            "dose": self.doses,
            "smallest block": self.least_cells,
        }
        zones = {key: fingerprint(getattr(self, key).tolist()) for key in ("allowed", "required")}
        return self.experiment.identity(self.sources.readings).plus(asked | zones)

    def cost_of(self, blocks: Blocks) -> float:
        return float(self.prices @ (blocks.shares * blocks.doses))


def _number(name: str, value: Any, may_be_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value < math.inf:
        raise InputError(f"{name}: {value!r} is not a number of 0 or more.")
    if value == 0 and not may_be_zero:
        raise InputError(f"{name}: is zero, so nothing can be sprayed and there is no plan to make.")
    return float(value)


def _shares_in(experiment: Experiment, sources: Sources, key: str, given: Any) -> np.ndarray:
    if given is None:
        return np.zeros(experiment.grid.cells)
    try:
        zone = TypeAdapter(Zone).validate_python(str(given) if isinstance(given, Path) else given)
    except ValidationError as error:
        raise InputError(f"{key}: {'; '.join(text for _, text in problems(error))}") from None
    return sources.cells_in(key, zone, experiment.grid).clip(0, 1).round(6)


def is_forecast(path: Path) -> bool:
    if not (path.is_file() and is_netcdf(path)):
        return False
    with raw_result(path) as file:
        return _OF_FORECAST in file.variables


def _coming_years(path: Path, output: Path, asked: Request) -> tuple[Scenario, str]:
    """With the forecast's own record."""
    with raw_result(path) as file:
        if _OF_FORECAST not in file.variables:
            raise InputError(f"{path}: is no forecast. Make one from your surveys with gridsim forecast.")
        summer = int(file["year"][0]) + 1
        record = getattr(file, "track_record", "Its past forecasts were not scored.")
    scenario = prepared(path, None, {})
    given = sections_of(scenario)
    if given.model.definition.forest is None:
        raise InputError(f"{path}: the {given.model.name} model has no wood to save.")
    tactic = {"tactic": "prescribed", "file": output, "year": summer, "product": asked.product}
    sampled = [key for key in given.ensemble.sample if tidy(steps_of(key)[0]) == "spraying"]
    changes = {
        "years": asked.years,
        "spraying": [tactic],
        "timber.billed_on": "host",
        "output.member_maps": 0,
    }
    changes |= {"insecticide.budget": None, "insecticide.budget_dollars": None}
    changes |= {"output.variables": None, "output.age_classes": None, "output.save_state": None}
    changes |= {f"ensemble.sample.{key}": None for key in sampled}
    coming = scenario.with_settings(changes | dict(asked.settings or {}))
    sections_of(coming).refuse_what_only_runs_do("a spray plan")
    return coming, record


def problem_from(path: Path, output: Path, asked: Request) -> Problem:
    dollars = _number("dollars", asked.dollars)
    goal = _ALIASES.get(tidy(asked.goal), tidy(asked.goal))
    doses = APPLICATIONS if asked.dose is None else (_number("dose", asked.dose),)
    if goal not in GOALS:
        raise InputError(f'goal: "{asked.goal}" is not known. {suggestion(str(goal), GOALS)}')
    scenario, record = _coming_years(path, output, asked)
    experiment = Experiment(scenario, known={_PLAN: Blocks(np.zeros(1), np.zeros(1))})
    sources = Sources({})
    assert experiment.saved and experiment.model.forest and experiment.sections.timber
    state, sections = experiment.saved.read(np.arange(experiment.members)), experiment.sections
    hosts = experiment.model.forest.host_share(SimpleNamespace(**state)).max(axis=1).astype(float)
    if not hosts.any():
        raise InputError(f"{path}: its landscape has no host trees, so there is nothing to protect.")
    allowed = 1 - _shares_in(experiment, sources, "exclude", asked.exclude)
    required = _shares_in(experiment, sources, "include", asked.include)
    for cell in np.flatnonzero(required > allowed + 0.01)[:1]:
        raise InputError(
            f"include: {experiment.grid.describe(cell)} has land that must be sprayed and must not be."
        )
    price = sections.insecticide.effect_of(sections.spraying[0], experiment.sections.timber.spray_cost)[1]
    price = max([price, *experiment.extremes.get("timber.spray_cost", ())])
    prices = hosts * price * HECTARES * experiment.grid.cell_area
    larvae = state[experiment.model.hazard].mean(axis=1, dtype=float)
    required = np.minimum(required, allowed)
    if (least := prices @ required * doses[0]) > dollars:
        raise InputError(
            f"include: spraying that land costs ${least:,.0f}, which is more than the ${dollars:,.0f} given."
        )
    least_cells = _number("smallest_block", asked.smallest_block, True) / experiment.grid.cell_area
    allowed = np.where(hosts > 0, allowed, required)
    limits, insects = (allowed, required, least_cells), (larvae, larvae * hosts)
    return Problem(experiment, sources, dollars, doses, goal, prices, *limits, *insects, record)
