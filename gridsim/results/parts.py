"""What one span of one batch adds to a result."""

from dataclasses import dataclass

import numpy as np

from gridsim.core.keys import short_name
from gridsim.engine.recording import Moments, Recorded, Series
from gridsim.engine.setup import Members, Setup, variable_of
from gridsim.models.contract import CellValues
from gridsim.results.contents import NO_WEATHER
from gridsim.results.metrics import measure
from gridsim.results.saved_state import FINAL

Arrays = dict[str, np.ndarray]


@dataclass
class Part:
    """Arrays under their names in the file, with one axis of cells in place of (y, x)."""

    first_member: int
    span: int
    arrays: Arrays
    moments: Moments | None = None
    receipts: np.ndarray | None = None  # in place of the arrays, once they are in the file


def own_maps(recorded: Recorded) -> Arrays:
    return {f"{variable_of(name)}_map": maps for name, maps in recorded.kept.items()}


def final_maps(state: CellValues) -> Arrays:
    return {FINAL + name: np.moveaxis(values, -1, 0) for name, values in state.items()}


def weather_record(setup: Setup, classes: np.ndarray) -> np.ndarray:
    """From (year, member) to the file's times."""
    by_step = np.repeat(classes.astype(np.int8), setup.steps_per_year, axis=0)
    return np.pad(by_step, ((1, 0), (0, 0)), constant_values=NO_WEATHER)[setup.mapped_steps]


def by_member(setup: Setup, members: Members, series: Series) -> Arrays:
    """The series that were asked for and the metrics, once some members have run to the end."""
    wanted, steps = setup.wanted, setup.mapped_steps if setup.wanted.stride > 1 else slice(None)
    sizes = np.array([len(cells) for cells in wanted.regions.values()], np.float32)[:, None]
    yearly, arrays = {}, {short_name(key): own for key, own in setup.values_as_used(members.values).items()}
    arrays["realization"] = members.first + np.arange(len(members), dtype=np.int32)
    arrays["replicate"] = members.replicates.astype(np.int32)
    arrays |= {"weather": weather_record(setup, series.weather)} if wanted.member_series else {}
    for place, tracked in enumerate(wanted.series):
        name, is_total = variable_of(tracked), setup.model.variables[variable_of(tracked)].total
        values = series.sums[:, place] / np.float32(1 if is_total else setup.grid.cells)
        if isinstance(tracked, str):
            yearly[name] = values[:: setup.steps_per_year]
        if tracked in wanted.outputs and wanted.member_series:
            arrays[name], regional = values[steps], series.regional_sums[steps, place]
            arrays |= (
                {f"{name}_by_region": regional if is_total else regional / sizes} if wanted.regions else {}
            )
    return arrays | measure(yearly, setup, setup.sections_for(members.values))
