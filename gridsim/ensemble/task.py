"""One task: some hundreds of members, from their settings to their arrays for the file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.curves import by_member, height_at
from gridsim.core.distributions import Distribution
from gridsim.core.errors import RunError
from gridsim.core.settings import Focus
from gridsim.core.streams import uniform
from gridsim.engine.cells import DETAIL, CellLayout, Memory, start_from
from gridsim.engine.loop import Run, Scratch, kernel_for
from gridsim.engine.parameters import ParameterPlan, parameter_plan
from gridsim.engine.recording import Recording, recording_for
from gridsim.ensemble.plan import Plan
from gridsim.landscape.flight import RUN, flight_for
from gridsim.lanes import WIDTH
from gridsim.lanes.hardware import WIDTHS
from gridsim.lanes.memory import zeroed_lanes
from gridsim.lanes.tables import whole_blocks
from gridsim.management.forestry import forestry_plan
from gridsim.management.spraying import spray_plan
from gridsim.results.blocks import Block, Moments
from gridsim.results.contents import NO_WEATHER
from gridsim.results.metrics import measure
from gridsim.scenario.keys import short_name
from gridsim.scenario.schema import Sections
from gridsim.weather.draws import draw_weather, prevailing

_CELL_STEPS = 40_000_000  # about a third of a second
_TASK_BYTES = 16 * 2**20
_INTEGRATION_COST = 4  # a year of differential equations, in years of the annual model


class MemberFailed(RunError):
    """Running again would fail again."""


@dataclass(frozen=True)
class Task:
    first_member: int
    replicates: np.ndarray
    values: dict[str, np.ndarray]
    state: dict[str, np.ndarray] | None = None


def bytes_per_member(plan: Plan) -> int:
    sections, cells = plan.sections, plan.grid.cells
    steps = sections.years * sections.output.samples_per_year
    size = 4 * (steps + 1) * len(plan.wanted.series) * (1 + len(plan.wanted.regions))
    if sections.weather.correlation_distance is not None:
        size += 2 * sections.years * cells
    if (
        plan.wanted.final_state
        or "from" in sections.initial
        or any(key.startswith("initial") for key in plan.varied)
    ):
        size += 8 * sum(CellLayout(plan.model).bank_slots) * cells
    return size


def members_per_task(plan: Plan) -> int:
    """It depends on the scenario alone, so that sums across members are always taken in one order."""
    steps = plan.sections.years * plan.sections.output.samples_per_year
    cost = plan.grid.cells * steps * (_INTEGRATION_COST if plan.model.continuous else 1)
    members = min(_CELL_STEPS // cost, _TASK_BYTES // bytes_per_member(plan))
    return max(1, members // WIDTHS[-1]) * WIDTHS[-1]


def _by_cell(value: Any, plan: Plan, is_map: bool) -> np.ndarray:
    """As ([class,] cell or 1, member or 1)."""
    if isinstance(value, Focus):
        return plan.grid.bell(value)
    if is_map:
        return value[..., None]
    return by_member(value)[:, None] if isinstance(value, list) else by_member([value])


def starting_state(plan: Plan, sections: Sections) -> dict[str, np.ndarray]:
    initial = {
        name: _by_cell(value, plan, isinstance(plan.sections.initial[name], np.ndarray))
        for name, value in sections.initial.items()
    }
    return plan.model.starting_state(initial, plan.grid.describe)


def _parameters(plan: Plan, sections: Sections, replicates: np.ndarray, years: np.ndarray) -> ParameterPlan:
    mapped = {
        name: _by_cell(value, plan, is_map=True)[:, 0]
        for name, value in plan.sections.model.parameters.items()
        if isinstance(value, Focus | np.ndarray)
    }
    yearly = {
        name: course.quantile(uniform(plan.seed, f"yearly {name}", replicates, years[:, None]))
        if isinstance(course, Distribution)
        else height_at(course, years[:, None] - plan.origin)
        for name, course in sections.model.yearly.items()
    }
    tolerance = 0.0 if sections.model.tolerance is None else sections.model.tolerance
    return parameter_plan(
        plan.model, sections.model.parameters | {"tolerance": tolerance}, mapped, yearly, len(replicates)
    )


class Simulation:
    """The kernel's arguments for one task, and then its results."""

    def __init__(self, plan: Plan, task: Task) -> None:
        self.plan, self.task = plan, task
        sections, self.values = plan.with_values(task.values)
        self.members = members = len(task.replicates)
        self.steps_per_year = sections.output.samples_per_year
        self.level = float(sections.output.outbreak_level or 0)
        grid, wanted = plan.grid, plan.wanted
        years = plan.start_year + 1 + np.arange(sections.years)
        self.memory = memory = Memory(CellLayout(plan.model), grid.cells, wanted.series)
        classes = draw_weather(
            sections.weather, plan.record, grid, plan.seed, task.replicates, plan.origin, years
        )
        self.weather = whole_blocks(classes, members, np.int8)
        run = Run(
            members=members,
            cells=grid.cells,
            start_year=plan.start_year,
            years_before=plan.start_year - plan.origin,
            years=sections.years,
            steps_per_year=self.steps_per_year,
            outbreak_level=self.level,
            weather=self.weather,
            bank_starts=memory.starts,
            detail_stride=int(memory.strides[DETAIL]),
        )
        start = start_from(
            task.state or starting_state(plan, sections), memory, members, task.state is not None
        )
        parameters = _parameters(plan, sections, task.replicates, years)
        flight = flight_for(sections.dispersal, grid, members)
        spraying = spray_plan(sections.spraying, sections.insecticide, grid, members)
        forestry = forestry_plan(sections.forestry, grid, members)
        kept = int(np.clip(wanted.kept_members - task.first_member, 0, members))
        self.out: Recording = recording_for(
            wanted, memory, sections.years * self.steps_per_year, members, kept
        )
        budgets = spraying.overall_budget or spraying.budgeted.any()
        scratch = Scratch(
            cells=zeroed_lanes(memory.size),
            parameters=zeroed_lanes(parameters.table.shared.size),
            spraying=zeroed_lanes(spraying.table.shared.size),
            priority=zeroed_lanes((len(sections.spraying) + 1) * grid.cells if budgets else 1),
            forestry=zeroed_lanes(forestry.table.shared.size),
            kills=zeroed_lanes(2 * grid.cells),
            weights=zeroed_lanes(flight.offsets.size),
            emigrants=zeroed_lanes(flight.outside.size),
            leaving=zeroed_lanes(grid.cells),
            arrivals=zeroed_lanes(grid.cells + RUN),
            totals=zeroed_lanes(len(wanted.series)),
            lane_numbers=np.arange(WIDTH, dtype=np.float32)[None],
        )
        self._arguments = (run, start, parameters, flight, spraying, forestry, self.out, scratch)

    def compute(self) -> None:
        kernel_for(self.plan.model)(*self._arguments)

    def failed(self) -> np.ndarray:
        return self.out.failures[:, 0] > 0

    def raise_on_failure(self) -> None:
        for member in np.flatnonzero(self.failed())[:1]:
            step, cell = self.out.failures[member]
            year = self.plan.start_year + -(-step // self.steps_per_year)
            values = "".join(f", {key} = {values[member]:g}" for key, values in self.values.items())
            cause = "could not be integrated" if self.plan.model.continuous else "could not be computed"
            raise MemberFailed(
                f"member {self.task.first_member + member}{values}: "
                f"{cause} in {self.plan.grid.describe(cell)}, "
                f"in year {year}. A state became infinite, undefined or negative, or changed too fast."
            )

    def _averaged(self, sums: np.ndarray, cells: Any) -> dict[str, np.ndarray]:
        variables = self.plan.model.variables
        return {
            name: values[..., : self.members] / np.float32(1 if variables[name].total else cells)
            for name, values in zip(self.plan.wanted.series, sums, strict=True)
        }

    def series(self) -> dict[str, np.ndarray]:
        """By (step, member)."""
        return self._averaged(self.out.series, self.plan.grid.cells)

    def regional(self) -> dict[str, np.ndarray]:
        """By (step, region, member)."""
        return self._averaged(self.out.regional, np.diff(self.out.region_ends)[:, None])

    def metrics(self, series: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        yearly = {name: values[:: self.steps_per_year] for name, values in series.items()}
        return measure(yearly, self.plan.model, self.level)

    def weather_by_step(self) -> np.ndarray:
        yearly = prevailing(self.weather[..., : self.members]).astype(np.int8)
        return np.pad(
            np.repeat(yearly, self.steps_per_year, axis=0), ((1, 0), (0, 0)), constant_values=NO_WEATHER
        )

    def moments(self) -> Moments:
        """In place where it can be: on a large grid each of these arrays is gigabytes."""
        sums, squares, origins = (
            part.swapaxes(1, 2)
            for part in (self.out.sums[..., 0, :], self.out.sums[..., 1, :], self.out.origins)
        )
        mean = np.divide(sums, self.members, order="C")
        spread = np.subtract(mean, origins, order="C")
        spread *= spread
        spread *= -self.members
        spread += squares
        np.maximum(spread, 0, out=spread)
        by_cell, cells = (*mean.shape[:2], -1), self.plan.grid.cells
        return Moments(self.members, mean.reshape(by_cell)[..., :cells], spread.reshape(by_cell)[..., :cells])

    def _by_name(self, maps: np.ndarray, names: Any, pattern: str) -> dict[str, np.ndarray]:
        """Split an axis of slots, the last but one."""
        lengths = [self.memory.layout.lengths[name] for name in names]
        parts = np.split(maps, np.cumsum(lengths)[:-1], axis=-2)
        return {
            pattern.format(name): part if length > 1 else part[..., 0, :]
            for name, length, part in zip(names, lengths, parts, strict=True)
        }

    def block(self) -> Block:
        wanted, outputs = self.plan.wanted, self.plan.sections.output.variables or ()
        steps = np.flatnonzero(self.out.frames >= 0) if wanted.stride > 1 else slice(None)
        series, regional = self.series(), self.regional()
        arrays = {
            "realization": self.task.first_member + np.arange(self.members, dtype=np.int32),
            "replicate": self.task.replicates.astype(np.int32),
            **{short_name(key): values for key, values in self.values.items()},
            "weather": self.weather_by_step()[steps],
            **{name: series[name][steps] for name in outputs},
            **{f"{name}_by_region": regional[name][steps] for name in outputs if wanted.regions},
            **self.metrics(series),
        }
        if self.out.kept.size:
            arrays |= self._by_name(self.out.kept, wanted.kept, "{}_map")
        if wanted.final_state:
            arrays |= self._by_name(self.out.state[0], self.memory.layout.state, "final_{}")
        return Block(self.task.first_member, arrays, self.moments())


def run_task(plan: Plan, task: Task) -> Block:
    simulation = Simulation(plan, task)
    simulation.compute()
    simulation.raise_on_failure()
    return simulation.block()
