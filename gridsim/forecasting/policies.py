"""Keep the record of past spraying apart from a policy for the years to come."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from gridsim.core.keys import plain, steps_of
from gridsim.core.settings import tidy
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.grid import ZoneByYear
from gridsim.management.settings import Spraying, Treatment
from gridsim.scenario.scenario import Scenario, as_loaded

T = TypeVar("T", bound=Treatment)


def _records_dated(given: Sequence[T], read: Sequence[T]) -> list[T]:
    """A map that gives each feature its year is a record, which starts with the first of them."""
    return [
        own.filled(first_year=min(one.cells.covers))
        if isinstance(one.cells, ZoneByYear) and own.year is None
        else own
        for own, one in zip(given, read[: len(given)], strict=True)
    ]


def _has_ended(tactic: Spraying, last_survey: int) -> bool:
    return tactic.last_year is not None and tactic.last_year <= last_survey


def _is_standing(entry: dict[str, Any]) -> bool:
    """It is meant for the years to come too, whatever has been surveyed."""
    is_closed = "year" in entry or "file" in entry or {"first_year", "last_year"} <= entry.keys()
    return bool(entry.get("policy", not is_closed) or not (is_closed or "last_year" in entry))


def _is_record(entry: dict[str, Any], read: Treatment) -> bool:
    is_dated = not _is_standing(entry) or isinstance(read.cells, ZoneByYear)
    return is_dated and not entry.get("policy")


def with_standing_kept(
    scenario: Scenario, experiment: Experiment, continued: dict[str, Any]
) -> tuple[Scenario, list[str]]:
    """Records that are set in place of a list join its standing entries. Returns what to say, too.

    `continued` are the settings of the forecast that the scenario starts from.
    """
    (loaded, changes), kept, notices = as_loaded(scenario), {}, []
    for section in ("spraying", "forestry"):
        own = [(steps_of(key), value) for key, value in changes.items() if tidy(steps_of(key)[0]) == section]
        now, first = (plain(getattr(one, section)) for one in (experiment.given, loaded))
        is_stored = bool(continued) and not any(map(_is_standing, first))
        is_replaced = any(len(steps) < 3 for steps, _ in own) and all(
            value for steps, value in own if len(steps) < 3
        )
        if not (is_replaced or (is_stored and not own)):
            continue
        before = continued.get(section, []) if is_stored else first
        lost = [one for one in before if _is_standing(one) and one not in now]
        read = getattr(experiment.setup.sections, section)
        new = [(one, as_read) for one, as_read in zip(now, read, strict=False) if one not in before]
        if not lost:
            continue
        if new and all(_is_record(*pair) for pair in new):
            kept[section] = [*now, *lost]
            notices.append(
                f"{section}: the new entries are dated, so the standing policy is kept beside them. "
                f"To end it, set {section}=none first, and then {section}[0]."
            )
        else:
            notices.append(f"{section}: the policy that was assumed so far no longer applies.")
    return scenario.with_settings(kept) if kept else scenario, notices


def with_policies_marked(experiment: Experiment, last_survey: int) -> Experiment:
    """A policy has no start of its own, and has not ended. The mark tells a later forecast too."""
    given, read, tactics = experiment.given, experiment.setup.sections, []
    for index, tactic in enumerate(_records_dated(given.spraying, read.spraying)):
        is_drawn = any(("spraying", index, key) in experiment.implied for key in ("year", "first_year"))
        has_start = is_drawn or tactic.year or tactic.first_year or tactic.file
        is_settled = has_start or tactic.policy is False or _has_ended(tactic, last_survey)
        tactics.append(tactic if is_settled else tactic.with_(policy=True))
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
