"""What every peer is given: the scenario `current-spraying`, or `quebec`, as plain arrays.

Every peer returns what gridsim's default output holds: each member's landscape series, and the
sums and squares across members for each cell, for ten variables and the outbreak flag. A peer's time
leaves out setting up, and drawing the weather's classes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.curves import height_at
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.experiments.experiment import Experiment
from gridsim.forest.ages import CLASS_AGES
from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import landing_shares
from gridsim.weather.draws import draw_weather, prevailing
from tests.field_reference import AGES, SPECIES, damage

FIELD_OUTPUTS = (
    *("l2_density", "parasitism", "defoliation", "defoliated_share", "mature_fir"),
    *("killed_area", "harvested_area", "wood_volume", "killed_volume", "harvested_volume"),
)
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


@dataclass(frozen=True)
class FieldProblem:
    members: int
    grid: Grid
    numbers: dict[str, Any]
    yields: np.ndarray  # m³ in a whole cell, by (species, age)
    harm: np.ndarray  # by species
    distances: list[float]  # km, of the smooth noises
    transfer: np.ndarray
    is_cut: np.ndarray  # by year
    climate: np.ndarray  # by cell, as the next two are
    larvae: np.ndarray
    enemies: np.ndarray
    areas: np.ndarray  # (species, age, cell)


def field_problem_of(experiment: Experiment) -> FieldProblem:
    setup, grid, timber, (cut,) = (
        experiment.setup,
        experiment.grid,
        experiment.settings["timber"],
        experiment.sections.forestry,
    )
    p, start = (
        setup.sections.parameter_values() | setup.mapped_parameters(),
        setup.starting_state(setup.sections),
    )
    numbers = {name: value for name, value in p.items() if isinstance(value, float) and name[0] != "_"}
    numbers |= {"above_age": cut.above_age, "share_cut": cut.share, "cell_area": grid.cell_area}
    numbers |= {"outbreak_level": setup.sections.output.outbreak_level}
    curves = [
        [np.interp(AGES, *np.transpose(own)) for own in timber["yields"][one].values()] for one in SPECIES
    ]
    yields = [poor + timber["site_quality"] * (good - poor) for poor, good in curves]
    areas = np.float32([start[f"{one}_area"][..., 0] for one in SPECIES])
    gap = (p["degree_days"] - p["best_degree_days"]) / 300
    climate = -np.where(gap < 0, p["cold_penalty"], p["heat_penalty"]) * gap**2 * (p["degree_days"] > 0)
    return FieldProblem(
        experiment.members,
        grid,
        {name: np.float32(value) for name, value in numbers.items()},
        np.float32(100 * grid.cell_area * np.array(yields)),
        np.float32([damage(p, one) for one in SPECIES]),
        [km for noise in experiment.model.noise.values() if (km := noise.correlation_distance)],
        transfer_of(experiment) * areas.sum(axis=(0, 1)),
        np.arange(experiment.sections.years) % cut.every == 0,
        *(
            np.broadcast_to(np.float32(one[:, 0]), grid.cells)
            for one in (climate, start["l2_density"], start["enemies"])
        ),
        areas,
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
