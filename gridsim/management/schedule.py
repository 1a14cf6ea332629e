"""When and where a treatment is due."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from gridsim.landscape.grid import Cover, Grid, ZoneByYear
from gridsim.lanes import Lanes, Mask, floor, process
from gridsim.management.settings import Treatment

T = TypeVar("T", bound=Treatment)


class Dates:
    first_year: Lanes
    last_year: Lanes
    every: Lanes


@process
def remainder(x: Lanes, divisor: Lanes) -> Lanes:
    return x - divisor * floor(x / divisor)


@process
def is_due(treatment: Dates, year: float) -> Mask:
    in_span = (treatment.first_year <= year) & (treatment.last_year >= year)
    return in_span & (remainder(year - treatment.first_year, treatment.every) < 0.5)


def with_zones(treatments: Sequence[T], grid: Grid, section: str) -> Iterator[tuple[T, Cover]]:
    """Each with its land. One whose land differs from year to year comes once for each year."""
    for index, treatment in enumerate(treatments):
        zone, cells = treatment.cells, grid.select(treatment.cells, f"{section}[{index}].cells")
        if isinstance(zone, ZoneByYear):
            yield from (
                (treatment.only_in(year), one) for year, one in zone.covers.items() if one.shares.any()
            )
        else:
            yield treatment, zone if isinstance(zone, Cover) else Cover(cells)
