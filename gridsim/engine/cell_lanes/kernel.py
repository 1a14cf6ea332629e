"""One stage of the year, over some chunks of one member's cells."""

from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import Slots
from gridsim.engine.cycle import Here, cycle_of, take_note
from gridsim.engine.kernel_data import GROUP, Code, Now, Scratch, Span, Tables, now_at
from gridsim.engine.parameters import enter_year
from gridsim.landscape.flight import arrivals_and_losses
from gridsim.lanes import WIDTH, LaneArray, Lanes, any_lane, cached_kernel, is_finite, lanes, process, where
from gridsim.lanes.across import lane_numbers, lane_sum
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import as_lanes, lane_of, write_lanes
from gridsim.lanes.references import by_reference
from gridsim.lanes.tables import fill

# AUTUMN | SUMMER goes on into the next step, while a group of cells is in the cache.
BEGIN, PLAN, SUMMER, AUTUMN = 1, 2, 4, 8
CHUNK = 32  # vectors. Each chunk has its own sums, so they are the same however threads share the work.


class Sheet(NamedTuple):
    cells: int
    memory: np.ndarray  # this and the next three hold lanes
    emigrants: np.ndarray
    arrivals: np.ndarray
    leaving: np.ndarray
    edges: int
    resumes: bool
    slots: Slots  # of the series
    sums: np.ndarray  # (variable, chunk)
    failures: np.ndarray  # (chunk, step or cell) of its first failure; the step is 0 if all went well


@process
def _note_failure(sheet: Sheet, values: Lanes, step: int, index: int) -> None:
    if any_lane(~is_finite(values)):
        for lane in range(min(WIDTH, sheet.cells - index * WIDTH)):
            if sheet.failures[index // CHUNK, 0] == 0 and not np.isfinite(lane_of(values, lane)):
                sheet.failures[index // CHUNK, 0], sheet.failures[index // CHUNK, 1] = (
                    step,
                    index * WIDTH + lane,
                )


@process
def _record(sheet: Sheet, memory: LaneArray, chunk: int, end: int, maps: np.ndarray, frame: int) -> None:
    for variable in range(sheet.sums.shape[0]):
        values, stride, total = memory + sheet.slots.starts[variable], sheet.slots.strides[variable], lanes(0)
        for index in range(chunk * CHUNK, end - 1):
            total += values[index * stride]
        total += where(lane_numbers() < sheet.cells - (end - 1) * WIDTH, values[(end - 1) * stride], 0)
        sheet.sums[variable, chunk] = lane_sum(total)
        if frame >= 0 and variable < maps.shape[1]:
            for index in range(chunk * CHUNK, end):
                place = (frame * maps.shape[1] + variable) * maps.shape[2] + index * WIDTH
                write_lanes(maps, place, values[index * stride])


def build_kernel(code: Code) -> Any:
    views, decide_spraying, live_summer, begin, settle_and_tend = cycle_of(code, streams=True)

    @process
    def summer(here: Here, sheet: Sheet, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
        for group in range(first, end, GROUP):
            live_summer(here, tables, span, now, group, min(group + GROUP, end))
            for index in range(group, min(group + GROUP, end)):
                as_lanes(sheet.emigrants)[index] = flying = here.flying[index - group]
                _note_failure(sheet, flying, now.step, index)

    @process
    def settle(here: Here, sheet: Sheet, tables: Tables, now: Now, first: int, end: int) -> None:
        arrivals, emigrants, leaving = (
            as_lanes(sheet.arrivals),
            as_lanes(sheet.emigrants),
            as_lanes(sheet.leaving),
        )
        for index in range(first, end if now.closes_year else first):
            landed, lost = arrivals_and_losses(arrivals[index], emigrants[index], leaving[index], sheet.edges)
            _note_failure(sheet, settle_and_tend(here, tables, now, index, landed, lost), now.step, index)

    def sweep(
        low: int,
        high: int,
        stage: int,
        step: int,
        shared: tuple[Span, Sheet, Tables],
        own: Scratch,
        maps: np.ndarray,
        frame: int,
    ) -> None:
        span, sheet, tables = by_reference(shared[0]), by_reference(shared[1]), by_reference(shared[2])
        mode, scratch = flush_denormals(), by_reference(own)
        here = by_reference(views(as_lanes(sheet.memory), tables, scratch, np.intp(0)))
        now, coming = now_at(span, step), now_at(span, step + 1 if stage & AUTUMN else step)
        fill(here.slots, tables.parameters.table, 0)
        enter_year(here.slots, tables.parameters, span.yearly, max(now.year, 0), 0)
        if stage == PLAN:
            fill(as_lanes(scratch.spraying), tables.spraying.table, 0)
            fill(as_lanes(scratch.forestry), tables.forestry.table, 0)
            decide_spraying(here, tables, span, now)
        for chunk in range(low, high):
            first, end = chunk * CHUNK, min((chunk + 1) * CHUNK, sheet.emigrants.shape[0])
            for index in range(first, end if stage == BEGIN else first):
                begin(here, tables, index, sheet.resumes)
            if stage & AUTUMN:
                settle(here, sheet, tables, now, first, end)
                take_note(here, span, now, scratch, first, end)
                _record(sheet, here.memory, chunk, end, maps, frame)
            if stage & SUMMER:
                summer(here, sheet, tables, span, coming, first, end)
        restore_denormals(mode)

    return cached_kernel(sweep, code.key())


@cached_kernel
def sum_regions(
    memory: np.ndarray, slots: Slots, ends: np.ndarray, cells: np.ndarray, sums: np.ndarray
) -> None:
    """Into `sums`, by (variable, region)."""
    for variable in range(sums.shape[0]):
        for region in range(sums.shape[1]):
            total = 0.0
            for entry in range(ends[region], ends[region + 1]):
                cell = np.uintp(cells[entry])
                place = slots.starts[variable] + np.intp(cell // np.uintp(WIDTH)) * slots.strides[variable]
                total += memory[np.uintp(place), cell % np.uintp(WIDTH)]
            sums[variable, region] = total


@cached_kernel
def add_member(
    low: int, high: int, values: np.ndarray, count: int, mean: np.ndarray, squares: np.ndarray
) -> None:
    """Welford's update, in which `values` are the count-th member's. All are flat."""
    share = 1 / count
    for place in range(np.uintp(low), np.uintp(high)):
        gap = values[place] - mean[place]
        mean[place] += gap * share
        squares[place] += gap * (values[place] - mean[place])
