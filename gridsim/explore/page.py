"""One browser tab: its scenario, its last good run and its widgets."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from bokeh import events
from bokeh.layouts import column
from bokeh.models import (
    Button,
    CustomJS,
    Div,
    PreText,
    Select,
    Slider,
    Spacer,
    TabPanel,
    Tabs,
    TextInput,
    Toggle,
)
from matplotlib.path import Path as Polygon

from gridsim.core.errors import InputError, RunError
from gridsim.ensemble.running import run_in_memory
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.study import Study
from gridsim.explore import controls, parts
from gridsim.explore.controls import Control
from gridsim.explore.latest import Latest
from gridsim.explore.plan_tab import PlanTab
from gridsim.explore.views import BandView, MapView, cell_bands, fan_bands
from gridsim.landscape.grid import KM
from gridsim.plots.pages import number
from gridsim.plots.reading import title_of, units_of
from gridsim.plots.series import leading_variables
from gridsim.prescribing.budgets import Budgets
from gridsim.results.series import decimal_years, series_names, telling_year
from gridsim.results.summaries import difference, mean_with_margin, pairing, share_weather
from gridsim.scenario.scenario import Scenario

Run = tuple[Experiment, xr.Dataset]
_SUMMED_UP = ("total_sprayed_area", "total_spraying_cost", "net_present_value")
_PAGE = """
{% block preamble %}<meta name="viewport" content="width=device-width, initial-scale=1">{% endblock %}
"""
_DOWNLOAD = """
const link = document.createElement("a");
link.href = URL.createObjectURL(new Blob([scenario.text], { type: "application/toml" }));
link.download = "explored.toml";
link.click();
"""


def run_for_page(scenario: Scenario) -> Run:
    """Members' own maps are not shown, and leaving them out changes no number."""
    experiment = Experiment(scenario)
    experiment = experiment.with_(
        output=experiment.given.output.with_(member_maps=0, age_classes=False, save_state=False)
    )
    return experiment, run_in_memory(Study([experiment]))


class Page:
    def __init__(
        self, document: Any, scenario: Scenario, first: Run, ranked: "Future[Budgets] | None"
    ) -> None:
        """`ranked` is there if the scenario is a forecast."""
        self._document, self._good, self._asked = document, scenario, scenario
        self._experiment, self._result = first
        self._pinned: xr.Dataset | None = None
        self._cell: tuple[int, int] | None = None
        self._runner = Latest(
            run_for_page, lambda *given: document.add_next_tick_callback(partial(self._take, *given))
        )
        self._map = MapView(self._experiment.grid)
        self._fan = BandView("fan")
        self._history = BandView("history")
        self._message, self._gap = (
            parts.text("message", color="#b3261e", **{"min-height": "1.5em"}),
            parts.table("difference"),
        )
        self._saved = PreText(name="scenario", visible=False, disable_math=True)
        names, last = series_names(self._result), self._result.sizes["time"] - 1
        self._variable = Select(
            name="variable",
            title="show",
            value=leading_variables(self._result, 1)[0],
            options=[(name, title_of(name)) for name in names],
        )
        self._year = Slider(
            name="year",
            title="year",
            start=0,
            end=last,
            value=int(
                abs(decimal_years(self._result) - telling_year([self._result], self._variable.value)).argmin()
            ),
            step=1,
            width=420,
            show_value=False,
        )
        self._tactic = Select(
            name="tactic",
            title="tactic",
            value=controls.tactic_of(scenario),
            options=list(dict.fromkeys([*controls.TACTICS, controls.tactic_of(scenario)])),
        )
        self._policy = column(self._widgets(controls.policy_controls(scenario)))
        self._lay_out(PlanTab(document, self._experiment.grid, ranked) if ranked else None)
        self._draw()

    def _lay_out(self, plan: PlanTab | None) -> None:
        pin, save = Toggle(name="pin", label="Pin this run"), Button(name="save", label="Save as a scenario")
        pin.on_change("active", lambda _, __, active: self._pin(active))
        save.js_on_click(CustomJS(args={"scenario": self._saved}, code=_DOWNLOAD))
        clear = Button(name="clear", label="Clear the zone")
        clear.on_click(lambda: self._change(self._without_zone))
        self._variable.on_change("value", lambda _, old, new: self._draw())
        self._year.on_change("value", lambda _, old, new: self._draw_map())
        self._tactic.on_change("value", lambda _, __, tactic: self._choose(tactic))
        self._map.figure.on_event(events.Tap, self._tap)
        self._map.figure.on_event(events.SelectionGeometry, self._zone)
        hint = Div(text="Drag on the map to draw a spray zone.<br>Click a cell to see its history.")
        groups = {
            "Policy": [self._tactic, self._policy, hint, clear],
            "Weather": self._widgets(controls.weather_controls(self._good)),
            "Model": self._widgets(controls.model_controls(self._good)),
        }
        scrolling = {"max-height": "600px", "overflow-y": "auto"}
        tabs = Tabs(
            tabs=[
                TabPanel(title=name, child=column(own, width=300, styles=scrolling))
                for name, own in groups.items()
            ]
        )
        title = self._result.attrs["title"]
        left = column(parts.wrapping(self._variable, pin, save), self._map.figure, self._year, self._saved)
        right = column(self._gap, self._fan.figure, self._history.figure)
        body = column(self._message, parts.wrapping(tabs, left, right))
        fitted = {"maps": [self._map.figure], "others": [self._year, self._fan.figure, self._history.figure]}
        if plan:
            body = Tabs(
                tabs=[TabPanel(title="Spray plan", child=plan.layout), TabPanel(title="Policies", child=body)]
            )
            fitted["maps"].append(plan.map.figure)
            fitted["others"] += [plan.dollars, plan.curve]
        self._document.title = "gridsim"
        self._document.template = _PAGE
        self._document.js_on_event(events.DocumentReady, CustomJS(args=fitted, code=parts.FIT_TO_SCREEN))
        self._document.add_root(column(parts.text("title", title, **{"font-size": "1.6em"}), body))

    def _widgets(self, group: Iterable[Control]) -> list[Any]:
        return [self._widget(control) for control in group] or [Spacer()]

    def _widget(self, control: Control) -> Any:
        shown = "" if control.value is None else f"{control.value:.6g}"
        box = TextInput(
            name=control.key, title=control.label, value=shown, description=control.help or None, width=280
        )
        box.on_change(
            "value",
            lambda _, __, text: self._change(
                lambda old: old.with_settings(control.settings(control.number_in(text)))
            ),
        )
        if control.bounds is None or control.value is None or not all(map(math.isfinite, control.bounds)):
            return box
        low, high = min(control.bounds[0], control.value), max(control.bounds[1], control.value)
        slider = Slider(
            name=f"{control.key} slider",
            start=low,
            end=high,
            value=control.value,
            step=(high - low) / 120,
            title=None,
            width=280,
        )
        slider.on_change("value", lambda _, __, value: box.update(value=f"{value:.4g}"))
        return column(box, slider)

    def _change(self, change: Callable[[Scenario], Scenario]) -> None:
        try:
            self._asked = change(self._asked)
        except InputError as error:
            self._message.text = f"{error} The last good run is still shown."
            return
        self._message.text = "Running…"
        self._runner.ask(self._asked)

    def _take(self, scenario: Scenario, outcome: Any) -> None:
        if isinstance(outcome, Exception):
            self._asked = self._good if scenario is self._asked else self._asked
            cause = (
                outcome
                if isinstance(outcome, InputError | RunError)
                else f"{type(outcome).__name__}: {outcome}."
            )
            self._message.text = f"{cause} The last good run is still shown."
            return
        if controls.tactic_of(scenario) != controls.tactic_of(self._good):
            self._policy.children = self._widgets(controls.policy_controls(scenario))
        self._good, (self._experiment, self._result) = scenario, outcome
        if scenario is self._asked:
            self._tactic.value = controls.tactic_of(scenario)
        self._message.text = "" if self._message.text == "Running…" else self._message.text
        self._draw()

    def _choose(self, tactic: str) -> None:
        if tactic in controls.TACTICS and tactic != controls.tactic_of(self._asked):
            self._change(lambda old: controls.with_tactic(old, tactic))

    def _without_zone(self, scenario: Scenario) -> Scenario:
        if controls.tactic_of(scenario) in ("cells", controls.NO_SPRAYING):
            return controls.with_tactic(scenario, controls.NO_SPRAYING)
        return scenario.with_settings({"spraying[0].cells": None})

    def _zone(self, event: Any) -> None:
        if not event.final:
            return
        grid, shape = self._experiment.grid, event.geometry
        corners = (
            [(shape[f"x{i}"], shape[f"y{j}"]) for i, j in ("00", "01", "11", "10")]
            if shape["type"] == "rect"
            else None
        )
        if corners is None:
            x, y = (
                list(part.values()) if isinstance(part, dict) else part for part in (shape["x"], shape["y"])
            )
            corners = list(zip(x, y, strict=True))
        inside = Polygon(np.array(corners, float) * KM).contains_points(
            np.column_stack([grid.x[grid.columns], grid.y[grid.rows]])
        )
        if not inside.any():
            self._message.text = "That zone holds no cell's centre."
            return
        tactic = controls.tactic_of(self._asked)
        tactic = "cells" if tactic in (controls.NO_SPRAYING, "everywhere") else tactic
        self._change(lambda old: controls.with_tactic(old, tactic, np.argwhere(grid.mask)[inside].tolist()))

    def _tap(self, event: Any) -> None:
        grid = self._experiment.grid
        cell = grid.cells_at(np.array([event.x * KM]), np.array([event.y * KM]))[0]
        if cell >= 0:
            self._cell = int(grid.rows[cell]), int(grid.columns[cell])
            self._draw()

    def _pin(self, active: bool) -> None:
        self._pinned = self._result if active else None
        self._draw()

    def _name(self) -> str:
        names = series_names(self._result)
        return self._variable.value if self._variable.value in names else names[0]

    def _draw_map(self) -> None:
        step = int(np.clip(self._year.value, 0, self._result.sizes["time"] - 1))
        self._map.show(self._result, self._name(), step)
        self._fan.year.location = self._history.year.location = year = int(self._result["year"].values[step])
        self._year.title = f"year {year}"

    def _draw(self) -> None:
        name, spraying, grid = self._name(), self._experiment.setup.sections.spraying, self._experiment.grid
        place = "Row {}, column {}: mean ± one standard deviation".format(*self._cell) if self._cell else ""
        self._history.figure.title.text = "Click a cell to see its history"
        for run, result in (("pinned", self._pinned), ("now", self._result)):
            self._fan.show(
                run, result, name, fan_bands(result, name), "Whole landscape: median, middle 50% and 90%"
            )
            self._history.show(run, result, name, cell_bands(result, name, self._cell), place)
        self._draw_map()
        has_zone = bool(spraying) and spraying[0].cells is not None
        self._map.show_zone(
            grid.select(spraying[0].cells, "zone") if has_zone else np.zeros(grid.cells, bool)
        )
        self._saved.text, self._gap.text = self._good.to_toml(), self._summary(name)

    def _summary(self, name: str) -> str:
        now, pinned = self._result, None if self._pinned is self._result else self._pinned
        heads, rows = ["Mean ± 95% margin", "This run"], []
        if pinned is not None:
            heads.append(f"Change from the pinned run, {pairing(pinned, now)}")
        for outcome in (one for one in (name, *_SUMMED_UP) if one in now):
            own = mean_with_margin(now, outcome)
            over_time = ", mean over time" * ("time" in now[outcome].dims)
            rows.append(
                [
                    f"{title_of(outcome)} ({units_of(now, outcome)}){over_time}",
                    f"{number(own.mean)} ± {number(own.margin)}",
                ]
            )
            if pinned is not None:
                gap = difference(pinned, now, outcome, share_weather(pinned, now))
                rows[-1].append(f"{number(gap.mean, signed=True)} ± {number(gap.margin)}")
        return parts.cells(heads, rows)
