"""One number for each member: an outbreak metric, a variable's mean over time, or a user's own function."""

import hashlib
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.declarations import Variable
from gridsim.core.errors import InputError, RunError, suggestion
from gridsim.ensemble.candidates import Candidates
from gridsim.ensemble.job import Job
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import Identity
from gridsim.results.metrics import metrics_of
from gridsim.results.names import AT_LEAST, BY_REGION, CYCLES

Metric = str | Callable[[xr.Dataset], Any]
Functions = dict[str, Callable[[xr.Dataset], Any]]

_MEMBERS_AT_ONCE = 16_384


def named(metrics: Sequence[Metric] | Metric | None, functions: Functions) -> list[str] | None:
    """Each function joins `functions`, under its own name."""
    names = []
    for one in () if metrics is None else metrics if isinstance(metrics, list | tuple) else [metrics]:
        name = one
        if callable(one):
            name = own if (own := getattr(one, "__name__", "")).isidentifier() else "own_metric"
            name += f"_{len(functions) + 1}" * (name in functions)
            functions[name] = one
        names.append(name)
    return None if metrics is None else names  # type: ignore[return-value]


def _called(name: str, function: Callable[[xr.Dataset], Any], members: xr.Dataset) -> np.ndarray:
    try:
        answer = function(members)
        values = np.asarray(answer, float)
    except Exception as error:
        file = getattr(getattr(function, "__code__", None), "co_filename", None)
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        place = f"{file}, line {lines[-1]}: " if lines else ""
        lacking = " It is given the metrics, and what output.variables records." * isinstance(
            error, KeyError | AttributeError
        )
        raise InputError(
            f'{place}the metric "{name}": {type(error).__name__}: {str(error).rstrip(".")}.{lacking}'
        ) from error
    if values.shape != (members.sizes["realization"],) or getattr(answer, "dims", ("realization",)) != (
        "realization",
    ):
        raise InputError(
            f'the metric "{name}": must give one number for each member, as .mean("time") would.'
        )
    if not np.isfinite(values).all():
        raise InputError(
            f'the metric "{name}": is missing or infinite for some members. Use .fillna() for those.'
        )
    return values


class Outcomes:
    def __init__(self, experiment: Experiment, names: Sequence[str], job: Job, functions: Functions) -> None:
        model, metrics = experiment.model, metrics_of(experiment.model)
        known = {
            name: variable for name, variable in model.variables.items() if not variable.classes
        } | metrics
        for name in (name for name in names if name not in known and name not in functions):
            raise InputError(
                f'{experiment.name}: "{name}" is no metric or variable of {model.name}. '
                f"{suggestion(name, known)}"
            )
        known |= dict.fromkeys(functions, Variable("", "a metric of your own"))
        self.declared: dict[str, Variable] = {name: known[name] for name in names}
        self._functions, recorded = functions, experiment.sections.recorded() if functions else []
        self._given = [*recorded, *metrics] if functions else []
        self._given += [name + BY_REGION for name in self._given if experiment.regions]
        own = [name for name in names if name not in functions]
        least = [name + AT_LEAST for name in own if name in CYCLES and name in metrics]
        self.runs = Candidates(
            experiment, [*own, *least, *self._given], job, recorded if experiment.regions else ()
        )
        self._never = experiment.sections.years + 1
        self.evaluations = job.evaluations()
        self.censored = 0  # members whose run ended before the event, and that count with the least it can be

    def _as_result(self, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        experiment, variables = self.runs.experiment, {}
        for name in self._given:
            values, by_region = arrays[name].reshape(*arrays[name].shape[:-2], -1), name.endswith(BY_REGION)
            dimensions = ["time"] * (values.ndim > 1 + by_region) + ["region"] * by_region + ["realization"]
            variables[name] = xr.Variable(dimensions, values.copy())
            if experiment.model.variables.get(
                own := name.removesuffix(BY_REGION)
            ) and experiment.model.is_missing_at_start(own, bool(experiment.saved)):
                variables[name][0] = np.nan
        elapsed = np.arange(experiment.setup.steps + 1) / experiment.setup.steps_per_year
        labels = {
            "elapsed": ("time", elapsed),
            "year": ("time", experiment.start_year + np.ceil(elapsed).astype(int)),
        }
        return xr.Dataset(
            variables, labels | ({"region": list(experiment.regions)} if experiment.regions else {})
        )

    def _measure(self, keys: list[str], replicates: np.ndarray, *columns: np.ndarray) -> np.ndarray:
        """By (value or whether it is censored, name, candidate, member)."""
        chosen = dict(zip(keys, columns, strict=True))
        arrays = self.runs.run(chosen, replicates)
        for candidate in np.flatnonzero(arrays["failed"].any(axis=1))[:1]:
            told = ", ".join(f"{key} = {values[candidate]:g}" for key, values in chosen.items())
            raise RunError(f"the model could not be computed at {told}. Narrow the ranges.")
        found = []
        for name in self.declared:
            if name in self._functions:
                own = _called(name, self._functions[name], self._as_result(arrays)).reshape(
                    arrays["failed"].shape
                )
            else:
                own = arrays[name][1:].mean(axis=0, dtype=float) if arrays[name].ndim == 3 else arrays[name]
            found.append(
                (np.where(np.isnan(own), arrays.get(name + AT_LEAST, self._never), own), np.isnan(own))
            )
        return np.array(found, float).swapaxes(0, 1)

    def identity(self, bounds: Mapping[str, np.ndarray]) -> Identity:
        """A function is known by its code, and by its answers at the ends of the ranges."""
        identity = self.runs.experiment.identity()
        if not self._functions:
            return identity
        digest = hashlib.sha256(self._measure(list(bounds), np.arange(4), *bounds.values()).tobytes())
        for function in self._functions.values():
            digest.update(getattr(getattr(function, "__code__", None), "co_code", b""))
        return identity.plus({"the checksum of your own metrics": digest.hexdigest()[:16]})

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
        outcomes, is_censored = np.concatenate(parts, axis=2, dtype=float)
        self.censored += int(is_censored.sum())
        return outcomes
