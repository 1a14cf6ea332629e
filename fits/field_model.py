"""Fit `natural-enemies` to Quebec's surveys, by CMA-ES: its forecasts and its free run together.

The defaults see the surveys up to 2004. A second fit, for forecasts that learn, sees those up to 2014.

python -m fits.field_model defoliation_25km.csv -o gridsim/models/natural_enemies/fitted.py
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fits.writing import fit_module
from gridsim.analysis.fitting import Fit
from gridsim.core.errors import RunError
from gridsim.engine.crew import Crew
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Wanted
from gridsim.engine.simulator import Simulator
from gridsim.ensemble.stops import stopping_layout, years_ahead
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.sources import Sources
from gridsim.forecasting.baselines import logistic_forecast, regression_terms
from gridsim.forecasting.lessons import Correction, Lesson
from gridsim.forecasting.surveys import all_surveys
from gridsim.models.natural_enemies import fitted
from gridsim.models.natural_enemies.model import NATURAL_ENEMIES as MODEL
from gridsim.models.natural_enemies.observed import OBSERVABLE
from gridsim.observing.observation import Observation
from gridsim.observing.survey import SHARE
from gridsim.scenario.scenario import Scenario
from gridsim.validation.field_cycles import cycle_claims, pairs_by_distance

SEED = 2004  # no other part of the project uses it, or those just above
_LEADS, _MEMBERS, _FREE_MEMBERS, _FREE_YEARS, _LEAST_PLOTS = 5, 32, 8, 300, 3
_FILTER = {"survey_error": (0.5, 3.0), "localisation": (30.0, 200.0)}
_KEYS = {name: f"initial.{name}" for name in fitted.VALUES.keys() & MODEL.initial.keys()}
_KEYS |= {name: f"model.parameters.{name}" for name in fitted.VALUES.keys() & MODEL.parameters.keys()}
_KEYS |= {"mean_distance": "dispersal.mean_distance"}
BOUNDS = {
    name: (MODEL.initial | MODEL.parameters)[name].bounds or (0, 0)
    for name in _KEYS
    if name != "mean_distance"
}
BOUNDS |= {"mean_distance": (25.0, 100.0), **_FILTER}
_WITHOUT_THRESHOLD = (
    "growth",
    "crowding",
    "enemy_strength",
    "enemy_density",
    "enemy_rise",
    "enemy_fall",
    "immigrants",
)


_LEARNED = {
    name: (own.low if own.low > 0 else own.high / 3, own.high)
    for name, key in sorted(_KEYS.items())
    if (own := OBSERVABLE.prior.get(key)) and name != "mean_distance"
}


class Aim(NamedTuple):
    least_mating: float
    last_year: int = fitted.LAST_YEAR

    @property
    def is_second(self) -> bool:
        return self.last_year > fitted.LAST_YEAR


class Judge:
    def __init__(self, path: Path, aim: Aim) -> None:
        self.aim = aim
        settings = {"timber": None, "model.parameters.least_mating": aim.least_mating}
        searched = {key: BOUNDS[name] for name, key in _KEYS.items()}
        quebec = Experiment(Scenario.load("quebec").with_settings(settings), searched)
        wanted = Wanted(("outbreak",), kept=(SHARE, "l2_density"), kept_members=_FREE_MEMBERS)
        self.free = replace(quebec.with_(years=_FREE_YEARS).setup, wanted=wanted)
        self.pairs, grid = pairs_by_distance(quebec.grid), quebec.grid
        everything = all_surveys({"file": path, "crs": grid.crs}, grid, OBSERVABLE.seen, Sources({}))
        self.surveys = [survey for survey in everything if survey.year <= aim.last_year]
        self.first = self.surveys[0].year
        self.past = quebec.with_(start_year=self.first - 2).setup
        self.seen = np.full((len(self.surveys), grid.cells), np.nan)
        for row, survey in zip(self.seen, self.surveys, strict=True):
            row[survey.cells] = np.where(survey.plots >= _LEAST_PLOTS, survey.values, np.nan)
        terms = regression_terms(self.seen, grid)
        self.rival = [
            logistic_forecast(terms, self.seen, lead, len(self.seen)) for lead in range(1, _LEADS + 1)
        ]

    def skill(self, values: dict[str, float], seed: int) -> np.ndarray:
        """Squared error against the logistic regression's by lead, less what is due to few members.

        The years after the first fit's count as much as all those before, since they are another outbreak.
        """
        fixed = {key: np.full(_MEMBERS, values[name]) for name, key in _KEYS.items()}
        layout, crew = stopping_layout(replace(self.past, seed=seed)), Crew()
        simulator = Simulator(layout, Members(0, np.arange(_MEMBERS), fixed))
        observation = Observation(SHARE, replace(OBSERVABLE.seen[SHARE], error=values["survey_error"]))
        correction = Correction(OBSERVABLE.hidden, np.array([values["localisation"]]), self.aim.is_second)
        errors, last = np.zeros((1 + self.aim.is_second, 2, _LEADS)), self.aim.last_year
        for year in range(self.first - 1, last):
            surveys = [(observation, observation.evidence(one)) for one in self.surveys if one.year == year]
            Lesson(correction, surveys, is_first=year < self.first)(simulator, crew)
            origin, is_quiet = year - self.first, 1988 < year < fitted.LAST_YEAR
            if origin < 1 or (is_quiet and (year + seed) % 3):  # the quiet years are much alike
                continue
            for lead, members in enumerate(years_ahead(simulator, crew, SHARE, min(_LEADS, last - year))):
                truth = self.seen[origin + lead + 1]
                ours = (members.mean(axis=1) - truth) ** 2 - members.var(axis=1, ddof=1) / _MEMBERS
                both = np.nanmean([ours, (self.rival[lead][origin] - truth) ** 2], axis=1)
                errors[int(year + lead >= fitted.LAST_YEAR), :, lead] += both * (3 if is_quiet else 1)
        return (errors[:, 0] / errors[:, 1]).mean(axis=0)

    def misses(self, values: dict[str, float], seed: int) -> dict[str, float]:
        members = Members(
            0,
            np.arange(_FREE_MEMBERS),
            {key: np.full(_FREE_MEMBERS, values[name]) for name, key in _KEYS.items()},
        )
        simulator = Simulator(Layout(replace(self.free, seed=seed)), members, passes_once=True)
        maps = simulator.advance(_FREE_YEARS, Crew(), may_fail=True).kept
        claims = cycle_claims(maps[SHARE][1:], maps["l2_density"][1:], self.pairs)
        return {
            claim.claim: float(np.log1p(max(1 - claim.margin, 0) ** 2) + np.clip(-claim.margin, 0, 3))
            for claim in claims
        }


@cache
def _judge(path: Path, aim: Aim) -> Judge:
    return Judge(path, aim)


def cost(path: Path, aim: Aim, seed: int, values: dict[str, float]) -> float:
    judge = _judge(path, aim)
    try:
        skill, missed = judge.skill(values, seed), sum(judge.misses(values, seed).values())
    except RunError:
        return np.inf
    return float(skill.mean() + skill[[0, 2, 4]].max()) / 2 + 0.04 * missed


def fit(
    driver: Fit,
    path: Path,
    start: dict[str, float],
    bounds: dict[str, tuple[float, float]],
    aim: Aim,
    generations: int,
    step: float,
) -> dict[str, float]:
    """On the logarithms within the bounds. Each generation has new weather, so none is fitted to its luck."""
    names, (low, high) = list(bounds), np.log(list(bounds.values())).T

    def values_at(unit: np.ndarray) -> dict[str, float]:
        return start | {
            name: float(f"{value:.4g}")
            for name, value in zip(names, np.exp(low + unit * (high - low)), strict=True)
        }

    centre = ((np.log([start[name] for name in names]) - low) / (high - low)).clip(0.01, 0.99)
    with ProcessPoolExecutor() as pool:

        def costs(rows: np.ndarray, generation: int) -> np.ndarray:
            one = partial(cost, path, aim, SEED + generation)
            return np.array(list(pool.map(one, map(values_at, rows))))

        return values_at(
            driver.adapt(f"mating {aim.least_mating} to {aim.last_year}", costs, centre, step, generations)
        )


def as_module(values: dict[str, float], without: dict[str, float], second: dict[str, float]) -> str:
    tables = {
        "VALUES": values,
        "WITHOUT_THRESHOLD": {name: without[name] for name in _WITHOUT_THRESHOLD},
        "SECOND": {name: second[name] for name in _LEARNED},
    }
    written = (f"{name} = {json.dumps(table, indent=4)[:-2]},\n}}\n" for name, table in tables.items())
    years = f"LAST_YEAR, SECOND_LAST_YEAR = {fitted.LAST_YEAR}, {fitted.SECOND_LAST_YEAR}"
    return f'"""{fitted.__doc__}"""\n\n{years}\n' + "".join(written)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("surveys", type=Path, help="later years in it are ignored")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the module to write")
    parser.add_argument("--resume", action="store_true", help="carry on with an interrupted fit")
    parser.add_argument("--generations", type=int, default=60, help="from the present values")
    parser.add_argument("--without-threshold", type=int, default=12, help="generations for that preset")
    parser.add_argument("--second", type=int, default=30, help="generations for the second fit")
    parser.add_argument("--step", type=float, default=0.1, help="the first, as a share of each range")
    options = parser.parse_args()

    def module(driver: Fit) -> str:
        values, without = dict(fitted.VALUES), fitted.VALUES | fitted.WITHOUT_THRESHOLD
        path, step, mating = options.surveys, options.step, MODEL.parameters["least_mating"].default
        second = fitted.SECOND
        if options.generations:
            bounds = {name: BOUNDS[name] for name in values}
            values = fit(driver, path, values, bounds, Aim(mating), options.generations, step)
            without = values | {"growth": values["growth"] - 0.5}
        if options.without_threshold:
            bounds = {name: BOUNDS[name] for name in _WITHOUT_THRESHOLD}
            without = fit(driver, path, without, bounds, Aim(1.0), options.without_threshold, step)
        if options.second:
            aim = Aim(mating, fitted.SECOND_LAST_YEAR)
            second = fit(driver, path, values | second, _LEARNED, aim, options.second, step)
        return as_module(values, without, second)

    fit_module(options.output, dict(vars(options)), SEED, module)


if __name__ == "__main__":
    main()
