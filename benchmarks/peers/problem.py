"""What every peer is given: the `current-spraying` scenario as plain arrays.

Every peer returns what gridsim's default output holds: each member's landscape series, and the
sums and squares across members for each cell, for ten variables and the outbreak flag. Setting up
and drawing the weather are left out of all timings, gridsim's too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.curves import height_at
from gridsim.ensemble.job import Job
from gridsim.ensemble.task import Simulation, starting_state
from gridsim.landscape.kernels import landing_shares
from gridsim.models.walters_peterman.records import CLASS_AGES

Outputs = tuple[
    np.ndarray, np.ndarray, np.ndarray
]  # (year, variable, member), then twice (year, variable, cell)


@dataclass(frozen=True)
class Problem:
    numbers: dict[str, Any]
    curves: dict[str, np.ndarray]  # rows of x and y
    by_age: dict[str, np.ndarray]
    start: dict[str, np.ndarray]
    transfer: np.ndarray  # (target, source)
    weather_factors: np.ndarray  # (year, member)


def problem_of(job: Job) -> Problem:
    sections, grid = job.plan.sections, job.plan.grid
    p, tactic = sections.model.parameters, sections.spraying[0]
    numbers = {name: value for name, value in p.items() if isinstance(value, float)}
    numbers |= {"threshold": tactic.threshold, "dose": tactic.dose, "cell_area": grid.cell_area}
    numbers |= {
        "kill": height_at(sections.insecticide.larval_mortality, tactic.dose),
        "outbreak_level": sections.output.outbreak_level,
    }
    shares = np.pad(landing_shares(sections.dispersal, grid)[0], max(grid.mask.shape))
    down, across = (
        places[:, None] - places + size // 2
        for places, size in zip((grid.rows, grid.columns), shares.shape, strict=True)
    )
    weather = np.concatenate(
        [Simulation(job.plan, job.task(n)).weather_by_step()[1:] for n in range(job.tasks)], axis=1
    )
    return Problem(
        numbers={name: np.float32(value) for name, value in numbers.items()},
        curves={
            name: np.array(value, np.float32).T.copy() for name, value in p.items() if isinstance(value, list)
        },
        by_age={
            name: np.float32(height_at(p[name], np.array(CLASS_AGES)))
            for name in ("susceptibility", "max_foliage")
        },
        start={
            name: np.broadcast_to(values[..., 0], (*values.shape[:-2], grid.cells)).astype(np.float32)
            for name, values in starting_state(job.plan, sections).items()
        },
        transfer=shares[down, across].astype(np.float32),
        weather_factors=np.array([p["weather_poor"], 1, p["weather_good"]], np.float32)[weather],
    )


def check_same_answers(name: str, job: Job, outputs: Outputs) -> None:
    """Thresholds let rounding flip single cells, so this compares ensemble means."""
    ours = Simulation(job.plan, job.task(0))
    ours.compute()
    series, sums, _ = outputs
    if series.shape[-1] != ours.members:
        raise ValueError("compare one task's members")
    expected_series = ours.out.series[: series.shape[1], 1:, : ours.members].mean(axis=-1).T
    for theirs, expected in (
        (series.mean(axis=-1), expected_series),
        (sums / ours.members, ours.moments().mean[1:]),
    ):
        axes = (0, 2)[: theirs.ndim - 1]
        gap = abs(theirs - expected).mean(axis=axes) / np.maximum(abs(expected).mean(axis=axes), 1e-30)
        if not gap.max() < 0.01:
            raise AssertionError(f"{name} differs from gridsim by {gap.round(4)}")
