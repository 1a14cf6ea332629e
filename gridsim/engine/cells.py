"""Where each variable of each cell lies in memory. Where lanes are cells, a "cell" here is a vector."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.lanes import WIDTH, LaneArray, process
from gridsim.lanes.memory import read_lanes
from gridsim.lanes.reduction import TALLY_CELLS
from gridsim.lanes.tables import Table, table_of
from gridsim.lanes.views import SHELVES, Field
from gridsim.models.contract import LocalModel

NUMBERS, BY_AGE, DETAIL, SUMS = range(SHELVES + 1)
SUMMED = " summed"  # after the name of a yearly flow: its sum since the last record


class CellFields:
    """Plain numbers, age classes and details lie in separate banks, so a pass loads only what it reads."""

    def __init__(self, model: LocalModel) -> None:
        self.fields: dict[str, Field] = {}
        self.lengths: dict[str, int] = {}
        self.shelf_slots = [0] * SHELVES
        for name, variable in (
            model.variables | dict.fromkeys(model.hidden_state(), Variable("1", ""))
        ).items():
            shelf = BY_AGE if variable.classes else DETAIL if variable.detail else NUMBERS
            self.fields[name] = Field(
                "array" if variable.classes else "number", self.shelf_slots[shelf], shelf
            )
            self.lengths[name] = variable.classes or 1
            self.shelf_slots[shelf] += self.lengths[name]
        self.lengths |= {name + SUMMED: 1 for name in model.variables}
        self.state = [name for name, field in self.fields.items() if field.shelf != DETAIL]
        # Spraying reads these three. Where a model has no stress, any value passes a minimum of 0.
        hazard = self.fields[model.hazard]
        self.fields["hazard"] = hazard
        for name in ("stress", "defoliation"):
            self.fields[f"hazard_{name}"] = self.fields.get(name, hazard)

    def by_name(self, maps: np.ndarray, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Split an axis of slots, the last but one."""
        lengths = [self.lengths[name] for name in names]
        parts = np.split(maps, np.cumsum(lengths)[:-1], axis=-2)
        return {
            name: part if length > 1 else part[..., 0, :]
            for name, length, part in zip(names, lengths, parts, strict=True)
        }


class Slots(NamedTuple):
    """Slot s of cell c is at starts[s] + c × strides[s]."""

    starts: np.ndarray
    strides: np.ndarray


class Memory:
    """The banks of one landscape. Unless a detail is recorded, all cells write theirs to one spot."""

    def __init__(self, layout: CellFields, cells: int, recorded: Sequence[str]) -> None:
        self.layout, self.cells = layout, cells
        self.padded_cells = cells + -cells % TALLY_CELLS
        self._sums = [name for name in recorded if name.endswith(SUMMED)]
        self._fields = layout.fields | {name: Field("number", n, SUMS) for n, name in enumerate(self._sums)}
        self.strides = np.array([*layout.shelf_slots, len(self._sums)])
        if all(layout.fields[name.removesuffix(SUMMED)].shelf != DETAIL for name in recorded):
            self.strides[DETAIL] = 0
        sizes = np.maximum(self.strides * self.padded_cells, [*layout.shelf_slots, 0])
        self.starts, self.size = np.cumsum(sizes) - sizes, int(sizes.sum())

    def slots(self, names: Iterable[str]) -> Slots:
        places = [
            (self.starts[field.shelf] + field.offset + part, self.strides[field.shelf])
            for name in names
            for field in [self._fields[name]]
            for part in range(self.layout.lengths[name])
        ]
        return Slots(*np.array(places, np.intp).reshape(-1, 2).T.copy())

    def flows(self) -> np.ndarray:
        """Rows of each summed flow's start and stride, and those of its sum."""
        yearly = self.slots(name.removesuffix(SUMMED) for name in self._sums)
        return np.column_stack([*yearly, *self.slots(self._sums)])

    def view(self, memory: np.ndarray, name: str) -> np.ndarray:
        """One variable of the state by (…, [class,] cell, lane), in memory by (…, place, lane)."""
        field, length = self._fields[name], self.layout.lengths[name]
        start, stride = self.starts[field.shelf], self.strides[field.shelf]
        shelf = memory[..., start : start + stride * self.cells, :]
        by_cell = shelf.reshape(*memory.shape[:-2], self.cells, stride, memory.shape[-1])
        values = by_cell[..., field.offset : field.offset + length, :].swapaxes(-2, -3)
        return values if length > 1 else values[..., 0, :, :]


class Start(NamedTuple):
    values: Table  # by slot, then by cell
    slots: Slots
    resumes: bool  # every variable is given, so none is worked out


def start_from(state: Mapping[str, np.ndarray], memory: Memory, members: int, resumes: bool) -> Start:
    """`state` holds arrays by ([class,] cell or 1, member or 1)."""
    rows = [
        np.broadcast_to(values, (*values.shape[:-2], memory.cells, values.shape[-1])).reshape(
            -1, values.shape[-1]
        )
        for values in state.values()
    ]
    if not (resumes and rows and members > 1):
        return Start(table_of(rows, members), memory.slots(state), resumes)
    # Nearly all of a running state differs by member, and looking for what does not would copy it twice more.
    own = np.empty((sum(map(len, rows)), members + -members % WIDTH), np.float32)
    np.concatenate([np.broadcast_to(one, (len(one), members)) for one in rows], out=own[:, :members])
    own[:, members:] = own[:, members - 1 : members]
    return Start(Table(own[:, 0].copy(), np.arange(len(own)), own), memory.slots(state), resumes)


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
