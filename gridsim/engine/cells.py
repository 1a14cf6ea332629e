"""Where each variable of each cell lies in memory. Where lanes are cells, a "cell" here is a vector."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import FOREST_AGES
from gridsim.engine.setup import Sum, Tracked, variable_of
from gridsim.lanes import WIDTH, LaneArray, process
from gridsim.lanes.memory import read_lanes
from gridsim.lanes.reduction import TALLY_CELLS
from gridsim.lanes.tables import SlotTable, table_of
from gridsim.lanes.views import SHELVES, Field
from gridsim.models.contract import LocalModel

NUMBERS, BY_AGE, DETAIL, SUMS = range(SHELVES + 1)


class CellFields:
    """Numbers, the forest's ages and details lie on three shelves, so a pass loads only what it reads."""

    def __init__(self, model: LocalModel) -> None:
        self.fields: dict[str, Field] = {}
        self.lengths: dict[str, int] = {}
        self.shelf_slots = [0] * SHELVES
        for name, variable in (model.variables | model.hidden).items():
            is_forest = variable.classes and variable.class_axis == FOREST_AGES
            shelf = BY_AGE if is_forest else DETAIL if variable.detail else NUMBERS
            self.fields[name] = Field(
                "array" if variable.classes else "number", self.shelf_slots[shelf], shelf
            )
            self.lengths[name] = variable.classes or 1
            self.shelf_slots[shelf] += self.lengths[name]
        # Spraying reads these three. Where a model has no stress, any value passes a minimum of 0.
        hazard = self.fields[model.hazard]
        self.fields["hazard"] = hazard
        for name in ("stress", "defoliation"):
            self.fields[f"hazard_{name}"] = self.fields[name] if self.lengths.get(name) == 1 else hazard

    def length_of(self, tracked: Tracked) -> int:
        return self.lengths[variable_of(tracked)]

    def by_name(self, maps: np.ndarray, names: Sequence[Tracked]) -> dict[Tracked, np.ndarray]:
        """Split an axis of slots, the last but one."""
        ends = pairwise(accumulate(map(self.length_of, names), initial=0))
        return {
            name: maps[..., first if end == first + 1 else slice(first, end), :]
            for name, (first, end) in zip(names, ends, strict=True)
        }


class Slots(NamedTuple):
    """Slot s of cell c is at starts[s] + c × strides[s]."""

    starts: np.ndarray
    strides: np.ndarray


class Memory:
    """The shelves of one landscape. Unless a detail is recorded, all cells write theirs to one spot."""

    def __init__(self, fields: CellFields, cells: int, recorded: Sequence[Tracked]) -> None:
        self.fields, self.cells = fields, cells
        self.padded_cells = cells + -cells % TALLY_CELLS
        self.sums = [one for one in recorded if isinstance(one, Sum)]
        sums = {one: Field("number", number, SUMS) for number, one in enumerate(self.sums)}
        self._fields: dict[Tracked, Field] = dict([*fields.fields.items(), *sums.items()])
        self.strides = np.array([*fields.shelf_slots, len(sums)])
        if all(fields.fields[variable_of(one)].shelf != DETAIL for one in recorded):
            self.strides[DETAIL] = 0
        sizes = np.maximum(self.strides * self.padded_cells, [*fields.shelf_slots, 0])
        self.starts, self.size = np.cumsum(sizes) - sizes, int(sizes.sum())

    def slots(self, names: Iterable[Tracked]) -> Slots:
        places = [
            (self.starts[field.shelf] + field.offset + part, self.strides[field.shelf])
            for name in names
            for field in [self._fields[name]]
            for part in range(self.fields.length_of(name))
        ]
        return Slots(*np.array(places, np.intp).reshape(-1, 2).T.copy())

    def view(self, memory: np.ndarray, name: Tracked) -> np.ndarray:
        """One variable of the state by (…, [class,] cell, lane), in memory by (…, place, lane)."""
        field, length = self._fields[name], self.fields.length_of(name)
        start, stride = self.starts[field.shelf], self.strides[field.shelf]
        shelf = memory[..., start : start + stride * self.cells, :]
        by_cell = shelf.reshape(*memory.shape[:-2], self.cells, stride, memory.shape[-1])
        values = by_cell[..., field.offset : field.offset + length, :].swapaxes(-2, -3)
        return values if length > 1 else values[..., 0, :, :]


class Start(NamedTuple):
    values: SlotTable  # by slot, then by cell
    slots: Slots


def start_from(state: Mapping[Tracked, np.ndarray], memory: Memory, members: int, is_running: bool) -> Start:
    """`state` holds arrays by ([class,] cell or 1, member or 1)."""
    whole = (np.broadcast_to(one, (*one.shape[:-2], memory.cells, one.shape[-1])) for one in state.values())
    rows = [values.reshape(-1, values.shape[-1]) for values in whole]
    if not (is_running and rows and members > 1):
        return Start(table_of(rows, members), memory.slots(state))
    # Nearly all of a running state differs by member, and looking for what does not would copy it twice more.
    own = np.empty((sum(map(len, rows)), members + -members % WIDTH), np.float32)
    np.concatenate([np.broadcast_to(one, (len(one), members)) for one in rows], out=own[:, :members])
    own[:, members:] = own[:, members - 1 : members]
    return Start(SlotTable(own[:, 0].copy(), np.arange(len(own)), own), memory.slots(state))


@process
def load_start(memory: LaneArray, size: int, start: Start, cells: int, first_member: int) -> None:
    for place in range(size):
        memory[place] = 0
    slots, values = start.slots, start.values
    for cell in range(cells):
        for slot in range(slots.starts.size):
            memory[slots.starts[slot] + cell * slots.strides[slot]] = values.shared[slot * cells + cell]
    for row in range(values.own_slots.size):
        slot, cell = divmod(values.own_slots[row], cells)
        own = read_lanes(values.own, row * values.own.shape[1] + first_member)
        memory[slots.starts[slot] + cell * slots.strides[slot]] = own
