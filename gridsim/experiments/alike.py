"""Whether an experiment leaves anything to chance."""

from dataclasses import replace

import numpy as np

from gridsim.core.distributions import Distribution
from gridsim.engine.setup import Setup
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.selection import Listed
from gridsim.weather.settings import CLASSES


def _is_always(setup: Setup, name: str, value: float) -> bool:
    """Whether a parameter has this value in every member, cell and year."""
    sections = setup.extreme_sections
    own = sections.parameter_values().get(name)
    is_number = isinstance(own, int | float | np.ndarray) and name not in sections.model.yearly
    return is_number and bool(np.all(own == value))


def weather_is_drawn(setup: Setup) -> bool:
    weather = setup.extreme_sections.weather
    if weather.sequence is not None or weather.first_year is not None:
        return False
    given = [one for one in (weather.frequencies, weather.final_frequencies) if one]
    return sum(any(np.any(getattr(one, name)) for one in given) for name in CLASSES) != 1


def replicates_are_alike(experiment: Experiment) -> bool:
    """So one can stand for all those of its design point."""
    setup, saved, model = experiment.setup, experiment.saved, experiment.model
    own = experiment.selection
    if isinstance(own, Listed) or len(own.replicates) == 1 or experiment.design.samples_each_replicate:
        return False
    weather_acts = not all(_is_always(setup, name, 1) for name in ("weather_poor", "weather_good"))
    is_resampled = setup.sections.weather.mode == "resample"
    is_silenced = model.noise_scales and all(_is_always(setup, name, 0) for name in model.noise_scales)
    return not (
        (saved and saved.members > 1)
        or (weather_acts and weather_is_drawn(setup))
        or (is_resampled and setup.from_record)
        or setup.noises.keys() - (model.noise if is_silenced else ())
        or any(isinstance(course, Distribution) for course in setup.sections.model.yearly.values())
    )


def as_computed(experiment: Experiment) -> Experiment:
    """Without the members that are copies."""
    own = experiment.selection
    if isinstance(own, Listed) or not replicates_are_alike(experiment):
        return experiment
    return experiment.with_(only=replace(own, replicates=own.replicates[:1]))


def alike_notices(experiment: Experiment) -> list[str]:
    if not replicates_are_alike(experiment):
        return []
    who = "members" if experiment.design.points == 1 else "replicates of a design point"
    why = (
        "the weather has no effect on this model"
        if weather_is_drawn(experiment.setup)
        else "the weather is fixed"
    )
    return [f"The {who} cannot differ: {why}, and nothing else is random. One is computed, and then copied."]
