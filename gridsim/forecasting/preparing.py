"""From a scenario and its surveys to a plan for the surveyed years, and a learner."""

import hashlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.forecasting.lessons import Sightings
from gridsim.forecasting.surveys import Surveys, all_surveys
from gridsim.models.parts import Observable
from gridsim.observing.survey import Survey
from gridsim.planning.plan import Plan
from gridsim.planning.sources import Sources
from gridsim.scenario.scenario import Scenario, naming, sections_of
from gridsim.scenario.search_sections import Forecast
from gridsim.weather.record import year_ranges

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


def read_for(plan: Plan, given: Surveys, sources: Sources) -> list[Survey]:
    if plan.model.observable is None:
        raise InputError(
            f"{plan.scenario.name}: the {plan.model.name} model declares nothing that a survey can see."
        )
    seen, name = plan.model.observable.seen, (plan.sections.forecast or Forecast()).variable
    if name is not None and name not in seen:
        raise InputError(f'forecast.variable: no survey can see "{name}". {suggestion(name, seen)}')
    return all_surveys(given, plan.grid, {name: seen[name]} | seen if name else seen, sources)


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
    surveys, observable = read_for(outline, given, sources), outline.model.observable
    assert observable is not None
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
