"""From a scenario and its surveys to a plan for the surveyed years, and a learner."""

import hashlib
import pickle
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.opening import attribute_of
from gridsim.core.settings import MapFile
from gridsim.engine.cells import CellFields
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.sources import Sources
from gridsim.forecasting.lessons import Sightings
from gridsim.forecasting.policies import NEVER, policy_from, taken_as_past, with_records_dated
from gridsim.forecasting.prior import Prior, prior_for
from gridsim.forecasting.stored_bank import stored_bank
from gridsim.forecasting.surveys import Surveys, all_surveys, earlier_forecast
from gridsim.forecasting.track_record import Arrays
from gridsim.models.parts import Observable
from gridsim.observing.evidence import USUAL_BRANCHES
from gridsim.observing.survey import Survey
from gridsim.scenario.scenario import Scenario, naming, sections_of
from gridsim.scenario.search_sections import Forecast
from gridsim.weather.record import year_ranges

DEFAULT_MEMBERS = 128
_MEMBER_CELLS = 300_000  # of a forecast that learns. Its rare outbreaks make a mean of few members noisy.
_LEAST_MEMBERS = 8
_SHORT_RECORD = 5  # years
_BANK_VALUES = 1_700_000  # in the state of one member of each filter
_RUN_UP = 2  # years before the first survey: one to spread the members, and one for it to see


@dataclass(frozen=True)
class ForecastProblem:
    scenario: Scenario  # as given, with its members and dates settled
    past: Experiment
    surveys: list[Survey]
    asked: Forecast
    variable: str
    threshold: float
    observable: Observable  # with the scenario's own errors and localisation
    sources: Sources  # of the surveys
    prior: Prior | None  # None for fixed parameters
    filters: int
    stored: Arrays | None  # the bank of the forecast that it continues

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
        grid = sections_of(self.scenario).landscape.grid
        return isinstance(grid, MapFile) and str(grid.file) == self.observable.fitted_on

    def sightings(self, year: int) -> Sightings:
        kinds = self.observable.observations
        return [
            (kinds[one.variable], kinds[one.variable].evidence(one))
            for one in self.surveys
            if one.year == year
        ]

    def identity(self) -> dict[str, Any]:
        """What must be unchanged for it to resume."""
        known, files = self.past.identity(), self.sources.readings
        checksums = known["checksums"] | {key: record.checksums for key, record in files.items()}
        read = hashlib.sha256(pickle.dumps([vars(survey) for survey in self.surveys])).hexdigest()[:16]
        return known | {
            "checksums": checksums,
            "the checksum of the surveys": read,
            "asked": self.scenario.to_dict(),
        }

    def notices(self) -> list[str]:
        of_past = [text for text in self.past.sources.notices() if "never acts" not in text]
        return of_past + self.sources.notices()


def read_for(experiment: Experiment, given: Surveys, sources: Sources) -> list[Survey]:
    if experiment.model.observable is None:
        raise InputError(
            f"{experiment.scenario.name}: the {experiment.model.name} model declares nothing that a survey can see."
        )
    seen, name = experiment.model.observable.seen, (experiment.sections.forecast or Forecast()).variable
    if name is not None and name not in seen:
        raise InputError(f'forecast.variable: no survey can see "{name}". {suggestion(name, seen)}')
    units = {own: variable.units for own, variable in experiment.model.variables.items()}
    earlier = earlier_forecast(experiment.saved.path, experiment.saved.year) if experiment.saved else None
    return all_surveys(
        given, experiment.grid, {name: seen[name]} | seen if name else seen, sources, units, earlier
    )


def _filters(experiment: Experiment, observable: Observable) -> int:
    """128 on up to 780 cells, and fewer on more cells or with trees, so that the cost stays about level."""
    model = observable.insects_alone or experiment.model
    slots = sum(CellFields(model).shelf_slots) * (1 if observable.insects_alone else 2.5)
    return int(np.clip(_BANK_VALUES // (slots * experiment.grid.cells) // 16 * 16, 16, 128))


def _cautions(experiment: Experiment, surveys: list[Survey], observable: Observable) -> Iterator[str]:
    setup = experiment.setup
    start = (
        experiment.saved.read(np.zeros(1, int))
        if experiment.saved
        else setup.starting_state(setup.with_values(setup.extremes)[0])
    )
    shares = [values for name, values in start.items() if re.fullmatch(r"(fir|\w*spruce)_share", name)]
    bare = np.broadcast_to(
        sum(values.max(axis=-1) for values in shares) <= 0 if shares else False, experiment.grid.cells
    )
    if damaged := sorted(
        {cell for one in surveys for cell in one.cells[bare[one.cells] & (one.values > 0)].tolist()}
    ):
        yield (
            f"surveys: they report insects or damage in {len(damaged):,} cells where the map has no "
            "host, first "
            f"{experiment.grid.describe(damaged[0])}. The model keeps those cells empty. Check the map of hosts."
        )
    if any(one.variable == "l2_density" and one.branches is None for one in surveys):
        yield (
            f"surveys: each count is taken for the mean of {USUAL_BRANCHES} branches. Set branches "
            "if it is not."
        )


def _settled(scenario: Scenario, first_survey: int) -> Scenario:
    given, changes = sections_of(scenario), dict[str, Any]()
    if given.ensemble.sweep or given.ensemble.table or given.ensemble.replicates:
        raise InputError(
            "ensemble: a forecast cannot sweep. Forecast first, and then sweep in a run with initial.from."
        )
    if "from" not in given.initial:
        if given.start_year is not None and given.start_year >= first_survey:
            raise InputError(
                f"start_year: the first survey is of {first_survey}. Leave start_year out, or set an "
                "earlier one."
            )
        changes = {
            "start_year": given.start_year or first_survey - _RUN_UP,
            "ensemble.members": given.ensemble.members or DEFAULT_MEMBERS,
        }
    return scenario.with_settings(changes | {"output.samples_per_year": None})


def _as_asked(observable: Observable, asked: Forecast, variable: str) -> Observable:
    own = observable.observations[variable]
    seen = replace(
        own.seen, error=asked.error or own.seen.error, detection=asked.detection or own.seen.detection
    )
    return replace(
        observable,
        observations=observable.observations | {variable: replace(own, seen=seen)},
        localisation=asked.localisation or observable.localisation,
    )


def prepare(scenario: Scenario, given: Any) -> ForecastProblem:
    asked, sources = sections_of(scenario).forecast or Forecast(), Sources({})
    outline = Experiment(scenario)
    surveys, observable = read_for(outline, given, sources), outline.model.observable
    assert observable is not None
    # An observation that is no variable, such as a trap's catch, informs a forecast of the insects.
    surveyed = [name for name in observable.seen if any(one.variable == name for one in surveys)]
    variable = asked.variable or next(
        (name for name in surveyed if name in outline.model.variables), outline.model.insects
    )
    last = surveys[-1].year
    with naming(scenario):
        scenario = _settled(with_records_dated(scenario, outline.setup.sections), surveys[0].year)
        start = outline.start_year if outline.saved else sections_of(scenario).start_year or 0
        if last <= start:
            raise InputError(
                f"initial.from: the state is of {start}, and the surveys end in {last}. Use gridsim "
                "run to go on without new ones."
            )
        if old := sorted({survey.year for survey in surveys if survey.year <= start}):
            sources.warn(
                f"surveys: the state is of {start}, so those of {year_ranges(np.array(old))} are not "
                "used again."
            )
        observable = _as_asked(observable, asked, variable)
        stored, prior = stored_bank(outline.saved.path) if outline.saved else (None, None)
        is_fixed = (
            outline.saved is not None and attribute_of(outline.saved.path, "forecast_variable") and not stored
        )
        if stored is None or asked.learn == "none":
            stored, prior = (
                None,
                prior_for(outline, observable, "none" if is_fixed and asked.learn == "auto" else asked.learn),
            )
        if prior and outline.saved is None and sections_of(outline.scenario).ensemble.members is None:
            multiple = int(np.clip(_MEMBER_CELLS // (outline.grid.cells * DEFAULT_MEMBERS), 1, 4))
            scenario = scenario.with_settings({"ensemble.members": multiple * DEFAULT_MEMBERS})
        if prior and outline.sections.weather.mode == "resample":
            scenario = scenario.with_settings({"weather.known_until": last})
        for text in taken_as_past(scenario, outline.setup.sections, start + 1, last):
            sources.warn(text)
        changes = {"years": last - start, "output": {"member_maps": 0}}
        past = Experiment(
            policy_from(scenario, NEVER, last).with_settings(changes), prior.extremes() if prior else None
        )
        if past.members < _LEAST_MEMBERS:
            raise InputError(f"ensemble.members: a forecast needs at least {_LEAST_MEMBERS}.")
    past.rehearse()
    for text in _cautions(past, surveys, observable):
        sources.warn(text)
    if prior is None and outline.saved is None and last - surveys[0].year < _SHORT_RECORD:
        sources.warn(
            "surveys: the record is short, so with fixed parameters the forecast leans on its starting state."
        )
    filters = len(stored["weights"]) if stored else asked.filters or _filters(past, observable)
    usual = 0.5 if observable.seen[variable].scale == "logit" else outline.sections.output.outbreak_level or 0
    threshold = usual if asked.threshold is None else asked.threshold
    kept = [survey for survey in surveys if survey.year > start]
    return ForecastProblem(
        scenario, past, kept, asked, variable, threshold, observable, sources, prior, filters, stored
    )
