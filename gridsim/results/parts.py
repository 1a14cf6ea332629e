"""What one span of one batch adds to a result."""

from dataclasses import dataclass

import numpy as np

from gridsim.engine.recording import Moments, Recorded, Series
from gridsim.engine.setup import Members, Setup, variable_of
from gridsim.models.contract import CellValues
from gridsim.results.contents import NO_WEATHER
from gridsim.results.metrics import measure, shares_spent
from gridsim.results.names import BY_REGION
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
    yearly, by_region, arrays = {}, {}, setup.coordinates(members.values)
    arrays |= {"weather": weather_record(setup, series.weather)} if wanted.member_series else {}
    for place, tracked in enumerate(wanted.series):
        name, is_total = variable_of(tracked), setup.model.variables[variable_of(tracked)].total
        values = series.sums[:, place] / np.float32(1 if is_total else setup.grid.cells)
        regional = series.regional_sums[:, place] if is_total else series.regional_sums[:, place] / sizes
        if isinstance(tracked, str):
            yearly[name], by_region[name] = values[:: setup.steps_per_year], regional[:: setup.steps_per_year]
        if tracked in wanted.outputs and wanted.member_series:
            arrays[name] = values[steps]
            arrays |= {name + BY_REGION: regional[steps]} if wanted.regions else {}
    sections = setup.sections_for(members.values)
    regions = [
        measure({name: values[:, region] for name, values in by_region.items()}, setup, sections)
        for region in range(len(wanted.regions))
    ]
    arrays |= {name + BY_REGION: np.stack([one[name] for one in regions]) for name in (regions or [{}])[0]}
    return arrays | measure(yearly, setup, sections) | shares_spent(yearly, setup, sections)
