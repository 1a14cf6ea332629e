"""The field model on one core: beside Numba and JAX, and beside the 1974 model on the same grid."""

from benchmarks import one_core  # noqa: F401

# isort: split
import importlib.util
from collections.abc import Callable
from functools import partial

import numpy as np

import gridsim
from benchmarks.peers.problem import FIELD_OUTPUTS, field_problem_of
from benchmarks.peers.tuned_field import tuned_field_peer
from benchmarks.rivalry import Timer, further_member, print_ranking, quickest
from gridsim.bench.timing import computing_seconds, experiment_for, seconds

MEMBERS = 128
GRID = {"landscape": {"grid": "gridsim:quebec.csv"}, "spraying": None}


def check_same_answers(make: Callable, batch: int) -> None:
    """Without noise, since the two draw different random numbers."""
    kinds = ("provincial", "regional", "district", "local", "site")
    calm = {f"model.parameters.{kind}_sd": 0 for kind in kinds} | {"years": 30, "initial.l2_density": 5}
    ours, run = (
        gridsim.run("quebec", members=1, settings=calm),
        make(field_problem_of(experiment_for("quebec", batch, calm)), batch),
    )
    for name, theirs in zip(FIELD_OUTPUTS, run().T, strict=True):
        np.testing.assert_allclose(theirs, ours[name][1:, 0], atol=0.005 * theirs.max(), err_msg=name)


def timer_of(make: Callable, members: int, batches: tuple[int, ...]) -> Timer:
    check_same_answers(make, batches[0])
    run = quickest([make(field_problem_of(experiment_for("quebec", members)), batch) for batch in batches])
    return lambda: seconds(run) / members


def main() -> None:
    quebec = experiment_for("quebec", MEMBERS)
    experiments = {
        "gridsim, computing alone": quebec,
        "The same without timber and harvest": experiment_for(
            "quebec", MEMBERS, {"timber": None, "forestry": None}
        ),
        "The 1974 model on this grid": experiment_for("no-spraying", MEMBERS, GRID),
    }
    timers = {name: lambda own=own: computing_seconds(own) / MEMBERS for name, own in experiments.items()}
    timers["Numba, tuned for this scenario"] = timer_of(tuned_field_peer, MEMBERS, (32, 16, 64))
    if importlib.util.find_spec("jax"):
        from benchmarks.peers.field import field_peer

        timers["JAX"] = timer_of(field_peer, 16, (1, 8, 16))
    whole = partial(gridsim.run, "quebec", years=100, workers=1)
    print_ranking(
        further_member(whole, 32, 32 + quebec.layout.batch_members), timers, 100 * quebec.grid.cells, 8
    )


if __name__ == "__main__":
    main()
