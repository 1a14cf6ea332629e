"""Values on their way into the kernel. Any may differ by member, and none is compiled in."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.core import limits
from gridsim.core.curves import by_member
from gridsim.lanes.compiling import process
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.memory import LaneArray, read_lanes
from gridsim.lanes.records import Field, record_view

CURVE_SLOTS = 1 + 3 * limits.CURVE_POINTS


class Table(NamedTuple):
    shared: np.ndarray  # float32, a value for every slot
    own_slots: np.ndarray  # the slots that differ by member
    own: np.ndarray  # float32 (own slot, member)


def whole_blocks(values: np.ndarray, members: int, dtype: Any = np.float32) -> np.ndarray:
    """Stretch the last axis over whole blocks. Spare lanes repeat the last member, so they behave."""
    padded = np.empty((*values.shape[:-1], -(-members // WIDTH) * WIDTH), dtype)
    padded[..., :members] = values
    padded[..., members:] = values[..., -1:]
    return padded


def table_of(blocks: Iterable[np.ndarray], members: int) -> Table:
    """Join blocks of shape (slots, 1) or (slots, members)."""
    shared, own_slots, own = [np.empty(0)], [np.empty(0, np.intp)], [np.empty((0, members))]
    start = 0
    for block in blocks:
        shared.append(block[:, 0])
        if block.shape[1] > 1:
            differing = np.flatnonzero((block != block[:, :1]).any(axis=1))
            own_slots.append(start + differing)
            own.append(block[differing])
        start += len(block)
    return Table(
        np.concatenate(shared, dtype=np.float32),
        np.concatenate(own_slots),
        whole_blocks(np.concatenate(own), members),
    )


@process
def fill(slots: LaneArray, table: Table, first_member: int) -> None:
    for slot in range(table.shared.size):
        slots[slot] = table.shared[slot]
    for row in range(table.own_slots.size):
        slots[table.own_slots[row]] = read_lanes(table.own, row * table.own.shape[1] + first_member)


def _curve_blocks(points: Sequence[Sequence[Any]]) -> list[np.ndarray]:
    flat = by_member(coordinate for point in points for coordinate in point).astype(np.float32)
    x, y = flat[::2], flat[1::2]
    exact = np.diff(y.astype(float), axis=0) / np.diff(x, axis=0)
    slope = np.zeros_like(y)
    slope[:-1] = exact
    # Rounded toward zero, a segment never overshoots its end, so a curve never dips below 0.
    slope[:-1] = np.where(abs(slope[:-1]) > abs(exact), np.nextafter(slope[:-1], 0), slope[:-1])
    used = np.stack([x, y, slope], axis=1).reshape(3 * len(points), -1)
    return [by_member([len(points)]), used, np.zeros((CURVE_SLOTS - 1 - len(used), 1))]


class Layout:
    """Where each number, array (given by its length) or curve (by its usual points) lies in a table."""

    def __init__(self, kinds: Mapping[str, str | int | list[Any]]) -> None:
        self.fields: dict[str, Field] = {}
        self.size = 0
        for name, kind in kinds.items():
            if isinstance(kind, int):
                field, slots = Field("array", self.size), kind
            elif isinstance(kind, list):
                field, slots = Field("curve", self.size, usual_points=len(kind)), CURVE_SLOTS
            else:
                field, slots = Field("number", self.size), 1
            self.fields[name] = field
            self.size += slots
        self.view = record_view(self.fields)

    def blocks(self, values: Mapping[str, Any]) -> list[np.ndarray]:
        blocks = []
        for name, field in self.fields.items():
            if field.kind == "curve":
                blocks += _curve_blocks(values[name])
            else:
                blocks.append(by_member(values[name] if field.kind == "array" else [values[name]]))
        return blocks
