"""All that a plan is chosen from: the forecast, the land, the prices and the limits."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import tidy
from gridsim.engine.crew import Crew
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import Identity, fingerprint
from gridsim.experiments.sources import Sources
from gridsim.management.settings import Blocks
from gridsim.management.spray_tables import HECTARES
from gridsim.prescribing.futures import Spring, spring_of
from gridsim.prescribing.land import Land
from gridsim.prescribing.parcels import SLACK, Parcels
from gridsim.prescribing.request import Request, checked_number, coming_years
from gridsim.prescribing.zones import coast_of, zones_of
from gridsim.scenario.schema import Sections

GOALS = {
    "wood": "the most wood on average, standing or harvested",
    "net-present-value": "the highest net present value",
    "foliage": "the most foliage kept",
    "cautious": "the most wood, with half of the weight on the worst quarter of outcomes",
}
_ALIASES = {"npv": "net-present-value", "value": "net-present-value"}
_PLAN = ("spraying", 0, "file")
APPLICATIONS = (1.0, 2.0, 3.0)
_LEAST_BLOCK = 0.01  # km², unless it must be sprayed
_LEAST_MEMBERS, _FEW_MEMBERS = 3, 16


@dataclass(frozen=True)
class Problem:
    experiment: Experiment  # of the coming years, with one prescribed tactic
    sources: Sources  # of the zones and names
    dollars: float
    area: float  # km², or infinite
    smallest_block: float  # km²
    doses: tuple[float, ...]
    goal: str
    spring: Spring
    land: Land
    required: Parcels  # of the land that must be sprayed
    record: str  # of the forecast

    @property
    def year(self) -> int:
        return self.experiment.start_year + 1

    @property
    def product(self) -> str | None:
        return self.experiment.sections.spraying[0].product

    @property
    def prices(self) -> np.ndarray:
        return self.spring.prices

    @property
    def larvae(self) -> np.ndarray:
        return self.spring.larvae

    @property
    def moths(self) -> np.ndarray:
        """In proportion to what each cell sends out."""
        return self.larvae * self.spring.hosts

    @property
    def host_hectares(self) -> np.ndarray:
        return self.spring.hosts * HECTARES * self.experiment.grid.cell_area

    @property
    def least_cells(self) -> float:
        cell = self.experiment.grid.cell_area
        return max(self.smallest_block, min(_LEAST_BLOCK, cell)) / cell

    @property
    def most_cells(self) -> float:
        cells = self.area / self.experiment.grid.cell_area
        is_rounded = self.experiment.sections.insecticide.whole_cells and cells < math.inf
        return math.floor(cells + SLACK) if is_rounded else cells

    @property
    def least_dollars(self) -> float:
        """For the land that must be sprayed."""
        return float(self.prices @ self.required.base * self.doses[0])

    @property
    def discount_rate(self) -> float:
        timber = self.usual_sections().timber
        return float(np.mean(timber.discount_rate)) if timber else 0

    def usual_sections(self) -> Sections:
        """With each member's value at each varied key."""
        return self.experiment.setup.sections_for(self.experiment.values_of_all())

    def spraying(self, blocks: Blocks) -> Experiment:
        experiment = self.experiment
        readings = experiment.readings | self.sources.readings
        return experiment.with_(maps=experiment.maps | {_PLAN: blocks}, readings=readings)

    def identity(self) -> Identity:
        asked = {
            "dollars": self.dollars,
            "area": self.area if self.area < math.inf else None,
            "goal": self.goal,
            "dose": self.doses,
            "smallest block": self.smallest_block,
        }
        zones = {
            f"the checksum of the keys of {one.key}": fingerprint(one.given)
            for one in (*self.land.excluded, *self.land.included)
        }
        return self.experiment.identity(self.sources.readings).plus(asked | zones)

    def costs_of(self, blocks: Blocks) -> np.ndarray:
        """The mean dollars that a run bills in each cell."""
        return self.spring.mean_prices * blocks.shares * blocks.doses

    def cost_of(self, blocks: Blocks) -> float:
        return float(self.costs_of(blocks).sum())


def _required(land: Land, least_cells: float, merit: np.ndarray) -> Parcels:
    while True:
        (parcels := Parcels(land, least_cells)).add_required(merit)
        if not land.settle(parcels.owners >= 0):
            return parcels


def _refuse_too_much(problem: Problem) -> None:
    base, cell = problem.required.base.sum(), problem.experiment.grid.cell_area
    is_grown = bool(base > problem.land.required.sum() + SLACK)
    land = "that land" + ", with enough around it to make the smallest block," * is_grown
    if problem.least_dollars > problem.dollars:
        raise InputError(
            f"include: spraying {land} costs ${problem.least_dollars:,.0f}, which is more than the "
            f"${problem.dollars:,.0f} given."
        )
    if base > problem.most_cells * (1 + 1e-6):
        raise InputError(
            f"include: {land} has {base * cell:,.4g} km², which is more than the "
            f"{problem.most_cells * cell:,.4g} allowed."
        )


def problem_from(path: Path, output: Path, asked: Request) -> Problem:
    goal = _ALIASES.get(tidy(asked.goal), tidy(asked.goal))
    doses = APPLICATIONS if asked.dose is None else (checked_number("dose", asked.dose),)
    smallest = checked_number("smallest_block", asked.smallest_block, True)
    if goal not in GOALS:
        raise InputError(f'goal: "{asked.goal}" is not known. {suggestion(str(goal), GOALS)}')
    coming, sources = coming_years(path, output, asked), Sources({})
    experiment = Experiment(coming.scenario, known={_PLAN: Blocks(np.zeros(1), np.zeros(1))})
    if experiment.members < _LEAST_MEMBERS:
        raise InputError(
            f"ensemble.members: a plan needs at least {_LEAST_MEMBERS}, to choose it and to measure it."
        )
    grid = experiment.grid
    excluded, included = (zones_of(key, getattr(asked, key), grid, sources) for key in ("exclude", "include"))
    spring = spring_of(experiment, Crew())
    if not spring.hosts.any():
        raise InputError(f"{path}: its landscape has no host trees, so there is nothing to protect.")
    land = Land(grid, excluded, included, coast_of(experiment), spring.hosts > 0)
    required = _required(land, smallest / grid.cell_area, spring.larvae / np.maximum(spring.prices, 1e-9))
    problem = Problem(
        experiment,
        sources,
        coming.dollars,
        coming.area,
        smallest,
        doses,
        goal,
        spring,
        land,
        required,
        coming.record,
    )
    _refuse_too_much(problem)
    sources.warnings += coming.notices
    if land.beyond_coast > 0.005:
        sources.keep_warning(
            f"include: {land.beyond_coast:,.4g} km² lie outside the landscape, and are left out."
        )
    if experiment.members < _FEW_MEMBERS:
        sources.keep_warning(
            f"ensemble.members: with only {experiment.members}, the plan's intervals are too narrow."
        )
    return problem
