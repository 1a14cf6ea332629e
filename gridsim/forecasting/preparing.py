"""From a scenario and its surveys to a plan for the surveyed years, and a learner."""

import hashlib
import os
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from gridsim.core.errors import InputError, suggestion
from gridsim.forecasting.lessons import Sightings
from gridsim.inputs.meanings.surveys.reading import read_surveys
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.landscape.grid import Grid
from gridsim.models.parts import Observable
from gridsim.observing.survey import Survey
from gridsim.planning.plan import Plan
from gridsim.planning.sources import Sources
from gridsim.scenario.problems import problems
from gridsim.scenario.scenario import Scenario, naming, sections_of
from gridsim.scenario.search_sections import Forecast
from gridsim.weather.record import year_ranges

Surveys: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | Any"
DEFAULT_MEMBERS = 128
_LEAST_MEMBERS = 8
_RUN_UP = 2  # years before the first survey: one to spread the members, and one for it to see


@dataclass(frozen=True)
class Study:
    scenario: Scenario  # as given, with its members and dates settled
    past: Plan
    surveys: list[Survey]
    asked: Forecast
    variable: str
    threshold: float
    observable: Observable  # with the scenario's own errors and localisation
    sources: Sources  # of the surveys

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
        return self.past.sources.notices() + self.sources.notices()


def _survey_files(given: Any) -> list[SurveyFile]:
    try:
        return [
            SurveyFile.model_validate(os.fspath(one) if isinstance(one, os.PathLike) else one)
            for one in (given if isinstance(given, list | tuple) else [given])
        ]
    except ValidationError as error:
        raise InputError("; ".join(f"surveys: {key}: {text}" for key, text in problems(error))) from None


def _joined(surveys: list[Survey], grid: Grid, sources: Sources) -> list[Survey]:
    """Files overlap when this year's download holds last year's too, and that is no new evidence."""
    kept: list[Survey] = []
    repeated, differing = 0, list[str]()
    for survey in surveys:
        is_new = np.ones(len(survey.cells), bool)
        for earlier in (one for one in kept if (one.year, one.variable) == (survey.year, survey.variable)):
            cells, own, other = np.intersect1d(survey.cells, earlier.cells, return_indices=True)
            agree = np.isclose(survey.values[own], earlier.values[other])
            is_new[own[agree & np.isclose(survey.plots[own], earlier.plots[other])]] = False
            differing += [f"{grid.describe(cell)} in {survey.year}" for cell in cells[~agree]]
        repeated += int((~is_new).sum())
        if is_new.any():
            kept.append(survey.only(is_new))
    if repeated:
        sources.warn(f"surveys: {repeated:,} values are given twice, and count once.")
    if differing:
        sources.warn(
            f"surveys: files differ on {len(differing):,} values, first for {differing[0]}. Both count, "
            "as separate samples. If one corrects the other, leave the old one out."
        )
    return kept


def _read(plan: Plan, given: Any, asked: Forecast, sources: Sources) -> list[Survey]:
    assert plan.model.observable is not None
    seen, surveys = plan.model.observable.seen, []
    if asked.variable is not None:
        if asked.variable not in seen:
            raise InputError(
                f'forecast.variable: no survey can see "{asked.variable}". {suggestion(asked.variable, seen)}'
            )
        seen = {asked.variable: seen[asked.variable]} | seen
    for number, source in enumerate(_survey_files(given)):
        with sources.reading(f"surveys[{number}]", source.file) as paths:
            surveys += read_surveys(paths, source, plan.grid, seen)
    if not surveys:
        raise InputError("surveys: none was given.")
    return sorted(_joined(surveys, plan.grid, sources), key=lambda survey: survey.year)


def _is_dated(treatment: Mapping[str, Any]) -> bool:
    return bool({"year", "first_year", "last_year"} & treatment.keys())


def policy_from(scenario: Scenario, year: int) -> Scenario:
    """Spraying without dates is a policy for the years to come, and no record of the past."""
    spraying = [
        one if _is_dated(one) else one | {"first_year": year}
        for one in scenario.to_dict().get("spraying", [])
    ]
    return scenario.with_settings({"spraying": spraying or None})


def _settled(scenario: Scenario, first_survey: int) -> Scenario:
    given, changes = sections_of(scenario), dict[str, Any]()
    if given.ensemble.sweep or given.ensemble.table or given.ensemble.replicates:
        raise InputError(
            "ensemble: a forecast takes members and a sample only. Sweep from its result, with initial.from."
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


def prepare(scenario: Scenario, given: Any) -> Study:
    asked, sources = sections_of(scenario).forecast or Forecast(), Sources({})
    outline = Plan(scenario)
    if (observable := outline.model.observable) is None:
        raise InputError(
            f"{scenario.name}: the {outline.model.name} model declares nothing that a survey can see."
        )
    surveys = _read(outline, given, asked, sources)
    # An observation that is no variable, such as a trap's catch, informs a forecast of the insects.
    surveyed = [name for name in observable.seen if any(one.variable == name for one in surveys)]
    variable = asked.variable or next(
        (name for name in surveyed if name in outline.model.variables), outline.model.insects
    )
    last = surveys[-1].year
    with naming(scenario):
        scenario = _settled(scenario, surveys[0].year)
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
        past = Plan(
            policy_from(scenario, 100_000).with_settings(
                {"years": last - start, "output": {"member_maps": 0}}
            )
        )
        if past.members < _LEAST_MEMBERS:
            raise InputError(f"ensemble.members: a forecast needs at least {_LEAST_MEMBERS}.")
    past.rehearse()
    observable = _as_asked(observable, asked, variable)
    usual = 0.5 if observable.seen[variable].scale == "logit" else outline.sections.output.outbreak_level or 0
    threshold = usual if asked.threshold is None else asked.threshold
    kept = [survey for survey in surveys if survey.year > start]
    return Study(scenario, past, kept, asked, variable, threshold, observable, sources)
