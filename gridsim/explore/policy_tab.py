"""The policies in one window. Its controls ask for edits, and all is drawn from the runs that they gave."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Button, CustomJS, CustomJSTickFormatter, Select, Slider, TabPanel, Tabs, Toggle

from gridsim.explore import parts
from gridsim.explore.choices import ZONE, Choices
from gridsim.explore.controls import Control
from gridsim.explore.form import Form
from gridsim.explore.live import Live
from gridsim.explore.runs import Asked, Runner, Shown
from gridsim.explore.summary import most_unlike, summary_of
from gridsim.explore.views import BandView, MapView, cell_bands, fan_bands
from gridsim.plots.reading import title_of
from gridsim.results.series import series_names

_STRETCHED = {"sizing_mode": "stretch_width"}
# Or each would be as long as the longest.
_ONLY_THE_OPEN_TAB = "cb_obj.tabs.forEach((tab, place) => { tab.child.visible = place === cb_obj.active })"


@dataclass
class Looking:
    """Where the user last looked, which a reload keeps."""

    variable: str
    opening_step: int
    step: int | None = None  # once they have chosen one
    cell: tuple[int, int] | None = None


class PolicyTab:
    def __init__(self, document: Any, runner: Runner, live: Live[Asked, Shown], looking: Looking) -> None:
        self._runner, self._live, self._looking = runner, live, looking
        self._form = Form(self._ask)
        self._map = MapView(runner.start.experiment.grid, self._look_at_cell, self._draw_zone)
        self._fan, self._history = BandView("fan"), BandView("history")
        self._texts = {name: parts.text(name) for name in ("title", "status", "comparing")}
        self._texts |= {name: parts.markup(name) for name in ("refusals", "warnings", "summary")}
        self._remarks = parts.markup("remarks")
        self._remarks.margin = 8
        self._downloads = parts.Downloads("file", live)
        self._variable = Select(name="variable", title="show", margin=(0, 14, 0, 0), width=150)
        last = max(runner.first.result.sizes["time"] - 1, 1)
        self._year = Slider(name="year", start=0, end=last, value=0, step=1, **_STRETCHED)
        years = {"years": runner.first.result["year"].values.tolist()}
        self._year.update(
            title="year", format=CustomJSTickFormatter(args=years, code="return `${years[Math.round(tick)]}`")
        )
        self._form.listen(self._variable, lambda name: self._look(variable=name))
        self._form.listen(self._year, self._look_at_year)
        self._pin, self._clear = Toggle(name="pin"), Button(label="Clear the zone")
        self.roots = [
            self._buttons(),
            self._boxes(),
            row(self._variable, self._year, name="looking", **_STRETCHED),
            *self._texts.values(),
            *(one for view in (self._map, self._fan, self._history) for one in (view.caption, view.figure)),
        ]
        self._draw_all()  # the window may open during a run
        parts.watch(live, document, self._draw)

    def _buttons(self) -> Any:
        live, runner = self._live, self._runner
        save, again = Button(label="Save as a scenario"), Button(label="Start again")
        save.on_click(
            lambda: self._downloads.ask(lambda: ("explored.toml", runner.saved(live.shown.now).encode()))
        )
        again.on_click(lambda: live.edit("", lambda _: Asked(runner.start.choices)))
        self._form.listen(
            self._pin,
            lambda active: live.edit("", lambda asked: Asked(asked.now, asked.now if active else None)),
            "active",
        )
        self._pin.update(label="Pin this run", width=95)
        for button in (self._pin, save, again):
            button.margin = (0, 6, 0, 0)
        return row(self._pin, save, again, self._downloads.widget, name="buttons")

    def _boxes(self) -> Tabs:
        self._clear.on_click(lambda: self._choose(ZONE, self._runner.start.without_zone))
        groups = {
            heading: list(map(self._form.row, own)) for heading, own in self._runner.groups.items() if own
        }
        groups["Policy"] += [self._remarks, self._clear]
        panels = [TabPanel(title=heading, child=column(own, **_STRETCHED)) for heading, own in groups.items()]
        tabs = Tabs(name="boxes", tabs=panels, **_STRETCHED)
        tabs.js_on_change("active", CustomJS(code=_ONLY_THE_OPEN_TAB))
        for panel in panels[1:]:
            panel.child.visible = False
        return tabs

    def _choose(self, key: str, change: Callable[[Choices], Choices]) -> None:
        self._live.edit(key, lambda asked: asked._replace(now=change(asked.now)))

    def _ask(self, control: Control, text: str) -> None:
        self._choose(control.key, lambda choices: choices.with_(control.key, control.value_of(text)))

    def _draw_zone(self, cells: list[list[int]]) -> None:
        self._choose(ZONE, lambda choices: choices.with_zone(cells))

    def _look(self, **where: Any) -> None:
        vars(self._looking).update(where)
        self._draw_results()

    def _look_at_cell(self, cell: tuple[int, int]) -> None:
        self._look(cell=cell)

    def _look_at_year(self, step: float) -> None:
        self._looking.step = max(int(step), 0)
        self._draw_map()

    def _refusals(self) -> Iterator[str]:
        for key, cause in self._live.refused.items():
            name = self._runner.controls[key].name if key in self._runner.controls else "zone"
            own = self._runner.worded(cause).removeprefix(f"{name.capitalize()}: ")
            yield f'"{name.capitalize()}" was not changed: {own}' if key else own

    def _draw(self) -> None:
        self._texts["status"].text = "Running…" * self._live.is_busy
        if not self._live.is_busy:
            self._draw_all()
            self._downloads.send()

    def _draw_all(self) -> None:
        runner, (now, pinned) = self._runner, self._live.shown
        with self._form.writing():
            self._pin.update(active=bool(pinned), label="Unpin" if pinned else "Pin this run")
        self._form.show(now.texts, self._live.refused)
        self._clear.visible = now.zone is not None
        self._texts["title"].text = runner.title_of(now)
        self._texts["refusals"].text = parts.paragraphs(self._refusals())
        self._texts["warnings"].text = parts.paragraphs(now.warnings)
        self._remarks.text = parts.paragraphs(runner.remarks(now))
        self._texts["comparing"].text = runner.comparing(pinned, now) if pinned else ""
        self._map.show_zone(now.zone)
        self._draw_results()

    def _draw_results(self) -> None:
        (now, pinned), looking = self._live.shown, self._looking
        names = series_names(now.result)
        name = looking.variable if looking.variable in names else names[0]
        with self._form.writing():
            self._variable.update(options=[(one, title_of(one)) for one in names], value=name)
        results = {"pinned": pinned.result if pinned and name in pinned.result else None, "now": now.result}
        self._fan.show(results, name, fan_bands, "Whole landscape: the median, and the middle 50% and 90%")
        place = "The marked cell, row {}, column {}: mean ± one standard deviation"
        self._history.show(
            results,
            name,
            lambda result, name: cell_bands(result, name, looking.cell),
            place.format(*looking.cell) if looking.cell else "Click a cell to see its history",
        )
        self._map.mark(looking.cell)
        self._texts["summary"].text = parts.cells(
            *summary_of(now.result, pinned.result if pinned else None, name)
        )
        self._draw_map()

    def _draw_map(self) -> None:
        (now, pinned), name, step = self._live.shown, self._variable.value, self._looking.step
        if step is None:
            unlike = pinned and most_unlike(pinned.result, now.result, name)
            step = unlike or self._looking.opening_step
        step = min(step, now.result.sizes["time"] - 1)
        self._map.show(now.result, name, step)
        self._fan.year.location = self._history.year.location = int(now.result["year"].values[step])
        with self._form.writing():
            self._year.value = step
