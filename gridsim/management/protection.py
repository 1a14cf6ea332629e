"""Foliage protection, as a ladder of tactics by hazard: a cell gets the least dose that should be enough."""

from collections.abc import Callable, Sequence
from typing import Any

from gridsim.core.curves import height_at
from gridsim.management.settings import Insecticide, Spraying

RUNGS = 3


def with_ladders(
    tactics: Sequence[Spraying], insecticide: Insecticide, hazard_for: Callable[[Any, Any], Any]
) -> list[Spraying]:
    """`hazard_for(defoliation, kill)` is the hazard that gives so much defoliation after that kill.

    Each rung may have the whole budget, since the cells of a higher one are the worst of those below.
    """
    assert insecticide.larval_mortality is not None
    laddered = []
    for tactic in tactics:
        if tactic.max_defoliation is None:
            laddered.append(tactic)
            continue
        for rung in range(RUNGS):
            too_weak = height_at(insecticide.larval_mortality, tactic.dose * rung / RUNGS)
            threshold = hazard_for(tactic.max_defoliation, too_weak)
            laddered.append(
                tactic.model_copy(update={"threshold": threshold, "dose": tactic.dose * (rung + 1) / RUNGS})
            )
    return laddered
