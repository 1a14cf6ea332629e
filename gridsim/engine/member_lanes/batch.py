"""The memory and arguments of the kernel whose lanes are members."""

import copy
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, Self

import numpy as np

from gridsim.engine.batch import Batch, kernel_for, scratch_for, span_for, start_of, tables_for
from gridsim.engine.cells import CellFields, Memory, start_from
from gridsim.engine.crew import Crew
from gridsim.engine.kernel_data import Scratch, Span
from gridsim.engine.member_lanes.copying import copy_chosen, copy_vectors
from gridsim.engine.member_lanes.kernel import Stored, Workspace, build_kernel, workspace_for
from gridsim.engine.member_lanes.stencils import other_flights
from gridsim.engine.member_lanes.tallies import Tallies, map_state, moments_of, tallies_for
from gridsim.engine.noise import NoiseKeys, lanes_needed, noise_keys, noise_tables
from gridsim.engine.parameters import ParameterTables
from gridsim.engine.recording import Recorded, Series
from gridsim.engine.setup import Members, Setup, Tracked
from gridsim.landscape.flight import flight_for
from gridsim.lanes import WIDTH
from gridsim.lanes.compiling import entry_point
from gridsim.lanes.memory import lanes_in_huge_pages, zeroed_lanes
from gridsim.lanes.tables import whole_vectors

_CELLS_A_THREAD = 8000  # vectors of them. Fewer do not repay the handing over.
_COPIED_A_THREAD = 50_000  # vectors
_VECTOR = np.dtype((np.void, 4 * WIDTH))  # NumPy copies these much faster than their numbers one by one


class MemberLanes(Batch):
    _kernel: Callable[..., None] | None

    def __init__(self, setup: Setup, members: Members, keeps_state: bool) -> None:
        """Without `keeps_state` it can advance only once, and all its members pass through one memory."""
        super().__init__(setup, members)
        self._count, self._keeps_state = len(members), keeps_state
        self._memory = memory = Memory(CellFields(setup.model), setup.grid.cells, setup.wanted.series)
        self._state = (
            zeroed_lanes(memory.size * -(-self._count // WIDTH))
            if keeps_state
            else lanes_in_huge_pages(memory.size)
        )
        self._prepare()
        count, is_running = self._count, members.state is not None
        self._start = setup.alike_in_batches(
            "start",
            count,
            not (is_running or setup.varied_in("initial")),
            lambda: start_from(start_of(setup, self._sections, members), memory, count, is_running),
        )

    def _prepare(self, parameters: ParameterTables | None = None) -> None:
        """With `parameters`, the biology and the flight are as they were."""
        setup, count = self.setup, self._count
        self._sections = sections = setup.sections_for(self.members.values)
        if parameters is None:
            losses, is_alike = setup.model.edge_losses, not setup.varied_in("dispersal")
            counts_losses = losses in setup.wanted.series or losses in setup.model.state
            make = partial(flight_for, sections.dispersal, setup.grid, count, setup.is_windy, counts_losses)
            self._flight = setup.alike_in_batches("flight", count, is_alike, make)
            others = partial(other_flights, setup, sections, count)
            self._others = setup.alike_in_batches("other flights", count, is_alike, others)
        self._tables = tables = setup.alike_in_batches(
            "tables", count, not setup.varied, partial(tables_for, setup, sections, count, parameters)
        )
        self._noise, memory, flight = noise_tables(setup.noises, setup), self._memory, self._flight
        noise_lanes, other, self._kernel = lanes_needed(self._noise), self._others, None

        @cache
        def room_for(thread: int) -> tuple[Workspace, Scratch]:
            scratch = scratch_for(setup, tables, memory, noise_lanes)
            return workspace_for(flight, other, len(setup.wanted.series)), scratch

        self._room_for = room_for

    def _run(self, span: Span, keys: NoiseKeys, out: Tallies, crew: Crew) -> None:
        """A single step waits on main memory, so threads share its members. Its maps are made afterwards,
        since sums across members must be taken in one order. With no maps, they share any span.
        """
        vectors, setup = -(-self._count // WIDTH), self.setup
        is_shared = self._keeps_state and (len(out.frames) == 1 or not setup.wanted.mapped)
        cell_steps = vectors * setup.grid.cells * len(out.frames)
        threads = min(crew.threads, cell_steps // _CELLS_A_THREAD) if is_shared else 1
        unmapped = out._replace(origins=out.origins[:, :, :0].copy()) if threads > 1 else out

        size = self._memory.size
        state = Stored(self._count, self._state, size, size * self._keeps_state, self.source, crew.stop)

        def advance(low: int, high: int) -> None:
            work, scratch = self._room_for(low)
            shared = (self._flight, self._noise, keys, unmapped)
            arguments = (low, high, span, state, work, self._start, self._tables, scratch, *shared)
            self._kernel = self._kernel or entry_point(
                kernel_for(build_kernel, setup, setup.is_windy), *arguments
            )
            self._kernel(*arguments)

        def map_some(low: int, high: int) -> None:
            spare = out._replace(series=np.zeros_like(out.series[:, : setup.wanted.mapped]))
            map_state(low, high, spare, self._state, zeroed_lanes(setup.wanted.mapped))

        crew.share(threads, advance, vectors)
        if threads > 1 and out.origins.size:
            crew.share(threads, map_some, out.origins.shape[1])

    def _take_steps(self, steps: range, frames: np.ndarray, crew: Crew) -> Recorded:
        setup, count, replicates = self.setup, self._count, self.members.replicates
        span, weather = span_for(setup, self._sections, replicates, steps)
        summers = setup.summers(span.first_year, len(weather))[:, None]
        keys = noise_keys(setup.noises, setup, whole_vectors(replicates, count, int), summers)
        spare = setup.alike_in_batches("spare codes", 0, bool(setup.wanted.sketched), list[np.ndarray])
        out = tallies_for(setup.wanted, self._memory, frames, count, self.kept_count, spare)
        self._run(span, keys, out, crew)
        if self._start.slots.starts.size:  # it is not needed again, and is as large as the state
            self._start = start_from({}, self._memory, count, True)
        series = Series(
            out.series[..., :count], out.regional[..., :count], weather, out.failures.steps[None] > 0
        )
        kept = self._memory.fields.by_name(out.kept, setup.wanted.kept) if self.kept_count else {}
        return Recorded(series, moments_of(out, count, setup.grid.cells), kept, out.failures)

    def _view(self, name: Tracked) -> np.ndarray:
        """By ([class,] cell, vector, lane)."""
        assert self._keeps_state and not self._start.slots.starts.size
        return np.moveaxis(self._memory.view(self._state.reshape(-1, self._memory.size, WIDTH), name), 0, -2)

    def values_of(self, name: Tracked, chosen: np.ndarray | None = None) -> np.ndarray:
        if chosen is not None:
            return self._view(name)[..., chosen // WIDTH, chosen % WIDTH]
        values = self._view(name).view(_VECTOR).copy().view(np.float32)
        return values.reshape(*values.shape[:-2], -1)[..., : self._count]

    def set_values(self, name: str, values: np.ndarray) -> None:
        view = self._view(name).view(_VECTOR)
        if values.strides[-1] == 0:  # the same for every member
            view[...] = whole_vectors(values[..., :1], WIDTH).view(_VECTOR)[..., None]
        else:
            view[...] = whole_vectors(values, self._count).view(_VECTOR).reshape(view.shape)

    def _copy(self, kernel: Callable[..., None], names: Sequence[str], crew: Crew, *arguments: Any) -> None:
        assert self._keeps_state and not self._start.slots.starts.size
        memory, slots = self._state.reshape(-1, self._memory.size, WIDTH), self._memory.slots(names)
        threads = len(memory) * self._memory.cells * len(slots.starts) // _COPIED_A_THREAD
        crew.share(threads, kernel, self._memory.cells, memory, slots, *arguments)

    def read(self, names: Sequence[str], crew: Crew, chosen: np.ndarray | None = None) -> np.ndarray:
        shape = sum(map(self._memory.fields.length_of, names)), self._memory.cells
        if chosen is not None:
            self._copy(
                copy_chosen, names, crew, values := np.empty((*shape, len(chosen)), np.float32), chosen
            )
            return values
        values = np.empty((*shape, self._count + -self._count % WIDTH), np.float32)
        self._copy(copy_vectors, names, crew, values, True)
        return values[..., : self._count]

    def write(self, names: Sequence[str], values: np.ndarray, crew: Crew) -> None:
        is_whole = values.shape[-1] == 1 or not self._count % WIDTH
        whole = np.ascontiguousarray(values, np.float32) if is_whole else whole_vectors(values, self._count)
        self._copy(copy_vectors, names, crew, whole, False)

    def fork(self, setup: Setup, members: Members | None, crew: Crew) -> Self:
        twin, size = copy.copy(self), len(self._state)
        twin.setup, twin.members, twin._state = setup, members or self.members, zeroed_lanes(size)

        def copy_some(low: int, high: int) -> None:
            twin._state[low:high] = self._state[low:high]

        crew.share(size // _COPIED_A_THREAD, copy_some, size)
        if members or setup is not self.setup:
            is_alike = not members and setup.differs_only_in_management(self.setup)
            twin._prepare(self._tables.parameters if is_alike else None)
        return twin
