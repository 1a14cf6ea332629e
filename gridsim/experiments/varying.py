"""Which keys can differ by member, and the check that their extremes are valid settings."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridsim.core.curves import scaled
from gridsim.core.declarations import CurveParameter
from gridsim.core.errors import InputError
from gridsim.core.keys import Places, Steps, key_of, locate, steps_of
from gridsim.core.settings import Focus, MapFile
from gridsim.engine.setup import Varied
from gridsim.scenario.ensemble_section import CAN_VARY
from gridsim.scenario.scenario import Scenario, sections_of, with_values
from gridsim.scenario.schema import Sections

_OF_MODEL = {"parameters", "tolerance", "shortest_season"}
_FIXED_STEPS = {"cells", "months", "least_coverage", "baseline", "where", "sheet"}


def takes_whole_numbers(key: str) -> bool:
    steps = steps_of(key.lower())
    dated = steps[0] in ("spraying", "forestry", "weather")
    return dated and steps[-1] in ("year", "first_year", "last_year", "every", "drift_start", "drift_end")


def _check_can_vary(given: Sections, key: str) -> None:
    steps, value = locate(given, steps_of(key))
    can_vary = len(steps) > 1 and steps[0] in CAN_VARY and (steps[0] != "model" or steps[1] in _OF_MODEL)
    if not can_vary or _FIXED_STEPS & set(steps):
        raise InputError(
            f"{key}: cannot differ by member. Numbers of the model, its start, dispersal, "
            "weather, management and timber can."
        )
    if (
        len(steps) == 2
        and steps[0] == "initial"
        and getattr(given.definition.initial.get(steps[1]), "classes", 0)
    ):
        raise InputError(f"{key}: has classes. Vary one of them, as in {key}[0].")
    if isinstance(value, Focus):
        raise InputError(f"{key}: is a focus. Vary one of its numbers, such as {key}.peak.")
    if isinstance(value, MapFile) or isinstance(locate(given, steps[:-1])[1], MapFile):
        raise InputError(f"{key}: is a map, so it cannot also differ by member.")
    if steps[:2] == ["model", "parameters"] and len(steps) > 3 and isinstance(steps[3], str):
        raise InputError(f"{key}: a parameter can differ by cell or by member, not both.")
    if steps[:2] == ["model", "parameters"] and steps[-1] in given.model.yearly:
        raise InputError(f"{key}: model.yearly sets it, so it cannot also differ by member.")


def _ceiling(sections: Sections, steps: Steps) -> float | None:
    """Of the heights, if the key names a whole curve. A number for it is then a factor on them."""
    if list(steps[:2]) == ["model", "parameters"]:
        declared = sections.definition.parameters.get(str(steps[-1]))
        return declared.limits[1] if isinstance(declared, CurveParameter) else None
    if steps[0] == "insecticide" and str(steps[-1]).endswith("_mortality"):
        return 1.0
    return math.inf if list(steps[:2]) == ["timber", "yields"] and len(steps) == 4 else None


def _as_setting(defaults: Sections, key: str, number: float) -> Any:
    steps, curve = locate(defaults, steps_of(key))
    if _ceiling(defaults, steps) is None:
        return round(number) if takes_whole_numbers(key) else number
    if number < 0:
        raise InputError(
            f"{key}: is a curve, so a number is a factor on its heights, and {number:g} is below 0."
        )
    if curve is None and len(steps) == 4 and steps[1] == "products":
        curve = defaults.insecticide.product(steps[2]).larval_mortality
    return number if curve is None else curve


def curve_times(defaults: Sections, key: str, value: Any) -> Any:
    """The setting that a sweep means by this value: for a curve it is a factor, and any other is itself."""
    ceiling = _ceiling(defaults, locate(defaults, steps_of(key))[0])
    if ceiling is None or value is None:
        return value
    return scaled(_as_setting(defaults, key, value), value, ceiling)


def implied_by_varying(scenario: Scenario, extremes: Mapping[str, np.ndarray]) -> Places:
    """Check both extremes as ordinary settings. Gives what they need and the scenario left out."""
    given = lowest = sections_of(scenario)
    for key in extremes:
        _check_can_vary(given, key)
    for end in (1, 0) if extremes else ():
        defaults = given.with_model_defaults()
        ends = {key: _as_setting(defaults, key, float(values[end])) for key, values in extremes.items()}
        try:
            lowest = sections_of(with_values(scenario, dict(sorted(ends.items()))))
            _check_factors(scenario, lowest, {key: float(values[end]) for key, values in extremes.items()})
        except InputError as error:
            raise type(error)(f"{error} (The ensemble varies it that far.)") from None
    implied = {}
    for key in extremes:
        steps = tuple(locate(lowest, steps_of(key))[0])
        heads = (steps[:depth] for depth in range(1, len(steps) + 1))
        if missing := next((head for head in heads if locate(given, head)[1] is None), None):
            implied[missing] = locate(lowest, missing)[1]
    return implied


def _check_factors(scenario: Scenario, sections: Sections, numbers: Mapping[str, float]) -> None:
    for key, number in numbers.items():
        steps, curve = locate(sections, steps_of(key))
        if (ceiling := _ceiling(sections, steps)) is not None:
            with_values(scenario, {key_of(steps): scaled(curve, number, ceiling)})


def varied_in(sections: Sections, extremes: Mapping[str, np.ndarray]) -> dict[str, Varied]:
    varied = {}
    for key, ends in extremes.items():
        steps, value = locate(sections, steps_of(key))
        ceiling = _ceiling(sections, steps)
        if not isinstance(value, int | float if ceiling is None else list):
            raise InputError(f"{key}: has no effect here, so it cannot be varied.")
        varied[key] = Varied(steps, ends, takes_whole_numbers(key), ceiling)
    return varied
