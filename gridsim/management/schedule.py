"""When and where a treatment is due."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridsim.landscape.grid import Grid
from gridsim.lanes import Lanes, Mask, floor, process
from gridsim.management.settings import Treatment

DATES = dict.fromkeys(("first_year", "last_year", "every"), "number")


@process
def remainder(x: Lanes, divisor: Lanes) -> Lanes:
    return x - divisor * floor(x / divisor)


@process
def is_due(treatment: Any, year: float) -> Mask:
    in_span = (treatment.first_year <= year) & (treatment.last_year >= year)
    return in_span & (remainder(year - treatment.first_year, treatment.every) < 0.5)


def zones_of(treatments: Sequence[Treatment], grid: Grid, section: str) -> np.ndarray:
    """Whether each treatment covers each cell."""
    zones = [grid.select(entry.cells, f"{section}[{index}].cells") for index, entry in enumerate(treatments)]
    return np.array(zones, bool).reshape(len(treatments), grid.cells)
