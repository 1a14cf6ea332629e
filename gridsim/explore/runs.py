"""One run for the page, with all that the page says about it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridsim.core.keys import locate, steps_of
from gridsim.ensemble.running import run_in_memory
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study
from gridsim.explore.choices import ENTRY, TACTIC, Choices, Start
from gridsim.explore.controls import Control, controls_of, in_labels
from gridsim.scenario.scenario import Scenario


@dataclass(frozen=True)
class Run:
    choices: Choices
    scenario: Scenario
    result: xr.Dataset
    texts: Mapping[str, str]  # of each control that applies, by its key
    zone: np.ndarray | None  # by cell
    warnings: list[str]


class Asked(NamedTuple):
    now: Choices
    pinned: Choices | None = None


class Shown(NamedTuple):
    now: Run
    pinned: Run | None = None


class Runner:
    def __init__(self, start: Start) -> None:
        self.start, self.groups = start, controls_of(start)
        self.controls = {control.key: control for group in self.groups.values() for control in group}
        self.first = self.run(start.choices)

    def _values(self, choices: Choices, experiment: Experiment) -> Iterator[tuple[Control, Any]]:
        """Read back from what is run. A curve holds no factor, so that is the one chosen."""
        varied = {tuple(one.steps) for one in experiment.setup.varied.values()}
        for key, control in self.controls.items():
            steps, value = locate(experiment.sections, steps_of(key))
            if isinstance(value, list):
                value = 1 if choices.values.get(key) is None else choices.values[key]
            if choices.uses(key):
                yield control, choices.tactic if key == TACTIC else None if tuple(steps) in varied else value

    def run(self, choices: Choices) -> Run:
        scenario = self.start.scenario_of(choices)
        experiment = Experiment(scenario)
        experiment.rehearse()
        # Members' own maps are not shown, and leaving them out changes no number.
        lean = experiment.given.output.with_(member_maps=0, age_classes=False, save_state=False)
        spraying = experiment.setup.sections.spraying
        has_zone = spraying and spraying[0].cells is not None
        return Run(
            choices,
            scenario,
            run_in_memory(Study([experiment.with_(output=lean)])),
            {control.key: control.text_of(value) for control, value in self._values(choices, experiment)},
            experiment.grid.select(spraying[0].cells, "zone") if has_zone else None,
            [self.worded(text) for text in Study([experiment]).warnings()],
        )

    def show(self, asked: Asked, before: Shown) -> Shown:
        known = [self.first, *filter(None, before)]

        def run_of(choices: Choices) -> Run:
            known.append(next((one for one in known if one.choices == choices), None) or self.run(choices))
            return known[-1]

        return Shown(run_of(asked.now), run_of(asked.pinned) if asked.pinned else None)

    def worded(self, text: str) -> str:
        return in_labels(text, self.start.experiment.name, self.controls.values())

    def changes(self, before: Run, after: Run) -> dict[str, tuple[str, str]]:
        """The two texts of each control that differs, and of the zone, by name."""
        changes = {}
        for key, control in self.controls.items():
            if key in after.texts and before.texts.get(key, "") != after.texts[key]:
                old = before.texts[key] or control.if_empty if key in before.texts else "not used"
                is_new_default = key not in before.texts and after.choices.values.get(key) is None
                if not is_new_default:
                    changes[control.name] = old, after.texts[key] or control.if_empty
        if not np.array_equal(before.zone, after.zone):  # type: ignore[arg-type]
            sizes = [
                "none" if one.zone is None else f"{np.count_nonzero(one.zone):,} cells"
                for one in (before, after)
            ]
            changes["zone"] = sizes[0], sizes[1]
        return changes

    def title_of(self, run: Run) -> str:
        """The scenario's own, and how this run differs from it."""
        swept = {self.controls[key].name: run.texts[key] for key in self.start.swept if run.texts.get(key)}
        own = swept | {name: text for name, (_, text) in self.changes(self.first, run).items()}
        return self.start.title + f", with {', '.join(map(' '.join, own.items()))}" * bool(own)

    def comparing(self, pinned: Run, now: Run) -> str:
        changes = [f"{name} from {old} to {new}" for name, (old, new) in self.changes(pinned, now).items()]
        return f"Pinned: {self.title_of(pinned)}. Changed since: {', '.join(changes) or 'nothing'}."

    def saved(self, run: Run) -> str:
        return run.scenario.with_settings({"title": self.title_of(run)}).to_toml()

    def remarks(self, run: Run) -> Iterator[str]:
        """What the boxes alone do not say about the policy."""
        start, spraying = self.start, run.scenario.to_dict().get("spraying", [])
        if run.zone is not None:
            others = "This tactic" if spraying[1:] else "The run"
            yield f"The zone is the {run.zone.sum():,} outlined cells. {others} sprays nothing outside them."
        else:
            yield "Drag round an area of the map to spray only there."
        if spraying and "survey" in spraying[0]:
            yield "The tactic decides by the scenario's survey plots, whose cost counts."
        if names := [key.removeprefix(f"{ENTRY}.").replace("_", " ") for key in start.set_aside(run.choices)]:
            yield f"Set aside until a tactic uses them: {', '.join(names).replace('cells', 'zone')}."
        if spraying[1:]:
            yield f"These boxes are the first of {len(spraying)} [[spraying]] entries. The others act too."
        if start.swept:
            ranges = (
                f"{self.controls[key].name} from {low:g} to {high:g}"
                for key, (low, high) in start.swept.items()
            )
            yield f"The scenario sweeps {' and '.join(ranges)}. This page runs the one policy in its boxes."
