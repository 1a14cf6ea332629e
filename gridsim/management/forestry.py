"""Forest actions as records for the kernel. The model says what they do to its trees."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.curves import by_member
from gridsim.forest.ages import AGE_CLASSES
from gridsim.landscape.grid import Grid
from gridsim.lanes import LaneArray, Lanes, process
from gridsim.lanes.tables import SlotTable, fields_of, table_of
from gridsim.lanes.views import Rows
from gridsim.management.schedule import Dates, with_zones
from gridsim.management.settings import Forestry

NO_CHANGE = -1.0


class Action(Dates):
    """Every action has all four parts. Those that were not asked for do nothing."""

    above_age: Lanes
    share: Lanes  # 0 for no harvest
    salvage: Lanes  # the share of the dead wood
    fir_share: Lanes  # or NO_CHANGE
    age_composition: LaneArray  # sums to 1, or starts with NO_CHANGE


_ACTION = fields_of(Action, age_composition=AGE_CLASSES)
_action_view, _ACTION_SLOTS = _ACTION.view, _ACTION.size


class ForestryTables(NamedTuple):
    table: SlotTable
    zones: np.ndarray  # (action, cell): the share that it reaches


def forestry_tables(actions: Sequence[Forestry], grid: Grid, members: int) -> ForestryTables:
    rows, zones = [], []
    for action, zone in with_zones(actions, grid, "forestry"):
        zones.append(zone.shares)
        values: dict[str, Any] = {"above_age": 0, "share": 0, "salvage": 0, "fir_share": NO_CHANGE}
        values |= {key: value for key, value in action if value is not None} | action.dates()
        if action.action == "salvage":
            values |= {"salvage": action.share, "share": 0}
        if action.age_composition is None:
            values["age_composition"] = [NO_CHANGE] * AGE_CLASSES
        else:
            shares = by_member(action.age_composition)
            values["age_composition"] = shares / shares.sum(axis=0)
        rows += _ACTION.rows(values)
    return ForestryTables(
        table_of(rows, members), np.array(zones, np.float32).reshape(len(zones), grid.cells)
    )


@process
def actions_in(slots: LaneArray) -> Rows[Action]:
    return _action_view((slots,), (_ACTION_SLOTS,))
