"""The year. `step_of` gives its order, and a layout says only how it visits the cells.

Each part is built for one `Code`, so that the compiler drops what a run does not use.
"""

from collections.abc import Callable
from typing import Any

from gridsim.engine.entering import entering_of, weather_at
from gridsim.engine.halves import blend_halves, keep_half, swap_halves
from gridsim.engine.here import Here
from gridsim.engine.kernel_data import CHANGED, GROUP, NEW, Code, Now, Scratch, Span, Tables
from gridsim.engine.parameters import enter_year
from gridsim.engine.streaming import ask_for_numbers, asks_for_ages
from gridsim.lanes import Lanes, Mask, any_lane, lanes, process, where
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import preload
from gridsim.management import spraying
from gridsim.management.forestry import Action
from gridsim.management.schedule import is_due
from gridsim.models.contract import LocalModel, Season, no_process
from gridsim.models.named import OUTPUTS, TIME, first_outputs, outputs

Visit = Callable[[Any, Now], None]
OfGroup = Callable[[Here, Tables, Span, Now, int, int], None]  # from the first cell to the end


def step_of(decide_spraying: Visit, summer: Visit, moths_fly: Visit, autumn: Visit) -> Visit:
    """A step is a year, or for differential equations an equal part of one. Step 0 is only recorded."""

    def step(landscape: Any, now: Now) -> None:
        if now.opens_year:
            decide_spraying(landscape, now)  # draw the noise, look around, count plots and spend budgets
        if now.step:
            summer(landscape, now)  # spray; larvae feed; moths lay eggs; trees die and age
        if now.closes_year:
            moths_fly(landscape, now)  # and any other species
        autumn(landscape, now)  # moths settle; stands are cut; the year is recorded

    return step


@process
def _no_trees(cell: Any, p: Any, action: Action, due: Mask, part: Lanes, cell_area: float) -> None:
    pass


@process
def _all_land(cell: Any) -> Lanes:
    return lanes(1)


def _host_share_of(model: LocalModel) -> spraying.HostShare:
    return model.forest.host_share if model.forest else _all_land


def beginning_of(code: Code) -> Callable[[Here, Tables, Span, int, int], None]:
    processes, enter = code.model.processes(), entering_of(code)
    fill_in, recount, take_stock = processes.begin, processes.recount, processes.take_stock

    @process
    def begin(here: Here, tables: Tables, span: Span, index: int, source: int) -> None:
        enter(here, tables, span, Now(0, 0, 0.0, 0.0, False, False), index)
        if source == NEW:
            fill_in(here.cells[index], here.p)
        if source in (NEW, CHANGED):
            recount(here.cells[index], here.p)
            first_outputs(here.cells[index], here.p)
        take_stock(here.cells[index], here.p, tables.spraying.cell_area)

    return begin


def decision_of(code: Code) -> Callable[[Here, Tables, Span, Now], None]:
    treats_in_part, noises = code.treats_in_part, len(code.model.noise)
    host_share = _host_share_of(code.model)

    @process
    def decide_spraying(here: Here, tables: Tables, span: Span, now: Now) -> None:
        enter_year(here.slots, tables.parameters, span.courses, now.year, here.first_lane)
        spraying.date_tactics(tables.spraying, here.sprayer, now.calendar_year)
        if treats_in_part:
            of_plots = here.noise + noises * tables.spraying.zones.shape[1]
            spraying.survey_and_spend(tables.spraying, here.sprayer, here.cells, host_share, of_plots)

    return decide_spraying


def _spraying_of(code: Code, splits: bool) -> Callable[[Here, Tables, Span, int, int], bool]:
    treats_in_part, bills = code.treats_in_part, bool(code.model.timber)
    host_share = _host_share_of(code.model)
    treatment_of = spraying.treatment_in_parts if treats_in_part else spraying.whole_treatment

    @process
    def spray(here: Here, tables: Tables, span: Span, first: int, end: int) -> bool:
        """Returns whether any cell is treated in part. Its kills are then those of the treated part."""
        is_split = False
        for index in range(first, end):
            cell, held = here.cells[index], here.held[index & span.held_mask]
            if not spraying.may_spray(tables.spraying, here.sprayer, cell):
                spraying.leave_unsprayed(here.sprayer, cell)
                held.larval_kill = held.adult_kill = held.cost = 0
                held.share = 1
                continue
            treatment = treatment_of(tables.spraying, here.sprayer, cell, index)
            held.larval_kill, held.adult_kill = spraying.spray(tables.spraying, here.sprayer, cell, treatment)
            if bills:
                held.cost = treatment.price * spraying.billed_share(here.sprayer, host_share(cell))
                if treats_in_part:
                    held.cost += spraying.cost_of_plots(tables.spraying, here.sprayer, index)
            if splits:
                held.share = share = where(treatment.share > 0, treatment.share, 1)
                held.larval_kill, held.adult_kill = held.larval_kill / share, held.adult_kill / share
                is_split |= any_lane(share < 1)
        return is_split

    return spray


def _life_of(code: Code) -> OfGroup:
    model, enter = code.model, entering_of(code)

    @process
    def _season(here: Here, tables: Tables, span: Span, now: Now, index: int) -> Season:
        """Enter a cell, and say what this step does to it."""
        enter(here, tables, span, now, index)
        held, weather = here.held[index & span.held_mask], weather_at(here, span, now, index)
        length, area = 1 / span.steps_per_year, tables.spraying.cell_area
        opens, closes = now.opens_year, now.closes_year
        return Season(
            weather, held.larval_kill, held.adult_kill, now.time, length, opens, closes, area, held.cost
        )

    processes, noises, ask_numbers = model.processes(), len(model.noise), ask_for_numbers(model)
    ask_early, ask_midway, ask_late = asks_for_ages(model)
    feed, grow, grow_trees = processes.feed, processes.grow, processes.grow_trees
    feeds_apart, has_trees = feed is not no_process, bool(model.forest)
    first_noise = min((model.parameter_fields().fields[name].offset for name in model.noise), default=0)

    @process
    def live(here: Here, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
        """Each process takes the whole group in turn, so that no cell waits for its own last result."""
        if feeds_apart:
            for index in range(first, end):
                feed(here.cells[index], here.p, _season(here, tables, span, now, index))
                ask_early(here, index)
        for index in range(first, end):
            for number in range(noises):
                here.slots[first_noise + number] = here.noise[number * tables.spraying.zones.shape[1] + index]
            season = _season(here, tables, span, now, index)
            here.flying[index - first] = grow(here.cells[index], here.p, season)
            ask_midway(here, index)
        if has_trees:
            for index in range(first, end):
                grow_trees(here.cells[index], here.p, _season(here, tables, span, now, index))
                ask_late(here, index)
                ask_numbers(here, index)

    return live


def summer_of(code: Code) -> OfGroup:
    """It leaves the emigrants in `here.flying`, with NaN in the lanes that failed."""
    splits = code.treats_in_part and not code.model.integration  # equations take the cell's mean kill
    spray, live = _spraying_of(code, splits), _life_of(code)

    @process
    def summer(here: Here, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
        is_split = spray(here, tables, span, first, end) if now.opens_year else False
        if not splits:
            live(here, tables, span, now, first, end)
            return
        if is_split:
            keep_half(here.shelves, first, end)
        for half in range(1 + is_split):
            if half:
                swap_halves(here.shelves, here.flying, here.held, first, end)
            live(here, tables, span, now, first, end)
        if is_split:
            blend_halves(here.shelves, here.flying, here.held, first, end)

    return summer


def settling_of(code: Code) -> Callable[[Here, Tables, Span, Now, int, Lanes, Lanes], Lanes]:
    """It gives NaN in the lanes that failed."""
    model, tends = code.model, code.tends
    settle, tend = model.processes().settle, model.forest.tending() if model.forest and tends else _no_trees
    ask_numbers, enter = ask_for_numbers(model), entering_of(code)

    @process
    def settle_and_tend(
        here: Here, tables: Tables, span: Span, now: Now, index: int, arrivals: Lanes, lost: Lanes
    ) -> Lanes:
        cell, zones = here.cells[index], tables.forestry.zones
        enter(here, tables, span, now, index)
        ask_numbers(here, index)
        outcome = settle(cell, here.p, arrivals, lost)
        if tends:
            for number in range(zones.shape[0]):
                part = at_cell(zones, number, index)
                due = is_due(here.actions[number], now.calendar_year) & (part > 0)
                if any_lane(due):
                    tend(cell, here.p, here.actions[number], due, part, tables.spraying.cell_area)
        return outcome

    return settle_and_tend


@process
def _no_outputs(here: Here, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
    pass


def outputs_of(code: Code) -> OfGroup:
    """A user's. Their time is that of the record."""
    if not (code.model.own and OUTPUTS in code.model.own.rules):
        return _no_outputs
    enter, at_time = entering_of(code), code.model.parameter_fields().fields[TIME].offset

    @process
    def work_out(here: Here, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
        for index in range(first, end if now.step else first):
            enter(here, tables, span, now, index)
            here.slots[at_time] = now.time + 1 / span.steps_per_year
            outputs(here.cells[index], here.p)

    return work_out


@process
def take_note(here: Here, span: Span, now: Now, scratch: Scratch, first: int, end: int) -> None:
    """Mark the outbreaks, and add the year's flows to their sums since the last record."""
    cells, level, flows, sums = here.cells, lanes(span.outbreak_level), scratch.flows, scratch.sums
    for index in range(first, end):
        cells[index].outbreak = where(cells[index].hazard > level, 1, 0)
    for flow in range(flows.starts.size):
        is_first = now.step == 0 or (now.step - 1) % span.stride == 0
        for index in range(first, end):
            value = here.memory[flows.starts[flow] + index * flows.strides[flow]]
            place = sums.starts[flow] + index * sums.strides[flow]
            preload(here.memory, place + 4 * GROUP * sums.strides[flow])
            if is_first:
                here.memory[place] = value
            elif any_lane(~(value == 0)):
                here.memory[place] += value
