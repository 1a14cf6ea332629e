"""A cell that is treated in part lives its summer twice, sprayed and not, and is then their mean."""

from typing import NamedTuple

from gridsim.engine.kernel_data import GROUP, Held
from gridsim.lanes import LaneArray, Lanes, process, where
from gridsim.lanes.views import Rows


class Shelves(NamedTuple):
    starts: tuple[LaneArray, LaneArray, LaneArray]
    strides: tuple[int, int, int]
    other: LaneArray  # the other half of a group of cells


@process
def _exchange(shelves: Shelves, first: int, end: int, both_ways: bool) -> None:
    other = shelves.other
    for shelf in range(3):
        own = shelves.starts[shelf] + first * shelves.strides[shelf]
        size = (end - first) * shelves.strides[shelf]
        for slot in range(size):
            theirs, other[slot] = other[slot], own[slot]
            if both_ways:
                own[slot] = theirs
        other = other + size


@process
def keep_half(shelves: Shelves, first: int, end: int) -> None:
    _exchange(shelves, first, end, False)


@process
def swap_halves(shelves: Shelves, flying: LaneArray, held: Rows[Held], first: int, end: int) -> None:
    """Set the sprayed half aside, and bring back the spring's state with no kill."""
    _exchange(shelves, first, end, True)
    for place in range(end - first):
        flying[GROUP + place] = flying[place]
        # A lane that is not split lives the same summer again, so it cannot fail in one that is thrown away.
        own = held[place]
        own.larval_kill = where(own.share < 1, 0, own.larval_kill)
        own.adult_kill = where(own.share < 1, 0, own.adult_kill)


@process
def _mixed(sprayed: Lanes, unsprayed: Lanes, share: Lanes) -> Lanes:
    return where(share < 1, unsprayed + share * (sprayed - unsprayed), sprayed)


@process
def blend_halves(shelves: Shelves, flying: LaneArray, held: Rows[Held], first: int, end: int) -> None:
    other = shelves.other
    for shelf in range(3):
        stride = shelves.strides[shelf]
        own = shelves.starts[shelf] + first * stride
        for place in range(end - first):
            for slot in range(place * stride, (place + 1) * stride):
                own[slot] = _mixed(other[slot], own[slot], held[place].share)
        other = other + (end - first) * stride
    for place in range(end - first):
        flying[place] = _mixed(flying[GROUP + place], flying[place], held[place].share)
