"""One member of a large landscape, and its annual cycle."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gridsim.engine.batch import kernel_for, scratch_for, span_for, tables_for
from gridsim.engine.cell_lanes import kernel
from gridsim.engine.cell_lanes.kernel import AUTUMN, BEGIN, CHUNK, PLAN, SUMMER, Sheet
from gridsim.engine.cells import DETAIL, CellFields, Memory
from gridsim.engine.crew import Crew
from gridsim.engine.cycle import step_of
from gridsim.engine.kernel_data import Now, Scratch, Span, Tables, now_at
from gridsim.engine.noise import draw_noise_now, lanes_needed, noise_keys, noise_tables
from gridsim.engine.recording import Moments, Recorded
from gridsim.engine.setup import Members, Setup
from gridsim.landscape.field_flight import FieldFlight
from gridsim.landscape.flight import EDGES
from gridsim.lanes import WIDTH
from gridsim.lanes.compiling import entry_point
from gridsim.lanes.memory import copy_of, zeroed_lanes
from gridsim.management.spraying import rows_needed
from gridsim.weather.draws import prevailing

_SPOTS = 256
_CELLS_A_THREAD = 25_000  # fewer do not repay the handing over


def in_lanes(values: np.ndarray, mode: Any = "edge") -> np.ndarray:
    """Fold a last axis of cells into (vector, lane). Spare lanes repeat the last cell, so they behave."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WIDTH)], mode)
    return np.ascontiguousarray(padded).reshape(*values.shape[:-1], padded.shape[-1] // WIDTH, WIDTH)


def _by_lane(tables: Tables) -> Tables:
    parameters, spraying, forestry = tables
    return Tables(
        parameters._replace(mapped=in_lanes(parameters.mapped)),
        spraying._replace(
            zones=in_lanes(spraying.zones, "constant"),
            band_km=in_lanes(spraying.band_km),
            networks=spraying.networks._replace(ranks=in_lanes(spraying.networks.ranks)),
        ),
        forestry._replace(zones=in_lanes(forestry.zones, "constant")),
    )


class _YearlyNoise:
    """Draws a vector of years at a time, with the code that draws for a vector of members."""

    def __init__(self, setup: Setup, replicates: np.ndarray) -> None:
        self._setup, self._replicates, self._first_year = setup, replicates, -WIDTH
        self._tables = noise_tables(setup.noises, setup.grid)
        self._draws = zeroed_lanes(lanes_needed(self._tables))

    def fill(self, slots: np.ndarray, year: int) -> None:
        noises, cells = self._setup.noises, self._setup.grid.cells
        if not 0 <= year - self._first_year < WIDTH:
            self._first_year, years = year, year + np.arange(WIDTH)[None]
            draw_noise_now(
                self._draws, self._tables, noise_keys(noises, self._setup.seed, self._replicates, years)
            )
        draws = self._draws[: len(noises) * cells, year - self._first_year]
        slots.reshape(len(noises), -1)[:, :cells] = draws.reshape(len(noises), cells)


class LargeMember:
    def __init__(self, setup: Setup, member: Members, flight: FieldFlight | None) -> None:
        """`flight` is another member's, if they share one."""
        self._setup, self._replicates, cells = setup, member.replicates, setup.grid.cells
        self._sections = sections = setup.with_values(member.values)[0]
        self.flight = flight or FieldFlight(sections.dispersal, setup.grid)
        vectors, series = -(-cells // WIDTH), setup.wanted.series
        self._memory = memory = Memory(CellFields(setup.model), vectors, series)
        self._tables = _by_lane(tables_for(setup, sections, 1))
        self._scratch = scratch_for(setup, self._tables, memory, max(len(setup.noises) * vectors, 1))
        self._noise = _YearlyNoise(setup, member.replicates) if setup.noises else None
        self._spot_size = memory.layout.shelf_slots[DETAIL] + 8  # apart, so that threads share no cache line
        self._sheet = Sheet(
            cells=cells,
            memory=zeroed_lanes(memory.size + _SPOTS * self._spot_size),
            emigrants=zeroed_lanes(vectors),
            arrivals=zeroed_lanes(vectors),
            leaving=in_lanes(self.flight.leaving),
            edges=EDGES[sections.dispersal.edges],
            resumes=member.state is not None,
            slots=memory.slots(series),
            sums=np.zeros((len(series), -(-vectors // CHUNK))),
            failures=np.zeros((-(-vectors // CHUNK), 2), np.intp),
        )
        regions = setup.wanted.regions.values()
        self._regions = np.cumsum([0, *map(len, regions)]), np.concatenate([np.empty(0, np.intp), *regions])
        self._has_begun = False
        for name, values in (member.state or setup.starting_state(sections)).items():
            self.set_values(name, values[..., 0])

    def set_values(self, name: str, values: np.ndarray) -> None:
        single = values.astype(np.float32)
        self._memory.view(self._sheet.memory, name)[...] = (
            single[..., None] if single.shape[-1] == 1 else in_lanes(single)
        )

    def fork(self) -> "LargeMember":
        """It shares the scratch memory, so the two must take turns."""
        twin = copy.copy(self)
        twin._sheet = self._sheet._replace(memory=copy_of(self._sheet.memory))
        return twin

    def values_of(self, name: str) -> np.ndarray:
        """By ([class,] cell)."""
        values = self._memory.view(self._sheet.memory, name)
        return np.array(values, order="C").reshape(*values.shape[:-2], -1)[..., : self._sheet.cells]

    def _scratch_from(self, chunk: int) -> Scratch:
        """Each thread has its own parameter slots, and its own spot for details that are not recorded."""
        shelves = self._scratch.shelves.copy()
        if not self._memory.strides[DETAIL]:
            shelves[DETAIL] = (
                self._memory.size + chunk * _SPOTS // len(self._sheet.failures) * self._spot_size
            )
        private = ["parameters", "group", *["held"] * (self._setup.steps_per_year == 1)]
        return self._scratch._replace(
            shelves=shelves, **{name: zeroed_lanes(len(getattr(self._scratch, name))) for name in private}
        )

    def _stages(self, span: Span, maps: np.ndarray, share: Callable[..., None]) -> Callable[..., None]:
        shared = (span, self._sheet, self._tables)
        sweep = entry_point(
            kernel_for(kernel.build_kernel, self._setup), 0, 0, 0, 0, shared, self._scratch, maps, 0
        )
        own: dict[int, Scratch] = {}

        def part(low: int, high: int, stage: int, step: int, frame: int) -> None:
            if low not in own:
                own[low] = self._scratch_from(low)
            sweep(low, high, stage, step, shared, own[low], maps, frame)

        return lambda stage, step, frame=-1: share(
            part, 0 if stage == PLAN else len(self._sheet.failures), stage, step, frame
        )

    def advance(self, steps: range, frames: np.ndarray, is_kept: bool, crew: Crew) -> Recorded:
        wanted, sheet = self._setup.wanted, self._sheet
        span, classes = span_for(self._setup, self._sections, self._replicates, steps, in_lanes)
        maps = np.empty((frames.max() + 1, wanted.mapped, sheet.emigrants.size), np.float32)
        sums = np.zeros((len(steps), len(wanted.series), 1 + len(wanted.regions)))
        lengths, failures = self._memory.layout.lengths, np.zeros((1, 2), np.intp)
        others = [name for name in wanted.kept if is_kept and name not in wanted.series[: wanted.mapped]]
        kept = {name: np.empty((len(maps), lengths[name], sheet.cells), np.float32) for name in others}
        share = partial(crew.share, sheet.cells // _CELLS_A_THREAD)
        run = self._stages(span, maps, share)
        if not self._has_begun:
            run(BEGIN, 0)
            self._has_begun = True

        # A step can begin in one cell before the last has ended in another, unless something reads them all.
        runs_ahead = not (rows_needed(self._tables.spraying) or wanted.regions or others or span.yearly.size)
        begun: set[int] = set()

        def open_year(_: int, now: Now) -> None:
            if now.step not in begun:
                if self._noise:
                    self._noise.fill(self._scratch.noise, int(now.calendar_year))
                run(PLAN, now.step)

        def summer(_: int, now: Now) -> None:
            if now.step not in begun:
                run(SUMMER, now.step)

        def moths_fly(_: int, now: Now) -> None:
            self.flight.disperse(sheet.emigrants.ravel(), sheet.arrivals.ravel(), share)

        def autumn(frame: int, now: Now) -> None:
            if runs_ahead and (coming := now_at(span, now.step + 1)).step in steps:
                if coming.opens_year:
                    open_year(frame, coming)
                begun.add(coming.step)
            run(AUTUMN | SUMMER * (now.step + 1 in begun), now.step, frame)

        take_step = step_of(open_year, summer, moths_fly, autumn, compiled=False)
        for step, frame, totals in zip(steps, frames.tolist(), sums, strict=True):
            take_step(frame, now_at(span, step))
            totals[:, 0] = sheet.sums.sum(axis=1)
            if wanted.regions:
                kernel.sum_regions(sheet.memory, sheet.slots, *self._regions, totals[:, 1:])
            for name in others if frame >= 0 else ():
                kept[name][frame] = self.values_of(name)
            if sheet.failures.any():
                failures[0] = min(sheet.failures[sheet.failures[:, 0] > 0].tolist())
            if crew.stop[0] or failures.any():
                break

        by_variable, mapped = sums.astype(np.float32).swapaxes(0, 1)[..., None], maps[..., : sheet.cells]
        kept |= {name: mapped[:, place] for place, name in enumerate(wanted.series[: wanted.mapped])}
        return Recorded(
            sums=by_variable[:, :, 0],
            regional_sums=by_variable[:, :, 1:],
            weather=prevailing(classes),
            moments=Moments(1, mapped, None),
            kept={name: kept[name][:, None] for name in wanted.kept if is_kept},
            failures=failures,
        )
