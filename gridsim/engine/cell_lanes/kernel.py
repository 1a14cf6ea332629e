"""One stage of the annual cycle, over some chunks of one member's cells."""

from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import Slots
from gridsim.engine.cycle import Plans, Scratch, Span, cycle_of, mark_outbreak, now_at
from gridsim.engine.parameters import enter_year
from gridsim.landscape.flight import arrivals_and_losses
from gridsim.lanes import WIDTH, LaneArray, Lanes, any_lane, cached_kernel, is_finite, lanes, process, where
from gridsim.lanes.across import lane_numbers, lane_sum
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import as_lanes, lane_of, write_lanes
from gridsim.lanes.tables import fill
from gridsim.management.spraying import plan_season
from gridsim.models.contract import LocalModel

BEGIN, PLAN, GROW, SETTLE = (
    1,
    2,
    4,
    8,
)  # SETTLE | GROW goes on into the next step, while a chunk is in the cache
CHUNK = 32  # vectors. Each chunk has its own sums, so they are the same however threads share the work.


class Field(NamedTuple):
    cells: int
    memory: np.ndarray  # this and the next three hold lanes
    emigrants: np.ndarray
    arrivals: np.ndarray
    leaving: np.ndarray
    reflecting: bool
    resumes: bool
    slots: Slots  # of the series
    sums: np.ndarray  # (variable, chunk)
    failures: np.ndarray  # (chunk, step or cell) of its first failure; the step is 0 if all went well


@process
def _note_failure(field: Field, values: Lanes, step: int, index: int) -> None:
    if any_lane(~is_finite(values)):
        for lane in range(min(WIDTH, field.cells - index * WIDTH)):
            if field.failures[index // CHUNK, 0] == 0 and not np.isfinite(lane_of(values, lane)):
                field.failures[index // CHUNK, 0], field.failures[index // CHUNK, 1] = (
                    step,
                    index * WIDTH + lane,
                )


@process
def _record(field: Field, memory: LaneArray, chunk: int, end: int, maps: np.ndarray, frame: int) -> None:
    for variable in range(field.sums.shape[0]):
        values, stride, total = memory + field.slots.starts[variable], field.slots.strides[variable], lanes(0)
        for index in range(chunk * CHUNK, end - 1):
            total += values[index * stride]
        total += where(lane_numbers() < field.cells - (end - 1) * WIDTH, values[(end - 1) * stride], 0)
        field.sums[variable, chunk] = lane_sum(total)
        if frame >= 0 and variable < maps.shape[1]:
            for index in range(chunk * CHUNK, end):
                place = (frame * maps.shape[1] + variable) * maps.shape[2] + index * WIDTH
                write_lanes(maps, place, values[index * stride])


def build_kernel(model: LocalModel) -> Any:
    views, begin, spray_and_grow, settle_and_tend = cycle_of(model)

    def sweep(
        low: int,
        high: int,
        stage: int,
        step: int,
        span: Span,
        field: Field,
        plans: Plans,
        scratch: Scratch,
        maps: np.ndarray,
        frame: int,
    ) -> None:
        mode, memory, vectors = flush_denormals(), as_lanes(field.memory), field.emigrants.shape[0]
        emigrants, arrivals, leaving = (
            as_lanes(field.emigrants),
            as_lanes(field.arrivals),
            as_lanes(field.leaving),
        )
        here, now = views(memory, scratch), now_at(span, step)
        grown_step = step + 1 if stage & SETTLE else step
        growing = now_at(span, grown_step)
        fill(here.slots, plans.parameters.table, 0)
        enter_year(here.slots, plans.parameters, span.yearly, max(now.year, 0), 0)
        if stage == PLAN:
            fill(as_lanes(scratch.spraying), plans.spraying.table, 0)
            fill(as_lanes(scratch.forestry), plans.forestry.table, 0)
            plan_season(plans.spraying, here.sprayer, here.cells, now.calendar_year)
        for chunk in range(low, high):
            end = min((chunk + 1) * CHUNK, vectors)
            if stage == BEGIN:
                for index in range(chunk * CHUNK, end):
                    begin(here, plans, index, field.resumes)
            if stage & SETTLE:
                for index in range(chunk * CHUNK, end):
                    if now.closes_year:
                        landed, lost = arrivals_and_losses(
                            arrivals[index], emigrants[index], leaving[index], field.reflecting
                        )
                        _note_failure(
                            field, settle_and_tend(here, plans, now, index, landed, lost), step, index
                        )
                    mark_outbreak(here.cells[index], span)
                _record(field, memory, chunk, end, maps, frame)
            if stage & GROW:
                for index in range(chunk * CHUNK, end):
                    emigrants[index] = flying = spray_and_grow(here, plans, span, growing, index, 0)
                    _note_failure(field, flying, grown_step, index)
        restore_denormals(mode)

    return cached_kernel(sweep, model.code_key())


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
