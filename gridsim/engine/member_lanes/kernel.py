"""The annual cycle, for one vector of members after another."""

from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import Start, load_start
from gridsim.engine.cycle import Plans, Scratch, Span, cycle_of, mark_outbreak, now_at
from gridsim.engine.member_lanes.tallies import Tallies, note_failures, record_group, record_regions_and_maps
from gridsim.engine.noise import NoisePlan, draw_noise
from gridsim.engine.parameters import enter_year
from gridsim.landscape.flight import Flight, arrivals_and_losses, disperse, find_leaving_shares
from gridsim.lanes import WIDTH, cached_kernel, process
from gridsim.lanes.across import lane_numbers
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import as_lanes
from gridsim.lanes.reduction import TALLY_CELLS
from gridsim.lanes.tables import fill
from gridsim.management.spraying import plan_season
from gridsim.models.contract import LocalModel


class Workspace(NamedTuple):
    members: int
    cells: int
    memory: np.ndarray  # lanes
    memory_size: int  # of one vector of members
    memory_stride: int  # from one vector's to the next; 0 if each in turn uses the same
    is_loaded: bool
    stop: np.ndarray
    weights: np.ndarray
    emigrants: np.ndarray
    leaving: np.ndarray
    arrivals: np.ndarray
    totals: np.ndarray


@process
def _enter_members(first: int, work: Workspace, plans: Plans, scratch: Scratch, flight: Flight) -> None:
    fill(as_lanes(scratch.parameters), plans.parameters.table, first)
    fill(as_lanes(scratch.spraying), plans.spraying.table, first)
    fill(as_lanes(scratch.forestry), plans.forestry.table, first)
    if flight.weights.own_slots.size or not (first or work.is_loaded):
        fill(as_lanes(work.weights), flight.weights, first)
        find_leaving_shares(as_lanes(work.leaving), work.cells, flight, as_lanes(work.weights))


def build_kernel(model: LocalModel) -> Any:
    views, begin, spray_and_grow, settle_and_tend = cycle_of(model)
    has_noise = bool(model.noise)

    def advance(
        span: Span,
        work: Workspace,
        start: Start,
        plans: Plans,
        scratch: Scratch,
        flight: Flight,
        noise: NoisePlan,
        keys: np.ndarray,
        out: Tallies,
    ) -> None:
        mode, cells = flush_denormals(), work.cells
        emigrants, arrivals, leaving = (
            as_lanes(work.emigrants),
            as_lanes(work.arrivals),
            as_lanes(work.leaving),
        )
        for first in range(0, work.members, WIDTH):
            memory = as_lanes(work.memory) + first // WIDTH * work.memory_stride
            here, counted = views(memory, scratch), lane_numbers() < work.members - first
            _enter_members(first, work, plans, scratch, flight)
            enter_year(here.slots, plans.parameters, span.yearly, 0, first)
            if not work.is_loaded:
                load_start(memory, work.memory_size, start, cells, first)
                for index in range(cells):
                    begin(here, plans, index, start.resumes)

            for step in range(span.first_step, span.end_step):
                now, row = now_at(span, step), step - span.first_step
                if work.stop[0]:
                    break
                if now.opens_year:
                    enter_year(here.slots, plans.parameters, span.yearly, now.year, first)
                    plan_season(plans.spraying, here.sprayer, here.cells, now.calendar_year)
                    if has_noise:
                        draw_noise(here.noise, noise, keys, now.year, first)
                for index in range(cells if step else 0):
                    flying = spray_and_grow(here, plans, span, now, index, first)
                    note_failures(out.failures, flying, step, index, first)
                    emigrants[flight.positions[index]] = flying
                if now.closes_year:
                    disperse(arrivals, emigrants, flight, as_lanes(work.weights))
                for group in range(out.origins.shape[1]):
                    for index in range(group * TALLY_CELLS, min((group + 1) * TALLY_CELLS, cells)):
                        if now.closes_year:
                            flown = emigrants[flight.positions[index]]
                            landed, lost = arrivals_and_losses(
                                arrivals[index], flown, leaving[index], flight.reflecting
                            )
                            outcome = settle_and_tend(here, plans, now, index, landed, lost)
                            note_failures(out.failures, outcome, step, index, first)
                        mark_outbreak(here.cells[index], span)
                    record_group(out, memory, as_lanes(work.totals), group, row, first, counted)
                record_regions_and_maps(out, memory, row, first)
        restore_denormals(mode)

    return cached_kernel(advance, model.code_key())
