"""What the page can change, from the declarations. The page sends only numbers and choices for these."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from gridsim.analysis.space import CURVE_FACTORS
from gridsim.core.declarations import CurveParameter
from gridsim.core.errors import InputError
from gridsim.core.keys import short_name
from gridsim.core.settings import Settings, if_left_out
from gridsim.explore.choices import ENTRY, TACTIC, Start
from gridsim.inputs.formats.numbers import parse_number
from gridsim.management.products import BUILT_IN, NO_PRODUCT
from gridsim.management.settings import Spraying
from gridsim.scenario.schema import Sections
from gridsim.weather.settings import CLASSES, Weather

PRODUCT = f"{ENTRY}.product"


@dataclass(frozen=True)
class Control:
    key: str
    name: str
    units: str = ""
    help: str = ""
    if_empty: str = ""
    bounds: tuple[float, float] | None = None  # of its slider
    options: tuple[str, ...] = ()  # it is then a list to choose from
    none: str = ""  # the option that stands for no value

    @property
    def label(self) -> str:
        return f"{self.name} ({'no units' if self.units == '1' else self.units})" if self.units else self.name

    def value_of(self, text: str) -> Any:
        """An empty box means the default."""
        if self.options and text not in self.options:
            raise InputError(f'"{text[:40]}" is not one of its choices.')
        if self.options:
            return None if text == self.none else text
        number = parse_number(text.strip(), ".")
        if number is None and text.strip():
            raise InputError(f'"{text[:40]}" is not a number.')
        return int(number) if number is not None and number.is_integer() and abs(number) < 1e15 else number

    def text_of(self, value: Any) -> str:
        return self.none if value is None else value if isinstance(value, str) else f"{value:.10g}"


def _words(name: str) -> str:
    return name.replace("_", " ")


def _of_setting(section: type[Settings], key: str, units: str, **more: Any) -> Control:
    field = section.model_fields[name := key.rpartition(".")[2]]
    return Control(key, _words(name), units, field.description or "", if_left_out(field), **more)


def product_control(key: str, sections: Sections) -> Control:
    names = dict.fromkeys([NO_PRODUCT, *BUILT_IN, *sections.insecticide.products])
    text = "One that is not named has the kill of [insecticide] and the spray cost of [timber]."
    return Control(key, "product", help=text, options=tuple(names), none=NO_PRODUCT)


def _policy(start: Start, sections: Sections) -> Iterator[Control]:
    yield Control(TACTIC, "tactic", options=tuple(start.tactics()))
    yield product_control(PRODUCT, sections)
    model = sections.model.definition
    level = sections.output.outbreak_level or model.outbreak_level
    bounds = {"dose": (0.0, 3.0), "threshold": (0.0, 6 * level), "max_defoliation": (0.0, 1.0)}
    units = {"dose": "applications", "threshold": model.variables[model.hazard].units}
    units |= {"max_defoliation": "share of foliage"}
    units |= dict.fromkeys(("band_width", "band_spacing", "band_shift"), "km") | {"budget": "km² a year"}
    units |= {"budget_dollars": "dollars a year"} if sections.timber else {}
    is_once = sections.spraying and sections.spraying[0].year is not None
    units |= dict.fromkeys(["year"] if is_once else ["first_year", "last_year"], "calendar year")
    for name, own in units.items():
        yield _of_setting(Spraying, f"{ENTRY}.{name}", own, bounds=bounds.get(name))


def _weather(weather: Weather) -> Iterator[Control]:
    if weather.sequence is None and isinstance(weather.warming, int | float | None):
        yield _of_setting(Weather, "weather.warming", "°C", bounds=(-3.0, 6.0))
    if weather.sequence is None and weather.file is None:
        for name in CLASSES:
            key, text = f"weather.frequencies.{name}", "How often they come."
            yield Control(key, f"{name} summers", "relative weight", text, bounds=(0.0, 1.0))
        yield _of_setting(Weather, "weather.correlation_distance", "km")


def _model(sections: Sections) -> Iterator[Control]:
    """Every parameter that is one number or a curve, and not mapped or yearly."""
    for name, declared in sections.model.definition.parameters.items():
        key = f"model.parameters.{name}"
        if name in sections.model.yearly:
            continue
        if isinstance(declared, CurveParameter):
            text = (
                f"Multiplies the curve of {declared.description}, up to a height of {declared.limits[1]:g}."
            )
            yield Control(key, _words(name), "factor on the curve", text, bounds=CURVE_FACTORS)
        elif isinstance(sections.model.parameters.get(name), int | float):
            yield Control(key, _words(name), declared.units, declared.description, bounds=declared.bounds)


def controls_of(start: Start) -> dict[str, list[Control]]:
    """By the heading that they stand under. Every swept key has one."""
    sections = start.experiment.sections
    groups = {
        "Policy": list(_policy(start, sections)),
        "Weather": list(_weather(sections.weather)),
        "Model": list(_model(sections)),
    }
    known = {control.key for group in groups.values() for control in group}
    groups["Policy"] += [
        Control(key, _words(short_name(key)), bounds=(float(low), float(high)))
        for key, (low, high) in start.swept.items()
        if key not in known
    ]
    return {
        heading: [
            replace(one, if_empty="differs by member") if one.key in start.varied else one for one in group
        ]
        for heading, group in groups.items()
    }


def in_labels(text: str, scenario_name: str, controls: Iterable[Control]) -> str:
    """A message about a scenario's keys, as one about the page's boxes."""
    text = text.replace(f"{scenario_name}: ", "")
    for control in controls:
        last = control.key.rpartition(".")[2]
        spellings = "|".join(map(re.escape, [control.key, *[last] * ("_" in last)]))
        text = re.sub(rf"(?<![\w.])({spellings})(\[\d+\])*(?!\w|\.\w)", control.name, text)
    text = re.sub(rf"{re.escape(ENTRY)}(?!\.\w)", "the tactic", text)
    return text[:1].upper() + text[1:]
