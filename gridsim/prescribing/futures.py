"""The coming years of some members under a plan, and what comes of them."""

from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Setup, Sum, Wanted
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.management.settings import Blocks

WOOD, FOLIAGE = "wood", "foliage"
# These four are discounted. Salvaged wood is sold as less, and the outlay is for spraying and cutting.
VALUE, SOLD, TAKINGS, OUTLAY = MONEY = "value", "wood sold", "takings", "outlay"
_HARVESTED = Sum("harvested_volume")
_USUAL_LANES = 16


def trial_layout(experiment: Experiment, doses: tuple[float, ...]) -> Layout:
    """It is unsprayed, but has the kernel of any plan, so that a difference comes from the plan alone."""
    setup, cells = experiment.setup, experiment.grid.cells
    idle = setup.sections.spraying[0].with_(file=Blocks(np.ones(cells), np.zeros(cells)))
    wanted = Wanted((_HARVESTED, *["salvaged_volume"] * bool(setup.sections.forestry)), stride=setup.years)
    return Layout.for_many(replace(setup.with_sections(spraying=[idle] * len(doses)), wanted=wanted))


def lanes_a_task(layout: Layout) -> int:
    cells = layout.setup.grid.cells
    return 2 if layout.lanes_are_cells else 128 if cells <= 100 else 32 if cells <= 4000 else _USUAL_LANES


def under(setup: Setup, plan: Blocks, doses: tuple[float, ...]) -> Setup:
    tactic = setup.sections.spraying[0]
    return setup.with_sections(
        spraying=[
            tactic.with_(file=Blocks(plan.shares * (plan.doses == dose), plan.doses))
            if dose in plan.doses[plan.shares > 0]
            else tactic
            for dose in doses
        ]
    )


def outcomes_of(simulator: Simulator, crew: Crew, names: tuple[str, ...]) -> np.ndarray:
    """By (outcome, cell, lane), at the end of the years."""
    setup, timber = simulator.setup, simulator.setup.sections_for(simulator.members.values).timber
    assert timber is not None
    counts_money, is_cut = bool(set(names) & set(MONEY)), bool(setup.sections.forestry)
    totals: dict[str, np.ndarray | float] = dict.fromkeys((FOLIAGE, *MONEY), 0.0)

    def read(name: str | Sum) -> np.ndarray:
        return simulator.values_of(name).astype(float)

    def count(year: int, amounts: dict[str, np.ndarray]) -> None:
        for name, amount in amounts.items():
            totals[name] = totals[name] + amount * (1.0 + timber.discount_rate) ** -year

    watched = setup.years if FOLIAGE in names or (counts_money and is_cut) else int(counts_money)
    for year in range(1, watched + 1):
        simulator.advance(1, crew)
        if FOLIAGE in names:
            totals[FOLIAGE] -= read("defoliation")
        if counts_money:
            count(year, {OUTLAY: (spent := read("spraying_cost")), VALUE: -spent})
        if counts_money and is_cut:
            cut, revenue = read("harvested_volume"), read("revenue")
            sold, cutting = (
                cut - (1 - timber.salvage_value) * read("salvaged_volume"),
                timber.harvest_cost * cut,
            )
            count(year, {VALUE: revenue, SOLD: sold, TAKINGS: revenue + cutting, OUTLAY: cutting})
    if watched < setup.years:
        simulator.advance(setup.years - watched, crew)
    totals[WOOD] = (wood := read("wood_volume")) + read(_HARVESTED)
    if counts_money:
        takings, cutting = (
            wood * timber.price + read("sawlog_volume") * timber.sawlog_premium,
            wood * timber.harvest_cost,
        )
        count(
            setup.years,
            {VALUE: np.maximum(takings - cutting, 0), SOLD: wood, TAKINGS: takings, OUTLAY: cutting},
        )
    return np.array([totals[name] for name in names])


class Spring(NamedTuple):
    """Of each cell, as the plan's summer begins."""

    prices: np.ndarray  # dollars for one application on all of it, in the member where that costs most
    mean_prices: np.ndarray
    hosts: np.ndarray  # the mean share of its land
    larvae: np.ndarray  # the mean hazard


def spring_of(experiment: Experiment, crew: Crew) -> Spring:
    """The prices are the bill of a run that sprays everything once, so a plan has no billing of its own."""
    assert experiment.model.forest
    layout, everywhere = trial_layout(experiment, (1,)), np.ones(experiment.grid.cells)
    layout, size = (
        layout.under(under(layout.setup, Blocks(everywhere, everywhere), (1,))),
        lanes_a_task(layout),
    )
    most, sums = 0 * everywhere, np.zeros((3, len(everywhere)))
    for first in range(0, experiment.members, size):
        members = experiment.members_from(first, size)
        assert members.state
        (simulator := Simulator(layout, members)).advance(1, crew)
        bills, hosts = (
            simulator.values_of("spraying_cost"),
            experiment.model.forest.host_share(SimpleNamespace(**members.state)),
        )
        most = np.maximum(most, bills.max(axis=1))
        sums += [
            one.sum(axis=1, dtype=float) for one in (bills, hosts, members.state[experiment.model.hazard])
        ]
    return Spring(most, *sums / experiment.members)
