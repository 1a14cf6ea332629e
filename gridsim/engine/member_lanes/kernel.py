"""The year, for one vector of members after another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import NUMBERS, CellFields, Start, load_start
from gridsim.engine.cycle import (
    beginning_of,
    decision_of,
    outputs_of,
    settling_of,
    step_of,
    summer_of,
    take_note,
)
from gridsim.engine.faults import taking_faults
from gridsim.engine.here import Here, views_of
from gridsim.engine.kernel_data import CARRIED, GROUP, Code, Now, Scratch, Span, Tables, now_at
from gridsim.engine.member_lanes.stencils import Stencil, stages_of, stencil_for
from gridsim.engine.member_lanes.tallies import Tallies, note_failures, record_group, record_regions_and_maps
from gridsim.engine.noise import NoiseKeys, NoiseTables, draw_noise
from gridsim.engine.parameters import enter_year
from gridsim.engine.streaming import STRETCH, first_cell_at
from gridsim.landscape.flight import (
    Flight,
    arrivals_and_losses,
    copy_halo,
    disperse,
    find_leaving_shares,
)
from gridsim.lanes import WIDTH, any_lane, cached_kernel, is_finite, lanes, process
from gridsim.lanes.across import lane_numbers
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import as_lanes, item, zeroed_lanes
from gridsim.lanes.references import by_reference
from gridsim.lanes.sliding import RUN
from gridsim.lanes.tables import fill


class Stored(NamedTuple):
    """A batch's state."""

    members: int
    memory: np.ndarray  # lanes
    size: int  # of one vector of members
    stride: int  # from one vector's to the next; 0 if each in turn uses the same
    source: int
    stop: np.ndarray


class Workspace(NamedTuple):
    """One thread's. Its arrays hold lanes."""

    cells: int
    weights: np.ndarray
    emigrants: np.ndarray
    leaving: np.ndarray
    arrivals: np.ndarray
    totals: np.ndarray
    others: tuple[Stencil, ...]


def workspace_for(flight: Flight, others: Sequence[tuple[Flight, Any]], series: int) -> Workspace:
    cells = flight.positions.size
    sizes = flight.weights.shared.size, flight.outside.size, cells, cells + RUN, series
    weights, emigrants, leaving, arrivals, totals = map(zeroed_lanes, sizes)
    return Workspace(
        cells, weights, emigrants, leaving, arrivals, totals, tuple(stencil_for(*one) for one in others)
    )


class _Vector(NamedTuple):
    """One vector of members on the whole landscape."""

    here: Here
    span: Span
    state: Stored
    work: Workspace
    tables: Tables
    scratch: Scratch
    flight: Flight
    noise: NoiseTables
    keys: NoiseKeys
    out: Tallies


def build_kernel(code: Code) -> Any:
    views, begin, decide_spraying = views_of(code.model), beginning_of(code), decision_of(code)
    live_summer, settle_and_tend = summer_of(code), settling_of(code)
    work_out, take_faults = outputs_of(code), taking_faults(code.model, lanes_are_cells=False)
    prepare_stencils, look_around, others_fly = stages_of(code)
    has_noise, has_wind = bool(code.model.noise) or code.treats_in_part, code.has_wind
    number_slots = CellFields(code.model).shelf_slots[NUMBERS]

    @process
    def open_year(v: _Vector, now: Now) -> None:
        if has_noise:
            draw_noise(v.here.noise, v.noise, v.keys, now.year, v.here.first_lane)
        look_around(v, now)
        decide_spraying(v.here, v.tables, v.span, now)

    @process
    def summer(v: _Vector, now: Now) -> None:
        here, emigrants = v.here, as_lanes(v.work.emigrants)
        for place in range(0, v.work.cells + -v.work.cells % STRETCH, GROUP):
            first = first_cell_at(place, v.work.cells, now.step)
            if first >= v.work.cells:
                continue
            end = min(first + GROUP, v.work.cells)
            live_summer(here, v.tables, v.span, now, first, end)
            take_faults(v.out.failures, here.slots, now.step, here.first_lane, v.work.cells)
            total = lanes(0)
            for index in range(first, end):
                emigrants[item(v.flight.positions, index)] = flying = here.flying[index - first]
                total += flying
            for index in range(first, end if any_lane(~is_finite(total)) else first):
                note_failures(v.out.failures, here.flying[index - first], now.step, index, here.first_lane)

    @process
    def moths_fly(v: _Vector, now: Now) -> None:
        others_fly(v, now)
        work, flight = v.work, v.flight
        arrivals, field, weights = as_lanes(work.arrivals), as_lanes(work.emigrants), as_lanes(work.weights)
        copy_halo(field, flight)
        disperse(arrivals, field, flight, weights, has_wind)

    @process
    def autumn(v: _Vector, now: Now) -> None:
        here, work, flight, row = v.here, v.work, v.flight, now.step - v.span.first_step
        arrivals, emigrants = as_lanes(work.arrivals), as_lanes(work.emigrants)
        leaving = as_lanes(work.leaving)
        counted = lane_numbers() < v.state.members - here.first_lane
        for first in range(0, work.cells, GROUP):
            end = min(first + GROUP, work.cells)
            for index in range(first, end if now.closes_year else first):
                flown = emigrants[item(flight.positions, index)]
                landed, lost = arrivals_and_losses(arrivals[index], flown, leaving[index], flight.edges)
                outcome = settle_and_tend(here, v.tables, v.span, now, index, landed, lost)
                note_failures(v.out.failures, outcome, now.step, index, here.first_lane)
            work_out(here, v.tables, v.span, now, first, end)
            take_faults(v.out.failures, here.slots, now.step, here.first_lane, work.cells)
            take_note(here, v.span, now, v.scratch, first, end)
            totals, group = as_lanes(work.totals), first // GROUP
            record_group(v.out, here.memory, totals, group, row, here.first_lane, counted, number_slots)
        record_regions_and_maps(v.out, here.memory, row, here.first_lane)

    step = process(step_of(open_year, summer, moths_fly, autumn))

    @process
    def advance_vector(v: _Vector, start: Start, is_first: bool) -> None:
        here, tables, work, flight, first = v.here, v.tables, v.work, v.flight, v.here.first_lane
        fill(here.slots, tables.parameters.table, first)
        fill(as_lanes(v.scratch.spraying), tables.spraying.table, first)
        fill(as_lanes(v.scratch.forestry), tables.forestry.table, first)
        if flight.weights.own_slots.size or is_first:
            fill(as_lanes(work.weights), flight.weights, first)
            find_leaving_shares(as_lanes(work.leaving), flight, as_lanes(work.weights))
        prepare_stencils(v, is_first)
        enter_year(here.slots, tables.parameters, v.span.courses, 0, first)
        if start.slots.starts.size:
            load_start(here.memory, v.state.size, start, work.cells, first)
        for index in range(work.cells * (v.state.source != CARRIED)):
            begin(here, tables, v.span, index, v.state.source)
        for number in range(v.span.first_step, v.span.end_step):
            if not v.state.stop[0]:
                step(v, now_at(v.span, number))

    def advance(
        low: int,
        high: int,
        span: Span,
        state: Stored,
        work: Workspace,
        start: Start,
        tables: Tables,
        scratch: Scratch,
        flight: Flight,
        noise: NoiseTables,
        keys: NoiseKeys,
        out: Tallies,
    ) -> None:
        mode, streams = flush_denormals(), span.end_step - span.first_step == 1
        for first in range(low * WIDTH, high * WIDTH, WIDTH):
            memory = as_lanes(state.memory) + first // WIDTH * state.stride
            here = views(memory, by_reference(tables), by_reference(scratch), first, streams)
            vector = _Vector(here, span, state, work, tables, scratch, flight, noise, keys, out)
            advance_vector(by_reference(vector), by_reference(start), first == low * WIDTH)
        restore_denormals(mode)

    return cached_kernel(advance, code.key())
