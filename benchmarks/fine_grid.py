"""280 × 260 cells of 1 km on one core: beside the province, ten times the cells, and JAX with an FFT."""

from benchmarks import one_core  # noqa: F401

# isort: split
from functools import partial

import numpy as np

from benchmarks.overheads import ratio
from benchmarks.peers.fourier import fourier_peer
from gridsim.bench.measuring import FINE_GRID
from gridsim.bench.timing import computing_seconds, interleaved, plan_for, seconds
from gridsim.cli.options import print_table
from gridsim.ensemble.running import run_in_memory
from gridsim.planning.plan import Plan

SCENARIO = "current-spraying"
FINER = {"grid": "rectangle", "rows": 822, "columns": 885, "cell_width": 0.3163, "cell_height": 0.3163}


def nanoseconds(plan: Plan, timer: partial) -> float:
    return timer() * 1e9 / (plan.members * plan.grid.cells * plan.sections.years)


def main() -> None:
    plans = {
        "The province, 1,504 members": plan_for(SCENARIO, 1504),
        "1 km, one member": (fine := plan_for(SCENARIO, 1, FINE_GRID)),
        "1 km, 16 members": plan_for(SCENARIO, 16, FINE_GRID),
        "Ten times the cells, one member": plan_for(SCENARIO, 1, FINE_GRID | {"landscape": FINER}),
    }
    peer = fourier_peer(fine)
    ours, theirs = (
        run_in_memory(plan_for(SCENARIO, 1, FINE_GRID | {"years": 40, "output.stride": 1}))[
            "egg_density"
        ].values[1:, 0],
        peer()[:40, 0, 0] / fine.grid.cells,
    )
    np.testing.assert_allclose(ours, theirs, rtol=0.02)
    timers = {
        name: partial(nanoseconds, plan, partial(computing_seconds, plan)) for name, plan in plans.items()
    }
    timers["JAX with an FFT, 1 km"] = partial(nanoseconds, fine, partial(seconds, peer))
    timed = interleaved(timers, 5)
    province, one, *_ = timed.values()
    rows = ([name, f"{own.median:.1f}", ratio(own, province), ratio(own, one)] for name, own in timed.items())
    print_table(
        ["Run", "ns a cell-year", "Against the province", "Against one member at 1 km"], rows, markdown=True
    )


if __name__ == "__main__":
    main()
