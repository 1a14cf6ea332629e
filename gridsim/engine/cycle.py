"""The year. `step_of` gives its order, and a layout says only how it visits the cells."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gridsim.engine.cells import CellFields
from gridsim.engine.halves import Shelves, blend_halves, keep_half, swap_halves
from gridsim.engine.kernel_data import GROUP, HELD, Code, Now, Scratch, Span, Tables
from gridsim.engine.parameters import enter_cell, enter_year
from gridsim.lanes import LaneArray, Lanes, any_lane, lanes, process, where
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import as_lanes, preload, read_lanes
from gridsim.lanes.views import view_of
from gridsim.management import spraying
from gridsim.management.forestry import actions_in
from gridsim.management.schedule import is_due
from gridsim.models.contract import Season, no_process

Visit = Callable[[Any, Now], None]


def step_of(
    decide_spraying: Visit, summer: Visit, moths_fly: Visit, autumn: Visit, compiled: bool = True
) -> Visit:
    """A step is a year, or for differential equations an equal part of one. Step 0 is only recorded."""

    def step(landscape: Any, now: Now) -> None:
        if now.opens_year:
            decide_spraying(landscape, now)  # draw the weather, count the plots and spend the budgets
        if now.step:
            summer(landscape, now)  # spray; larvae feed; moths lay eggs; trees die and age
        if now.closes_year:
            moths_fly(landscape, now)
        autumn(landscape, now)  # moths settle; stands are cut; the year is recorded

    return process(step) if compiled else step


class Here(NamedTuple):
    """Named views of the cells and the scratch memory, for one vector of lanes."""

    cells: Any
    p: Any
    slots: LaneArray
    sprayer: Any
    actions: Any
    held: LaneArray
    noise: LaneArray
    shelves: Shelves
    flying: LaneArray  # the emigrants of the group of cells that last had its summer
    memory: LaneArray
    first_lane: int


class Cycle(NamedTuple):
    """The parts of a step. `summer` takes a group of cells, and the last three take one cell."""

    views: Callable[..., Here]
    decide_spraying: Callable[..., None]
    summer: Callable[..., None]
    begin: Callable[..., None]
    settle_and_tend: Callable[..., Lanes]  # NaN in the lanes that failed


@process
def _no_trees(cell: Any, p: Any, action: Any, due: Any, cell_area: float) -> None:
    pass


@process
def _all_land(cell: Any) -> Lanes:
    return lanes(1)


@process
def _season(here: Here, tables: Tables, span: Span, now: Now, index: int) -> Season:
    """Enter a cell, and say what this step does to it."""
    enter_cell(here.slots, tables.parameters, index)
    held, (_, places, width) = here.held + HELD * (index & span.held_mask), span.weather.shape
    weather = read_lanes(
        span.weather, (now.year * places + (index if places > 1 else 0)) * width + here.first_lane
    )
    length, area = 1 / span.steps_per_year, tables.spraying.cell_area
    return Season(weather, held[0], held[1], now.time, length, now.opens_year, now.closes_year, area, held[3])


def cycle_of(code: Code, streams: bool = False) -> Cycle:
    """`streams` says that the state is too large for the cache."""
    model, in_parts = code.model, code.is_general
    begin_anew, grow, settle, take_stock, feed, grow_trees = model.processes()
    tend = model.forest.tending() if model.forest and code.tends else _no_trees
    host_share = model.forest.host_share if model.forest else _all_land
    treatment_of = spraying.treatment_in_parts if in_parts else spraying.whole_treatment
    layout, bills, tends = CellFields(model), bool(model.timber), code.tends
    splits, has_trees = in_parts and not model.integration, bool(model.forest)
    cell_view, parameter_view = view_of(layout.fields), model.parameter_fields().view
    number_slots, age_slots, _ = layout.shelf_slots
    noises, feeds_apart = len(model.noise), feed is not no_process
    first_noise = min((model.parameter_fields().fields[name].offset for name in model.noise), default=0)

    @process
    def views(memory: LaneArray, tables: Tables, scratch: Scratch, first_lane: int) -> Here:
        shelves, slots, own = scratch.shelves, as_lanes(scratch.parameters), as_lanes(scratch.group)
        starts, strides = (
            (memory + shelves[0], memory + shelves[1], memory + shelves[2]),
            (number_slots, age_slots, shelves[3]),
        )
        return Here(
            cell_view(starts, strides),
            parameter_view((slots,), (0,)),
            slots,
            spraying.sprayer_in(tables.spraying, as_lanes(scratch.spraying), as_lanes(scratch.rows)),
            actions_in(as_lanes(scratch.forestry)),
            as_lanes(scratch.held),
            as_lanes(scratch.noise),
            Shelves(starts, (int(number_slots), int(age_slots), shelves[3]), own + 2 * GROUP),
            own,
            memory,
            first_lane,
        )

    @process
    def begin(here: Here, tables: Tables, index: int, resumes: bool) -> None:
        enter_cell(here.slots, tables.parameters, index)
        if not resumes:
            begin_anew(here.cells[index], here.p)
        take_stock(here.cells[index], here.p, tables.spraying.cell_area)

    @process
    def decide_spraying(here: Here, tables: Tables, span: Span, now: Now) -> None:
        enter_year(here.slots, tables.parameters, span.yearly, now.year, here.first_lane)
        spraying.date_tactics(tables.spraying, here.sprayer, now.calendar_year)
        if in_parts:
            of_plots = here.noise + noises * tables.spraying.zones.shape[1]
            spraying.survey_and_spend(tables.spraying, here.sprayer, here.cells, host_share, of_plots)

    @process
    def spray(here: Here, tables: Tables, span: Span, first: int, end: int) -> bool:
        """Returns whether any cell is treated in part. Its kills are then those of the treated part."""
        is_split = False
        for index in range(first, end):
            cell, held = here.cells[index], here.held + HELD * (index & span.held_mask)
            if not spraying.may_spray(tables.spraying, here.sprayer, cell):
                spraying.leave_unsprayed(here.sprayer, cell)
                held[0] = held[1] = held[3] = 0
                held[2] = 1
                continue
            treatment = treatment_of(tables.spraying, here.sprayer, cell, index)
            held[0], held[1] = spraying.spray(tables.spraying, here.sprayer, cell, treatment)
            if bills:
                held[3] = treatment.price * spraying.billed_share(here.sprayer, host_share(cell))
                if in_parts:
                    held[3] += spraying.cost_of_plots(tables.spraying, here.sprayer, index)
            if splits:
                held[2] = share = where(treatment.share > 0, treatment.share, 1)
                held[0], held[1] = held[0] / share, held[1] / share
                is_split |= any_lane(share < 1)
        return is_split

    @process
    def ask_for_ages(here: Here, index: int, first: int, end: int) -> None:
        """Only for speed: a large state comes from main memory while the insects are worked out."""
        if streams:
            for slot in range(first, end, 2):
                preload(here.shelves.starts[1], index * age_slots + slot)

    @process
    def live(here: Here, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
        """Each process takes the whole group in turn, so that one cell need not wait for its own last
        result.
        """
        if feeds_apart:
            for index in range(first, end):
                feed(here.cells[index], here.p, _season(here, tables, span, now, index))
                ask_for_ages(here, index, 0, age_slots // 4)
        for index in range(first, end):
            for number in range(noises):
                here.slots[first_noise + number] = here.noise[number * tables.spraying.zones.shape[1] + index]
            season = _season(here, tables, span, now, index)
            here.flying[index - first] = grow(here.cells[index], here.p, season)
            ask_for_ages(here, index, age_slots // 4, age_slots // 2)
        if has_trees:
            for index in range(first, end):
                grow_trees(here.cells[index], here.p, _season(here, tables, span, now, index))

    @process
    def summer(here: Here, tables: Tables, span: Span, now: Now, first: int, end: int) -> None:
        """Leaves the emigrants in `here.flying`, with NaN in the lanes that failed."""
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

    @process
    def settle_and_tend(
        here: Here, tables: Tables, now: Now, index: int, arrivals: Lanes, lost: Lanes
    ) -> Lanes:
        cell, zones = here.cells[index], tables.forestry.zones
        enter_cell(here.slots, tables.parameters, index)
        for slot in range(0, number_slots * streams, 2):
            preload(here.shelves.starts[0], (index + GROUP) * number_slots + slot)
        outcome = settle(cell, here.p, arrivals, lost)
        if tends:
            for number in range(zones.shape[0]):
                due = is_due(here.actions[number], now.calendar_year) & at_cell(zones, number, index)
                if any_lane(due):
                    tend(cell, here.p, here.actions[number], due, tables.spraying.cell_area)
        return outcome

    return Cycle(views, decide_spraying, summer, begin, settle_and_tend)


@process
def take_note(here: Here, span: Span, now: Now, scratch: Scratch, first: int, end: int) -> None:
    """Mark the outbreaks, and add the year's flows to their sums since the last record."""
    cells, level = here.cells, lanes(span.outbreak_level)
    for index in range(first, end):
        cells[index].outbreak = where(cells[index].hazard > level, 1, 0)
    flows = scratch.flows
    for flow in range(flows.shape[0]):
        is_first = now.step == 0 or (now.step - 1) % span.stride == 0
        for index in range(first, end):
            place, value = (
                flows[flow, 2] + index * flows[flow, 3],
                here.memory[flows[flow, 0] + index * flows[flow, 1]],
            )
            preload(here.memory, place + 4 * GROUP * flows[flow, 3])
            if is_first:
                here.memory[place] = value
            elif any_lane(~(value == 0)):
                here.memory[place] += value
