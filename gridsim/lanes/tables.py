"""Values on their way into the kernel. Any may differ by member, and none is compiled in."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from gridsim.core import limits
from gridsim.core.curves import by_member
from gridsim.lanes.compiling import process
from gridsim.lanes.hardware import WIDTH
from gridsim.lanes.memory import LaneArray, read_lanes
from gridsim.lanes.views import Field, view_of

CURVE_SLOTS = 3 + 2 * limits.CURVE_POINTS


class SlotTable(NamedTuple):
    shared: np.ndarray  # float32, a value for every slot
    own_slots: np.ndarray  # the slots that differ by member
    own: np.ndarray  # float32 (own slot, member)


def whole_vectors(values: np.ndarray, members: int, dtype: Any = np.float32) -> np.ndarray:
    """Stretch the last axis over whole vectors. Spare lanes repeat the last member, so they behave."""
    padded = np.empty((*values.shape[:-1], -(-members // WIDTH) * WIDTH), dtype)
    padded[..., :members] = values
    padded[..., members:] = values[..., -1:]
    return padded


def by_vector(values: np.ndarray, members: int, dtype: Any) -> np.ndarray:
    """A last axis of members becomes a first one of vectors, and a last one of lanes."""
    padded = whole_vectors(values, members, dtype)
    return np.ascontiguousarray(np.moveaxis(padded.reshape(*values.shape[:-1], -1, WIDTH), -2, 0))


def table_of(rows: Iterable[np.ndarray], members: int) -> SlotTable:
    """Join arrays of shape (slots, 1) or (slots, members)."""
    shared, own_slots, own = [np.empty(0)], [np.empty(0, np.intp)], [np.empty((0, members))]
    start = 0
    for part in rows:
        shared.append(part[:, 0])
        if part.shape[1] > 1:
            differing = np.flatnonzero((part != part[:, :1]).any(axis=1))
            own_slots.append(start + differing)
            own.append(part[differing])
        start += len(part)
    return SlotTable(
        np.concatenate(shared, dtype=np.float32),
        np.concatenate(own_slots),
        whole_vectors(np.concatenate(own), members),
    )


@process
def fill(slots: LaneArray, table: SlotTable, first_member: int) -> None:
    for slot in range(table.shared.size):
        slots[slot] = table.shared[slot]
    for row in range(table.own_slots.size):
        slots[table.own_slots[row]] = read_lanes(table.own, row * table.own.shape[1] + first_member)


def _curve_rows(points: Sequence[Sequence[Any]]) -> list[np.ndarray]:
    flat = by_member(coordinate for point in points for coordinate in point).astype(np.float32)
    x, y = flat[::2], flat[1::2]
    slopes, reached = np.zeros_like(y), y[0].astype(float)
    for point, width in enumerate(np.diff(x, axis=0).astype(float)):
        # Each slope aims from the height that float32 has reached, and never ends above its point. With the
        # floor at the least height, a curve that falls to 0 is then exactly 0.
        exact = (y[point + 1] - reached) / width
        slope = exact.astype(np.float32)
        slopes[point] = np.where(slope > exact, np.nextafter(slope, np.float32(-np.inf)), slope)
        reached = (reached + slopes[point] * width).astype(np.float32).astype(float)
    used = np.vstack([y.min(axis=0), y[0], np.stack([x, slopes], axis=1).reshape(2 * len(points), -1)])
    return [by_member([len(points)]), used, np.zeros((CURVE_SLOTS - 1 - len(used), 1))]


class TableFields:
    """Where each number, array (given by its length) or curve (by its usual points) lies in a table."""

    def __init__(self, kinds: Mapping[str, str | int | list[Any]], rules: Mapping[str, Any] = {}) -> None:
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
        self.view = view_of(self.fields, rules)

    def height_slots(self, name: str, heights: int) -> list[int]:
        """Of a curve, or of an array of its heights: the slots that a factor on it multiplies."""
        field = self.fields[name]
        places = [1, 2, *range(4, 3 + 2 * heights, 2)] if field.kind == "curve" else range(heights)
        return [field.offset + place for place in places]

    def rows(self, values: Mapping[str, Any]) -> list[np.ndarray]:
        rows = []
        for name, field in self.fields.items():
            if field.kind == "curve":
                rows += _curve_rows(values[name])
            else:
                rows.append(by_member(values[name] if field.kind == "array" else [values[name]]))
        return rows


def fields_of(record: type, **lengths: int) -> TableFields:
    """From a class that annotates its slots. `lengths` are those of its arrays."""
    return TableFields({name: lengths.get(name, "number") for name in get_type_hints(record)})
