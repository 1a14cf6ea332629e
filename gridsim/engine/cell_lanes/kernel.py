"""Some stages of the year, over some chunks of one member's cells."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import Slots
from gridsim.engine.cycle import beginning_of, decision_of, outputs_of, settling_of, summer_of, take_note
from gridsim.engine.faults import Failures, taking_faults
from gridsim.engine.here import Here, views_of
from gridsim.engine.kernel_data import GROUP, Code, Now, Scratch, Span, Tables, now_at
from gridsim.engine.other_species import moves_of
from gridsim.engine.parameters import enter_year
from gridsim.landscape.flight import arrivals_and_losses
from gridsim.lanes import WIDTH, LaneArray, Lanes, any_lane, cached_kernel, is_finite, lanes, process, where
from gridsim.lanes.across import lane_numbers, lane_sum
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import as_lanes, lane_of, write_lanes
from gridsim.lanes.references import by_reference
from gridsim.lanes.tables import fill

BEGIN, DECIDE, SUMMER, TAKE_OFF, LANDING, AUTUMN = range(6)  # other species take off and land
CHUNK = 32  # vectors. Each chunk has its own sums, so they are the same however threads share the work.


class WholeMap(NamedTuple):
    cells: int
    memory: np.ndarray  # this and the next three hold lanes
    emigrants: np.ndarray  # these three are by (flight, vector). The insects' is the first.
    arrivals: np.ndarray
    leaving: np.ndarray
    edges: np.ndarray  # of each flight
    slots: Slots  # of the series


class Notes(NamedTuple):
    """What a span records."""

    frames: np.ndarray  # the place of each step among the maps, or -1
    maps: np.ndarray  # (frame, variable, cell)
    sums: np.ndarray  # (step, variable, chunk)
    failures: Failures  # by chunk


class Shared(NamedTuple):
    """By all the threads, through a span."""

    span: Span
    whole: WholeMap
    tables: Tables
    notes: Notes


class Stages(NamedTuple):
    """What one pass does to each chunk, in order."""

    kinds: np.ndarray
    steps: np.ndarray
    source: int  # of the state, for BEGIN


@process
def _note_failure(failures: Failures, cells: int, values: Lanes, step: int, index: int) -> None:
    if any_lane(~is_finite(values)):
        for lane in range(min(WIDTH, cells - index * WIDTH)):
            if failures.steps[index // CHUNK] == 0 and not np.isfinite(lane_of(values, lane)):
                failures.steps[index // CHUNK], failures.cells[index // CHUNK] = step, index * WIDTH + lane


@process
def _record(whole: WholeMap, notes: Notes, memory: LaneArray, chunk: int, end: int, row: int) -> None:
    frame, maps = notes.frames[row], notes.maps
    for variable in range(notes.sums.shape[1]):
        values, stride, total = memory + whole.slots.starts[variable], whole.slots.strides[variable], lanes(0)
        for index in range(chunk * CHUNK, end - 1):
            total += values[index * stride]
        total += where(lane_numbers() < whole.cells - (end - 1) * WIDTH, values[(end - 1) * stride], 0)
        notes.sums[row, variable, chunk] = lane_sum(total)
        if frame >= 0 and variable < maps.shape[1]:
            for index in range(chunk * CHUNK, end):
                place = (frame * maps.shape[1] + variable) * maps.shape[2] + index * WIDTH
                write_lanes(maps, place, values[index * stride])


@process
def _no_others(here: Here, shared: Shared, now: Now, kind: int, first: int, end: int) -> None:
    pass


def _others_of(code: Code) -> Callable[..., None]:
    if not (flights := len(code.model.flights)):
        return _no_others
    take_off, land, _ = moves_of(code)

    @process
    def move(here: Here, shared: Shared, now: Now, kind: int, first: int, end: int) -> None:
        whole = shared.whole
        emigrants, arrivals, leaving = (
            as_lanes(whole.emigrants),
            as_lanes(whole.arrivals),
            as_lanes(whole.leaving),
        )
        for number in range(flights):
            for index in range(first, end):
                place, edges = (1 + number) * whole.emigrants.shape[1] + index, whole.edges[1 + number]
                if kind == TAKE_OFF:
                    emigrants[place] = take_off(here, shared.tables, shared.span, now, number, index)
                else:
                    landed, _ = arrivals_and_losses(arrivals[place], emigrants[place], leaving[place], edges)
                    land(here, number, index, landed)

    return move


def build_kernel(code: Code) -> Any:
    views, begin, decide_spraying = views_of(code.model), beginning_of(code), decision_of(code)
    live_summer, settle_and_tend = summer_of(code), settling_of(code)
    work_out, take_faults = outputs_of(code), taking_faults(code.model, lanes_are_cells=True)
    move_others = _others_of(code)

    def one_pass(low: int, high: int, stages: Stages, shared: Shared, own: Scratch) -> None:
        mode, everything, scratch = flush_denormals(), by_reference(shared), by_reference(own)
        span, whole, notes, tables = everything.span, everything.whole, everything.notes, everything.tables
        here = by_reference(views(as_lanes(whole.memory), tables, scratch, np.intp(0), True))
        emigrants, arrivals = as_lanes(whole.emigrants), as_lanes(whole.arrivals)
        leaving, edges = as_lanes(whole.leaving), whole.edges[0]
        fill(here.slots, tables.parameters.table, 0)
        if stages.kinds[0] == DECIDE:
            fill(as_lanes(scratch.spraying), tables.spraying.table, 0)
            fill(as_lanes(scratch.forestry), tables.forestry.table, 0)
            decide_spraying(here, tables, span, now_at(span, stages.steps[0]))
        for chunk in range(low, high):
            first, end = chunk * CHUNK, min((chunk + 1) * CHUNK, whole.emigrants.shape[1])
            for number in range(stages.kinds.size):
                kind, now = stages.kinds[number], now_at(span, stages.steps[number])
                enter_year(here.slots, tables.parameters, span.courses, max(now.year, 0), 0)
                if kind == BEGIN:
                    for index in range(first, end):
                        begin(here, tables, span, index, stages.source)
                    take_faults(notes.failures, here.slots, 0, chunk, whole.cells)
                elif kind == SUMMER:
                    for group in range(first, end, GROUP):
                        live_summer(here, tables, span, now, group, min(group + GROUP, end))
                        take_faults(notes.failures, here.slots, now.step, chunk, whole.cells)
                        for index in range(group, min(group + GROUP, end)):
                            emigrants[index] = flying = here.flying[index - group]
                            _note_failure(notes.failures, whole.cells, flying, now.step, index)
                elif kind == AUTUMN:
                    for index in range(first, end if now.closes_year else first):
                        landed, lost = arrivals_and_losses(
                            arrivals[index], emigrants[index], leaving[index], edges
                        )
                        outcome = settle_and_tend(here, tables, span, now, index, landed, lost)
                        _note_failure(notes.failures, whole.cells, outcome, now.step, index)
                    work_out(here, tables, span, now, first, end)
                    take_faults(notes.failures, here.slots, now.step, chunk, whole.cells)
                    take_note(here, span, now, scratch, first, end)
                    _record(whole, notes, here.memory, chunk, end, now.step - span.first_step)
                elif kind != DECIDE:
                    move_others(here, everything, now, kind, first, end)
        restore_denormals(mode)

    return cached_kernel(one_pass, code.key())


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
