"""Named views of a batch's memory, for one vector of lanes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gridsim.engine.cells import CellFields
from gridsim.engine.halves import Shelves
from gridsim.engine.kernel_data import GROUP, HELD, Held, Scratch, Tables
from gridsim.lanes import LaneArray, process
from gridsim.lanes.memory import as_lanes
from gridsim.lanes.views import Rows, view_of
from gridsim.management.forestry import Action, actions_in
from gridsim.management.spraying import Sprayer, sprayer_in
from gridsim.models.contract import LocalModel

_held_view, _HELD_SLOTS = HELD.view, HELD.size


class Here(NamedTuple):
    cells: Rows[Any]  # each model has its own cell and parameters
    p: Any
    slots: LaneArray  # the memory behind them
    sprayer: Sprayer
    actions: Rows[Action]
    held: Rows[Held]
    noise: LaneArray
    nearby: LaneArray
    shelves: Shelves
    flying: LaneArray  # the emigrants of the group of cells that last had its summer
    memory: LaneArray
    first_lane: int
    streams: bool  # the state is not in the cache


def views_of(model: LocalModel) -> Callable[[LaneArray, Tables, Scratch, Any, bool], Here]:
    fields = CellFields(model)
    cell_view, parameter_view = view_of(fields.fields), model.parameter_fields().view
    number_slots, age_slots, _ = fields.shelf_slots

    @process
    def views(memory: LaneArray, tables: Tables, scratch: Scratch, first_lane: int, streams: bool) -> Here:
        shelving, slots, own = scratch.shelving, as_lanes(scratch.parameters), as_lanes(scratch.group)
        starts = (memory + shelving.numbers, memory + shelving.by_age, memory + shelving.details)
        strides = (int(number_slots), int(age_slots), shelving.detail_stride)
        return Here(
            cell_view(starts, strides),
            parameter_view((slots,), (0,)),
            slots,
            sprayer_in(tables.spraying, as_lanes(scratch.spraying), as_lanes(scratch.rows)),
            actions_in(as_lanes(scratch.forestry)),
            _held_view((as_lanes(scratch.held),), (_HELD_SLOTS,)),
            as_lanes(scratch.noise),
            as_lanes(scratch.nearby),
            Shelves(starts, strides, own + 2 * GROUP),
            own,
            memory,
            first_lane,
            streams,
        )

    return views
