"""What is asked of a spray plan, and the scenario of its coming years."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridsim.core.errors import InputError
from gridsim.core.keys import steps_of
from gridsim.core.netcdf import is_netcdf
from gridsim.core.opening import raw_result
from gridsim.core.settings import tidy
from gridsim.results.writer import write_dataset
from gridsim.scenario.scenario import Scenario, as_loaded, prepared, sections_of

_OF_FORECAST = "learned_outbreak"  # a variable that no other result has
_BUDGETS = [
    f"{owner}.{key}" for owner in ("insecticide", "spraying[0]") for key in ("budget", "budget_dollars")
]


@dataclass(frozen=True)
class Request:
    """The arguments of `prescribe`, not yet checked."""

    dollars: float
    dose: float | None
    years: int
    goal: str = "wood"
    product: str | None = None
    exclude: Any = None
    include: Any = None
    smallest_block: float = 0
    area: float | None = None
    settings: Mapping[str, Any] | None = None


class Coming(NamedTuple):
    scenario: Scenario  # with one prescribed tactic, and no budget
    dollars: float
    area: float  # km², or infinite
    record: str  # the forecast's own
    notices: list[str]


def checked_number(name: str, value: Any, may_be_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value < math.inf:
        raise InputError(f"{name}: {value!r} is not a number of 0 or more.")
    if value == 0 and not may_be_zero:
        raise InputError(f"{name}: is zero, so nothing can be sprayed and there is no plan to make.")
    return float(value)


def as_file(forecast: Any, folder: Path) -> Path:
    if isinstance(forecast, str | os.PathLike):
        return Path(forecast)
    if not isinstance(forecast, xr.Dataset):
        raise InputError(
            f"a forecast is a path, or what gridsim.forecast returns, not {type(forecast).__name__}."
        )
    if os.path.isfile(source := forecast.encoding.get("source", "")):
        return Path(source)
    write_dataset(forecast, folder / "forecast.nc")
    return folder / "forecast.nc"


def is_forecast(path: Path) -> bool:
    if not (path.is_file() and is_netcdf(path)):
        return False
    with raw_result(path) as file:
        return _OF_FORECAST in file.variables


def last_survey_and_record(path: Path) -> tuple[int, str]:
    with raw_result(path) as file:
        if _OF_FORECAST not in file.variables:
            raise InputError(f"{path}: is no forecast. Make one from your surveys with gridsim forecast.")
        return int(file["year"][0]), getattr(file, "track_record", "Its past forecasts were not scored.")


def without_policy(path: Path) -> Scenario:
    """The forecast, which records only what a run usually does."""
    scenario = prepared(path, None, {})
    given = sections_of(scenario)
    if given.model.definition.forest is None:
        raise InputError(f"{path}: the {given.model.name} model has no wood to save.")
    sampled = [
        key
        for key in given.ensemble.sample
        if steps_of(tidy(key))[0] == "spraying" or tidy(key).startswith("insecticide.budget")
    ]
    unset = ["spraying", "output.variables", "output.age_classes", "output.save_state", "output.levels"]
    changes: dict[str, Any] = dict.fromkeys([*unset, *(f"ensemble.sample.{key}" for key in sampled)])
    changes |= {"timber": {}} if given.timber is None else {}
    return scenario.with_settings(changes | {"output.member_maps": 0})


def _refuse_other_spraying(scenario: Scenario, output: Path, summer: int) -> None:
    sections = sections_of(scenario)
    tactics, varied = sections.spraying, [*sections.ensemble.sample, *sections.ensemble.sweep]
    if len(tactics) != 1 or (tactics[0].file, tactics[0].year, tactics[0].cells) != (
        output.resolve(),
        summer,
        None,
    ):
        raise InputError(
            f"spraying: a plan is the only spraying of its run, and is for {summer}. To limit its land, use "
            "exclude. To add other spraying, run the finished plan."
        )
    for key in (key for key in varied if "budget" in tidy(key)):
        raise InputError(f"{key}: a plan has one budget, so it cannot differ by member.")


def coming_years(path: Path, output: Path, asked: Request) -> Coming:
    """A budget among the settings is a limit on the plan. Left in the run, it would cut the blocks unseen."""
    (last, record), dollars = last_survey_and_record(path), checked_number("dollars", asked.dollars)
    scenario, notices = without_policy(path), []
    tactic = {"tactic": "prescribed", "file": output, "year": last + 1, "product": asked.product}
    changes = {"years": asked.years, "spraying": [tactic], "insecticide.budget_dollars": None}
    standing = sections_of(scenario).insecticide
    coming = scenario.with_settings(changes).with_settings(dict(asked.settings or {}))
    sections = sections_of(coming)
    sections.refuse_what_only_runs_do("a spray plan")
    _refuse_other_spraying(coming, output, last + 1)
    owners = sections.insecticide, sections.spraying[0]
    areas = [one.budget for one in owners if one.budget is not None]
    limits = [one.budget_dollars for one in owners if one.budget_dollars is not None]
    if asked.area is not None:
        areas.append(checked_number("area", asked.area))
    if standing.budget is not None and standing.budget == min(areas, default=None):
        notices.append(
            f"insecticide.budget: the forecast's scenario allows {standing.budget:,.0f} km² a year, so the "
            "plan keeps to that. To lift it, set insecticide.budget=none."
        )
    usual = next(filter(None, (one.product for one in as_loaded(scenario)[0].spraying)), None)
    if usual and not sections.spraying[0].product:
        notices.append(
            f"product: none is named, so the plan has the kill of [insecticide] and timber.spray_cost. The "
            f"forecast's scenario sprays {usual}. To plan with that, give it as the product."
        )
    if not limits and standing.budget_dollars is not None and standing.budget_dollars < dollars:
        notices.append(
            f"insecticide.budget_dollars: the plan's ${dollars:,.0f} replace the scenario's "
            f"${standing.budget_dollars:,.0f}. A run under that budget would spray only some of the blocks."
        )
    dollars = checked_number("budget_dollars", min([dollars, *limits]))
    area = checked_number("budget", min(areas)) if areas else math.inf
    return Coming(coming.with_settings(dict.fromkeys(_BUDGETS)), dollars, area, record, notices)
