"""What can change in the middle of a simulation: variables of its state, and settings in a fork."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gridsim.core.declarations import SIGNED
from gridsim.core.errors import InputError
from gridsim.core.keys import Steps, differences, key_of, plain, steps_of
from gridsim.core.notes import first_few
from gridsim.core.settings import outside, tidy
from gridsim.engine.crew import Crew
from gridsim.engine.simulator import Simulator
from gridsim.experiments.cautions import idle_treatments
from gridsim.experiments.experiment import Experiment
from gridsim.landscape.grid import Grid
from gridsim.models.contract import CellValues, Reader
from gridsim.scenario.scenario import Scenario, sections_of

_ROUNDING = 1e-4  # that float32 sums gather over a long run
_MANAGEMENT = ("spraying", "insecticide", "forestry")
_FREE = [("model", key) for key in ("parameters", "yearly", "tolerance", "shortest_season")]
_CAN_CHANGE = [
    *((key,) for key in ("title", "years", "dispersal", "weather", "timber", *_MANAGEMENT)),
    *_FREE,
    ("ensemble", "seed"),
]
_PAST_RESTS_ON = [("timber", "yields"), ("timber", "site_quality"), ("weather", "sampling")]


def _refuse_any(is_wrong: np.ndarray, name: str, values: np.ndarray, cause: str, grid: Grid) -> None:
    if is_wrong.any():
        *_, cell, member = place = np.unravel_index(is_wrong.argmax(), is_wrong.shape)
        raise InputError(
            f"{name}: {values[place]:g} {cause}, for member {member} in {grid.describe(int(cell))}."
        )


def _following(simulator: Simulator, crew: Crew, changes: CellValues, before: Reader) -> CellValues:
    """The variables that follow from these. Where none of their sources has changed, they keep their bits."""
    model, following = simulator.setup.model, {}
    if derived := [name for name, one in model.state.items() if changes.keys() & set(one.follows)]:
        twin = simulator.fork()
        for name, values in changes.items():
            twin.set_values(name, values)
        twin.recount(crew)
    for name in derived:
        old, sources = before(name), changes.keys() & set(model.state[name].follows)
        moved = np.concatenate([(changes[one] != before(one)).reshape(-1, *old.shape) for one in sources])
        following[name] = np.where(moved.any(axis=0), twin.values_of(name), old)
    if (hazard := (changes | following).get(model.hazard)) is not None:
        level = np.float32(simulator.setup.sections.output.outbreak_level or 0)
        following["outbreak"] = (hazard > level).astype(np.float32)
    return following


def change_state(simulator: Simulator, crew: Crew, given: CellValues) -> list[str]:
    """All or nothing. Gives the names of those that it changed.

    What only records the past, such as the area sprayed, can change only with the whole state.
    """
    model, grid, before = simulator.setup.model, simulator.setup.grid, cache(simulator.values_of)
    sources = {name: one.follows for name, one in model.state.items() if one.follows} | {
        "outbreak": (model.hazard,)
    }
    changed = {name: values for name, values in given.items() if not np.array_equal(values, before(name))}
    changes = {name: values for name, values in changed.items() if name not in sources}
    for name, values in changed.items():
        _refuse_any(~np.isfinite(values), name, values, "is not a finite number", grid)
        low, high = limits = model.state[name].limits or SIGNED
        is_outside = (values < np.float32(low)) | (values > high + abs(high) * _ROUNDING / 100)
        _refuse_any(is_outside & (values != before(name)), name, values, f"is {outside(limits)}", grid)
        if name in changes and model.state[name].limits is None and given.keys() != model.state.keys():
            settable = ", ".join(name for name, one in model.state.items() if one.limits)
            raise InputError(
                f"{name}: records what has happened, so it cannot be set alone. These can: {settable}."
            )
    changes |= model.implied_by(changes, before, simulator.parameters())
    changes |= _following(simulator, crew, changes, before)
    for name in given.keys() & sources.keys():
        expected = changes.get(name, before(name))
        if np.allclose(given[name], expected, _ROUNDING, _ROUNDING**1.5 * abs(expected).max()):
            changes[name] = given[name]
        elif name in changed:
            raise InputError(
                f"{name}: follows from {' and '.join(sources[name])}, so it cannot be set. Set that."
            )
    for name in changes.keys() & sources.keys():
        _refuse_any(~np.isfinite(changes[name]), name, changes[name], "would follow from these values", grid)
    if changes.keys() & set(model.host_shares):
        hosts = np.sum([changes.get(name, before(name)) for name in model.host_shares], axis=0)
        _refuse_any(
            hosts > 1 + _ROUNDING, first_few(list(changed)), hosts, "of the land would be in hosts", grid
        )
    for name, values in changes.items():
        simulator.set_values(name, values)
    return list(changed)


class Change(NamedTuple):
    text: str  # empty if the members go on as they would have
    moves_budgets: bool
    warnings: list[str]


def _lies_in(steps: Steps, parts: list[Any]) -> bool:
    return any([*map(tidy, steps[: len(part)])] == [*map(tidy, part)] for part in parts)


def forked(
    scenario: Scenario, experiment: Experiment, settings: Mapping[str, Any], year: int
) -> tuple[Scenario, Experiment, Change]:
    began, model = experiment.given.model.definition, sections_of(scenario).model.definition
    if (
        began.own
        and model.own
        and (began.code_key, began.own.arithmetic) != (model.code_key, model.own.arithmetic)
    ):
        raise InputError(f'model.name: the code of "{model.name}" has changed since this simulation began.')
    changed, drift_end = scenario.with_settings(settings), experiment.sections.weather.drift_end
    for key in experiment.design.extremes():
        if _lies_in(steps_of(key), [steps_of(one) for one in settings]):
            raise InputError(f"{key}: differs by member in this ensemble, so a fork cannot set it.")
    if (weather := sections_of(changed).weather).final_frequencies and drift_end and not weather.drift_end:
        changed = changed.with_settings(
            {"weather.drift_end": drift_end}
        )  # or more years would slow the drift
    old, new = (sections_of(one) for one in (scenario, changed))
    old = old.with_(weather=old.weather.filled(drift_end=drift_end))
    found = list(differences(*(plain(one, defaults_too=True) for one in (old, new))))
    for steps, *_ in found:
        if not _lies_in(steps, _CAN_CHANGE) or _lies_in(steps, _PAST_RESTS_ON) or steps == ("timber",):
            raise InputError(
                f"{key_of(steps)}: cannot change in the middle of a simulation. A fork can change the "
                "management, the model's parameters, dispersal, the weather, prices, the seed and the years."
            )
    if (last := experiment.start_year + new.years) < year:
        raise InputError(f"years: {new.years} would end in {last}, and the simulation has reached {year}.")
    twin, sections = experiment.changed_to(changed), {one.steps[0] for one in found}
    warnings = [text for text in twin.notices if text not in experiment.notices]
    if sections & set(_MANAGEMENT):
        then, now = (
            idle_treatments(one.setup.extreme_sections, year + 1, last) for one in (experiment, twin)
        )
        warnings += sorted(set(now) - set(then) - set(warnings))
    told = [one for one in found if one.steps[0] not in ("title", "years")]
    text = f"{year}: {'; '.join(map(str, told))}" if told else ""
    return changed, twin, Change(text, bool(sections & {"spraying", "insecticide"}), warnings)
