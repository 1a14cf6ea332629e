"""What every peer is given: the `current-spraying` scenario as plain arrays.

Every peer returns what gridsim's default output holds: each member's landscape series, and the
sums and squares across members for each cell, for ten variables and the outbreak flag. Setting up
and drawing the weather are left out of all timings, gridsim's too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.curves import height_at
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.forest.ages import CLASS_AGES
from gridsim.landscape.kernels import landing_shares
from gridsim.weather.draws import draw_weather, prevailing

Outputs = tuple[
    np.ndarray, np.ndarray, np.ndarray
]  # (year, variable, member), then twice (year, variable, cell)


@dataclass(frozen=True)
class Problem:
    numbers: dict[str, Any]
    curves: dict[str, np.ndarray]  # rows of x and y
    by_age: dict[str, np.ndarray]
    start: dict[str, np.ndarray]
    transfer: Any  # multiplies emigrants by (cell, member), as a matrix by (target, source) does
    weather_factors: np.ndarray  # (year, member)


def transfer_of(experiment: Experiment) -> np.ndarray:
    grid = experiment.grid
    shares = np.pad(landing_shares(experiment.sections.dispersal, grid)[0], max(grid.mask.shape))
    down, across = (
        places[:, None] - places + size // 2
        for places, size in zip((grid.rows, grid.columns), shares.shape, strict=True)
    )
    return shares[down, across].astype(np.float32)


def problem_of(experiment: Experiment, transfer: Any = None) -> Problem:
    sections, grid = experiment.sections, experiment.grid
    p, tactic = sections.model.parameters, sections.spraying[0]
    numbers = {name: value for name, value in p.items() if isinstance(value, float)}
    numbers |= {"threshold": tactic.threshold, "dose": tactic.dose, "cell_area": grid.cell_area}
    numbers |= {
        "kill": height_at(sections.insecticide.larval_mortality, tactic.dose),
        "outbreak_level": sections.output.outbreak_level,
    }
    summers, replicates = experiment.start_year + 1 + np.arange(sections.years), np.arange(experiment.members)
    seed, origin = experiment.setup.seed, experiment.origin
    weather = prevailing(
        draw_weather(sections.weather, None, grid, seed, replicates, origin, summers), len(replicates)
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
            for name, values in experiment.setup.starting_state(sections).items()
        },
        transfer=transfer_of(experiment) if transfer is None else transfer,
        weather_factors=np.array([p["weather_poor"], 1, p["weather_good"]], np.float32)[weather],
    )


def check_same_answers(name: str, experiment: Experiment, outputs: Outputs) -> None:
    """Thresholds let rounding flip single cells, so this compares ensemble means."""
    simulator = Simulator(experiment.layout, experiment.members_from(0, experiment.members))
    ours = simulator.advance(experiment.sections.years, Crew())
    series, sums, _ = outputs
    expected_series = ours.series.sums[1:, : series.shape[1]].mean(axis=-1)
    for theirs, expected in (
        (series.mean(axis=-1), expected_series),
        (sums / experiment.members, ours.moments.mean[1:]),
    ):
        axes = (0, 2)[: theirs.ndim - 1]
        gap = abs(theirs - expected).mean(axis=axes) / np.maximum(abs(expected).mean(axis=axes), 1e-30)
        if not gap.max() < 0.01:
            raise AssertionError(f"{name} differs from gridsim by {gap.round(4)}")
