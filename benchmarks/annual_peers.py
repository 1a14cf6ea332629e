"""gridsim's kernel beside NumPy, plain Numba and JAX on one core, each at its best batch size."""

from benchmarks import one_core  # noqa: F401

# isort: split
import importlib.util
from functools import partial

from benchmarks.peers.arrays import jax_peer, numpy_peer
from benchmarks.peers.problem import check_same_answers, problem_of
from benchmarks.peers.scalar import numba_peer
from gridsim.bench.measuring import describe_machine
from gridsim.bench.timing import computing_seconds, experiment_for, interleaved, seconds
from gridsim.cli.options import print_table

MEMBERS = 256
BATCHES = (8, 16, 32, 64, 128, 256)


def main() -> None:
    print(*describe_machine().values(), sep="\n")
    experiment = experiment_for("current-spraying", MEMBERS, {"output.member_maps": 0})
    problem = problem_of(experiment)
    makers = {"NumPy": numpy_peer} | ({"JAX": jax_peer} if importlib.util.find_spec("jax") else {})
    peers = {"plain Numba": numba_peer(problem)}
    for name, make in makers.items():
        candidates = {f"{name}, {batch} members a batch": make(problem, batch) for batch in BATCHES}
        trials = interleaved({label: partial(seconds, run) for label, run in candidates.items()}, 2)
        best = min(trials, key=lambda label: min(trials[label].samples))
        peers[best] = candidates[best]
    for name, run in peers.items():
        check_same_answers(name, experiment, run())
    timers = {"gridsim": partial(computing_seconds, experiment)} | {
        name: partial(seconds, run) for name, run in peers.items()
    }
    timed = interleaved(timers, 7)
    scale = 1e9 / (MEMBERS * experiment.sections.years * experiment.grid.cells)
    rows = (
        [
            name,
            f"{m.median * scale:.1f}",
            f"{min(m.samples) * scale:.1f} to {max(m.samples) * scale:.1f}",
            f"{m.median / timed['gridsim'].median:.1f}",
        ]
        for name, m in timed.items()
    )
    print_table(["Implementation", "ns per cell-year", "Range", "Times gridsim's"], rows, markdown=True)


if __name__ == "__main__":
    main()
