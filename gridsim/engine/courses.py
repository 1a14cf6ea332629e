"""Values that change by year, and perhaps by cell too: parameters, and the summer's weather."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gridsim.core.curves import ByYear, height_at
from gridsim.core.distributions import Distribution
from gridsim.engine.setup import Setup
from gridsim.lanes import LaneArray, process
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import item, read_lanes
from gridsim.lanes.tables import whole_vectors
from gridsim.models.named import WARMING
from gridsim.scenario.schema import Sections
from gridsim.weather.draws import summers_of_record


class Maps(NamedTuple):
    """A span's courses that differ by cell."""

    slots: np.ndarray
    values: np.ndarray  # (course and year, cell): the same for all members
    site_slots: np.ndarray
    by_site: np.ndarray  # (course, year, site, member): summers that each member drew from a record
    sites: np.ndarray  # of each cell


class Courses(NamedTuple):
    slots: np.ndarray
    values: np.ndarray  # (course, year, member)
    maps: Maps | None


class _Course(NamedTuple):
    name: str
    values: np.ndarray  # (year, place or 1, member or 1)
    sites: np.ndarray | None = None  # of each cell, if the places are sites


def factor_slot(setup: Setup, name: str) -> int:
    """Factors on curves lie after the model's own slots."""
    return setup.model.parameter_fields().size + setup.yearly_curves.index(name)


def _measured(
    setup: Setup, sections: Sections, replicates: np.ndarray, years: np.ndarray
) -> Iterator[_Course]:
    if not (setup.from_record and (record := setup.record)):
        return
    used, sites = np.unique(record.cell_sites, return_inverse=True)
    for name in setup.from_record:
        table = record.measured(name)
        assert table is not None
        if sections.weather.rule is None:  # a forecast's long run, which has the usual summer
            values = np.broadcast_to(table[:, used].mean(axis=0)[:, None], (len(years), len(used), 1))
        else:
            places = summers_of_record(sections.weather, record, setup.seed, replicates, setup.origin, years)
            values = table[:, used][places].swapaxes(1, 2)
        is_own = len(used) > 1 and values.shape[2] > 1
        yield _Course(
            name, values if is_own or len(used) == 1 else values[:, sites], sites if is_own else None
        )


def _courses(
    setup: Setup, sections: Sections, replicates: np.ndarray, years: np.ndarray
) -> Iterator[_Course]:
    for name, course in sections.model.yearly.items():
        if isinstance(course, Distribution):
            shares = setup.yearly_shares(f"yearly {name}", replicates, years[:, None])
            yield _Course(name, course.quantile(shares)[:, None])
        elif isinstance(course, ByYear):
            yield _Course(name, course.at(years)[..., None])
        else:
            yield _Course(name, height_at(course, years[:, None, None] - setup.origin))
    if setup.reads_warming:
        yield _Course(WARMING, sections.weather.degrees_warmer(years))
    yield from _measured(setup, sections, replicates, years)


def courses_for(
    setup: Setup,
    sections: Sections,
    replicates: np.ndarray,
    years: np.ndarray,
    in_lanes: Callable[[np.ndarray], np.ndarray] | None,
) -> Courses:
    courses, members = list(_courses(setup, sections, replicates, years)), len(replicates)

    def slots(some: list[_Course]) -> np.ndarray:
        fields, curves = setup.model.parameter_fields().fields if some else {}, setup.yearly_curves
        names = (one.name for one in some)
        return np.array([factor_slot(setup, n) if n in curves else fields[n].offset for n in names], np.intp)

    series = [one for one in courses if one.values.shape[1] == 1]
    values = np.array([whole_vectors(one.values[:, 0], members) for one in series], np.float32, ndmin=3)
    if not setup.follows_maps:
        return Courses(slots(series), values, None)
    shared = [one for one in courses if one.values.shape[1] > 1 and one.sites is None]
    drawn = [one for one in courses if one.sites is not None]
    maps = np.array([one.values for one in shared], np.float32, order="C").reshape(-1, setup.grid.cells)
    by_site = np.array([whole_vectors(one.values, members) for one in drawn], np.float32, ndmin=4)
    sites = next((one.sites for one in drawn if one.sites is not None), np.empty(0, np.intp))
    own = Maps(slots(shared), in_lanes(maps) if in_lanes else maps, slots(drawn), by_site, sites)
    return Courses(slots(series), values, own)


@process
def enter_series(slots: LaneArray, courses: Courses, year: int, first_member: int) -> None:
    _, years, members = courses.values.shape
    for number in range(courses.slots.size):
        slots[courses.slots[number]] = read_lanes(
            courses.values, (number * years + year) * members + first_member
        )


@process
def enter_maps(slots: LaneArray, maps: Maps, years: int, year: int, index: int, first_member: int) -> None:
    for number in range(maps.slots.size):
        slots[item(maps.slots, number)] = at_cell(maps.values, number * years + year, index)
    _, _, sites, members = maps.by_site.shape
    for number in range(maps.site_slots.size):
        place = (number * years + year) * sites + item(maps.sites, index)
        slots[item(maps.site_slots, number)] = read_lanes(maps.by_site, place * members + first_member)
