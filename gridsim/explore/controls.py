"""What the page can change, from the declarations. The page sends only numbers and choices for these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

from gridsim.analysis.space import CURVE_FACTORS
from gridsim.core.declarations import CurveParameter
from gridsim.core.errors import InputError
from gridsim.core.keys import locate, steps_of
from gridsim.core.settings import Settings, if_left_out
from gridsim.inputs.formats.numbers import parse_number
from gridsim.management.settings import Spraying, TacticName
from gridsim.scenario.scenario import Scenario, sections_of
from gridsim.weather.settings import CLASSES, Weather

NO_SPRAYING = "none"
TACTICS = (NO_SPRAYING, *(name for name in get_args(TacticName) if name != "prescribed"))  # that needs a file
_TACTIC_KEYS = {
    "hazard": ("threshold",),
    "early-intervention": ("threshold",),
    "foliage-protection": ("max_defoliation",),
    "bands": ("band_width", "band_spacing", "band_shift"),
}


@dataclass(frozen=True)
class Control:
    key: str
    label: str
    help: str
    value: float | None
    bounds: tuple[float, float] | None = None
    heights: tuple[float, ...] = ()  # of a curve, which the value multiplies
    ceiling: float = float("inf")

    def settings(self, value: float | None) -> dict[str, Any]:
        if not self.heights:
            return {self.key: value}
        factor = 1 if value is None else value
        return {
            f"{self.key}[{n}][1]": min(factor * height, self.ceiling) for n, height in enumerate(self.heights)
        }

    def number_in(self, text: str) -> float | None:
        """An empty box means the default."""
        number = parse_number(text.strip(), ".")
        if number is None and text.strip():
            raise InputError(f'{self.label}: "{text[:40]}" is not a number.')
        return number


def _words(name: str) -> str:
    return name.replace("_", " ")


def _labelled(name: str, units: str) -> str:
    return f"{_words(name)} ({'no units' if units == '1' else units})"


def _help(section: type[Settings], name: str) -> str:
    field = section.model_fields[name]
    return f"{field.description}" + f" If empty: {if_left_out(field)}." * bool(if_left_out(field))


def tactic_of(scenario: Scenario) -> str:
    spraying = sections_of(scenario).spraying
    return spraying[0].kind if spraying else NO_SPRAYING


def with_tactic(scenario: Scenario, tactic: str, cells: list[list[int]] | None = None) -> Scenario:
    """The first entry's tactic, with the keys that still apply. Given `cells` are its new zone."""
    first, *others = scenario.to_dict().get("spraying") or [{}]
    if tactic == NO_SPRAYING:
        return scenario.with_settings({"spraying": others or None})
    kept = (
        "dose",
        "budget",
        "first_year",
        "last_year",
        "year",
        "every",
        *["cells"] * (tactic != "everywhere"),
    )
    entry = (
        dict(first) if tactic == tactic_of(scenario) else {key: first[key] for key in kept if key in first}
    )
    entry |= {"tactic": tactic} | ({"cells": cells} if cells else {})
    if tactic == "cells" and "cells" not in entry:
        raise InputError("Draw a zone on the map first, with the lasso or the box.")
    return scenario.with_settings({"spraying": [entry, *others]})


def policy_controls(scenario: Scenario) -> Iterator[Control]:
    sections = sections_of(scenario)
    if not sections.spraying:
        return
    level = sections.output.outbreak_level or sections.definition.outbreak_level
    tactic = sections.spraying[0].resolved(0, level)
    bounds = {"dose": (0.0, 3.0), "threshold": (0.0, 6 * level), "max_defoliation": (0.0, 1.0)}
    model = sections.model.definition
    units = {"dose": "applications", "threshold": model.variables[model.hazard].units, "budget": "km² a year"}
    units |= {"max_defoliation": "share of foliage"} | dict.fromkeys(_TACTIC_KEYS["bands"], "km")
    units |= dict.fromkeys(("first_year", "last_year"), "calendar year")
    for name in (
        *["dose"] * (not tactic.file),
        *_TACTIC_KEYS.get(tactic.kind, ()),
        "budget",
        "first_year",
        "last_year",
    ):
        value = getattr(sections.spraying[0] if name.endswith("year") else tactic, name)
        yield Control(
            f"spraying[0].{name}",
            _labelled(name, units[name]),
            _help(Spraying, name),
            value,
            bounds.get(name),
        )


def weather_controls(scenario: Scenario) -> Iterator[Control]:
    weather = sections_of(scenario).weather
    if weather.sequence is None and isinstance(weather.warming, float | None):
        yield Control(
            "weather.warming",
            "warming (°C)",
            _help(Weather, "warming"),
            weather.warming or 0.0,
            (-3.0, 6.0),
        )
    if weather.sequence is None and weather.file is None:
        for name in CLASSES:
            weight = getattr(weather.frequencies, name, 1 / 3)
            yield Control(
                f"weather.frequencies.{name}",
                f"{name} summers (relative weight)",
                "How often they come.",
                weight,
                (0.0, 1.0),
            )
        yield Control(
            "weather.correlation_distance",
            "regional weather (km)",
            _help(Weather, "correlation_distance"),
            weather.correlation_distance,
        )


def model_controls(scenario: Scenario) -> Iterator[Control]:
    """Every parameter that is one number or a curve, and not mapped, yearly or varied."""
    sections = sections_of(scenario).with_model_defaults()
    varied = {*sections.ensemble.sweep, *sections.ensemble.sample}
    for name, declared in sections.model.definition.parameters.items():
        key, value = f"model.parameters.{name}", locate(sections, steps_of(f"model.parameters.{name}"))[1]

        if key in varied or name in sections.model.yearly:
            continue
        if isinstance(declared, CurveParameter):
            heights = tuple(height for _, height in value)
            text = f"Multiplies the curve of {declared.description}."
            yield Control(
                key,
                _labelled(name, "factor on the curve"),
                text,
                1.0,
                CURVE_FACTORS,
                heights,
                declared.limits[1],
            )
        elif isinstance(value, int | float):
            yield Control(key, _labelled(name, declared.units), declared.description, value, declared.bounds)
