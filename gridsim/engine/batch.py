"""A batch is some members and their memory. It advances by spans of years, and can hand out its state."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gridsim.engine.cells import DETAIL, SUMMED, CellFields, Memory
from gridsim.engine.crew import Crew
from gridsim.engine.kernel_data import GROUP, HELD, Code, Scratch, Span, Tables
from gridsim.engine.parameters import parameter_tables, yearly_values
from gridsim.engine.recording import Recorded
from gridsim.engine.setup import Members, Setup, State
from gridsim.lanes.memory import zeroed_lanes
from gridsim.lanes.tables import whole_vectors
from gridsim.lanes.views import SHELVES
from gridsim.management.forestry import forestry_tables
from gridsim.management.spray_tables import SprayTables, needs_parts, spray_tables
from gridsim.management.spraying import rows_needed
from gridsim.weather.draws import draw_weather


class Batch(ABC):
    def __init__(self, setup: Setup, members: Members) -> None:
        self.setup, self.count, self.years_done = setup, len(members), members.years_done
        self.kept_count = int(np.clip(setup.wanted.kept_members - members.first, 0, self.count))

    @abstractmethod
    def advance(self, years: int, crew: Crew) -> Recorded:
        """The first span also records the start."""

    @abstractmethod
    def values_of(self, name: str) -> np.ndarray:
        """A copy of one variable, by ([class,] cell, member)."""

    def some_values_of(self, name: str, members: np.ndarray) -> np.ndarray:
        return self.values_of(name)[..., members]

    @abstractmethod
    def set_values(self, name: str, values: np.ndarray) -> None: ...

    @abstractmethod
    def fork(self) -> "Batch":
        """A batch in the same state. The two must not advance at the same time."""

    def with_values(self, members: Members) -> "Batch":
        """In the same state, with these members' values of the varied keys. This batch is not used again."""
        return type(self)(self.setup, replace(members, state=self.state(), years_done=self.years_done))

    def with_spraying(self, setup: Setup, members: Members) -> "Batch":
        """In the same state, under a setup whose tactics differ only in their zones and doses."""
        return type(self)(setup, replace(members, state=self.state(), years_done=self.years_done))

    def state(self) -> State:
        """A batch that is made from it goes on with the same bits."""
        sums = [name for name in self.setup.wanted.series if name.endswith(SUMMED)]
        return {name: self.values_of(name) for name in (*CellFields(self.setup.model).state, *sums)}

    def steps_of(self, years: int) -> range:
        per_year = self.setup.steps_per_year
        return range(
            self.years_done * per_year + bool(self.years_done), (self.years_done + years) * per_year + 1
        )

    def frames_of(self, steps: range) -> np.ndarray:
        """The place of each step among the span's maps, or -1."""
        mapped = np.isin(steps, self.setup.wanted.mapped_steps(self.setup.years * self.setup.steps_per_year))
        return np.where(mapped, mapped.cumsum() - 1, -1)


def spray_tables_for(setup: Setup, sections: Any, members: int) -> SprayTables:
    def hazard_for(defoliation: Any, kill: Any) -> Any:
        assert setup.model.protection is not None
        return setup.model.protection.hazard_for(defoliation, kill, sections.model.parameters)

    return spray_tables(sections, setup.grid, members, hazard_for)


def tables_for(setup: Setup, sections: Any, members: int) -> Tables:
    return Tables(
        parameter_tables(setup, sections, members),
        spray_tables_for(setup, sections, members),
        forestry_tables(sections.forestry, setup.grid, members),
    )


def scratch_for(setup: Setup, tables: Tables, memory: Memory, noise_lanes: int) -> Scratch:
    return Scratch(
        shelves=np.append(memory.starts[:SHELVES], memory.strides[DETAIL]),
        flows=memory.flows(),
        parameters=zeroed_lanes(tables.parameters.table.shared.size),
        spraying=zeroed_lanes(tables.spraying.table.shared.size),
        rows=zeroed_lanes(max(rows_needed(tables.spraying) * memory.cells, 1)),
        forestry=zeroed_lanes(tables.forestry.table.shared.size),
        held=zeroed_lanes(HELD * (memory.cells if setup.steps_per_year > 1 else GROUP)),
        group=zeroed_lanes(GROUP * (2 + sum(memory.layout.shelf_slots))),
        noise=zeroed_lanes(noise_lanes),
    )


def summers_of(setup: Setup, first_year: int, years: int) -> np.ndarray:
    return setup.start_year + 1 + first_year + np.arange(years)


def span_for(
    setup: Setup, sections: Any, replicates: np.ndarray, steps: range, in_lanes: Any = None
) -> tuple[Span, np.ndarray]:
    """With the weather by (year, cell or 1, member or 1), which `in_lanes` lays out for lanes of cells."""
    first_year = max(steps.start - 1, 0) // setup.steps_per_year
    summers = summers_of(setup, first_year, (steps.stop - 1) // setup.steps_per_year - first_year)
    classes = draw_weather(
        sections.weather, setup.record, setup.grid, setup.seed, replicates, setup.origin, summers
    )
    by_cell = in_lanes is not None and classes.shape[1] > 1
    span = Span(
        first_step=steps.start,
        end_step=steps.stop,
        steps_per_year=setup.steps_per_year,
        first_year=first_year,
        start_year=setup.start_year,
        years_before=setup.start_year - setup.origin,
        outbreak_level=float(sections.output.outbreak_level or 0),
        stride=setup.wanted.stride,
        held_mask=-1 if setup.steps_per_year > 1 else GROUP - 1,
        weather=in_lanes(classes[..., 0].astype(np.int8))
        if by_cell
        else whole_vectors(classes, len(replicates), np.int8),
        yearly=yearly_values(setup, sections, replicates, summers),
    )
    return span, classes


_kernels: dict[tuple[Any, str], Any] = {}
_building = threading.Lock()


def kernel_for(build: Callable[[Code], Any], setup: Setup) -> Any:
    sections, model = setup.sections, setup.model
    is_general = needs_parts(sections) or setup.is_windy or bool(sections.forestry and not model.timber)
    code = Code(model, is_general)
    with _building:
        if (build, code.key()) not in _kernels:
            _kernels[build, code.key()] = build(code)
        return _kernels[build, code.key()]
