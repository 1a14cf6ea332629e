"""What happens to a cell in a step of time, whether the lanes are members or cells."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.cells import CellLayout
from gridsim.engine.parameters import ParameterPlan, enter_cell
from gridsim.lanes import LaneArray, Lanes, any_lane, process, where
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import as_lanes, read_lanes
from gridsim.lanes.records import record_view
from gridsim.management.forestry import ForestryPlan, actions_in
from gridsim.management.schedule import is_due
from gridsim.management.spraying import SprayPlan, spray, sprayer_in
from gridsim.models.contract import LocalModel, Season


class Span(NamedTuple):
    """Some whole years of a run. Step 0 is the start, and is only recorded."""

    first_step: int
    end_step: int
    steps_per_year: int
    first_year: int  # counted from the start of the run
    start_year: int
    years_before: int  # simulated by the runs that this one continues
    outbreak_level: float
    weather: np.ndarray  # int8 (year, cell or 1, lane)
    yearly: np.ndarray  # (yearly parameter, year, lane)


class Plans(NamedTuple):
    parameters: ParameterPlan
    spraying: SprayPlan
    forestry: ForestryPlan


class Scratch(NamedTuple):
    """Each array but the first holds lanes."""

    banks: np.ndarray  # where the three start, then the stride of the details
    parameters: np.ndarray
    spraying: np.ndarray
    priority: np.ndarray
    forestry: np.ndarray
    kills: np.ndarray  # two for each cell, held through the steps of a year
    noise: np.ndarray


class Here(NamedTuple):
    """Named views of the cells and the scratch memory."""

    cells: Any
    p: Any
    slots: LaneArray
    sprayer: Any
    actions: Any
    kills: LaneArray
    noise: LaneArray


class Now(NamedTuple):
    year: int  # counted from the start of the span
    calendar_year: float
    time: float
    opens_year: bool
    closes_year: bool


@process
def now_at(span: Span, step: int) -> Now:
    year, part = divmod(step - 1, span.steps_per_year)
    time = span.years_before + (step - 1) / span.steps_per_year
    opens, closes = step > 0 and part == 0, step > 0 and part == span.steps_per_year - 1
    return Now(year - span.first_year, float(span.start_year + year + 1), time, opens, closes)


class Cycle(NamedTuple):
    """The last two return NaN in the lanes that failed."""

    views: Callable[..., Here]
    begin: Callable[..., None]
    spray_and_grow: Callable[..., Lanes]
    settle_and_tend: Callable[..., Lanes]


@process
def _no_trees(cell: Any, p: Any, action: Any, due: Any, cell_area: float) -> None:
    pass


def cycle_of(model: LocalModel) -> Cycle:
    begin_anew, grow, settle, take_stock = model.processes()
    tend = model.forest.tending() if model.forest else _no_trees
    layout = CellLayout(model)
    cell_view, parameter_view = record_view(layout.fields), model.parameter_layout().view
    number_slots, age_slots, _ = layout.bank_slots

    @process
    def views(memory: LaneArray, scratch: Scratch) -> Here:
        banks, slots = scratch.banks, as_lanes(scratch.parameters)
        starts = (memory + banks[0], memory + banks[1], memory + banks[2])
        return Here(
            cell_view(starts, (number_slots, age_slots, banks[3])),
            parameter_view((slots,), (0,)),
            slots,
            sprayer_in(as_lanes(scratch.spraying), as_lanes(scratch.priority)),
            actions_in(as_lanes(scratch.forestry)),
            as_lanes(scratch.kills),
            as_lanes(scratch.noise),
        )

    @process
    def begin(here: Here, plans: Plans, index: int, resumes: bool) -> None:
        enter_cell(here.slots, plans.parameters, here.noise, index)
        if not resumes:
            begin_anew(here.cells[index], here.p)
        take_stock(here.cells[index], here.p, plans.spraying.cell_area)

    @process
    def spray_and_grow(here: Here, plans: Plans, span: Span, now: Now, index: int, first_lane: int) -> Lanes:
        """Returns the emigrants."""
        cell = here.cells[index]
        enter_cell(here.slots, plans.parameters, here.noise, index)
        if now.opens_year:
            larval_kill, adult_kill = spray(plans.spraying, here.sprayer, cell, index)
            if not now.closes_year:
                here.kills[2 * index], here.kills[2 * index + 1] = larval_kill, adult_kill
        else:
            larval_kill, adult_kill = here.kills[2 * index], here.kills[2 * index + 1]
        _, places, width = span.weather.shape
        weather = read_lanes(
            span.weather, (now.year * places + (index if places > 1 else 0)) * width + first_lane
        )
        length, area = 1 / span.steps_per_year, plans.spraying.cell_area
        season = Season(
            weather, larval_kill, adult_kill, now.time, length, now.opens_year, now.closes_year, area
        )
        return grow(cell, here.p, season)

    @process
    def settle_and_tend(
        here: Here, plans: Plans, now: Now, index: int, arrivals: Lanes, lost: Lanes
    ) -> Lanes:
        cell, zones = here.cells[index], plans.forestry.zones
        enter_cell(here.slots, plans.parameters, here.noise, index)
        outcome = settle(cell, here.p, arrivals, lost)
        for number in range(zones.shape[0]):
            due = is_due(here.actions[number], now.calendar_year) & at_cell(zones, number, index)
            if any_lane(due):
                tend(cell, here.p, here.actions[number], due, plans.spraying.cell_area)
        return outcome

    return Cycle(views, begin, spray_and_grow, settle_and_tend)


@process
def mark_outbreak(cell: Any, span: Span) -> None:
    cell.outbreak = where(cell.hazard > span.outbreak_level, 1, 0)
