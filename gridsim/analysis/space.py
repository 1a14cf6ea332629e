"""The settings that a search varies, and their ranges."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gridsim.core.declarations import CurveParameter, Parameter
from gridsim.core.errors import InputError, suggestion
from gridsim.core.keys import key_of, steps_of
from gridsim.experiments.varying import takes_whole_numbers
from gridsim.scenario.scenario import Scenario, Source, prepared, sections_of
from gridsim.scenario.stored import as_attribute
from gridsim.version import __version__

CURVE_FACTORS = (0.8, 1.2)
_OTHER_BOUNDS = {"dispersal.mean_distance": (10.0, 50.0)}
_WIDE = 100  # a range wider than this factor is searched by its logarithm


def search_scenario(
    source: Source,
    settings: Mapping[str, Any] | None,
    section: str,
    given: Mapping[str, Any],
    seed: int | None,
) -> Scenario:
    """With a search's `given` arguments as keys of its own section."""
    shortcuts = {f"{section}.{key}": value for key, value in given.items()}
    scenario = prepared(source, settings, shortcuts | {"ensemble.seed": seed})
    sections_of(scenario).refuse_what_only_runs_do("a search", but=["output.member_series"])
    return scenario


@dataclass(frozen=True)
class Factor:
    """One setting, or a multiplier on all the heights of one curve."""

    key: str
    low: float
    high: float
    heights: tuple[float, ...] = ()
    ceiling: float = np.inf

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high >= _WIDE * self.low

    def value(self, unit: Any) -> Any:
        """A year at either end is as likely as one between, once it is rounded."""
        reach = 0.5 * takes_whole_numbers(self.key)
        low, high = self.low - reach, self.high + reach
        value = low * (high / low) ** unit if self.logarithmic else low + unit * (high - low)
        return np.clip(value, self.low, self.high) if reach else value

    def settings(self, value: Any) -> dict[str, Any]:
        if not self.heights:
            return {self.key: value}
        return {
            f"{self.key}[{point}][1]": np.minimum(value * height, self.ceiling)
            for point, height in enumerate(self.heights)
        }


class Space:
    """Candidates are rows, either of values or of places in the unit cube."""

    def __init__(self, scenario: Scenario, ranges: Mapping[str, list[float]], section: str) -> None:
        self._scenario, self._sections = scenario, sections_of(scenario).with_model_defaults()
        model = self._sections.model.definition
        self._declared = {f"initial.{name}": value for name, value in model.initial.items()}
        self._declared |= {f"model.parameters.{name}": value for name, value in model.parameters.items()}
        self._place = f"{scenario.name}: {section}.vary"
        self.factors = [self._factor(self._key(name), bounds) for name, bounds in ranges.items()]
        self.keys = [factor.key for factor in self.factors]
        if not self.keys or len(set(self.keys)) < len(self.keys):
            raise InputError(f"{self._place}: name each setting to vary once, there or with --vary.")

    def _key(self, name: str) -> str:
        if "." in name:
            return key_of(steps_of(name))
        by_name = {key.rpartition(".")[2]: key for key in self._declared}
        if name not in by_name:
            raise InputError(
                f'{self._place}: "{name}" is no parameter of this model. {suggestion(name, by_name)}'
            )
        return by_name[name]

    def _factor(self, key: str, bounds: list[float]) -> Factor:
        declared = self._declared.get(key, Parameter(None, bounds=_OTHER_BOUNDS.get(key)))
        if isinstance(declared, CurveParameter):
            points = self._sections.model.parameters[key.rpartition(".")[2]]
            low, high = bounds or CURVE_FACTORS
            return Factor(key, low, high, tuple(height for _, height in points), declared.limits[1])
        ends = bounds or declared.bounds
        if not ends:
            raise InputError(f"{self._place}: {key} declares no bounds. Give them, as in {key}=0:1.")
        low, high = ends
        return Factor(key, float(low), float(high))

    def values(self, unit: np.ndarray) -> np.ndarray:
        return np.stack(
            [factor.value(column) for factor, column in zip(self.factors, unit.T, strict=True)], axis=-1
        )

    def settings(self, values: np.ndarray) -> dict[str, Any]:
        parts = (factor.settings(column) for factor, column in zip(self.factors, values.T, strict=True))
        return {key: value for part in parts for key, value in part.items()}

    def bounds(self) -> dict[str, np.ndarray]:
        return self.settings(np.array([(factor.low, factor.high) for factor in self.factors]).T)

    def scenario_file(self, values: np.ndarray, others: Mapping[str, Any]) -> str:
        """One candidate, for the user to run."""
        return self._scenario.with_settings(self.settings(values) | dict(others)).to_toml()

    def described(self) -> xr.Dataset:
        """What every search's result starts from."""
        ranges = {
            name: ("parameter", [getattr(factor, name) for factor in self.factors])
            for name in ("low", "high", "logarithmic")
        }
        title = self._sections.title or self._scenario.name
        attributes = {"title": title, "scenario": self._scenario.to_toml(), "gridsim_version": __version__}
        model = self._sections.model.definition
        attributes |= as_attribute({model.name: model.own.arithmetic} if model.own else {})
        return xr.Dataset(ranges, {"parameter": self.keys}, attributes)


def usual_ranges(scenario: Scenario) -> dict[str, list[float]]:
    """Every parameter that has bounds and is not mapped or yearly, every curve, and the flight distance."""
    sections = sections_of(scenario).with_model_defaults()
    names = [
        name
        for name, declared in sections.model.definition.parameters.items()
        if (declared.bounds or isinstance(declared, CurveParameter))
        and isinstance(sections.model.parameters[name], float | list)
        and name not in sections.model.yearly
    ]
    disperses = sections.dispersal.kernel != "none" and sections.landscape.grid != "single-cell"
    return {name: [] for name in (*names, *(_OTHER_BOUNDS if disperses else ()))}
