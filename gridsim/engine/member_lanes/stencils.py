"""The flights of other species, and the means of neighbourhoods, where lanes are members."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridsim.engine.kernel_data import Code, Now
from gridsim.engine.other_species import moves_of
from gridsim.engine.setup import Setup
from gridsim.landscape.flight import (
    Flight,
    arrivals_and_losses,
    copy_halo,
    disperse,
    find_leaving_shares,
    flight_for,
    flight_of,
)
from gridsim.landscape.neighbourhoods import cells_within, disc_of
from gridsim.lanes import LaneArray, process
from gridsim.lanes.memory import as_lanes, item, zeroed_lanes
from gridsim.lanes.references import by_reference
from gridsim.lanes.tables import fill
from gridsim.scenario.schema import Sections


class Stencil(NamedTuple):
    """With one thread's memory for it, in lanes."""

    flight: Flight
    weights: np.ndarray
    field: np.ndarray
    by_cell: np.ndarray  # the share of a flight that leaves the landscape, or the cells in a neighbourhood


def other_flights(setup: Setup, sections: Sections, members: int) -> list[tuple[Flight, Any]]:
    """The flights and then the neighbourhoods, each with what its `by_cell` starts as."""
    grid, wraps, is_windy = setup.grid, sections.dispersal.edges == "periodic", setup.is_windy
    found: list[tuple[Flight, Any]] = [
        (flight_for(one, grid, members, is_windy, False), 0) for one in setup.flights_in(sections)[1:]
    ]
    for one in setup.model.neighbourhoods.values():
        disc = disc_of(one.radius, grid, wraps)
        flight = flight_of(disc[None], "periodic" if wraps else None, grid, members, is_windy, False)
        found.append((flight, cells_within(disc, grid, wraps)[:, None]))
    return found


def stencil_for(flight: Flight, by_cell: Any) -> Stencil:
    sizes = flight.weights.shared.size, flight.outside.size, flight.positions.size
    stencil = Stencil(flight, *map(zeroed_lanes, sizes))
    stencil.by_cell[...] = by_cell
    return stencil


@process
def _nothing(v: Any, now: Any) -> None:
    pass


def stages_of(code: Code) -> tuple[Callable[[Any, Any], None], ...]:
    """Processes of a vector of members: to prepare its stencils, to look around, and to let others fly."""
    flights, means, has_wind = len(code.model.flights), len(code.model.neighbourhoods), code.has_wind
    take_off, land, value_for_neighbours = moves_of(code) if flights or means else (None,) * 3
    if not (take_off and land and value_for_neighbours):
        return _nothing, _nothing, _nothing

    @process
    def prepare(v: Any, is_first: bool) -> None:
        for number in range(flights + means):
            own = by_reference(v.work.others[number])
            if own.flight.weights.own_slots.size or is_first:
                fill(as_lanes(own.weights), own.flight.weights, v.here.first_lane)
                if number < flights:
                    find_leaving_shares(as_lanes(own.by_cell), own.flight, as_lanes(own.weights))

    @process
    def spread(arrivals: LaneArray, own: Stencil) -> None:
        copy_halo(as_lanes(own.field), own.flight)
        disperse(arrivals, as_lanes(own.field), own.flight, as_lanes(own.weights), has_wind)

    @process
    def look_around(v: Any, now: Now) -> None:
        sums, cells = as_lanes(v.work.arrivals), v.work.cells
        for number in range(means):
            own = by_reference(v.work.others[flights + number])
            field, counts = as_lanes(own.field), as_lanes(own.by_cell)
            for index in range(cells):
                field[item(own.flight.positions, index)] = value_for_neighbours(v.here, number, index)
            spread(sums, own)
            for index in range(cells):
                v.here.nearby[number * cells + index] = sums[index] / counts[index]

    @process
    def others_fly(v: Any, now: Now) -> None:
        arrivals = as_lanes(v.work.arrivals)
        for number in range(flights):
            own = by_reference(v.work.others[number])
            field, leaving, positions = as_lanes(own.field), as_lanes(own.by_cell), own.flight.positions
            for index in range(v.work.cells):
                field[item(positions, index)] = take_off(v.here, v.tables, v.span, now, number, index)
            spread(arrivals, own)
            for index in range(v.work.cells):
                flown = field[item(positions, index)]
                landed, _ = arrivals_and_losses(arrivals[index], flown, leaving[index], own.flight.edges)
                land(v.here, number, index, landed)

    return prepare, look_around if means else _nothing, others_fly if flights else _nothing
