"""Members that fail: how a kernel notes it, and how a user is told."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridsim.core.settings import outside
from gridsim.engine.setup import Setup
from gridsim.lanes import WIDTH, LaneArray, any_lane, process
from gridsim.lanes.memory import item, lane_of
from gridsim.lanes.rules import FAULT, FAULT_CELL, FAULT_VALUE
from gridsim.models.contract import LocalModel


class Failures(NamedTuple):
    """The first of each member, or of each chunk of cells."""

    steps: np.ndarray  # 0 if all went well
    cells: np.ndarray
    faults: np.ndarray  # the number of the model's fault, or 0 if it is not known
    values: np.ndarray  # that were wrong


def no_failures(count: int) -> Failures:
    return Failures(*np.zeros((len(Failures._fields), count)))


@process
def _no_faults(failures: Failures, slots: LaneArray, step: int, first: int, cells: int) -> None:
    pass


def taking_faults(
    model: LocalModel, lanes_are_cells: bool
) -> Callable[[Failures, LaneArray, int, int, int], None]:
    """Move those of a user's functions from the slots to the failures. `first` is a member, or a chunk."""
    if not model.own:
        return _no_faults
    at_fault, at_cell, at_value = (
        model.parameter_fields().fields[one].offset for one in (FAULT, FAULT_CELL, FAULT_VALUE)
    )

    @process
    def take(failures: Failures, slots: LaneArray, step: int, first: int, cells: int) -> None:
        for lane in range(WIDTH * any_lane(slots[at_fault] > 0)):
            fault, cell, place = lane_of(slots[at_fault], lane), lane_of(slots[at_cell], lane), first + lane
            if lanes_are_cells:
                cell, place = cell * WIDTH + lane, first
            if (
                fault > 0
                and cell < cells
                and place < failures.steps.size
                and item(failures.steps, place) == 0
            ):
                at = np.uintp(place)
                failures.steps[at], failures.cells[at], failures.faults[at] = step or 1, cell, fault
                failures.values[at] = lane_of(slots[at_value], lane)
        slots[at_fault] = 0

    return take


def in_words(setup: Setup, step: int, cell: int, number: int, value: float) -> str:
    model, year = setup.model, setup.start_year + -(-step // setup.steps_per_year)
    verb = "integrated" if model.integration else "computed"
    failed = f"could not be {verb} in {setup.grid.describe(cell)}, in year {year}."
    if not (number and model.own):
        return f"{failed} A state became infinite or undefined, left its limits, or changed too fast."
    place, subject, limits = model.own.faults[number - 1]
    subject = f"{place}: {subject}" if place else subject.capitalize()
    if np.isnan(value):
        return f"{failed} {subject} gave NaN, as from 0/0, or the root or logarithm of a number below 0."
    if np.isinf(value):
        return f"{failed} {subject} gave an infinite value."
    if model.integration:
        allowed = f"went {outside(limits)}" if not limits[0] <= value <= limits[1] else "changed too fast"
        return f"{failed} {subject} {allowed}."
    return f"{failed} {subject} gave {value:.4g}, which is {outside(limits)}."
