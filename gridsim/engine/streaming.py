"""Ask for the next cells' state while these are worked out. It changes only the speed.

It pays where the state comes from main memory: on a large map, or when many members take one step each.
"""

from collections.abc import Callable
from itertools import pairwise

from gridsim.engine.cells import BY_AGE, NUMBERS, CellFields
from gridsim.engine.here import Here
from gridsim.engine.kernel_data import GROUP
from gridsim.lanes import WIDTH, process
from gridsim.lanes.memory import preload
from gridsim.models.contract import LocalModel

_LINE = 16 // WIDTH  # slots in a line of the cache
_GROUP_BITS = GROUP.bit_length() - 1  # a shift compiles sooner than a division
STRETCH = 4 * GROUP  # cells
Ask = Callable[[Here, int], None]  # with the number of the cell


@process
def first_cell_at(place: int, cells: int, step: int) -> int:
    """Every second summer takes the stretches backwards, and so starts with what the cache still holds."""
    within, last = place % STRETCH, (cells - 1) // STRETCH * STRETCH
    return last - (place - within) + within if step % 2 else place


def _asking(shelf: int, slots: int, first: int, end: int, groups_ahead: int) -> Ask:
    """The cells of a group share out one stretch of a later group's memory, in its order."""

    @process
    def ask(here: Here, index: int) -> None:
        if here.streams:
            group, place = index >> _GROUP_BITS, index & (GROUP - 1)
            start = GROUP * ((group + groups_ahead) * slots + first) + place * (end - first)
            for slot in range(0, end - first, _LINE):
                preload(here.shelves.starts[shelf], start + slot)

    return ask


def asks_for_ages(model: LocalModel) -> list[Ask]:
    """One for each of the summer's three processes, so that the memory is never idle."""
    slots = CellFields(model).shelf_slots[BY_AGE]
    cuts = [0, 2 * int(0.15 * slots), 2 * int(0.35 * slots), slots]
    return [_asking(BY_AGE, slots, first, end, 1) for first, end in pairwise(cuts)]


def ask_for_numbers(model: LocalModel) -> Ask:
    slots = CellFields(model).shelf_slots[NUMBERS]
    return _asking(NUMBERS, slots, 0, slots, 2)
