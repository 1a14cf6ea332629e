"""Find the axes of a sweep that changed nothing, whatever the cause."""

from pathlib import Path

import numpy as np

from gridsim.core.opening import raw_result
from gridsim.experiments.selection import Block
from gridsim.experiments.study import Study
from gridsim.results.writer import append

_MOST_MEMBERS = 2**22


def note_idle_levers(study: Study, path: Path) -> list[str]:
    """They join the result's assumptions. It looks at each member's metrics, and its last year."""
    own, shape = study.selection, study.design.sweep_shape()
    idle = {key: axis for axis, (key, length) in enumerate(shape.items()) if length > 1}
    if not idle or not isinstance(own, Block) or len(own) > _MOST_MEMBERS:
        return []
    with raw_result(path) as file:
        for entry in study.contents.data():
            is_outcome = "units_in_words" in entry.attributes and entry.dimensions in (
                ("realization",),
                ("time", "realization"),
            )
            if idle and is_outcome and not entry.name.endswith("_spent"):  # a share of the lever itself
                stored = file[entry.name]
                values = np.nan_to_num(stored[-1] if stored.ndim > 1 else stored[:]).reshape(
                    *shape.values(), -1
                )
                idle = {key: axis for key, axis in idle.items() if not np.ptp(values, axis).any()}
    texts = [f"{key}: has no effect here. Every value of it gave the same members." for key in idle]
    if texts:
        before = [line for line in study.contents.attributes["assumptions"].splitlines() if line != "none"]
        append(path, [], {"assumptions": "\n".join(dict.fromkeys([*before, *texts]))})
    return texts
