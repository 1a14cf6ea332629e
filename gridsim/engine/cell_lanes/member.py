"""One member of a large landscape, and how a year's stages go over its map."""

import copy
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from gridsim.engine.batch import kernel_for, scratch_for, span_for, start_of, tables_for
from gridsim.engine.cell_lanes import kernel
from gridsim.engine.cell_lanes.kernel import (
    AUTUMN,
    BEGIN,
    CHUNK,
    DECIDE,
    LANDING,
    SUMMER,
    TAKE_OFF,
    Notes,
    Shared,
    WholeMap,
)
from gridsim.engine.cell_lanes.stencils import Stencils
from gridsim.engine.cells import DETAIL, CellFields, Memory
from gridsim.engine.crew import Crew
from gridsim.engine.cycle import step_of
from gridsim.engine.faults import Failures, no_failures
from gridsim.engine.kernel_data import CARRIED, Now, Scratch, Tables, now_at
from gridsim.engine.noise import draw_noise_now, lanes_needed, noise_keys, noise_tables
from gridsim.engine.parameters import ParameterTables
from gridsim.engine.recording import Moments, Recorded, Series
from gridsim.engine.setup import Members, Setup, Tracked, Wanted
from gridsim.engine.sketch import Sketch, codes_of
from gridsim.lanes import WIDTH
from gridsim.lanes.compiling import entry_point
from gridsim.lanes.memory import copy_of, zeroed_lanes
from gridsim.management.spraying import rows_needed

_SPOTS = 256
_CELLS_A_THREAD = 25_000  # fewer do not repay the handing over


def in_lanes(values: np.ndarray, mode: Any = "edge") -> np.ndarray:
    """Fold a last axis of cells into (vector, lane). Spare lanes repeat the last cell, so they behave."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WIDTH)], mode)
    return np.ascontiguousarray(padded).reshape(*values.shape[:-1], padded.shape[-1] // WIDTH, WIDTH)


def _by_lane(tables: Tables, ready: ParameterTables | None) -> Tables:
    parameters, spraying, forestry = tables
    return Tables(
        ready or parameters._replace(mapped=in_lanes(parameters.mapped)),
        spraying._replace(
            zones=in_lanes(spraying.zones, "constant"),
            starts=in_lanes(spraying.starts),
            costs=in_lanes(spraying.costs),
            band_km=in_lanes(spraying.band_km),
            networks=spraying.networks._replace(ranks=in_lanes(spraying.networks.ranks)),
        ),
        forestry._replace(zones=in_lanes(forestry.zones, "constant")),
    )


def _moments_of(maps: np.ndarray, wanted: Wanted) -> Moments:
    def of(name: Tracked) -> np.ndarray:
        return maps[:, wanted.series.index(name)]

    passing = [of(name) > np.float32(level) for name, level in wanted.levels]
    sketches = [Sketch.of(maps.shape[2], codes_of(of(name)).reshape(1, -1, 1), 1) for name in wanted.sketched]
    return Moments(1, maps, None, np.stack(passing, 1, dtype=np.int32) if passing else None, sketches)


class _YearlyNoise:
    """Draws a vector of years at a time, with the code that draws for a vector of members."""

    def __init__(self, setup: Setup, replicates: np.ndarray) -> None:
        self._setup, self._replicates, self._first_year = setup, replicates, -WIDTH
        self._tables = noise_tables(setup.noises, setup)
        self._draws = zeroed_lanes(lanes_needed(self._tables))

    def fill(self, slots: np.ndarray, year: int) -> None:
        noises, cells = self._setup.noises, self._setup.grid.cells
        if not 0 <= year - self._first_year < WIDTH:
            self._first_year, years = year, year + np.arange(WIDTH)[None]
            draw_noise_now(
                self._draws, self._tables, noise_keys(noises, self._setup, self._replicates, years)
            )
        draws = self._draws[: len(noises) * cells, year - self._first_year]
        slots.reshape(len(noises), -1)[:, :cells] = draws.reshape(len(noises), cells)


class _Passes:
    """A stage that needs only its own cell waits. Those that wait then go over the map together, in their
    order, so that each chunk of cells comes from main memory once a year.
    """

    def __init__(
        self,
        setup: Setup,
        source: int,
        shared: Shared,
        scratch_from: Callable[[int], Scratch],
        share: Callable[..., None],
    ) -> None:
        self._source, self._shared, self._share = source, shared, share
        self._scratch_from = cache(scratch_from)
        self._chunks, example = shared.notes.failures.steps.size, self._stages([(BEGIN, 0)])
        self._kernel = entry_point(
            kernel_for(kernel.build_kernel, setup), 0, 0, example, shared, self._scratch_from(0)
        )
        self.waiting = [] if source == CARRIED else [(BEGIN, 0)]  # each is a kind of stage, and its step

    def _stages(self, stages: list[tuple[int, int]]) -> kernel.Stages:
        kinds, steps = np.array(stages, np.intp).T.copy()
        return kernel.Stages(kinds, steps, self._source)

    def run(self, stages: list[tuple[int, int]], chunks: int) -> None:
        own = self._stages(stages)
        self._share(
            lambda low, high: self._kernel(low, high, own, self._shared, self._scratch_from(low)), chunks
        )

    def catch_up(self) -> None:
        if self.waiting:
            self.run(self.waiting, self._chunks)
            self.waiting = []


class LargeMember:
    def __init__(self, setup: Setup, member: Members, stencils: Stencils | None) -> None:
        """`stencils` are another member's, if they share them."""
        self._setup, self._replicates, cells = setup, member.replicates, setup.grid.cells
        self._values, sections = member.values, setup.sections_for(member.values)
        self.stencils = stencils or Stencils(setup, sections)
        flights = self.stencils.flights
        vectors, series = -(-cells // WIDTH), setup.wanted.series
        self._memory = memory = Memory(CellFields(setup.model), vectors, series)
        self._manage()
        self._noise = _YearlyNoise(setup, member.replicates) if setup.noises else None
        self._spot_size = memory.fields.shelf_slots[DETAIL] + 8  # apart, so that threads share no cache line
        self._whole = WholeMap(
            cells=cells,
            memory=zeroed_lanes(memory.size + _SPOTS * self._spot_size),
            emigrants=zeroed_lanes(len(flights) * vectors).reshape(-1, vectors, WIDTH),
            arrivals=zeroed_lanes(len(flights) * vectors).reshape(-1, vectors, WIDTH),
            leaving=in_lanes(np.array([one.leaving for one in flights])),
            edges=self.stencils.edges,
            slots=memory.slots(series),
        )
        regions = setup.wanted.regions.values()
        self._regions = np.cumsum([0, *map(len, regions)]), np.concatenate([np.empty(0, np.intp), *regions])
        self._chunks = -(-vectors // CHUNK)
        for name, values in start_of(setup, sections, member).items():
            self.set_values(name, values[..., 0])

    def set_values(self, name: Tracked, values: np.ndarray) -> None:
        single = values.astype(np.float32)
        self._memory.view(self._whole.memory, name)[...] = (
            single[..., None] if single.shape[-1] == 1 else in_lanes(single)
        )

    def _manage(self, parameters: ParameterTables | None = None) -> None:
        """`parameters` are in lanes already."""
        setup, vectors = self._setup, self._memory.cells
        self._sections = setup.sections_for(self._values)
        tables = tables_for(setup, self._sections, 1, parameters)
        self._tables = _by_lane(tables, parameters)
        self._scratch = scratch_for(setup, self._tables, self._memory, max(len(setup.noises) * vectors, 1))

    def fork(self, setup: Setup) -> "LargeMember":
        """With the same biology. It shares the scratch memory, so the two must take turns."""
        twin = copy.copy(self)
        twin._whole = self._whole._replace(memory=copy_of(self._whole.memory))
        if setup is not self._setup:
            twin._setup = setup
            twin._manage(self._tables.parameters)
        return twin

    def values_of(self, name: Tracked) -> np.ndarray:
        """By ([class,] cell)."""
        values = self._memory.view(self._whole.memory, name)
        return np.array(values, order="C").reshape(*values.shape[:-2], -1)[..., : self._whole.cells]

    def _scratch_from(self, chunk: int) -> Scratch:
        """Each thread has its own parameter slots, and its own spot for details that are not recorded."""
        own, shelving = self._scratch, self._scratch.shelving
        if not shelving.detail_stride:
            shelving = shelving._replace(
                details=self._memory.size + chunk * _SPOTS // self._chunks * self._spot_size
            )
        return own._replace(
            shelving=shelving,
            parameters=zeroed_lanes(len(own.parameters)),
            group=zeroed_lanes(len(own.group)),
            held=zeroed_lanes(len(own.held)) if self._setup.steps_per_year == 1 else own.held,
        )

    def advance(self, source: int, steps: range, frames: np.ndarray, is_kept: bool, crew: Crew) -> Recorded:
        wanted, whole, count = self._setup.wanted, self._whole, frames.max(initial=-1) + 1
        span, weather = span_for(self._setup, self._sections, self._replicates, steps, in_lanes)
        maps = np.empty((count, wanted.mapped, whole.emigrants[0].size), np.float32)
        notes = Notes(
            frames, maps, np.zeros((len(steps), len(wanted.series), self._chunks)), no_failures(self._chunks)
        )
        regional = np.zeros((len(steps), len(wanted.series), len(wanted.regions)))
        mapped = maps[..., : whole.cells]
        others = [name for name in wanted.kept if is_kept and name not in wanted.series[: wanted.mapped]]
        length_of = self._memory.fields.length_of
        kept = {name: np.empty((count, length_of(name), whole.cells), np.float32) for name in others}
        share = partial(crew.share, whole.cells // _CELLS_A_THREAD)
        shared = Shared(span, whole, self._tables, notes)
        passes = _Passes(self._setup, source, shared, self._scratch_from, share)
        flights, means, own = self.stencils.flights, self.stencils.means, self._setup.model.own
        nearby = self._scratch.nearby.reshape(len(means), maps.shape[2])

        def decide_spraying(_: None, now: Now) -> None:
            if means or (self._noise and own and own.rules):  # last year's autumn may still read them
                passes.catch_up()
            if self._noise:
                self._noise.fill(self._scratch.noise, int(now.calendar_year))
            for (name, mean), row in zip(means, nearby, strict=True):
                mean.take(self.values_of(name), row, share)
            if rows_needed(self._tables.spraying):  # budgets and plots look at every cell
                passes.catch_up()
            passes.run([(DECIDE, now.step)], 0)

        def summer(_: None, now: Now) -> None:
            passes.waiting.append((SUMMER, now.step))

        def moths_fly(_: None, now: Now) -> None:
            passes.waiting += [(TAKE_OFF, now.step)] * (len(flights) > 1)
            passes.catch_up()
            for flight, emigrants, arrivals in zip(flights, whole.emigrants, whole.arrivals, strict=True):
                flight.disperse(emigrants.ravel(), arrivals.ravel(), share)
            passes.waiting += [(LANDING, now.step)] * (len(flights) > 1)

        def autumn(_: None, now: Now) -> None:
            row = now.step - steps.start
            passes.waiting.append((AUTUMN, now.step))
            if wanted.regions:
                passes.catch_up()
                kernel.sum_regions(whole.memory, whole.slots, *self._regions, regional[row])
            for name in others if frames[row] >= 0 else ():
                passes.catch_up()
                kept[name][frames[row]] = self.values_of(name)

        take_step = step_of(decide_spraying, summer, moths_fly, autumn)
        for step in steps:
            if not (crew.stop[0] or notes.failures.steps.any()):
                take_step(None, now_at(span, step))
        passes.catch_up()

        failed = np.transpose(notes.failures)[notes.failures.steps > 0].tolist()
        failures = Failures(*np.array([min(failed, default=[0] * len(Failures._fields))]).T)
        sums, by_region = (one.astype(np.float32)[..., None] for one in (notes.sums.sum(axis=-1), regional))
        kept |= {name: mapped[:, place] for place, name in enumerate(wanted.series[: wanted.mapped])}
        series = Series(sums, by_region, weather, failures.steps[None] > 0)
        own_maps = {name: kept[name][:, None] for name in wanted.kept if is_kept}
        return Recorded(series, _moments_of(mapped, wanted), own_maps, failures)
