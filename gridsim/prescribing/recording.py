"""What a plan's file holds beside an ordinary result."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.prescribing.benefits import Benefits
from gridsim.prescribing.blocks import interval
from gridsim.prescribing.problem import GOALS, Problem
from gridsim.results.entries import Entry, entry_for, exact_entry


def entries_of(problem: Problem, found: Benefits) -> Iterator[Entry]:
    blocks, paying = found.blocks, found.paying
    wood = Variable("m³", "mean wood that the plan saves, standing or harvested", cf_units="m3")
    rank = Variable("1", "rank of the block, from 1 for the most wood a dollar; 0 if not sprayed")
    maps = {
        "treated_share": (Variable("1", "share of the cell that is sprayed"), blocks.shares),
        "dose": (Variable("1", "applications on the sprayed part"), blocks.doses),
        "saved_volume": (wood, found.saved_by_cell),
        "block": (rank, found.ranks),
    }
    for name, (variable, values) in maps.items():
        yield entry_for(name, ("y", "x"), variable, values=problem.experiment.grid.spread(values))
    yield exact_entry("budget", "budget", "dollars", paying.wood.dollars)
    value = Variable("dollars", "gain in net present value, after the cost of spraying", cf_units="1")
    for name, variable, curve in (("saved", wood, paying.wood), ("value", value, paying.value)):
        yield entry_for(f"{name}_by_budget", ("budget",), variable, "mean", curve.mean)
        yield entry_for(f"{name}_by_budget_low", ("budget",), variable, "5% quantile", curve.low)
        yield entry_for(f"{name}_by_budget_high", ("budget",), variable, "95% quantile", curve.high)


def _constraints(problem: Problem) -> dict[str, Any]:
    def recorded(key: str) -> list[dict[str, Any]]:
        zones = problem.land.excluded if key == "exclude" else problem.land.included
        return [{"name": one.name, "buffer_m": one.buffer, "given": one.shown} for one in zones]

    return {
        "dollars": problem.dollars,
        "area_km2": problem.most_cells * problem.experiment.grid.cell_area
        if problem.area < math.inf
        else None,
        "smallest_block_km2": problem.smallest_block or None,
        "applications": problem.doses,
        "exclude": recorded("exclude"),
        "include": recorded("include"),
    }


def attributes_of(problem: Problem, found: Benefits) -> dict[str, Any]:
    (low, high), saved = interval(found.saved), found.saved.mean()
    attributes = {
        "plan_year": np.int32(problem.year),
        "plan_goal": GOALS[problem.goal],
        "plan_dollars": problem.dollars,
        "plan_constraints": json.dumps(_constraints(problem), ensure_ascii=False),
        "plan_required_km2": problem.required.base.sum() * problem.experiment.grid.cell_area,
        "plan_cost": problem.cost_of(found.blocks),
        "plan_unspent": found.unspent,
        "plan_saved": saved,
        "plan_saved_low": low,
        "plan_saved_high": high,
        "plan_saved_jointly": saved - found.table["saved_m3"].sum(),
        "plan_saved_by_larvae": found.by_larvae,
        "plan_chance_of_loss": np.mean(found.values < 0),
        "plan_break_even_price": found.break_even[0],
        "plan_break_even_sawlog_price": found.break_even[1],
        "plan_paying_dollars": found.paying.budget,
        "plan_most_dollars": found.paying.most,
        "plan_outcomes": np.int32(len(found.saved)),
        "plan_blocks": json.dumps(found.table.to_dict("list"), ensure_ascii=False),
        "track_record": problem.record,
        "fingerprint": problem.identity().fingerprint,
    }
    return attributes | ({"plan_product": problem.product} if problem.product else {})
