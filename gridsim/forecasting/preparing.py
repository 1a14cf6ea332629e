"""From an experiment and its surveys to all that a forecast or a hindcast needs."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, naming, suggestion
from gridsim.core.keys import plain
from gridsim.core.settings import MapFile
from gridsim.engine.cells import CellFields
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import Identity
from gridsim.experiments.sources import Sources
from gridsim.forecasting.continuing import beliefs_of, made_with, refuse_idle_settings
from gridsim.forecasting.lessons import Sightings
from gridsim.forecasting.patches import Patches
from gridsim.forecasting.policies import (
    policies_after,
    taken_as_past,
    with_policies_marked,
    with_standing_kept,
)
from gridsim.forecasting.prior import BUDWORM, Prior
from gridsim.forecasting.stored_bank import BankState
from gridsim.forecasting.surveys import Surveys, all_surveys, earlier_forecast
from gridsim.models.parts import Observable
from gridsim.observing.evidence import COUNTED, USUAL_BRANCHES, Counts, plain_sighting
from gridsim.observing.survey import Survey
from gridsim.results.saved_state import HeldState
from gridsim.scenario.ensemble_section import Output
from gridsim.scenario.scenario import Scenario
from gridsim.scenario.search_sections import Forecast
from gridsim.weather.record import year_ranges

DEFAULT_MEMBERS = 128
_MEMBER_CELLS = 300_000  # of a forecast that learns. Its rare outbreaks make a mean of few members noisy.
_LEAST_MEMBERS = 8
_SHORT_RECORD = 5  # years
_BANK_VALUES = 1_700_000  # in the state of one member of each filter
_FOR_BUDWORM = 0.45  # of that, since less is left to find out
_RUN_UP = 2  # years before the first survey: one to spread the members, and one for it to see


@dataclass(frozen=True)
class ForecastProblem:
    settled: Experiment  # as given, with its members, its start and its policies settled
    past: Experiment  # of the surveyed years
    surveys: list[Survey]
    asked: Forecast
    variable: str
    threshold: float
    observable: Observable  # with the scenario's own errors and localisation
    sources: Sources  # of the surveys
    prior: Prior | None  # None for fixed parameters
    filters: int
    stored: BankState | None  # the bank of the forecast that it continues
    past_forecasts: dict[str, Any]  # of that forecast, which wait for their surveys

    @property
    def method(self) -> int:
        return self.asked.method or 2

    @property
    def counts(self) -> Counts:
        """A user's limit of detection makes a zero say only "less than that"."""
        if self.method == 1:
            return "nearly normal" if self.prior else "amounts"
        return "amounts" if self.asked.detection and self.variable in COUNTED else "whole"

    @cached_property
    def patches(self) -> Patches:
        return Patches(self.past.grid)

    @property
    def first_survey(self) -> int:
        return self.past.start_year if self.stored else self.surveys[0].year

    @property
    def fitted_until(self) -> int | None:
        """The last year of surveys that any value in use was fitted to."""
        second = self.observable.second_fit
        return second.until if second and self.prior and self.prior.second else self.observable.fitted_until

    @property
    def is_fitted_here(self) -> bool:
        """Whether this is the landscape to whose surveys the defaults were fitted."""
        grid = self.past.given.landscape.grid
        return isinstance(grid, MapFile) and str(grid.file) == self.observable.fitted_on

    def sightings(self, year: int) -> Sightings:
        """For one filter with fixed parameters."""
        own = (one for one in self.surveys if one.year == year)
        return [plain_sighting(one, self.observable.observations, self.counts == "whole") for one in own]

    def identity(self) -> Identity:
        read = hashlib.sha256(pickle.dumps([vars(survey) for survey in self.surveys])).hexdigest()[:16]
        own = {"the checksum of the surveys": read, "asked": plain(self.settled.given)}
        return self.past.identity(self.sources.readings).plus(own)

    def notices(self) -> list[str]:
        return self.past.notices + self.sources.notices()

    def future(self, learned: HeldState) -> Experiment:
        given = self.settled.given
        spent = [
            name
            for name in ("sprayed_area", "spraying_cost")
            if given.spraying and name in self.past.model.variables
        ]
        recorded = list(dict.fromkeys([self.variable, *given.recorded(), *spent]))
        asked = self.asked.with_(variable=self.variable)
        return self.settled.starting_from(learned).with_(
            years=asked.ahead,
            spraying=policies_after(given.spraying, learned.year),
            output=given.output.with_(variables=recorded, stride=1),
            forecast=asked if self.prior else asked.with_(learn="none"),
        )


def shortcuts_for(
    ahead: int | None, threshold: float | None, members: int | None, seed: int | None
) -> dict[str, Any]:
    return {
        "forecast.ahead": ahead,
        "forecast.threshold": threshold,
        "ensemble.members": members,
        "ensemble.seed": seed,
    }


def read_for(experiment: Experiment, given: Surveys, sources: Sources) -> list[Survey]:
    if experiment.model.observable is None:
        raise InputError(
            f"{experiment.name}: the {experiment.model.name} model declares nothing that a survey can see."
        )
    seen, name = experiment.model.observable.seen, (experiment.sections.forecast or Forecast()).variable
    if name is not None and name not in seen:
        raise InputError(f'forecast.variable: no survey can see "{name}". {suggestion(name, seen)}')
    units = {own: variable.units for own, variable in experiment.model.variables.items()}
    earlier = earlier_forecast(experiment.saved.path, experiment.saved.year) if experiment.saved else None
    return all_surveys(
        given, experiment.grid, {name: seen[name]} | seen if name else seen, sources, units, earlier
    )


def _filters(experiment: Experiment, observable: Observable, insect: str | None) -> int:
    """128 on a small landscape, and fewer on more cells or with trees, so that the cost stays about level."""
    model = observable.insects_alone or experiment.model
    slots = sum(CellFields(model).shelf_slots) * (1 if observable.insects_alone else 2.5)
    values = _BANK_VALUES * (_FOR_BUDWORM if insect == BUDWORM else 1)
    return int(np.clip(values // (slots * experiment.grid.cells) // 16 * 16, 16, 128))


def _cautions(experiment: Experiment, surveys: list[Survey]) -> Iterator[str]:
    setup = experiment.setup
    saved = experiment.saved
    start = saved.read(np.zeros(1, int)) if saved else setup.starting_state(setup.extreme_sections)
    shares = [start[name] for name in experiment.model.host_shares]
    bare = np.broadcast_to(
        sum(values.max(axis=-1) for values in shares) <= 0 if shares else False, experiment.grid.cells
    )
    if damaged := sorted(
        {cell for one in surveys for cell in one.cells[bare[one.cells] & (one.values > 0)].tolist()}
    ):
        yield (
            f"surveys: they report insects or damage in {len(damaged):,} cells where the map has no "
            f"host, first {experiment.grid.describe(damaged[0])}. The model keeps those cells empty. "
            "Check the map of hosts."
        )
    if any(one.variable in COUNTED and one.branches is None for one in surveys):
        yield (
            f"surveys: each count is taken for the mean of {USUAL_BRANCHES} branches. Set branches "
            "if it is not."
        )


def _settled(experiment: Experiment, surveys: list[Survey], learns: bool) -> Experiment:
    given, first, last = experiment.given, surveys[0].year, surveys[-1].year
    if given.ensemble.sweep or given.ensemble.table or given.ensemble.replicates:
        raise InputError(
            "ensemble: a forecast cannot sweep. Forecast first, and then sweep in a run with initial.from."
        )
    given.refuse_what_only_runs_do("a forecast")
    if given.output.quantiles:
        raise InputError(
            "output.quantiles: a forecast takes forecast.quantiles. For other variables, give the finished "
            "forecast to gridsim rerun."
        )
    settled = with_policies_marked(experiment, last)
    if given.output.samples_per_year > 1:
        settled = settled.with_(output=given.output.with_(samples_per_year=1))
    if learns and given.weather.mode == "resample":
        settled = settled.with_(weather=given.weather.with_(known_until=last))
    if experiment.saved is None:
        if given.start_year is not None and given.start_year >= first:
            raise InputError(
                f"start_year: the first survey is of {first}. Leave start_year out, or set an earlier one."
            )
        multiple = np.clip(_MEMBER_CELLS // (experiment.grid.cells * DEFAULT_MEMBERS), 1, 4) if learns else 1
        ensemble = given.ensemble.filled(members=int(multiple) * DEFAULT_MEMBERS)
        settled = settled.with_(start_year=given.start_year or first - _RUN_UP, ensemble=ensemble)
    if last <= settled.start_year:
        raise InputError(
            f"initial.from: the state is of {settled.start_year}, and the surveys end in {last}. "
            "Use gridsim run to go on without new ones."
        )
    if settled.members < _LEAST_MEMBERS:
        raise InputError(f"ensemble.members: a forecast needs at least {_LEAST_MEMBERS}.")
    return settled


def as_asked(observable: Observable, asked: Forecast, variable: str) -> Observable:
    own = observable.observations[variable]
    seen = replace(
        own.seen, error=asked.error or own.seen.error, detection=asked.detection or own.seen.detection
    )
    observations = observable.observations | {variable: replace(own, seen=seen)}
    return replace(
        observable, observations=observations, localisation=asked.localisation or observable.localisation
    )


def prepare(experiment: Experiment, given: Surveys) -> ForecastProblem:
    asked, sources, model = experiment.given.forecast or Forecast(), Sources({}), experiment.model
    surveys = read_for(experiment, given, sources)
    assert model.observable is not None
    surveyed = (name for name in model.observable.seen if any(one.variable == name for one in surveys))
    variable = asked.variable or next(surveyed)
    observable, last = as_asked(model.observable, asked, variable), surveys[-1].year
    with naming(experiment.name):
        asked, prior, stored, past_forecasts, notices = beliefs_of(experiment, observable, asked, variable)
        settled = _settled(experiment, surveys, prior is not None)
    start, searched = settled.start_year, prior.extremes() if prior else {}
    past = settled.with_(searched=searched, policies_act=False)
    past = past.with_(years=last - start, output=Output(member_maps=0), regions={})
    past.rehearse()
    if old := sorted({survey.year for survey in surveys if survey.year <= start}):
        sources.keep_warning(
            f"surveys: the state is of {start}, so those of {year_ranges(np.array(old))} are not used again."
        )
    for text in (*notices, *taken_as_past(past, last), *_cautions(past, surveys)):
        sources.keep_warning(text)
    if prior is None and past.saved is None and last - surveys[0].year < _SHORT_RECORD:
        sources.keep_warning(
            "surveys: the record is short, so with fixed parameters the forecast leans on its starting state."
        )
    filters = len(stored.weights) if stored else asked.filters or _filters(past, observable, asked.insect)
    usual = 0.5 if observable.seen[variable].scale == "logit" else settled.sections.output.outbreak_level or 0
    threshold = usual if asked.threshold is None else asked.threshold
    kept = [survey for survey in surveys if survey.year > start]
    return ForecastProblem(
        settled,
        past,
        kept,
        asked,
        variable,
        threshold,
        observable,
        sources,
        prior,
        filters,
        stored,
        past_forecasts,
    )


def problem_of(scenario: Scenario, surveys: Surveys) -> ForecastProblem:
    """With what depends on the scenario's history: its settings, and the policies that they displaced."""
    experiment = Experiment(scenario)
    refuse_idle_settings(scenario, experiment)
    kept, notices = with_standing_kept(scenario, experiment, made_with(experiment))
    problem = prepare(experiment if kept is scenario else Experiment(kept), surveys)
    for text in notices:
        problem.sources.keep_warning(text)
    return problem
