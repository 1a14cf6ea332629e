"""Truths in which moths arrive in sudden flights, seen through plots like New Brunswick's."""

import numpy as np
import pandas as pd

import gridsim
from tests.support import rectangle

BRANCHES, THRESHOLD = 3, 6.5
CHANCE = 0.3  # of a flight in a year
PLOTS_A_CELL = 0.65  # New Brunswick has about 1,900 plots on 2,900 cells of 5 km


def county(side):
    return {
        "model": {"name": "natural-enemies"},
        "landscape": rectangle(side, side, cell_width=5, cell_height=5),
        "dispersal": {"edges": "continuing", "max_distance": 40},
        "forecast": {"filters": 32},
    }


def flight(shape, random):
    """Second instars a branch: a round or long patch, with a soft or a sharp edge, that is uneven inside."""
    down, across = 5 * (np.indices(shape) - random.uniform(0, shape)[:, None, None])
    turn, radius, length = random.uniform(0, np.pi), random.uniform(8, 28), random.uniform(1, 3)
    along, aside = (down * np.cos(angle) + across * np.sin(angle) for angle in (turn, turn + np.pi / 2))
    outline = np.exp(-((np.hypot(along / length, aside) / radius) ** random.choice([2, 6])))
    return outline * np.exp(random.uniform(np.log(3), np.log(40)) + random.normal(-0.125, 0.5, shape))


def with_flights(simulation, flights, random):
    """Each year's densities by (year, y, x). `flights` says in which years one arrives."""
    years = []
    for has_flight in flights:
        simulation.advance()
        density = simulation.state["l2_density"]
        if has_flight:
            simulation.set_state(l2_density=(density := density + flight(density.shape[1:], random)))
        years.append(density.values[0])
    return np.array(years)


def counted(densities, variation, random):
    """Means of three branches, where plots differ with this coefficient of variation."""
    return (
        random.poisson(BRANCHES * densities * random.gamma(variation**-2, variation**2, densities.shape))
        / BRANCHES
    )


def chances_and_outcomes(seed, side=30, variation=1.2, settings=None, years=5):
    """By (this autumn or the next, cell): the forecast chance of passing the threshold, and the truth."""
    random, scenario = np.random.default_rng(seed), county(side)
    start = {"initial.enemies": random.uniform(0.35, 0.55), "initial.l2_density": 0.1}
    truth = gridsim.Simulation(scenario, members=1, years=years + 1, seed=5000 + seed, settings=start)
    densities = with_flights(truth, [*(random.random(years - 1) < CHANCE), seed % 2], random)
    # Several next years from the one truth give the same shares as one, with less noise.
    forks = (truth.fork(settings={"ensemble.seed": 9000 + 8 * seed + number}) for number in range(8))
    coming = [with_flights(one, [random.random() < CHANCE], random)[0] > THRESHOLD for one in forks]
    rows, columns = random.integers(0, side, (2, round(PLOTS_A_CELL * side**2)))
    surveys = pd.concat(
        pd.DataFrame({"year": 2001 + year, "row": rows, "column": columns, "branches": BRANCHES}).assign(
            plot=np.arange(len(rows)), l2_density=counted(densities[year, rows, columns], variation, random)
        )
        for year in range(years)
    )
    forecast = gridsim.forecast(
        scenario, surveys, ahead=1, threshold=THRESHOLD, seed=seed, members=128, settings=settings
    )
    return forecast["exceedance_probability"].values.reshape(2, -1), np.reshape(
        [densities[-1] > THRESHOLD, np.mean(coming, axis=0)], (2, -1)
    )


def came_true(chances, outcomes, said):
    """Of the cells with a chance within 10 points of `said`: its mean, the truth, and their number."""
    near = abs(chances - said) <= 0.1
    return chances[near].mean(), outcomes[near].mean(), int(near.sum())
