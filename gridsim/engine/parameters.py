"""A model's parameters inside the kernel: by member, and some by cell or by year."""

from typing import NamedTuple

import numpy as np

from gridsim.core.curves import ByYear
from gridsim.engine.courses import Courses, enter_series, factor_slot
from gridsim.engine.setup import Setup
from gridsim.lanes import LaneArray, process
from gridsim.lanes.memory import item
from gridsim.lanes.tables import SlotTable, table_of
from gridsim.scenario.schema import Sections

_HEIGHT, _ORIGINAL, _FACTOR = range(3)  # the columns of a table of scalings


class ParameterTables(NamedTuple):
    table: SlotTable
    mapped_slots: np.ndarray
    mapped: np.ndarray  # (mapped parameter, cell)
    scaled_by_year: np.ndarray  # these two are scalings: a row of slots for each height of a curve
    scaled_by_cell: np.ndarray


def _with_scalings(setup: Setup, sections: Sections, rows: list[np.ndarray]) -> list[np.ndarray]:
    """Adds to `rows` a slot for each factor, and a copy of each height that it multiplies."""
    scalings: tuple[list[tuple[int, int, int]], ...] = [], []
    if curves := setup.yearly_curves:
        fields, slots = setup.model.parameter_fields(), [row[None] for part in rows for row in part]
        slots += [np.ones((1, 1))] * len(curves)
        for name in curves:
            is_mapped = isinstance(course := sections.model.yearly[name], ByYear) and course.is_mapped
            heights = (
                getattr(setup.model.parameters[name], "sampled_at", ()) or sections.model.parameters[name]
            )
            for slot in fields.height_slots(name, len(heights)):
                scalings[is_mapped].append((slot, len(slots), factor_slot(setup, name)))
                slots.append(slots[slot])
        rows += slots[fields.size :]
    return [np.array(one, np.intp).reshape(-1, 3) for one in scalings]


def parameter_tables(setup: Setup, sections: Sections, members: int) -> ParameterTables:
    model, fields = setup.model, setup.model.parameter_fields().fields
    mapped = {name: values[:, 0] for name, values in setup.mapped_parameters().items()}
    values = dict.fromkeys(model.summer, 0) | sections.parameter_values()
    values |= dict.fromkeys([*mapped, *model.engine_slots], 0) | {"site_is_mapped": "site_quality" in mapped}
    rows = model.parameter_rows(values)
    scalings = _with_scalings(setup, sections, rows)
    return ParameterTables(
        table_of(rows, members),
        np.array([fields[name].offset for name in mapped], np.intp),
        np.array(list(mapped.values()), np.float32).reshape(len(mapped), setup.grid.cells),
        *scalings,
    )


@process
def scale_curves(slots: LaneArray, scalings: np.ndarray) -> None:
    for row in range(0, scalings.size, 3):
        original, factor = item(scalings, row + _ORIGINAL), item(scalings, row + _FACTOR)
        slots[item(scalings, row + _HEIGHT)] = slots[original] * slots[factor]


@process
def enter_year(
    slots: LaneArray, tables: ParameterTables, courses: Courses, year: int, first_member: int
) -> None:
    enter_series(slots, courses, year, first_member)
    scale_curves(slots, tables.scaled_by_year)
