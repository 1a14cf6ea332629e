"""The one compiled loop: whole runs, a block of members at a time."""

import threading
from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import CellLayout, Start, load_start
from gridsim.engine.parameters import ParameterPlan, enter_cell, enter_year
from gridsim.engine.recording import Recording, close_step, copy_members, record_group
from gridsim.landscape.flight import Flight, disperse, find_leaving_shares
from gridsim.lanes import WIDTH, Lanes, any_lane, cached_kernel, is_finite, lanes, process, where
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import as_lanes, lane_of, read_lanes
from gridsim.lanes.records import record_view
from gridsim.lanes.reduction import TALLY_CELLS
from gridsim.lanes.tables import fill
from gridsim.management.forestry import ForestryPlan, actions_in
from gridsim.management.schedule import is_due
from gridsim.management.spraying import SprayPlan, plan_season, spray, sprayer_in
from gridsim.models.contract import LocalModel, Season


class Run(NamedTuple):
    members: int
    cells: int
    start_year: int
    years_before: int  # simulated by the runs that this one continues
    years: int
    steps_per_year: int
    outbreak_level: float
    weather: np.ndarray  # int8 (year, cell or 1, member)
    bank_starts: np.ndarray
    detail_stride: int


class Scratch(NamedTuple):
    """The memory that every block reuses. Each array holds lanes."""

    cells: np.ndarray
    parameters: np.ndarray
    spraying: np.ndarray
    priority: np.ndarray
    forestry: np.ndarray
    kills: np.ndarray  # two for each cell, held through the steps of a year
    weights: np.ndarray
    emigrants: np.ndarray
    leaving: np.ndarray
    arrivals: np.ndarray
    totals: np.ndarray
    lane_numbers: np.ndarray


@process
def _note_failures(failures: np.ndarray, values: Lanes, step: int, cell: int, first_member: int) -> None:
    for member in range(first_member, min(first_member + WIDTH, failures.shape[0])):
        if failures[member, 0] == 0 and not np.isfinite(lane_of(values, member - first_member)):
            failures[member, 0], failures[member, 1] = step, cell


def _build(model: LocalModel) -> Any:
    begin, grow, settle, tend = model.processes()
    layout = CellLayout(model)
    cell_view, parameter_view = record_view(layout.fields), model.parameter_layout().view
    number_slots, age_slots, _ = layout.bank_slots

    def simulate(
        run: Run,
        start: Start,
        parameters: ParameterPlan,
        flight: Flight,
        spraying: SprayPlan,
        forestry: ForestryPlan,
        out: Recording,
        scratch: Scratch,
    ) -> None:
        mode = flush_denormals()
        memory, slots = as_lanes(scratch.cells), as_lanes(scratch.parameters)
        banks = (memory + run.bank_starts[0], memory + run.bank_starts[1], memory + run.bank_starts[2])
        cells = cell_view(banks, (number_slots, age_slots, run.detail_stride))
        p = parameter_view((slots,), (0,))
        sprayer = sprayer_in(as_lanes(scratch.spraying), as_lanes(scratch.priority))
        actions, kills = actions_in(as_lanes(scratch.forestry)), as_lanes(scratch.kills)
        weights, emigrants = as_lanes(scratch.weights), as_lanes(scratch.emigrants)
        leaving, arrivals, totals = (
            as_lanes(scratch.leaving),
            as_lanes(scratch.arrivals),
            as_lanes(scratch.totals),
        )
        _, weather_cells, weather_members = run.weather.shape

        for first in range(0, run.members, WIDTH):
            counted = as_lanes(scratch.lane_numbers)[0] < run.members - first
            fill(slots, parameters.table, first)
            fill(as_lanes(scratch.spraying), spraying.table, first)
            fill(as_lanes(scratch.forestry), forestry.table, first)
            if first == 0 or flight.weights.own_slots.size:
                fill(weights, flight.weights, first)
                find_leaving_shares(leaving, run.cells, flight, weights)
            load_start(memory, scratch.cells.shape[0], start, run.cells, first)
            enter_year(slots, parameters, 0, first)
            if not start.resumes:
                for index in range(run.cells):
                    enter_cell(slots, parameters, index)
                    begin(cells[index], p)

            # Step 0 only records the start.
            for step in range(run.years * run.steps_per_year + 1):
                year, part = divmod(step - 1, run.steps_per_year)
                opens_year, closes_year = part == 0, step > 0 and part == run.steps_per_year - 1
                calendar_year = float(run.start_year + year + 1)
                if step > 0:
                    if opens_year:
                        enter_year(slots, parameters, year, first)
                        plan_season(spraying, sprayer, cells, calendar_year)
                    time = run.years_before + (step - 1) / run.steps_per_year
                    for index in range(run.cells):
                        cell = cells[index]
                        enter_cell(slots, parameters, index)
                        if opens_year:
                            larval_kill, adult_kill = spray(spraying, sprayer, cell, index)
                            if not closes_year:
                                kills[2 * index], kills[2 * index + 1] = larval_kill, adult_kill
                        else:
                            larval_kill, adult_kill = kills[2 * index], kills[2 * index + 1]
                        place = year * weather_cells + (index if weather_cells > 1 else 0)
                        weather = read_lanes(run.weather, place * weather_members + first)
                        length, area = 1 / run.steps_per_year, spraying.cell_area
                        season = Season(
                            weather, larval_kill, adult_kill, time, length, opens_year, closes_year, area
                        )
                        flying = grow(cell, p, season)
                        if any_lane(~is_finite(flying)):
                            _note_failures(out.failures, flying, step, index, first)
                        emigrants[flight.positions[index]] = flying
                if closes_year:
                    disperse(arrivals, emigrants, flight, weights)

                for group in range(-(-run.cells // TALLY_CELLS)):
                    for index in range(group * TALLY_CELLS, min((group + 1) * TALLY_CELLS, run.cells)):
                        cell = cells[index]
                        if closes_year:
                            enter_cell(slots, parameters, index)
                            arriving = arrivals[index]
                            leavers = emigrants[flight.positions[index]] * leaving[index]
                            if flight.reflecting:
                                arriving, leavers = arriving + leavers, lanes(0)
                            settle(cell, p, arriving, leavers)
                            for number in range(forestry.zones.shape[0]):
                                due = is_due(actions[number], calendar_year) & forestry.zones[number, index]
                                if any_lane(due):
                                    tend(cell, p, actions[number], due, spraying.cell_area)
                        cell.outbreak = where(cell.hazard > run.outbreak_level, 1, 0)
                    record_group(out, memory, totals, group, step, first, counted)
                close_step(out, memory, totals, step, first)
            copy_members(out.state, 0, out.state_slots, memory, first)
        restore_denormals(mode)

    return cached_kernel(simulate, model.code_key())


_kernels: dict[str, Any] = {}
_building = threading.Lock()


def kernel_for(model: LocalModel) -> Any:
    with _building:
        if model.code_key() not in _kernels:
            _kernels[model.code_key()] = _build(model)
        return _kernels[model.code_key()]
