"""Which cells are sprayed in a year, at what dose, and what share that kills."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.curves import height_at
from gridsim.landscape.grid import KM, Grid
from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, process, where
from gridsim.lanes.across import at_cell
from gridsim.lanes.tables import Layout, Table, table_of
from gridsim.management.budget import UNWANTED, keep_highest
from gridsim.management.schedule import DATES, is_due, remainder, zones_of
from gridsim.management.settings import Insecticide, Spraying

_OPTIONAL = {"threshold": -1, "min_stress": 0, "min_defoliation": 0, "band_width": 1, "band_spacing": 1}
_OPTIONAL |= {"band_offset": 0, "band_shift": 0}
_THIS_YEAR = ("threshold_now", "band_start")
_TACTIC = Layout(DATES | dict.fromkeys((*_OPTIONAL, *_THIS_YEAR, "dose", "kill", "affordable"), "number"))
_PROGRAMME = Layout(dict.fromkeys(("resistance_gain", "resistance_loss", "affordable"), "number"))
_tactic_view, _TACTIC_SLOTS = _TACTIC.view, _TACTIC.size
_programme_view, _PROGRAMME_SLOTS = _PROGRAMME.view, _PROGRAMME.size
_NEVER = np.inf


class SprayPlan(NamedTuple):
    table: Table  # the programme's slots, then each tactic's
    zones: np.ndarray  # (tactic, cell)
    band_km: np.ndarray  # (tactic, cell): the distance across the bands
    banded: np.ndarray  # this and the next two have a flag for each tactic
    on_adults: np.ndarray
    budgeted: np.ndarray
    overall_budget: bool
    cell_area: float


class Sprayer(NamedTuple):
    """The plan as one block of members sees it."""

    programme: Any
    tactics: Any
    priority: LaneArray  # by cell: a row for each tactic, then one for the overall budget


def spray_plan(tactics: Sequence[Spraying], insecticide: Insecticide, grid: Grid, members: int) -> SprayPlan:
    def affordable(budget: Any) -> Any:
        return grid.cells if budget is None else np.floor(budget / grid.cell_area)

    blocks = _PROGRAMME.blocks(dict(insecticide) | {"affordable": affordable(insecticide.budget)})
    band_km = np.zeros((len(tactics), grid.cells), np.float32)
    for row, tactic in zip(band_km, tactics, strict=True):
        values = _OPTIONAL | {key: value for key, value in tactic if value is not None} | tactic.dates()
        kill = height_at(getattr(insecticide, f"{tactic.stage}_mortality"), tactic.dose)
        derived = {"kill": kill, "affordable": affordable(tactic.budget)}
        blocks += _TACTIC.blocks(values | derived | dict.fromkeys(_THIS_YEAR, 0))
        if tactic.band_direction == "north-south":
            row[:] = (grid.columns + 0.5) * grid.cell_width / KM
        else:
            row[:] = (grid.rows + 0.5) * grid.cell_height / KM
    return SprayPlan(
        table=table_of(blocks, members),
        zones=zones_of(tactics, grid, "spraying"),
        band_km=band_km,
        banded=np.array([tactic.kind == "bands" for tactic in tactics], bool),
        on_adults=np.array([tactic.stage == "adult" for tactic in tactics], bool),
        budgeted=np.array([tactic.budget is not None for tactic in tactics], bool),
        overall_budget=insecticide.budget is not None,
        cell_area=grid.cell_area,
    )


@process
def sprayer_in(slots: LaneArray, priority: LaneArray) -> Sprayer:
    tactics = _tactic_view((slots + _PROGRAMME_SLOTS,), (_TACTIC_SLOTS,))
    return Sprayer(_programme_view((slots,), (0,)), tactics, priority)


@process
def _wants(plan: SprayPlan, sprayer: Sprayer, number: int, cell: Any, index: int) -> Mask:
    tactic = sprayer.tactics[number]
    wanted = (
        (cell.hazard > tactic.threshold_now)
        & (cell.hazard_stress >= tactic.min_stress)
        & (cell.hazard_defoliation >= tactic.min_defoliation)
        & at_cell(plan.zones, number, index)
    )
    if plan.banded[number]:
        into_band = remainder(at_cell(plan.band_km, number, index) - tactic.band_start, tactic.band_spacing)
        wanted &= into_band < tactic.band_width
    return wanted


@process
def _doses(plan: SprayPlan, sprayer: Sprayer, cell: Any, index: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The dose and kill for larvae, then for adults, before the overall budget and resistance."""
    larval_dose = larval_kill = adult_dose = adult_kill = lanes(0)
    for number in range(plan.zones.shape[0]):
        tactic = sprayer.tactics[number]
        if plan.budgeted[number]:
            chosen = sprayer.priority[number * plan.zones.shape[1] + index] >= 0
        else:
            chosen = _wants(plan, sprayer, number, cell, index)
        if plan.on_adults[number]:
            chosen &= tactic.dose > adult_dose
            adult_dose, adult_kill = (
                where(chosen, tactic.dose, adult_dose),
                where(chosen, tactic.kill, adult_kill),
            )
        else:
            chosen &= tactic.dose > larval_dose
            larval_dose = where(chosen, tactic.dose, larval_dose)
            larval_kill = where(chosen, tactic.kill, larval_kill)
    return larval_dose, larval_kill, adult_dose, adult_kill


@process
def plan_season(plan: SprayPlan, sprayer: Sprayer, cells: Any, year: float) -> None:
    """Move the bands and spend the budgets, which needs last year's hazard in every cell."""
    tactics, count, of_cells = plan.zones.shape[0], plan.zones.shape[1], plan.zones.ndim == 3
    for number in range(tactics):
        tactic = sprayer.tactics[number]
        tactic.threshold_now = where(is_due(tactic, year), tactic.threshold, _NEVER)
        tactic.band_start = tactic.band_offset + tactic.band_shift * (year - tactic.first_year)
        if plan.budgeted[number]:
            priority = sprayer.priority + number * count
            for index in range(count):
                cell = cells[index]
                priority[index] = where(_wants(plan, sprayer, number, cell, index), cell.hazard, UNWANTED)
            keep_highest(priority, count, tactic.affordable, of_cells)
    if plan.overall_budget:
        priority = sprayer.priority + tactics * count
        for index in range(count):
            larval_dose, _, adult_dose, _ = _doses(plan, sprayer, cells[index], index)
            priority[index] = where(larval_dose + adult_dose > 0, cells[index].hazard, UNWANTED)
        keep_highest(priority, count, sprayer.programme.affordable, of_cells)


@process
def spray(plan: SprayPlan, sprayer: Sprayer, cell: Any, index: int) -> tuple[Lanes, Lanes]:
    """Record this year's spraying of a cell, and return the shares of its larvae and adults killed."""
    larval_dose, larval_kill, adult_dose, adult_kill = _doses(plan, sprayer, cell, index)
    treated = larval_dose + adult_dose > 0
    if not any_lane(treated):  # so the larvae need not wait for the arithmetic below
        cell.sprayed_area = cell.insecticide = 0
        cell.resistance = cell.resistance * (1 - sprayer.programme.resistance_loss)
        return lanes(0), lanes(0)
    if plan.overall_budget:
        treated &= sprayer.priority[plan.zones.shape[0] * plan.zones.shape[1] + index] >= 0
    cell.sprayed_area = where(treated, plan.cell_area, 0)
    cell.insecticide = cell.sprayed_area * (larval_dose + adult_dose)

    susceptible = where(treated, 1 - cell.resistance, 0)
    larval_kill, adult_kill = larval_kill * susceptible, adult_kill * susceptible
    selection = larval_kill + adult_kill * (1 - larval_kill)
    gained = sprayer.programme.resistance_gain * selection * susceptible
    cell.resistance = cell.resistance * (1 - sprayer.programme.resistance_loss) + gained
    return larval_kill, adult_kill
