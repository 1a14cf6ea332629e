"""One number for each member: an outbreak metric, or a variable's mean over time."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.core.errors import InputError, RunError, suggestion
from gridsim.ensemble.candidates import Candidates
from gridsim.ensemble.job import Job
from gridsim.experiments.experiment import Experiment
from gridsim.results.metrics import metrics_of

_MEMBERS_AT_ONCE = 16_384


class Outcomes:
    def __init__(self, experiment: Experiment, names: Sequence[str], job: Job) -> None:
        model = experiment.model
        known = {
            name: variable for name, variable in model.variables.items() if not variable.classes
        } | metrics_of(model)
        for name in names:
            if name not in known:
                raise InputError(
                    f'{experiment.name}: "{name}" is no metric or variable of {model.name}. '
                    f"{suggestion(name, known)}"
                )
        self.declared: dict[str, Variable] = {name: known[name] for name in names}
        self.runs = Candidates(experiment, names, job)
        self._never = experiment.sections.years + 1
        self.evaluations = job.evaluations()
        self.censored = 0  # members whose event never came, and was counted as the year after the run

    def _measure(self, keys: list[str], replicates: np.ndarray, *columns: np.ndarray) -> np.ndarray:
        chosen = dict(zip(keys, columns, strict=True))
        arrays = self.runs.run(chosen, replicates)
        for candidate in np.flatnonzero(arrays["failed"].any(axis=1))[:1]:
            values = ", ".join(f"{key} = {values[candidate]:g}" for key, values in chosen.items())
            raise RunError(f"the model could not be computed at {values}. Narrow the ranges.")
        wanted = (arrays[name] for name in self.declared)
        return np.array(
            [one[1:].mean(axis=0, dtype=float) if one.ndim == 3 else one for one in wanted], float
        )

    def measure(self, candidates: Mapping[str, np.ndarray], replicates: Any) -> np.ndarray:
        """By (name, candidate, member). `replicates` are the same for all, or by candidate."""
        count, weathers = len(next(iter(candidates.values()), [0])), np.asarray(replicates)
        step = max(1, _MEMBERS_AT_ONCE // (weathers.shape[-1] * self.runs.experiment.design.points))
        parts = []
        for start in range(0, count, step):
            chosen = {key: values[start : start + step] for key, values in candidates.items()}
            own = weathers if weathers.ndim == 1 else weathers[start : start + step]
            measure = self.evaluations.kept("outcomes", partial(self._measure, list(chosen)))
            parts.append(measure(own, *chosen.values()))
        outcomes = np.concatenate(parts, axis=1, dtype=float)
        self.censored += int(np.isnan(outcomes).sum())
        return np.nan_to_num(outcomes, nan=self._never)
