"""What fits: a best fit by differential evolution, then an approximate posterior by emcee."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import xarray as xr

from gridsim.analysis.fitting import Fit, spread_population
from gridsim.analysis.misfit import Misfit
from gridsim.analysis.space import Space, search_scenario
from gridsim.core.embedded import Embedded, embedded, is_data
from gridsim.core.errors import InputError, RunError, import_extra, suggestion
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.small_results import small_result
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import fingerprint
from gridsim.inputs.formats.files import one_of, reading
from gridsim.inputs.meanings.calibration_series import Asked, Observations, read_observations
from gridsim.scenario.scenario import Source, sections_of
from gridsim.scenario.search_sections import Calibration

_DRAWS = 2000
_BAND_DRAWS = 200
_LOOSE = 0.6  # a posterior wider than this share of its prior has learnt little
_TANGLED = 0.9  # correlation


def _read(experiment: Experiment, asked: Calibration, path: Path | Embedded) -> tuple[str, Observations, int]:
    """The variable, its observations, and the years that a run needs to cover them."""
    known = [name for name, variable in experiment.model.variables.items() if not variable.classes]
    variable = asked.variable or experiment.model.insects
    if variable not in known:
        raise InputError(
            f'{experiment.name}: calibration.variable: "{variable}" is not known. '
            f"{suggestion(variable, known)}"
        )
    with reading("observations", path) as (record, paths):
        how = Asked(asked.column, asked.where, asked.sheet, "scale" in asked.model_fields_set)
        unit = experiment.model.variables[variable].units
        observed = read_observations(one_of(paths), experiment.grid, variable, unit, how)
    record.announce()
    first = int(observed.years[0]) - (
        not experiment.model.is_known_at_start(variable) and experiment.saved is None
    )
    if first < experiment.start_year:
        is_first = first == observed.years[0]
        why = "before the run" if is_first else f"but {variable} has a value only after a summer of the run"
        raise InputError(f"{path}: begins in {observed.years[0]}, {why}. Pass --set start_year={first}.")
    years = np.unique(observed.years)
    if asked.hold_out >= len(years) or (observed.years <= years[-asked.hold_out - 1]).sum() < 3:
        raise InputError(f"{path}: has {len(years)} years, too few to hold {asked.hold_out} out.")
    return variable, observed, max(1, int(years[-1]) - experiment.start_year)


def _search(misfit: Misfit, seed: int, job: Job) -> tuple[np.ndarray, np.ndarray, float]:
    """The best fit and posterior draws in the unit cube, and the chain's length in autocorrelation times."""
    import_extra("emcee", "analysis")
    asked, count = misfit.asked, len(misfit.space.keys)
    walkers, random = max(32, 6 * count), np.random.default_rng(seed)
    with job.progress(asked.generations + asked.steps, "steps") as advance:
        fit = Fit(job.evaluations(), seed, lambda _: advance(1))
        first = spread_population(2 * walkers, count, seed)
        population, costs = fit.evolve("best", misfit.cost, first, asked.generations)
        if costs[0] >= 1e30:
            raise RunError("the model could not be computed for any candidate. Narrow the ranges.")
        start = 1 - abs(1 - abs(population[:walkers] + random.normal(0, 1e-3, (walkers, count))))
        sampler = fit.sample("posterior", misfit.cost, start, asked.steps)
        with np.errstate(invalid="ignore"):
            memory = sampler.get_autocorr_time(discard=asked.steps // 2, tol=0).max()
    chain, fits = sampler.get_chain(flat=True), sampler.get_log_prob(flat=True)
    best = chain[fits.argmax()] if -fits.max() < costs[0] else population[0]
    kept = chain[len(chain) // 2 :]
    return best, random.choice(kept, min(_DRAWS, len(kept)), replace=False), asked.steps / 2 / memory


def _verdicts(space: Space, draws: np.ndarray) -> list[str]:
    correlations = abs(np.atleast_2d(np.corrcoef(draws.T))) - np.eye(len(space.keys))
    verdicts = []
    for column, partners in zip(draws.T, correlations, strict=True):
        low, high = np.quantile(column, [0.05, 0.95])
        if high - low > _LOOSE * 0.9:
            verdicts.append("not constrained")
        elif partners.max() > _TANGLED:
            verdicts.append(f"constrained only together with {space.keys[partners.argmax()]}")
        else:
            verdicts.append("pressed against a bound" if low < 0.02 or high > 0.98 else "constrained")
    return verdicts


def _scores(misfit: Misfit, errors: np.ndarray) -> dict[str, float]:
    """Root mean squares on the error scale. The naive forecasts know only the fitted years."""

    def size(values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(values**2)))

    fitted, values = misfit.fitted, misfit.on_error_scale(misfit.observed.values)
    scores = {"fit_error": size(errors[fitted])}
    if not fitted.all():
        last = np.full(misfit.places.max() + 1, values[fitted].mean())
        last[misfit.places[fitted]] = values[fitted]
        scores["held_out_error"] = size(errors[~fitted])
        scores["last_value_error"] = size((values - last[misfit.places])[~fitted])
        scores["mean_value_error"] = size(values[~fitted] - values[fitted].mean())
    return scores


def _band(misfit: Misfit, draws: np.ndarray, seed: int) -> np.ndarray:
    """Where 90% of new observations would lie: parameters, fresh weather and error. By (2, year, place)."""
    fresh = range(misfit.asked.replicates, misfit.asked.replicates + 4)
    typical, scales = misfit.typical(draws)
    runs = misfit.on_error_scale(misfit.simulate(draws, fresh) * scales[:, None])
    # Each draw has its own size of error, from the posterior given its misfit.
    random = np.random.default_rng(seed)
    errors = misfit.errors(typical[misfit.steps, misfit.places])[misfit.fitted]
    fits_scale = misfit.asked.scale == "fit"
    sizes = np.sqrt((errors**2).sum(axis=0) / random.chisquare(len(errors) - fits_scale, len(draws)))
    runs += random.normal(0, sizes[:, None] * np.sqrt(1 + fits_scale / len(errors)), runs.shape[2:])
    return misfit.from_error_scale(np.nanquantile(runs, [0.05, 0.95], axis=(2, 3)))


def calibrate(
    scenario: Source,
    observations: "str | os.PathLike[str] | pandas.DataFrame",
    *,
    vary: Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    variable: str | None = None,
    scale: float | str | None = None,
    hold_out: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Fit settings to a table of observations by year, and perhaps by place.

    Arguments override the scenario's [calibration] section. The result holds `best`, `posterior`
    and `verdict` by parameter, the fit with its band, and the errors. Its attribute
    `fitted_scenario` is a scenario file, ready to run. With `output` the result is written there too,
    and an interrupted search can `resume`.
    """
    given = {"vary": vary, "variable": variable, "scale": scale, "hold_out": hold_out}
    with job_for(output, workers, scheduler, resume, overwrite, progress) as job:
        loaded = search_scenario(scenario, settings, "calibration", given, seed)
        sections = sections_of(loaded)
        asked = sections.calibration or Calibration()
        space = Space(loaded, asked.vary, "calibration")
        experiment = Experiment(loaded, space.bounds())
        experiment.announce()
        variable, observed, years = _read(
            experiment, asked, embedded(observations) if is_data(observations) else Path(observations)
        )
        yearly = experiment.for_years(years).with_(output=sections.output.with_(samples_per_year=1))
        misfit = Misfit(yearly, asked, variable, space, observed, job)
        seen = {name: np.asarray(values).tolist() for name, values in vars(observed).items()}
        identity = experiment.identity().plus({"the checksum of the observations": fingerprint(seen)})
        return small_result(job, identity, lambda job: _fitted(misfit, variable, sections.years, job))


def _fitted(misfit: Misfit, variable: str, given_years: int, job: Job) -> xr.Dataset:
    setup = misfit.runs.experiment.setup
    space, observed, asked, years = misfit.space, misfit.observed, misfit.asked, setup.years
    best, draws, chain_length = _search(misfit, setup.seed, job)
    typical, scales = misfit.typical(best[None])
    scores = _scores(misfit, misfit.errors(typical[misfit.steps, misfit.places])[:, 0])
    band = _band(misfit, draws[:_BAND_DRAWS], setup.seed)
    result = space.described().assign_coords(year=setup.start_year + np.arange(years + 1))
    result["best"] = ("parameter", space.values(best[None])[0])
    result["posterior"] = (("draw", "parameter"), space.values(draws))
    result["verdict"] = ("parameter", _verdicts(space, draws))
    for name, values in (("fit", typical[..., 0]), ("band_low", band[0]), ("band_high", band[1])):
        result[name] = (("year", "place"), values)
    by_observation = {
        "observed": observed.values,
        "observed_year": observed.years,
        "observed_place": misfit.places,
        "held_out": ~misfit.fitted,
    }
    result = result.assign({name: ("observation", values) for name, values in by_observation.items()})
    result = result.assign(scores | {"scale": scales[0], "chain_length": chain_length})
    fitted = space.scenario_file(
        result["best"].values, {"calibration": None, "years": max(years, given_years)}
    )
    return result.assign_attrs(variable=variable, errors=asked.errors, fitted_scenario=fitted)
