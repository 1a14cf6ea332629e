"""The field model on one core: beside the 1974 model on the same grid, and beside batched NumPy."""

from benchmarks import one_core  # noqa: F401

# isort: split
from functools import partial

import numpy as np

from benchmarks.overheads import ratio
from benchmarks.peers.problem import transfer_of
from gridsim.bench.timing import computing_seconds, interleaved, plan_for, seconds
from gridsim.cli.options import print_table
from gridsim.planning.plan import Plan
from tests import field_reference as reference

MEMBERS, NUMPY_MEMBERS = 256, 16
GRID = {"landscape": {"grid": "gridsim:quebec.csv"}, "spraying": None}


def in_numpy(plan: Plan, batch: int) -> None:
    """The tests' reference in float32. It is spared all output, and the smoothing of its noise."""
    cells, random, transfer = plan.grid.cells, np.random.default_rng(0), transfer_of(plan)
    p = plan.settings["model"]["parameters"] | {"degree_days": np.float32(1300)}
    for _ in range(NUMPY_MEMBERS // batch):
        state = {
            name: np.zeros((cells, batch), np.float32) for name in (*reference.HISTORY, "site_condition")
        }
        for name, values in plan.setup.starting_state(plan.setup.sections).items():
            state[name] = np.broadcast_to(values, (*values.shape[:-2], cells, batch)).astype(np.float32)
        state["mature_hosts"] = reference.mature_hosts(state, p)
        for _ in range(plan.sections.years):
            noise = dict.fromkeys(plan.model.noise, random.standard_normal((cells, batch), np.float32) / 2)
            state = reference.year(state, p, noise, 0, transfer, 625)
        assert state["l2_density"].dtype == state["fir_area"].dtype == np.float32


def main() -> None:
    field = plan_for("quebec", MEMBERS, {"timber": None, "forestry": None})
    plans = {
        "1974, its own flight": plan_for("no-spraying", MEMBERS, GRID),
        "1974, the same flight": plan_for(
            "no-spraying", MEMBERS, GRID | {"dispersal": field.settings["dispersal"]}
        ),
        "natural-enemies": field,
        "With timber and harvest": plan_for("quebec", MEMBERS),
    }
    timers = {name: partial(computing_seconds, plan) for name, plan in plans.items()}
    batch = min((1, 4, 16), key=lambda batch: seconds(partial(in_numpy, field, batch)))
    timers[f"NumPy, {batch} a batch"] = lambda: (
        seconds(partial(in_numpy, field, batch)) * MEMBERS / NUMPY_MEMBERS
    )
    timed, scale = interleaved(timers, 5), 1e9 / (MEMBERS * 100 * field.grid.cells)
    own, same, ours, *_ = timed.values()
    rows = (
        [name, f"{one.median * scale:.0f}", *(ratio(one, base) for base in (own, same, ours))]
        for name, one in timed.items()
    )
    print_table(
        ["Model", "ns a cell-year", "Against the first", "The second", "The third"], rows, markdown=True
    )


if __name__ == "__main__":
    main()
