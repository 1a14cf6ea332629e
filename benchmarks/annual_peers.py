"""gridsim beside Numba, JAX and NumPy on one core, each at its best batch size."""

from benchmarks import one_core  # noqa: F401

# isort: split
import importlib.util
from collections.abc import Callable
from functools import partial

import gridsim
from benchmarks.peers.arrays import jax_peer, numpy_peer
from benchmarks.peers.problem import check_same_answers, problem_of
from benchmarks.peers.scalar import numba_peer
from benchmarks.peers.tuned import tuned_peer
from benchmarks.rivalry import Timer, further_member, print_ranking, quickest
from gridsim.bench.measuring import describe_machine
from gridsim.bench.timing import computing_seconds, experiment_for, seconds

LEAN = {"output.member_maps": 0}
MANY, FEW = 1024, 128  # members, for the quick and for the slow


def timer_of(name: str, make: Callable, members: int, batches: tuple[int, ...]) -> Timer:
    experiment = experiment_for("current-spraying", members, LEAN)
    run = quickest([make(problem_of(experiment), batch) for batch in batches])
    check_same_answers(name, experiment, run())
    return lambda: seconds(run) / members


def main() -> None:
    print(*describe_machine().values(), sep="\n")
    experiment = experiment_for("current-spraying", MANY, LEAN)
    peers = {
        "Numba, tuned for this scenario": (tuned_peer, MANY, (32, 64, 128)),
        "JAX, jit and scan": (jax_peer, FEW, (8, 16, 32, 64, 128)),
        "Numba, a member at a time": (lambda problem, _: numba_peer(problem), FEW, (1,)),
        "Batched NumPy": (numpy_peer, FEW, (16, 32, 64, 128)),
    }
    if not importlib.util.find_spec("jax"):
        del peers["JAX, jit and scan"]
    timers = {"gridsim, computing alone": lambda: computing_seconds(experiment) / MANY}
    timers |= {name: timer_of(name, *details) for name, details in peers.items()}
    whole = partial(gridsim.run, "current-spraying", years=100, workers=1, settings=LEAN)
    print_ranking(
        further_member(whole, 32, 32 + 2 * experiment.layout.batch_members),
        timers,
        100 * experiment.grid.cells,
        20,
    )


if __name__ == "__main__":
    main()
