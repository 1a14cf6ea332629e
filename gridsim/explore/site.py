"""All that one server holds. It outlives a window, so a reload loses nothing."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridsim.core.errors import InputError, RunError
from gridsim.explore.choices import NO_SPRAYING, Choices, Start
from gridsim.explore.live import Live
from gridsim.explore.plan_tab import PlanTab
from gridsim.explore.plans import Forecast, Plan, Planner
from gridsim.explore.policy_tab import Looking, PolicyTab
from gridsim.explore.runs import Asked, Runner, Shown
from gridsim.explore.summary import most_unlike
from gridsim.plots.series import leading_variables
from gridsim.results.series import decimal_years, telling_year


def _opening_step(runner: Runner, name: str) -> int:
    """When spraying matters most, by a run with the opposite policy. Or else when the variable is highest."""
    first, step = runner.first, None
    opposite = Choices("hazard" if first.choices.tactic == NO_SPRAYING else NO_SPRAYING, first.choices.values)
    with contextlib.suppress(InputError, RunError):
        step = most_unlike(first.result, runner.run(opposite).result, name)
    return step or int(abs(decimal_years(first.result) - telling_year([first.result], name)).argmin())


class Site:
    def __init__(self, start: Start, forecast: Forecast | None, call_soon: Callable[..., None]) -> None:
        self._runner = runner = Runner(start)
        self._policies = Live(Asked(start.choices), Shown(runner.first), runner.show, call_soon)
        variable = leading_variables(runner.first.result, 1)[0]
        self._looking = Looking(variable, _opening_step(runner, variable))
        self._planning: tuple[Planner, Live[Mapping[str, Any], Plan | None]] | None = None
        if forecast:
            planner = Planner(forecast, start.experiment)
            self._planning = planner, Live(planner.opening, None, planner.plan, call_soon)
            self._planning[1].edit("", dict)  # the first plan is made while the page opens

    def open_window(self, document: Any) -> None:
        document.title = "gridsim"
        document.template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        document.template_variables["has_plan"] = bool(self._planning)
        roots = PolicyTab(document, self._runner, self._policies, self._looking).roots
        for root in roots + (PlanTab(document, *self._planning).roots if self._planning else []):
            document.add_root(root)
