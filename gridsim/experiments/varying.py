"""Which keys can differ by member, and the check that their extremes are valid settings."""

from collections.abc import Mapping

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.keys import Places, locate, steps_of
from gridsim.core.settings import Focus, MapFile
from gridsim.engine.setup import Varied
from gridsim.scenario.scenario import Scenario, sections_of
from gridsim.scenario.schema import Sections

_CAN_VARY = {"initial", "dispersal", "weather", "spraying", "insecticide", "forestry", "timber", "model"}
_OF_MODEL = {"parameters", "tolerance", "shortest_season"}
_FIXED_STEPS = {"cells", "months", "least_coverage", "baseline", "where", "sheet"}


def _takes_whole_numbers(key: str) -> bool:
    steps = steps_of(key.lower())
    dated = steps[0] in ("spraying", "forestry", "weather")
    return dated and steps[-1] in ("year", "first_year", "last_year", "every", "drift_start", "drift_end")


def _check_can_vary(given: Sections, key: str) -> None:
    steps, value = locate(given, steps_of(key))
    can_vary = len(steps) > 1 and steps[0] in _CAN_VARY and (steps[0] != "model" or steps[1] in _OF_MODEL)
    if not can_vary or _FIXED_STEPS & set(steps):
        raise InputError(
            f"{key}: cannot differ by member. Numbers of the model, its start, dispersal, "
            "weather, management and timber can."
        )
    if isinstance(value, Focus):
        raise InputError(f"{key}: is a focus. Vary one of its numbers, such as {key}.peak.")
    if isinstance(value, MapFile) or isinstance(locate(given, steps[:-1])[1], MapFile):
        raise InputError(f"{key}: is a map, so it cannot also differ by member.")
    if steps[:2] == ["model", "parameters"] and len(steps) > 3 and isinstance(steps[3], str):
        raise InputError(f"{key}: a parameter can differ by cell or by member, not both.")
    if steps[:2] == ["model", "parameters"] and steps[-1] in given.model.yearly:
        raise InputError(f"{key}: model.yearly sets it, so it cannot also differ by member.")


def implied_by_varying(scenario: Scenario, extremes: Mapping[str, np.ndarray]) -> Places:
    """Check both extremes as ordinary settings. Gives what they need and the scenario left out."""
    given = lowest = sections_of(scenario)
    for key in extremes:
        _check_can_vary(given, key)
    for end in (1, 0) if extremes else ():
        ends = {key: float(values[end]) for key, values in extremes.items()}
        ends |= {key: round(value) for key, value in ends.items() if _takes_whole_numbers(key)}
        try:
            lowest = sections_of(scenario.with_settings(ends))
        except InputError as error:
            raise type(error)(f"{error} (The ensemble varies it that far.)") from None
    implied = {}
    for key in extremes:
        steps = tuple(locate(lowest, steps_of(key))[0])
        heads = (steps[:depth] for depth in range(1, len(steps) + 1))
        if missing := next((head for head in heads if locate(given, head)[1] is None), None):
            implied[missing] = locate(lowest, missing)[1]
    return implied


def varied_in(sections: Sections, extremes: Mapping[str, np.ndarray]) -> dict[str, Varied]:
    varied = {}
    for key, ends in extremes.items():
        steps, value = locate(sections, steps_of(key))
        if not isinstance(value, int | float):
            raise InputError(f"{key}: has no effect here, so it cannot be varied.")
        varied[key] = Varied(steps, ends, _takes_whole_numbers(key))
    return varied
