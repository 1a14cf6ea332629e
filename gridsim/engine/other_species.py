"""What both layouts do to a cell when another species flies, or a neighbourhood's mean is taken."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from gridsim.engine.cells import NUMBERS, CellFields
from gridsim.engine.entering import entering_of
from gridsim.engine.here import Here
from gridsim.engine.kernel_data import Code, Now, Span, Tables
from gridsim.lanes import Lanes, process
from gridsim.models.parts import share_of


class Moves(NamedTuple):
    """Processes. Each takes the number of the flight or the neighbourhood, and then that of the cell."""

    take_off: Callable[[Here, Tables, Span, Now, int, int], Lanes]  # gives those that fly
    land: Callable[[Here, int, int, Lanes], None]
    value_for_neighbours: Callable[[Here, int, int], Lanes]


def moves_of(code: Code) -> Moves:
    model, cell, enter = code.model, CellFields(code.model), entering_of(code)
    stride, parameters = cell.shelf_slots[NUMBERS], model.parameter_fields().fields

    def offsets(names: Iterable[str]) -> np.ndarray:
        return np.array([cell.fields[name].offset for name in names], np.intp)

    fliers, seen = offsets(model.flights), offsets(one.variable for one in model.neighbourhoods.values())
    shares = np.array([parameters[share_of(name)].offset for name in model.flights], np.intp)

    @process
    def take_off(here: Here, tables: Tables, span: Span, now: Now, number: int, index: int) -> Lanes:
        enter(here, tables, span, now, index)
        state, share = (
            here.shelves.starts[NUMBERS] + (index * stride + fliers[number]),
            here.slots[shares[number]],
        )
        flying, state[0] = state[0] * share, state[0] * (1 - share)
        return flying

    @process
    def land(here: Here, number: int, index: int, landed: Lanes) -> None:
        here.shelves.starts[NUMBERS][index * stride + fliers[number]] += landed

    @process
    def value_for_neighbours(here: Here, number: int, index: int) -> Lanes:
        return here.shelves.starts[NUMBERS][index * stride + seen[number]]

    return Moves(take_off, land, value_for_neighbours)
