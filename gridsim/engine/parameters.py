"""A model's parameters inside the kernel: by member, and some by cell or by year."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gridsim.lanes import LaneArray, process
from gridsim.lanes.memory import read_lanes
from gridsim.lanes.tables import Table, table_of, whole_blocks
from gridsim.models.contract import LocalModel


class ParameterPlan(NamedTuple):
    table: Table
    mapped_slots: np.ndarray
    mapped: np.ndarray  # (cell, mapped parameter)
    yearly_slots: np.ndarray
    yearly: np.ndarray  # (yearly parameter, year, member)


def parameter_plan(
    model: LocalModel,
    values: Mapping[str, Any],
    mapped: Mapping[str, np.ndarray],
    yearly: Mapping[str, np.ndarray],
    members: int,
) -> ParameterPlan:
    fields = model.parameter_layout().fields
    by_year = [whole_blocks(draws, members) for draws in yearly.values()]
    return ParameterPlan(
        table=table_of(model.parameter_blocks({**values, **dict.fromkeys(mapped, 0)}), members),
        mapped_slots=np.array([fields[name].offset for name in mapped], np.intp),
        mapped=np.array(list(mapped.values()), np.float32, ndmin=2).T.copy(),
        yearly_slots=np.array([fields[name].offset for name in yearly], np.intp),
        yearly=np.array(by_year, np.float32, ndmin=3),
    )


@process
def enter_cell(slots: LaneArray, plan: ParameterPlan, cell: int) -> None:
    for number in range(plan.mapped_slots.size):
        slots[plan.mapped_slots[number]] = plan.mapped[cell, number]


@process
def enter_year(slots: LaneArray, plan: ParameterPlan, year: int, first_member: int) -> None:
    _, years, members = plan.yearly.shape
    for number in range(plan.yearly_slots.size):
        slots[plan.yearly_slots[number]] = read_lanes(
            plan.yearly, (number * years + year) * members + first_member
        )
