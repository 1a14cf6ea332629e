"""Which settings matter: Morris and Sobol indices, through SALib."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridsim.analysis.outcomes import Functions, Metric, Outcomes, named
from gridsim.analysis.space import Space, search_scenario, usual_ranges
from gridsim.core.errors import InputError, import_extra
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.small_results import small_result
from gridsim.experiments.experiment import Experiment
from gridsim.scenario.scenario import Source, sections_of
from gridsim.scenario.search_sections import Sensitivity

_INDICES = {
    "sobol": {"total": "ST", "first_order": "S1"},
    "morris": {"mu_star": "mu_star", "mu": "mu", "sigma": "sigma"},
}
_MOST_MEMBERS = 50_000_000
_SQUARES = (512, 2048)  # the least and most
_WEATHER_GROUPS = 16
_LEAST_WEATHERS = 8  # for a margin: fewer can all be alike by chance
_STEPS = 40  # of the progress bar
_Analyser = Callable[[np.ndarray], np.ndarray]  # from a value at each point to (index, parameter)


class _Errors(NamedTuple):
    variance: np.ndarray
    freedom: float
    least: np.ndarray | float = 0


def _by_weather(outcomes: Outcomes, space: Space, unit: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """By (point, replicate), as the mean over any design of the scenario's own."""
    values = outcomes.measure(space.settings(space.values(unit)), replicates)[0]
    return values.reshape(len(unit), -1, replicates.shape[-1]).mean(axis=1)


def _weather_share(outcomes: Outcomes, space: Space, points: int, seed: int) -> tuple[float, float]:
    """With its 95% margin. The few weathers that all points share would give a poor one.

    So it comes from independent squares: two random points, each under the same two fresh weathers.
    """
    squares = int(np.clip(points, *_SQUARES))
    unit = np.random.default_rng(seed).random((2 * squares, len(space.keys)))
    values = _by_weather(outcomes, space, unit, np.arange(2 * squares).reshape(-1, 2).repeat(2, axis=0))
    (a, b), (c, d) = values.reshape(squares, 2, 2).transpose(1, 2, 0)
    weather, settings = ((a - b) ** 2 + (c - d) ** 2) / 4, (a - c) * (b - d) / 2
    total = (weather + settings).mean()
    if not total > 0:
        return 0.0, 0.0
    share = weather.mean() / total
    margin = 1.96 * (weather - share * (weather + settings)).std(ddof=1) / total / np.sqrt(squares)
    return float(min(share, 1)), float(margin)


def _weather_errors(values: np.ndarray, used: int, analyse: _Analyser) -> _Errors:
    """Other weathers than the `used` would give other indices. A jackknife over all says by how much."""
    groups = np.array_split(np.arange(values.shape[1]), min(values.shape[1], _WEATHER_GROUPS))
    without = [analyse(np.delete(values, group, axis=1).mean(axis=1)) for group in groups]
    freedom = len(groups) - 1
    return _Errors(freedom * np.var(without, axis=0) * values.shape[1] / used, freedom)


def _point_errors(
    values: np.ndarray, used: int, others: Sequence[np.ndarray], analyse: _Analyser, bootstrap: _Analyser
) -> _Errors:
    """Sobol points are not independent, so a bootstrap misjudges them. Whole scramblings are.

    Each of the `others` ran under one of the weathers, whose own effect is taken out. A rare
    scrambling is far off, so the margin is never less than the distance to the others' mean.
    """
    gaps = np.array([analyse(other) - analyse(values[:, weather]) for weather, other in enumerate(others)])
    # A mean over weathers is smoother than one weather. The bootstrap is trusted for that ratio alone.
    rough = np.sqrt(np.mean([bootstrap(values[:, weather]) ** 2 for weather in range(len(others))], axis=0))
    gaps = gaps * bootstrap(values[:, :used].mean(axis=1)) / np.where(rough > 0, rough, 1)
    return _Errors(np.var(gaps, axis=0, ddof=1), len(others) - 1, np.abs(np.mean(gaps, axis=0)))


def _margins(*parts: _Errors) -> np.ndarray:
    """Of 95%, with Welch and Satterthwaite's degrees of freedom."""
    from scipy import stats

    total = np.sum([part.variance for part in parts], axis=0)
    spread = sum((part.variance / np.where(total > 0, total, 1)) ** 2 / part.freedom for part in parts)
    margins = stats.t.ppf(0.975, 1 / np.maximum(spread, 1e-9)) * np.sqrt(total)
    return np.maximum(margins, sum(part.least for part in parts))


def sensitivity(
    scenario: Source,
    *,
    vary: Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    metric: Metric | None = None,
    method: str | None = None,
    samples: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Indices by parameter, most important first, each with the margin of its 95% confidence interval.

    Arguments override the scenario's [sensitivity] section. Every point runs under the same
    weathers, and the indices are those of the mean over them. `weather_share` is the share of all
    variance that lies between weathers at one point. Draws of [ensemble.sample] go with the weather.
    `metric` may be a function of a Dataset of some members' series and metrics, which gives a number for
    each. With `output` the result is written there too, and an interrupted search can `resume`.
    """
    functions = Functions()
    (name,) = named(metric, functions) or (None,)
    given = {"vary": vary, "metric": name, "method": method, "samples": samples, "replicates": replicates}
    with job_for(output, workers, scheduler, resume, overwrite, progress) as job:
        loaded = search_scenario(scenario, settings, "sensitivity", given, seed)
        asked = sections_of(loaded).sensitivity or Sensitivity()
        space = Space(loaded, asked.vary or usual_ranges(loaded), "sensitivity")
        samples = asked.samples or (512 if asked.method == "sobol" else 64)
        if samples * (len(space.keys) + 2) * asked.replicates > _MOST_MEMBERS:
            raise InputError(
                f"{loaded.name}: sensitivity.samples: "
                f"that makes more than the limit of {_MOST_MEMBERS:,} members."
            )
        outcomes = Outcomes(Experiment(loaded, space.bounds()), [asked.metric], job, functions)
        outcomes.runs.experiment.announce()

        def compute(job: Job) -> xr.Dataset:
            outcomes.evaluations = job.evaluations()
            return _indices(asked, space, samples, outcomes, job)

        return small_result(job, outcomes.identity(space.bounds()), compute)


def _indices(asked: Sensitivity, space: Space, samples: int, outcomes: Outcomes, job: Job) -> xr.Dataset:
    experiment = outcomes.runs.experiment
    count, is_sobol, theirs = len(space.keys), asked.method == "sobol", _INDICES[asked.method]
    sampler, analyser = (
        import_extra(f"SALib.{part}.{asked.method}", "analysis") for part in ("sample", "analyze")
    )
    problem = {"num_vars": count, "names": space.keys, "bounds": [[0, 1]] * count}
    options: dict[str, Any] = {"seed": experiment.setup.seed % (2**32 - 1) + 1} | (
        {"calc_second_order": False} if is_sobol else {}
    )

    def drawn(scrambling: int) -> np.ndarray:
        seed = int(np.random.default_rng([options["seed"], scrambling]).integers(1, 2**32))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return sampler.sample(problem, samples, **options | ({"seed": seed} if scrambling else {}))

    unit, parts, others = drawn(0), [], []
    weathers, scramblings = max(asked.replicates, _LEAST_WEATHERS), _LEAST_WEATHERS * is_sobol
    with job.progress(len(unit) * (weathers + scramblings), "runs") as advance:
        for points in np.array_split(unit, np.clip(len(unit) * asked.replicates // 8192, 1, _STEPS)):
            parts.append(_by_weather(outcomes, space, points, np.arange(weathers)))
            advance(len(points) * weathers)
        values, censored = np.concatenate(parts), outcomes.censored
        for weather in range(scramblings):
            others.append(_by_weather(outcomes, space, drawn(weather + 1), np.array([weather]))[:, 0])
            advance(len(unit))
        share, share_margin = _weather_share(outcomes, space, len(unit), experiment.setup.seed)
    means = values[:, : asked.replicates].mean(axis=1)
    members = values.size * experiment.design.points
    if np.ptp(means) == 0:
        raise InputError(
            f"{experiment.name}: {asked.metric} is {means[0]:g} at every point, so nothing affects it. "
            "Choose another metric."
        )

    def analysed(
        outputs: np.ndarray, names: Iterable[str] = theirs.values(), resamples: int = 2
    ) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Constant values")  # in one bootstrap resample
            found = analyser.analyze(
                problem, *([] if is_sobol else [unit]), outputs, num_resamples=resamples, **options
            )
        return np.array([np.resize(np.asarray(found[name], float), count) for name in names])

    def bootstrapped(outputs: np.ndarray) -> np.ndarray:
        names = ["ST_conf", "S1_conf"] if is_sobol else ["mu_star_conf"] * len(theirs)
        return analysed(outputs, names, 100 if is_sobol else 500) / 1.96

    if is_sobol:
        of_points = _point_errors(values, asked.replicates, others, analysed, bootstrapped)
    else:
        of_points = _Errors(bootstrapped(means) ** 2, max(samples - 1, 1))
    margins = _margins(of_points, _weather_errors(values, asked.replicates, analysed))
    result = space.described()
    for name, column, margin in zip(theirs, analysed(means), margins, strict=True):
        result[name] = ("parameter", column)
        if is_sobol or name == "mu_star":
            result[f"{name}_margin"] = ("parameter", margin)
    result["weather_share"], result["weather_share_margin"] = share, share_margin
    result["censored_share"] = censored / members
    units = outcomes.declared[asked.metric].units
    result.attrs |= {"method": asked.method, "metric": asked.metric, "units": units, "members": members}
    return result.sortby(next(iter(theirs)), ascending=False)
