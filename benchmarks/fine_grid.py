"""280 × 260 cells of 1 km on one core: beside the province, ten times the cells, and JAX with an FFT."""

from benchmarks import one_core  # noqa: F401

# isort: split
from functools import partial

import numpy as np

from benchmarks.overheads import ratio
from benchmarks.peers.fourier import fourier_peer
from gridsim.bench.measuring import FINE_GRID
from gridsim.bench.timing import computing_seconds, experiment_for, interleaved, seconds
from gridsim.cli.options import print_table
from gridsim.ensemble.running import run_in_memory
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study

SCENARIO = "current-spraying"
FINER = {"grid": "rectangle", "rows": 822, "columns": 885, "cell_width": 0.3163, "cell_height": 0.3163}


def nanoseconds(experiment: Experiment, timer: partial) -> float:
    return timer() * 1e9 / (experiment.members * experiment.grid.cells * experiment.sections.years)


def main() -> None:
    experiments = {
        "The province, 1,504 members": experiment_for(SCENARIO, 1504),
        "1 km, one member": (fine := experiment_for(SCENARIO, 1, FINE_GRID)),
        "1 km, 16 members": experiment_for(SCENARIO, 16, FINE_GRID),
        "Ten times the cells, one member": experiment_for(SCENARIO, 1, FINE_GRID | {"landscape": FINER}),
    }
    peer = fourier_peer(fine)
    ours, theirs = (
        run_in_memory(Study([experiment_for(SCENARIO, 1, FINE_GRID | {"years": 40, "output.stride": 1})]))[
            "egg_density"
        ].values[1:, 0],
        peer()[:40, 0, 0] / fine.grid.cells,
    )
    np.testing.assert_allclose(ours, theirs, rtol=0.02)
    timers = {
        name: partial(nanoseconds, experiment, partial(computing_seconds, experiment))
        for name, experiment in experiments.items()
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
