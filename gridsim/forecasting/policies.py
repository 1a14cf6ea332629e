"""Keep the record of past spraying apart from a policy for the years to come."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from gridsim.experiments.experiment import Experiment
from gridsim.landscape.grid import ZoneByYear
from gridsim.management.settings import Spraying, Treatment

T = TypeVar("T", bound=Treatment)


def _records_dated(given: Sequence[T], read: Sequence[T]) -> list[T]:
    """A map that gives each feature its year is a record, which starts with the first of them."""
    return [
        own.filled(first_year=min(one.cells.shares))
        if isinstance(one.cells, ZoneByYear) and own.year is None
        else own
        for own, one in zip(given, read[: len(given)], strict=True)
    ]


def _has_ended(tactic: Spraying, last_survey: int) -> bool:
    return tactic.last_year is not None and tactic.last_year <= last_survey


def with_policies_marked(experiment: Experiment, last_survey: int) -> Experiment:
    """A policy has no start of its own, and has not ended. The mark tells a later forecast too."""
    given, read, tactics = experiment.given, experiment.setup.sections, []
    for index, tactic in enumerate(_records_dated(given.spraying, read.spraying)):
        is_drawn = any(("spraying", index, key) in experiment.implied for key in ("year", "first_year"))
        has_start = is_drawn or tactic.year or tactic.first_year or tactic.file
        tactics.append(tactic if has_start or _has_ended(tactic, last_survey) else tactic.with_(policy=True))
    return experiment.with_(spraying=tactics, forestry=_records_dated(given.forestry, read.forestry))


def policies_after(tactics: Sequence[Spraying], last_survey: int) -> list[Spraying]:
    """Each starts with the summer after the last survey, unless it names a later one."""
    return [
        one.with_(first_year=max(one.first_year or 0, last_survey + 1))
        if one.policy and not (one.year or one.file or _has_ended(one, last_survey))
        else one
        for one in tactics
    ]


def taken_as_past(past: Experiment, last_survey: int) -> Iterator[str]:
    for index, (tactic, read) in enumerate(
        zip(past.given.spraying, past.setup.sections.spraying, strict=False)
    ):
        if tactic.policy and tactic.year and tactic.year <= last_survey:
            yield f"spraying[{index}] never acts: it is a policy, and {tactic.year} has been surveyed."
        first = max(tactic.first_year or 0, past.start_year + 1)
        has_own_years = tactic.year or tactic.file or isinstance(read.cells, ZoneByYear)
        if not (tactic.policy or has_own_years) and first <= last_survey:
            last = min(tactic.last_year or last_survey, last_survey)
            yield f"spraying[{index}]: is taken for a record of what was sprayed in {first}-{last}."
