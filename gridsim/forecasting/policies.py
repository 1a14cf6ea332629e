"""Keep the record of past spraying apart from a policy for the years to come."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridsim.landscape.grid import ZoneByYear
from gridsim.scenario.scenario import Scenario

NEVER = 100_000


def _is_policy(tactic: Mapping[str, Any], last_survey: int) -> bool:
    """It has no start of its own, and has not ended."""
    has_start = {"year", "first_year", "file"} & tactic.keys()
    return tactic.get("policy") or not (has_start or tactic.get("last_year", NEVER) <= last_survey)


def with_records_dated(scenario: Scenario, read: Any) -> Scenario:
    """A map that gives each feature its year is a record, and no policy. `read` are the planned sections."""
    given, dates = scenario.to_dict(), {}
    for section in ("spraying", "forestry"):
        for index, (own, treatment) in enumerate(
            zip(given.get(section, []), getattr(read, section), strict=True)
        ):
            if isinstance(treatment.cells, ZoneByYear) and not {"year", "first_year"} & own.keys():
                dates[f"{section}[{index}].first_year"] = min(treatment.cells.shares)
    return scenario.with_settings(dates) if dates else scenario


def policy_from(scenario: Scenario, year: int, last_survey: int) -> Scenario:
    """With each policy starting in this year, and marked, so that a later forecast knows it for one."""
    spraying = scenario.to_dict().get("spraying", [])
    for tactic in filter(lambda one: _is_policy(one, last_survey), spraying):
        has_ended = tactic.get("last_year", NEVER) < year
        tactic |= {"policy": True, "first_year": NEVER if has_ended else year}
        tactic |= {"last_year": NEVER} if has_ended else {}
    return scenario.with_settings({"spraying": spraying or None})


def taken_as_past(scenario: Scenario, read: Any, first: int, last_survey: int) -> Iterator[str]:
    for index, tactic in enumerate(scenario.to_dict().get("spraying", [])):
        start = tactic.get("year") or tactic.get("first_year")
        if (
            not _is_policy(tactic, last_survey)
            and "year" not in tactic
            and "file" not in tactic
            and not isinstance(read.spraying[index].cells, ZoneByYear)  # its own note gives its years
            and (start or first) <= last_survey
        ):
            end = min(tactic.get("last_year", NEVER), last_survey)
            yield (
                f"spraying[{index}]: is taken for a record of what was sprayed in "
                f"{max(start or first, first)}-{end}."
            )
