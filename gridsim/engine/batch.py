"""A batch is some members and their memory. It advances by spans of years, and can hand out its state."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, Self

import numpy as np

from gridsim.engine.cells import BY_AGE, DETAIL, NUMBERS, Memory
from gridsim.engine.courses import courses_for
from gridsim.engine.crew import Crew
from gridsim.engine.kernel_data import CARRIED, GROUP, HELD, NEW, SAVED, Code, Scratch, Shelving, Span, Tables
from gridsim.engine.parameters import ParameterTables, parameter_tables
from gridsim.engine.recording import Recorded
from gridsim.engine.setup import Members, Setup, Sum, Tracked
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import zeroed_lanes
from gridsim.management.forestry import forestry_tables
from gridsim.management.spray_tables import needs_parts, spray_tables
from gridsim.management.spraying import rows_needed
from gridsim.scenario.schema import Sections
from gridsim.weather.draws import draw_weather, prevailing


class Batch(ABC):
    def __init__(self, setup: Setup, members: Members) -> None:
        self.setup, self.members = setup, members.after(0)
        self.source = CARRIED if members.years_done else NEW if members.state is None else SAVED
        self.kept_count = int(np.clip(setup.wanted.kept_members - members.first, 0, len(members)))

    def advance(self, years: int, crew: Crew) -> Recorded:
        """The first span also records the start. With no years, it only works out what `source` leaves."""
        setup, done, wanted = self.setup, self.members.years_done, self.setup.wanted
        steps = range(done * setup.steps_per_year + bool(done), (done + years) * setup.steps_per_year + 1)
        numbers, last = np.array(steps), steps.stop - 1 if wanted.maps_every_stop else setup.steps
        is_mapped = (numbers % wanted.stride == 0) | (numbers == last)
        recorded = self._take_steps(steps, np.where(is_mapped, is_mapped.cumsum() - 1, -1), crew)
        self.members, self.source = self.members.after(years), CARRIED
        return recorded

    @abstractmethod
    def _take_steps(self, steps: range, frames: np.ndarray, crew: Crew) -> Recorded:
        """`frames` are the place of each step among the span's maps, or -1."""

    @abstractmethod
    def values_of(self, name: Tracked, chosen: np.ndarray | None = None) -> np.ndarray:
        """A copy of one variable, by ([class,] cell, member), of all members or of those `chosen`."""

    @abstractmethod
    def set_values(self, name: str, values: np.ndarray) -> None: ...

    def read(self, names: Sequence[str], crew: Crew, chosen: np.ndarray | None = None) -> np.ndarray:
        """Copies of several variables, by (slot, cell, member). A variable has a slot for each class."""
        return in_slots([self.values_of(name, chosen) for name in names])

    def write(self, names: Sequence[str], values: np.ndarray, crew: Crew) -> None:
        """The reverse of `read`. One member stands for all."""
        whole = np.broadcast_to(values, (*values.shape[:-1], len(self.members)))
        for name, own in named_slots(self.setup, names, whole).items():
            self.set_values(name, own)

    @abstractmethod
    def fork(self, setup: Setup, members: Members | None, crew: Crew) -> Self:
        """In the same state, under a setup that records the same. `members` bring other values or weather.

        The two share their scratch memory, so they must take turns.
        """

    def at_rest(self) -> Members:
        """A batch that is made from them goes on with the same bits."""
        sums = {one.flow: self.values_of(one) for one in self.setup.wanted.series if isinstance(one, Sum)}
        return replace(
            self.members, state={name: self.values_of(name) for name in self.setup.model.state}, sums=sums
        )


def in_slots(variables: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([one if one.ndim > 2 else one[None] for one in variables])


def named_slots(setup: Setup, names: Sequence[str], values: np.ndarray) -> dict[str, np.ndarray]:
    """Views of what `read` gives, as `values_of` would give them."""
    lengths = [setup.model.state[name].classes if name in setup.model.state else 0 for name in names]
    ends = accumulate(length or 1 for length in lengths)
    places = (
        slice(end - length, end) if length else end - 1 for length, end in zip(lengths, ends, strict=True)
    )
    return {name: values[place] for name, place in zip(names, places, strict=True)}


def start_of(setup: Setup, sections: Sections, members: Members) -> dict[Tracked, np.ndarray]:
    state = members.state or setup.starting_state(sections)
    return dict([*state.items(), *((Sum(flow), values) for flow, values in members.sums.items())])


def tables_for(
    setup: Setup, sections: Sections, members: int, parameters: ParameterTables | None = None
) -> Tables:
    def hazard_for(defoliation: Any, kill: Any) -> Any:
        assert setup.model.protection is not None
        return setup.model.protection.hazard_for(defoliation, kill, sections.model.parameters)

    tactics = [one for one in sections.spraying if setup.policies_act or not one.policy]
    return Tables(
        parameters or parameter_tables(setup, sections, members),
        spray_tables(tactics, sections.insecticide, sections.timber, setup.grid, members, hazard_for),
        forestry_tables(sections.forestry, setup.grid, members),
    )


def scratch_for(setup: Setup, tables: Tables, memory: Memory, noise_lanes: int) -> Scratch:
    starts = memory.starts.tolist()
    return Scratch(
        shelving=Shelving(starts[NUMBERS], starts[BY_AGE], starts[DETAIL], int(memory.strides[DETAIL])),
        flows=memory.slots(one.flow for one in memory.sums),
        sums=memory.slots(memory.sums),
        parameters=zeroed_lanes(tables.parameters.table.shared.size),
        spraying=zeroed_lanes(tables.spraying.table.shared.size),
        rows=zeroed_lanes(max(rows_needed(tables.spraying) * memory.cells, 1)),
        forestry=zeroed_lanes(tables.forestry.table.shared.size),
        held=zeroed_lanes(HELD.size * (memory.cells if setup.steps_per_year > 1 else GROUP)),
        group=zeroed_lanes(GROUP * (2 + sum(memory.fields.shelf_slots))),
        noise=zeroed_lanes(noise_lanes),
        nearby=zeroed_lanes(len(setup.model.neighbourhoods) * memory.cells),
    )


def span_for(
    setup: Setup,
    sections: Sections,
    replicates: np.ndarray,
    steps: range,
    in_lanes: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[Span, np.ndarray]:
    """With the class of the most cells, by (year, member). `in_lanes` lays a map out for lanes of cells."""
    done = max(steps.start - 1, 0) // setup.steps_per_year
    years = (steps.stop - 1) // setup.steps_per_year - done
    first_year = done if years else max(done - 1, 0)  # even a span of no years needs one year's parameters
    summers = setup.summers(first_year, max(years, 1))
    classes = draw_weather(
        sections.weather, setup.record, setup.grid, setup.seed, replicates, setup.origin, summers
    )
    if in_lanes and classes.shape[2] > 1:
        weather = in_lanes(classes[..., 0])
    else:
        weather = classes if classes.shape[3] == WIDTH else classes.repeat(WIDTH, axis=3)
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
        weather=weather,
        courses=courses_for(setup, sections, replicates, summers, in_lanes),
    )
    return span, prevailing(classes, len(replicates))[:years]


_kernels: dict[tuple[Callable[[Code], Any], str], Any] = {}
_building = threading.Lock()


def kernel_for(build: Callable[[Code], Any], setup: Setup, has_wind: bool = False) -> Any:
    sections = setup.sections
    # A model with timber is nearly always cut, so one kernel serves it either way.
    tends = bool(sections.forestry or setup.model.timber)
    in_part = needs_parts(sections.spraying, sections.insecticide, sections.timber)
    code = Code(setup.model, in_part, tends, has_wind, setup.follows_maps)
    with _building:
        if (build, code.key()) not in _kernels:
            _kernels[build, code.key()] = build(code)
        return _kernels[build, code.key()]
