"""The memory and arguments of the kernel whose lanes are members."""

import copy

import numpy as np

from gridsim.engine.batch import (
    Batch,
    Crew,
    kernel_for,
    scratch_for,
    span_for,
    spray_tables_for,
    summers_of,
    tables_for,
)
from gridsim.engine.cells import CellFields, Memory, Start, start_from
from gridsim.engine.member_lanes.kernel import Workspace, build_kernel
from gridsim.engine.member_lanes.tallies import moments_of, tallies_for
from gridsim.engine.noise import lanes_needed, noise_keys, noise_tables
from gridsim.engine.recording import Recorded
from gridsim.engine.setup import Members, Setup
from gridsim.landscape.flight import RUN, Flight, flight_for
from gridsim.landscape.folded import lanes_to_fold
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import copy_of, zeroed_lanes
from gridsim.lanes.tables import whole_vectors
from gridsim.weather.draws import prevailing

_VECTOR = np.dtype((np.void, 4 * WIDTH))  # NumPy copies these much faster than their numbers one by one


class MemberLanes(Batch):
    def __init__(self, setup: Setup, members: Members, keeps_state: bool) -> None:
        """Without `keeps_state` it can advance only once, and all its members pass through one memory."""
        super().__init__(setup, members)
        grid, count, self._replicates = setup.grid, self.count, members.replicates
        self._sections = sections = setup.with_values(members.values)[0]
        self._memory = memory = Memory(CellFields(setup.model), grid.cells, setup.wanted.series)
        state = members.state or setup.starting_state(sections)
        self._start: Start = start_from(state, memory, count, members.state is not None)
        self._tables, self._noise = tables_for(setup, sections, count), noise_tables(setup.noises, grid)
        self._scratch = scratch_for(setup, self._tables, memory, lanes_needed(self._noise))
        self._flight = flight = self._own_flight()
        self._work = Workspace(
            members=count,
            cells=grid.cells,
            memory=zeroed_lanes(memory.size * (-(-count // WIDTH) if keeps_state else 1)),
            memory_size=memory.size,
            memory_stride=memory.size * keeps_state,
            is_loaded=False,
            stop=np.zeros(1, np.int8),
            weights=zeroed_lanes(flight.weights.shared.size),
            folds=zeroed_lanes(lanes_to_fold(flight.folded)),
            emigrants=zeroed_lanes(flight.outside.size),
            leaving=zeroed_lanes(grid.cells),
            arrivals=zeroed_lanes(grid.cells + RUN),
            totals=zeroed_lanes(len(setup.wanted.series)),
        )

    def _own_flight(self) -> Flight:
        setup = self.setup
        counts_losses = any("edge" in name for name in setup.wanted.series)
        return flight_for(self._sections.dispersal, setup.grid, self.count, setup.is_windy, counts_losses)

    def with_values(self, members: Members) -> Batch:
        self._replicates, self._sections = members.replicates, self.setup.with_values(members.values)[0]
        self._tables, self._flight = (
            tables_for(self.setup, self._sections, self.count),
            (flight := self._own_flight()),
        )
        self._work = self._work._replace(
            weights=zeroed_lanes(flight.weights.shared.size),
            folds=zeroed_lanes(lanes_to_fold(flight.folded)),
            emigrants=zeroed_lanes(flight.outside.size),
        )
        return self

    def with_spraying(self, setup: Setup, members: Members) -> Batch:
        sections = self._sections.model_copy(update={"spraying": setup.sections.spraying})
        self._tables = self._tables._replace(spraying=spray_tables_for(setup, sections, self.count))
        return self

    def advance(self, years: int, crew: Crew) -> Recorded:
        assert self._work.memory_stride or not self._work.is_loaded
        setup, count, steps = self.setup, self.count, self.steps_of(years)
        span, classes = span_for(setup, self._sections, self._replicates, steps)
        summers, replicates = (
            summers_of(setup, self.years_done, years),
            whole_vectors(self._replicates, count, int),
        )
        keys = noise_keys(setup.noises, setup.seed, replicates, summers[:, None])
        out = tallies_for(setup.wanted, self._memory, self.frames_of(steps), count, self.kept_count)
        work = self._work._replace(stop=crew.stop)
        kernel_for(build_kernel, setup)(
            span, work, self._start, self._tables, self._scratch, self._flight, self._noise, keys, out
        )
        self._work, self.years_done = work._replace(is_loaded=True), self.years_done + years
        self._start = start_from(
            {}, self._memory, count, True
        )  # it is not needed again, and is as large as the state
        return Recorded(
            sums=out.series[..., :count],
            regional_sums=out.regional[..., :count],
            weather=np.broadcast_to(prevailing(classes), (years, count)),
            moments=moments_of(out, count, setup.grid.cells),
            kept=self._memory.layout.by_name(out.kept, setup.wanted.kept) if self.kept_count else {},
            failures=out.failures,
        )

    def _view(self, name: str) -> np.ndarray:
        """By ([class,] cell, vector, lane)."""
        assert self._work.memory_stride and self._work.is_loaded
        return np.moveaxis(
            self._memory.view(self._work.memory.reshape(-1, self._memory.size, WIDTH), name), 0, -2
        )

    def values_of(self, name: str) -> np.ndarray:
        values = self._view(name).view(_VECTOR).copy().view(np.float32)
        return values.reshape(*values.shape[:-2], -1)[..., : self.count]

    def some_values_of(self, name: str, members: np.ndarray) -> np.ndarray:
        return self._view(name)[..., members // WIDTH, members % WIDTH]

    def set_values(self, name: str, values: np.ndarray) -> None:
        view = self._view(name).view(_VECTOR)
        if values.strides[-1] == 0:  # the same for every member
            view[...] = whole_vectors(values[..., :1], WIDTH).view(_VECTOR)[..., None]
        else:
            view[...] = whole_vectors(values, self.count).view(_VECTOR).reshape(view.shape)

    def fork(self) -> Batch:
        twin = copy.copy(self)
        twin._work = self._work._replace(memory=copy_of(self._work.memory))
        return twin
