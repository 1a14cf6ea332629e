"""The memory and arguments of the kernel whose lanes are members."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from gridsim.engine.batch import Batch, kernel_for, scratch_for, span_for, start_of, tables_for
from gridsim.engine.cells import CellFields, Memory, start_from
from gridsim.engine.crew import Crew
from gridsim.engine.member_lanes.kernel import Workspace, build_kernel
from gridsim.engine.member_lanes.tallies import moments_of, tallies_for
from gridsim.engine.noise import lanes_needed, noise_keys, noise_tables
from gridsim.engine.parameters import ParameterTables
from gridsim.engine.recording import Recorded, Series
from gridsim.engine.setup import Members, Setup, Tracked
from gridsim.landscape.flight import RUN, flight_for
from gridsim.landscape.folded import lanes_to_fold
from gridsim.lanes import WIDTH
from gridsim.lanes.compiling import entry_point
from gridsim.lanes.memory import copy_of, zeroed_lanes
from gridsim.lanes.tables import whole_vectors
from gridsim.weather.draws import prevailing

_VECTOR = np.dtype((np.void, 4 * WIDTH))  # NumPy copies these much faster than their numbers one by one


class MemberLanes(Batch):
    def __init__(self, setup: Setup, members: Members, keeps_state: bool) -> None:
        """Without `keeps_state` it can advance only once, and all its members pass through one memory."""
        super().__init__(setup, members)
        self._count, self._keeps_state = len(members), keeps_state
        self._memory = memory = Memory(CellFields(setup.model), setup.grid.cells, setup.wanted.series)
        self._state = zeroed_lanes(memory.size * (-(-self._count // WIDTH) if keeps_state else 1))
        self._prepare()
        start = start_of(setup, self._sections, members)
        self._start = start_from(start, memory, self._count, members.state is not None)

    def _prepare(self, parameters: ParameterTables | None = None) -> None:
        """With `parameters`, the biology and the flight are as they were."""
        setup, count = self.setup, self._count
        self._sections = sections = setup.sections_for(self.members.values)
        if parameters is None:
            counts_losses = setup.model.edge_losses in setup.wanted.series
            self._flight = flight_for(sections.dispersal, setup.grid, count, setup.is_windy, counts_losses)
        self._tables, self._noise = (
            tables_for(setup, sections, count, parameters),
            noise_tables(setup.noises, setup.grid),
        )
        self._scratch = scratch_for(setup, self._tables, self._memory, lanes_needed(self._noise))
        self._kernel: Callable[..., None] | None = None

    def _workspace(self, crew: Crew) -> Workspace:
        flight, cells = self._flight, self.setup.grid.cells
        return Workspace(
            members=self._count,
            cells=cells,
            memory=self._state,
            memory_size=self._memory.size,
            memory_stride=self._memory.size * self._keeps_state,
            source=self.source,
            stop=crew.stop,
            weights=zeroed_lanes(flight.weights.shared.size),
            folds=zeroed_lanes(lanes_to_fold(flight.folded)),
            emigrants=zeroed_lanes(flight.outside.size),
            leaving=zeroed_lanes(cells),
            arrivals=zeroed_lanes(cells + RUN),
            totals=zeroed_lanes(len(self.setup.wanted.series)),
        )

    def _take_steps(self, steps: range, frames: np.ndarray, crew: Crew) -> Recorded:
        setup, count, replicates = self.setup, self._count, self.members.replicates
        span, classes = span_for(setup, self._sections, replicates, steps)
        summers = setup.summers(span.first_year, len(classes))[:, None]
        keys = noise_keys(setup.noises, setup.seed, whole_vectors(replicates, count, int), summers)
        out = tallies_for(setup.wanted, self._memory, frames, count, self.kept_count)
        shared = (self._start, self._tables, self._scratch, self._flight, self._noise)
        arguments = (span, self._workspace(crew), *shared, keys, out)
        self._kernel = self._kernel or entry_point(
            kernel_for(build_kernel, setup, setup.is_windy), *arguments
        )
        self._kernel(*arguments)
        if self._start.slots.starts.size:  # it is not needed again, and is as large as the state
            self._start = start_from({}, self._memory, count, True)
        weather = np.broadcast_to(prevailing(classes), (len(classes), count))
        return Recorded(
            Series(out.series[..., :count], out.regional[..., :count], weather, out.failures.steps[None] > 0),
            moments_of(out, count, setup.grid.cells),
            self._memory.fields.by_name(out.kept, setup.wanted.kept) if self.kept_count else {},
            out.failures,
        )

    def _view(self, name: Tracked) -> np.ndarray:
        """By ([class,] cell, vector, lane)."""
        assert self._keeps_state and not self._start.slots.starts.size
        return np.moveaxis(self._memory.view(self._state.reshape(-1, self._memory.size, WIDTH), name), 0, -2)

    def values_of(self, name: Tracked) -> np.ndarray:
        values = self._view(name).view(_VECTOR).copy().view(np.float32)
        return values.reshape(*values.shape[:-2], -1)[..., : self._count]

    def some_values_of(self, name: str, members: np.ndarray) -> np.ndarray:
        return self._view(name)[..., members // WIDTH, members % WIDTH]

    def set_values(self, name: str, values: np.ndarray) -> None:
        view = self._view(name).view(_VECTOR)
        if values.strides[-1] == 0:  # the same for every member
            view[...] = whole_vectors(values[..., :1], WIDTH).view(_VECTOR)[..., None]
        else:
            view[...] = whole_vectors(values, self._count).view(_VECTOR).reshape(view.shape)

    def fork(self, setup: Setup, members: Members | None) -> Self:
        twin = copy.copy(self)
        twin.setup, twin.members, twin._state = setup, members or self.members, copy_of(self._state)
        if members or setup is not self.setup:
            is_alike = not members and setup.differs_only_in_management(self.setup)
            twin._prepare(self._tables.parameters if is_alike else None)
        return twin
