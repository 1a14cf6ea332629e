"""The tactics of a scenario, as tables for the kernel."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.curves import height_at
from gridsim.core.settings import CostByCell
from gridsim.forest.timber import Timber
from gridsim.landscape.grid import KM, Grid, covers_in
from gridsim.lanes import Lanes
from gridsim.lanes.tables import SlotTable, fields_of, table_of
from gridsim.management.monitoring import Network, PlotSlots, network_for
from gridsim.management.schedule import Dates, with_zones
from gridsim.management.settings import Insecticide, Spraying

HECTARES = 100  # in a km²
RUNGS = 3  # the doses among which foliage protection chooses
_IF_UNSET = {"threshold": -1, "band_width": 1, "band_spacing": 1}  # and any other slot is 0
_ROUNDING = 3e-6  # of a budget, which is held back so that no float32 sum passes it

HazardFor = Callable[[Any, Any], Any]  # the hazard that gives so much defoliation after this kill


class Tactic(Dates, PlotSlots):
    """Slots take the settings of the same name. The last three are worked out in each year."""

    threshold: Lanes
    min_stress: Lanes
    min_defoliation: Lanes
    band_width: Lanes
    band_spacing: Lanes
    band_offset: Lanes
    band_shift: Lanes
    dose: Lanes
    kill: Lanes
    price: Lanes  # of a whole cell. Where costs are a map, at a dollar a hectare.
    threshold_now: Lanes
    band_start: Lanes
    plots_now: Lanes


class Purse:
    cells: Lanes
    dollars: Lanes


class Programme:
    resistance_gain: Lanes
    resistance_loss: Lanes
    bills_hosts: Lanes
    lowest_threshold: Lanes  # of the tactics that are due this year


TACTIC, PURSE, PROGRAMME = map(fields_of, (Tactic, Purse, Programme))


class Purses(NamedTuple):
    """The budgets. The overall one is last."""

    first_tactics: np.ndarray
    end_tactics: np.ndarray
    limit_area: np.ndarray
    limit_dollars: np.ndarray


class SprayTables(NamedTuple):
    table: SlotTable  # the programme's slots, then each tactic's, then each purse's
    zones: np.ndarray  # (tactic, cell): the share that it may treat
    starts: np.ndarray  # (tactic or none, cell): where that share begins, as `sides.py` lays them
    costs: np.ndarray  # (tactic or none, cell): a factor on its price
    band_km: np.ndarray  # (tactic, cell): the distance across the bands
    banded: np.ndarray  # this and the next three are by tactic
    on_adults: np.ndarray
    own_purses: np.ndarray  # or -1
    own_networks: np.ndarray  # or -1, if it sees the truth
    purses: Purses
    overall_purse: int  # or -1
    networks: Network
    cell_area: float


def needs_parts(tactics: Sequence[Spraying], insecticide: Insecticide, timber: Timber | None) -> bool:
    """Whether any cell may be treated in part, by what a survey saw, or at a cost of its own."""
    return insecticide.has_budget or any(
        one.has_budget
        or one.survey
        or (one.blocks and one.blocks.shares.any())
        or any(cover.in_part.any() for cover in covers_in(one.cells))
        or isinstance(insecticide.effect_of(one, timber and timber.spray_cost)[1], CostByCell)
        for one in tactics
    )


def _if_any(maps: Sequence[np.ndarray | None], usual: float, cells: int) -> np.ndarray:
    """By (tactic, cell), or with no rows if no tactic has a map."""
    rows = maps if any(one is not None for one in maps) else []
    filled = [np.full(cells, usual) if one is None else one for one in rows]
    return np.array(filled, np.float32).reshape(len(rows), cells)


def _steps(
    tactic: Spraying, kills: Any, zone: np.ndarray, hazard_for: HazardFor
) -> Iterator[tuple[Spraying, np.ndarray]]:
    """Plain tactics of one dose each, with their zones."""
    if tactic.max_defoliation is not None:  # a cell gets the least dose that should be enough
        for rung in range(RUNGS):
            threshold = hazard_for(tactic.max_defoliation, height_at(kills, tactic.dose * rung / RUNGS))
            yield tactic.with_(threshold=threshold, dose=tactic.dose * (rung + 1) / RUNGS), zone
    elif (blocks := tactic.blocks) is not None:
        for dose in np.unique(blocks.doses[blocks.shares > 0]).tolist() or [0]:
            yield tactic.with_(dose=dose), zone * blocks.shares * (blocks.doses == dose)
    else:
        yield tactic, zone


def _purse(owner: Spraying | Insecticide, grid: Grid, whole_cells: bool) -> list[np.ndarray]:
    cells = np.asarray(0 if owner.budget is None else owner.budget) / grid.cell_area
    whole = np.floor(cells + 1e-9)
    dollars = np.asarray(0 if owner.budget_dollars is None else owner.budget_dollars)
    area = whole if whole_cells else np.maximum(whole, cells * (1 - _ROUNDING))
    return PURSE.rows({"cells": area, "dollars": dollars * (1 - _ROUNDING)})


def spray_tables(
    tactics: Sequence[Spraying],
    insecticide: Insecticide,
    timber: Timber | None,
    grid: Grid,
    members: int,
    hazard_for: HazardFor,
) -> SprayTables:
    bills_hosts = timber is None or timber.billed_on == "host"
    rows = PROGRAMME.rows(dict(insecticide) | {"bills_hosts": bills_hosts, "lowest_threshold": 0})
    steps, zones, starts, costs, own_purses, own_networks, purses, surveyed = (list[Any]() for _ in range(8))
    for tactic, cover in with_zones(tactics, grid, "spraying"):
        first = len(steps)
        kills, price = insecticide.effect_of(tactic, timber.spray_cost if timber else 0)
        price, by_cell = (1, price.dollars) if isinstance(price, CostByCell) else (price, None)
        unset = dict.fromkeys(TACTIC.fields, 0) | _IF_UNSET | dict(tactic.survey or {})
        for step, own_zone in _steps(tactic, kills, cover.shares, hazard_for):
            values = unset | {key: value for key, value in step if value is not None} | step.dates()
            kill, whole_price = height_at(kills, step.dose), price * step.dose * HECTARES * grid.cell_area
            rows += TACTIC.rows(values | {"kill": kill, "price": whole_price})
            steps.append(step)
            zones.append(own_zone)
            starts.append(cover.starts)
            costs.append(by_cell)
            own_purses.append(len(purses) if tactic.has_budget else -1)
            own_networks.append(len(surveyed) if tactic.survey else -1)
        purses += [(first, len(steps), tactic)] * tactic.has_budget
        surveyed += [(first, cover.shares > 0)] * bool(tactic.survey)
    purses += [(0, len(steps), insecticide)] * insecticide.has_budget
    for _, _, owner in purses:
        rows += _purse(owner, grid, insecticide.whole_cells)
    southward = (grid.rows + 0.5) * grid.cell_height / KM
    eastward = (grid.columns + 0.5) * grid.cell_width / KM
    band_km = [eastward if step.band_direction == "north-south" else southward for step in steps]
    limits = [
        (first, end, one.budget is not None, one.budget_dollars is not None) for first, end, one in purses
    ]
    return SprayTables(
        table=table_of(rows, members),
        zones=np.array(zones, np.float32).reshape(len(steps), grid.cells),
        starts=_if_any(starts, 0, grid.cells),
        costs=_if_any(costs, 1, grid.cells),
        band_km=np.array(band_km, np.float32).reshape(len(steps), grid.cells),
        banded=np.array([step.kind == "bands" for step in steps], bool),
        on_adults=np.array([step.stage == "adult" for step in steps], bool),
        own_purses=np.array(own_purses, np.intp),
        own_networks=np.array(own_networks, np.intp),
        purses=Purses(*np.array(limits, np.intp).reshape(-1, 4).T.copy()),
        overall_purse=len(purses) - 1 if insecticide.has_budget else -1,
        networks=network_for(surveyed, grid),
        cell_area=grid.cell_area,
    )
