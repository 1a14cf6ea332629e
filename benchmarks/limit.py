"""The annual kernel's operation count against this core's measured vector peak and cache bandwidth."""

from benchmarks import one_core  # noqa: F401

# isort: split
from functools import partial

import numpy as np
from numba import njit

from gridsim.bench.timing import computing_seconds, experiment_for, interleaved, seconds
from gridsim.cli.options import print_table
from gridsim.engine.cells import CellFields, Memory
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.flight import flight_for
from gridsim.lanes import WIDTH
from gridsim.lanes.memory import as_lanes, zeroed_lanes
from gridsim.lanes.sliding import RUN

ROUNDS, SWEEPS, MEMBERS = 20_000_000, 5000, 512


@njit
def multiply_add(memory: np.ndarray) -> None:
    """Twelve independent chains, which is enough to fill the multiply-add units."""
    v = as_lanes(memory)
    a, b, c, d, e, f, g, h, i, j, k, m = (
        v[0],
        v[1],
        v[2],
        v[3],
        v[4],
        v[5],
        v[6],
        v[7],
        v[8],
        v[9],
        v[10],
        v[11],
    )
    x, y = v[12], v[13]
    for _ in range(ROUNDS):
        a, b, c, d, e, f = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y, f * x + y
        g, h, i, j, k, m = g * x + y, h * x + y, i * x + y, j * x + y, k * x + y, m * x + y
    v[0] = a + b + c + d + e + f + g + h + i + j + k + m


@njit
def sweep(memory: np.ndarray) -> None:
    """Read and write every vector, as a year does."""
    v = as_lanes(memory)
    for _ in range(SWEEPS):
        for place in range(memory.shape[0]):
            v[place] += 1


def operations(experiment: Experiment) -> dict[str, tuple[float, float]]:
    """For one cell-year, counted from the source: multiplies (fused or not), and other vector arithmetic."""
    sections = experiment.sections
    curves = ("larvae", "adults", "fecundity", "home_share", "defoliation", "mortality")
    points = sum(len(sections.model.parameters[name]) for name in curves)
    strips = flight_for(sections.dispersal, experiment.grid, 1, False, False).strips
    taps, mapped = (strips[:, 2] - strips[:, 1]).sum() / experiment.grid.cells, experiment.setup.wanted.mapped
    return {
        "age classes, in a year when no tree dies": (25 * 6, 25 * 2),
        "dispersal, with mirrored rows added first": (RUN * taps, 2 * taps),
        "curves": (points, 2 * points),
        "spraying, budworm, stress and settling": (35, 40),
        "recording": (mapped, 4 * mapped),
    }


def main() -> None:
    experiment = experiment_for("current-spraying", MEMBERS, {"output.member_maps": 0})
    state = Memory(CellFields(experiment.model), experiment.grid.cells, experiment.setup.wanted.series)
    timers = {
        "kernel": partial(computing_seconds, experiment),
        "peak": partial(seconds, partial(multiply_add, zeroed_lanes(14))),
        "cache": partial(seconds, partial(sweep, zeroed_lanes(state.size))),
    }
    kernel, peak, cache = (measure.median for measure in interleaved(timers, 9).values())
    counts, cells = operations(experiment), experiment.grid.cells
    print_table(
        ["Part", "Multiplies", "Other"],
        [[name, f"{a:.0f}", f"{b:.0f}"] for name, (a, b) in counts.items()],
        markdown=True,
    )
    multiplies, others = np.sum(list(counts.values()), axis=0)
    per_operation, size = peak / (12 * ROUNDS * WIDTH), state.size * WIDTH * 4
    limits = {
        # Other arithmetic has units of its own on most cores, so the floor is the busier kind.
        f"Arithmetic, at {1e-9 / per_operation:.0f} billion multiplications a second": max(multiplies, others)
        * per_operation,
        f"Reading and writing {size / 1e6:.1f} MB of state, at {2e-9 * size * SWEEPS / cache:.0f} GB/s": cache
        / (SWEEPS * cells * WIDTH),
        "The kernel": kernel / (MEMBERS * experiment.sections.years * cells),
    }
    print()
    print_table(
        ["Limit", "ns per cell-year", "Share of the kernel's time"],
        [[name, f"{1e9 * time:.1f}", f"{time / limits['The kernel']:.0%}"] for name, time in limits.items()],
        markdown=True,
    )


if __name__ == "__main__":
    main()
