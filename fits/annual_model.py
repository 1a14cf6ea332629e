"""Fit the reconstructed curves and the 1967 start. Run `python -m fits.annual_model --help`."""

import argparse
import pprint
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import trim_mean

from fits.annual_curves import BOUNDS, settings_from
from fits.writing import fit_module
from gridsim.analysis.fitting import Fit, spread_population
from gridsim.core.keys import key_of, locate, substituted, walk
from gridsim.ensemble.job import Job, job_for
from gridsim.models.walters_peterman import fitted
from gridsim.results.metrics import COLLAPSE_SHARE
from gridsim.validation.claims import Claim
from gridsim.validation.runs_1974 import ThreeRuns, batch_of, claims_of
from gridsim.validation.shapes import shape_claims

FIT_SEED = 1974  # no check uses it
CHECK_SEED = 2
_LOW, _HIGH = np.array(list(BOUNDS.values())).T
_JITTER, _JITTER_WEIGHT = 0.03, 0.05
_WEATHERS = 32


def _settings(values: np.ndarray) -> dict[str, Any]:
    return settings_from(dict(zip(BOUNDS, values.T, strict=True)))


def _columns(settings: dict[str, Any]) -> dict[str, np.ndarray]:
    return {key_of(steps): value for steps, value in walk(settings) if isinstance(value, np.ndarray)}


def _rounded(values: np.ndarray) -> dict[str, Any]:
    """One candidate's settings, to four figures."""
    settings = _settings(values[None])
    for steps, value in list(walk(settings)):
        if isinstance(value, np.ndarray | int):
            settings = substituted(settings, steps, float(f"{np.ravel(value)[0]:.4g}"))
    return settings


def _template() -> tuple[dict[str, Any], dict[str, float]]:
    """Settings of the right shape, and the keys among them that candidates vary."""
    middle = (_LOW + _HIGH) / 2
    settings = _rounded(middle)
    varied = {
        key_of(steps): locate(settings, steps)[1]
        for steps, value in walk(_settings(middle[None]))
        if isinstance(value, np.ndarray)
    }
    return settings, varied


def _lasting_cycle(eggs: np.ndarray) -> Claim:
    """Curves that suit 60 years can later lock an outbreak into young forest, which the paper rules out."""
    stuck = (eggs[-60:].min(axis=0) / eggs[0] / COLLAPSE_SHARE - 0.5).clip(0, 1)
    return Claim("share of outbreaks that never end", "", stuck.mean(axis=-1), high=0.15, comfort=0.15)


def _smooth_median(values: np.ndarray) -> np.ndarray:
    """Medians of whole years move in steps, which gives a search no slope."""
    return trim_mean(np.nan_to_num(values, nan=70), 0.3, axis=-1)


def _steady_return(unsprayed: dict[str, np.ndarray]) -> Claim:
    """If returns hang on luck, their median depends on the seed, and a search would fit the luck."""
    spread = np.nan_to_num(unsprayed["return_year"], nan=90).std(axis=-1)
    return Claim(
        "spread of the year of return",
        "",
        spread + 10 * np.isnan(unsprayed["return_year"]).mean(axis=-1),
        high=6,
        comfort=2,
    )


def _penalty(claims: list[Claim]) -> np.ndarray:
    """A miss costs much. A narrow pass costs a little, which draws the fit away from the edges."""
    margins = np.array([claim.margin for claim in claims])
    return (np.log1p((1 - margins).clip(0) ** 2) + 2 * np.log1p(-margins.clip(None, 0))).sum(axis=0)


def fit(job: Job, driver: Fit, generations: int, polish: int) -> np.ndarray:
    """Search widely. Then refine under five times the weathers, with a small cost for fragility."""
    settings, varied = _template()
    runs, random = ThreeRuns(job, FIT_SEED, settings, varied), np.random.default_rng(driver.seed)
    two_centuries = settings | {"years": 200, "ensemble.seed": FIT_SEED}
    long_run = batch_of("no-spraying", two_centuries, varied, ["egg_density"], job)
    jitter = _JITTER * random.choice([-1, 1], len(BOUNDS))

    def misses(values: np.ndarray, weathers: int) -> np.ndarray:
        candidates = _columns(_settings(values))
        outcomes = runs.run(candidates, range(weathers), weathers // 4)
        later = long_run.run(candidates, range(weathers // 4))["egg_density"]
        return _penalty(
            [*claims_of(outcomes, _smooth_median), _steady_return(outcomes[0]), _lasting_cycle(later)]
        )

    def cost(unit: np.ndarray, refining: bool = False) -> np.ndarray:
        values = _LOW + unit * (_HIGH - _LOW)
        total = _penalty(shape_claims(_settings(values)["model"]["parameters"]))
        if not refining:
            return total + misses(values, _WEATHERS)
        jittered = sum(misses(values * (1 + side * jitter), _WEATHERS // 2) for side in (-1, 1))
        return total + misses(values, 5 * _WEATHERS) + _JITTER_WEIGHT * jittered

    population, _ = driver.evolve("wide", cost, spread_population(96, len(BOUNDS), driver.seed), generations)
    shaken = population[:40] + random.normal(0, 0.01, (40, len(BOUNDS)))
    population, _ = driver.evolve("fine", lambda unit: cost(unit, True), shaken.clip(0, 1), polish)
    return _LOW + population[0] * (_HIGH - _LOW)


def as_module(values: np.ndarray) -> str:
    settings = _rounded(values)
    constants = {
        "FREE_NUMBERS": {name: float(f"{value:.6g}") for name, value in zip(BOUNDS, values, strict=True)},
        "PARAMETERS": settings["model"]["parameters"],
        "INITIAL": settings["initial"],
        "LARVAL_MORTALITY": settings["insecticide"]["larval_mortality"],
    }
    lines = [
        f"{name}: Any = {pprint.pformat(value, width=100, sort_dicts=False)}"
        for name, value in constants.items()
    ]
    head = '"""Defaults fitted to the runs that the 1974 paper reports. None is survey data.\n\n'
    return (
        head
        + 'Written by `python -m fits.annual_model`.\n"""\n\nfrom typing import Any\n\n'
        + "\n".join(lines)
        + "\n"
    )


def robustness(job: Job) -> list[str]:
    """A table of how many claims survive a 10% change in each free number."""
    best = np.array([fitted.FREE_NUMBERS[name] for name in BOUNDS])
    changed = np.concatenate([best * (1 + change * np.eye(len(best))) for change in (-0.1, 0.1)])
    runs = ThreeRuns(job, CHECK_SEED, *_template())
    claims = claims_of(runs.run(_columns(_settings(changed)), range(256)))
    met = np.sum([claim.met for claim in claims], axis=0).reshape(2, -1)
    rows = [
        f"| `{name}` | {value:.3g} | {less} | {more} |"
        for name, value, less, more in zip(BOUNDS, best, *met, strict=True)
    ]
    summary = (
        f"{(met == len(claims)).sum()} of {met.size} changes keep all {len(claims)} claims; "
        f"the mean is {met.mean():.1f}."
    )
    return ["| Free number | Fitted | −10% | +10% |", "|---|---|---|---|", *rows, "", summary]


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Write a new gridsim/models/walters_peterman/fitted.py, or check the present one."
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("fitted.py"), help="write the module here")
    parser.add_argument("--resume", action="store_true", help="carry on with an interrupted fit")
    parser.add_argument("--generations", type=int, default=200)
    parser.add_argument("--polish", type=int, default=70, help="generations of the second stage")
    parser.add_argument("--seed", type=int, default=2, help="of the search")
    parser.add_argument("--robustness", action="store_true", help="change each present value by 10%% instead")
    options = parser.parse_args()
    with job_for() as job:
        if options.robustness:
            print("\n".join(robustness(job)))
            return

        def module(driver: Fit) -> str:
            return as_module(fit(job, driver, options.generations, options.polish))

        fit_module(options.output, dict(vars(options)), options.seed, module)


if __name__ == "__main__":
    main()
