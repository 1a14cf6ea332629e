"""What last summer's spraying achieved, from its record and the next survey."""

import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr
from scipy.special import softmax

from gridsim.core.errors import InputError
from gridsim.core.formatting import estimate, in_figures
from gridsim.core.keys import plain
from gridsim.core.netcdf import NETCDF_LOCK
from gridsim.core.notes import warn
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Wanted
from gridsim.ensemble.job import Job, job_for
from gridsim.ensemble.small_results import small_result
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.resources import needs_in_memory
from gridsim.experiments.sources import Sources
from gridsim.forecasting.lessons import Correction, Sightings
from gridsim.forecasting.preparing import as_asked, read_for
from gridsim.forecasting.surveys import Surveys
from gridsim.observing.evidence import plain_sighting
from gridsim.prescribing.blocks import interval
from gridsim.prescribing.flown import as_recorded, assumed_of, entry_for
from gridsim.prescribing.hindsight import FIRST_WEIGHTS, HARVESTED, KILL_FACTORS, Effect, Hindsight
from gridsim.prescribing.request import as_file, last_survey_and_record, without_policy
from gridsim.prescribing.zones import as_zones
from gridsim.results.coordinates import place_entries
from gridsim.scenario.scenario import sections_of
from gridsim.scenario.search_sections import Forecast
from gridsim.version import __version__
from gridsim.weather.record import year_ranges

_LEAST_MEMBERS, _OUTCOMES = 128, 1000
_NEW_WEATHER = 1_000_000  # added to a replicate


def _evidence(experiment: Experiment, given: Surveys, sources: Sources) -> tuple[Correction, Sightings]:
    surveys, summer = read_for(experiment, given, sources), experiment.start_year + 1
    years, own = np.unique([one.year for one in surveys]), [one for one in surveys if one.year == summer]
    if not own:
        raise InputError(
            f"surveys: they are of {year_ranges(years)}, and none is of {summer}, the year after the "
            "forecast's last survey. Give the forecast of the autumn before the spraying, and the survey "
            "after it."
        )
    if years[-1] > summer:
        sources.keep_warning(f"surveys: those after {summer} are not used.")
    assert experiment.model.observable
    asked = experiment.given.forecast or Forecast()
    observable = as_asked(experiment.model.observable, asked, asked.variable or own[0].variable)
    sightings = [plain_sighting(one, observable.observations, not asked.detection) for one in own]
    return Correction(observable.hidden, np.array([observable.localisation])), sightings


def _effects(experiment: Experiment, evidence: tuple[Correction, Sightings], job: Job) -> list[Effect]:
    members, setup = experiment.members, experiment.setup
    lanes = np.arange(members * -(-_LEAST_MEMBERS // members))
    layout = Layout.for_many(replace(setup, wanted=Wanted((HARVESTED,), stride=setup.years)))
    job.require(
        needs_in_memory(
            experiment, 1, (1 + 4 * job.scheduler.local_workers) * len(lanes) * layout.state_bytes
        )
    )
    own = experiment.members_at(0, 0 * lanes, lanes % members, members)
    own = replace(own, replicates=own.replicates + _NEW_WEATHER * (lanes // members))
    shared = Hindsight(layout, own, *evidence)
    with job.scheduler.submitting([shared], job.scheduler.workers) as submit:
        waits = [submit(partial(Hindsight.effect, shared, factor)) for factor in KILL_FACTORS]
        return [wait() for wait in waits]


def _between(outcomes: xr.DataArray, unit: str) -> str:
    mean, low, high = estimate(float(outcomes.mean()), *interval(outcomes.values))
    return f"{mean}{unit} ({low} to {high})"


def _summary(found: xr.Dataset, hazard: str, years: int) -> str:
    told, unsprayed = found.attrs, found[f"{hazard}_unsprayed"]
    saved, kill = _between(found["saved_volume"], " m³"), _between(100 * found["kill_factor"], "%")
    spared = _between(100 * (found["defoliation_unsprayed"] - found["defoliation"]), "%")
    fewer = _between(100 - 100 * (found[hazard] + 1e-30) / (unsprayed + 1e-30), "%")
    left, otherwise = (in_figures(float(one.mean()), 2) for one in (found[hazard], unsprayed))
    lines = [
        f"In {told['sprayed_year']}, {told['sprayed_area']:,.6g} km² were sprayed, for "
        f"${told['spraying_cost']:,.0f} at the scenario's prices.",
        "Against the same futures unsprayed, with 90% intervals:",
        f"  Wood saved in {years} years: {saved}",
        f"  That summer's new foliage saved, in the treated cells: {spared}",
        f"  Fall in that autumn's {hazard} there, from {otherwise} to {left}: {fewer}",
        f"  The kill, against what the scenario assumes: {kill}",
        "This is measured inside the model, and is not field advice.",
    ]
    return "\n".join(lines)


def _assessment(
    experiment: Experiment, evidence: tuple[Correction, Sightings], recorded: dict[str, str], job: Job
) -> xr.Dataset:
    effects, summer, hazard = (
        _effects(experiment, evidence, job),
        experiment.start_year + 1,
        experiment.model.hazard,
    )
    if not effects[0].area:
        raise InputError(
            f"sprayed: holds no spraying of {summer}, the summer after the forecast's last survey."
        )
    weights = softmax(np.log(FIRST_WEIGHTS) + [one.log_likelihood for one in effects])
    factors = np.searchsorted(weights.cumsum(), (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES)
    members = np.arange(_OUTCOMES) % len(effects[0].saved)

    def drawn(name: str) -> np.ndarray:
        return np.array([getattr(one, name) for one in effects])[factors, ..., members].T

    saved = weights @ np.array([one.saved_by_cell for one in effects])
    wood = {"long_name": "wood that the spraying saves, standing or harvested", "units": "m3"}
    variables: dict[str, Any] = {
        "saved_volume": ("outcome", drawn("saved"), wood),
        "saved_volume_mean": (("y", "x"), experiment.grid.spread(saved), wood | {"grid_mapping": "crs"}),
        "kill_factor": (
            "outcome",
            KILL_FACTORS[factors],
            {"long_name": "kill, over the assumed one", "units": "1"},
        ),
    }
    for name, field in ((hazard, "hazard"), ("defoliation", "defoliation")):
        for ending, how, values in zip(
            ("", "_unsprayed"), ("as", "had they not been"), drawn(field), strict=True
        ):
            variables[name + ending] = (
                "outcome",
                values,
                {"long_name": f"{name} in the treated cells, {how} sprayed"},
            )
    attributes = {
        "title": f"What the spraying of {summer} achieved",
        "source": f"gridsim {__version__}",
        "sprayed_year": np.int32(summer),
        "sprayed_area": effects[0].area,
        "spraying_cost": effects[0].cost,
    }
    places = {
        one.name: (one.dimensions, one.values, one.attributes) for one in place_entries(experiment.grid)
    }
    found = xr.Dataset(variables, places, attributes | recorded)
    return found.assign_attrs(summary=_summary(found, hazard, experiment.sections.years))


@NETCDF_LOCK.at_work()
def assess(
    forecast: "str | os.PathLike[str] | xr.Dataset",
    sprayed: Any,
    surveys: Surveys,
    *,
    dose: float | None = None,
    product: str | None = None,
    years: int = 12,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Say what one summer's spraying achieved, against the same futures unsprayed.

    `forecast` is of the autumn before the spraying, and `surveys` hold the one after it. `sprayed` is a map
    of what was flown, a plan's file, the keys of a `[[spraying]]` entry with `cells`, or a list of those. The
    result has a thousand equally likely outcomes, and says them in words in its attribute `summary`.
    """
    with (
        job_for(output, workers, scheduler, False, overwrite) as job,
        tempfile.TemporaryDirectory() as folder,
    ):
        path = as_file(forecast, Path(folder))
        summer = last_survey_and_record(path)[0] + 1
        tactics = [plain(entry_for(one, summer, dose, product)) for one in as_zones(sprayed)]
        changes = {
            "years": years,
            "spraying": tactics,
            "insecticide.budget": None,
            "insecticide.budget_dollars": None,
        }
        scenario = without_policy(path).with_settings(changes).with_settings(dict(settings or {}))
        tactics = list(as_recorded(sections_of(scenario), summer))
        experiment = Experiment(scenario.with_settings({"spraying": tactics}))
        experiment.rehearse()
        evidence = _evidence(experiment, surveys, sources := Sources({}))
        warn(*(notices := [*experiment.notices, *assumed_of(tactics), *sources.notices()]))
        readings = (experiment.readings | sources.readings).values()
        recorded = {
            "settings": tomli_w.dumps(experiment.settings),
            "inputs": json.dumps(list(map(asdict, readings)), ensure_ascii=False),
            "assumptions": "\n".join(notices) or "none",
        }
        compute = partial(_assessment, experiment, evidence, recorded)
        return small_result(job, experiment.identity(sources.readings), compute)
