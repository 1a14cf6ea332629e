"""Which settings matter: Morris and Sobol indices, through SALib."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gridsim.analysis.outcomes import Outcomes
from gridsim.analysis.space import Space, usual_ranges
from gridsim.core.errors import InputError, import_extra
from gridsim.core.progress import progress_bar
from gridsim.ensemble.scheduling import scheduler_for
from gridsim.scenario.scenario import Source, prepared, sections_of
from gridsim.scenario.search_sections import Sensitivity

_INDICES = {
    "sobol": {"total": "ST", "total_margin": "ST_conf", "first_order": "S1", "first_order_margin": "S1_conf"},
    "morris": {"mu_star": "mu_star", "mu_star_margin": "mu_star_conf", "mu": "mu", "sigma": "sigma"},
}
_MOST_MEMBERS = 50_000_000
_SQUARES = (512, 2048)  # the least and most
_WEATHER_GROUPS = 16
_LEAST_WEATHERS = 8  # for a margin: fewer can all be alike by chance
_STEPS = 40  # of the progress bar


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


def _add_weather_to_margins(
    indices: dict[str, np.ndarray],
    values: np.ndarray,
    used: int,
    analyse: Callable[[np.ndarray], dict[str, np.ndarray]],
) -> None:
    """Other weathers than the `used` would give other indices. A jackknife over all says by how much."""
    from scipy import stats

    groups = np.array_split(np.arange(values.shape[1]), min(values.shape[1], _WEATHER_GROUPS))
    without = [analyse(np.delete(values, group, axis=1).mean(axis=1)) for group in groups]
    for name in [name for name in indices if f"{name}_margin" in indices]:
        error = np.sqrt(
            (len(groups) - 1) * np.var([one[name] for one in without], axis=0) * values.shape[1] / used
        )
        indices[f"{name}_margin"] = np.hypot(
            indices[f"{name}_margin"], stats.t.ppf(0.975, len(groups) - 1) * error
        )


def sensitivity(
    scenario: Source,
    *,
    vary: Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    metric: str | None = None,
    method: str | None = None,
    samples: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Indices by parameter, most important first, each with the margin of its 95% confidence interval.

    Arguments override the scenario's [sensitivity] section. Every point runs under the same
    weathers, and the indices are those of the mean over them. `weather_share` is the share of all
    variance that lies between weathers at one point. Draws of [ensemble.sample] go with the weather.
    """
    given = {"vary": vary, "metric": metric, "method": method, "samples": samples, "replicates": replicates}
    loaded = prepared(
        scenario,
        settings,
        {f"sensitivity.{key}": value for key, value in given.items()} | {"ensemble.seed": seed},
    )
    sections = sections_of(loaded)
    asked = sections.sensitivity or Sensitivity()
    space = Space(loaded, asked.vary or usual_ranges(loaded), "sensitivity")
    count, is_sobol = len(space.keys), asked.method == "sobol"
    samples = asked.samples or (512 if is_sobol else 64)
    if samples * (count + 2) * asked.replicates > _MOST_MEMBERS:
        raise InputError(
            f"{loaded.name}: sensitivity.samples: "
            f"that makes more than the limit of {_MOST_MEMBERS:,} members."
        )
    sampler, analyser = (
        import_extra(f"SALib.{part}.{asked.method}", "analysis") for part in ("sample", "analyze")
    )
    problem = {"num_vars": count, "names": space.keys, "bounds": [[0, 1]] * count}
    options: dict[str, Any] = {"seed": sections.ensemble.seed % (2**32 - 1) + 1} | (
        {"calc_second_order": False} if is_sobol else {}
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        unit = sampler.sample(problem, samples, **options)

    parts = []
    with scheduler_for(workers, scheduler) as runner, progress_bar(len(unit), "points", progress) as advance:
        outcomes = Outcomes(loaded, space.bounds(), [asked.metric], runner)
        outcomes.runs.plan.sources.announce()
        for points in np.array_split(unit, np.clip(len(unit) * asked.replicates // 8192, 1, _STEPS)):
            parts.append(
                _by_weather(outcomes, space, points, np.arange(max(asked.replicates, _LEAST_WEATHERS)))
            )
            advance(len(points))
        values, censored = np.concatenate(parts), outcomes.censored
        share, share_margin = _weather_share(outcomes, space, len(unit), sections.ensemble.seed)
    means, members = (
        values[:, : asked.replicates].mean(axis=1),
        values.size * outcomes.runs.plan.design.points,
    )
    if np.ptp(means) == 0:
        raise InputError(
            f"{loaded.name}: {asked.metric} is {means[0]:g} at every point, so nothing affects it. "
            "Choose another metric."
        )

    def analysed(outputs: np.ndarray, resamples: int) -> dict[str, np.ndarray]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Constant values")  # in one bootstrap resample
            found = analyser.analyze(
                problem, *([] if is_sobol else [unit]), outputs, num_resamples=resamples, **options
            )
        return {
            name: np.resize(np.asarray(found[theirs], float), count)
            for name, theirs in _INDICES[asked.method].items()
        }

    indices = analysed(means, 500)
    _add_weather_to_margins(indices, values, asked.replicates, lambda outputs: analysed(outputs, 2))
    result = space.described(loaded)
    for name, column in indices.items():
        result[name] = ("parameter", column)
    result["weather_share"], result["weather_share_margin"] = share, share_margin
    result["censored_share"] = censored / members
    result.attrs |= {
        "method": asked.method,
        "metric": asked.metric,
        "units": outcomes.declared[asked.metric].units,
        "members": members,
    }
    return result.sortby(next(iter(_INDICES[asked.method])), ascending=False)
