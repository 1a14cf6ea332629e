"""What one span of one batch adds to a result."""

from dataclasses import dataclass

import numpy as np

from gridsim.core.keys import short_name
from gridsim.engine.cells import SUMMED
from gridsim.engine.recording import Moments
from gridsim.engine.setup import Members, Setup
from gridsim.results.contents import NO_WEATHER
from gridsim.results.metrics import measure

Series = dict[str, np.ndarray]  # `sums`, `regional_sums` and `weather`, as the engine records them


@dataclass
class Part:
    """Arrays under their names in the file, with one axis of cells in place of (y, x)."""

    first_member: int
    span: int
    arrays: dict[str, np.ndarray]
    moments: Moments | None = None


def by_member(setup: Setup, members: Members, series: Series) -> dict[str, np.ndarray]:
    """Every series at every step, and the metrics, once a batch has run to the end."""
    wanted, variables = setup.wanted, setup.model.variables
    sizes = np.array([len(cells) for cells in wanted.regions.values()], np.float32)[:, None]
    sections, values_used = setup.with_values(members.values)
    arrays = {
        "realization": members.first + np.arange(len(members), dtype=np.int32),
        "replicate": members.replicates.astype(np.int32),
        **{short_name(key): values for key, values in values_used.items()},
    }
    weather = np.repeat(series["weather"].astype(np.int8), setup.steps_per_year, axis=0)
    arrays["weather"] = np.pad(weather, ((1, 0), (0, 0)), constant_values=NO_WEATHER)
    for name, sums, regional in zip(wanted.series, series["sums"], series["regional_sums"], strict=True):
        is_total = variables[name.removesuffix(SUMMED)].total
        arrays[name] = sums / np.float32(1 if is_total else setup.grid.cells)
        if wanted.regions:
            arrays[f"{name}_by_region"] = regional if is_total else regional / sizes
    return arrays | measure(
        {name: arrays[name][:: setup.steps_per_year] for name in wanted.series}, setup, sections
    )


def as_recorded(setup: Setup, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of `by_member`, the variables and steps that the file holds."""
    steps = (
        setup.wanted.mapped_steps(setup.years * setup.steps_per_year)
        if setup.wanted.stride > 1
        else slice(None)
    )
    asked = {
        name + SUMMED * (name + SUMMED in setup.wanted.series) for name in setup.sections.output.variables
    }
    unasked = set(setup.wanted.series) - asked
    return {
        name.replace(SUMMED, ""): values[steps] if values.ndim > 1 else values
        for name, values in arrays.items()
        if name.removesuffix("_by_region") not in unasked
    }
