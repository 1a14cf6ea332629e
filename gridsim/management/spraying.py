"""Which cells are sprayed in a year, over what part, at what dose, and what share that kills."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gridsim.lanes import LaneArray, Lanes, Mask, any_lane, lanes, maximum, minimum, process, where
from gridsim.lanes.across import at_cell
from gridsim.lanes.memory import item
from gridsim.lanes.vector import multiply_add
from gridsim.lanes.views import Rows
from gridsim.management.budget import UNWANTED, spend
from gridsim.management.monitoring import count_hazard, plots_in
from gridsim.management.schedule import is_due, remainder
from gridsim.management.spray_tables import PROGRAMME, PURSE, TACTIC, Programme, Purse, SprayTables, Tactic

_tactic_view, _TACTIC_SLOTS = TACTIC.view, TACTIC.size
_purse_view, _PURSE_SLOTS = PURSE.view, PURSE.size
_programme_view, _PROGRAMME_SLOTS = PROGRAMME.view, PROGRAMME.size
_NEVER = np.inf
HostShare = Callable[[Any], Lanes]  # a process, of a cell


class SprayedCell:
    """What spraying reads and writes of any model's cell."""

    hazard: Lanes
    hazard_stress: Lanes
    hazard_defoliation: Lanes
    sprayed_area: Lanes
    insecticide: Lanes
    resistance: Lanes


class Sprayer(NamedTuple):
    """The tables as one vector of lanes sees it. The last four have rows with a place for each cell."""

    programme: Programme
    tactics: Rows[Tactic]
    purses: Rows[Purse]
    priority: LaneArray
    costs: LaneArray
    bought: LaneArray  # a row for each purse: the part that it pays for
    seen: LaneArray  # a row for each network of plots: the hazard that it shows


class Spray(NamedTuple):
    """Of one cell. All but the first are means over the whole cell."""

    share: Lanes
    dose: Lanes
    larval_kill: Lanes
    adult_kill: Lanes
    price: Lanes  # dollars, if all the land were billed


def rows_needed(tables: SprayTables) -> int:
    purses = len(tables.purses.first_tactics)
    return 2 * bool(purses) + purses + len(tables.networks.sizes)


@process
def sprayer_in(tables: SprayTables, slots: LaneArray, rows: LaneArray) -> Sprayer:
    tactics, cells, purses = slots + _PROGRAMME_SLOTS, tables.zones.shape[1], tables.purses.first_tactics.size
    bought = rows + 2 * cells * (purses > 0)
    return Sprayer(
        _programme_view((slots,), (0,)),
        _tactic_view((tactics,), (_TACTIC_SLOTS,)),
        _purse_view((tactics + tables.zones.shape[0] * _TACTIC_SLOTS,), (_PURSE_SLOTS,)),
        rows,
        rows + cells,
        bought,
        bought + purses * cells,
    )


@process
def _wants(
    tables: SprayTables, tactic: Tactic, number: int, hazard: Lanes, cell: SprayedCell, index: int
) -> Lanes:
    """The share of the cell that the tactic would treat."""
    is_due = (hazard > tactic.threshold_now) & (cell.hazard_stress >= tactic.min_stress)
    share = where(
        is_due & (cell.hazard_defoliation >= tactic.min_defoliation), at_cell(tables.zones, number, index), 0
    )
    if item(tables.banded, number):
        into_band = remainder(at_cell(tables.band_km, number, index) - tactic.band_start, tactic.band_spacing)
        share = where(into_band < tactic.band_width, share, 0)
    return share


@process
def may_spray(tables: SprayTables, sprayer: Sprayer, cell: SprayedCell) -> bool:
    """A quick test, which most cells fail in most years. Plots cost money whatever they find."""
    return any_lane(cell.hazard > sprayer.programme.lowest_threshold) or tables.networks.sizes.size > 0


@process
def whole_treatment(tables: SprayTables, sprayer: Sprayer, cell: SprayedCell, index: int) -> Spray:
    """Where every tactic treats whole cells. At each stage the highest dose is used."""
    larval_dose = larval_kill = larval_price = adult_dose = adult_kill = adult_price = lanes(0)
    for number in range(tables.zones.shape[0]):
        tactic = sprayer.tactics[number]
        dose = where(_wants(tables, tactic, number, cell.hazard, cell, index) > 0, tactic.dose, 0)
        if item(tables.on_adults, number):
            chosen = dose > adult_dose
            adult_dose = where(chosen, tactic.dose, adult_dose)
            adult_kill = where(chosen, tactic.kill, adult_kill)
            adult_price = where(chosen, tactic.price, adult_price)
        else:
            chosen = dose > larval_dose
            larval_dose = where(chosen, tactic.dose, larval_dose)
            larval_kill = where(chosen, tactic.kill, larval_kill)
            larval_price = where(chosen, tactic.price, larval_price)
    dose = larval_dose + adult_dose
    return Spray(where(dose > 0, 1, 0), dose, larval_kill, adult_kill, larval_price + adult_price)


@process
def _hazard_for(tables: SprayTables, sprayer: Sprayer, number: int, cell: SprayedCell, index: int) -> Lanes:
    network = tables.own_networks[number]
    return cell.hazard if network < 0 else sprayer.seen[network * tables.zones.shape[1] + index]


@process
def _share_of(tables: SprayTables, sprayer: Sprayer, number: int, cell: SprayedCell, index: int) -> Lanes:
    tactic, purse = sprayer.tactics[number], tables.own_purses[number]
    wanted = _wants(tables, tactic, number, _hazard_for(tables, sprayer, number, cell, index), cell, index)
    share = where(tactic.dose > 0, wanted, 0)
    return share if purse < 0 else share * sprayer.bought[purse * tables.zones.shape[1] + index]


@process
def _outranks(tables: SprayTables, sprayer: Sprayer, other: int, number: int) -> Mask:
    theirs, own = sprayer.tactics[other].dose, sprayer.tactics[number].dose
    is_rival = other != number and tables.on_adults[other] == tables.on_adults[number]
    return ((theirs > own) | ((theirs == own) & (other < number))) & is_rival


@process
def _left_to(
    tables: SprayTables, sprayer: Sprayer, first: int, end: int, number: int, cell: SprayedCell, index: int
) -> tuple[Lanes, Lanes]:
    """How much of a tactic's stretch no higher dose covers, and how much no earlier tactic does."""
    start = at_cell(tables.starts, number, index)
    stop, by_dose, by_order = start + _share_of(tables, sprayer, number, cell, index), lanes(0), lanes(0)
    while any_lane(start < stop):  # from one end of any stretch to the next
        edge, is_outdone, is_treated = stop, start >= stop, start >= stop
        for other in range(first, end):
            begins = at_cell(tables.starts, other, index)
            ends = begins + _share_of(tables, sprayer, other, cell, index)
            covers = (begins <= start) & (start < ends)
            edge = minimum(edge, where(covers, ends, where(begins > start, begins, stop)))
            is_outdone |= covers & _outranks(tables, sprayer, other, number)
            is_treated |= covers & (other < number)
        by_dose += where(is_outdone, 0, edge - start)
        by_order += where(is_treated, 0, edge - start)
        start = edge
    return by_dose, by_order


@process
def _layered(
    tables: SprayTables, sprayer: Sprayer, first: int, end: int, cell: SprayedCell, index: int
) -> Spray:
    """Each tactic counts where no higher dose of its stage lies. Without `starts`, all begin at one side."""
    treated = dose = larval_kill = adult_kill = price = lanes(0)
    for number in range(first, end):
        tactic, share = sprayer.tactics[number], _share_of(tables, sprayer, number, cell, index)
        if not any_lane(share > 0):
            continue
        if tables.starts.size:
            share, fresh = _left_to(tables, sprayer, first, end, number, cell, index)
            treated = minimum(treated + fresh, 1)
        else:
            treated, covered = maximum(treated, share), lanes(0)
            for other in range(first, end):
                wins = _outranks(tables, sprayer, other, number)
                if any_lane(wins):
                    covered = maximum(covered, where(wins, _share_of(tables, sprayer, other, cell, index), 0))
            share = maximum(share - covered, 0)
        own_price = tactic.price
        if tables.costs.size:
            own_price = own_price * at_cell(tables.costs, number, index)
        dose, price = dose + share * tactic.dose, price + share * own_price
        if tables.on_adults[number]:
            adult_kill += share * tactic.kill
        else:
            larval_kill += share * tactic.kill
    return Spray(treated, dose, larval_kill, adult_kill, price)


@process
def treatment_in_parts(tables: SprayTables, sprayer: Sprayer, cell: SprayedCell, index: int) -> Spray:
    share, dose, larval_kill, adult_kill, price = _layered(
        tables, sprayer, 0, tables.zones.shape[0], cell, index
    )
    purse = tables.overall_purse
    paid = lanes(1) if purse < 0 else sprayer.bought[purse * tables.zones.shape[1] + index]
    return Spray(share * paid, dose * paid, larval_kill * paid, adult_kill * paid, price * paid)


@process
def cost_of_plots(tables: SprayTables, sprayer: Sprayer, index: int) -> Lanes:
    dollars = lanes(0)
    for number in range(tables.networks.sizes.size):
        tactic = sprayer.tactics[tables.networks.tactics[number]]
        dollars += plots_in(tables.networks, number, tactic.plots_now, index) * tactic.plot_cost
    return dollars


@process
def billed_share(sprayer: Sprayer, hosts: Lanes) -> Lanes:
    return where(sprayer.programme.bills_hosts > 0, hosts, 1)


@process
def date_tactics(tables: SprayTables, sprayer: Sprayer, year: float) -> None:
    sprayer.programme.lowest_threshold = _NEVER
    for number in range(tables.zones.shape[0]):
        tactic = sprayer.tactics[number]
        due = is_due(tactic, year)
        tactic.threshold_now = where(due, tactic.threshold, _NEVER)
        tactic.plots_now = where(due, tactic.plots, 0)
        tactic.band_start = tactic.band_offset + tactic.band_shift * (year - tactic.first_year)
        sprayer.programme.lowest_threshold = minimum(sprayer.programme.lowest_threshold, tactic.threshold_now)


@process
def _urgency(
    tables: SprayTables, sprayer: Sprayer, first: int, end: int, cell: SprayedCell, index: int
) -> Lanes:
    """The highest hazard that any tactic which wants the cell sees there, each by its own survey."""
    urgency = lanes(UNWANTED)
    for number in range(first, end):
        hazard = maximum(_hazard_for(tables, sprayer, number, cell, index), 0)
        is_wanted = _share_of(tables, sprayer, number, cell, index) > 0
        urgency = maximum(urgency, where(is_wanted, hazard, UNWANTED))
    return urgency


@process
def survey_and_spend(
    tables: SprayTables, sprayer: Sprayer, cells: Rows[SprayedCell], host_share: HostShare, noise: LaneArray
) -> None:
    """It needs last year's hazard in every cell."""
    count = tables.zones.shape[1]
    for number in range(tables.networks.sizes.size):
        tactic = sprayer.tactics[tables.networks.tactics[number]]
        count_hazard(tables.networks, number, tactic, cells, noise, sprayer.seen + number * count)
    for number in range(tables.purses.first_tactics.size):
        first, end = tables.purses.first_tactics[number], tables.purses.end_tactics[number]
        bought = sprayer.bought + number * count
        for index in range(count):
            bought[index] = 1
        for in_dollars in range(2):
            limits = tables.purses.limit_dollars if in_dollars else tables.purses.limit_area
            if first == end or not limits[number]:
                continue
            for index in range(count):
                cell = cells[index]
                wanted = _layered(tables, sprayer, first, end, cell, index)
                cost = wanted.price * billed_share(sprayer, host_share(cell)) if in_dollars else wanted.share
                sprayer.costs[index] = cost * bought[index] if number == tables.overall_purse else cost
                sprayer.priority[index] = _urgency(tables, sprayer, first, end, cell, index)
            budget = sprayer.purses[number].dollars if in_dollars else sprayer.purses[number].cells
            spend(budget, sprayer.priority, sprayer.costs, bought, count, tables.zones.ndim == 3)


@process
def leave_unsprayed(sprayer: Sprayer, cell: SprayedCell) -> None:
    cell.sprayed_area = cell.insecticide = 0
    cell.resistance = cell.resistance * (1 - sprayer.programme.resistance_loss)


@process
def spray(tables: SprayTables, sprayer: Sprayer, cell: SprayedCell, treatment: Spray) -> tuple[Lanes, Lanes]:
    """Record a cell's spraying, and return the shares of its larvae and adults killed, over all of it."""
    cell.sprayed_area = tables.cell_area * treatment.share
    cell.insecticide = tables.cell_area * treatment.dose
    susceptible = 1 - cell.resistance
    larval_kill, adult_kill = treatment.larval_kill * susceptible, treatment.adult_kill * susceptible
    selection = larval_kill + adult_kill * (1 - larval_kill)
    gained = sprayer.programme.resistance_gain * selection * susceptible
    cell.resistance = multiply_add(cell.resistance, 1 - sprayer.programme.resistance_loss, gained)
    return larval_kill, adult_kill
