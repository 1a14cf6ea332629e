"""The field model on one core: beside the 1974 model on the same grid, and beside JAX."""

from benchmarks import one_core  # noqa: F401

# isort: split
from functools import partial

import numpy as np

import gridsim
from benchmarks.overheads import ratio
from benchmarks.peers.field import NAMES, field_peer
from gridsim.bench.timing import computing_seconds, experiment_for, interleaved, seconds
from gridsim.cli.options import print_table

MEMBERS, JAX_MEMBERS = 128, 16
GRID = {"landscape": {"grid": "gridsim:quebec.csv"}, "spraying": None}


def check_same_answers() -> None:
    """Without noise, since the two draw different random numbers."""
    kinds = ("provincial", "regional", "district", "local", "site")
    calm = {f"model.parameters.{kind}_sd": 0 for kind in kinds} | {"years": 30, "initial.l2_density": 5}
    ours = gridsim.run("quebec", members=1, settings=calm)
    for name, theirs in zip(NAMES, field_peer(experiment_for("quebec", 1, calm), 1)().T, strict=True):
        np.testing.assert_allclose(theirs, ours[name][1:, 0], atol=0.005 * theirs.max(), err_msg=name)


def main() -> None:
    check_same_answers()
    field = experiment_for("quebec", MEMBERS, {"timber": None, "forestry": None})
    experiments = {
        "1974, its own flight": experiment_for("no-spraying", MEMBERS, GRID),
        "1974, the same flight": experiment_for(
            "no-spraying", MEMBERS, GRID | {"dispersal": field.settings["dispersal"]}
        ),
        "natural-enemies": field,
        "With timber and harvest": experiment_for("quebec", MEMBERS),
    }
    timers = {name: partial(computing_seconds, experiment) for name, experiment in experiments.items()}
    peers = {batch: field_peer(experiment_for("quebec", JAX_MEMBERS), batch) for batch in (1, 8, 16)}
    trials = interleaved({batch: partial(seconds, run) for batch, run in peers.items()}, 1)
    batch = min(trials, key=lambda batch: trials[batch].median)
    timers[f"The same in JAX, {batch} a batch"] = lambda: seconds(peers[batch]) * MEMBERS / JAX_MEMBERS
    timed, scale = interleaved(timers, 5), 1e9 / (MEMBERS * 100 * field.grid.cells)
    own, same, _, ours, _ = timed.values()
    rows = (
        [name, f"{one.median * scale:.0f}", *(ratio(one, base) for base in (own, same, ours))]
        for name, one in timed.items()
    )
    print_table(
        ["Model", "ns a cell-year", "Against the first", "The second", "The fourth"], rows, markdown=True
    )


if __name__ == "__main__":
    main()
