"""Which keys can differ by member, and the check that their extremes are valid settings."""

from collections.abc import Callable, Mapping

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.keys import Steps, key_of, locate, steps_of
from gridsim.core.settings import Focus, MapFile
from gridsim.scenario.scenario import Scenario, sections_of
from gridsim.scenario.schema import Sections

_CAN_VARY = (
    "model.parameters.",
    "model.tolerance",
    "model.shortest_season",
    "initial.",
    "dispersal.",
    "weather.",
    "spraying[",
    "insecticide.",
    "forestry[",
    "timber.",
)
_FIXED_STEPS = {"cells", "months", "least_coverage", "baseline", "where", "sheet"}


def _takes_whole_numbers(key: str) -> bool:
    steps = steps_of(key.lower())
    dated = steps[0] in ("spraying", "forestry", "weather")
    return dated and steps[-1] in ("year", "first_year", "last_year", "every", "drift_start", "drift_end")


def _check_can_vary(given: Sections, key: str) -> None:
    steps, value = locate(given, steps_of(key))
    if not key_of(steps).startswith(_CAN_VARY) or _FIXED_STEPS & set(steps):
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


def with_varied(
    scenario: Scenario, extremes: Mapping[str, np.ndarray], resolve: Callable[[Sections], Sections]
) -> tuple[Sections, dict[str, tuple[Steps, bool]]]:
    """Check both extremes as ordinary settings. That also creates any key that was left out."""
    for key in extremes:
        _check_can_vary(sections_of(scenario), key)
    sections = resolve(sections_of(scenario))
    varied: dict[str, tuple[Steps, bool]] = {}
    for end in (1, 0) if extremes else ():
        ends = {key: float(values[end]) for key, values in extremes.items()}
        ends |= {key: round(value) for key, value in ends.items() if _takes_whole_numbers(key)}
        try:
            sections = resolve(sections_of(scenario.with_settings(ends)))
        except InputError as error:
            raise InputError(f"{error} (The ensemble varies it that far.)") from None
    for key in extremes:
        steps, value = locate(sections, steps_of(key))
        if not isinstance(value, int | float):
            raise InputError(f"{key}: has no effect here, so it cannot be varied.")
        varied[key] = (steps, _takes_whole_numbers(key))
    return sections, varied
