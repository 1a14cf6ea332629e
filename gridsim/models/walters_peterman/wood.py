"""The fir's volume. Spruce has no ages in this model, so it is not counted."""

from typing import Any

from gridsim.forest.stands import volume_of
from gridsim.lanes import Lanes, process


@process
def volume(cell: Any, p: Any, counted: Any) -> Lanes:
    return volume_of(cell.fir_area, p.yields, counted, 1)


@process
def volume_at_risk(cell: Any, p: Any, natural_mortality: Lanes) -> Lanes:
    """What a mortality of 1 would kill."""
    return volume_of(cell.fir_area, p.yields, p.susceptibility, 1) * (1 - natural_mortality)
