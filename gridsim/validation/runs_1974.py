"""The three management runs of Walters & Peterman (1974), as claims to measure."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gridsim.core.settings import THIRDS
from gridsim.ensemble.candidates import Candidates
from gridsim.ensemble.job import Job
from gridsim.experiments.experiment import Experiment
from gridsim.results.metrics import COLLAPSE_SHARE, first_year
from gridsim.scenario.scenario import Scenario
from gridsim.validation.claims import Claim
from gridsim.weather.settings import GOOD

Arrays = Mapping[str, np.ndarray]  # by (year, [region,] candidate, replicate)
Typical = Callable[[np.ndarray], np.ndarray]

_SOURCE = "Walters & Peterman 1974"
_NEVER = 99.0
_DESTROYED = 0.15  # mature fir, as a share of 1967's
_RUNS = {  # the years, what is recorded, and what is recorded by region
    "no-spraying": (
        60,
        ("egg_density", "mature_fir", "collapse_year", "return_year", "weather"),
        ("egg_density",),
    ),
    "current-spraying": (30, ("egg_density", "mature_fir", "collapse_year"), ("egg_density",)),
    "high-dose-spraying": (60, ("egg_density", "mature_fir", "sprayed_area"), ()),
}


def median(values: np.ndarray) -> np.ndarray:
    return np.median(np.nan_to_num(values, nan=_NEVER), axis=-1)


def _at(series: np.ndarray, years: np.ndarray) -> np.ndarray:
    return np.take_along_axis(series, np.nan_to_num(years).clip(0).astype(int)[None], axis=0)[0]


def _relative(series: np.ndarray) -> np.ndarray:
    return series / series[0]


def _two_peaks(name: str, run: Arrays, typical: Typical) -> Claim:
    north, centre, south = typical(run["egg_density_by_region"][5])
    ratio = np.minimum(north, south) / np.maximum(centre, 1e-9)
    return Claim(
        f"{name}: eggs in the lesser of north and south over the centre, year 5",
        _SOURCE,
        ratio,
        1,
        strict=True,
        comfort=0.25,
    )


def _no_spraying(run: Arrays, typical: Typical) -> list[Claim]:
    eggs, fir, returns = _relative(run["egg_density"]), _relative(run["mature_fir"]), run["return_year"]
    years = np.arange(len(eggs))[:, None, None]
    first_wave = run["egg_density_by_region"][:30]
    fallen = (first_wave < COLLAPSE_SHARE * first_wave.max(axis=0)) & (
        years[:30, None] > first_wave.argmax(axis=0)
    )
    north, centre, south = typical(first_year(fallen))
    returned = np.isfinite(returns)
    good_years = sum(_at(run["weather"], returns - back) == GOOD for back in range(1, 6))
    good_share = np.sum(good_years * returned, axis=-1) / np.maximum(5 * returned.sum(axis=-1), 1)
    youngest = np.where(returned, _at(fir, returns), np.inf).min(axis=-1)

    def claim(text: str, measured: Any, **required: Any) -> Claim:
        return Claim(f"no spraying: {text}", _SOURCE, measured, **required)

    return [
        claim("year of collapse", typical(run["collapse_year"]), low=12, high=18, comfort=2),
        claim("mature fir in year 18, against 1967", typical(fir[18]), high=_DESTROYED, comfort=0.05),
        claim(
            "years by which the centre collapses first",
            np.minimum(north, south) - centre,
            low=0,
            strict=True,
            comfort=2,
        ),
        _two_peaks("no spraying", run, typical),
        claim("year of return", typical(returns), low=34, high=46, comfort=4),
        claim(
            "year of 1967's level again",
            typical(first_year((eggs >= 1) & (years >= returns))),
            low=44,
            high=56,
            comfort=4,
        ),
        claim(
            "share of good years in the five before a return",
            good_share,
            low=1 / 3,
            strict=True,
            comfort=0.12,
        ),
        claim(
            "least mature fir at any return, against 1967",
            np.where(returned.any(axis=-1), youngest, 0),
            low=_DESTROYED,
            strict=True,
            comfort=0.08,
        ),
    ]


def _current_spraying(run: Arrays, unsprayed: Arrays, typical: Typical) -> list[Claim]:
    fir, unsprayed_fir = (typical(_relative(arrays["mature_fir"])[18]) for arrays in (run, unsprayed))
    name = "current spraying"
    return [
        _two_peaks(name, run, typical),
        Claim(f"{name}: year of collapse", _SOURCE, typical(run["collapse_year"]), 12, 20, comfort=2),
        Claim(
            f"{name}: mature fir in year 18, less no spraying's",
            _SOURCE,
            fir - unsprayed_fir,
            0,
            strict=True,
            comfort=0.03,
        ),
        Claim(
            f"{name}: mature fir in year 18, against 1967", _SOURCE, fir, high=0.6, strict=True, comfort=0.1
        ),
    ]


def _high_dose(run: Arrays, typical: Typical) -> list[Claim]:
    eggs = typical(_relative(run["egg_density"])[40:].mean(axis=0))
    sprayed = typical((run["sprayed_area"][40:] > 0).mean(axis=0))
    fir = typical(_relative(run["mature_fir"])[60])
    return [
        Claim("high dose: eggs in years 40-60, against 1967", _SOURCE, eggs, 0.25, comfort=0.1),
        Claim(
            "high dose: share of those years with spraying", _SOURCE, sprayed, 0.5, strict=True, comfort=0.15
        ),
        Claim("high dose: mature fir in year 60, against 1967", _SOURCE, fir, 0.8, comfort=0.1),
    ]


def batch_of(
    name: str,
    settings: Mapping[str, Any],
    varied: Mapping[str, float],
    recorded: Iterable[str],
    job: Job,
    by_region: Sequence[str] = (),
) -> Candidates:
    """A built-in scenario in which candidates replace the varied values."""
    bounds = {key: (value, value) for key, value in varied.items()}
    return Candidates(
        Experiment(Scenario.load(name).with_settings(settings), bounds), recorded, job, by_region
    )


class ThreeRuns:
    """One parameter set, or many candidates, under the three policies."""

    def __init__(self, job: Job, seed: int, settings: Mapping[str, Any], varied: Mapping[str, float]) -> None:
        shared = {**settings, "ensemble.seed": seed, "output.regions": {name: name for name in THIRDS}}
        self._batches = [
            batch_of(name, shared | {"years": years}, varied, names, job, by_region)
            for name, (years, names, by_region) in _RUNS.items()
        ]

    def run(
        self, candidates: Mapping[str, np.ndarray], weathers: range, sprayed_weathers: int | None = None
    ) -> list[dict[str, np.ndarray]]:
        """The sprayed runs vary less with the weather, so a fit can give them fewer."""
        unsprayed, *sprayed = self._batches
        return [
            unsprayed.run(candidates, weathers),
            *(batch.run(candidates, weathers[:sprayed_weathers]) for batch in sprayed),
        ]


def claims_of(runs: list[dict[str, np.ndarray]], typical: Typical = median) -> list[Claim]:
    unsprayed, current, high_dose = runs
    return [
        *_no_spraying(unsprayed, typical),
        *_current_spraying(current, unsprayed, typical),
        *_high_dose(high_dose, typical),
    ]
