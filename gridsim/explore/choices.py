"""What has been chosen on the page, and the one scenario that follows from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, get_args

from gridsim.core.errors import InputError
from gridsim.core.keys import key_of, locate, steps_of
from gridsim.core.settings import tidy
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.varying import curve_times, takes_whole_numbers
from gridsim.management.settings import TACTICS_OF, TacticName
from gridsim.scenario.scenario import Scenario, sections_of

ENTRY = "spraying[0]"  # the one that the page edits
TACTIC, ZONE = f"{ENTRY}.tactic", f"{ENTRY}.cells"
NO_SPRAYING = "none"
USUAL_MEMBERS = 64


@dataclass(frozen=True)
class Choices:
    """A value stays here while the tactic has no use for it, and so comes back with its tactic."""

    tactic: str
    values: Mapping[str, Any] = field(default_factory=dict)  # by key. None is the default.

    def uses(self, key: str) -> bool:
        return key == TACTIC or not _is_within(key, _unused_by(self.tactic))

    def with_(self, key: str, value: Any) -> "Choices":
        if key == TACTIC:
            return replace(self, tactic=value)
        return replace(self, values={**self.values, key: value})

    def with_zone(self, cells: list[list[int]]) -> "Choices":
        if not cells:
            raise InputError("it holds no cell's centre.")
        is_unzoned = self.tactic in (NO_SPRAYING, "everywhere")
        return Choices("cells" if is_unzoned else self.tactic, self.values).with_(ZONE, cells)


def _unused_by(tactic: str) -> list[str]:
    if tactic == NO_SPRAYING:
        return [ENTRY]
    names = [name for name, tactics in TACTICS_OF.items() if tactic not in tactics]
    names += ["dose"] if tactic == "prescribed" else ["file"]
    return [f"{ENTRY}.{name}" for name in names + ["cells"] * (tactic == "everywhere")]


def _is_within(key: str, branches: list[str]) -> bool:
    return any(f"{tidy(key)}.".startswith(f"{tidy(branch)}.") for branch in branches)


class Start:
    """The scenario that the page opens with. A sweep becomes its middle policy, with a value for each key."""

    def __init__(self, scenario: Scenario) -> None:
        given = sections_of(scenario)
        given.refuse_what_only_runs_do("the live page", but=["weather.sampling"])
        if not (given.ensemble.members or given.ensemble.replicates or "from" in given.initial):
            size = "replicates" if given.ensemble.sweep or given.ensemble.table else "members"
            scenario = scenario.with_settings({f"ensemble.{size}": USUAL_MEMBERS})
        self.experiment = experiment = Experiment(scenario)
        sections, design = experiment.setup.sections, experiment.design
        self.title = str(sections.title)

        def spelled(key: str) -> str:
            return key_of(locate(sections, steps_of(key))[0])

        self.swept = {
            spelled(key): design.extremes()[key] for key in design.swept(0) if key not in design.words
        }
        self.varied = {spelled(key) for key in experiment.extremes} - set(self.swept)
        middle = 0
        for length in design.sweep_shape().values():
            middle = middle * length + length // 2
        values = {
            spelled(key): round(float(value)) if takes_whole_numbers(key) else float(value)
            for key, value in design.swept(middle).items()
            if key not in design.words
        }
        self.choices = Choices(sections.spraying[0].kind if sections.spraying else NO_SPRAYING, values)
        if design.sweep_shape():
            changes = dict.fromkeys(("ensemble.sweep", "ensemble.table")) | design.words_of(0)
            scenario = scenario.with_settings(changes | {"ensemble.members": design.replicates})
        self._scenario = scenario

    def without_zone(self, choices: Choices) -> Choices:
        unzoned = "everywhere" if self.choices.tactic != NO_SPRAYING else NO_SPRAYING
        return Choices(unzoned if choices.tactic == "cells" else choices.tactic, choices.values).with_(
            ZONE, None
        )

    def set_aside(self, choices: Choices) -> list[str]:
        """The keys that have a value, and that the tactic does not take."""
        given = sections_of(self._scenario)
        return [
            key
            for key in _unused_by(choices.tactic)
            if key != ENTRY and choices.values.get(key, locate(given, steps_of(key))[1]) is not None
        ]

    def scenario_of(self, choices: Choices) -> Scenario:
        given, unused = sections_of(self._scenario), _unused_by(choices.tactic)
        if choices.tactic == "cells" and not choices.values.get(ZONE, locate(given, steps_of(ZONE))[1]):
            raise InputError("draw a zone on the map first.")
        defaults = self.experiment.sections
        sampled = [f"ensemble.sample.{key}" for key in given.ensemble.sample if _is_within(key, unused)]
        changes: dict[str, Any] = {} if choices.tactic == NO_SPRAYING else {TACTIC: choices.tactic}
        for key, value in choices.values.items():
            is_curve = isinstance(locate(defaults, steps_of(key))[1], list) and key != ZONE
            if choices.uses(key) and not (is_curve and value is None):  # no factor leaves its curve
                changes[key] = curve_times(defaults, key, value)
        return self._scenario.with_settings(changes | dict.fromkeys([*unused, *sampled]))

    def tactics(self) -> Iterator[str]:
        """Those that this scenario accepts. A second entry would go on spraying without the first."""
        if len(sections_of(self._scenario).spraying) < 2:
            yield NO_SPRAYING
        for tactic in get_args(TacticName):
            try:
                self.scenario_of(Choices(tactic, {ZONE: [[0, 0]]}))
            except InputError:
                continue
            yield tactic
