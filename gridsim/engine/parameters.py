"""A model's parameters inside the kernel: by member, and some by cell or by year."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridsim.core.curves import height_at
from gridsim.core.distributions import Distribution
from gridsim.engine.setup import Setup
from gridsim.lanes import LaneArray, process
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import item, read_lanes
from gridsim.lanes.tables import SlotTable, table_of, whole_vectors
from gridsim.scenario.schema import Sections


class ParameterTables(NamedTuple):
    table: SlotTable
    mapped_slots: np.ndarray
    mapped: np.ndarray  # (mapped parameter, cell)
    yearly_slots: np.ndarray


def _warms(setup: Setup) -> bool:
    return setup.model.climate is not None and setup.sections.weather.warming is not None


def parameter_tables(setup: Setup, sections: Sections, members: int) -> ParameterTables:
    model, fields = setup.model, setup.model.parameter_fields().fields
    mapped = {name: values[:, 0] for name, values in setup.mapped_parameters().items()}
    values = sections.parameter_values() | dict.fromkeys([*mapped, *model.noise, "_warming"], 0)
    values["site_is_mapped"] = "site_quality" in mapped

    def slots(names: Iterable[str]) -> np.ndarray:
        return np.array([fields[name].offset for name in names], np.intp)

    return ParameterTables(
        table=table_of(model.parameter_rows(values), members),
        mapped_slots=slots(mapped),
        mapped=np.array(list(mapped.values()), np.float32).reshape(len(mapped), setup.grid.cells),
        yearly_slots=slots([*sections.model.yearly, *["_warming"] * _warms(setup)]),
    )


def yearly_values(setup: Setup, sections: Sections, replicates: np.ndarray, years: np.ndarray) -> np.ndarray:
    """By (yearly parameter, year, member)."""
    courses = [
        course.quantile(setup.yearly_shares(f"yearly {name}", replicates, years[:, None]))
        if isinstance(course, Distribution)
        else height_at(course, years[:, None] - setup.origin)
        for name, course in sections.model.yearly.items()
    ]
    if _warms(setup):
        courses.append(sections.weather.degrees_warmer(years))
    return np.array([whole_vectors(values, len(replicates)) for values in courses], np.float32, ndmin=3)


@process
def enter_cell(slots: LaneArray, tables: ParameterTables, index: int) -> None:
    for number in range(tables.mapped_slots.size):
        slots[item(tables.mapped_slots, number)] = at_cell(tables.mapped, number, index)


@process
def enter_year(
    slots: LaneArray, tables: ParameterTables, yearly: np.ndarray, year: int, first_member: int
) -> None:
    _, years, members = yearly.shape
    for number in range(tables.yearly_slots.size):
        slots[tables.yearly_slots[number]] = read_lanes(
            yearly, (number * years + year) * members + first_member
        )
