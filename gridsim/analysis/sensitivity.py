"""Which settings matter: Morris and Sobol indices, through SALib."""

import warnings
from collections.abc import Mapping, Sequence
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
_STEPS = 40  # of the progress bar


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
    weathers, and the indices are those of the mean over them. `weather_share` is the share of the
    variance among all members that lies between weathers at one point.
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
        for points in np.array_split(unit, np.clip(len(unit) * asked.replicates // 8192, 1, _STEPS)):
            parts.append(outcomes.measure(space.settings(space.values(points)), range(asked.replicates))[0])
            advance(len(points))
    values = np.concatenate(parts)
    means, within = values.mean(axis=1), values.var(axis=1, ddof=1).mean()
    if np.ptp(means) == 0:
        raise InputError(
            f"{loaded.name}: {asked.metric} is {means[0]:g} at every point, so nothing affects it. "
            "Choose another metric."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant values")  # in one bootstrap resample
        indices = analyser.analyze(
            problem, *([] if is_sobol else [unit]), means, num_resamples=500, **options
        )

    result = space.described(loaded)
    for name, theirs in _INDICES[asked.method].items():
        result[name] = ("parameter", np.asarray(indices[theirs], float))
    result["weather_share"] = within / (means.var() + within * (1 - 1 / asked.replicates))
    result["censored_share"] = outcomes.censored / values.size
    result.attrs |= {
        "method": asked.method,
        "metric": asked.metric,
        "units": outcomes.declared[asked.metric].units,
        "members": values.size,
    }
    return result.sortby(next(iter(_INDICES[asked.method])), ascending=False)
